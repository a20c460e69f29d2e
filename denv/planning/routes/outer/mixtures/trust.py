"""A trusted share as a mixture: one part fits the trusted statements, and the other need not.

The truth is w P + (1 - w) Q for the share w, where P and Q both have the inputs' own marginals.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace

from denv.errors import InputError
from denv.expressions.nodes import Expression, Variable
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import Answer, Band, Context, Route, V
from denv.planning.problem import Problem
from denv.planning.rewrites import otherwise
from denv.planning.routes.outer import distribution, observed
from denv.planning.routes.outer.mixtures.measures import mixes_linearly
from denv.planning.routes.outer.mixtures.parts import BandPart, Mixture, MixturePart
from denv.planning.routes.outer.mixtures.route import MixtureRoute, notes_of_part
from denv_solvers.budget import share_of_rest

# A question's parts, which outlast any one value of the share.
KnownParts = dict[Hashable, MixturePart]
Sample = Callable[[Problem], Route | None]


def find(problem: Problem, context: Context, known: KnownParts) -> list[Route]:
    """For a user's whole question, since every input has its own marginal in both parts."""
    statement = problem.dependence.trusts[0]
    model, rest = part_problems(problem)
    if not 0 < statement.share < 1:
        return [OnePart(problem, context.plan(model if statement.share else rest))]
    if routes := distribution.find(problem, context):
        return routes
    mixture = mixture_of(problem, context, known)
    for part in mixture.parts:  # a clash among the statements shows when a plan is made
        with share_of_rest(0.25):
            part.check(problem.target)
    return [MixtureRoute(problem, mixture, statement)]


def sampled(problem: Problem, context: Context, sample: Sample, known: KnownParts) -> Route | None:
    """With draws from the trusted part, if that is fully stated. They are taken only once."""
    statement = problem.dependence.trusts[0]
    model, _ = part_problems(problem)
    if not 0 < statement.share < 1:
        route = sample(model) if statement.share else None
        return route and OnePart(problem, route)
    if observed.settling_rows(model) is not None:
        return None  # the rows themselves give an exact answer
    measure = problem.measure
    by_band = isinstance(problem.target, Expression) or (measure is not None and not measure.linear)
    if by_band:
        drawn = sample(model.about(problem.roots[0]))
    elif isinstance(measure, Expectation):
        drawn = sample(model.about(Statistic.of("", measure)))
    else:
        return None
    if drawn is None:
        return None
    kind = BandPart if by_band else MixturePart
    first = kind(model, replace(context, plan=lambda _: drawn))
    second = mixture_of(problem, context, known).parts[1]
    mixture = Mixture(statement.share, (first, second), is_nested=True)

    def plan(asked: Problem) -> Route:
        return MixtureRoute(asked, mixture, statement)

    routes = distribution.find(problem, replace(context, plan=plan))
    return routes[0] if routes else plan(problem)


def mixture_of(problem: Problem, context: Context, known: KnownParts) -> Mixture:
    parts = []
    for alone in part_problems(problem):
        kind = MixturePart if observed.settling_rows(alone) is None else BandPart
        key = kind, alone.statements, alone.effort, alone.bins, alone.automatic
        parts.append(known.setdefault(key, kind(alone, context)))
    return Mixture(problem.dependence.trusts[0].share, (parts[0], parts[1]), is_nested=True)


def part_problems(problem: Problem) -> tuple[Problem, Problem]:
    """The problem of the trusted part, and that of the rest."""
    problem = otherwise.made_explicit(problem)
    statement, *others = problem.dependence.trusts
    if others:
        raise InputError(
            f"{statement} and {others[0]} cannot be given together, since nothing says how their "
            "shares overlap; list both models in one trusted(...), or put one inside the other"
        )
    beside = [other for other in problem.statements if other is not statement]
    for other in beside:
        if not _holds_for_mixtures(other, problem):
            raise InputError(
                f"{other} cannot be given beside {statement}, since it could hold in both parts "
                "of the mixture and not in the whole; put it inside trusted(...), or leave it out"
            )
    return problem.given([*statement.inside, *beside]), problem.given(beside)


def _holds_for_mixtures(statement: Statement, problem: Problem) -> bool:
    """Whether it holds for any mixture of distributions that meet it, with the same marginals."""
    dependence = problem.dependence
    for limit in dependence.limits:
        if limit is statement:
            alone = limit.statistic.measure
            # A shortfall is limited only from below, and it is concave in the distribution.
            return isinstance(alone, Conditional | Shortfall) or all(
                mixes_linearly(measure, same_marginals=True) for measure in limit.statistic.terms
            )
    for independence in dependence.independence:
        if independence is statement:
            # It is linear in one group's distribution while those of the others are fixed.
            fixed = [set(link.expressions) for link in dependence.links if link.settles]
            fixed += [set(c.expressions) for c in dependence.copulas if c.family.exact]
            open_groups = 0
            for group in independence.groups:
                is_of_inputs = all(isinstance(member, Variable) for member in group)
                if not is_of_inputs or (len(group) > 1 and set(group) not in fixed):
                    open_groups += 1
            return open_groups < 2
    exact_copulas = [copula for copula in dependence.copulas if copula.family.exact]
    is_linear = statement in [*dependence.signs, *dependence.observed, *exact_copulas]
    return (is_linear or statement.settles) and statement.is_applicable


class OnePart(Route):
    """With a share of 0 or 1, one part is the whole truth."""

    def __init__(self, problem: Problem, part: Route) -> None:
        self.problem, self._part = problem, part

    def bounds(self) -> Answer[Interval]:
        return self._of_whole(self._part.bounds())

    def quantile(self, p: float) -> Answer[Interval]:
        return self._of_whole(self._part.quantile(p))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        return self._of_whole(self._part.envelope(tolerance, at))

    def _of_whole(self, answer: Answer[V]) -> Answer[V]:
        notes = notes_of_part(answer, self.problem, self.problem.dependence.trusts[0])
        return Answer(answer.value, tuple(notes), sampling_error=answer.sampling_error, exact=True)
