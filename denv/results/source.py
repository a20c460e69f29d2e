"""What a result keeps of its computation, so that it can answer follow-up questions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from denv.errors import InputError
from denv.intervals.scalar import Interval
from denv.planning.problem import Note


@dataclass(frozen=True)
class Source:
    given: tuple[object, ...]
    notes: Callable[[], list[Note]]
    idle: Callable[[], list[Note]]  # slower: it may solve again without each statement
    find_witness: Callable[..., Any]
    find_prices: Callable[..., Any]
    guaranteed: bool
    mean: Callable[[], Interval] | None = None

    def witness(self, side: str, **where: float) -> Any:
        found = self.find_witness(_checked(side), **where)
        if found is None:
            raise InputError("no single table attains this bound; explain() says how it was found")
        return found

    def prices(self, side: str, **where: float) -> Any:
        return self.find_prices(_checked(side), **where)


def _checked(side: str) -> str:
    if side not in ("lower", "upper"):
        raise InputError(f"side must be 'lower' or 'upper', not {side!r}")
    return side
