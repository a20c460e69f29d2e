"""The saved form of the bounds on one number: strict JSON, described in docs/formats.md."""

from __future__ import annotations

from typing import Any

import denv
from denv.intervals.scalar import Interval
from denv.planning.contracts import SIDES, Side
from denv.results.saved import claims_in, claims_of, number, numbers, reading, text_in
from denv.results.source import Source

FORMAT, VERSION = "denv-bounds", 1


class _Loaded(Source):
    """The record, with what was attained at each end and who wrote it."""

    def __init__(self, record: dict[str, Any], attained: dict[Side, float]) -> None:
        given, notes, risks = claims_in(record)
        super().__init__(given, notes, risks=risks)
        self.attained = attained
        self.origin = {"denv": text_in(record, "denv"), "inputs": _inputs(record)}

    def sharp(
        self, bound: Interval, side: Side, z: float | None, seconds: float | None = None
    ) -> Interval:
        if side not in self.attained:
            return bound
        reached = self.attained[side]
        return Interval(reached, bound.hi) if side == "upper" else Interval(bound.lo, reached)


def to_record(question: str, ends: Interval, source: Source) -> dict[str, Any]:
    attained = {}
    for side in SIDES:
        sharp = source.sharp(ends, side, None)
        is_shown = sharp != ends or not ends.width
        attained[side] = number(sharp[side == "lower"]) if is_shown else None
    if isinstance(source, _Loaded):
        origin = source.origin
    else:
        inputs = source.problem.variables if source.problem else []
        described = [{"name": str(v), "distribution": v.description} for v in inputs]
        origin = {"denv": denv.__version__, "inputs": described}
    return {
        "format": FORMAT,
        "version": VERSION,
        "question": question,
        "ends": list(map(number, ends)),
        "attained": attained,
        **origin,
        "confidence": None,
        **claims_of(source),
    }


def from_record(record: dict[str, Any]) -> tuple[Interval, str, Source]:
    with reading(record, VERSION):
        ends = numbers(record["ends"], "list of ends")
        if len(ends) != 2 or ends[0] > ends[1]:
            raise ValueError("it must have two ends, with the lower one first")
        bound = Interval(*ends)
        if record["confidence"] is None:
            record = {key: value for key, value in record.items() if key != "confidence"}
        return bound, text_in(record, "question"), _Loaded(record, _attained(record, bound))


def _attained(record: dict[str, Any], bound: Interval) -> dict[Side, float]:
    if not isinstance(record["attained"], dict):
        raise ValueError('what it attained must be listed under "lower" and "upper"')
    attained = {}
    for side in SIDES:
        if (value := record["attained"][side]) is not None:
            (attained[side],) = numbers([value], "attained value")
            if attained[side] not in bound:
                raise ValueError(f"its attained value {value} lies outside its ends, {bound}")
    return attained


def _inputs(record: dict[str, Any]) -> list[dict[str, str]]:
    inputs = record["inputs"]
    if not isinstance(inputs, list) or not all(isinstance(entry, dict) for entry in inputs):
        raise ValueError("its inputs must be a list of names and distributions")
    return [{key: text_in(entry, key) for key in ("name", "distribution")} for entry in inputs]
