"""Bound a sum of many independent inputs on a fine lattice, where merging bins would add up."""

from __future__ import annotations

from functools import cached_property, partial, reduce

import numpy as np

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.base import FINE_BINS, BinRequest
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.levels import Tail, grid
from denv.planning.contracts import Band, Context, Route
from denv.planning.execution import Execution
from denv.planning.notes import method
from denv.planning.problem import Problem, is_random
from denv.planning.routes.tails import TailRoute
from denv_solvers.lattice import independent_sum

# Giving up more of a long tail leaves a finer lattice for the body, so both are tried.
_GIVEN_UP = (3e-4, 1e-8)
_MOST_TERMS = 2000  # each costs a few convolutions


def find(problem: Problem, context: Context) -> list[Route]:
    """For a sum of three or more inputs that are mutually independent."""
    if not problem.automatic or problem.chained or (subject := problem.subject) is None:
        return []
    terms, _ = linear_terms(subject)
    inputs = [term for term in terms if isinstance(term, Variable)]
    random = list(filter(is_random, inputs))
    plain = len(random) >= 3 and len(inputs) == len(terms) <= _MOST_TERMS
    applies = plain and problem.all_independent(random)
    return [LatticeRoute(problem, subject, context.execution)] if applies else []


class LatticeRoute(TailRoute):
    """The terms' values are rounded outward to one lattice, and their masses are convolved."""

    def __init__(self, problem: Problem, subject: Expression, execution: Execution) -> None:
        self.problem, self._subject, self._execution = problem, subject, execution
        self.used = problem.given(problem.independence).origins
        count = len(linear_terms(subject)[0])
        self.notes = (method(f"convolving {count} independent terms on a fine lattice"),)

    def band(self, tolerance: float | None, at: Floats | None) -> Band:
        rising, falling = (self._sides[sign] for sign in (1, -1))
        if at is not None:
            return rising, falling
        levels = grid(FINE_BINS, Tail.UNBOUNDED, Tail.UNBOUNDED).below
        return rising.thinned(levels), falling.thinned(levels)

    def exceeded(self, sign: int, mass: float) -> float:
        return -self._sides[-sign].first(lambda levels: levels > mass)

    def chance(self, sign: int, value: float, strict: bool) -> float:
        return float(self._sides[-sign].at(-value, "left" if strict else "right"))

    @cached_property
    def _sides(self) -> dict[int, CdfBound]:
        weights, shift = linear_terms(self._subject)
        terms = [(Ranges.around(shift).broadcast(1), np.ones(1))]
        self._execution.expect(len(weights) * (1 + 2 * len(_GIVEN_UP)))
        for variable, weight in weights.items():
            assert isinstance(variable, Variable)
            bins = variable.marginal.cut(BinRequest(FINE_BINS))
            terms.append((bins.ranges * Ranges.around(weight), bins.masses))
            self._execution.advance()
        sides = self._execution.together([partial(self._side, terms, sign) for sign in (1, -1)])
        return dict(zip((1, -1), sides, strict=True))

    def _side(self, terms: list[tuple[Ranges, Floats]], sign: int) -> CdfBound:
        least = []
        for ranges, masses in terms:
            values = ranges.lo if sign > 0 else -ranges.hi
            order = np.argsort(values, kind="stable")
            least.append((values[order], masses[order]))
        found = (independent_sum(least, share, self._execution.advance) for share in _GIVEN_UP)
        return reduce(CdfBound.lesser, (CdfBound.of(*each) for each in found))
