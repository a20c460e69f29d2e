"""The most probability that can lie at or below each value: by a formula, or by a sweep of LPs.

A column's *key* is the least value that the result takes in it. So

    P(Z <= z)  <=  the most mass that a table can put on the columns whose key is at most z.

The right side steps up only at keys, and never falls. A key that is skipped can therefore take the
bound of the next one that is solved.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from denv.intervals.probability import round_outward, running_total
from denv.intervals.rounding import UP, Floats, Ints
from denv.marginals.cdf_bound import CdfBound
from denv.planning.execution import Execution
from denv.planning.resolution import Resolution, has_positive_formula
from denv.planning.routes.tables.tableau.model import Model
from denv.planning.routes.tables.tableau.tally import SORTING, STAIRCASE, Tally
from denv_solvers.budget import Spent
from denv_solvers.caching import cached_property
from denv_solvers.reach import Reach, Reached, reach_along
from denv_solvers.staircase import Staircase
from denv_solvers.sweep import trace

DEFAULT_TOLERANCE = 0.01  # a step that a plot hardly shows
_COSTLY_TOLERANCE = 0.15  # where rows leave so few bins that each holds about this much
_FEW_KEYS, _FEW_COLUMNS = 700, 3000  # with no more of either, every key is solved
_RUN_LENGTH = 25  # values in a task: enough to repay its cold start


class ClosedForm(NamedTuple):
    """The exact steps that a closed form gives, and its name."""

    steps: CdfBound
    name: str


def by_formula(model: Model, keys: Floats) -> ClosedForm | None:
    """None if linear programs are needed."""
    if not model.arrangement.restricting:
        return without_rows(model, keys)
    columns = model.columns
    if not (has_positive_formula(model.problem) and columns.is_grid):
        return None
    (statement,) = model.problem.dependence.signs
    ranked = dict(zip(statement.variables, statement.ranked(model.bins_of), strict=True))
    down, across = (ranked[next(iter(axis.bins))][0] for axis in columns.axes)
    for way in (1, -1):
        if stairs := Staircase.in_order(keys.reshape(columns.shape), down[::way], across[::way]):
            steps = stairs.reach(columns.axes[0].masses, columns.axes[1].masses, positive=True)
            return ClosedForm(_rounded(*steps), "the closed form for quadrant dependence")
    return None


def without_rows(model: Model, keys: Floats) -> ClosedForm | None:
    """The same if no statement had rows, which is also a ceiling on the bound with them."""
    axes = model.columns.axes
    if len(axes) == 1:
        return ClosedForm(_sorted(model, keys), SORTING)
    if len(axes) == 2 and (stairs := Staircase.find(_least_in_cells(model, keys))):
        return ClosedForm(_rounded(*stairs.reach(axes[0].ceiling, axes[1].ceiling)), STAIRCASE)
    return None


def _is_small(keys: Floats) -> bool:
    return len(keys) <= _FEW_COLUMNS and len(np.unique(keys)) <= _FEW_KEYS


def _least_in_cells(model: Model, keys: Floats) -> Floats:
    columns = model.columns
    if columns.is_grid:
        return keys.reshape(columns.shape)
    least = np.full(columns.shape, np.inf)
    np.minimum.at(least, columns.states, keys)
    return least


def _sorted(model: Model, keys: Floats) -> CdfBound:
    keys = _least_in_cells(model, keys)
    order = np.argsort(keys)
    return _rounded(keys[order], running_total(model.columns.axes[0].ceiling[order]))


def _rounded(values: Floats, levels: Floats) -> CdfBound:
    return CdfBound.of(values, round_outward(levels, UP))


class Sweep:
    """One call's work on one side of the envelope. `keys[c]` is the least value of column c."""

    def __init__(self, model: Model, keys: Floats, execution: Execution) -> None:
        self._model, self._keys, self._execution = model, keys, execution
        self.formula = by_formula(model, keys)
        self.tally = Tally(swept=self.formula is None)
        self._kept: Floats = np.empty(0)  # values that are solved whatever the tolerance
        self._stopped = False  # by the budget
        if self.formula is not None:
            self.tally.methods[self.formula.name] += 1
        else:
            self._programs, self._conic = model.programs, model.conic

    def keep_steps_of(self, keys: Floats) -> None:
        """Be nowhere wider than the coarser columns with these keys, if they were few."""
        if _is_small(keys):
            self._kept = np.unique(keys)

    def steps(self, tolerance: float | None, at: Floats | None, strictly: bool) -> CdfBound:
        """With `at`, exact at those values (just below them, if `strictly`)."""
        if self.formula is not None:
            return self.formula.steps
        breakpoints = self._breakpoints
        if tolerance is None and at is None:
            tolerance = self._default_tolerance()
        # Each wanted value takes the bound of the last breakpoint before it.
        required = np.searchsorted(breakpoints, self._kept) - 1
        if at is not None:
            asked = np.searchsorted(breakpoints, at, "left" if strictly else "right") - 1
            required = np.append(asked, required)
        required = required[required >= 0]
        levels, complete = trace(len(breakpoints), self._evaluate, tolerance, required)
        bound = CdfBound.of(breakpoints, levels)
        if complete and not self._stopped:
            return bound
        if tolerance is None or self._stopped:
            self.tally.skipped = "only an outer bound"
        else:
            self.tally.skipped = f"within {tolerance:g} of exact"
        return bound if self._ceiling is None else bound.lesser(self._ceiling)

    def first(self, reached: Callable[[Floats], Any]) -> float:
        """The first value at which the bound passes a test that stays passed."""
        if self.formula is not None:
            return self.formula.steps.first(reached)
        failed, passed = -1, len(self._breakpoints) - 1
        while passed - failed > 1:
            middle = (failed + passed) // 2
            if reached(self._evaluate(np.array([middle])))[0]:
                passed = middle
            else:
                failed = middle
        return float(self._breakpoints[passed])

    def _default_tolerance(self) -> float:
        problem = self._model.problem
        resolution = Resolution(problem)
        if problem.automatic and resolution.has_costly_rows and not resolution.exact:
            tolerance = _COSTLY_TOLERANCE
        elif _is_small(self._keys):
            return 0.0
        else:
            # With three axes or more the bins are coarse, and finer steps would show only them.
            coarse = len(self._model.columns.axes) > 2 and problem.automatic
            tolerance = DEFAULT_TOLERANCE * (2 if coarse else 1)
        return problem.effort.less(tolerance)

    @cached_property
    def _breakpoints(self) -> Floats:
        return np.unique(self._keys)

    @cached_property
    def _ceiling(self) -> CdfBound | None:
        formula = without_rows(self._model, self._keys)
        return formula.steps if formula else None

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self._programs, self._keys, self._conic)

    def _evaluate(self, indices: Ints) -> Floats:
        """The bound at these breakpoints. Those that the budget does not reach keep a ceiling."""
        thresholds = self._breakpoints[indices]
        ceilings = np.ones(len(indices)) if self._ceiling is None else self._ceiling.at(thresholds)
        solved = self._solved(thresholds, ceilings)
        self._stopped |= len(solved) < len(indices)
        tally = self.tally
        for reached in solved:
            tally.methods[reached.method] += 1
            tally.gap = max(tally.gap, reached.bound - reached.value)
            tally.priced = tally.priced | reached.priced if len(self._programs) == 1 else True
        errors = np.array([reached.error for reached in solved]) + self._mass_error
        levels = certified(self._model, np.array([reached.bound for reached in solved]), errors)
        return np.clip(np.append(levels, ceilings[len(solved) :]), 0, ceilings)

    def _solved(self, thresholds: Floats, ceilings: Floats) -> list[Reached]:
        """In turn, for as long as the budget lasts."""
        execution, count = self._execution, len(thresholds)
        execution.expect(count)
        solved: list[Reached] = []
        with suppress(Spent):
            if execution.executor is None or self._conic or count == 1:
                for threshold, ceiling in zip(thresholds, ceilings, strict=True):
                    execution.advance()
                    solved.append(self._reach(threshold, ceiling))
            else:
                # Each task is a run of neighbouring values, so its solver stays warm.
                runs = np.array_split(np.arange(count), math.ceil(count / _RUN_LENGTH))
                tasks = [(self._programs, self._keys, thresholds[r], ceilings[r]) for r in runs]
                for run in execution.shipped(reach_along, tasks):
                    solved += run
        return solved

    @cached_property
    def _mass_error(self) -> float:
        return self._model.columns.mass_error(np.ones(len(self._keys)))


def certified(model: Model, bounds: Any, errors: Any) -> Floats:
    """Bounds plus their rounding errors. Noise around 0 is 0 if no cell is nearly that light."""
    noise = (np.abs(bounds) <= errors) & (errors < min(1e-6 * model.context.lightest, 1e-12))
    return np.where(noise, 0.0, round_outward(bounds, UP, errors))
