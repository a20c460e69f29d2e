"""Narrow the random-set answer to strong or epistemic independence, or else call it outer.

A plan multiplies the masses of bins, and lets the values inside them depend on each other. That
holds for every kind of independence. It is also sharp for every kind if the result only rises or
only falls with each imprecise input, since each element's mass may then sit at one of its ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from denv.expressions import operations as ops
from denv.expressions.directions import directions
from denv.expressions.nodes import Variable, variables, walk
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.wording import listed
from denv.planning.contracts import (
    SIDES,
    Answer,
    Attained,
    Band,
    Route,
    Side,
    V,
    scaled,
    sign_of,
)
from denv.planning.execution import Execution
from denv.planning.notes import loss, method
from denv.planning.plan import Plan
from denv.planning.problem import Problem
from denv.planning.routes.events.independent import IndependentRoute
from denv.planning.routes.outer.kinds import doubt, epistemic, strong
from denv.planning.routes.outer.kinds.model import Factor, PointTable, SignedMean, Unsuited
from denv.planning.routes.reporting import reported
from denv_solvers.budget import Spent

Search = Callable[[SignedMean, int, Execution], tuple[float, PointTable]]

_SEARCHES: dict[str, tuple[Search, str]] = {
    "strong": (strong.greatest, "a search of the products of the inputs' members"),
    "epistemic": (epistemic.greatest, "a linear program on each input given the others"),
}
_MOST_CELLS = 5000  # combinations of the inputs' elements
_MOST_INPUTS = 12  # of two elements each, they just fit in _MOST_CELLS
_MOST_NAMED = 3  # inputs in a note, which should stay one sentence
_SAME = 1e-8  # ends that differ by this share of the answer's size differ by the search's tolerance


def with_kinds(plan: Plan, problem: Problem, execution: Execution) -> Route:
    """The plan for a user's whole question, with what its kinds of independence add."""
    doubtful = doubt.doubtful(problem)
    # The diagram works on the events' own probabilities, and says itself what it gives up.
    by_diagram = isinstance(plan.routes[0], IndependentRoute) and all(
        v.marginal.binary and _is_separated(problem, v) for v in doubtful
    )
    return plan if by_diagram or not doubtful else KindsRoute(plan, problem, doubtful, execution)


def _is_separated(problem: Problem, variable: Variable) -> bool:
    """Whether every statement of independence that names it holds for its value."""
    naming = (s for s in problem.dependence.independence if variable in s.variables)
    return all(statement.separates(variable) for statement in naming)


class KindsRoute(Route):
    """A plan whose answer may be wider than the stated kind of independence allows."""

    def __init__(
        self, plan: Plan, problem: Problem, doubtful: list[Variable], execution: Execution
    ) -> None:
        self.problem, self._plan, self._execution = problem, plan, execution
        more = ["others"] if len(doubtful) > _MOST_NAMED else []
        self._outer = loss(
            "independence was applied as that of random sets, which lets the values of "
            f"{listed([*doubtful[:_MOST_NAMED], *more])} inside their bins depend on other inputs"
        )

    def quantile(self, p: float) -> Answer[Interval]:
        return self._marked(self._plan.quantile(p))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        return self._marked(self._plan.envelope(tolerance, at))

    def bounds(self) -> Answer[Interval]:
        general = self._plan.bounds()
        if not general.value.width:
            return general
        try:
            searched = self._searched()
        except (Unsuited, Spent):
            return self._marked(general)
        value = overlap(general.value, searched.value)
        slack = _SAME * min(max(map(abs, value)), max(value.width, 1e-4 * abs(value.hi)))
        sharp = True
        for side, end in zip(SIDES, value, strict=True):
            reached = searched.inner(side, None)
            sharp = sharp and reached is not None and abs(reached.value - end) <= slack
        if sharp and general.value.width - value.width <= slack:
            if general.exact:
                return replace(general, inner=searched.inner)
            value = general.value
        short = [] if sharp else [loss("the values inside the elements were cut into pieces")]
        return replace(searched, value=value, notes=(*searched.notes, *short))

    def _marked(self, answer: Answer[V]) -> Answer[V]:
        return replace(answer, notes=(*answer.notes, self._outer))

    def _searched(self) -> Answer[Interval]:
        problem, factors = self.problem, self._factors()
        search, words = _SEARCHES[problem.dependence.independence[0].kind]
        models, limits, members = {}, {}, {}
        for side in SIDES:
            models[side] = SignedMean(problem.roots[0], factors, sign_of(side))
            limits[side], members[side] = search(
                models[side], problem.effort.refinement, self._execution
            )

        def witness(side: Side, z: float | None) -> object:
            attained = reported(problem, sign_of(side) * members[side].value)
            return models[side].witness(members[side], attained)

        def inner(side: Side, z: float | None) -> Attained:
            return Attained(sign_of(side) * members[side].value, witness(side, z))

        value = Interval(-limits["lower"], limits["upper"])
        answer = Answer(
            value, (method(words),), witness, inner=inner, used=problem.origins, exact=True
        )
        return scaled(answer, problem)

    def _factors(self) -> list[Factor]:
        """For a mean or a probability, if one statement makes every input independent."""
        problem = self.problem
        asked = isinstance(problem.measure, Expectation) and not problem.effort.chained
        if not asked or len(problem.statements) > 1:
            raise Unsuited
        (statement,), (root,) = problem.dependence.independence, problem.roots
        used = sorted(variables(root), key=lambda variable: variable.serial)
        if (
            len(used) > _MOST_INPUTS
            or not all(isinstance(member, Variable) for member in statement.expressions)
            or len({statement.group_of.get(v) for v in used} - {None}) < len(used)
            or not all(v.marginal.only_elements for v in used)
            or not all(math.isfinite(v.marginal.support.width) for v in used)
            or math.prod(v.marginal.size or 1 for v in used) > _MOST_CELLS
            or any(node.op.costly or isinstance(node.op, ops.InBin) for node in walk([root]))
        ):
            raise Unsuited
        signs = directions(root, used)
        return [Factor(v, root, signs[v]) for v in used]
