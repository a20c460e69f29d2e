"""Solve a part of a problem alone, and make the variable that stands in for it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from denv.expressions.nodes import Variable
from denv.knowledge.expectation import Expectation
from denv.knowledge.statistic import Statistic
from denv.marginals.base import Cut
from denv.marginals.focal import Event, Focal
from denv.planning.parts import Part
from denv.planning.plan import Plan
from denv.planning.problem import Kind, Note, Problem, is_random
from denv.planning.resolution import SETTLED_BINS
from denv.planning.steps import as_focal
from denv.planning.tableau_route import TableauRoute

_KEPT_ELEMENTS = 2 * SETTLED_BINS
_LARGE_MODEL = 200  # variables; past that, parts are solved on fewer bins
_LARGE_MODEL_BINS = 100


def stand_in(
    plan_part: Callable[[Problem], Plan], problem: Problem, part: Part
) -> tuple[Variable, list[Note]]:
    expression = part.expression
    bins = problem.bins or (_LARGE_MODEL_BINS if len(problem.variables) > _LARGE_MODEL else None)
    alone = Problem(expression, part.inside, bins, problem.focus, problem.chained)
    losses = []
    if expression.is_condition:
        plan = plan_part(replace(alone, target=Statistic.of("", Expectation((expression,)))))
        marginal: Focal = Event(plan.bounds())
    else:
        plan = plan_part(alone)
        route = plan.routes[0]
        if (
            isinstance(route, TableauRoute)
            and route.model.arrangement.settled
            and route.model.columns.is_grid
            and route.model.columns.axes[0].errors is None
        ):
            columns = route.model.columns
            marginal = Focal(columns.ranges(route.problem.roots[0]), columns.axes[0].masses)
        else:
            marginal = as_focal(*plan.envelope(None, None))
            losses.append(f"only the p-box of {expression} was carried on, not its joint cells")
        if marginal.size > (bins or _KEPT_ELEMENTS):
            merged = marginal.cut(Cut(bins or _KEPT_ELEMENTS, focus=problem.focus))
            if not (marginal.precise and merged.ranges.points):
                losses.append(
                    "the results of parts that were solved alone were merged into fewer bins"
                )
            marginal = Focal(merged.ranges, merged.masses)
    marginal.holds_interval = any(map(_is_free, part.variables))
    notes = [note for note in plan.notes() if note.kind in (Kind.LOSS, Kind.REMARK)]
    text = str(expression)
    variable = Variable(
        marginal, f"({text})" if len(text) < 60 else f"(part of {len(part.variables)} terms)"
    )
    return variable, notes + [Note(Kind.LOSS, loss) for loss in losses]


def _is_free(variable: Variable) -> bool:
    marginal = variable.marginal
    return marginal.holds_interval or not (is_random(variable) or marginal.precise)
