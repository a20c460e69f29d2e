"""Features: the random variables whose products over each piece are the program's unknowns.

Most are functions of one input, such as its value, its rank or its logarithm. A *joint* feature is
a function of several, which only facts tie to the others. Each is a quantity less its centre, over
its scale, so that all have about the same size.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from denv.expressions.enclosure import Enclosure
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Flags, Floats
from denv.intervals.scalar import Interval
from denv.marginals.slices import total
from denv.planning.routes.moments.pieces.bands import Bands
from denv.planning.routes.moments.pieces.forms import CONSTANT, Form, Inexpressible
from denv_solvers.budget import spend
from denv_solvers.caching import cached_property

MOST_FEATURES = 1200  # the certificate holds a full matrix of them for each piece
_SD_PER_DISTANCE = 1.25  # a normal's sd over its mean distance from the centre
_NEAR_END = 0.3  # in scales: an end this near serves as well as a value that is seldom passed
_MOST_TRUNCATED = 0.01  # of the probability, for one feature
_PAD = 1 + 1e-12  # for the rounding of a few operations on positive numbers
_WORK_PER_BOX, _WORK_PER_BAND = 0.4, 2.0


@dataclass(frozen=True, eq=False)
class Feature:
    """What is known of any feature. `size` limits the mean of |f|, and `root_square` its rms."""

    centre: float
    scale: float
    span: Interval
    mean: Interval
    size: float
    root_square: float


@dataclass(frozen=True, eq=False)
class OwnFeature(Feature):
    """A function of one input, enclosed on that input's bands.

    In its `wild` bands it is unbounded, and only `beyond` limits it: the integrals there of its
    negative part, its positive part and its square.
    """

    input: Variable
    expression: Expression | None  # None for a function of the rank
    bands: Bands
    boxes: Ranges
    wild: Flags
    beyond: tuple[float, float, float]
    stated_variance: Interval | None  # where more is known of the moments than the bands tell

    @cached_property
    def variance(self) -> Interval:
        if self.stated_variance is not None:
            return self.stated_variance
        least = np.where(self.wild, 0.0, abs(self.boxes).lo.min(axis=0))
        square = Ranges.of(total(self.bands.masses * least**2, DOWN), self.root_square**2 * _PAD)
        lo, hi = (square - Ranges.of(*self.mean) ** 2).interval()
        return Interval(max(lo, 0), max(hi, 0))

    def reach(self, sign: int, rare: float) -> tuple[float, float]:
        """A value that sign * f seldom passes, and a limit on the rms of its excess over that."""
        value, masses = self._quantile(sign, rare), self.bands.masses
        if (end := sign * self.span[sign > 0]) < value + _NEAR_END:
            return end, 0.0
        excess = np.maximum(self._tops(sign) - value, 0)[~self.wild]
        far = math.sqrt(self.beyond[2]) + max(-value, 0) * math.sqrt(masses[self.wild].sum())
        return value, (math.sqrt(masses[~self.wild] @ excess**2) + far) * _PAD

    def _tops(self, sign: int) -> Floats:
        return (self.boxes if sign > 0 else -self.boxes).hi.max(axis=0)

    def _quantile(self, sign: int, rare: float) -> float:
        tops, masses = self._tops(sign)[~self.wild], self.bands.masses[~self.wild]
        order = np.argsort(-tops)
        passed = int(np.searchsorted(np.cumsum(masses[order]), rare))
        return float(tops[order[min(passed, len(tops) - 1)]])


class Features:
    """The features of one problem, numbered from 1 as they are asked for."""

    def __init__(self, bands_per_input: int) -> None:
        self._count = bands_per_input
        self.all: list[Feature] = [Feature(0.0, 1.0, Interval(1, 1), Interval(1, 1), 1.0, 1.0)]
        self._numbers: dict[Hashable, int | None] = {}
        self._bands: dict[object, Bands] = {}
        # The chance of passing a threshold needs no moments. So a quantity without them may be
        # changed on a rare event, whose probability is then added to the chance.
        self.may_truncate = False
        self.truncated: set[int] = set()
        self.stray = 0.0  # a limit on the probability that some feature is not its quantity

    def __getitem__(self, number: int) -> Feature:
        return self.all[number]

    def own(self, number: int) -> OwnFeature | None:
        feature = self.all[number]
        return feature if isinstance(feature, OwnFeature) else None

    def bands(self, variable: Variable) -> Bands:
        marginal = variable.marginal
        key = marginal if marginal.key is None else marginal.key
        if key not in self._bands:
            spend(_WORK_PER_BAND * self._count)
            self._bands[key] = Bands(marginal, self._count)
        return self._bands[key]

    def quantity(self, number: int) -> Form:
        """What the feature measures, in its own units."""
        feature = self.all[number]
        return Form({CONSTANT: Fraction(feature.centre), (0, number): Fraction(feature.scale)})

    def of_value(self, expression: Expression) -> int:
        """For an expression of one input. Raises Inexpressible if it may have no mean."""
        return self._once(expression, lambda: self._value(expression))

    def of_rank(self, variable: Variable) -> int:
        bands = self.bands(variable)
        moments = Interval(0, 0), bands.rank_variance
        return self._once(
            (variable, "rank"), lambda: _own(variable, None, bands, bands.ranks, moments)
        )

    def of_step(self, variable: Variable, level: float) -> int:
        """The indicator that the input's rank is above about this level."""
        bands = self.bands(variable)
        if len(bands.masses) < 2:
            raise Inexpressible
        edge = 1 + int(np.argmin(np.abs(bands.levels.below[1:-1] - level)))
        boxes = Ranges.of(1.0 * (np.arange(len(bands.masses)) >= edge)[None])
        return self._once((variable, edge), lambda: _own(variable, None, bands, boxes))

    def joint(
        self, centre: float, scale: float, span: Interval, size: float, root_square: float
    ) -> int:
        """A new joint feature. The span is the quantity's, and the sizes are about its centre."""
        if not math.isfinite(centre + scale):
            raise Inexpressible
        span = _standard(Ranges.of(*span), centre, scale).interval()
        size, root_square = (
            min(s / scale * _PAD, max(map(abs, span))) for s in (size, root_square)
        )
        if not math.isfinite(size):
            raise Inexpressible
        mean = Interval(max(span.lo, -size), min(span.hi, size))
        return self._added(Feature(centre, scale, span, mean, size, root_square))

    def mean(self, form: Form) -> Interval:
        """Of a linear form."""
        mean = Ranges.around(form.constant)
        for number, weight in form.slopes.items():
            mean += Ranges.around(weight) * Ranges.of(*self.all[number].mean)
        return mean.interval()

    def size(self, form: Form) -> float:
        """A limit on the mean of its absolute value."""
        size = 0.0
        for (first, second), weight in form.terms.items():
            left, right = self.all[first], self.all[second]
            size += abs(float(weight)) * (
                left.root_square * right.root_square if first else right.size
            )
        return size * _PAD

    def root_square(self, form: Form) -> float:
        """A limit on the root of its mean square."""
        if not form.is_linear:
            return math.inf
        terms = (
            abs(float(w)) * self.all[number].root_square for (_, number), w in form.terms.items()
        )
        return sum(terms) * _PAD

    def _once(self, key: Hashable, make: Callable[[], Feature]) -> int:
        if key not in self._numbers:
            self._numbers[key] = None
            self._numbers[key] = self._added(make())
        if (number := self._numbers[key]) is None:
            raise Inexpressible
        return number

    def _added(self, feature: Feature) -> int:
        if len(self.all) > MOST_FEATURES:
            raise Inexpressible
        self.all.append(feature)
        return len(self.all) - 1

    def _value(self, expression: Expression) -> OwnFeature:
        (variable,) = variables(expression)
        bands, marginal = self.bands(variable), variable.marginal
        enclosure = Enclosure({variable: bands.boxes}, subdivide=False)
        boxes = enclosure(expression).broadcast(bands.boxes.lo.shape)
        moments = (marginal.mean, marginal.variance) if expression is variable else None
        try:
            feature = _own(variable, expression, bands, boxes, moments)
        except Inexpressible:
            if not self.may_truncate:
                raise
            return self._truncated(variable, expression, boxes)
        # An input itself is kept whole, since statements may need it.
        if self.may_truncate and not moments and math.isinf(feature.root_square):
            return self._truncated(variable, expression, boxes)
        for doubtful in enclosure.undefined.values():
            in_bands = np.broadcast_to(doubtful, boxes.lo.shape).any(axis=0)
            self.stray += float(bands.masses[in_bands].sum()) * _PAD
        return feature

    def _truncated(self, variable: Variable, expression: Expression, boxes: Ranges) -> OwnFeature:
        """The quantity, but with an ordinary value in the bands where it is unbounded."""
        bands, wild = self.bands(variable), _unbounded_bands(boxes)
        if (mass := float(bands.masses[wild].sum()) * _PAD) > _MOST_TRUNCATED:
            raise Inexpressible
        usual = boxes.middle[0, np.argmax(np.where(wild, 0, bands.masses))]
        tame = Ranges(np.where(wild, usual, boxes.lo), np.where(wild, usual, boxes.hi))
        feature = _own(variable, expression, bands, tame)
        self.stray += mass
        self.truncated.add(len(self.all))
        return feature


def _unbounded_bands(boxes: Ranges) -> Flags:
    return np.asarray(~(np.isfinite(boxes.lo) & np.isfinite(boxes.hi)).all(axis=0))


def _own(
    variable: Variable,
    expression: Expression | None,
    bands: Bands,
    boxes: Ranges,
    moments: tuple[Interval, Interval] | None = None,
) -> OwnFeature:
    """From a quantity's range in each box, and its mean and variance if those are known."""
    spend(_WORK_PER_BOX * boxes.lo.size)
    wild = _unbounded_bands(boxes)
    if wild.all():
        raise Inexpressible
    masses, rare = bands.masses[~wild], float(bands.masses[wild].sum()) * _PAD
    centre, scale = _centre_and_scale(boxes.middle[:, ~wild], masses)
    boxes = _standard(boxes, centre, scale)
    beyond = (0.0, 0.0, 0.0)
    if wild.any():
        assert expression is not None
        beyond = _beyond(expression, boxes[:, wild].interval(), min(rare, 1.0), centre, scale)
    lows, highs = boxes.lo.min(axis=0)[~wild], boxes.hi.max(axis=0)[~wild]
    greatest = np.maximum(-lows, highs)
    with np.errstate(over="ignore"):
        size = (float(masses @ greatest) + beyond[0] + beyond[1]) * _PAD
        root_square = math.sqrt(float(masses @ greatest**2) + beyond[2]) * _PAD
    if not math.isfinite(size):
        raise Inexpressible
    mean = Ranges.of(total(masses * lows, DOWN), total(masses * highs, UP))
    mean += Ranges.of(-beyond[0], beyond[1])
    variance = None
    if moments:
        mean = mean.narrowed(_standard(Ranges.of(*moments[0]), centre, scale))
        variance = (Ranges.of(*moments[1]) / Ranges.of(scale) ** 2).interval()
    known = boxes.interval(), mean.interval(), size, root_square
    return OwnFeature(
        centre, scale, *known, variable, expression, bands, boxes, wild, beyond, variance
    )


def _centre_and_scale(values: Floats, masses: Floats) -> tuple[float, float]:
    """By the mean distance, which a heavy tail does not swamp as it would a variance."""
    with np.errstate(over="ignore", invalid="ignore"):
        centre = float(np.average(values.mean(axis=0), weights=masses))
        distance = float(np.average(np.abs(values - centre).mean(axis=0), weights=masses))
    if not math.isfinite(centre + distance):
        raise Inexpressible
    return centre, max(_SD_PER_DISTANCE * distance, 1e-9 * abs(centre)) or 1.0


def _beyond(
    expression: Expression, span: Interval, rare: float, centre: float, scale: float
) -> tuple[float, float, float]:
    """The integrals of a feature's parts and square, over an event on which it lies in `span`."""
    negative, positive = tail_allowance(expression, rare)
    below = min((negative + max(centre, 0) * rare) / scale, max(-span.lo, 0) * rare)
    above = min((positive + max(-centre, 0) * rare) / scale, max(span.hi, 0) * rare)
    square = sum(tail_allowance(expression, rare, 2))
    if isinstance(expression, Variable):
        marginal = expression.marginal
        square = min(square, float((Ranges.of(*marginal.mean) ** 2).hi) + marginal.variance.hi)
    root = (math.sqrt(square) + abs(centre) * math.sqrt(rare)) / scale
    return below * _PAD, above * _PAD, root * root * _PAD


def _standard(values: Ranges, centre: float, scale: float) -> Ranges:
    return (values - Ranges.of(centre)) / Ranges.of(scale)
