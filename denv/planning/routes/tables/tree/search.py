"""Bound one tail by solving ever finer trees, each cut where the last one's mass lay.

Each solve gives a cost to every value of the root, and a limit b on the mean cost. By Markov's
inequality, P(root <= z) is at most b over the least cost of the values up to z. That holds for
every z, so each solve tightens the whole bound, and the searches here bear only on how much.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import LimitError
from denv.intervals.probability import RELATIVE_ERROR, round_outward
from denv.intervals.rounding import DOWN, UP, Floats
from denv.knowledge.statement import Statement
from denv.marginals.cdf_bound import CdfBound
from denv.planning.execution import Execution
from denv.planning.problem import Problem
from denv.planning.routes.tables.tree.grids import Usage
from denv.planning.routes.tables.tree.layout import Layout
from denv.planning.routes.tables.tree.tables import Tree
from denv_solvers.budget import Spent, spend
from denv_solvers.table_tree import prove

Test = Callable[[Floats], Any]
Usages = dict[object, Usage]

_FIRST_BINS = (12, 8, 6)  # the first that leaves room to refine is taken; fewer tell nothing
_FIRST_SHARE = 0.4  # of the work allowed, for the first tree
_FULL = 0.5  # of it; after such a tree, a finer one would add little
_EXACT_BINS = 2000  # elements of one input that are worth trying to keep apart
_GROWTH, _LEAST_GROWTH = 2.0, 1.15  # of the bins, from one tree to the next
_TOLERANCE = 1e-4  # relative; far less than the bins lose
_EXACT_TOLERANCE = 1e-9  # where they lose nothing
_WORK_OF_A_TABLE = 1500  # of putting it into the program
_SIMPLEX_WORK = 6000  # up to here, an exact tree is solved to its last digit

# The search for a quantile. Levels are shares of the one that is sought.
_MOST_SOLVES, _SOLVES_WHEN_FULL = 6, 3  # on one tree; the next starts from what they found
_ROUGHLY = 0.6  # near enough on the first tree
_LONGEST_STEP = 0.4  # a secant is not trusted from further away
_TELLING_RISE = 0.05  # in the logarithm; a smaller one may be a single step of the cdf
_AIM, _NEAR = 0.99, 0.97  # a solve must fall short to prove anything, but not far


@dataclass(frozen=True)
class _Trial:
    """One solve: the level that it proved at a value, and where the event's mass lay."""

    value: float
    level: float
    usage: Usages

    def miss(self, mass: float) -> float:
        """How far it is from the level sought. One of 0 or 1 could be any distance away."""
        return abs(math.log(self.level / mass)) if 0 < self.level < 1 else UP


class Search:
    """Tightens `bound`, on the cdf of sign * root. No tree costs more than about `work`."""

    def __init__(
        self, problem: Problem, layout: Layout, sign: int, work: float, execution: Execution
    ) -> None:
        self._problem, self._layout, self._sign = problem, layout, sign
        self._work, self._execution = work, execution
        self.bound = CdfBound(np.array([DOWN]), np.ones(1))
        self.used: set[Statement] = set()
        self.bins, self.solves, self.exact = 0, 0, False
        self._slope = 0.0

    def at(self, value: float) -> None:
        """Spend the work on the probability of being at most this value."""

        def solve(tree: Tree, first: bool) -> Usages:
            trial = self._solve(tree, value, float(self.bound.at(value)))
            return trial.usage if first or trial.level < 1 else {}  # nothing shows where to cut

        with suppress(Spent):  # every proof so far has tightened the bound
            self._refining(solve)

    def until(self, mass: float, reached: Test) -> None:
        """Spend it on the first value whose level passes a test, which happens at about `mass`."""

        def solve(tree: Tree, first: bool) -> Usages:
            search = self._bisect if first else self._step
            trials = search(tree, mass, reached)
            self._slope = _slope(trials, mass) or self._slope
            return min(trials, key=lambda trial: trial.miss(mass)).usage if trials else {}

        with suppress(Spent):  # every proof so far has tightened the bound
            self._refining(solve)

    def _refining(self, solve: Callable[[Tree, bool], Usages]) -> None:
        if (start := self._first_tree()) is None:
            return
        count, tree = start
        for done in itertools.count():
            self.bins, self.exact, self.used = count, tree.exact, self.used | tree.used
            usage = solve(tree, not done)
            if tree.exact or not usage or tree.work > _FULL * self._work:
                return
            room = (self._work / tree.work) ** (1 / tree.width)
            # The first tree is so rough that the second is cut in the wrong places: cut it anew.
            if done == 1 and room > _GROWTH:
                room = _LEAST_GROWTH
            if (finer := self._finer_tree(count, room, usage)) is None:
                return
            count, tree = finer

    def _first_tree(self) -> tuple[int, Tree] | None:
        """One that keeps every element apart if that fits, and otherwise a coarse one."""
        inputs = itertools.chain.from_iterable(bag.inputs.values() for bag in self._layout.bags)
        if max(variable.marginal.size or UP for variable in inputs) <= _EXACT_BINS:
            with suppress(LimitError):
                return _EXACT_BINS, self._tree(_EXACT_BINS, {}, self._work)
        for count in _FIRST_BINS:
            with suppress(LimitError):
                return count, self._tree(count, {}, _FIRST_SHARE * self._work)
        return None

    def _finer_tree(self, count: int, room: float, usage: Usages) -> tuple[int, Tree] | None:
        # Equal steps, so that the last tree is not just a little finer than the one before.
        growth = room ** (1 / max(round(math.log(max(room, 1), _GROWTH)), 1))
        while growth >= _LEAST_GROWTH:
            finer = math.ceil(count * growth)
            with suppress(LimitError):
                return finer, self._tree(finer, usage, _LEAST_GROWTH**2 * self._work)
            growth /= _LEAST_GROWTH
        return None

    def _tree(self, count: int, usage: Usages, work: float) -> Tree:
        return Tree(self._problem, self._layout, self._sign, count, usage, work)

    def _solve(self, tree: Tree, value: float, guess: float) -> _Trial:
        event = tree.values <= value
        spend(_WORK_OF_A_TABLE * len(tree.tables))
        tolerance = self._problem.effort.less(_TOLERANCE)
        if tree.exact:
            tolerance = 0 if tree.work <= _SIMPLEX_WORK else _EXACT_TOLERANCE
        self._execution.expect(1)
        proof = prove(tree.tables, event, max(guess, 1e-30), tolerance)
        self._execution.advance()
        self.solves += 1
        costs = np.minimum.accumulate(proof.costs[tree.tables[-1]])
        with np.errstate(all="ignore"):
            errors = (proof.error + RELATIVE_ERROR * proof.budget) / costs
            levels = round_outward(proof.budget / costs, UP, errors)
        levels = np.where(levels < 1, levels, 1.0)  # also where a cost of 0 proves nothing
        self.bound = self.bound.lesser(CdfBound.of(tree.values, levels))
        if not event.any():
            return _Trial(value, 0.0, {})
        cost = float(costs[event][-1])
        usage = tree.usage(proof, cost) if cost > 0 else {}
        return _Trial(value, float(levels[event][-1]), usage)

    def _bisect(self, tree: Tree, mass: float, reached: Test) -> list[_Trial]:
        """Find the quantile among the first tree's values: exactly, or else roughly."""
        values, trials = tree.values, []
        lo, hi = self._place(values, reached), len(values) - 1
        while lo < hi:
            middle = (lo + hi - 1) // 2
            trials.append(self._solve(tree, values[middle], mass))
            lo = self._place(values, reached)
            if lo <= middle:
                hi = middle
            if not tree.exact and len(trials) > 1 and _ROUGHLY * mass < trials[-1].level < mass:
                break
        return trials

    def _step(self, tree: Tree, mass: float, reached: Test) -> list[_Trial]:
        """Move the quantile on a finer tree, by secants on the logarithm of the level."""
        trials: list[_Trial] = []
        value = self.bound.first(reached)
        for _ in range(_MOST_SOLVES if tree.work < _FULL * self._work else _SOLVES_WHEN_FULL):
            trials.append(self._solve(tree, value, mass))
            proved = self.bound.first(reached)
            beyond = min((trial.value for trial in trials if trial.level >= mass), default=UP)
            if _NEAR * mass <= trials[-1].level < mass or proved >= beyond or np.isinf(value):
                break
            self._slope = _slope(trials, mass) or self._slope
            start = min(trials, key=lambda trial: trial.miss(mass))
            ahead = math.log(_AIM * mass / max(start.level, _LONGEST_STEP * mass))
            value = max(start.value + ahead / self._slope, proved) if self._slope else proved
            if not value < beyond:
                value = proved / 2 + beyond / 2
        return trials

    def _place(self, values: Floats, reached: Test) -> int:
        """The first of the values that is not yet proved to lie before the quantile."""
        return min(int(np.searchsorted(values, self.bound.first(reached))), len(values) - 1)


def _slope(trials: list[_Trial], mass: float) -> float:
    """Of the level's logarithm against the value, near `mass`; 0 if the trials cannot tell."""
    usable = sorted((t for t in trials if 0 < t.level < 1), key=lambda trial: trial.miss(mass))
    for other in usable[1:]:
        rise, run = math.log(other.level / usable[0].level), float(other.value - usable[0].value)
        if abs(rise) > _TELLING_RISE and rise * run > 0 and rise / run < math.inf:
            return rise / run
    return 0.0
