"""The saved form of an envelope: strict JSON, described in docs/files.md."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.intervals.scalar import Disjoint, Interval
from denv.knowledge.statistics.shortfall import unbounded_mass
from denv.marginals.cdf_bound import CdfBound, as_focal
from denv.planning.notes import Note, NoteKind
from denv.results.explanation import as_sentences
from denv.results.source import Source

FORMAT, VERSION = "denv-envelope", 1
# These words are stored in users' files.
_KINDS = {
    "step": NoteKind.STEP,
    "loss": NoteKind.LOSS,
    "idle": NoteKind.IDLE,
    "remark": NoteKind.REMARK,
    "unsure": NoteKind.UNSURE,
}


def number(value: float) -> float | str:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else "inf" if value > 0 else "-inf"


def to_record(
    name: str, rising: CdfBound, falling: CdfBound, mean: Interval, source: Source
) -> dict[str, Any]:
    sentences = as_sentences([*source.notes, *source.idle()])
    words = {kind: word for word, kind in _KINDS.items()}
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": name,
        "guaranteed": source.guaranteed,
        **({} if source.confidence is None else {"confidence": source.confidence}),
        "given": list(map(str, source.given)),
        "notes": [{"kind": words[n.kind], "text": n.text} for n in sentences],
        "mean": list(map(number, mean)),
        "tail": number(source.tail(unbounded_mass(falling))),
        "at_or_below": {"z": list(map(number, rising.values)), "p": rising.levels.tolist()},
        "at_or_above": {"z": list(map(number, 0.0 - falling.values)), "p": falling.levels.tolist()},
    }


def from_record(record: Any) -> tuple[str, CdfBound, CdfBound, Source]:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f'it is not a saved envelope, which starts with "format": "{FORMAT}"')
    if record.get("version") != VERSION:
        raise InputError(
            f"its format version is {record.get('version')!r}, and this denv reads version "
            f"{VERSION}; upgrade denv"
        )
    try:
        rising, falling = _steps(record["at_or_below"], 1), _steps(record["at_or_above"], -1)
        notes = [Note(_KINDS[note["kind"]], str(note["text"])) for note in record["notes"]]
        mean, name = Interval(*map(float, record["mean"])), str(record["name"])
        if not (tail := float(record.get("tail", "inf"))) >= 0:
            raise ValueError("its tail is not a number from 0 up")
        given, guaranteed = tuple(map(str, record["given"])), record["guaranteed"] is True
        if "confidence" in record:
            if not 0 < (confidence := float(record["confidence"])) < 1:
                raise ValueError("its confidence is not a probability")
            notes.append(Note(NoteKind.CHANCE, repr(confidence)))
    except KeyError as error:
        raise InputError(f"it is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"it is damaged: {error}") from None
    if np.any(rising.at(-falling.values) + falling.at(falling.values, "left") < 1 - 1e-6):
        raise InputError("it is damaged: its lower cdf is above its upper cdf")

    try:
        _ = as_focal(rising, falling, mean).mean
    except Disjoint:
        band = as_focal(rising, falling).mean
        raise InputError(
            f"it is damaged: its mean {mean} lies outside its band's, {band}"
        ) from None
    if not guaranteed and Source(given, tuple(notes)).guaranteed:
        notes.append(Note(NoteKind.UNSURE, "it was saved as not guaranteed"))
    return name, rising, falling, Source(given, tuple(notes), mean, tail)


def _steps(side: dict[str, Any], sign: int) -> CdfBound:
    values, levels = (np.array([float(each) for each in side[key]]) for key in ("z", "p"))
    values = sign * values + 0.0
    if not len(values) == len(levels) > 0 or levels[-1] != 1 or np.isnan(values).any():
        raise ValueError("a side needs as many values as probabilities, ending at probability 1")
    if not (np.all(values[1:] > values[:-1]) and np.all(np.diff(levels, prepend=0) > 0)):
        raise ValueError("a side's values or probabilities are out of order")
    return CdfBound(values, levels)
