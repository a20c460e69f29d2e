"""From a problem to a tableau and its linear programs.

1. Each random variable's bins are an axis. Variables whose masses are settled together share one.
2. Each cell is split into columns, so that every condition is true or false in each of them.
3. The statements that settle nothing become rows on the columns' masses.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain, product
from typing import Any

import numpy as np

from denv.errors import LimitError
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import MOST_ALTERNATIVES, Restriction, Statement
from denv.knowledge.statistics.covariance import variance_of
from denv.knowledge.statistics.expectation import mean_of
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution, has_positive_formula
from denv.planning.routes.tables.tableau.readers import Readers, is_wide
from denv.tableaux.axes import Axis, BinsOf
from denv.tableaux.columns import Columns
from denv_solvers.budget import spend
from denv_solvers.caching import cached_property
from denv_solvers.factored import can_factor
from denv_solvers.program import Program, Rows

_SLICED_COLUMNS = 4000  # a program of this size still takes hundredths of a second
_MOST_SLICED_COLUMNS = 250_000  # however far the question is refined
_HALVED_COLUMNS = 3000  # more, along thresholds; they follow a curve to about a part in 300
_MOST_TO_HALVE = 20_000  # columns; with more, the few that could be halved would change little
_MOST_REFINEMENT = 4  # each step takes up to four times the columns
_WORK_OF_A_COLUMN = 0.25  # of laying it out, and later of sorting it


class Model:
    """A problem's tableau on given bins: its axes, its columns, and the statements as rows.

    With `subdivide`, wide cells are halved along the thresholds that cross them, and along
    the values `at` which the cdf is wanted; see readers.py.
    """

    def __init__(
        self, problem: Problem, bins_of: BinsOf, subdivide: bool = False, at: Sequence[float] = ()
    ) -> None:
        self.problem, self.bins_of = problem, bins_of
        self.arrangement = problem.dependence.arrangement
        self._nodes = walk(problem.expressions)
        # For each expression that is compared with thresholds, those conditions.
        self._atoms: dict[Expression, dict[ops.Below, Expression]] = defaultdict(dict)
        for node in self._nodes:
            if isinstance(node.op, ops.Below):
                self._atoms[node.args[0]][node.op] = node
        self._refinement = min(problem.effort.refinement, _MOST_REFINEMENT)

        self.columns = Columns(self.bins_of, self._axes())
        spend(_WORK_OF_A_COLUMN * len(self.columns))
        self._split_variables()
        readers, whole = Readers(problem, self._atoms, at), self.columns
        if subdivide and (self._atoms or at) and self._is_worth_halving():
            self.columns = readers.subdivided(whole, _HALVED_COLUMNS * 3**self._refinement)
        self.subdivided = self.columns is not whole
        self.contested = readers.contested(self.columns)
        self._split_subjects()

        self.context = self._row_context()
        self.undefined = self._undefined()
        self._lent: set[Statement] = set()

    @cached_property
    def restrictions(self) -> dict[Statement, Restriction]:
        """Each statement that is not multiplied out, as rows or as axes to factor out."""
        restrictions = {s: self._restrict(s) for s in self.arrangement.restricting}
        if any(restriction.conic for restriction in restrictions.values()):
            return restrictions
        # One statement of independence needs no rows, if the others' rows let its axes out.
        for statement in sorted(self.problem.dependence.independence, key=lambda s: sum(s.sizes)):
            if statement not in restrictions:
                continue
            axes = statement.independent_axes_among(self.columns.axes)
            if not axes:
                continue
            other_rows: list[Rows] = []
            for other, restriction in restrictions.items():
                if other is not statement:
                    other_rows += chain(*restriction.alternatives)
            if can_factor(self.columns.program(other_rows, axes)):
                return restrictions | {statement: Restriction(independent_axes=axes)}
        return restrictions

    @cached_property
    def programs(self) -> list[Program]:
        """One for each choice among the statements' alternatives."""
        restrictions = self.restrictions.values()
        choices = [restriction.alternatives for restriction in restrictions]
        if math.prod(map(len, choices)) > MOST_ALTERNATIVES:
            raise LimitError(
                f"the statements leave more than {MOST_ALTERNATIVES} choices of mode; "
                "give the modes"
            )
        axes = max((restriction.independent_axes for restriction in restrictions), default=())
        return [self.columns.program(list(chain(*chosen)), axes) for chosen in product(*choices)]

    @property
    def conic(self) -> Any:
        """A function from CVXPY masses to the convex constraints, or None if there are none."""
        builders = [r.conic for r in self.restrictions.values() if r.conic]
        if not builders:
            return None
        return lambda masses: list(chain.from_iterable(build(masses) for build in builders))

    def lends_limits(self, statement: Statement) -> bool:
        """Whether other statements' rows rest on it, so that its own prices miss part of its worth.

        The rows of a correlation on wide bins, for one, hold the variances that were stated.
        """
        return bool(self.restrictions) and statement.origin in self._lent

    def _restrict(self, statement: Statement) -> Restriction:
        consulted: set[Statement] = set()
        self.context.consulted = consulted
        restriction = statement.restrict(self.context)
        self._lent.update(lender.origin for lender in consulted if lender is not statement)
        return restriction

    def _axes(self) -> list[Axis]:
        axis_of = {
            variable: Axis.of(variable, self.bins_of[variable]) for variable in self.problem.random
        }
        for statement in self.arrangement.tabled:
            if statement in self.problem.dependence.independence:
                parts = dict.fromkeys(axis_of[variable] for variable in statement.variables)
                axis = Axis.independent(list(parts))
            else:
                axis = statement.table(self.bins_of)
            axis_of |= dict.fromkeys(axis.bins, axis)
        return list(dict.fromkeys(axis_of.values()))

    def _row_context(self) -> RowContext:
        problem = self.problem
        return RowContext(self.columns, (*problem.statements, *problem.stated_independence))

    def _is_worth_halving(self) -> bool:
        """Not with costly rows or functions, nor if the user asked for a coarse tableau."""
        costly = self.problem.needs.bins or any(node.op.costly for node in self._nodes)
        few = len(self.columns) <= _MOST_TO_HALVE * 4**self._refinement
        return few and not costly and Resolution(self.problem).seeks_accuracy

    def _split_variables(self) -> None:
        """Split cells at the variables' own thresholds, and into slices."""
        columns, problem = self.columns, self.problem
        columns.name_bins(problem.expressions)
        slices = self._slices()
        for variable in problem.variables:
            atoms = self._atoms.get(variable, {})
            if variable.is_condition:
                columns.split_event(variable)
            if thresholds := [*atoms, *slices.get(variable, [])]:
                columns.split(variable, thresholds, atoms.values())

    def _split_subjects(self) -> None:
        """Split at the other thresholds, so that each condition is true or false in each column."""
        columns, problem = self.columns, self.problem
        plain = not self.arrangement.restricting or has_positive_formula(problem)
        # One threshold and no rows: "surely" and "may" are then exact, and closed forms apply.
        if plain and len(self._atoms) == 1 and problem.subject in self._atoms:
            return
        for subject in self._nodes:
            if subject in self._atoms and not isinstance(subject, Variable):
                columns.split(subject, self._atoms[subject], self._atoms[subject].values())

    def _slices(self) -> dict[Variable, list[ops.Below]]:
        """Split wide bins into slices, so that a stated moment can tell where their mass lies."""
        wanted = set(self.problem.needs.sliced)
        wide = [v for v in self.problem.variables if v in wanted and is_wide(v)]
        if not wide:
            return {}
        columns = _SLICED_COLUMNS * 2 ** (min(len(wide), 2) * self._refinement)
        room = max(min(columns, _MOST_SLICED_COLUMNS) / len(self.columns), 1) ** (1 / len(wide))
        slices = {}
        for variable in wide:
            ranges = self.bins_of[variable].ranges
            pieces = min(room * len(ranges.lo), self.problem.bins or 400 * 2**self._refinement)
            # A slice's edge cuts every bin that overlaps it, so fewer are tried until they fit.
            for attempt in range(12):
                count = int(pieces * 0.7**attempt)
                grid = _slice_grid(ranges, count, *self._centre_and_scale(variable))
                cuts = np.searchsorted(grid, ranges.hi) - np.searchsorted(grid, ranges.lo, "right")
                if np.maximum(cuts, 0).sum() + len(cuts) <= pieces:
                    slices[variable] = [ops.Below(Fraction(edge), strict=False) for edge in grid]
                    break
        return slices

    def _centre_and_scale(self, variable: Variable) -> tuple[float, float]:
        context = self._row_context()
        mean, support = mean_of(context, variable), variable.marginal.support
        centre = float(Ranges.of(*mean).middle)
        sd = math.sqrt(variance_of(context, variable).hi)
        scales = [s for s in (sd, centre - support.lo, support.hi - centre) if 0 < s < math.inf]
        return centre, min(scales, default=max(abs(centre), 1))

    def _undefined(self) -> list[str]:
        """Describe each operation that may be undefined in some cells."""
        if not any(node.op.restricted for node in self._nodes):
            return []
        for expression in self.problem.expressions:
            self.columns.enclosure(expression)
        return [
            f"{node} may be undefined with probability up to "
            f"{min(self.context.most(1.0 * self.columns.flat(where)), 1):.2g}; "
            "those cells span the whole line"
            for node, where in self.columns.enclosure.undefined.items()
        ]


def _slice_grid(ranges: Ranges, count: int, centre: float, scale: float) -> Floats:
    """Even edges, or over a long range edges that spread out away from the centre."""
    lo, hi = ranges.interval()
    if hi - lo <= 12 * scale:
        return np.linspace(lo, hi, max(count, 1) + 1)[1:-1]
    reach = np.arcsinh(np.clip([(lo - centre) / scale, (hi - centre) / scale], -100, 100))
    return centre + scale * np.sinh(np.linspace(reach[0], reach[1], max(count, 1) + 1)[1:-1])
