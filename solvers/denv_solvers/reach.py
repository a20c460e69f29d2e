"""The most mass that can lie on the columns whose key is at most a threshold."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from denv_solvers.choice import maximizer
from denv_solvers.program import Floats, Maximizer, Program


@dataclass(frozen=True, eq=False)
class Reached:
    bound: float
    error: float
    value: float
    priced: Any  # which rows held the bound back
    method: str


class Reach:
    def __init__(
        self,
        programs: Sequence[Program],
        keys: Floats,
        stop: threading.Event | None = None,
        conic: Callable[[Any], list[Any]] | None = None,
    ) -> None:
        self._programs, self._keys, self._stop, self._conic = programs, keys, stop, conic

    def __call__(self, threshold: float) -> Reached:
        found = self._solver.maximize((self._keys <= threshold).astype(float))
        if self._conic:
            return Reached(found.bound, found.error, found.value, True, "conic programs")
        return Reached(
            found.bound, found.error, found.value, abs(found.row_prices) > 1e-11, "linear programs"
        )

    @cached_property
    def _solver(self) -> Maximizer:
        return maximizer(self._programs, self._stop, self._conic)


def reach_along(programs: Sequence[Program], keys: Floats, thresholds: Floats) -> list[Reached]:
    """One task for an executor."""
    return list(map(Reach(programs, keys), thresholds))
