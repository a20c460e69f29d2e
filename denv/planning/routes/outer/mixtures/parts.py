"""The two parts of a mixture, each of which is a problem of its own."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from denv.expressions.canonical import canonical
from denv.expressions.functions import maximum
from denv.expressions.nodes import Expression, Variable
from denv.expressions.of_sum import OfSum
from denv.expressions.substitution import substitute
from denv.intervals.arrays import Ranges
from denv.intervals.means import weighted_mean
from denv.intervals.rounding import UP, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall, of_band, positive_tail, unbounded_mass
from denv.planning.contracts import Answer, Band, Context, Route
from denv.planning.problem import Problem
from denv.planning.routes.moments.in_step import greatest_mean
from denv.planning.routes.terms import WeightedTerms
from denv.planning.routes.thresholds import quantile_in
from denv_solvers.budget import Spent


@dataclass(frozen=True, eq=False)
class MixturePart:
    """Answers questions about one part, in terms of the mixture's variables, and remembers them.

    `renamed` gives its own variable for each one that has another marginal in this part.
    """

    problem: Problem
    context: Context
    renamed: Mapping[Expression, Expression] = field(default_factory=dict)
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def about(self, target: Expression | Statistic) -> Problem:
        problem = self.problem.about(target)
        return problem.asking(substitute(problem.roots, self.renamed)) if self.renamed else problem

    def route(self, subject: Expression | Measure) -> Route:
        target = Statistic.of("", subject) if isinstance(subject, Measure) else subject
        return self._remembered(("route", subject), lambda: self.context.plan(self.about(target)))

    def check(self, target: Expression | Statistic) -> None:
        """Raise Contradiction if its statements cannot hold."""
        if not isinstance(target, Statistic):
            self.route(target)
            return
        measure = next(iter(target.terms), None)
        if measure is None or measure in self._known:
            return
        if isinstance(measure, Conditional):
            # A part may rule out the condition that a measure is given, and yet be possible.
            measure = Expectation(measure.expressions[1:])
        self.route(measure)

    def bounds(self, measure: Measure) -> Answer[Interval]:
        def solved() -> Answer[Interval]:
            # A search makes dozens of plans, which together would hold too much memory.
            route = self.route(measure)
            del self._known["route", measure]
            answer = route.bounds()
            return Answer(answer.value, answer.notes, sampling_error=answer.sampling_error)

        return self._remembered(measure, solved)

    def quantile(self, subject: Expression, p: float) -> Answer[Interval]:
        return self._remembered((subject, p), lambda: self.route(subject).quantile(p))

    def band(self, subject: Expression, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        key = subject, tolerance, None if at is None else tuple(at)
        return self._remembered(key, lambda: self.route(subject).envelope(tolerance, at))

    def shortfall(self, subject: Expression, level: float) -> Answer[Interval]:
        return self.bounds(Shortfall((subject,), level) if level else Expectation((subject,)))

    def excess(self, subject: Expression, t: float) -> float:
        """A limit on the mean of max(subject - t, 0)."""
        excess = canonical(maximum(subject - t, 0))
        asked = self.about(excess)
        shape = None if asked.statements else OfSum.of(asked.roots[0])
        if shape and shape.curvature > 0 and all(isinstance(x, Variable) for x in shape.terms):
            # Terms in step are the worst case for every t, so they are sliced only once.
            key = tuple(shape.terms.items())
            terms = self._remembered(key, lambda: WeightedTerms(asked, shape.terms, self.context))
            with suppress(Spent):
                return self._remembered(
                    (subject, "over", t), lambda: greatest_mean(shape, terms, asked.roots[0])
                )
        return self.bounds(Expectation((excess,))).value.hi

    def _remembered(self, key: Hashable, work: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = work()
        return self._known[key]


class BandPart(MixturePart):
    """A part that has one distribution, so that a single band answers whatever is asked of it.

    That saves sorting its rows again, or spending more risk on its draws.
    """

    def band(self, subject: Expression, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        return self._remembered(("band", subject), lambda: self.route(subject).envelope(None, at))

    def quantile(self, subject: Expression, p: float) -> Answer[Interval]:
        band = self.band(subject, None, None)
        return _with_value(band, quantile_in(band.value, p))

    def shortfall(self, subject: Expression, level: float) -> Answer[Interval]:
        band = self.band(subject, None, None)
        return _with_value(band, of_band(*band.value, WHOLE_LINE, self._tail(subject), level))

    def excess(self, subject: Expression, t: float) -> float:
        falling = self.band(subject, None, None).value[1]
        bounded = np.isfinite(falling.values)
        over = (Ranges.of(np.where(bounded, -falling.values, t)) - Ranges.of(t)).hi
        body = weighted_mean(np.maximum(over, 0), falling.masses, UP)
        # Where the band has no upper limit, Z - t is at most max(Z, 0) + max(-t, 0).
        shift = Ranges.of(unbounded_mass(falling)) * Ranges.of(max(-t, 0))
        return float((Ranges.of(body) + Ranges.of(self._tail(subject)) + shift).hi)

    def _tail(self, subject: Expression) -> float:
        mass = unbounded_mass(self.band(subject, None, None).value[1])
        root = self.about(subject).roots[0]
        return self._remembered(("tail", subject), lambda: positive_tail(root, mass))


def _with_value(band: Answer[Band], value: Interval) -> Answer[Interval]:
    return Answer(value, band.notes, used=band.used)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The first part has the probability `share`, which lies strictly between 0 and 1."""

    share: float
    parts: tuple[MixturePart, MixturePart]
    # Under a trusted share both parts have the inputs' own marginals, and whatever is stated of
    # the second holds of the first and of the whole too.
    is_nested: bool

    @property
    def weights(self) -> tuple[Ranges, Ranges]:
        """They allow for the rounding of a share that was typed or counted."""
        first = Ranges.of(np.nextafter(self.share, 0), np.nextafter(self.share, 1))
        return first, Ranges.of(1) - first

    def mixed(self, first: Ranges, second: Ranges) -> Ranges:
        return first * self.weights[0] + second * self.weights[1]
