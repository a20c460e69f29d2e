"""Bound an expression whose inputs repeat, when all their joint masses are known.

Parts are replaced one by one (order.py). A part's cells are merged into states, each with the hull
of their ranges, and a table keeps the joint masses of those states and of the variables that are
still needed (sweep.py). The last table has only the states of the whole, so

    P(Z <= z)  <=  the mass of the last states whose range starts at or below z.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.uses import Uses
from denv.intervals.arrays import Ranges
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, UP, Floats, to_float
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.marginals.base import FINE_BINS, BinRequest, Bins, Marginal
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.levels import Levels
from denv.planning.contracts import Answer, Band, Context, Route, scaled
from denv.planning.execution import Execution
from denv.planning.notes import Note, NoteKind, loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import ONE_AXIS_BINS, Resolution
from denv.planning.routes.cdf_sides import CdfSidesRoute
from denv.planning.routes.products.carrying.order import Step, orders
from denv.planning.routes.products.carrying.sizes import Allotment, Demand, shared_out
from denv.planning.routes.products.carrying.sweep import Carrier
from denv.planning.routes.products.witness import with_settled_table
from denv.tableaux.axes import Axis
from denv_solvers.caching import cached_property

_WORK = 2e6  # cells for each side, which takes about half a second
_WORK_IF_RARE = 4  # times as much: the slack of a probability grows as it gets rarer
_WORK_PER_REFINEMENT = 8  # halves the bins of a table with three axes
_MOST_VARIABLES = 100  # choosing the order takes time with their square
_FEWEST_BINS = 10  # with fewer on some axis, letting the uses vary apart is about as good
_AMPLE_BINS = 20  # with as many on every axis, no other route does better
_VERY_RARE = 1e-4  # past that, the outermost bin of the usual grid shows in the answer
_DEEPER = (1e-1, 1e-2, 1e-3, 1e-4)  # so more edges go at these shares of it
_NARROW = 0.1  # of the interquartile range; a part that was solved alone has such bins


def find(problem: Problem, context: Context) -> list[Route]:
    """Where it makes the other routes needless: the bins are many, and those that repeat narrow."""
    subject = problem.subject
    if subject is None or any(node.is_condition for node in walk([subject])):
        return []
    layout = _layout(problem) if _repeats_are_narrow(problem) else None
    ample = layout is not None and layout.fewest >= _AMPLE_BINS
    return [CarryingRoute(problem, layout, context.execution)] if layout and ample else []


def find_beside(problem: Problem, context: Context) -> list[Route]:
    """Wherever else it fits, unless bins are wide and one tableau can subdivide them."""
    if context.relaxed or (not _repeats_are_narrow(problem) and Resolution(problem).fits):
        return []
    layout = _layout(problem)
    useful = layout is not None and layout.fewest >= _FEWEST_BINS
    return [CarryingRoute(problem, layout, context.execution)] if layout and useful else []


@dataclass(frozen=True, eq=False)
class _Layout:
    """The steps from the inputs to `subject`, and the bins that the work allows."""

    subject: Expression
    steps: list[Step]
    sizes: Allotment
    fewest: float  # bins, on any axis that would gain by more


def _repeats_are_narrow(problem: Problem) -> bool:
    """Inside a bin the uses of a variable vary apart, which matters only if the bin is wide."""
    uses = Uses(problem.roots)
    return all(_is_narrow(v.marginal) for v in problem.variables if uses.paths[v] > 1)


def _is_narrow(marginal: Marginal) -> bool:
    if marginal.precise:
        return True
    quartiles = marginal.quantiles(Levels.of([0.25, 0.75]))
    with np.errstate(invalid="ignore"):
        return bool(np.max(quartiles.hi - quartiles.lo) < _NARROW * np.ptp(quartiles.lo))


def _layout(problem: Problem) -> _Layout | None:
    """The better of two orders, if the route applies and either order fits the work."""
    subject = problem.subject
    if subject is None and problem.asks_probability and problem.measure:
        subject = problem.roots[0]  # a condition, which is 0 or 1
    if subject is None or not 3 <= len(problem.random) <= _MOST_VARIABLES:
        return None
    if any(node.op.costly or isinstance(node.op, ops.InBin) for node in walk([subject])):
        return None
    uses = Uses([subject])
    repeats = any(uses.paths[variable] > 1 for variable in problem.random)
    if not (problem.dependence.arrangement.settled and repeats):
        return None
    axis_of = {variable: variable for variable in problem.random}
    demands = {v: _demand([v], uses) for v in problem.random}
    for statement in problem.dependence.links:
        first, *rest = statement.variables
        axis_of |= dict.fromkeys(rest, first)
        demands = {v: demand for v, demand in demands.items() if v not in rest}
        demands[first] = _demand(statement.variables, uses, statement)
    work = _WORK * _WORK_PER_REFINEMENT**problem.effort.refinement
    if problem.effort.focus:
        work *= _WORK_IF_RARE
    layouts = []
    for steps in orders(subject, axis_of):
        wanted = _with_results(demands, steps)
        if sizes := shared_out(steps, wanted, work):
            short = (n for axis, n in sizes.bins.items() if n < wanted[axis].most)
            layouts.append(_Layout(subject, steps, sizes, min(short, default=math.inf)))
    return min(layouts, key=lambda layout: layout.sizes.slack, default=None)


def _demand(group: list[Variable], uses: Uses, link: Statement | None = None) -> Demand:
    """Of one variable's axis, or of the axis that a statement gives to a group."""
    most = max(min(v.marginal.size or math.inf, ONE_AXIS_BINS) for v in group)
    weight = sum(math.sqrt(min(uses.paths[v], 4)) for v in group)
    demand = Demand(int(most), weight, whole=most < ONE_AXIS_BINS)
    if link is None:
        return demand
    return replace(demand, copies=len(group)) if link.in_step else replace(demand, power=len(group))


def _with_results(inputs: dict[Variable, Demand], steps: list[Step]) -> dict[Variable, Demand]:
    """A result varies about as much as the independent parts that went into it, taken together."""
    demands = dict(inputs)
    for step in steps:
        weight = math.hypot(*(demands[axis].weight for axis in step.read))
        truth = step.part.is_condition  # false, true or either
        demands[step.result] = Demand(3, 1, whole=True) if truth else Demand(FINE_BINS, weight)
    return demands


class CarryingRoute(CdfSidesRoute):
    """Parts are replaced one by one, each in a table with the variables that are still needed."""

    def __init__(self, problem: Problem, layout: _Layout, execution: Execution) -> None:
        self.problem, self._layout, self._execution = problem, layout, execution
        self.used = problem.origins
        bins = layout.sizes.bins
        self.notes = (
            method("carrying each repeated variable until its last use"),
            Note(NoteKind.BINS, f"{min(bins.values())} to {max(bins.values())} on each axis"),
            loss("the results of parts were merged into fewer bins"),
        )

    def bounds(self) -> Answer[Interval]:
        if self.problem.subject is not None:
            return with_settled_table(super().bounds(), self.problem)
        holds, fails = self.chance(1, 1, strict=False), self.chance(-1, 0, strict=False)
        ends = Interval(min(float(complement(fails, DOWN)), holds), holds)
        answer = scaled(Answer(ends, self.notes, used=self.used), self.problem)
        return with_settled_table(answer, self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        answer = super().quantile(p)
        return with_settled_table(answer, self.problem, lambda route: route.quantile(p))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        answer = super().envelope(tolerance, at)
        return with_settled_table(answer, self.problem, lambda route: route.envelope(tolerance, at))

    @cached_property
    def sides(self) -> dict[int, CdfBound]:
        problem, layout = self.problem, self._layout
        counts = dict(layout.sizes.bins)
        for statement in problem.dependence.links:
            counts |= dict.fromkeys(statement.variables, counts[statement.variables[0]])
        bins_of = {v: self._cut(v, counts.get(v, 1)) for v in problem.variables}
        axes = {v: Axis.of(v, bins_of[v]) for v in problem.random}
        for statement in problem.dependence.links:
            axes = {v: axis for v, axis in axes.items() if v not in statement.variables}
            axes[statement.variables[0]] = statement.table(bins_of)
        carrier = Carrier(layout.steps, counts, bins_of, axes)
        supports = {v: Ranges.of(*v.marginal.support) for v in variables(layout.subject)}
        whole = Enclosure(supports, subdivide=False)(layout.subject).interval()
        tests = (node.op for node in walk(problem.roots) if layout.subject in node.args)
        limits = [to_float(op.threshold, UP) for op in tests if isinstance(op, ops.Below)]
        self._execution.expect(2 * len(layout.steps))
        advance = self._execution.advance
        rising = carrier.side(1, whole.lo, limits, advance)
        falling = carrier.side(-1, -whole.hi, [-limit for limit in limits], advance)
        return {1: rising, -1: falling}

    def _cut(self, variable: Variable, count: int) -> Bins:
        needs, focus = self.problem.needs, self.problem.effort.focus
        deep = [focus * share for share in _DEEPER] if focus and focus < _VERY_RARE else []
        return variable.marginal.cut(
            BinRequest(
                count,
                levels=(*deep, *(1 - level for level in deep)),
                ranked=variable in needs.ranked,
                whole=bool(variable.marginal.size) and variable in needs.whole,
            )
        )
