"""What is known of one feature: its range and its moments, worked out on its input's bands.

A feature is a quantity less its centre, over its scale, so that all have about the same size.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Flags, Floats
from denv.intervals.scalar import Interval
from denv.marginals.slices import total
from denv.planning.routes.moments.pieces.bands import Bands
from denv.planning.routes.moments.pieces.forms import Inexpressible
from denv_solvers.budget import spend
from denv_solvers.caching import cached_property

_SD_PER_DISTANCE = 1.25  # a normal's sd over its mean distance from the centre
_WORK_PER_BOX = 0.4
_NEAR_END = 0.3  # in scales: an end this near serves as well as a value that is seldom passed
PAD = 1 + 1e-12  # for the rounding of a few operations on positive numbers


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
        square = Ranges.of(total(self.bands.masses * least**2, DOWN), self.root_square**2 * PAD)
        lo, hi = (square - Ranges.of(*self.mean) ** 2).interval()
        return Interval(max(lo, 0), max(hi, 0))

    def reach(self, sign: int, rare: float) -> tuple[float, float]:
        """A value that sign * f seldom passes, and a limit on the rms of its excess over that."""
        value, masses = self._quantile(sign, rare), self.bands.masses
        end = sign * self.span[sign > 0]
        if end < value + _NEAR_END:
            return end, 0.0
        excess = np.maximum(self._tops(sign) - value, 0)[~self.wild]
        far = math.sqrt(self.beyond[2]) + max(-value, 0) * math.sqrt(masses[self.wild].sum())
        return value, (math.sqrt(masses[~self.wild] @ excess**2) + far) * PAD

    def _tops(self, sign: int) -> Floats:
        return (self.boxes if sign > 0 else -self.boxes).hi.max(axis=0)

    def _quantile(self, sign: int, rare: float) -> float:
        tops, masses = self._tops(sign)[~self.wild], self.bands.masses[~self.wild]
        order = np.argsort(-tops)
        passed = int(np.searchsorted(np.cumsum(masses[order]), rare))
        return float(tops[order[min(passed, len(tops) - 1)]])


def unbounded_bands(boxes: Ranges) -> Flags:
    return np.asarray(~(np.isfinite(boxes.lo) & np.isfinite(boxes.hi)).all(axis=0))


def own_feature(
    variable: Variable,
    expression: Expression | None,
    bands: Bands,
    boxes: Ranges,
    moments: tuple[Interval, Interval] | None = None,
) -> OwnFeature:
    """From a quantity's range in each box, and its mean and variance if those are known."""
    spend(_WORK_PER_BOX * boxes.lo.size)
    wild = unbounded_bands(boxes)
    if wild.all():
        raise Inexpressible
    masses, rare = bands.masses[~wild], float(bands.masses[wild].sum()) * PAD
    centre, scale = _centre_and_scale(boxes.middle[:, ~wild], masses)
    boxes = standard(boxes, centre, scale)
    beyond = (0.0, 0.0, 0.0)
    if wild.any():
        assert expression is not None
        beyond = _beyond(expression, boxes[:, wild].interval(), min(rare, 1.0), centre, scale)
    lows, highs = boxes.lo.min(axis=0)[~wild], boxes.hi.max(axis=0)[~wild]
    greatest = np.maximum(-lows, highs)
    with np.errstate(over="ignore"):
        size = (float(masses @ greatest) + beyond[0] + beyond[1]) * PAD
        root_square = math.sqrt(float(masses @ greatest**2) + beyond[2]) * PAD
    if not math.isfinite(size):
        raise Inexpressible
    mean = Ranges.of(total(masses * lows, DOWN), total(masses * highs, UP))
    mean += Ranges.of(-beyond[0], beyond[1])
    variance = None
    if moments:
        mean = mean.narrowed(standard(Ranges.of(*moments[0]), centre, scale))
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
    return below * PAD, above * PAD, root * root * PAD


def standard(values: Ranges, centre: float, scale: float) -> Ranges:
    return (values - Ranges.of(centre)) / Ranges.of(scale)
