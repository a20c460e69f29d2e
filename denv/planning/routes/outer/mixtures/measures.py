"""Means, conditional means and covariances under a mixture, from those under its two parts.

With the weights w₁ and w₂, and each part's own measures:

    E X       = w₁ E₁X + w₂ E₂X
    cov(X, Y) = w₁ cov₁ + w₂ cov₂ + w₁ w₂ (E₁X − E₂X)(E₁Y − E₂Y)
    E(X | A)  = s E₁(X | A) + (1 − s) E₂(X | A), where s = w₁ P₁(A) / P(A)
"""

from __future__ import annotations

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, variables
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.probability import round_outward
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.statistics.conditional import Conditional, never_holds
from denv.knowledge.statistics.covariance import Covariance, Variance, ordered_pair
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.kendall import Kendall
from denv.knowledge.statistics.pearson import Pearson
from denv.planning.contracts import Answer
from denv.planning.routes.outer.mixtures.parts import Mixture
from denv_solvers.budget import share_of_rest


def mixes_linearly(measure: Measure, same_marginals: bool) -> bool:
    """Whether its value under a mixture is the weighted mean of its values under the parts."""
    if isinstance(measure, Expectation):
        return True
    if not same_marginals:
        return False
    if isinstance(measure, Covariance | Variance):
        return any(map(_has_fixed_mean, measure.expressions))
    return isinstance(measure, Pearson) and _is_of_inputs(measure)


def can_mix(measure: Measure, same_marginals: bool) -> bool:
    # By exact type, since a correlation of ranks is a kind of Pearson.
    by_formula = type(measure) in (Conditional, Covariance, Variance, Pearson)
    if isinstance(measure, Kendall):
        return same_marginals and _is_of_inputs(measure)
    return by_formula or mixes_linearly(measure, same_marginals)


def _is_of_inputs(measure: Measure) -> bool:
    return all(len(variables(expression)) == 1 for expression in measure.expressions)


def _has_fixed_mean(expression: Expression) -> bool:
    """Whether the marginals alone fix it."""
    return all(len(variables(term)) == 1 for term in linear_terms(expression)[0])


class MixedMeasures:
    """Bounds the measures that it `can_mix`. `answers` gathers the parts' own, in pairs."""

    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self.answers: list[Answer[Interval]] = []

    def of(self, measure: Measure) -> Interval:
        mixture = self._mixture
        if isinstance(measure, Conditional):
            value = self._conditional(measure)
        elif mixes_linearly(measure, mixture.is_nested):
            value = mixture.mixed(*self._in_parts(measure))
        elif isinstance(measure, Kendall):
            # It compares two draws, and is known only where both come from the first part.
            both = mixture.weights[0] ** 2
            value = self._in_parts(measure)[0] * both + Ranges.of(-1, 1) * (Ranges.of(1) - both)
        elif isinstance(measure, Covariance | Variance):
            value = self._covariance(measure)
        else:
            x, y = measure.expressions
            variances = [Ranges.of(*self.of(Variance((side,)))) for side in (x, y)]
            covariance = Ranges.of(*self.of(Covariance(ordered_pair(x, y))))
            value = covariance / functions.sqrt(variances[0] * variances[1])
        if measure.is_probability:
            # So that 0.8 of 1/4 reads as 0.2.
            value = Ranges(round_outward(value.lo, DOWN), round_outward(value.hi, UP))
        return overlap(value.interval(), measure.possible)

    def _in_parts(self, measure: Measure) -> tuple[Ranges, Ranges]:
        with share_of_rest(0.5):
            first = self._mixture.parts[0].bounds(measure)
        second = self._mixture.parts[1].bounds(measure)
        self.answers += [first, second]
        in_first = overlap(first.value, second.value) if self._mixture.is_nested else first.value
        return Ranges.of(*in_first), Ranges.of(*second.value)

    def _covariance(self, measure: Covariance | Variance) -> Ranges:
        """The mean of the parts' covariances, plus the covariance of their means."""
        with share_of_rest(0.6):
            within = self._mixture.mixed(*self._in_parts(measure))
        gaps = []
        for expression in dict.fromkeys(measure.expressions):
            with share_of_rest(0.6):
                first, second = self._in_parts(Expectation((expression,)))
            gaps.append(first - second)
        between = gaps[0] ** 2 if len(gaps) == 1 else gaps[0] * gaps[1]
        return within + between * self._mixture.weights[0] * self._mixture.weights[1]

    def _conditional(self, measure: Conditional) -> Ranges:
        """A mean of the parts' own, each weighted by its share of the condition's probability."""
        with share_of_rest(0.4):
            chances = self._in_parts(Expectation(measure.expressions[1:]))
        possible = [k for k in (0, 1) if chances[k].hi > 0]
        if not possible:
            raise never_holds(measure.expressions[1])
        for k in possible:
            with share_of_rest(0.5 if k < possible[-1] else 1):
                self.answers.append(self._mixture.parts[k].bounds(measure))
        values = [Ranges.of(*answer.value) for answer in self.answers[-len(possible) :]]
        if len(possible) == 1:
            return values[0]
        # The first part's share rises with its own chance and falls with the other's.
        odds = chances[1] * self._mixture.weights[1] / (chances[0] * self._mixture.weights[0])
        shares = (Ranges.of(1) / (Ranges.of(1) + odds)).narrowed(Ranges.of(0, 1))
        corners = [
            values[0] * Ranges.of(share) + values[1] * (Ranges.of(1) - Ranges.of(share))
            for share in (shares.lo, shares.hi)
        ]
        return Ranges.of(min(c.lo for c in corners), max(c.hi for c in corners))
