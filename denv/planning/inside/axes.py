"""The axes of a table: bands of rank with their true contents, or free points in elements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from denv.expressions import operations as ops
from denv.expressions.enclosure import plain_ranges
from denv.expressions.interpolation import Interpolation
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Flags, Floats, Ints
from denv.marginals.base import Marginal
from denv.marginals.continuous import Continuous
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.planning.inside.members import Member, Unverifiable, points
from denv.tableaux.samples import within
from denv_solvers.caching import cached_property

TOLERANCE = 1e-7  # how far a statement or a margin may be missed, as a share of its scale
_RIM = 1e-10  # the share of a band left out of its range, so that a jump at its edge is outside
# Gauss's rule on eight points, which is exact up to degree 15.
_NODES, _WEIGHTS = special.roots_legendre(8)
# Legendre's of degrees 6 and 7, whose coefficients show whether the rule has converged.
_LAST_POLYNOMIALS = np.polynomial.legendre.legvander(_NODES, 7)[:, 6:]
_DEPTHS = 130.0, 34.0  # in log odds; some quantile functions fail beyond the second
_STEP_OUT = 1.5  # in log odds, between the parts of an outermost band
# Where an element is tried: at its ends, and between them in case the result is not monotone.
_SHARES = 0.0, 0.25, 0.5, 0.75, 1.0
_SUDDEN = ops.EXP, ops.EXPM1, ops.ARCTAN, ops.TANH  # smooth, yet they can change within a band
_SMOOTH = *_SUDDEN, ops.LOG, ops.LOG1P, ops.SQRT, ops.SIN, ops.COS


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


class Points(Axis):
    """A few values in each element of an input. The table chooses among them, cell by cell."""

    def __init__(self, variable: Variable, thresholds: Iterable[float]) -> None:
        marginal = variable.marginal
        assert isinstance(marginal, Focal)
        named = [x for t in thresholds for x in (np.nextafter(t, DOWN), t, np.nextafter(t, UP))]
        order = np.lexsort((marginal.ranges.hi, marginal.ranges.lo))
        each = [np.unique(row) for row in points(marginal, _SHARES, tuple(named))[order]]
        self.masses, self.is_exact = marginal.masses[order], True
        self.row_of = np.repeat(np.arange(len(each)), list(map(len, each)))
        self.ranges = {variable: Ranges.of(np.concatenate(each))}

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

    @property
    def is_real(self) -> bool:
        whole = self.levels.below[0] == 0 and self.levels.above[-1] == 0
        return bool(whole and np.all(self.masses >= 0))

    @cached_property
    def jumps(self) -> Levels:
        """The levels, other than 0 and 1, at which some member jumps."""
        each = (self._own(member, member.marginal.jumps) for member in self.members)
        return Levels.of([0, 1]).including(Levels.joined(*each))[1:-1]

    @property
    def is_discrete(self) -> bool:
        return all(isinstance(member.marginal, Focal) for member in self.members)

    @cached_property
    def is_exact(self) -> bool:  # type: ignore[override]
        return self.is_discrete and bool(self.jumps.near(self.levels[1:-1]).all())

    @cached_property
    def ranges(self) -> dict[Variable, Ranges]:  # type: ignore[override]
        everywhere = np.arange(len(self))
        low, high = (self.values_at(self._inside(everywhere, share)) for share in (_RIM, 1 - _RIM))
        ends = self.values_at(Levels.of([0, 1]))
        found = {}
        for v in low:
            lo, hi = np.minimum(low[v].lo, high[v].lo), np.maximum(low[v].hi, high[v].hi)
            # However rare, a far tail can decide a mean.
            lo[[0, -1]] = np.minimum(lo[[0, -1]], ends[v].lo if len(lo) > 1 else ends[v].lo.min())
            hi[[0, -1]] = np.maximum(hi[[0, -1]], ends[v].hi if len(hi) > 1 else ends[v].hi.max())
            found[v] = Ranges(lo, hi)
        return found

    def including(self, levels: Levels) -> Bands:
        """With more edges. Those of a discrete axis move to the nearest jump."""
        if self.is_discrete:
            odds = self.jumps.log_odds
            nearest = np.searchsorted((odds[1:] + odds[:-1]) / 2, levels.log_odds)
            levels = self.jumps[nearest] if len(odds) else self.jumps
        return replace(self, levels=self.levels.including(levels))

    def levels_at(self, thresholds: Mapping[Variable, list[float]]) -> Levels:
        """Where the members pass these values."""
        found = [Levels.of([])]
        for member in self.members:
            values = np.array(thresholds.get(member.variable, []))
            if isinstance(marginal := member.marginal, Continuous):
                found.append(self._own(member, marginal.levels(values)))
            elif isinstance(marginal, Focal):
                for side in (np.less, np.less_equal):
                    below = side(marginal.ranges.lo, values[:, None]) @ marginal.masses
                    found.append(self._own(member, Levels.of(np.minimum(below, 1))))
        return Levels.joined(*found)

    def split(self, parts: Ints) -> tuple[Bands, Ints]:
        bands = np.repeat(np.arange(len(self)), parts - 1)
        steps = np.arange(len(bands)) - np.searchsorted(bands, bands) + 1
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
        return self._band_at(other._inside(np.arange(len(other)), 0.5))

    def mean(self, expression: Expression) -> Ranges:
        if expression not in self._means:
            self._means[expression] = self._integrated(expression, super().mean(expression))
        return self._means[expression]

    def ranks(self, variable: Variable) -> tuple[Floats, float]:
        (member,) = (each for each in self.members if each.variable is variable)
        sign, marginal = -1 if variable in self.reversed_ else 1, member.marginal
        if marginal.atomless:
            return sign * (self._inside(np.arange(len(self)), 0.5).below - 0.5), 12**-0.5
        if not (isinstance(marginal, Focal) and self._rule):
            raise Unverifiable
        atoms, tied = np.unique(marginal.ranges.lo, return_inverse=True)
        shares = np.bincount(tied, marginal.masses)
        centred = np.cumsum(shares) - shares / 2 - 0.5
        at = np.searchsorted(atoms, self._rule.values[variable].lo)
        return self._rule.means(centred[at]), float(shares @ centred**2) ** 0.5

    def draw(self, bands: Ints, random: np.random.Generator) -> dict[Variable, Floats]:
        values = self.values_at(self._inside(bands, random.uniform(_RIM, 1 - _RIM, len(bands))))
        return {variable: within(variable, found, random) for variable, found in values.items()}

    def _own(self, member: Member, levels: Levels) -> Levels:
        return levels.mirrored if member.variable in self.reversed_ else levels

    def values_at(self, levels: Levels) -> dict[Variable, Ranges]:
        return {m.variable: m.quantiles(self._own(m, levels)) for m in self.members}

    def _inside(self, bands: Ints, share: Floats | float) -> Levels:
        below, above, masses = self.levels.below, self.levels.above, self.masses[bands]
        return Levels(below[bands] + share * masses, above[bands + 1] + (1 - share) * masses)

    def _band_at(self, levels: Levels) -> Ints:
        return np.searchsorted(self.levels.log_odds[1:-1], levels.log_odds)

    def _integrated(self, expression: Expression, ranges: Ranges) -> Ranges:
        """By quadrature where that can be trusted, and otherwise the band's whole range."""
        if ranges.points or not (rule := self._rule):
            return ranges
        values = plain_ranges([expression], rule.values)[expression].broadcast(len(rule.bands))
        if self.is_discrete:
            return Ranges(rule.means(values.lo), rule.means(values.hi))
        if not values.bounded:
            return ranges
        unseen = rule.summed(1.0) == 0  # a band past the last node
        rough = rule.misses(values.middle) | rule.skips(expression) | unseen
        over_bands = plain_ranges([expression], self.ranges)
        for node in walk([expression]):
            rough |= _may_bend(node, over_bands)
        means = rule.means(values.middle)
        return Ranges(np.where(rough, ranges.lo, means), np.where(rough, ranges.hi, means))

    @cached_property
    def _rule(self) -> _Rule | None:
        """A quadrature that gives every member its known mean and variance, if one does."""
        if self.is_discrete:
            pieces = replace(self, levels=self.levels.including(self.jumps))
            return self._rule_at(pieces._inside(np.arange(len(pieces)), 0.5), pieces.masses)
        for depth in _DEPTHS:
            out = np.concatenate([np.arange(0.0, 20), np.arange(20.0, depth + 1, 2)])
            odds = np.concatenate([out, -out, self.levels.log_odds[1:-1], self.jumps.log_odds])
            edges = np.unique(odds)
            half = np.diff(edges)[:, None] / 2
            nodes = Levels.from_log_odds((edges[:-1, None] + half * (_NODES + 1)).ravel())
            rule = self._rule_at(nodes, (half * _WEIGHTS).ravel() * nodes.below * nodes.above)
            if all(rule.fits(member.variable, member.marginal) for member in self.members):
                return rule
        return None

    def _rule_at(self, nodes: Levels, weights: Floats) -> _Rule:
        return _Rule(self.values_at(nodes), weights, self._band_at(nodes), len(self))


@dataclass(frozen=True, eq=False)
class _Rule:
    """The members' values at the nodes of a quadrature, and each node's weight and band."""

    values: dict[Variable, Ranges]
    weights: Floats
    bands: Ints
    count: int  # of bands

    def summed(self, values: Floats | float) -> Floats:
        return np.bincount(self.bands, self.weights * values, self.count)

    def means(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.summed(values) / self.summed(1.0)

    def misses(self, values: Floats) -> Flags:
        """The bands where Gauss's rule shows signs of not having converged."""
        terms = (self.weights * values).reshape(-1, len(_NODES))
        sizes = np.abs(terms).sum(axis=1)
        matters = sizes > TOLERANCE / 1000 * sizes.sum()
        # The rule's error is about the square of the last Legendre coefficients that it sees.
        rough = np.abs(terms @ _LAST_POLYNOMIALS).sum(axis=1) > 5e-5 * sizes
        rough[[0, -1]] = True  # what lies beyond them is negligible only if they are
        return np.bincount(self.bands[:: len(_NODES)], rough & matters, self.count) > 0

    def skips(self, expression: Expression) -> Flags:
        """The bands where some part may have a narrow peak or a steep step between two nodes."""
        hidden = np.zeros(len(self.bands) - 1, bool)
        if sudden := [node for node in walk([expression]) if _may_be_sudden(node)]:
            gaps = {
                v: Ranges(np.minimum(at.lo[:-1], at.lo[1:]), np.maximum(at.hi[:-1], at.hi[1:]))
                for v, at in self.values.items()
            }
            at_nodes, between = plain_ranges(sudden, self.values), plain_ranges(sudden, gaps)
            for node in sudden:
                seen = abs(at_nodes[node]).broadcast(len(self.bands)).hi
                seen = np.where(np.isfinite(seen), seen, 0)
                usual, most = self.weights @ seen, abs(between[node]).hi
                peak = most / 2 > np.maximum(seen[:-1], seen[1:])
                step = (between[node] - between[node]).hi > np.maximum(most, usual) / 2
                hidden |= (peak | step) & (most * self.weights[1:] > TOLERANCE / 1000 * usual)
        return np.bincount(self.bands, np.append(hidden, 0) + np.append(0, hidden), self.count) > 0

    def fits(self, variable: Variable, marginal: Marginal) -> bool:
        if not (isinstance(marginal, Continuous | Focal) and self.values[variable].bounded):
            return False
        values = self.values[variable].middle
        mean = self.weights @ values
        slack = TOLERANCE * (self.weights @ np.abs(values - mean)) + 1e-14 * abs(mean)
        if not marginal.mean.lo - slack <= mean <= marginal.mean.hi + slack:
            return False
        with np.errstate(over="ignore"):
            variance, known = self.weights @ (values - mean) ** 2, marginal.variance
        return known.hi == UP or known.lo * (1 - TOLERANCE) <= variance <= known.hi * (
            1 + TOLERANCE
        )


def _may_be_sudden(node: Expression) -> bool:
    if isinstance(node.op, ops.Product):
        return min(node.op.powers) < 0
    return node.op in _SUDDEN or isinstance(node.op, ops.Power)


def _may_bend(node: Expression, ranges: Mapping[Expression, Ranges]) -> np.ndarray | bool:
    """The bands in which a node may have a corner, a jump or a pole, which quadrature misses."""
    args = [ranges[arg] for arg in node.args]
    if isinstance(node, Variable) or isinstance(node.op, ops.Linear) or node.op in _SMOOTH:
        return False
    if isinstance(node.op, ops.Product):
        poles = (
            (a.lo < 0) & (a.hi > 0) for a, p in zip(args, node.op.powers, strict=True) if p < 0
        )
        return sum(poles, np.zeros((), int)) > 0
    if isinstance(node.op, ops.Power):
        return args[0].lo < 0
    if node.op == ops.ABS:
        return (args[0].lo < 0) & (args[0].hi > 0)
    if isinstance(node.op, Interpolation):
        first, past = node.op.pieces_under(args[0])
        return past - first > 1
    if isinstance(node.op, ops.Extreme):
        own = ranges[node]
        return sum((a.hi >= own.lo) & (a.lo <= own.hi) for a in args) > 1
    return ranges[node].lo != ranges[node].hi
