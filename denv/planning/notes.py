"""The record of how a question was answered. The results layer turns it into sentences."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

from denv.knowledge.statement import Statement


class NoteKind(Enum):
    """What a note is about."""

    METHOD = auto()  # how a route solved it
    BINS = auto()  # how finely
    STEP = auto()  # anything else that was done
    SECOND = auto()  # another route moved an end; its own notes are the `details`
    LOSS = auto()  # why the answer is only an outer bound
    UNUSED = auto()  # the loss of a whole statement
    IDLE = auto()  # a statement that had no effect
    REMARK = auto()
    SKIPPED = auto()  # an envelope was solved at only some values
    CHANCE = auto()  # the answer rests on sampling; the text is the probability that it holds
    UNSURE = auto()  # why the answer is not guaranteed


@dataclass(frozen=True)
class Note:
    """One fact. `statement` is the user's statement that it is about, if any."""

    kind: NoteKind
    text: str
    statement: Statement | None = None
    count: int = 0  # how many times a METHOD ran, where that is worth telling
    details: tuple[Note, ...] = ()

    @property
    def is_loss(self) -> bool:
        return self.kind in (NoteKind.LOSS, NoteKind.UNUSED)


def method(text: str, count: int = 0) -> Note:
    return Note(NoteKind.METHOD, text, count=count)


def loss(text: str) -> Note:
    return Note(NoteKind.LOSS, text)


def remark(text: str) -> Note:
    return Note(NoteKind.REMARK, text)


def idle(statement: Statement) -> Note:
    return Note(NoteKind.IDLE, statement.text, statement.origin)


def unused(statement: Statement, reason: str) -> Note:
    return Note(
        NoteKind.UNUSED, f"{statement} was not used on any tableau: {reason}", statement.origin
    )


def only_on_bins(statement: Statement) -> Note:
    return loss(f"{statement} was applied to whole bins, not to the values inside them")
