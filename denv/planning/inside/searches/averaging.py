"""The goal as one independent block sees it, with the other blocks averaged out.

The others are stood for by a few weighted *scenarios*. A point of the block is worth the mean, over
them, of a *utility* of the score: a blurred step for a probability or a quantile, and a blurred
excess for a shortfall. That is a smooth function of the block alone.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from denv.expressions.nodes import Variable
from denv.intervals.rounding import Floats
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.inside.candidates.axes import stretched
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.distributions import Candidate, Drawn
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking.measures import quantile_of
from denv.planning.inside.searches.gains import Gains
from denv.planning.inside.searches.goal import Goal
from denv.planning.inside.searches.particles.aims import Aim, of_unit_size, spread_of
from denv.planning.inside.searches.particles.slices import Slicer, Slices
from denv.planning.inside.searches.slopes import FloatFormula, Values
from denv_solvers.budget import spend

_DRAWS = 6000  # of the other blocks, from which the scenarios are chosen
_PROBES = 8  # points of the block, by which those draws are ordered
_TILT = 0.7  # how strongly the draws favour rare cells
_BLUR = 0.12  # of the utility, as a share of the spread that the other blocks cause
_FIRST_BLUR = 0.25  # as a share of the whole spread; particles start there, so that all feel a pull
_STRETCH = 1.5  # of normal scores, which makes the rows in the tails lighter


class Averaged:
    """`count` scenarios of the `others`, chosen for a block that is now like `own`."""

    def __init__(self, goal: Goal, own: Candidate, others: Sequence[Candidate], count: int) -> None:
        self.goal, random = goal, np.random.default_rng(0)
        draws = _DRAWS if count > _PROBES else 2 * count
        probes = {v: x[:, None] for v, x in own.draw(_PROBES, random).items()}
        points, weights = _tilted_draws(others, draws, random)
        spend(draws * (len(points) + _PROBES) / 20)
        scores = _finite(goal.scores(points | probes))
        order = np.argsort(np.mean(scores, axis=0))
        # One scenario for each band of that order, with narrower bands in the tails.
        edges = special.ndtr(np.linspace(-4.2, 4.2, count - 1))
        middles = np.cumsum(weights[order]) - weights[order] / 2
        _, firsts, bands, sizes = np.unique(np.searchsorted(edges, middles), True, True, True)
        chosen = order[firsts + sizes // 2]
        self.scenarios = {variable: values[chosen] for variable, values in points.items()}
        self.weights = np.bincount(bands, weights[order])
        typical = random.choice(draws, 500, p=weights)
        self.spread = spread_of(scores[:, typical].ravel())
        others_spread = float(np.mean([spread_of(row[typical]) for row in scores]))
        self.blur = _BLUR * max(others_spread, self.spread / 20)
        self._threshold = 0.0

    @property
    def tail_sign(self) -> int:
        """1 if it is the high scores that are rare and decide, and -1 if the low."""
        if self.goal.share is None:
            return self.goal.sign
        return 1 if self.goal.share < 0.5 else -1

    def with_block(self, points: Mapping[Variable, Floats]) -> Drawn:
        """The scenarios along a last axis."""
        return self.scenarios | {variable: values[..., None] for variable, values in points.items()}

    def place_threshold(self, scores: Floats, masses: Floats) -> None:
        """At the quantile that is asked about, for these scores of the block's outcomes."""
        if (level := self.goal.level) is not None:
            both = np.outer(masses, self.weights).ravel()
            level = level if self.goal.sign > 0 else 1 - level
            self._threshold = quantile_of(scores.ravel(), both, level)

    def utility(self, scores: Floats, blur: float) -> Floats:
        beyond = (scores - self._threshold) / blur
        if self.goal.share is not None:
            return self.tail_sign * special.expit(self.tail_sign * beyond)
        if isinstance(self.goal.statistic.measure, Shortfall):
            return self.goal.sign * np.logaddexp(0, self.goal.sign * beyond) * (blur / self.spread)
        return scores / self.spread

    def utility_slope(self, scores: Floats, blur: float) -> Floats:
        """Up to a constant factor."""
        step = 0.5 + 0.5 * np.tanh(self.goal.sign * (scores - self._threshold) / (2 * blur))
        if self.goal.share is not None:
            return step * (1 - step)
        return step if isinstance(self.goal.statistic.measure, Shortfall) else np.ones(step.shape)

    def gains(self, table: CellTable) -> Gains:
        """The worth of any cells' middles, on a scale of about 1 for tables like this one."""

        def scores(cells: Cells) -> Floats:
            spend(np.prod(cells.shape) * len(self.weights) / 40)
            middles = {variable: box.middle for variable, box in cells.boxes.items()}
            return _finite(self.goal.scores(self.with_block(middles)))

        own = scores(table.cells)
        self.place_threshold(own, table.masses)
        first = self.utility(own, self.blur) @ self.weights
        centre = float(np.median(first))
        scale = max(float(table.masses @ np.abs(first - centre)), self.goal.rarity / 10)

        def gains(cells: Cells) -> Floats:
            return (self.utility(scores(cells), self.blur) @ self.weights - centre) / scale

        return gains


class AveragedAim(Aim):
    """Pulls the particles of one block by the slope of their averaged utility."""

    def __init__(self, averaged: Averaged, slicer: Slicer) -> None:
        super().__init__(averaged.goal, slicer)
        self._averaged, self._formula = averaged, FloatFormula([averaged.goal.score])
        self._weights, self._steps = np.ones(1), 0

    @property
    def weights(self) -> Floats:
        return self._weights

    def cost(self, rows: int) -> float:
        pairs = rows * len(self._averaged.weights)
        return pairs * (0.02 + 0.004 * len(self._slicer.curves)) + 20 * len(self._formula.nodes)

    def first_rows(self, draws: Floats, rows: int) -> Floats:
        averaged, self._rows = self._averaged, rows
        scores = _finite(self._goal.scores(averaged.with_block(self._slicer.points(draws))))
        levels = stretched(rows, _STRETCH).below
        self._weights = np.diff(levels)
        places = ((levels[1:] + levels[:-1]) / 2 * draws.shape[1]).astype(int)
        return draws[:, np.argsort(scores @ averaged.weights)[places]]

    def pull(self, slices: Slices, done: float) -> tuple[Floats, float]:
        averaged, score = self._averaged, self._goal.score
        values = self._formula.at(averaged.with_block(self._slicer.points(slices.scores)))
        scores = np.broadcast_to(_finite(values[score]), (self._rows, len(averaged.weights)))
        if self._steps % 8 == 0:
            averaged.place_threshold(scores, slices.weights)
        self._steps += 1
        blur = averaged.blur * max(_FIRST_BLUR * averaged.spread / averaged.blur, 1) ** (1 - done)
        pulls = {score: averaged.utility_slope(scores, blur) * averaged.weights}
        slopes = self._formula.slopes(values, pulls, wanted=self._slicer.place_of)
        own: Values = {v: slopes[v].sum(axis=1) for v in self._slicer.place_of if v in slopes}
        # The utility changes as the blur falls, so the later rows are taken to be the better.
        return of_unit_size(self._slicer.in_scores(own, self._rows), slices.weights), done / 10

    def gains(self, table: CellTable) -> Gains:
        return self._averaged.gains(table)


def _tilted_draws(
    parts: Sequence[Candidate], size: int, random: np.random.Generator
) -> tuple[Drawn, Floats]:
    """Draws that favour the tables' rare cells, and weights that make up for that."""
    points: Drawn = {}
    weights = np.ones(size)
    for part in parts:
        if not isinstance(part, CellTable):
            points |= part.draw(size, random)
            continue
        chances = part.masses ** (1 - _TILT / len(parts) ** 0.5)
        drawn = random.choice(len(chances), size, p=chances / chances.sum())
        weights *= part.masses[drawn] / chances[drawn] * chances.sum()
        points |= {variable: box.middle[drawn] for variable, box in part.cells.boxes.items()}
    return points, weights / weights.sum()


def _finite(scores: Floats) -> Floats:
    return np.fmin(np.fmax(scores, -1e100), 1e100)
