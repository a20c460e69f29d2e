"""Features: the random variables whose products over each piece are the program's unknowns.

Most are functions of one input, such as its value, its rank or its logarithm. A *joint* feature is
a function of several, which only facts tie to the others.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from fractions import Fraction

import numpy as np

from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.planning.routes.moments.pieces.bands import Bands
from denv.planning.routes.moments.pieces.feature import (
    PAD,
    Feature,
    OwnFeature,
    own_feature,
    standard,
    unbounded_bands,
)
from denv.planning.routes.moments.pieces.forms import CONSTANT, Form, Inexpressible
from denv_solvers.budget import spend

MOST_FEATURES = 1200  # the certificate holds a full matrix of them for each piece
_MOST_TRUNCATED = 0.01  # of the probability, for one feature
_WORK_PER_BAND = 2.0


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
            (variable, "rank"), lambda: own_feature(variable, None, bands, bands.ranks, moments)
        )

    def of_step(self, variable: Variable, level: float) -> int:
        """The indicator that the input's rank is above about this level."""
        bands = self.bands(variable)
        if len(bands.masses) < 2:
            raise Inexpressible
        edge = 1 + int(np.argmin(np.abs(bands.levels.below[1:-1] - level)))
        boxes = Ranges.of(1.0 * (np.arange(len(bands.masses)) >= edge)[None])
        return self._once((variable, edge), lambda: own_feature(variable, None, bands, boxes))

    def joint(
        self, centre: float, scale: float, span: Interval, size: float, root_square: float
    ) -> int:
        """A new joint feature. The span is the quantity's, and the sizes are about its centre."""
        if not math.isfinite(centre + scale):
            raise Inexpressible
        span = standard(Ranges.of(*span), centre, scale).interval()
        farthest = max(map(abs, span))
        size = min(size / scale * PAD, farthest)
        root_square = min(root_square / scale * PAD, farthest)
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
            of_product = left.root_square * right.root_square if first else right.size
            size += abs(float(weight)) * of_product
        return size * PAD

    def root_square(self, form: Form) -> float:
        """A limit on the root of its mean square."""
        if not form.is_linear:
            return math.inf
        total = 0.0
        for (_, number), weight in form.terms.items():
            total += abs(float(weight)) * self.all[number].root_square
        return total * PAD

    def _once(self, key: Hashable, make: Callable[[], Feature]) -> int:
        if key not in self._numbers:
            self._numbers[key] = None
            self._numbers[key] = self._added(make())
        number = self._numbers[key]
        if number is None:  # it was tried before, and failed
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
            feature = own_feature(variable, expression, bands, boxes, moments)
        except Inexpressible:
            if not self.may_truncate:
                raise
            return self._truncated(variable, expression, boxes)
        # An input itself is kept whole, since statements may need it.
        if self.may_truncate and not moments and math.isinf(feature.root_square):
            return self._truncated(variable, expression, boxes)
        for doubtful in enclosure.undefined.values():
            in_bands = np.broadcast_to(doubtful, boxes.lo.shape).any(axis=0)
            self.stray += float(bands.masses[in_bands].sum()) * PAD
        return feature

    def _truncated(self, variable: Variable, expression: Expression, boxes: Ranges) -> OwnFeature:
        """The quantity, but with an ordinary value in the bands where it is unbounded."""
        bands, wild = self.bands(variable), unbounded_bands(boxes)
        mass = float(bands.masses[wild].sum()) * PAD
        if mass > _MOST_TRUNCATED:
            raise Inexpressible
        usual = boxes.middle[0, np.argmax(np.where(wild, 0, bands.masses))]
        tame = Ranges(np.where(wild, usual, boxes.lo), np.where(wild, usual, boxes.hi))
        feature = own_feature(variable, expression, bands, tame)
        self.stray += mass
        self.truncated.add(len(self.all))
        return feature
