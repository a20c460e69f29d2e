"""An answer in words: what bounds it, how near that is, what would narrow it, and the methods."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from denv.intervals.scalar import Interval
from denv.knowledge.wording import listed
from denv.planning.contracts import Side
from denv.planning.dependence import is_random
from denv.planning.notes import Note, NoteKind
from denv.planning.problem import Problem
from denv.results.source import Source

_MOST_LINES = 12  # under one heading, so that a large model still fits a screen
_WIDTH = 100  # characters; fixed, so that the text is the same in a terminal, a notebook and a file
_SAME = 1e-6  # a gap of this share of both the width and the end is the solvers' tolerance
_ROUNDING = 1e-9  # of the width, for an end near 0
_WORTH_REFINING = 0.05  # of the width: a smaller gap is not where most can be gained


class Gap(NamedTuple):
    """One end of a bound, and the range in which the sharp end lies."""

    name: str  # as in "the upper end"
    side: Side
    bound: Interval
    sharp: Interval


class Explanation(str):
    """Text that also shows unquoted at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def is_best_possible(notes: Sequence[Note]) -> bool:
    return not any(note.is_loss or note.kind is NoteKind.UNSURE for note in notes)


def as_sentences(notes: Sequence[Note]) -> list[Note]:
    """The notes in the five kinds that are shown and saved, each with its whole text."""
    methods, bins = _methods(notes), _texts(notes, NoteKind.BINS)
    steps = [*_texts(notes, NoteKind.STEP), *([f"Method: {methods}"] if methods else [])]
    steps += [f"Bins: {text}" for text in bins]
    steps += [line for note in notes if note.kind is NoteKind.SECOND for line in _second(note)]
    kept = (NoteKind.IDLE, NoteKind.REMARK, NoteKind.UNSURE)
    found = [Note(NoteKind.STEP, text) for text in steps]
    found += [Note(NoteKind.LOSS, note.text) for note in notes if note.is_loss]
    found += [Note(note.kind, note.text) for note in notes if note.kind in kept]
    return list(dict.fromkeys(found))


def _second(note: Note) -> list[str]:
    parts = "after solving parts alone, " if _texts(note.details, NoteKind.STEP) else ""
    bins = "".join(f"; bins {text}" for text in _texts(note.details, NoteKind.BINS))
    inner = (each for each in note.details if each.kind is NoteKind.SECOND)
    own = f"Narrowed by a second bound: {parts}{_methods(note.details)}{bins}"
    return [own, *(line for each in inner for line in _second(each))]


def _methods(notes: Sequence[Note]) -> str:
    methods = (note for note in notes if note.kind is NoteKind.METHOD)
    return "; ".join(f"{note.count} {note.text}" if note.count else note.text for note in methods)


def _texts(notes: Sequence[Note], kind: NoteKind) -> list[str]:
    return [note.text for note in notes if note.kind is kind]


def explanation(
    title: str, source: Source, gaps: Sequence[Gap], verdicts: Sequence[str] = ()
) -> Explanation:
    given, notes = source.given, [*source.notes, *source.idle()]
    of = partial(_texts, as_sentences(notes))
    lines = [title, *_section("It is NOT GUARANTEED, because:", of(NoteKind.UNSURE))]
    lines += [_filled(text, "") for text in _risks_in_words(source)]
    lines += _section("Given:", list(map(str, given))) or [
        "Given: nothing about dependence, so only the inputs' own distributions bound it."
    ]
    lines += _section("How near it is:", [*_gaps_in_words(source, gaps), *verdicts])
    lines += _section("What would narrow it:", _advice(source.problem, gaps))
    lines += [_filled(text, "") for text in _shortened(of(NoteKind.STEP), 2 * _MOST_LINES)]
    lines += _section("Only an outer bound, because:", of(NoteKind.LOSS))
    lines += ["It is best possible for this tableau."] if is_best_possible(notes) else []
    lines += _section("Had no effect:", of(NoteKind.IDLE))
    lines += _section("Notes:", of(NoteKind.REMARK))
    return Explanation("\n".join(lines))


def _gaps_in_words(source: Source, gaps: Sequence[Gap]) -> list[str]:
    is_sampled = any(risk.kind != "band" for risk in source.risks)
    if gaps and is_sampled and all(gap.sharp == gap.bound for gap in gaps):
        return ["Its width includes a margin for the luck of the draws."]
    return [gap_in_words(*gap) for gap in gaps]


def _advice(problem: Problem | None, gaps: Sequence[Gap]) -> list[str]:
    """What the user could do to narrow these ends."""
    if problem is None or not gaps:
        return []
    steps = []
    if any(not gap.sharp.width < _WORTH_REFINING * gap.bound.width for gap in gaps):
        option = "More bins, or accuracy=0.01 in their place," if problem.bins else "accuracy=0.01"
        steps.append(f"{option} works harder on the part of the width that may be denv's own.")
    random = [variable for variable in problem.variables if is_random(variable)]
    dependence = problem.dependence
    if len(random) > 1 and not problem.stated:
        steps.append(
            "Any knowledge of how the inputs move together, such as a correlation, a sign "
            "(positive) or independence."
        )
    elif dependence.limits:
        steps.append(
            "Narrower ranges in the statements that bind, which prices() lists, or knowledge of "
            "how often the inputs are extreme together, such as a joint probability or a copula."
        )
    elif dependence.signs:
        steps.append("Knowing how strong the dependence is, and not only its sign.")
    if vague := [variable for variable in problem.variables if not variable.marginal.precise]:
        steps.append(f"Knowing {listed(vague)} more precisely; sensitivity() ranks the gains.")
    return steps


def _risks_in_words(source: Source) -> list[str]:
    kinds = Counter(risk.kind for risk in source.risks)
    causes = ["random draws"] if kinds["draws"] or kinds["draws on rows"] else []
    if bands := kinds["band"]:
        causes.append("a confidence band" if bands == 1 else f"{bands} confidence bands")
    if not causes:
        return []
    added = "whose risks add up, " if len(source.risks) > 1 else ""
    sentences = [
        f"It rests on {' and '.join(causes)}, {added}and holds with probability at least "
        f"{source.confidence}."
    ]
    if kinds["draws on rows"]:
        sentences.append(
            "The draws take the observed rows as the whole truth, so that probability does not "
            "cover the chance that the rows differ from their population."
        )
    return sentences


def is_attained(side: Side, bound: Interval, sharp: Interval) -> bool:
    """Whether the gap at that end is only the solvers' tolerance."""
    # A far end that is huge or infinite must not excuse a gap at this one.
    scales = _SAME * min(bound.width, abs(bound[side == "upper"])), _ROUNDING * bound.width
    return sharp.width <= max(filter(math.isfinite, scales), default=0.0)


def gap_in_words(what: str, side: Side, bound: Interval, sharp: Interval) -> str:
    """What is proved of one end's sharpness. `what` names it, as in "the upper end"."""
    upper = side == "upper"
    if is_attained(side, bound, sharp):
        return f"{what[0].upper()}{what[1:]} is sharp: a real joint distribution attains it."
    if sharp == bound:
        return f"No real joint distribution was found near {what}, so it may not be sharp."
    # An interval prints outward, which for the attained value is toward the safe side.
    reached = f"{sharp:.4g}"[1:-1].split(", ")[not upper]
    move = f"lower {what} below" if upper else f"raise {what} above"
    return f"A real joint distribution shows that no sound method can {move} {reached}."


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
