"""Searches with no program: put the inputs in step, or rearrange their bands among equal rows.

The second follows the rearrangement algorithm of Puccetti and Rüschendorf, with swaps between
pairs of rows so that it serves any expression. Neither looks at the statements, which may
happen to hold.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from denv.expressions.nodes import Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statistics.covariance import Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.levels import Levels
from denv.planning.inside.axes import Bands
from denv.planning.inside.cells import Table
from denv.planning.inside.setting import Setting

_STEP_BANDS = 2000
_ROWS = 1000
_MOST_VALUES = 4_000_000  # bands over all the axes
_EVALUATIONS = 60_000  # of one node on all the rows, at refinement 0: about half a second
_DEEPEST = 20.0  # in log odds: what is left over then holds the unbounded ends
_BEYOND = 1e-8  # an upper quantile needs more than its share of the mass, however little


def in_step(setting: Setting) -> Iterator[Table]:
    """Every input helps most in the same outcomes."""
    count = min(
        _STEP_BANDS * 2**setting.problem.refinement, _MOST_VALUES // 20 // len(setting.chosen)
    )
    rising = [setting.is_rising(axis) for axis in setting.uncut]
    if setting.statements:
        count //= 100  # some have a row for each cell
    axes = [setting.cut(axis, max(count, 8)) for axis in setting.uncut]
    yield Table.in_step(axes, rising, rising)


def search(setting: Setting) -> Iterator[Table]:
    goal = setting.goal
    known = goal.share is not None or isinstance(goal.statistic.measure, Expectation | Variance)
    if not known or not all(isinstance(each, Comonotone) for each in setting.statements):
        return
    share = 1.0 if goal.share is None else goal.share * (1 + _BEYOND * bool(goal.quantile))
    rows = _Rows(setting, min(max(share, 1e-15), 1))
    for _ in range(4):
        rows.improve()
        if goal.statistic.is_probability:
            rows.fit_share()
        yield rows.table()


class _Rows:
    """Equal rows that share the `share` of each axis that helps most, one band to a row.

    Band 0 is the most helpful. What is left of all the axes is one more cell.
    """

    def __init__(self, setting: Setting, share: float) -> None:
        self._setting, self._goal, self._axes = setting, setting.goal, setting.uncut
        effort = 2**setting.problem.refinement
        self._count = max(min(_ROWS * effort, _MOST_VALUES // len(self._axes)) // 2 * 2, 2)
        self._random = np.random.default_rng(0)
        self._bands = [self._random.permutation(self._count) for _ in self._axes]
        work = len(walk(self._goal.statistic.expressions)) * len(self._axes)
        self._sweeps = min(_EVALUATIONS * effort // (8 * work), 60 * effort)
        self._take(share)

    def improve(self) -> None:
        for sweep in range(self._sweeps):
            self._setting.context.execution.advance(0)
            for k in range(len(self._axes)):
                self._oppose(k) if sweep < 4 else self._swap(k)

    def fit_share(self) -> None:
        """The greatest share at which nearly all the rows, as they are, meet the condition."""
        most = self._goal.share or self._share
        hi = min(special.logit(most), _DEEPEST)
        best, lo = (0.0, self._share), min(hi, 0) - 8
        for trial in range(18):
            odds = (lo + hi) / 2
            self._take(special.expit(odds) if trial else min(most, special.expit(_DEEPEST)))
            failing = float(np.mean(self._goal.scores(self._points) <= 0))
            best = max(best, ((1 - failing) * self._share, self._share)) if failing < 1 else best
            if not trial and not failing:
                break
            if trial:
                lo, hi = (odds, hi) if failing <= 0.002 * (1 - self._share) else (lo, odds)
        self._take(best[1])

    def table(self) -> Table:
        bands, masses = np.transpose(self._bands), np.full(self._count, self._share / self._count)
        if self._share < 1:
            bands = np.vstack([bands, np.full(len(self._axes), self._count)])
            masses = np.append(masses, 1 - self._share)
        rising = [self._setting.is_rising(axis) for axis in self._axes]
        return Table(tuple(self._cut), np.where(rising, len(masses) - 1 - bands, bands), masses)

    def _take(self, share: float) -> None:
        self._share = share = 1.0 if share > 1 - 1e-9 else float(share)
        steps = np.arange(self._count + 1)
        levels = Levels(share * steps / self._count, 1 - share + share * steps[::-1] / self._count)
        levels = Levels.joined(levels, Levels.of([1] * (share < 1)))
        self._cut: list[Bands] = []
        self._values: list[dict[Variable, Floats]] = []
        for axis in self._axes:
            step = -1 if self._setting.is_rising(axis) else 1
            self._cut.append(replace(axis, levels=levels.mirrored[::-1] if step < 0 else levels))
            self._values.append({v: self._typical(self._cut[-1], v)[::step] for v in axis.ranges})
        self._points = {
            v: values[bands]
            for each, bands in zip(self._values, self._bands, strict=True)
            for v, values in each.items()
        }

    def _typical(self, axis: Bands, variable: Variable) -> Floats:
        """The mean of each band; if only the worst row counts, its less helpful end."""
        if self._goal.share is None:
            return axis.mean(variable).middle
        ranges = axis.ranges[variable]
        end = ranges.lo if self._setting.raises[variable] else ranges.hi
        return np.where(np.isfinite(end), end, Ranges(ranges.lo, ranges.hi).middle)

    def _merits(self, points: dict[Variable, Floats]) -> Floats:
        scores = self._goal.scores(points)
        if isinstance(self._goal.statistic.measure, Variance):
            return self._goal.sign * (scores - self._goal.scores(self._points).mean()) ** 2
        return scores

    def _with(self, k: int, bands: Ints) -> dict[Variable, Floats]:
        return self._points | {v: values[bands] for v, values in self._values[k].items()}

    def _oppose(self, k: int) -> None:
        """Give the best bands of one axis to the rows that are worst without it, if that helps."""
        without = self._goal.scores(self._with(k, np.full(self._count, self._count // 2)))
        bands = np.empty(self._count, np.intp)
        bands[np.argsort(without)] = np.arange(self._count)
        old, new = self._merits(self._points), self._merits(self._with(k, bands))
        total = (
            np.mean if self._goal.share is None else lambda m: np.sort(m)[: len(m) // 10 + 1].mean()
        )
        with np.errstate(invalid="ignore"):
            if total(new) >= total(old):
                self._bands[k], self._points = bands, self._with(k, bands)

    def _swap(self, k: int) -> None:
        """Pair the rows, and swap their bands of one axis where that helps the pair."""
        old, bands = self._merits(self._points), self._bands[k].copy()
        # Rows whose bands are near each other allow the finest gains.
        blur = self._count ** self._random.random()
        order = np.argsort(bands + blur * self._random.normal(size=self._count))
        a, b = order[::2], order[1::2]
        bands[a], bands[b] = bands[b], bands[a]
        new, both = (
            self._merits(self._with(k, bands)),
            np.add if self._goal.share is None else np.minimum,
        )
        with np.errstate(invalid="ignore"):
            better = both(new[a], new[b]) > both(old[a], old[b])
        changed = np.append(a[better], b[better])
        self._bands[k][changed] = bands[changed]
        self._points = self._with(k, self._bands[k])
