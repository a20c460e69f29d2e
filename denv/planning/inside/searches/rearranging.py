"""Searches with no program: put the inputs in step, or rearrange their bands among equal rows.

The second follows the rearrangement algorithm of Puccetti and Rüschendorf, with swaps between
pairs of rows so that it serves any expression. Both can keep a sign of dependence. They ignore
other statements, which may happen to hold.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from denv.expressions.nodes import Variable, walk
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statistics.covariance import Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking import gate
from denv.planning.inside.searches.setting import Setting
from denv_solvers.budget import spend

_STEP_BANDS = 2000  # at refinement 0; inputs in step need no search, so they can afford many
_ROWS = 1000  # at refinement 0; each then holds a thousandth of the tail
_MOST_VALUES = 4_000_000  # bands over all the axes
_EVALUATIONS = 60_000  # of one node on all the rows, at refinement 0: about half a second
_FEW_SWEEPS = 3  # too few to settle from a random start
_HEADS = 0.02, 0.08, 0.25, 0.55, 1.0  # as shares of the head that is always enough
_MOST_CORNERS = 8e6  # at which signs are checked, over all the pairs
_DEEPEST = 20.0  # in log odds: what is left over then holds the unbounded ends


def in_step(setting: Setting) -> Iterator[CellTable]:
    """Every input helps most in the same outcomes."""
    count = min(setting.problem.effort.more(_STEP_BANDS), _MOST_VALUES // 40 // len(setting.chosen))
    if setting.allows_step and setting.signs:
        axis = setting.cut(setting.all_in_step, 16 if setting.is_costly else count)
        yield CellTable.of_axis(axis)
        return
    are_cheap = all(isinstance(s, Comonotone | InRange) for s in setting.statements)
    if setting.is_costly or not are_cheap:
        count //= 100  # the other statements have a row for each cell
    rising = [setting.is_rising(axis) for axis in setting.uncut]
    axes = [setting.cut(axis, max(count, 8)) for axis in setting.uncut]
    yield CellTable.in_step(axes, rising, rising)


def search(setting: Setting) -> Iterator[CellTable]:
    goal = setting.goal
    is_average = isinstance(goal.statistic.measure, Expectation | Variance | Shortfall)
    if setting.is_costly or not setting.allows_step or (goal.share is None and not is_average):
        return
    share = 1.0 if goal.share is None else goal.share * goal.excess_of_share
    share = min(max(share, 1e-15), 1)
    if setting.signs:
        if goal.share is not None:
            yield from _keeping_signs(setting, share)
        return
    rows = _EqualRows(setting, share)
    for _ in range(4 if rows.sweeps > 1 else 1):
        rows.improve()
        if goal.statistic.is_probability:
            rows.fit_share()
        yield rows.table()


def _keeping_signs(setting: Setting, share: float) -> Iterator[CellTable]:
    """Every pair is positively dependent if the rows have a *head*, where all help most together.

    Inside a block of share e, the pair's copula C must be at least e u v. A head of share h of the
    block gives C >= max(min(u, v, h), u + v - 1) however the rest is arranged. That is enough if
    h >= e (1 + h)^2 / 4, and with many inputs a far smaller head will do.
    """
    rows = _EqualRows(
        setting, share, min(int((_MOST_CORNERS / len(setting.signs)) ** 0.5), _ROWS // 2)
    )
    rows.sweeps = max(rows.sweeps // 3, min(rows.sweeps, _FEW_SWEEPS))
    for head in _HEADS:
        rows.head = head
        rows.take(share)
        rows.improve()
        if setting.goal.statistic.is_probability:
            rows.fit_share()
        table = rows.table()
        if gate.is_real(table, setting.chosen, setting.statements):
            yield table
            return


class _EqualRows:
    """Equal rows that share the `share` of each axis that helps most, one band to a row.

    Band 0 is the most helpful. What is left of all the axes is one more cell, and so is the head.
    """

    head = 0.0  # as a share of the one that always keeps signs

    def __init__(self, setting: Setting, share: float, count: int = _ROWS) -> None:
        self._setting, self._goal, self._axes = setting, setting.goal, setting.uncut
        effort = setting.problem.effort.more(1)
        self._count = min(count * effort, _MOST_VALUES // len(self._axes)) // 2 * 2
        self._random = np.random.default_rng(0)

        work = len(walk(self._goal.statistic.expressions)) * len(self._axes)
        self.sweeps = min(_EVALUATIONS * effort // (8 * work), 60 * effort)
        self._sweep_cost = work * (20 + self._count / 50)
        self._bands = [self._random.permutation(self._count) for _ in self._axes]
        if self.sweeps < _FEW_SWEEPS:  # a Latin square gives all rows about the same bands
            shifts = np.arange(len(self._axes)) * self._count // len(self._axes)
            self._bands = [np.roll(np.arange(self._count), shift) for shift in shifts]
        self.take(share)

    def improve(self) -> None:
        for sweep in range(self.sweeps):
            spend(self._sweep_cost)
            for k in range(len(self._axes)):
                if sweep < 4:
                    self._oppose(k)
                else:
                    self._swap(k)

    def fit_share(self) -> None:
        """The greatest share at which nearly all the rows, as they are, meet the condition."""
        most = self._goal.share or self._share
        if not all(axis.is_discrete for axis in self._axes):
            most = min(most, special.expit(_DEEPEST))
        best = 0.0, self._share  # the condition's probability, and the share that gives it

        def failing_at(share: float) -> float:
            nonlocal best
            self.take(share)
            failing = float(np.mean(self._goal.scores(self._points) <= 0))
            if failing < 1:
                best = max(best, ((1 - failing) * self._share, self._share))
            return failing

        if failing_at(most):
            hi = min(special.logit(most), _DEEPEST)
            lo = min(hi, 0) - 8
            for _ in range(15):
                odds = (lo + hi) / 2
                failing = failing_at(special.expit(odds))
                lo, hi = (odds, hi) if failing <= 0.002 * (1 - self._share) else (lo, odds)
        self.take(best[1])

    def table(self) -> CellTable:
        levels, bands = self._levels(np.arange(self._count + 1.0)), np.transpose(self._bands)
        if self._share < 1:
            levels = Levels.joined(levels, Levels.of([1]))
            bands = np.vstack([bands, np.full(len(self._axes), self._count)])
        if self.head:
            levels = Levels.joined(Levels.of([0]), levels)
            bands = np.vstack([bands + 1, np.zeros(len(self._axes), np.intp)])
        masses = levels.masses[bands[:, 0]]
        rising = [self._setting.is_rising(axis) for axis in self._axes]
        axes = tuple(
            replace(axis, levels=levels.mirrored[::-1] if up else levels)
            for axis, up in zip(self._axes, rising, strict=True)
        )
        return CellTable(axes, np.where(rising, len(masses) - 1 - bands, bands), masses)

    def take(self, share: float) -> None:
        """Spread the rows over this share of each axis, in the order that they have."""
        self._share = 1.0 if share > 1 - 1e-9 else float(share)
        # Where only the worst row counts, a band is as good as its less helpful end.
        across = 0.5 if self._goal.share is None else 1 - 1e-7
        levels = self._levels(np.arange(self._count) + across)
        quantiles: dict[object, Floats] = {}  # shared by inputs with the same marginal
        self._values: list[dict[Variable, Floats]] = []
        self._points: dict[Variable, Floats] = {}
        for axis, bands in zip(self._axes, self._bands, strict=True):
            values = {}
            for member in axis.members:
                high = self._setting.is_rising(axis) != (member.variable in axis.reversed_)
                key = member.marginal.key or member, high
                if key not in quantiles:
                    quantiles[key] = member.quantiles(levels.mirrored if high else levels).middle
                values[member.variable] = quantiles[key]
                self._points[member.variable] = quantiles[key][bands]
            self._values.append(values)

    def _levels(self, steps: Floats) -> Levels:
        share, done = self._share, steps / self._count
        head = min(self.head * share / (1 + (1 - share) ** 0.5) ** 2, 0.999)
        return Levels(
            share * (head + (1 - head) * done), 1 - share + share * (1 - head) * (1 - done)
        )

    def _merits(self, points: dict[Variable, Floats]) -> Floats:
        scores = self._goal.scores(points)
        if isinstance(self._goal.statistic.measure, Variance | Shortfall):  # both grow with spread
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
        if self._goal.share is not None:  # only the worst tenth of the rows counts
            old, new = (np.sort(merits)[: self._count // 10 + 1] for merits in (old, new))
        with np.errstate(invalid="ignore"):
            if new.mean() >= old.mean():
                self._bands[k], self._points = bands, self._with(k, bands)

    def _swap(self, k: int) -> None:
        """Pair the rows, and swap their bands of one axis where that helps the pair."""
        old, bands = self._merits(self._points), self._bands[k].copy()
        # Rows whose bands are near each other allow the finest gains.
        blur = self._count ** self._random.random()
        order = np.argsort(bands + blur * self._random.normal(size=self._count))
        a, b = order[::2], order[1::2]
        bands[a], bands[b] = bands[b], bands[a]
        new = self._merits(self._with(k, bands))
        both = np.add if self._goal.share is None else np.minimum
        with np.errstate(invalid="ignore"):
            better = both(new[a], new[b]) > both(old[a], old[b])
        changed = np.append(a[better], b[better])
        self._bands[k][changed] = bands[changed]
        self._points = self._with(k, self._bands[k])
