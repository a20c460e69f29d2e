"""The marginals of the terms of a sum or a network, for routes that need nothing else of them."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import partial

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.base import Marginal
from denv.marginals.box import NO_MOMENTS, Box
from denv.marginals.logarithm import Logarithm
from denv.marginals.slices import Slices, shared_levels
from denv.planning.contracts import Context
from denv.planning.dependence import is_random
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.rewrites.find_parts import Parts
from denv.planning.rewrites.stand_ins import stand_in
from denv.planning.witnesses import InStep
from denv_solvers.caching import cached_property

_MOST_IN_A_TERM = 4  # variables; each term is solved twice, for its bins and for its mean


def count_random(terms: Mapping[Expression, object]) -> int:
    return sum(any(map(is_random, variables(term))) for term in terms)


def are_simple(terms: Mapping[Expression, object], fewest: int) -> bool:
    """Whether that many are random, and all too small to nest the same shape deeply."""
    small = all(len(variables(term)) <= _MOST_IN_A_TERM for term in terms)
    return small and count_random(terms) >= fewest


def on_one_tableau(problem: Problem) -> bool:
    """Whether one tableau holds it exactly, or on the bins that the user asked for."""
    resolution = Resolution(problem)
    return (resolution.exact or not problem.automatic) and resolution.fits


def is_log_of_input(term: Expression) -> bool:
    """Whether it is the logarithm of a variable that is never negative."""
    inner = term.args[0] if term.op == ops.LOG else None
    return isinstance(inner, Variable) and inner.marginal.support.lo >= 0


class WeightedTerms:
    """Terms with weights. Those that are not inputs are solved alone, once they are needed."""

    def __init__(
        self, problem: Problem, weights: Mapping[Expression, Fraction], context: Context
    ) -> None:
        self._problem, self.weights, self._context = problem, weights, context
        self._used = problem.absorbed

    @property
    def used(self) -> frozenset[Statement]:
        """The user's statements that went into the marginals."""
        return self._used if self.marginals else frozenset()

    @property
    def are_inputs(self) -> bool:
        """Whether each is one input, or the logarithm of one, and no two share theirs."""
        plain = all(isinstance(term, Variable) or is_log_of_input(term) for term in self.weights)
        return plain and self.are_separate

    @property
    def are_precise_inputs(self) -> bool:
        return self.are_inputs and all(v.marginal.precise for v in variables(*self.weights))

    @property
    def reach_their_edges(self) -> bool:
        """Whether each can follow an edge of its p-box, which a mean or a family may forbid."""

        marginals = [variable.marginal for variable in variables(*self.weights)]
        return self.are_inputs and all(map(_reaches_its_edges, marginals))

    @property
    def are_separate(self) -> bool:
        """Whether no two share a variable, so that any coupling of them can come about."""
        return sum(len(variables(term)) for term in self.weights) == len(variables(*self.weights))

    @cached_property
    def marginals(self) -> dict[Expression, Marginal]:
        marginals: dict[Expression, Marginal] = {}
        parts = None
        for term in self.weights:
            if isinstance(term, Variable):
                marginals[term] = term.marginal
            elif is_log_of_input(term):
                marginals[term] = Logarithm(variables(term)[0].marginal)
            else:
                parts = parts or Parts(self._problem.about(_means_of(self.weights)))
                solved = stand_in(self._problem, parts.of_term(term), self._context)
                marginals[term] = solved.variable.marginal
                self._used |= solved.used
        return marginals

    @cached_property
    def kinds(self) -> list[list[Expression]]:
        """The terms, grouped where both marginal and weight are the same."""
        kinds: dict[object, list[Expression]] = {}
        for term, marginal in self.marginals.items():
            kinds.setdefault((marginal.key or marginal, self.weights[term]), []).append(term)
        return list(kinds.values())

    @cached_property
    def slices(self) -> dict[Expression, Slices]:
        """Of each weighted term, all at the same levels. Terms of a kind share one."""
        firsts = [self.marginals[kind[0]] for kind in self.kinds]
        levels = shared_levels(firsts, self._problem.effort.refinement)
        slices: dict[Expression, Slices] = {}
        self._context.execution.expect(len(firsts))
        for kind, marginal in zip(self.kinds, firsts, strict=True):
            term, far = kind[0], partial(_far_integral, kind[0])
            sliced = Slices.of(marginal, self.weights[term], levels, self._mean(term), far)
            slices |= dict.fromkeys(kind, sliced)
            self._context.execution.advance()
        return slices

    @property
    def counted(self) -> list[tuple[Slices, int]]:
        """The slices of each kind, and how many terms it has."""
        return [(self.slices[kind[0]], len(kind)) for kind in self.kinds]

    @cached_property
    def in_step(self) -> Slices:
        """Of their comonotone sum."""
        return Slices.in_step(self.counted)

    def witness(self, attained: float) -> InStep:
        values = np.column_stack([self.slices[term].ranges.middle for term in self.weights])
        falling = tuple(weight < 0 for weight in self.weights.values())
        return InStep(tuple(self.weights), values, self.in_step.masses, attained, falling)

    def _mean(self, term: Expression) -> Interval:
        """A stand-in's bins may be unbounded where the mean of its part is not."""
        by_bins = self.marginals[term].mean
        if isinstance(term, Variable):
            return by_bins
        alone = self._problem.afresh(_means_of({term: Fraction(1)}), ())
        return overlap(by_bins, self._context.plan(alone).bounds().value)


def _reaches_its_edges(marginal: Marginal) -> bool:
    plain_box = isinstance(marginal, Box) and marginal.moments == NO_MOMENTS
    return marginal.precise or plain_box or marginal.only_elements


def _far_integral(term: Expression, sign: int, mass: float) -> float:
    return tail_allowance(term, mass)[sign > 0]


def _means_of(weights: Mapping[Expression, Fraction]) -> Statistic:
    return Statistic("", {Expectation((term,)): weight for term, weight in weights.items()})
