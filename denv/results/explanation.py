"""How an answer was found, in words."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from denv.planning.problem import Note, NoteKind

_MOST_LINES = 12
_WIDTH = 100


class Explanation(str):
    """Text that also shows unquoted at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def is_best_possible(notes: Sequence[Note]) -> bool:
    return not any(note.kind in (NoteKind.LOSS, NoteKind.UNSURE) for note in notes)


def explanation(title: str, given: Sequence[object], notes: Sequence[Note]) -> Explanation:
    def of(kind: NoteKind) -> list[str]:
        return list(dict.fromkeys(note.text for note in notes if note.kind is kind))

    lines = [title, *_section("It is NOT GUARANTEED, because:", of(NoteKind.UNSURE))]
    lines += _section("Given:", list(map(str, given))) or ["Given: nothing about dependence"]
    lines += [_filled(text, "") for text in _shortened(of(NoteKind.STEP), 2 * _MOST_LINES)]
    lines += _section("Only an outer bound, because:", of(NoteKind.LOSS))
    lines += ["It is best possible for this tableau."] if is_best_possible(notes) else []
    lines += _section("Had no effect:", of(NoteKind.IDLE))
    lines += _section("Notes:", of(NoteKind.REMARK))
    return Explanation("\n".join(lines))


def _section(heading: str, items: list[str]) -> list[str]:
    return (
        [heading, *(_filled(item, "  - ") for item in _shortened(items, _MOST_LINES))]
        if items
        else []
    )


def _shortened(items: list[str], most: int) -> list[str]:
    return (
        items
        if len(items) <= most
        else [*items[: most - 3], f"… {len(items) - most + 1} more …", *items[-2:]]
    )


def _filled(text: str, start: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=start, subsequent_indent="    ", break_on_hyphens=False
    )
