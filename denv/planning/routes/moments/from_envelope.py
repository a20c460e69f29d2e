"""A mean or a shortfall as an integral of the envelope's quantiles.

Any distribution inside the envelope has its quantiles between those of the two edges. Far out,
where it may be open, the summary's mean and variance limit what a tail adds.
"""

from __future__ import annotations

from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall, of_band, positive_tail, unbounded_mass
from denv.marginals.cdf_bound import as_focal
from denv.marginals.slices import Slices
from denv.planning.contracts import Answer, Context, Route, scaled
from denv.planning.notes import loss
from denv.planning.problem import Problem
from denv.planning.routes.moments.summary import Summaries


class EnvelopeRoute(Route):
    """It sees independence that moments miss. `with_mean` solves the mean too, for a shortfall."""

    def __init__(self, problem: Problem, context: Context, with_mean: bool = False) -> None:
        self.problem, self._context, self._with_mean = problem, context, with_mean

    def bounds(self) -> Answer[Interval]:
        problem, (root,) = self.problem, self.problem.roots
        band = self._context.plan(problem.about(root)).envelope(None, None)
        summary, box = Summaries(problem.statements).of(root), as_focal(*band.value)
        mean = summary.mean.interval()
        if self._with_mean:
            asked = problem.about(Statistic.of("", Expectation((root,))))
            mean = overlap(mean, self._context.plan(asked).bounds().value)
        if isinstance(problem.measure, Shortfall):
            tail = positive_tail(root, unbounded_mass(band.value[1]))
            value = of_band(*band.value, mean, tail, problem.measure.level, summary.sd)
            lost = "the shortfall was read off the envelope, which may take each quantile apart"
        else:
            closed = Slices(box.ranges, box.masses, mean, summary.sd)
            ends = -float(closed.signed(-1).top(1.0).hi), float(closed.top(1.0).hi)
            value = overlap(box.mean, Interval(min(ends), max(ends)))
            lost = "the mean was read off the envelope"
        return scaled(Answer(value, (*band.notes, loss(lost)), used=band.used), problem)
