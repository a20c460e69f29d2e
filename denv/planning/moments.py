"""Use known moments: as rows of the tableau, and term by term in large models."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from denv.expressions import operations as ops
from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.covariance import Variance
from denv.knowledge.expectation import Expectation
from denv.knowledge.statement import Labels
from denv.knowledge.statistic import InRange, Measure, Statistic
from denv.marginals.focal import Event, Focal
from denv.marginals.known import MomentClass
from denv.planning.problem import Kind, Note, Problem
from denv.planning.route import Route
from denv.planning.substitution import part_of, substitute


def with_moments_as_rows(problem: Problem, events: bool) -> Problem | None:
    """Each `known` variable (or interval event) as a plain range, with its moments as statements.

    A p-box lets every quantile be extreme at once, which no one distribution with these moments
    can. The rows forbid that. Variables whose bins other statements refer to are left as they are.
    """
    labelled = {v for s in problem.statements if s.labels is not Labels.ANY for v in s.variables}
    if isinstance(problem.target, Statistic):
        labelled |= {x for m in problem.target.terms for x in m.needs().ranked}  # type: ignore[misc]
    new: dict[Expression, Expression] = {}
    stated = []
    for variable in problem.variables:
        marginal = variable.marginal
        if variable in labelled or marginal.precise or marginal.size == 1:
            continue
        if events and isinstance(marginal, Event):
            outline: Focal = Event(Interval(0, 1))
            moments: dict[type[Measure], Interval] = {Expectation: marginal.mean}
        elif not events and isinstance(marginal, MomentClass):
            outline, moments = (
                marginal.outline,
                {Expectation: marginal.mean, Variance: marginal.variance},
            )
        else:
            continue
        new[variable] = stand_in = Variable(outline, variable.description, variable.name)
        for kind, allowed in moments.items():
            text = f"the {'mean' if kind is Expectation else 'variance'} of {variable}"
            stated.append(InRange.of(text, Statistic.of(text, kind((stand_in,))), allowed))
    if not new:
        return None
    rewritten = substitute(problem.expressions, new)
    return problem.asking(rewritten).given(
        [*(s.rewritten(rewritten) for s in problem.statements), *stated]
    )


class TermwiseRoute(Route):
    """The mean or the variance of a sum, or the mean of an independent product, from its terms."""

    def __init__(self, problem: Problem, solve: Callable[[Problem], Interval]) -> None:
        self.problem, self._solve = problem, solve
        assert isinstance(problem.target, Statistic)
        ((self._measure, self._weight),) = problem.target.terms.items()
        self._constant = problem.target.constant
        self._terms, self._shift = linear_terms(self._measure.expressions[0])

    @staticmethod
    def find(problem: Problem, solve: Callable[[Problem], Interval]) -> TermwiseRoute | None:
        target = problem.target
        if not isinstance(target, Statistic) or [type(m) for m in target.terms] not in (
            [Expectation],
            [Variance],
        ):
            return None
        route = TermwiseRoute(problem, solve)
        factors = isinstance(route._measure, Expectation) and route._independent_factors(
            problem.roots[0]
        )
        return route if len(route._terms) > 1 or factors else None

    @property
    def exact(self) -> bool:
        """Whether solving the terms together could tell no more."""
        plain = all(isinstance(term, Variable) and term.marginal.precise for term in self._terms)
        if isinstance(self._measure, Variance):
            return plain and self._independent(list(self._terms))
        bare = all(isinstance(term, Variable) for term in self._terms)
        factors = self._independent_factors(self.problem.roots[0])
        return (
            plain
            or (bare and not self.problem.statements)
            or bool(factors and all(v.marginal.precise for v in self.problem.variables))
        )

    def bounds(self) -> Interval:
        found = self._mean() if isinstance(self._measure, Expectation) else self._variance()
        return (found * Ranges.around(self._weight) + Ranges.around(self._constant)).interval()

    def notes(self) -> list[Note]:
        loss = [] if self.exact else [Note(Kind.LOSS, "each term was bounded on its own")]
        return [Note(Kind.STEP, "Method: the moments of the terms, one by one"), *loss]

    def _mean(self) -> Ranges:
        total = Ranges.around(self._shift)
        for term, weight in self._terms.items():
            mean = Ranges.around(weight)
            for factor in self._independent_factors(term) or [term]:
                mean = mean * self._of(Expectation, factor)
            total += mean
        return total

    def _variance(self) -> Ranges:
        each = [self._of(Variance, t) * Ranges.around(w**2) for t, w in self._terms.items()]
        if self._independent(list(self._terms)):
            return sum(each, Ranges.of(0))
        sds = [functions.sqrt(variance) for variance in each]
        total = sum(sds, Ranges.of(0))
        least = max(float(sd.lo - (total.hi - sd.hi)) for sd in sds) if total.bounded else 0.0
        return (
            Ranges.of(max(least - 1e-12 * float(total.hi), 0) if total.bounded else 0, total.hi)
            ** 2
        )

    def _of(self, kind: type[Measure], term: Expression) -> Ranges:
        if isinstance(term, Variable) and (term.marginal.precise or not self.problem.statements):
            return Ranges.of(
                *(term.marginal.mean if kind is Expectation else term.marginal.variance)
            )
        return Ranges.of(
            *self._solve(replace(self.problem, target=Statistic.of("", kind((term,)))))
        )

    def _independent_factors(self, term: Expression) -> list[Expression]:
        core, *others = list(linear_terms(term)[0]) or [term]
        if others or not isinstance(core.op, ops.Product) or len(core.args) < 2:
            return []
        factors = [part_of(core, [arg]) for arg in core.args]
        return factors if self._independent(list(core.args)) else []

    def _independent(self, terms: list[Expression]) -> bool:
        return any(statement.separates(*terms) for statement in self.problem.statements)
