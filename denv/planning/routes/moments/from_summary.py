"""Read any question's bound off the summaries of its expressions. This is the cheapest route.

A quantile or a conditional mean lies between the means over the lowest and the highest tail of its
probability. A probability comes from Markov's and Cantelli's inequalities at each comparison.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, to_float
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.statistics.carried import can_carry
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.kendall import Kendall
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.shortfall import Shortfall
from denv.knowledge.statistics.spearman import Spearman
from denv.marginals.box import Box
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.known import MomentClass
from denv.planning.contracts import Answer, Band, Context, Route, V
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.moments.summary import Summaries, Summary
from denv.planning.routes.products.witness import with_settled_table

_DISTANCES = np.geomspace(1e-2, 1e5, 3000)  # of a band's steps from the mean, in its spread
_SPARSE = 10  # times fewer steps, where only given values are asked about
_ONE = Ranges.of(1)


def find(problem: Problem, context: Context) -> list[Route]:
    """For any question, if the summary may know something that the main route's bins do not."""
    measure = problem.measure
    if len(variables(*problem.roots)) < 2:
        return []
    if problem.subject is None and type(measure) not in (Expectation, Variance, Shortfall):
        return []
    lossy = context.main is not None and not context.main.problem.exact
    if problem.subject is None and problem.asks_probability:
        return [SummaryRoute(problem)] if lossy else []  # Boole's and Fréchet's bounds on its gates
    root = problem.roots[0] if problem.subject is None else problem.subject
    if root.is_condition or not can_carry(root):
        return []
    if problem.subject is None:
        adds = _may_add_to_a_moment(problem, lossy)
    else:
        adds = _may_add_to_a_tail(problem, lossy)
    return [SummaryRoute(problem)] if adds else []


def find_in_reserve(problem: Problem, context: Context) -> list[Route]:
    """For any question at all."""
    return [SummaryRoute(problem)]


def _may_add_to_a_moment(problem: Problem, lossy: bool) -> bool:
    """Not to a tableau of exact values, nor to the mean of a sum of single variables' functions."""
    precise = all(variable.marginal.precise for variable in problem.variables)
    if precise and not lossy and Resolution(problem).exact:
        return False
    terms, _ = linear_terms(problem.roots[0])
    return type(problem.measure) is not Expectation or any(len(variables(t)) > 1 for t in terms)


def _may_add_to_a_tail(problem: Problem, lossy: bool) -> bool:
    """Two variables lose little to their bins, unless rows link them or they have moments."""
    if Resolution(problem).exact and not lossy:
        return False
    if not problem.statements:
        # Who gives the bins, and knows no moments, wants that tableau's own answer.
        by_moments = any(isinstance(v.marginal, MomentClass) for v in problem.random)
        return len(problem.random) > 2 and (problem.automatic or by_moments)
    if len(problem.random) > 2:
        return True
    settled = problem.dependence.independence or any(s.settles for s in problem.statements)
    return not settled or any(isinstance(variable.marginal, Box) for variable in problem.random)


class SummaryRoute(Route):
    """It answers any problem at once, with infinite ends where it knows nothing.

    `sharp` is for a caller that knows that no other method could tell more.
    """

    cost = 0

    def __init__(self, problem: Problem, sharp: bool = False) -> None:
        self.problem, self._sharp = problem, sharp
        self._summaries = Summaries(problem.statements)

    def bounds(self) -> Answer[Interval]:
        statistic = self.problem.statistic
        total = Ranges.around(statistic.constant)
        for measure, weight in statistic.terms.items():
            total += Ranges.of(*range_of(measure, self._summaries)) * Ranges.around(weight)
        return with_settled_table(self._answer(total.interval()), self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        return self._answer(range_of(Quantile(self.problem.roots, p), self._summaries))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        summary = self._summaries.of(self.problem.roots[0])
        asked = np.empty(0) if at is None else at[np.isfinite(at)]
        return self._answer((_cdf(summary, asked), _cdf(summary.signed(-1), -asked)))

    def _answer(self, value: V) -> Answer[V]:
        how = method("the moments of the inputs, carried up through the expression")
        if self._sharp:
            return Answer(value, (how,), exact=True)
        used = self.problem.given(self._summaries.moments.used).origins
        return Answer(value, (how, loss("each operation was bounded on its own")), used=used)


def range_of(measure: Measure, summaries: Summaries) -> Interval:
    """What the summaries prove of one measure."""
    root = measure.expressions[0]
    match measure:
        case Expectation() if measure.is_probability:
            ends = _chance(root, summaries)
        case Expectation() if is_sum_of_inputs(root):
            ends = summaries.moments.mean(root)
        case Expectation():
            ends = summaries.of(root).mean
        case Variance() if can_carry(root):
            ends = summaries.moments.variance(root)
        case Covariance() if can_carry(*measure.expressions):
            ends = summaries.moments.covariance(*measure.expressions)
        case Pearson() | Spearman() | Kendall() if _are_independent(measure, summaries):
            ends = Ranges.of(0)
        case Quantile():
            ends = _between_tails(summaries.of(root), measure.level, 1 - measure.level)
        case Shortfall():
            summary = summaries.of(root)
            ends = Ranges.of(summary.mean.lo, summary.shortfall(1 - measure.level))
        case Conditional() if not measure.of_event:
            rarest = float(_chance(measure.expressions[1], summaries).lo)
            ends = _between_tails(summaries.of(measure.value), rarest, rarest)
        case _:
            return measure.possible
    return overlap(measure.possible, Interval(float(ends.lo), UP), Interval(DOWN, float(ends.hi)))


def is_sum_of_inputs(root: Expression) -> bool:
    return all(isinstance(term, Variable) for term in linear_terms(root)[0])


def _are_independent(correlation: Measure, summaries: Summaries) -> bool:
    """With variances that are finite and not zero, so that it has a value at all."""
    moments, pair = summaries.moments, list(correlation.expressions)
    if not can_carry(*pair) or not moments.independent(pair):
        return False
    return all(moments.variance(x).bounded and moments.variance(x).lo > 0 for x in pair)


def _between_tails(summary: Summary, low_mass: float, high_mass: float) -> Ranges:
    return Ranges.of(-summary.signed(-1).shortfall(low_mass), summary.shortfall(high_mass))


def _chance(condition: Expression, summaries: Summaries) -> Ranges:
    """Each comparison is read off its summary, and the gates above by Boole and Fréchet."""

    def gate_args(node: Expression) -> Sequence[Expression]:
        return node.args if node.op in (ops.NOT, ops.AND, ops.OR) else ()

    # Limits on the chances that a node holds and that it fails, so that a rare one keeps digits.
    limits: dict[Expression, tuple[float, float]] = {}
    for node in walk([condition], gate_args):
        holds = [limits[arg][0] for arg in gate_args(node)]
        fails = [limits[arg][1] for arg in gate_args(node)]
        if node.op == ops.NOT:
            limits[node] = fails[0], holds[0]
        elif node.op == ops.AND:
            limits[node] = min(holds, default=1.0), _union(fails)
        elif node.op == ops.OR:
            limits[node] = _union(holds), min(fails, default=1.0)
        elif isinstance(node.op, ops.Below):
            summary, threshold = summaries.of(node.args[0]), node.op.threshold
            under = _reaches(summary.signed(-1), -to_float(threshold, UP))
            limits[node] = under, _reaches(summary, to_float(threshold, DOWN))
        else:
            chance = Ranges.of(0, 1)
            if isinstance(node, Variable):
                chance = Ranges.of(*node.marginal.mean)
            limits[node] = float(chance.hi), float((_ONE - chance).hi)
    most, most_against = limits[condition]
    return Ranges.of(min(float((_ONE - Ranges.of(most_against)).lo), most), most)


def _union(chances: list[float]) -> float:
    return min(math.fsum(chances) * (1 + 1e-15), 1.0)


def _reaches(summary: Summary, value: float) -> float:
    return float(summary.chances(np.array(value))) if math.isfinite(value) else 1.0


def _cdf(summary: Summary, asked: Floats) -> CdfBound:
    """A limit on the cdf, with a step at each value that was asked for."""
    mean, span = float(summary.mean.lo), summary.span
    # With no variance, the distance from the mean to an end of the range sets the scale.
    spread = summary.sd
    if spread == UP and summary.mean.bounded:
        spread = float(min((summary.mean - span).hi, (span - summary.mean).hi))
    values = np.append(asked, np.nextafter(span.lo, DOWN))
    if math.isfinite(mean + spread):
        with np.errstate(over="ignore"):
            values = np.append(values, mean - spread * _DISTANCES[:: _SPARSE if len(asked) else 1])
    values = np.unique(values[np.isfinite(values)])
    # Each limit holds up to its value, so the next one starts just past it.
    starts = np.append(DOWN, np.nextafter(values, UP))
    return CdfBound.of(starts, np.append(summary.signed(-1).chances(-values), 1.0))
