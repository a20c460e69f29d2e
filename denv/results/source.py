"""What a result keeps of its computation, so that it can answer follow-up questions."""

from __future__ import annotations

import math
from typing import Any

from denv.errors import InputError
from denv.intervals.rounding import UP
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.planning.contracts import Side
from denv.planning.notes import Note, NoteKind
from denv.results.prices import Prices

_NOT_KEPT = "a saved envelope keeps no tableau; compute it again to ask this"


class Source:
    """The record alone, which is all that a saved envelope has. A live result's can do more."""

    def __init__(
        self,
        given: tuple[str, ...],
        notes: tuple[Note, ...],
        mean: Interval = WHOLE_LINE,
        tail: float = UP,
    ) -> None:
        self.given, self.notes, self._mean, self._tail = given, notes, mean, tail

    @property
    def guaranteed(self) -> bool:
        return not any(note.kind in (NoteKind.UNSURE, NoteKind.CHANCE) for note in self.notes)

    @property
    def confidence(self) -> float | None:
        return next((float(n.text) for n in self.notes if n.kind is NoteKind.CHANCE), None)

    @property
    def caveat(self) -> str:
        """What must be printed after the answer, wherever it is shown."""
        if any(note.kind is NoteKind.UNSURE for note in self.notes):
            return " (not guaranteed)"
        return "" if self.confidence is None else f" (with confidence {self.confidence})"

    @property
    def unused(self) -> list[str]:
        """The statements that no route could use."""
        found = (note.statement for note in self.notes if note.kind is NoteKind.UNUSED)
        return [str(statement) for statement in dict.fromkeys(found)]

    def idle(self) -> list[Note]:
        """More statements that had no effect, which may take solving again to find."""
        return []

    def mean(self) -> Interval:
        return self._mean

    def sharp(self, bound: Interval, side: Side, z: float | None) -> Interval:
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

    def witness(self, side: Side, z: float | None) -> Any:
        raise InputError(_NOT_KEPT)

    def prices(self, side: Side, z: float | None) -> Prices:
        raise InputError(_NOT_KEPT)


def as_side(side: str) -> Side:
    if side not in ("lower", "upper"):
        raise InputError(f"side must be 'lower' or 'upper', not {side!r}")
    return "upper" if side == "upper" else "lower"
