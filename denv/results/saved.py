"""The saved form of an envelope: strict JSON, described in docs/formats.md."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

import numpy as np

from denv.errors import InputError
from denv.intervals.scalar import Disjoint, Interval
from denv.knowledge.statistics.shortfall import unbounded_mass
from denv.marginals.cdf_bound import CdfBound, as_focal
from denv.marginals.risk import Risk, RiskKind, joint_confidence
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
_SLACK = 1e-6  # of a probability, or relatively: what the solvers' tolerances may leave
_LEVEL_ROUNDING = 1e-12  # of a probability near 1
# Remarks that show a risk. Files of the first release do not list the risks of their bands.
_SIGNS_OF_RISK = ("% Kolmogorov-Smirnov band", "the draws came from seed=")


def number(value: float) -> float | str:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else "inf" if value > 0 else "-inf"


def to_record(
    name: str, rising: CdfBound, falling: CdfBound, mean: Interval, source: Source
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": name,
        **claims_of(source),
        "mean": list(map(number, mean)),
        "tail": number(source.tail(unbounded_mass(falling))),
        "at_or_below": {"z": list(map(number, rising.values)), "p": rising.levels.tolist()},
        "at_or_above": {"z": list(map(number, 0.0 - falling.values)), "p": falling.levels.tolist()},
    }


def from_record(record: Any) -> tuple[str, CdfBound, CdfBound, Source]:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(
            f'it is not a saved envelope, which starts with "format": "{FORMAT}", nor saved '
            'bounds, which start with "format": "denv-bounds"'
        )
    with reading(record, VERSION):
        rising, falling = _steps(record["at_or_below"], 1), _steps(record["at_or_above"], -1)
        if len(ends := numbers(record["mean"], "mean")) != 2:
            raise ValueError("its mean must have two ends")
        mean, tail = Interval(*ends), numbers([record.get("tail", "inf")], "tail")[0]
        _check_band(rising, falling, mean)
        _check_tail(rising, falling, mean, tail)
        given, notes, risks = claims_in(record)
        return str(record["name"]), rising, falling, Source(given, notes, mean, tail, risks)


def claims_of(source: Source) -> dict[str, Any]:
    """The keys that every saved result has: its statements, its risks and its explanation."""
    sentences = as_sentences([*source.notes, *source.idle()])
    risks = sorted((risk.kind, risk.confidence) for risk in source.risks)
    listed = [{"kind": kind, "confidence": confidence} for kind, confidence in risks]
    words = {kind: word for word, kind in _KINDS.items()}
    return {
        "guaranteed": source.guaranteed,
        **({"confidence": source.confidence, "risks": listed} if listed else {}),
        "given": list(map(str, source.given)),
        "notes": [{"kind": words[n.kind], "text": n.text} for n in sentences],
    }


def claims_in(record: dict[str, Any]) -> tuple[tuple[str, ...], tuple[Note, ...], frozenset[Risk]]:
    """What `claims_of` wrote."""
    given, risks = tuple(map(str, _list(record["given"], "given"))), _risks(record)
    return given, _notes(record), risks


@contextmanager
def reading(record: dict[str, Any], version: int) -> Iterator[None]:
    """Check the version, and turn whatever else is wrong into an error that says so."""
    if record.get("version") != version:
        raise InputError(
            f"its format version is {record.get('version')!r}, and this denv reads version "
            f"{version}; upgrade denv"
        )
    try:
        yield
    except KeyError as error:
        raise InputError(f"it is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"it is damaged: {error}") from None


def _list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"its {what} must be a list")
    return value


def numbers(values: Any, what: str) -> list[float]:
    floats = []
    for value in _list(values, what):
        if value is None or isinstance(value, bool | list | dict) or math.isnan(float(value)):
            raise ValueError(f"its {what} holds {value!r}, which is not a number")
        floats.append(float(value))
    return floats


def text_in(record: dict[str, Any], key: str) -> str:
    if not isinstance(text := record[key], str):
        raise ValueError(f"its {key!r} must be text")
    return text


def _steps(side: dict[str, Any], sign: int) -> CdfBound:
    values, levels = (np.array(numbers(side[key], key)) for key in ("z", "p"))
    values = sign * values + 0.0
    if not len(values) == len(levels) > 0 or levels[-1] != 1:
        raise ValueError("a side needs as many values as probabilities, ending at probability 1")
    if not (np.all(values[1:] > values[:-1]) and np.all(np.diff(levels, prepend=0) > 0)):
        raise ValueError("a side's values or probabilities are out of order")
    return CdfBound(values, levels)


def _check_band(rising: CdfBound, falling: CdfBound, mean: Interval) -> None:
    """Some distribution of real numbers must lie between the two cdfs, and have such a mean."""
    if np.any(rising.at(-falling.values) + falling.at(falling.values, "left") < 1 - _SLACK):
        raise ValueError("its lower cdf is above its upper cdf")
    if any(side.at(math.inf, "left") < 1 - _SLACK for side in (rising, falling)):
        raise ValueError("it puts probability at infinity")
    try:
        _ = as_focal(rising, falling, mean).mean
    except Disjoint:
        band = as_focal(rising, falling).mean
        raise ValueError(f"its mean {mean} lies outside its band's, {band}") from None


def _check_tail(rising: CdfBound, falling: CdfBound, mean: Interval, tail: float) -> None:
    """`tail` limits what the outcomes with no upper limit add to the mean.

    They add at least what their lower limits do, and enough to reach the least mean.
    """
    if tail < 0:
        raise ValueError("its tail is not a number from 0 up")
    if not (mass := unbounded_mass(falling)):
        return
    top_masses = np.diff(np.maximum(rising.levels - (1 - mass + _LEVEL_ROUNDING), 0), prepend=0)
    least_added = top_masses @ np.nan_to_num(np.maximum(rising.values, 0))
    bounded = np.isfinite(falling.values)
    highs, masses = -falling.values[bounded], falling.masses[bounded]
    most_mean = masses @ highs + tail + _SLACK * (masses @ np.abs(highs) + tail)
    if tail < (1 - _SLACK) * least_added or most_mean < mean.lo < math.inf:
        raise ValueError(f"its tail, {tail:g}, is less than its band and its mean need")


def _risks(record: dict[str, Any]) -> frozenset[Risk]:
    """A confidence that comes with no list of risks is that of the draws."""
    if "confidence" not in record and "risks" not in record:
        return frozenset()
    (stated,) = numbers([record["confidence"]], "confidence")
    risks = []
    for entry in _list(record.get("risks", [{"kind": "draws", "confidence": stated}]), "risks"):
        (confidence,) = numbers([entry["confidence"]], "confidence")
        if not 0 < confidence < 1:
            raise ValueError("its confidence is not a probability")
        if entry["kind"] not in get_args(RiskKind):
            raise KeyError(entry["kind"])
        risks.append(Risk(confidence, entry["kind"]))
    if joint_confidence(risks) != stated:
        raise ValueError(f"its confidence, {stated}, is not what its risks add up to")
    return frozenset(risks)


def _notes(record: dict[str, Any]) -> tuple[Note, ...]:
    """With a note that it is not guaranteed, if anything shows a risk that is not counted."""
    notes = [Note(_KINDS[n["kind"]], text_in(n, "text")) for n in _list(record["notes"], "notes")]
    band, draws = (
        any(note.kind is NoteKind.REMARK and sign in note.text for note in notes)
        for sign in _SIGNS_OF_RISK
    )
    counted = "confidence" in record
    if any(note.kind is NoteKind.UNSURE for note in notes):
        return tuple(notes)
    if record["guaranteed"] is not True and not counted:
        notes.append(Note(NoteKind.UNSURE, "it was saved as not guaranteed"))
    elif (band and "risks" not in record) or (draws and not counted):
        notes.append(Note(NoteKind.UNSURE, "it was saved without a risk that its notes show"))
    return tuple(notes)
