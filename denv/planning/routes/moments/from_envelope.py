"""A mean or a shortfall as an integral of the envelope's quantiles.

Any distribution inside the envelope has its quantiles between those of the two edges. Far out,
where it may be open, the summary's mean and variance limit what a tail adds.
"""

from __future__ import annotations

from denv.intervals.rounding import UP
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall, positive_tail, unbounded_mass
from denv.marginals.cdf_bound import as_focal
from denv.marginals.slices import Slices
from denv.planning.contracts import Answer, Band, Context, Route, scaled
from denv.planning.notes import loss
from denv.planning.problem import Problem
from denv.planning.routes.moments.summary import Summaries

_MOST_PAIRS = 50  # the variance only closes a far tail, so a rough one does


class EnvelopeRoute(Route):
    """It sees independence that moments miss. `with_mean` solves the mean too, for a shortfall."""

    def __init__(self, problem: Problem, context: Context, with_mean: bool = False) -> None:
        self.problem, self._context, self._with_mean = problem, context, with_mean

    def bounds(self) -> Answer[Interval]:
        problem, (root,) = self.problem, self.problem.roots
        band, mean = self._context.plan(problem.about(root)).envelope(None, None), WHOLE_LINE
        if self._with_mean:
            asked = problem.about(Statistic.of("", Expectation((root,))))
            mean = self._context.plan(asked).bounds().value
        slices = slices_of(problem, band.value, mean)
        measure = problem.measure
        if isinstance(measure, Shortfall):
            value = slices.shortfall(1 - measure.level, measure.level).interval()
            lost = "the shortfall was read off the envelope, which may take each quantile apart"
        else:
            ends = -float(slices.signed(-1).top(1.0).hi), float(slices.top(1.0).hi)
            value = overlap(as_focal(*band.value).mean, Interval(min(ends), max(ends)))
            lost = "the mean was read off the envelope"
        return scaled(Answer(value, (*band.notes, loss(lost)), used=band.used), problem)


def slices_of(problem: Problem, band: Band, mean: Interval = WHOLE_LINE) -> Slices:
    """The band around the problem's root, with its tails closed."""
    (root,), box = problem.roots, as_focal(*band)
    summaries = Summaries(problem.statements)
    summaries.moments.most_pairs = _MOST_PAIRS
    summary = summaries.of(root)
    tail = positive_tail(root, unbounded_mass(band[1]))
    mean = overlap(mean, summary.mean.interval())
    return Slices(box.ranges, box.masses, mean, summary.sd, lambda s, _: tail if s > 0 else UP)
