"""The envelope of a sum of two finely cut variables, independent or of unknown dependence.

Let a₀ ≤ a₁ ≤ … and b₀ ≤ b₁ ≤ … be the low ends of their bins. If they are independent, P(sum ≤ z)
is at most the mass of the cells with aᵢ + bⱼ ≤ z. Otherwise, for any cell with aᵢ + bⱼ > z, it is
at most the mass before bin i plus that before bin j (Makarov). Neither needs the whole tableau.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable
from denv.intervals import rounding
from denv.intervals.arrays import Ranges
from denv.intervals.probability import round_outward, running_total
from denv.intervals.rounding import DOWN, EPS, UP, Floats
from denv.marginals.base import BinRequest
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Answer, Band, Context, Route
from denv.planning.notes import Note, NoteKind, method, remark
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.planning.routes.tables.tableau.tally import SORTING, STAIRCASE
from denv_solvers.caching import cached_property
from denv_solvers.pair_sums import independent_steps, limiting_cells

_FEWEST_BINS = 400  # below that, the whole tableau takes a few hundredths of a second


def find(problem: Problem, context: Context) -> list[Route]:
    """For the envelope of a sum of two inputs with no atoms, on many bins."""
    target = problem.target
    if not isinstance(target, Expression) or (problem.bins or 0) < _FEWEST_BINS:
        return []
    terms = list(linear_terms(target)[0])
    smooth = all(isinstance(term, Variable) and term.marginal.atomless for term in terms)
    plain = not problem.statements or (
        not problem.dependence.links and problem.dependence.bins_independent(terms)
    )
    applies = smooth and plain and len(terms) == len(problem.variables) == 2
    return [PairSumRoute(problem, context.execution)] if applies else []


class PairSumRoute(TableauRoute):
    """Everything but the plain envelope is left to the tableau, which is built only then."""

    def check(self) -> None:
        Resolution(self.problem).refuse_too_large()

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        count = self.problem.bins
        assert count is not None
        resolution = 2 / count  # about the mass of the heaviest bin
        if at is None and (tolerance is None or tolerance >= resolution):
            sides = [partial(self._steps, self._terms, resolution, sign) for sign in (1, -1)]
            if self.problem.statements:
                rising, falling = self._execution.together(sides)
            else:  # a side takes too little time to repay a thread
                rising, falling = sides[0](), sides[1]()
            if rising and falling:
                notes = self._notes(resolution)
                return Answer(
                    (rising, falling), notes, self._probability_witness, self._duals, exact=True
                )
        return super().envelope(tolerance, at)

    def _notes(self, resolution: float) -> tuple[Note, ...]:
        sizes = ", ".join(f"{variable}: {self.problem.bins}" for variable in self.problem.variables)
        return (
            method(SORTING if self.problem.statements else STAIRCASE),
            Note(NoteKind.BINS, sizes),
            remark(f"no step of the envelope hides more than {resolution:g}; tol=0 hides none"),
        )

    @cached_property
    def _terms(self) -> list[tuple[Ranges, Floats]]:
        weights, shift = linear_terms(self.problem.roots[0])
        terms: list[tuple[Ranges, Floats]] = []
        for variable in self.problem.variables:
            bins = variable.marginal.cut(BinRequest(self.problem.bins or 0))
            ranges = bins.ranges
            if weights[variable] != 1:
                ranges = ranges * Ranges.around(weights[variable])
            if shift and not terms:
                ranges = ranges + Ranges.around(shift)
            terms.append((ranges, bins.masses))
        return terms

    def _steps(
        self, terms: list[tuple[Ranges, Floats]], resolution: float, sign: int
    ) -> CdfBound | None:
        """The bound on the cdf of sign times the sum, unless a step would hide too much."""
        arrays = []
        for ranges, masses in terms:
            least = ranges.lo if sign > 0 else -ranges.hi
            order = np.argsort(least, kind="stable")
            arrays += [least[order], masses[order]]
        a, a_masses, b, b_masses = arrays
        start = rounding.add(a[:1], b[:1], DOWN)
        if self.problem.statements:
            values, masses = independent_steps(a, a_masses, b, b_masses)
            if masses.max() > resolution:
                return None
            # A bucket adds up at most as many masses as there are cells.
            reached = running_total(masses) * (1 + len(a) * len(b) * EPS)
            return CdfBound.of(np.maximum(values, start), reached)
        rows, columns, limits = limiting_cells(a, a_masses, b, b_masses, round(2 / resolution))
        values = rounding.add(a[rows], b[columns], DOWN)
        order = np.argsort(values)
        return CdfBound.of(
            np.append(start, values[order]), round_outward(np.append(limits[order], 1.0), UP)
        )
