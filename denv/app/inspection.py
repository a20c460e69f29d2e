"""What lies behind one bound of a picture."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from denv.app.jobs import MATPLOTLIB
from denv.app.masses import MassTable, counted_masses
from denv.app.solving import STATED, Picture, Results
from denv.errors import InputError
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.planning.contracts import Side
from denv.results.bounds import Bounds
from denv.results.worst_case import worst_case
from denv.tableaux.table import Tableau

_PICTURE_INCHES = 5.2  # small enough for its words to be read on a telephone
_NONE_FOUND = "No joint distribution of the inputs was found near it. The bound holds even so."


@dataclass(frozen=True)
class Target:
    """One end of the answer to a `question`, or else one bound on the cdf at `z`."""

    side: Side
    z: float | None = None
    question: str | None = None
    band: str = STATED


@dataclass(frozen=True, eq=False)
class Inspection:
    """What has been found so far. `counted` is the part of each of the `masses` that counts."""

    target: Target | None = None
    heading: str = ""
    sentence: str = ""
    picture: bytes | None = None  # SVG
    masses: MassTable | None = None
    counted: Floats | None = None
    explanation: str = ""
    busy: bool = False


def inspect(picture: Picture, target: Target, show: Callable[[Inspection], None]) -> None:
    """The bound shows at once, and the searches add to it."""
    # With nothing stated, the one band is that of unknown dependence too.
    results = picture.results.get(target.band, picture.results[STATED])
    under = "" if results is picture.results[STATED] else f" under {target.band}"
    result, side, z = _result(results, target), target.side, target.z
    if isinstance(result, Bounds):
        subject, value, explain = f"“{target.question}”", Interval(*result), result.explain
    elif z is not None:
        subject, value = f"P(output ≤ {z:.12g})", result.cdf(z)
        explain = partial(result.explain, z, side)
    else:
        show(Inspection(target, explanation=str(result.explain())))
        return
    end = f"{value:.4g}"[1:-1].split(", ")[0 if side == "lower" else -1]  # rounded outward
    inspection = Inspection(target, f"The {side} bound on {subject}{under} is {end}.", busy=True)
    show(inspection)
    try:
        case = worst_case(result, side, z, results.formulas)
    except InputError:
        inspection = replace(inspection, sentence=_NONE_FOUND)
    else:
        with MATPLOTLIB:
            drawn = case.picture("svg", _PICTURE_INCHES)
        inspection = replace(inspection, sentence=case.sentence, picture=drawn)
    with suppress(InputError):
        witness = result.witness(side) if z is None else result.witness(z, side)
        if isinstance(witness, Tableau) and (masses := MassTable.of(witness)):
            counted = None if z is None else counted_masses(witness, z)
            inspection = replace(inspection, masses=masses, counted=counted)
    show(inspection)
    show(replace(inspection, explanation=str(explain()), busy=False))


def _result(results: Results, target: Target) -> Any:
    if target.question is None:
        if results.envelope is None:
            raise InputError("The output is an event, and has no cdf. Choose a question.")
        return results.envelope
    if not isinstance(answer := results.answers.get(target.question), Bounds):
        raise InputError("No one joint distribution lies behind this answer.")
    return answer
