"""The axes of a table: bands of rank with their true contents, or free points in elements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Floats, Ints
from denv.marginals.continuous import Continuous
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.members import TOLERANCE, Member, Unverifiable, points_in
from denv.planning.inside.candidates.quadrature import Quadrature, gauss_nodes
from denv.tableaux.samples import within
from denv_solvers.caching import cached_property

_RIM = 1e-10  # the share of a band left out of its range, so that a jump at its edge is outside
_DEPTHS = 130.0, 34.0  # in log odds; some quantile functions fail beyond the second
_STEP_OUT = 1.5  # in log odds, between the parts of an outermost band
# Where an element is tried: at its ends, and between them in case the result is not monotone.
_SHARES = 0.0, 0.25, 0.5, 0.75, 1.0


class Axis:
    """Each band belongs to a row, and the bands of a row share that row's mass."""

    masses: Floats  # of the rows
    row_of: Ints
    ranges: Mapping[Variable, Ranges]
    is_exact: bool  # no finer axis would do better

    def __len__(self) -> int:
        return len(self.row_of)

    @property
    def tolerances(self) -> Floats:
        """How far the cells' masses may miss each row's, of which a little is for rounding."""
        nearer_end = np.minimum(np.cumsum(self.masses), np.cumsum(self.masses[::-1])[::-1])
        return TOLERANCE * self.masses + 8 * EPS * nearer_end

    def band_of(self, rows: Ints, high: bool) -> Ints:
        """The highest or the lowest band of each row."""
        return rows

    def mean(self, expression: Expression) -> Ranges:
        """The mean in each band of a function of this axis alone."""
        return plain_ranges([expression], self.ranges)[expression].broadcast(len(self))

    @property
    def is_real(self) -> bool:
        """Whether its rows, at their masses, give each variable a distribution that it may have."""
        raise NotImplementedError

    def ranks(self, variable: Variable) -> tuple[Floats, float]:
        """The mean mid-rank in each band, less a half, and the sd of the mid-rank."""
        raise Unverifiable

    def in_element(self, variable: Variable, index: int) -> Ranges:
        """Whether each band lies in the element that the user gave at this place."""
        return Ranges.of(0, 1).broadcast(len(self))

    def split(self, parts: Ints) -> tuple[Axis, Ints]:
        """With each band cut in about that many parts, and the parent of each new band."""
        return self, np.arange(len(self))

    def draw(self, bands: Ints, random: np.random.Generator) -> dict[Variable, Floats]:
        return {variable: ranges.lo[bands] for variable, ranges in self.ranges.items()}


class FreePoints(Axis):
    """A few values in each element of an input. The table chooses among them, cell by cell."""

    def __init__(self, variable: Variable, thresholds: Iterable[float]) -> None:
        marginal = variable.marginal
        assert isinstance(marginal, Focal)
        named: list[float] = []
        for threshold in thresholds:
            named += [np.nextafter(threshold, DOWN), threshold, np.nextafter(threshold, UP)]
        order = np.lexsort((marginal.ranges.hi, marginal.ranges.lo))
        rows = [np.unique(row) for row in points_in(marginal, _SHARES, tuple(named))[order]]
        self.masses, self.is_exact = marginal.masses[order], True
        self.row_of = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        self.ranges = {variable: Ranges.of(np.concatenate(rows))}

    @property
    def is_real(self) -> bool:
        return all(variable.marginal.only_elements for variable in self.ranges)

    def band_of(self, rows: Ints, high: bool) -> Ints:
        return np.searchsorted(self.row_of, rows, "right" if high else "left") - high


@dataclass(eq=False)
class Bands(Axis):
    """One uniform rank, cut at `levels`. Each member is at that rank, or at the opposite one."""

    members: tuple[Member, ...]
    levels: Levels
    reversed_: frozenset[Variable] = frozenset()
    _means: dict[Expression, Ranges] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self.masses, self.row_of = self.levels.masses, np.arange(len(self.levels) - 1)

    def __reduce__(self) -> tuple[object, ...]:
        return Bands, (self.members, self.levels, self.reversed_)

    @staticmethod
    def uncut(members: Iterable[Member], reversed_: Iterable[Variable] = ()) -> Bands:
        """With one band, which holds every rank."""
        return Bands(tuple(members), Levels.of([0, 1]), frozenset(reversed_))

    @property
    def is_real(self) -> bool:
        whole = self.levels.below[0] == 0 and self.levels.above[-1] == 0
        return bool(whole and np.all(self.masses >= 0))

    @cached_property
    def jumps(self) -> Levels:
        """The levels, other than 0 and 1, at which some member jumps."""
        levels = (self._own(member, member.marginal.jumps) for member in self.members)
        return Levels.of([0, 1]).including(Levels.joined(*levels))[1:-1]

    @property
    def is_discrete(self) -> bool:
        return all(isinstance(member.marginal, Focal) for member in self.members)

    @cached_property
    def is_exact(self) -> bool:  # type: ignore[override]
        return self.is_discrete and bool(self.jumps.near(self.levels[1:-1]).all())

    @cached_property
    def ranges(self) -> dict[Variable, Ranges]:  # type: ignore[override]
        lows = self.values_at(self._across(_RIM))
        highs = self.values_at(self._across(1 - _RIM))
        ranges = {}
        for variable, ends in self.values_at(Levels.of([0, 1])).items():
            low, high = lows[variable], highs[variable]
            lo, hi = np.minimum(low.lo, high.lo), np.maximum(low.hi, high.hi)
            # However rare, a far tail can decide a mean.
            lo[[0, -1]] = np.minimum(lo[[0, -1]], ends.lo if len(lo) > 1 else ends.lo.min())
            hi[[0, -1]] = np.maximum(hi[[0, -1]], ends.hi if len(hi) > 1 else ends.hi.max())
            ranges[variable] = Ranges(lo, hi)
        return ranges

    def including(self, levels: Levels) -> Bands:
        """With more edges. Those of a discrete axis move to the nearest jump."""
        if self.is_discrete:
            odds = self.jumps.log_odds
            nearest = np.searchsorted((odds[1:] + odds[:-1]) / 2, levels.log_odds)
            levels = self.jumps[nearest] if len(odds) else self.jumps
        return replace(self, levels=self.levels.including(levels))

    def levels_at(self, thresholds: Mapping[Variable, list[float]]) -> Levels:
        """Where the members pass these values."""
        levels = [Levels.of([])]
        for member in self.members:
            values = np.array(thresholds.get(member.variable, []))
            if isinstance(marginal := member.marginal, Continuous):
                levels.append(self._own(member, marginal.levels(values)))
            elif isinstance(marginal, Focal):
                for side in (np.less, np.less_equal):
                    below = side(marginal.ranges.lo, values[:, None]) @ marginal.masses
                    levels.append(self._own(member, Levels.of(np.minimum(below, 1))))
        return Levels.joined(*levels)

    def split(self, parts: Ints) -> tuple[Bands, Ints]:
        bands = np.repeat(np.arange(len(self)), parts - 1)
        steps = places_in_runs(bands) + 1
        low, high = (self.levels.log_odds[bands + k] for k in (0, 1))
        with np.errstate(invalid="ignore"):
            odds = np.select(
                [np.isinf(low) & np.isinf(high), np.isinf(low), np.isinf(high)],
                [steps - 1.0, high - _STEP_OUT * steps, low + _STEP_OUT * steps],
                low + (high - low) * steps / parts[bands],
            )
        finer = self.including(Levels.from_log_odds(odds))
        return finer, self.holding(finer)

    def evenly_split(self, parts: int) -> Bands:
        bands, steps = np.indices((len(self), parts - 1)).reshape(2, -1)
        return self.including(self._inside(bands, (steps + 1) / parts))

    def holding(self, other: Bands) -> Ints:
        """The band that holds the middle of each of the other's bands."""
        return self._band_at(other._across(0.5))

    def mean(self, expression: Expression) -> Ranges:
        if expression not in self._means:
            self._means[expression] = self._integrated(expression, super().mean(expression))
        return self._means[expression]

    def ranks(self, variable: Variable) -> tuple[Floats, float]:
        (marginal,) = (member.marginal for member in self.members if member.variable is variable)
        if marginal.atomless:
            sign = -1 if variable in self.reversed_ else 1
            return sign * (self._across(0.5).below - 0.5), 12**-0.5
        if not (isinstance(marginal, Focal) and (rule := self._quadrature)):
            raise Unverifiable
        centred, sd = mid_ranks(marginal.ranges.lo, marginal.masses, rule.values[variable].lo)
        return rule.means(centred), sd

    def draw(self, bands: Ints, random: np.random.Generator) -> dict[Variable, Floats]:
        boxes = self.values_at(self._inside(bands, random.uniform(_RIM, 1 - _RIM, len(bands))))
        return {variable: within(variable, box, random) for variable, box in boxes.items()}

    def values_at(self, levels: Levels) -> dict[Variable, Ranges]:
        return {m.variable: m.quantiles(self._own(m, levels)) for m in self.members}

    def _own(self, member: Member, levels: Levels) -> Levels:
        return levels.mirrored if member.variable in self.reversed_ else levels

    def _across(self, share: float) -> Levels:
        """That share of the way across every band."""
        return self._inside(np.arange(len(self)), share)

    def _inside(self, bands: Ints, share: Floats | float) -> Levels:
        below, above, masses = self.levels.below, self.levels.above, self.masses[bands]
        return Levels(below[bands] + share * masses, above[bands + 1] + (1 - share) * masses)

    def _band_at(self, levels: Levels) -> Ints:
        return np.searchsorted(self.levels.log_odds[1:-1], levels.log_odds)

    def _integrated(self, expression: Expression, ranges: Ranges) -> Ranges:
        """By quadrature where that can be trusted, and otherwise the band's whole range."""
        if ranges.points or not (rule := self._quadrature):
            return ranges
        values = plain_ranges([expression], rule.values)[expression].broadcast(len(rule.bands))
        if self.is_discrete:
            return Ranges(rule.means(values.lo), rule.means(values.hi))
        if not values.bounded:
            return ranges
        means, doubtful = (
            rule.means(values.middle),
            rule.doubts(expression, values.middle, self.ranges),
        )
        return Ranges(np.where(doubtful, ranges.lo, means), np.where(doubtful, ranges.hi, means))

    @cached_property
    def _quadrature(self) -> Quadrature | None:
        """A quadrature that gives every member its known mean and variance, if one does."""
        if self.is_discrete:
            pieces = replace(self, levels=self.levels.including(self.jumps))
            return self._quadrature_at(pieces._across(0.5), pieces.masses)
        for depth in _DEPTHS:
            out = np.concatenate([np.arange(0.0, 20), np.arange(20.0, depth + 1, 2)])
            odds = np.concatenate([out, -out, self.levels.log_odds[1:-1], self.jumps.log_odds])
            rule = self._quadrature_at(*gauss_nodes(np.unique(odds)))
            if all(rule.fits(member.variable, member.marginal) for member in self.members):
                return rule
        return None

    def _quadrature_at(self, nodes: Levels, weights: Floats) -> Quadrature:
        return Quadrature(self.values_at(nodes), weights, self._band_at(nodes), len(self))


def mid_ranks(values: Floats, masses: Floats, asked: Floats) -> tuple[Floats, float]:
    """The mid-rank of each `asked` value, less a half, and the sd of the mid-rank."""
    distinct, ties = np.unique(values, return_inverse=True)
    shares = np.bincount(ties, masses)
    centred = np.cumsum(shares) - shares / 2 - 0.5
    return centred[np.searchsorted(distinct, asked)], float(shares @ centred**2) ** 0.5


def stretched(count: int, stretch: float) -> Levels:
    """The edges of `count` bands, made narrower in the tails by stretching their normal scores."""
    scores = stretch * special.ndtri(np.arange(count + 1) / count)
    return Levels(special.ndtr(scores), special.ndtr(-scores))


def places_in_runs(rising: Ints) -> Ints:
    """How many equal numbers come before each: 0, 1, 0 for 4, 4, 7."""
    return np.arange(len(rising)) - np.searchsorted(rising, rising)
