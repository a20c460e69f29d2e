"""Decide what can be sampled: the whole question, some settled parts, or the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, fold, variables
from denv.expressions.substitution import is_flat, part_of
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import Context, Route
from denv.planning.dependence import is_random
from denv.planning.plan import Plan
from denv.planning.problem import Problem
from denv.planning.rewrites.collapse import collapsed
from denv.planning.rewrites.find_parts import Part, Parts
from denv.planning.rewrites.label_conflicts import without_conflicts
from denv.planning.routes.outer.distribution import CombinationRoute, DistributionRoute
from denv.planning.routes.outer.sampling import rest
from denv.planning.routes.outer.sampling.blocks import settled_sets
from denv.planning.routes.outer.sampling.route import SampledRoute

_FEWEST_IN_A_PART = 3  # variables; a tableau of two is nearly as tight, and is proved


@dataclass(frozen=True)
class Sampling:
    """The user's leave to sample: the answer must hold with probability `confidence`."""

    confidence: float
    seed: int


def find(problem: Problem, context: Context, sampling: Sampling) -> Route | None:
    """A route for this round. Each round of refinement takes half of the risk that is left."""
    risk = (1 - sampling.confidence) / 2 ** (problem.effort.refinement + 1)
    seed = [problem.effort.refinement, sampling.seed]
    problem = without_conflicts(problem)
    if is_settled(problem):
        return _whole(problem, risk, seed, context)
    if not (parts := _settled_parts(problem)):
        return _of_rest(problem, risk, seed, context)
    numbers = count(1)

    def sampled(alone: Problem) -> Route:
        # A nearly sure event is solved twice.
        part_seed = [next(numbers), *seed]
        return SampledRoute(
            alone, settled_sets(alone)[1], risk / (2 * len(parts)), part_seed, context.execution
        )

    return context.plan(collapsed(problem, parts, replace(context, plan=sampled)))


def is_settled(problem: Problem) -> bool:
    """Whether the statements leave the inputs' bins only one joint distribution."""
    return len(settled_sets(problem)[0]) == 1


def _whole(problem: Problem, risk: float, seed: Sequence[int], context: Context) -> Route | None:
    measure, joins = problem.measure, settled_sets(problem)[1]
    if measure is not None and measure.tail is not None:
        asked = problem.about(measure.expressions[0])
        return DistributionRoute(problem, SampledRoute(asked, joins, risk, seed, context.execution))
    if isinstance(measure, Conditional) and len(problem.roots) == 1:
        return None  # a condition given itself, which the draws would take for its probability
    sampled = isinstance(measure, Expectation | Shortfall | Conditional)
    if sampled or isinstance(problem.target, Expression):
        return SampledRoute(problem, joins, risk, seed, context.execution)
    terms = problem.statistic.terms
    if len(terms) < 2 or all(summand.linear for summand in terms):
        return None

    def of_term(term: Problem) -> Route:
        """A mean of precise inputs is proved more closely than it could be sampled."""
        linear = all(summand.linear for summand in term.statistic.terms)
        route = None if linear else _whole(term, risk / len(terms), seed, context)
        return Plan([route], context.execution) if route else context.plan(term)

    return CombinationRoute(problem, replace(context, plan=of_term))


def _of_rest(problem: Problem, risk: float, seed: Sequence[int], context: Context) -> Route | None:
    measure = problem.measure
    if measure is None or measure.tail is None:
        return rest.find(problem, risk, seed)
    distribution = rest.find(problem.about(measure.expressions[0]), risk, seed)
    return distribution and DistributionRoute(problem, Plan([distribution], context.execution))


def _settled_parts(problem: Problem) -> list[Part]:
    """For each settled set, the largest part inside it that nothing links to the rest."""
    below = fold(problem.roots, _random_below)
    parts, chosen = Parts(problem), []
    for settled in settled_sets(problem)[0]:
        if len(settled) < _FEWEST_IN_A_PART:
            continue
        for node in reversed(below):
            inside = [arg for arg in node.args if below[arg] and below[arg] <= settled]
            if below[node] <= settled:
                whole = node
            elif is_flat(node) and len(inside) > 1:
                whole = part_of(node, inside)
            else:
                continue
            if sum(map(is_random, variables(whole))) < _FEWEST_IN_A_PART:
                continue
            part = parts.named(affine(whole)[1])
            alone = problem.afresh(part.expression, part.inside)
            if not (part.repeated or part.crossing) and is_settled(alone):
                chosen.append(part)
                break
    return chosen


def _random_below(node: Expression, args: list[frozenset[Variable]]) -> frozenset[Variable]:
    itself = [node] if isinstance(node, Variable) and is_random(node) else []
    return frozenset(itself).union(*args)
