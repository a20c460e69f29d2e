"""Questions that are not statistics. A file states one, and each scenario answers it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from denv.analysis import allowable as inverse
from denv.expressions.nodes import Expression, Variable
from denv.intervals.scalar import Interval
from denv.questions.asking import Given

INQUIRY_OPTIONS = "bins", "method", "time_limit"


@dataclass(frozen=True, eq=False)
class Inquiry:
    """`answer` takes a scenario's `given`, and the `INQUIRY_OPTIONS` as keywords."""

    text: str
    expressions: tuple[Expression, ...]
    answer: Callable[..., Interval]

    def __repr__(self) -> str:
        return self.text


def allowable(parameter: Variable, requirement: Given) -> Inquiry:
    limits = inverse.checked_requirements(parameter, requirement)
    return Inquiry(
        f"allowable({parameter}, {requirement})",
        (parameter, *(each for limit in limits for each in limit.expressions)),
        partial(inverse.allowable, parameter, limits),
    )


INQUIRIES: dict[str, Callable[..., Inquiry]] = {"allowable": allowable}
