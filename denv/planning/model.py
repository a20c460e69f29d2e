"""From a problem to a tableau and its linear programs."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from denv.errors import InputError, LimitError
from denv.expressions import operations as ops
from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, to_float
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Needs, Restriction, Statement
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.unimodality import MOST_MODES
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import variance_of
from denv.knowledge.statistics.expectation import mean_of
from denv.marginals.base import BinRequest, Bins
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution, has_positive_formula, threshold_form
from denv.tableaux.axes import Axis
from denv.tableaux.columns import Columns
from denv_solvers.factored import can_factor
from denv_solvers.program import Program

MOST_UNDEFINED = 1e-4
_SLICED_COLUMNS = 4000


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.resolution = Resolution(problem)
        self.resolution.refuse_too_large()
        self.arrangement = self.resolution.arrangement
        self._needs = [statement.needs() for statement in problem.statements]
        if isinstance(problem.target, Statistic):
            ranked = tuple(x for measure in problem.target.terms for x in measure.needs().ranked)
            self._needs.append(Needs(ranked=ranked))
        self._nodes = walk(problem.expressions)
        self._atoms: dict[Expression, dict[ops.Below, Expression]] = defaultdict(dict)
        for node in self._nodes:
            if isinstance(node.op, ops.Below):
                self._atoms[node.args[0]][node.op] = node
        self.bins_of = {variable: self._cut(variable) for variable in problem.variables}
        self.columns = Columns(self.bins_of, self._axes())
        self.context = RowContext(self.columns, (*problem.statements, *problem.independences))
        self._split()
        self.undefined = self._check_domains()

    @cached_property
    def restrictions(self) -> dict[Statement, Restriction]:
        found = {each: each.restrict(self.context) for each in self.arrangement.restricting}
        for statement in [] if any(each.conic for each in found.values()) else found:
            if isinstance(statement, Independent) and (
                independent_axes := statement.independent_axes_among(self.columns.axes)
            ):
                others = (each.alternatives for s, each in found.items() if s is not statement)
                rows = [rows for alternatives in others for part in alternatives for rows in part]
                if can_factor(self.columns.program(rows, independent_axes)):
                    return found | {statement: Restriction(independent_axes=independent_axes)}
        return found

    @cached_property
    def programs(self) -> list[Program]:
        choices = [restriction.alternatives for restriction in self.restrictions.values()]
        if math.prod(map(len, choices)) > MOST_MODES:
            raise LimitError(
                f"the statements leave more than {MOST_MODES} choices of mode; give the modes"
            )
        independent_axes = max(
            (each.independent_axes for each in self.restrictions.values()), default=()
        )
        return [
            self.columns.program([rows for part in parts for rows in part], independent_axes)
            for parts in product(*choices)
        ]

    @property
    def conic(self) -> Any:
        builders = [each.conic for each in self.restrictions.values() if each.conic]
        return (
            (lambda masses: [c for build in builders for c in build(masses)]) if builders else None
        )

    def mass_error(self, gains: Floats) -> float:
        """What inexact masses on the axes can add to an expectation."""
        total: Any = 0.0
        for position, axis in enumerate(self.columns.axes):
            if axis.errors is not None:
                sizes = np.zeros(len(axis.errors))
                np.maximum.at(sizes, self.columns.states[position], np.abs(gains))
                total += (
                    axis.errors @ sizes
                    if len(self.columns.axes) == 1
                    else axis.errors.sum() * sizes.max()
                )
        return float(total)

    def _cut(self, variable: Variable) -> Bins:
        needs = self._needs
        edges = [
            to_float(op.threshold, way)
            for op in self._atoms.get(variable, {})
            for way in (DOWN, UP)
        ]
        edges += [edge for need in needs for each, edge in need.edges if each is variable]
        edges += self._domain_edges.get(variable, [])
        named = (
            n.op.index for n in self._nodes if isinstance(n.op, ops.InBin) and n.args[0] is variable
        )
        request = BinRequest(
            self.resolution.of(variable),
            edges=tuple(sorted(set(edges))),
            levels=tuple(
                level for need in needs for each, level in need.levels if each is variable
            ),
            ranked=any(variable in need.ranked for need in needs),
            keep_separate=frozenset(named),
            whole=bool(variable.marginal.size) and any(variable in need.whole for need in needs),
            focus=self.problem.focus,
        )
        try:
            return variable.marginal.cut(request)
        except InputError as error:
            raise InputError(f"{variable}: {error}") from None

    @cached_property
    def _domain_edges(self) -> dict[Variable, list[float]]:
        """Edges where an argument leaves its domain, and where a factor changes sign."""
        edges = defaultdict(list)
        for node in self._nodes:
            if node.op.restricted:
                scale, core, shift = affine(node.args[0])
                for variable in variables(core):
                    edges[variable].append(float(-shift / scale) if variable is core else 0.0)
            elif isinstance(node.op, ops.Product) and not self.problem.bins:
                for factor in node.args:
                    if isinstance(factor, Variable):
                        edges[factor].append(0.0)
        return edges

    def _axes(self) -> list[Axis]:
        axis_of = {
            variable: Axis.of(variable, self.bins_of[variable]) for variable in self.problem.random
        }
        for statement in self.arrangement.tabled:
            if isinstance(statement, Independent):
                parts = dict.fromkeys(axis_of[variable] for variable in statement.variables)
                axis = Axis.independent(list(parts))
            else:
                axis = statement.table(self.bins_of)
            axis_of |= dict.fromkeys(axis.bins, axis)
        return list(dict.fromkeys(axis_of.values()))

    def _split(self) -> None:
        columns, problem = self.columns, self.problem
        columns.name_bins(problem.expressions)
        plain = not self.arrangement.restricting or has_positive_formula(problem)
        # One threshold and no rows: "surely" and "may" are then exact, and closed forms apply.
        lone = plain and len(self._atoms) == 1 and threshold_form(problem) in self._atoms
        slices = self._slices()
        for variable in problem.variables:
            atoms = self._atoms.get(variable, {})
            if variable.is_condition:
                columns.split_event(variable)
            if thresholds := [*atoms, *slices.get(variable, [])]:
                columns.split(variable, thresholds, atoms.values())
        for subject in [] if lone else self._nodes:
            if subject in self._atoms and not isinstance(subject, Variable):
                self._check_domains([subject])
                columns.split(subject, self._atoms[subject], self._atoms[subject].values())

    def _slices(self) -> dict[Variable, list[ops.Below]]:
        """Cut wide bins into pieces, so that a stated moment can tell where their mass lies."""
        wanted = {each for need in self._needs for each in need.sliced}
        wide = [
            v
            for v in self.problem.variables
            if v in wanted and not (v.marginal.precise or v.is_condition)
        ]
        if not wide:
            return {}
        room = (max(_SLICED_COLUMNS / len(self.columns), 1)) ** (1 / len(wide))
        slices = {}
        for variable in wide:
            ranges = self.bins_of[variable].ranges
            pieces = min(room * len(ranges.lo), self.problem.bins or 400)
            for count in (int(pieces), *(int(pieces * 0.7**k) for k in range(1, 12))):
                grid = _slice_grid(ranges, count, *self._centre_and_scale(variable))
                inside = np.searchsorted(grid, ranges.hi) - np.searchsorted(
                    grid, ranges.lo, "right"
                )
                if np.maximum(inside, 0).sum() + len(inside) <= pieces:
                    slices[variable] = [ops.Below(Fraction(edge), strict=False) for edge in grid]
                    break
        return slices

    def _centre_and_scale(self, variable: Variable) -> tuple[float, float]:
        mean, support = mean_of(self.context, variable), variable.marginal.support
        centre = float(Ranges.of(*mean).middle)
        scales = (
            math.sqrt(variance_of(self.context, variable).hi),
            centre - support.lo,
            support.hi - centre,
        )
        return centre, min(
            [scale for scale in scales if 0 < scale < math.inf] or [max(abs(centre), 1)]
        )

    def _check_domains(self, expressions: list[Expression] | None = None) -> list[str]:
        """Refuse an expression that is undefined too often, and describe any that is so rarely."""
        if not any(node.op.restricted for node in self._nodes):
            return []
        for expression in expressions or self.problem.expressions:
            self.columns.enclosure(expression)
        remarks = []
        context = RowContext(self.columns, ())  # its own, since the columns may be split further
        for node, where in self.columns.enclosure.undefined.items():
            chance = min(context.most(self.columns.flat(where).astype(float)), 1)
            if chance > MOST_UNDEFINED:
                raise InputError(
                    f"{node} may be undefined with probability up to {chance:.3g}, since "
                    f"{node.args[0]} may be negative. Restrict the "
                    "inputs with truncate(x, lo, hi), "
                    f"or use maximum({node.args[0]}, 0); if only the "
                    "bins make it so, pass more bins"
                )
            remarks.append(
                f"{node} may be undefined with probability up to "
                f"{chance:.2g}; those cells span the whole line"
            )
        return remarks


def _slice_grid(ranges: Ranges, count: int, centre: float, scale: float) -> Floats:
    lo, hi = ranges.interval()
    if hi - lo <= 12 * scale:
        return np.linspace(lo, hi, max(count, 1) + 1)[1:-1]
    reach = np.arcsinh(np.clip([(lo - centre) / scale, (hi - centre) / scale], -100, 100))
    return centre + scale * np.sinh(np.linspace(reach[0], reach[1], max(count, 1) + 1)[1:-1])
