"""Combine several routes' answers to one question.

Each answer holds the truth, so the truth lies in what they have in common: the overlap of their
intervals, or the lesser of their bounds on each cdf. The rest of this file decides whose witness,
multipliers and notes still describe that common answer.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Generic

import numpy as np

from denv.intervals.rounding import UP, Floats
from denv.intervals.scalar import Disjoint, Interval, overlap
from denv.knowledge.statement import Statement
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Answer, Attained, Rates, Side, V, end_of, range_of, sign_of
from denv.planning.notes import Note, NoteKind, idle, loss

_SAME_END = 1e-9  # ends that differ by less, relatively, differ by rounding
_SOLVED = 1e-6  # a solver's end is this near the optimum, relatively
_CROSSING = 1e-5  # two cdf bounds may cross by a conic solver's tolerance, and no more
_MOST_REPRICED = 3  # statements
_ALIKE = 0.01  # a gap between two ends, as a share of the width


def common(answers: Sequence[Answer[V]], at: Floats | None = None) -> Answer[V]:
    """What sound answers to one question have in common. The first is the main one.

    `at` holds the values at which an envelope was asked for, if not at all of them.
    """
    return _Combined(answers).answer(at)


class _Combined(Generic[V]):
    """The common value of some answers, and which of them moved it."""

    def __init__(self, answers: Sequence[Answer[V]]) -> None:
        self._answers, self._main = answers, answers[0]
        self._all_used = frozenset().union(*map(_used, answers))
        self._value: Any = self._main.value
        self._narrowing: list[Answer[V]] = []
        for answer in answers[1:]:
            narrower = _meet(self._value, answer.value)
            if not _same(self._value, narrower):
                self._narrowing.append(answer)
            self._value = narrower

    def answer(self, at: Floats | None) -> Answer[V]:
        errors = [answer.sampling_error for answer in self._answers if answer.sampling_error]
        return Answer(
            self._value,
            self._notes(at),
            self._witness,
            self._duals,
            self._inner,
            used=self._all_used,
            sampling_error=errors[0] if errors else None,
            exact=self._main.exact,
        )

    def _setting(self, side: Side, z: float | None) -> list[Answer[V]]:
        """The answers whose own end is the common one."""
        end = end_of(self._value, side, z)
        return [
            answer for answer in self._answers if _is_same_side(end_of(answer.value, side, z), end)
        ]

    def _witness(self, side: Side, z: float | None) -> Any:
        # A looser route's witness would lie beyond the bound, and one that ignores a statement
        # need not fit it.
        for answer in self._setting(side, z):
            if _used(answer) >= _used(self._main):
                witness = answer.witness(side, z)
                if witness is not None:
                    return witness
        return None

    def _duals(self, side: Side, z: float | None) -> Rates | None:
        setting = self._setting(side, z)
        rates = setting[0].duals(side, z) if len(setting) == 1 else None
        if rates is None and self._main_can_price(side, z):
            rates = self._main.duals(side, z)
        needed = self._all_used.intersection(*map(_used, setting))
        return _Rates(rates, needed, self._all_used)

    def _main_can_price(self, side: Side, z: float | None) -> bool:
        """Solving again for each of many limits is slow, and a bound this near moves alike."""
        if len(self._all_used) <= _MOST_REPRICED or _used(self._main) != self._all_used:
            return False
        gap = abs(end_of(self._main.value, side, z) - end_of(self._value, side, z))
        return gap <= _ALIKE * range_of(self._value, z).width < UP

    def _inner(self, side: Side, z: float | None) -> Attained | None:
        """The furthest value that is attained under all the statements."""
        reached = []
        for answer in self._answers:
            if _used(answer) == self._all_used and (attained := answer.inner(side, z)):
                reached.append(attained)
        return max(reached, key=lambda attained: sign_of(side) * attained.value, default=None)

    def _notes(self, at: Floats | None) -> tuple[Note, ...]:
        notes = []
        for note in self._main.notes:
            is_used = note.statement in self._all_used
            if note.kind is NoteKind.UNUSED and is_used:
                notes.append(loss(note.text))
            elif note.kind is NoteKind.IDLE and is_used and self._narrowing:
                continue  # it had no price in the main route, but may have had one in another
            else:
                notes.append(note)
        notes += map(idle, self._not_needed())
        if self._narrowing and self._is_outdone(at):
            notes.append(loss("an end comes from a second bound, which may not be reached"))
        notes += map(self._as_second, self._narrowing)
        return tuple(dict.fromkeys(notes))

    def _as_second(self, answer: Answer[V]) -> Note:
        """A note that holds this answer's method, and what the main answer has not said."""
        said = self._main.notes
        news = [note for note in answer.notes if note.kind is NoteKind.METHOD or note not in said]
        return Note(NoteKind.SECOND, "", details=tuple(news))

    def _not_needed(self) -> list[Statement]:
        """The statements that some answer used, though both sides were also proved without them."""
        if len(self._answers) < 2:
            return []
        needed: set[Statement] = set()
        for place in (0, 1):
            proofs = []
            for answer in self._answers:
                own: Any = answer.value
                if _is_same_side(self._value[place], own[place]):
                    proofs.append(_relied_on(answer))
            if not proofs:
                return []
            needed |= min(proofs, key=len)
        return sorted(frozenset().union(*map(_relied_on, self._answers)) - needed, key=str)

    def _is_outdone(self, at: Floats | None) -> bool:
        """Whether the main answer is best possible on its bins, but an outer bound is narrower."""
        if not self._main.exact:
            return False
        exact_values = []
        for answer in self._answers:
            if answer.exact and _used(answer) >= _used(self._main):
                exact_values.append(answer.value)
        value = self._value
        exact: Any = reduce(_meet, exact_values)
        if isinstance(value, Interval):
            return _is_narrower(value, exact)
        if at is not None:
            return any(_is_narrower(range_of(value, z), range_of(exact, z)) for z in at)
        return not (value[0].same_as(exact[0], _SOLVED) and value[1].same_as(exact[1], _SOLVED))


@dataclass(frozen=True)
class _Rates:
    """A bound that was proved without a statement stays where it is when that is loosened."""

    own: Rates | None
    needed: frozenset[Statement]  # by every answer that sets the end
    used: frozenset[Statement]  # by any answer

    def rate(self, statement: Statement, moved: Statement, step: float) -> float | None:
        if statement.origin in self.used - self.needed:
            return 0.0
        return self.own.rate(statement, moved, step) if self.own else None


def _used(answer: Answer[Any]) -> frozenset[Statement]:
    return answer.used or frozenset()


def _relied_on(answer: Answer[Any]) -> frozenset[Statement]:
    """The statements that it used, less those that had no price."""
    return _used(answer) - {note.statement for note in answer.notes if note.kind is NoteKind.IDLE}


def _meet(first: Any, second: Any) -> Any:
    if isinstance(first, Interval):
        return overlap(first, second)
    rising, falling = map(CdfBound.lesser, first, second)
    if np.any(rising.at(-falling.values) + falling.at(falling.values, "left") < 1 - _CROSSING):
        raise Disjoint("the lower bound on a cdf came out above the upper one")
    return rising, falling


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, Interval):
        return first == second
    return all(map(CdfBound.same_as, first, second))


def _is_same_side(first: Any, second: Any) -> bool:
    if isinstance(first, CdfBound):
        return first.same_as(second)
    return math.isclose(first, second, rel_tol=_SAME_END)


def _is_narrower(value: Interval, exact: Interval) -> bool:
    # An end near 0 is judged beside the other, so that small units hide nothing.
    size = min(max(map(abs, filter(math.isfinite, value)), default=0.0), 1.0)
    ends = zip(exact, value, strict=True)
    return not all(math.isclose(a, b, rel_tol=_SOLVED, abs_tol=_SAME_END * size) for a, b in ends)
