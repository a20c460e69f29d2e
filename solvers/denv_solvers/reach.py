"""The most mass that can lie on the columns whose key is at most a threshold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from denv_solvers.caching import cached_property
from denv_solvers.choice import maximizer
from denv_solvers.correlated import GreedyPass
from denv_solvers.matching import greatest_flow
from denv_solvers.program import EPS, LEAST_PRICE, Floats, Maximizer, Program, Solution

_WORTH_A_SHORTCUT = 400  # columns; below that the solver is as quick, and its bounds print cleaner
_AS_GOOD = 1 - 1e-12  # a table this near a proved bound differs from it by rounding


class Method(Enum):
    """How one threshold was solved."""

    REUSED = auto()
    FLOW = auto()
    GREEDY = auto()
    LINEAR = auto()
    CONIC = auto()


@dataclass(frozen=True, eq=False)
class Reached:
    """No table exceeds `bound + error` at a threshold, and one attains `value`."""

    bound: float
    error: float
    value: float
    priced: Any  # which rows held the bound back
    method: Method


class Reach:
    """Tries, in turn: the last table found, a flow, the greedy pass, and the solver."""

    def __init__(
        self,
        programs: Sequence[Program],
        keys: Floats,
        conic: Callable[[Any], list[Any]] | None = None,
    ) -> None:
        self._programs, self._keys, self._conic = programs, keys, conic
        program, *others = programs
        is_large = program.size > _WORTH_A_SHORTCUT
        self._plain = program.is_grid_of_two and is_large and not others and not conic
        self._last: Solution | None = None

    def __call__(self, threshold: float, ceiling: float = 1.0) -> Reached:
        """`ceiling` is a bound that is already proved."""
        if self._last:
            value = self._last.masses[self._keys[self._last.columns] <= threshold].sum()
            if value >= _AS_GOOD * ceiling:
                return Reached(ceiling, 0.0, value, False, Method.REUSED)
        if self._plain and (shortcut := self._shortcut(threshold)):
            return shortcut
        self._last = table = self._solver.maximize((self._keys <= threshold).astype(float))
        if self._conic:
            return Reached(table.bound, table.error, table.value, True, Method.CONIC)
        priced = np.abs(table.row_prices) > LEAST_PRICE
        return Reached(table.bound, table.error, table.value, priced, Method.LINEAR)

    def _shortcut(self, threshold: float) -> Reached | None:
        program = self._programs[0]
        rows, columns = program.margins
        if not len(program.rows):
            allowed = (self._keys <= threshold).reshape(len(rows), len(columns))
            if (flow := greatest_flow(allowed, rows, columns)) is not None:
                error = 2 * (len(rows) + len(columns)) * EPS * flow
                return Reached(flow, error, flow, False, Method.FLOW)
        elif self._greedy and (passed := self._greedy.reach(threshold)):
            bound, priced = passed
            return Reached(bound, 16 * EPS * bound, bound, priced, Method.GREEDY)
        return None

    @cached_property
    def _greedy(self) -> GreedyPass | None:
        return GreedyPass.find(self._programs[0], self._keys)

    @cached_property
    def _solver(self) -> Maximizer:
        return maximizer(self._programs, self._conic)


def reach_along(
    programs: Sequence[Program], keys: Floats, thresholds: Floats, ceilings: Floats
) -> list[Reached]:
    """One task for an executor."""
    return list(map(Reach(programs, keys), thresholds, ceilings))
