"""Weighted rows whose columns are only orderings, so that their marginals are always exact.

Each row has a *position* on each axis. Sorted by position, the rows take the axis's ranks in turn,
each a slice as wide as its weight. The numbers here are interpolated, and only steer a search;
`table` gives the exact distribution.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from denv.expressions.nodes import Variable
from denv.intervals.rounding import Floats, Ints
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.axes import Bands
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.searches.slopes import Values

_SCORES = np.linspace(-7.5, 7.5, 1501)  # normal scores, at which the quantiles are tabulated
_GRID = Levels(special.ndtr(_SCORES), special.ndtr(-_SCORES))
_TIP = 1e-3  # the share of an outermost slice that is set apart, since it may be unbounded
_WINDOW = 15  # steps of that grid on either side, over which a density is taken


class _Curve:
    """One member's value along the ranks of its axis, in units of its spread about its mean."""

    def __init__(self, variable: Variable, values: Floats, direction: int) -> None:
        if not np.isfinite(values).all():
            raise Unverifiable
        self.variable, self.direction = variable, direction
        masses, middles = _GRID.masses, (values[1:] + values[:-1]) / 2
        self.mean = float(masses @ middles)
        self.sd = float(masses @ (middles - self.mean) ** 2) ** 0.5
        # A heavy tail's standard deviation says little of the body.
        self.spread = min(self.sd, 2 * float(masses @ np.abs(middles - self.mean))) or 1.0
        self.scores = (values - self.mean) / self.spread
        self.integral = np.append(0, np.cumsum(masses * (middles - self.mean) / self.spread))
        # Tied values share their mid-rank.
        _, first, tied, counts = np.unique(direction * values, True, True, True)
        ranks = ((_GRID.below[first] + _GRID.below[first + counts - 1]) / 2 - 0.5)[tied]
        rank_sd = float(masses @ ranks[1:] ** 2) ** 0.5 or 1.0
        self.ranks = direction * ranks / rank_sd
        at = np.arange(len(values))
        before, after = (at - _WINDOW).clip(0), (at + _WINDOW).clip(max=at[-1])
        rise = np.abs(self.scores[after] - self.scores[before]) + 1e-9
        densities = (_GRID.below[after] - _GRID.below[before]) / rise
        self.rank_slopes = np.minimum(densities / rank_sd, 3)


@dataclass(frozen=True, eq=False)
class Slices:
    """For each variable and row, the slice's mean and its two ends, in its curve's units."""

    weights: Floats
    orders: Ints  # for each axis, the rows from lowest to highest
    scores: Floats
    lows: Floats
    highs: Floats
    ranks: Floats | None  # standardised, if they were asked for
    rank_slopes: Floats | None  # in the scores


class Slicer:
    """Turns the rows' positions into slices. Variables that move in perfect step share an axis."""

    def __init__(self, axes: Sequence[Bands]) -> None:
        self.axes, self.curves, places = axes, [], []
        for k, axis in enumerate(axes):
            for variable, values in axis.values_at(_GRID).items():
                direction = -1 if variable in axis.reversed_ else 1
                self.curves.append(_Curve(variable, values.middle, direction))
                places.append(k)
        self.axis_of = np.array(places)
        self.place_of = {curve.variable: k for k, curve in enumerate(self.curves)}
        # It takes numbers for each variable to their mean along each axis.
        self.onto_axes = np.zeros((len(axes), len(places)))
        self.onto_axes[places, np.arange(len(places))] = [c.direction for c in self.curves]
        self.onto_axes /= np.bincount(places)[:, None]

    def sliced(self, positions: Floats, weights: Floats, with_ranks: bool = False) -> Slices:
        orders = np.argsort(positions, axis=1)
        sorted_weights = weights[orders]
        edges = np.zeros((len(orders), len(weights) + 1))
        np.cumsum(sorted_weights, axis=1, out=edges[:, 1:])
        scores, lows, highs, ranks, rank_slopes = np.empty((5, len(self.curves), len(weights)))
        for k, (curve, axis) in enumerate(zip(self.curves, self.axis_of, strict=True)):
            own, rows = edges[axis], orders[axis]
            integrals = np.interp(own, _GRID.below, curve.integral)
            scores[k, rows] = (integrals[1:] - integrals[:-1]) / sorted_weights[axis]
            ends = np.interp(own, _GRID.below, curve.scores)
            tips = _TIP * own[1], 1 - _TIP * sorted_weights[axis, -1]
            ends[[0, -1]] = np.interp(tips, _GRID.below, curve.scores)
            lows[k, rows], highs[k, rows] = (ends[:-1], ends[1:])[:: curve.direction]
            if with_ranks:
                middles = (own[1:] + own[:-1]) / 2
                ranks[k, rows] = np.interp(middles, _GRID.below, curve.ranks)
                rank_slopes[k, rows] = np.interp(middles, _GRID.below, curve.rank_slopes)
        if not with_ranks:
            return Slices(weights, orders, scores, lows, highs, None, None)
        return Slices(weights, orders, scores, lows, highs, ranks, rank_slopes)

    def points(self, scores: Floats) -> dict[Variable, Floats]:
        """In the variables' own units."""
        pairs = zip(self.curves, scores, strict=True)
        return {curve.variable: curve.mean + curve.spread * own for curve, own in pairs}

    def at_normal_scores(self, normals: Floats) -> Floats:
        """The curves' scores where each axis is at the rank of these normal scores."""
        pairs = zip(self.curves, self.axis_of, strict=True)
        return np.array([np.interp(normals[axis], _SCORES, curve.scores) for curve, axis in pairs])

    def in_scores(self, slopes: Values, count: int) -> Floats:
        """Slopes in the variables, as an array of slopes in their scores."""
        array = np.zeros((len(self.curves), count))
        for k, curve in enumerate(self.curves):
            if curve.variable in slopes:
                array[k] = slopes[curve.variable] * curve.spread
        return array if np.isfinite(array).all() else np.where(np.isfinite(array), array, 0)

    def table(self, slices: Slices) -> CellTable:
        """Each row is a cell, whose bands are its slices.

        A row with an outermost slice gives a sliver of its mass to a twin, which takes the tips.
        """
        count, weights = len(slices.weights), slices.weights.copy()
        outermost = np.unique(slices.orders[:, [0, -1]])
        axes, bands = [], np.empty((count, len(self.axes)), np.intp)
        for k, (axis, rows) in enumerate(zip(self.axes, slices.orders, strict=True)):
            masses = weights[rows].astype(np.longdouble)
            tips = _TIP * masses[[0, -1]]
            masses[[0, -1]] -= tips
            masses = np.concatenate([tips[:1], masses, tips[1:]])
            below, above = np.append(0, masses.cumsum()), np.append(masses[::-1].cumsum()[::-1], 0)
            levels = Levels(below.astype(float).clip(0, 1), above.astype(float).clip(0, 1))
            axes.append(replace(axis, levels=levels))
            bands[rows, k] = np.arange(1, count + 1)
        twins = bands[outermost] - (bands[outermost] == 1) + (bands[outermost] == count)
        slivers = _TIP * weights[outermost]
        weights[outermost] -= slivers
        return CellTable(tuple(axes), np.vstack([bands, twins]), np.append(weights, slivers))
