"""Bound a sum of many independent inputs on a fine lattice, where merging bins would add up."""

from __future__ import annotations

from functools import cached_property, partial, reduce

import numpy as np

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.knowledge.statements.independence import Independent
from denv.marginals.base import FINE_BINS, BinRequest
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.levels import Tail, grid
from denv.planning.execution import Execution
from denv.planning.problem import Note, NoteKind, Problem, is_random
from denv.planning.resolution import threshold_form
from denv.planning.tail_route import TailRoute
from denv_solvers.lattice import independent_sum

# Giving up more of a long tail leaves a finer lattice for the body, so both are tried.
_GIVEN_UP = (3e-4, 1e-8)
_MOST_TERMS = 2000


class LatticeRoute(TailRoute):
    def __init__(self, problem: Problem, subject: Expression, work: Execution) -> None:
        self.problem, self._subject, self._execution = problem, subject, work

    @staticmethod
    def find(problem: Problem, work: Execution) -> LatticeRoute | None:
        if problem.bins or problem.chained or (subject := threshold_form(problem)) is None:
            return None
        terms, _ = linear_terms(subject)
        inputs = [term for term in terms if isinstance(term, Variable)]
        random = list(filter(is_random, inputs))
        if len(random) < 3 or not len(inputs) == len(terms) <= _MOST_TERMS:
            return None
        for statement in problem.statements:
            if isinstance(statement, Independent):
                groups = {statement.group_of.get(variable) for variable in random}
                if len(groups - {None}) == len(random):
                    return LatticeRoute(problem, subject, work)
        return None

    def envelope(self, tolerance: float | None, at: Floats | None) -> tuple[CdfBound, CdfBound]:
        rising, falling = (self._sides[sign] for sign in (1, -1))
        if at is not None:
            return rising, falling
        levels = grid(FINE_BINS, Tail.UNBOUNDED, Tail.UNBOUNDED).below
        return rising.thinned(levels), falling.thinned(levels)

    def notes(self) -> list[Note]:
        count = len(linear_terms(self._subject)[0])
        return [
            Note(NoteKind.STEP, f"Method: convolving {count} independent terms on a fine lattice")
        ]

    def _exceeded(self, sign: int, mass: float) -> float:
        return -self._sides[-sign].first(lambda levels: levels > mass)

    def _chance(self, sign: int, value: float, strict: bool) -> float:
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
