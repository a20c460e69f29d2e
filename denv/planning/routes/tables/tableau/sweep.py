"""The most probability that can lie at or below each value: by a formula, or by a sweep of LPs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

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
_EVERY_BREAKPOINT = 700, 3000  # at most so many breakpoints and columns make a tableau small
_RUN_LENGTH = 25  # values in a task: enough to repay its cold start


def by_formula(model: Model, keys: Floats) -> tuple[CdfBound, str] | None:
    """The exact steps and the method's name, where no linear program is needed."""
    statements = model.arrangement.restricting
    if not statements:
        return without_rows(model, keys)
    if not has_positive_formula(model.problem):
        return None
    columns, (statement,) = model.columns, model.problem.dependence.signs
    if not columns.is_grid:
        return None
    ranked = dict(zip(statement.variables, statement.ranked(model.bins_of), strict=True))
    rows, across = (ranked[next(iter(axis.bins))][0] for axis in columns.axes)
    for step in (1, -1):
        if stairs := Staircase.in_order(keys.reshape(columns.shape), rows[::step], across[::step]):
            found = stairs.reach(columns.axes[0].masses, columns.axes[1].masses, positive=True)
            return _rounded(*found), "the closed form for quadrant dependence"
    return None


def without_rows(model: Model, keys: Floats) -> tuple[CdfBound, str] | None:
    """The same if no statement had rows, which is also a ceiling on the bound with them."""
    axes = model.columns.axes
    if len(axes) == 1:
        return _sorted(model, keys), SORTING
    if len(axes) == 2 and (stairs := Staircase.find(_least_in_cells(model, keys))):
        found = stairs.reach(axes[0].ceiling, axes[1].ceiling)
        return _rounded(*found), STAIRCASE
    return None


def _is_small(keys: Floats) -> bool:
    return len(keys) <= _EVERY_BREAKPOINT[1] and len(np.unique(keys)) <= _EVERY_BREAKPOINT[0]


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
        found = by_formula(model, keys)
        self.formula = found[0] if found else None
        self.tally = Tally(Counter([found[1]] if found else []), swept=found is None)
        self._kept: Floats = np.empty(0)
        self._stopped = False
        if self.formula is None:
            self._programs, self._conic = model.programs, model.conic

    def keep_steps_of(self, keys: Floats) -> None:
        """Be nowhere wider than the coarser columns with these keys, if they were few."""
        if _is_small(keys):
            self._kept = np.unique(keys)

    def steps(self, tolerance: float | None, at: Floats | None, strictly: bool) -> CdfBound:
        """With `at`, exact at those values (just below them, if `strictly`)."""
        if self.formula is not None:
            return self.formula
        breakpoints = self._breakpoints
        if tolerance is None and at is None:
            tolerance = self._default_tolerance()
        required = (
            np.searchsorted(breakpoints, [] if at is None else at, "left" if strictly else "right")
            - 1
        )
        required = np.append(required, np.searchsorted(breakpoints, self._kept) - 1)
        levels, complete = trace(
            len(breakpoints), self._evaluate, tolerance, required[required >= 0]
        )
        complete = complete and not self._stopped
        if not complete:
            unbounded = tolerance is None or self._stopped
            self.tally.skipped = (
                "only an outer bound" if unbounded else f"within {tolerance:g} of exact"
            )
        found = CdfBound.of(breakpoints, levels)
        return found if complete or self._ceiling is None else found.lesser(self._ceiling)

    def first(self, reached: Callable[[Floats], Any]) -> float:
        """The first value at which the bound passes a test that stays passed."""
        if self.formula is not None:
            return self.formula.first(reached)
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
        found = without_rows(self._model, self._keys)
        return found[0] if found else None

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self._programs, self._keys, self._conic)

    def _evaluate(self, indices: Ints) -> Floats:
        thresholds, execution = self._breakpoints[indices], self._execution
        ceilings = np.ones(len(indices)) if self._ceiling is None else self._ceiling.at(thresholds)
        execution.expect(len(thresholds))
        found: list[Reached] = []
        with suppress(Spent):
            if execution.executor is None or self._conic or len(thresholds) == 1:
                for threshold, ceiling in zip(thresholds, ceilings, strict=True):
                    execution.advance()
                    found.append(self._reach(threshold, ceiling))
            else:
                # Each task is a run of neighbouring values, so its solver stays warm.
                count = len(indices)
                runs = np.array_split(np.arange(count), math.ceil(count / _RUN_LENGTH))
                tasks = [(self._programs, self._keys, thresholds[r], ceilings[r]) for r in runs]
                found = [each for run in execution.shipped(reach_along, tasks) for each in run]
        tally = self.tally
        tally.methods.update(each.method for each in found)
        for each in found:
            tally.gap = max(tally.gap, each.bound - each.value)
            tally.priced = tally.priced | each.priced if len(self._programs) == 1 else True
        errors = np.array([each.error for each in found]) + self._mass_error
        levels = certified(self._model, np.array([each.bound for each in found]), errors)
        # The values that the budget did not reach keep their ceilings.
        self._stopped |= len(found) < len(indices)
        return np.clip(np.append(levels, ceilings[len(found) :]), 0, ceilings)

    @cached_property
    def _mass_error(self) -> float:
        return self._model.columns.mass_error(np.ones(len(self._keys)))


def certified(model: Model, bounds: Any, errors: Any) -> Floats:
    """Bounds plus their rounding errors. Noise around 0 is 0 if no cell is nearly that light."""
    noise = (np.abs(bounds) <= errors) & (errors < min(1e-6 * model.context.lightest, 1e-12))
    return np.where(noise, 0.0, round_outward(bounds, UP, errors))
