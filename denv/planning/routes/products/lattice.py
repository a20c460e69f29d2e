"""Bound a sum of many independent inputs on a fine lattice, where merging bins would add up."""

from __future__ import annotations

from functools import partial, reduce

import numpy as np

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.base import FINE_BINS, BinRequest
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.levels import Levels
from denv.planning.contracts import Context, Route
from denv.planning.dependence import is_random
from denv.planning.execution import Execution
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import PROGRAM_BINS
from denv.planning.routes.cdf_sides import CdfSidesRoute
from denv_solvers.caching import cached_property
from denv_solvers.lattice import POINTS, Fineness, independent_sum

# Giving up more of a long tail leaves a finer lattice for the body, so both are tried.
_BODY, _TAILS = 3e-4, 1e-8
_MOST_TERMS = 2000  # each costs a few convolutions
_MANY_TERMS = 16  # from here on, joining the terms by pairs of tableaux takes seconds
_SHORT_TAIL = 50  # interquartile ranges, out to _FAR; an exponential spans 19
_FAR = 1e-9  # the tail that is probed; a heavy one shows itself well before it
_RARE = 1e-5  # past that, what a transform gives up is a visible part of the answer
_DIRECT_POINTS = POINTS // 4  # direct convolution takes time with their square
_MOST_BINS = 12_000_000  # of all the terms, which are in memory together
_MOST_REFINEMENT = 6  # a million points


def find(problem: Problem, context: Context) -> list[Route]:
    """For a sum of three or more inputs that are mutually independent."""
    # A few bins are asked for in order to see that tableau's own answer.
    as_asked = not problem.automatic and (problem.bins or 0) <= PROGRAM_BINS
    if as_asked or (subject := problem.subject) is None:
        return []
    terms, _ = linear_terms(subject)
    inputs = [term for term in terms if isinstance(term, Variable)]
    random = list(filter(is_random, inputs))
    plain = len(random) >= 3 and len(inputs) == len(terms) <= _MOST_TERMS
    applies = plain and problem.dependence.bins_independent(random)
    return [LatticeRoute(problem, subject, context.execution)] if applies else []


def find_sufficient(problem: Problem, context: Context) -> list[Route]:
    """The same where tableaux could add nothing: many terms, with no atom and no long tail."""
    if len(problem.random) < _MANY_TERMS or problem.dependence.links:
        return []
    routes = find(problem, context)
    return routes if routes and all(map(_suits_a_lattice, problem.random)) else []


def _suits_a_lattice(variable: Variable) -> bool:
    ends = variable.marginal.quantiles(Levels.of([_FAR, 0.25, 0.75, 1 - _FAR]))
    whole, middle = ends.interval().width, ends[1:3].interval().width
    return variable.marginal.atomless and whole < _SHORT_TAIL * middle


class LatticeRoute(CdfSidesRoute):
    """The terms' values are rounded outward to one lattice, and their masses are convolved."""

    def __init__(self, problem: Problem, subject: Expression, execution: Execution) -> None:
        self.problem, self._subject, self._execution = problem, subject, execution
        self.used = problem.given(problem.dependence.independence).origins
        count = len(linear_terms(subject)[0])
        self.notes = (
            method(f"convolving {count} independent terms on a fine lattice"),
            loss("the terms were rounded outward to the lattice"),
        )
        room = max(_MOST_BINS // (count * FINE_BINS), 1).bit_length() - 1
        self._finer = min(problem.effort.refinement, _MOST_REFINEMENT, room)
        self._deep = (
            problem.effort.focus if problem.effort.focus and problem.effort.focus < _RARE else None
        )

    @cached_property
    def _passes(self) -> list[Fineness]:
        passes = [Fineness(_TAILS, POINTS << self._finer)]
        if any(np.isinf(v.marginal.support.width) for v in self.problem.random):
            passes.append(Fineness(_BODY / 2**self._finer, POINTS << self._finer))
        if self._deep:
            passes.append(Fineness(self._deep**2, _DIRECT_POINTS << min(self._finer, 3), True))
        return passes

    @cached_property
    def sides(self) -> dict[int, CdfBound]:
        weights, shift = linear_terms(self._subject)
        terms = [(Ranges.around(shift).broadcast(1), np.ones(1))]
        self._execution.expect(len(weights) * (1 + 2 * len(self._passes)))
        for variable, weight in weights.items():
            assert isinstance(variable, Variable)
            bins = variable.marginal.cut(BinRequest(FINE_BINS << self._finer))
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
        found = (independent_sum(least, each, self._execution.advance) for each in self._passes)
        # What a pass gives up may lie anywhere, but not outside the sum's range.
        whole = sum((Ranges.of(*ranges.interval()) for ranges, _ in terms), Ranges.of(0))
        floor = CdfBound(np.array([whole.lo if sign > 0 else -whole.hi]), np.ones(1))
        return reduce(CdfBound.lesser, (CdfBound.of(*each) for each in found), floor)
