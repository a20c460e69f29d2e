"""What a result keeps of its computation, so that it can answer follow-up questions."""

from __future__ import annotations

import math
from typing import Any

from denv.errors import InputError
from denv.intervals.rounding import UP
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.marginals.risk import Risk, joint_confidence
from denv.planning.contracts import Side
from denv.planning.execution import as_seconds
from denv.planning.notes import Note, NoteKind
from denv.planning.problem import Problem
from denv.planning.witnesses import Verified
from denv.results.prices import Prices

_NOT_KEPT = "a saved result keeps no tableau; compute it again to ask this"
ROWS_AS_TRUTH = "taking the observed rows as the whole truth"


class Source:
    """The record alone, which is all that a saved result has. A live result's can do more."""

    def __init__(
        self,
        given: tuple[str, ...],
        notes: tuple[Note, ...],
        mean: Interval = WHOLE_LINE,
        tail: float = UP,
        risks: frozenset[Risk] = frozenset(),
    ) -> None:
        self.risks = risks
        self.given, self.notes, self._mean, self._tail = given, notes, mean, tail

    @property
    def problem(self) -> Problem | None:
        """What was asked, unless only the record is left."""
        return None

    @property
    def unsure(self) -> bool:
        """Whether it rests on something whose risk is not even known."""
        return any(note.kind is NoteKind.UNSURE for note in self.notes)

    @property
    def guaranteed(self) -> bool:
        return not (self.unsure or self.risks)

    @property
    def confidence(self) -> float | None:
        return joint_confidence(self.risks)

    @property
    def observed(self) -> bool:
        """Whether it is known to take observed rows for the whole population."""
        return False

    @property
    def drawn_on_rows(self) -> bool:
        return any(risk.kind == "draws on rows" for risk in self.risks)

    @property
    def caveat(self) -> str:
        return caveat_of(self.risks, self.unsure)

    def adds_no_risk_to(self, other: Source) -> bool:
        """Whether this answer holds whenever the other does, so that it may narrow the other."""
        return not self.unsure and self.risks <= other.risks

    @property
    def unused(self) -> list[str]:
        """The statements that no route could use."""
        found = (note.statement for note in self.notes if note.kind is NoteKind.UNUSED)
        return [str(statement) for statement in dict.fromkeys(found)]

    def idle(self) -> list[Note]:
        """More statements that had no effect, which may take solving again to find."""
        return []

    def verdicts(self, bound: Interval) -> list[str]:
        """For each end that the statements did not move, whether any method could have."""
        return []

    def mean(self) -> Interval:
        return self._mean

    def sharp(
        self, bound: Interval, side: Side, z: float | None, seconds: float | None = None
    ) -> Interval:
        """Where the sharp end of the bound lies. With nothing attained, anywhere in it."""
        return bound

    def telling_ends(self) -> list[tuple[Side, float | None]]:
        """The few ends whose sharpness an explanation reports."""
        return []

    def slack(self) -> float:
        """The greatest gap at those ends, on the scale of `accuracy`."""
        return math.inf

    def shortfall(self, p: float) -> Interval:
        return WHOLE_LINE

    def tail(self, mass: float) -> float:
        """A limit on E[max(result, 0); A], where A has the mass that the band leaves unbounded."""
        return self._tail

    def verified(self, side: Side, z: float | None) -> Verified | None:
        """The real joint distribution that comes nearest to an end, if any was found."""
        raise InputError(_NOT_KEPT)

    def witness(self, side: Side, z: float | None) -> Any:
        raise InputError(_NOT_KEPT)

    def prices(self, side: Side, z: float | None) -> Prices:
        raise InputError(_NOT_KEPT)


def caveat_of(risks: frozenset[Risk], unsure: bool = False) -> str:
    """What must be printed after an answer, wherever it is shown."""
    confidence = joint_confidence(risks)
    if unsure or confidence == 0:
        return " (not guaranteed)"
    if confidence is None:
        return ""
    on_rows = any(risk.kind == "draws on rows" for risk in risks)
    return f" (with confidence {confidence}{f', {ROWS_AS_TRUTH}' if on_rows else ''})"


def as_search_time(time_limit: float | None) -> float | None:
    return None if time_limit is None else as_seconds(time_limit)


def as_side(side: str) -> Side:
    if side not in ("lower", "upper"):
        raise InputError(f"side must be 'lower' or 'upper', not {side!r}")
    return "upper" if side == "upper" else "lower"
