"""Bound an expression of independent parts on a fine lattice, where merging bins would add up.

Round each term of a sum down to a lattice. The sum can then only fall, so its cdf can only rise,
and the rounded terms' masses can be convolved. The same for the negative gives the other side.
arithmetic.py takes an expression apart into such sums.
"""

from __future__ import annotations

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable, variables
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Context, Route
from denv.planning.dependence import is_random
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import PROGRAM_BINS
from denv.planning.routes.cdf_sides import CdfSidesRoute
from denv.planning.routes.products.arithmetic import (
    Arithmetic,
    independent_operands,
    innermost,
    is_deep,
)
from denv.planning.routes.products.blocks import BlockOf, independent_blocks
from denv_solvers.budget import SECOND
from denv_solvers.caching import cached_property

_MOST_TERMS = 2000  # each costs a few convolutions
MANY_INPUTS = 5  # from here on, joining them by pairs of tableaux is slower and wider


def find(problem: Problem, context: Context) -> list[Route]:
    """For a sum, a product or an extreme of independent parts, with three or more inputs."""
    # A few bins are asked for in order to see that tableau's own answer.
    as_asked = not problem.automatic and (problem.bins or 0) <= PROGRAM_BINS
    if as_asked or (subject := problem.subject) is None:
        return []
    random = [variable for variable in variables(subject) if is_random(variable)]
    if not 3 <= len(random) <= _MOST_TERMS:
        return []
    of_inputs = all(isinstance(term, Variable) for term in linear_terms(subject)[0])
    if of_inputs and problem.dependence.bins_independent(random):
        # A sum rises with each input, so that the bins' independence is enough.
        return [LatticeRoute(problem, subject, {v: v for v in random}, context)]
    if len(random) < MANY_INPUTS and not problem.dependence.arrangement.settled:
        return []  # tableaux see more of a few linked inputs than their envelope does
    block_of = independent_blocks(problem)
    if not block_of or subject.is_condition or is_deep(subject):
        return []
    if not independent_operands(innermost(subject), block_of):
        return []
    return [LatticeRoute(problem, subject, block_of, context)]


class LatticeRoute(CdfSidesRoute):
    """Reads every answer off the band that `Arithmetic` finds."""

    def __init__(
        self, problem: Problem, subject: Expression, block_of: BlockOf, context: Context
    ) -> None:
        self.problem, self._subject = problem, subject
        self._arithmetic = Arithmetic(problem, block_of, context)

    @property
    def cost(self) -> float:
        return SECOND / 40 * len(self.problem.random)

    @cached_property
    def sides(self) -> dict[int, CdfBound]:
        rising, falling = self._arithmetic.band(self._subject)
        self.used = frozenset(self._arithmetic.used)
        self.notes = (
            method("convolving the independent parts on a fine lattice"),
            loss("the parts were rounded outward to the lattice"),
            *dict.fromkeys(self._arithmetic.notes),
        )
        return {1: rising, -1: falling}
