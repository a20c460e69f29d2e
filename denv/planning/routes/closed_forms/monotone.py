"""Answer for a monotone function of a sum, or a positive product, by asking about the sum.

If f is continuous and never falls, the p-quantile of f(S) is f of the p-quantile of S, and f(S) ≤ z
just where S is at most the last sum that f takes to z or less. A product is exp of a sum of logs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import build, weighted_sum
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.of_sum import OfSum
from denv.intervals.rounding import UP, Flags, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.logarithm import Logarithm
from denv.planning.contracts import Answer, Band, Context, Route, Side, V, scaled
from denv.planning.dependence import is_about_ranks
from denv.planning.notes import Note, NoteKind, loss, remark
from denv.planning.problem import Problem
from denv.planning.routes.terms import are_simple, is_log_of_input, on_one_tableau
from denv.planning.routes.thresholds import asked_threshold
from denv.planning.witnesses import Rearrangement
from denv_solvers.caching import cached_property

_FAR = 1e300  # stands for a sum that is never reached; where a band is solved affects no bound
_INFINITY_BITS = int(np.array(UP).view(np.int64))  # floats are in the order of their bits


def find_without_statements(problem: Problem, context: Context) -> list[Route]:
    """With nothing stated it can end the search, unless rounding a logarithm would hide a tie."""
    routes = [] if problem.statements or context.relaxed else _routes(problem, context)
    return [route for route in routes if all(v.marginal.size in (None, 1) for v in route.logs)]


def find(problem: Problem, context: Context) -> list[Route]:
    """Beside a main route that had to cut the variables, or to solve in parts."""
    main = context.main
    if isinstance(main, MonotoneRoute) or not problem.automatic:
        return []
    routes = _routes(problem, context)
    lossless = main is not None and main.problem.exact
    return [] if routes and lossless and on_one_tableau(problem) else [*routes]


def _routes(problem: Problem, context: Context) -> list[MonotoneRoute]:
    if problem.subject is None or len(problem.random) < 3:
        return []
    shape = OfSum.of(problem.subject)
    shape = shape.increasing() if shape and are_simple(shape.terms, 3) else None
    if not shape:
        return []
    uses = Counter(chain.from_iterable(map(variables, shape.terms)))
    logged = variables(*filter(is_log_of_input, shape.terms))
    logs = {v: Variable(Logarithm(v.marginal), f"log({v})") for v in logged if uses[v] == 1}
    return [MonotoneRoute(problem, shape, logs, context)] if logs or not shape.is_affine else []


def _survives(statement: Statement, logs: Mapping[Variable, Variable]) -> bool:
    """Whether it says the same of the logarithms as of the variables."""
    compound = (x for x in statement.expressions if not isinstance(x, Variable))
    by_rank = is_about_ranks(statement)
    return logs.keys().isdisjoint(variables(*compound) if by_rank else statement.variables)


class MonotoneRoute(Route):
    """Plans for the sum, and maps the answer back.

    `logs` has a new variable for each one that enters only by its logarithm, so that the routes for
    sums of inputs apply.
    """

    def __init__(
        self, problem: Problem, shape: OfSum, logs: Mapping[Variable, Variable], context: Context
    ) -> None:
        self.problem, self._shape, self.logs, self._context = problem, shape, logs, context
        new: dict[Expression, Expression] = dict(logs.items())
        self._terms = {build(ops.LOG, [old]): logs[old] for old in logs}
        self._sum = weighted_sum({self._terms.get(t, t): w for t, w in shape.terms.items()})
        self._statements: list[Statement] = []
        self._lost: list[Statement] = []
        for statement in problem.statements:
            kept = self._without_lost_members(statement)
            if _survives(kept, logs):
                self._statements.append(kept.rewritten(new))
            else:
                self._lost.append(statement)

    def bounds(self) -> Answer[Interval]:
        below, negated = asked_threshold(self.problem)
        holds, fails = (float(end[0]) for end in self._crossing(below.holds, 1))
        # The condition follows from sum <= holds, and implies sum < fails.
        inner, outer = self._chance(holds, False, negated), self._chance(fails, True, negated)
        least, most = (outer, inner) if negated else (inner, outer)

        def witness(side: Side, z: float | None) -> Any:
            return (most if side == "upper" else least).witness(side, None)

        value = Interval(min(least.value.lo, most.value.hi), most.value.hi)
        used = (least.used or frozenset()) | (most.used or frozenset())
        both = Answer(value, (*most.notes, *least.notes), witness, used=used, exact=True)
        return scaled(self._mapped(both, value), self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        of_sum = self._distribution.quantile(p)
        ends = self._shape.at(np.array(tuple(of_sum.value)))
        return self._mapped(of_sum, Interval(ends.lo[0], ends.hi[1]))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        sums = None
        if at is not None:
            sums = np.concatenate(self._crossing(lambda z: z <= at, len(at)))
            sums = np.unique(np.clip(sums, -_FAR, _FAR))
        of_sum = self._distribution.envelope(tolerance, sums)
        rising, falling = of_sum.value
        band = (
            _moved_to(rising, self._shape.at(rising.values).lo),
            _moved_to(falling, -self._shape.at(-falling.values).hi),
        )

        def witness(side: Side, z: float | None) -> Any:
            holds, _ = self._crossing(lambda values: values <= z, 1)
            return of_sum.witness(side, float(holds[0]))

        return self._mapped(replace(of_sum, witness=witness), band)

    @cached_property
    def _distribution(self) -> Route:
        return self._context.plan(self.problem.afresh(self._sum, self._statements))

    def _without_lost_members(self, statement: Statement) -> Statement:
        for independence in self.problem.dependence.independence:
            if independence is statement:
                return independence.keeping(
                    lambda x: isinstance(x, Variable) or self.logs.keys().isdisjoint(variables(x))
                )
        return statement

    def _crossing(self, holds: Callable[[Floats], Flags], count: int) -> tuple[Floats, Floats]:
        """The last sums whose values surely pass a test for being low, and the first that fail."""
        surely = _last_float(lambda sums: holds(self._shape.at(sums).hi), count)
        maybe = _last_float(lambda sums: holds(self._shape.at(sums).lo), count)
        with np.errstate(over="ignore"):
            return surely, np.nextafter(maybe, UP)

    def _chance(self, threshold: float, strict: bool, negated: bool) -> Answer[Interval]:
        if abs(threshold) >= np.finfo(float).max:  # the function never crosses the limit
            sure = float((threshold > 0) != negated)
            return Answer(
                Interval(sure, sure), (remark("the condition is settled by the range"),), exact=True
            )
        event = build(ops.Below(Fraction(threshold), strict), [self._sum])
        target = Statistic.of("", Expectation((build(ops.NOT, [event]) if negated else event,)))
        return self._context.plan(self.problem.afresh(target, self._statements)).bounds()

    def _mapped(self, of_sum: Answer[Any], value: V) -> Answer[V]:
        step = f"Solved as a monotone function of {self._sum}"
        lost = [
            loss(f"{s} does not carry over to logarithms, and was left out") for s in self._lost
        ]
        notes = tuple(dict.fromkeys([Note(NoteKind.STEP, step), *of_sum.notes, *lost]))
        used = (of_sum.used or frozenset()) | self.problem.absorbed
        return Answer(value, notes, partial(self._witness, of_sum), used=used, exact=True)

    def _witness(self, of_sum: Answer[Any], side: Side, z: float | None) -> Rearrangement | None:
        """Scenarios for the terms still serve. A table for the sum would show another result."""
        witness = of_sum.witness(side, z)
        if not isinstance(witness, Rearrangement):
            return None
        old: dict[Expression, Expression] = {
            variable: term for term, variable in self._terms.items()
        }
        terms = tuple(old.get(term, term) for term in witness.terms)
        return replace(
            witness, terms=terms, attained=float(self._shape.at(witness.attained).middle)
        )


def _moved_to(side: CdfBound, values: Floats) -> CdfBound:
    """Each step at a new value, or lower where rounding put the values out of order."""
    return CdfBound.of(np.minimum.accumulate(values[::-1])[::-1], side.levels)


def _last_float(passes: Callable[[Floats], Flags], count: int) -> Floats:
    """By bisection, floats that pass, or -inf, whose next floats fail or are infinite."""

    def as_floats(ranks: Any) -> Floats:
        return np.sign(ranks) * np.abs(ranks).view(np.float64)

    lo, hi = np.full(count, -_INFINITY_BITS), np.full(count, _INFINITY_BITS)
    for _ in range(64):
        middle = (lo >> 1) + (hi >> 1) + (lo & hi & 1)
        passed = passes(as_floats(middle))
        lo, hi = np.where(passed, middle, lo), np.where(passed | (middle == lo), hi, middle)
    return as_floats(lo)
