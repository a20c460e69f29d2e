"""The route for a mixture, which solves each part as a problem of its own and mixes the answers.

Under w P + (1 - w) Q, a mean or a cdf is w times that under P plus 1 - w times that under Q. The
other measures are built from those, in `measures.py`, `distribution.py` and `shortfall.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import Answer, Band, Route, Side
from denv.planning.notes import Note, NoteKind, loss, method, unused
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.outer.mixtures import distribution
from denv.planning.routes.outer.mixtures.measures import MixedMeasures, can_mix, mixes_linearly
from denv.planning.routes.outer.mixtures.parts import Mixture
from denv.planning.routes.outer.mixtures.shortfall import ShortfallSearch
from denv_solvers.budget import share_of_rest

_APART = loss("the parts of the mixture were bounded apart, and need not reach their ends together")
_SEARCHED = loss("the bound on the mixture comes from a short search, and may be slightly wide")


class MixtureRoute(Route):
    """`statement` is the one that makes the truth a mixture."""

    def __init__(self, problem: Problem, mixture: Mixture, statement: Statement) -> None:
        self.problem, self._mixture, self._statement = problem, mixture, statement

    def bounds(self) -> Answer[Interval]:
        statistic = self.problem.statistic
        total = Ranges.around(statistic.constant)
        answers: list[Answer[Interval]] = []
        notes = [_APART] if len(statistic.terms) > 1 else []
        for count, (measure, weight) in enumerate(statistic.terms.items()):
            with share_of_rest(1 / (len(statistic.terms) - count)):
                value, own_answers, own_notes = self._of_measure(measure)
            total += Ranges.of(*value) * Ranges.around(weight)
            answers, notes = answers + own_answers, notes + own_notes
        return self._answer(total.interval(), answers, notes)

    def quantile(self, p: float) -> Answer[Interval]:
        (subject,), effort = self.problem.roots, self.problem.effort
        value, answers, _ = distribution.quantile_of(self._mixture, subject, p, effort)
        return self._answer(value, answers, [_SEARCHED] if value.width else [])

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        answers = distribution.part_bands(self._mixture, self.problem.roots[0], tolerance, at)
        band = distribution.mixed_band(self._mixture, *(answer.value for answer in answers))
        return self._answer(band, answers, [], is_mixed_linearly=True)

    def _of_measure(self, measure: Measure) -> tuple[Interval, list[Answer[Interval]], list[Note]]:
        mixture = self._mixture
        if isinstance(measure, Shortfall):
            (subject,), effort = measure.expressions, self.problem.effort
            return *ShortfallSearch(mixture, subject, measure.level, effort).bounds(), [_SEARCHED]
        if not can_mix(measure, mixture.is_nested):
            assert mixture.is_nested
            rest = mixture.parts[1].bounds(measure)
            reason = "no formula gives this statistic of a mixture from those of its parts"
            return rest.value, [rest], [unused(self._statement, reason)]
        measures = MixedMeasures(mixture)
        value = measures.of(measure)
        notes = [] if mixes_linearly(measure, mixture.is_nested) else [_APART]
        return value, measures.answers, notes

    def _answer(
        self,
        value: Any,
        answers: Sequence[Answer[Any]],
        own_notes: list[Note],
        is_mixed_linearly: bool = False,
    ) -> Answer[Any]:
        share = self._mixture.share
        notes = [method(f"mixing two parts, with the shares {share:.6g} and {1 - share:.6g}")]
        for answer in answers:
            notes += notes_of_part(answer, self.problem, self._statement)
        if not self._has_exact_parts():
            notes.append(loss("an input was cut or merged into bins, or is imprecise"))
        errors = [answer.sampling_error for answer in answers if answer.sampling_error]

        def error(side: Side, z: float | None) -> float:
            return share * errors[0](side, z)

        # Only the first part is ever sampled.
        is_known = errors and (is_mixed_linearly or not own_notes)
        shown = tuple(dict.fromkeys([*notes, *own_notes]))
        passed_over = {note.statement for note in own_notes if note.kind is NoteKind.UNUSED}
        used = self.problem.origins - passed_over
        return Answer(
            value, shown, used=used, sampling_error=error if is_known else None, exact=True
        )

    def _has_exact_parts(self) -> bool:
        """Two parts that take an imprecise input differently do not give it one marginal."""
        rest = self._mixture.parts[1].about(self.problem.target)
        is_finite = all(v.marginal.precise and v.marginal.size for v in self.problem.variables)
        return is_finite and Resolution(rest).exact


def notes_of_part(answer: Answer[Any], whole: Problem, statement: Statement) -> list[Note]:
    """Those that are true of the whole, whose `statement` holds the part's own ones."""
    notes = []
    for note in answer.notes:
        if note.kind is NoteKind.UNUSED and note.statement not in whole.origins:
            notes.append(replace(note, statement=statement.origin))
        elif note.kind not in (NoteKind.IDLE, NoteKind.BINS, NoteKind.SECOND):
            notes.append(note)
    return notes
