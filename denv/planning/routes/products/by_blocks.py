"""Which routes a model of independent blocks takes, where tableaux could add nothing."""

from __future__ import annotations

from collections import Counter

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, variables
from denv.knowledge.statistics.covariance import carried_under
from denv.planning.contracts import Context, Route
from denv.planning.problem import Problem
from denv.planning.routes.moments.from_summary import SummaryRoute, is_sum_of_inputs
from denv.planning.routes.products import groups, lattice
from denv.planning.routes.products.averaging import route as averaging
from denv.planning.routes.products.blocks import independent_blocks, is_smooth, linked_blocks

_RARE = 1e-3


def instead(problem: Problem, context: Context) -> list[Route]:
    """All the routes of a distribution, if no input has an atom or a long tail."""
    dependence = problem.dependence
    if len(problem.random) < 3 or not dependence.independence or dependence.untabled_copulas:
        return []
    if problem.subject is None or not problem.exact:
        return []
    if not all(map(is_smooth, problem.random)):
        return []
    averaged = averaging.find(problem, context)
    if averaged and averaged[0].is_sufficient:
        return [averaged[0], SummaryRoute(problem)]
    if len(problem.random) < lattice.MANY_INPUTS:
        return []
    convolved = lattice.find(problem, context)
    if not convolved or _lattice_falls_short(problem.subject, problem.effort.focus):
        return []
    in_step = groups.find(problem, context)
    if averaged:  # it holds all that the lattice would see
        return [*averaged, *in_step, SummaryRoute(problem)]
    if in_step and has_large_groups(problem) and _tails_asked(problem) <= in_step[0].tails:
        return [*in_step, SummaryRoute(problem)]
    return [*convolved, *in_step, SummaryRoute(problem)]


def _lattice_falls_short(subject: Expression, focus: float | None) -> bool:
    """An extreme of inputs has a closed form, and a lattice of parts blurs a very rare tail."""
    if isinstance(subject.op, ops.Extreme) and all(len(variables(a)) == 1 for a in subject.args):
        return True
    return focus is not None and focus < _RARE and not is_sum_of_inputs(subject)


def _tails_asked(problem: Problem) -> set[int]:
    """The signs of the tails that matter. A threshold above every mean is in the upper one only."""
    below = averaging.comparison_of(problem)
    if below is None or problem.subject is None:
        return {1, -1}
    mean = carried_under(problem.statements).mean(problem.subject)
    return {1} if below.threshold > float(mean.hi) else {1, -1}


def has_large_groups(problem: Problem) -> bool:
    """Whether more than two blocks have over two linked inputs.

    Their envelopes are slow to find, and adding up so many worst cases loses much.
    """
    block_of = independent_blocks(problem) or {}
    sizes = Counter(block_of.values())
    return sum(sizes[leader] > 2 for leader in linked_blocks(problem, block_of)) > 2
