"""Solve a part of a problem alone, and make the variable that stands in for it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from denv.expressions.canonical import canonical
from denv.expressions.growth import norm_of
from denv.expressions.nodes import Expression, Variable
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.base import BinRequest
from denv.marginals.cdf_bound import as_focal
from denv.marginals.focal import Event, Focal
from denv.planning.parts import Part
from denv.planning.plan import Plan
from denv.planning.problem import Note, NoteKind, Problem, is_free
from denv.planning.resolution import SETTLED_BINS
from denv.planning.tableau_route import TableauRoute

_KEPT_ELEMENTS = 2 * SETTLED_BINS
_LARGE_MODEL = 200  # variables; past that, parts are solved on fewer bins
_LARGE_MODEL_BINS = 100
_NEARLY_SURE = 1 - 1e-6


def stand_in(
    plan_part: Callable[[Problem], Plan], problem: Problem, part: Part
) -> tuple[Variable, list[Note]]:
    expression = part.expression
    bins = problem.bins or (_LARGE_MODEL_BINS if len(problem.variables) > _LARGE_MODEL else None)
    alone = Problem(expression, part.inside, bins, problem.focus, problem.chained)
    losses = []
    marginal: Focal
    if expression.is_condition:
        marginal, plan = _event(plan_part, alone)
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
            merged = marginal.cut(BinRequest(bins or _KEPT_ELEMENTS, focus=problem.focus))
            if not (marginal.precise and merged.ranges.points):
                losses.append(
                    "the results of parts that were solved alone were merged into fewer bins"
                )
            marginal = Focal(merged.ranges, merged.masses)
    marginal.only_bins_independent = any(map(is_free, part.variables))
    marginal.norm = norm_of(expression)
    notes = [note for note in plan.notes() if note.kind in (NoteKind.LOSS, NoteKind.REMARK)]
    text = str(expression)
    variable = Variable(
        marginal, f"({text})" if len(text) < 60 else f"(part of {len(part.variables)} terms)"
    )
    return variable, notes + [Note(NoteKind.LOSS, loss) for loss in losses]


def _event(plan_part: Callable[[Problem], Plan], alone: Problem) -> tuple[Event, Plan]:
    """A nearly sure event is solved by its complement, which would otherwise round to 0."""
    (condition,) = alone.roots

    def planned(asked: Expression) -> Plan:
        return plan_part(replace(alone, target=Statistic.of("", Expectation((asked,)))))

    plan = planned(condition)
    if (chance := plan.bounds()).lo < _NEARLY_SURE:
        return Event(chance), plan
    plan = planned(canonical(~condition))
    return Event.failing(plan.bounds()), plan
