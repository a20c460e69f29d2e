"""Questions that the output's envelope answers too, so that each can be given one answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from denv.expressions import operations as ops
from denv.expressions.canonical import affine, canonical
from denv.expressions.nodes import Expression
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.shortfall import Shortfall
from denv.problem_files.inquiries import Inquiry
from denv.results.bounds import Bounds
from denv.results.envelope import Envelope


@dataclass(frozen=True)
class Reading:
    """What a question asks of the output. `at` is a level, or a threshold in the output's units."""

    kind: Literal["quantile", "shortfall", "mean", "above", "below"]
    at: float = 0.0

    def on(self, envelope: Envelope) -> Interval:
        if self.kind == "mean":
            return envelope.mean
        if self.kind == "quantile":
            return envelope.quantile(self.at)
        if self.kind == "shortfall":
            return WHOLE_LINE  # the envelope would only solve the same question again
        # The threshold was rounded, and may or may not count, so a little is allowed either side.
        slip = 1e-11 * abs(self.at) + 1e-300
        read = envelope.exceedance if self.kind == "above" else envelope.cdf
        lo, hi = read([self.at - slip, self.at + slip])
        return Interval(lo.min(), hi.max())


def reading(question: Statistic | Inquiry, output: Expression) -> Reading | None:
    """None if it asks anything but a plain fact of the output's distribution."""
    if isinstance(question, Inquiry):
        return None
    measure, subject = question.measure, canonical(output)
    if measure is None or question.constant or question.terms[measure] != 1:
        return None
    if measure.expressions == (subject,):
        if isinstance(measure, Shortfall):
            return Reading("shortfall", measure.level)
        if isinstance(measure, Quantile):
            return Reading("quantile", measure.level)
        return Reading("mean") if type(measure) is Expectation else None
    if not (type(measure) is Expectation and measure.is_probability):
        return None
    (event,), (scale, core, shift) = measure.expressions, affine(subject)
    opposite = event.op == ops.NOT
    test = event.args[0] if opposite else event
    if not isinstance(test.op, ops.Below) or test.args[0] is not core:
        return None
    kind: Literal["above", "below"] = "above" if opposite == (scale > 0) else "below"
    return Reading(kind, float(scale * test.op.threshold + shift))


def narrowed(answer: Bounds, asked: Reading | None, envelope: Envelope | None) -> Bounds:
    """The answer, cut down to the envelope's if that adds no risk to its own."""
    if asked is None or envelope is None or not envelope._source.adds_no_risk_to(answer._source):
        return answer
    own = asked.on(envelope)
    if answer in own or (answer.confidence and not (own.lo <= answer.hi and answer.lo <= own.hi)):
        return answer
    scale = 1.0 if asked.kind in ("above", "below") else 0.0
    return Bounds(overlap(answer, own, scale=scale), answer._title, answer._source)


def quantile_row(level: float, envelope: Envelope, asked: list[tuple[float, Interval]]) -> Interval:
    """The envelope's quantile, in agreement with those that were `asked` as questions."""
    found = envelope.quantile(level)
    for at, answer in asked:
        if at == level:
            return Interval(*answer)
    for at, answer in asked:
        if isinstance(answer, Bounds) and answer._source.adds_no_risk_to(envelope._source):
            # Quantiles rise with their level.
            lo, hi = (answer.lo, found.hi) if at < level else (found.lo, answer.hi)
            found = Interval(max(found.lo, lo), min(found.hi, hi)) if lo <= hi else found
    return found
