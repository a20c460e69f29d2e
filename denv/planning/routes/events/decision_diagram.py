"""Probabilities of formulas in events: fault trees, votes, and maxima against a threshold.

A decision diagram tests the events in one order, and each outcome follows one path through it to
true or false. This builds the diagram, and chooses the route for what is known of the events:
independent.py, linked.py if a few are not independent, or flow.py if none need be.
"""

from __future__ import annotations

from collections.abc import Iterable

from denv.expressions import operations as ops
from denv.expressions.nodes import Variable, walk
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation
from denv.planning.contracts import Context, Route
from denv.planning.problem import Problem
from denv.planning.routes.events.chances import Chance, Events
from denv.planning.routes.events.flow import FlowRoute
from denv.planning.routes.events.formula import EventFormula
from denv.planning.routes.events.independent import IndependentRoute
from denv.planning.routes.events.linked import LinkedRoute
from denv.planning.routes.tables.tableau import choices

_FEW_EVENTS = 10  # a tableau is as quick, and shows more
_MOST_STEPS = 400_000  # of building one diagram: about a second, and 100 MB
_MOST_REFINEMENT = 3  # each doubles the steps
_MOST_FLOW_EVENTS = 500  # each is a row of a dense program
_MOST_LINKED = 8  # events; each doubles the outcomes
_NEAR_ENOUGH = 1e-3  # of a flow to its sharp end, relatively; bins would lose more


def find(problem: Problem, context: Context) -> list[Route]:
    """Where the diagram leaves nothing for another route to add, and no small tableau will do."""
    if (formula := _formula(problem)) is None:
        return []
    events = Events(formula.events, problem)
    linked = events.linked(formula.signs)
    if linked is None and (events.crossing or not events.disjoint):
        return []
    if linked and not (_are_few(linked, events) and _are_variables(linked, events)):
        return []
    if linked == set() and _are_variables(range(len(formula.events)), events):
        few = len(formula.events) <= _FEW_EVENTS
        if few and all(variable.marginal.precise for variable in problem.variables):
            return []
    elif choices.two_axes(problem, context) or choices.small(problem, context):
        return []
    route = _route(problem, context, formula, events, linked)
    stopped_short = isinstance(route, FlowRoute) and route.gap > _NEAR_ENOUGH
    return [] if route is None or stopped_short else [route]


def find_beside(problem: Problem, context: Context) -> list[Route]:
    """Where each event is about one variable, and the main route may have lost something."""
    main = context.main
    if main is None or isinstance(main, IndependentRoute | LinkedRoute | FlowRoute):
        return []
    # A tableau cuts a variable at its own thresholds, but not at those of a maximum.
    has_extreme = any(isinstance(node.op, ops.Extreme) for node in walk(problem.roots))
    cut_across = has_extreme and any(variable.marginal.size is None for variable in problem.random)
    if (main.problem.exact and not cut_across) or (formula := _formula(problem)) is None:
        return []
    events = Events(formula.events, problem)
    if any(len(own) > 1 for own in events.variables):
        return []
    linked = events.linked(formula.signs)
    usable = linked if not linked or _are_few(linked, events) else None
    route = _route(problem, context, formula, events, usable)
    return [] if route is None else [route]


def _formula(problem: Problem) -> EventFormula | None:
    if not isinstance(measure := problem.measure, Expectation | Conditional):
        return None
    if not all(root.is_condition for root in problem.roots):
        return None
    if any(isinstance(node.op, ops.InBin) for node in walk(problem.expressions)):
        return None  # an event's bin may not be the one that some statement counts by
    # A ratio keeps both its conditions, which are a single root if they are the same.
    formula = EventFormula(measure.expressions)
    return formula if len(formula.events) > 1 else None


def _are_few(linked: set[int], events: Events) -> bool:
    return len(linked) <= _MOST_LINKED and len(linked) < len(events.conditions)


def _are_variables(indices: Iterable[int], events: Events) -> bool:
    return all(isinstance(events.conditions[index], Variable) for index in indices)


def _route(
    problem: Problem,
    context: Context,
    formula: EventFormula,
    events: Events,
    linked: set[int] | None,
) -> Route | None:
    """All the events are independent but for those that are `linked`; with None, none may be."""
    if len(formula.roots) > 1 and linked != set():
        return None  # a conditional probability is a ratio, which only the plain diagram takes
    if linked is None and len(formula.events) > _MOST_FLOW_EVENTS:
        return None
    # Once parts have been given up, this is tried again after each, so it must fail quickly.
    steps = problem.effort.more(_MOST_STEPS, _MOST_REFINEMENT)
    if (built := formula.diagrams(steps // 8 if context.relaxed else steps)) is None:
        return None
    order, diagrams = built
    chances: dict[int, Chance] = {}
    alone = [index for index in order if index not in (linked or ())]
    context.execution.expect(len(alone))
    for index in alone:
        chances[index] = events.chance(index, context, multiplied=linked is not None)
        context.execution.advance()
    negated = [index in chances and chances[index].negated for index in order]
    diagrams = [diagram.negating(negated) for diagram in diagrams]
    signs = [formula.signs[k] * (-1 if no else 1) for k, no in zip(order, negated, strict=True)]
    if linked is None:
        free = events.disjoint and not events.crossing
        return FlowRoute(problem, list(chances.values()), diagrams[0], free, context)
    if linked:
        either = [chances.get(index, events.conditions[index]) for index in order]
        return LinkedRoute(problem, either, signs, diagrams[0], context)
    return IndependentRoute(problem, list(chances.values()), signs, diagrams)
