"""An axis of the tableau: one variable, or several whose joint masses are settled."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from denv.errors import LimitError
from denv.expressions.nodes import Variable
from denv.intervals.rounding import Floats, Ints
from denv.marginals.base import Bins

# Each cell takes a place in several arrays of floats, so this limits the memory.
MOST_CELLS = 4_000_000

BinsOf = Mapping[Variable, Bins]


@dataclass(frozen=True, eq=False)
class Axis:
    """State s has mass `masses[s]` and puts each variable in its bin `bins[variable][s]`."""

    bins: Mapping[Variable, Ints]
    masses: Floats
    errors: Floats | None = None  # of masses that came from differences

    @property
    def ceiling(self) -> Floats:
        return self.masses if self.errors is None else self.masses + self.errors

    @staticmethod
    def of(variable: Variable, cut: Bins) -> Axis:
        return Axis({variable: np.arange(len(cut))}, cut.masses)

    @staticmethod
    def independent(axes: Sequence[Axis]) -> Axis:
        shape = [len(axis.masses) for axis in axes]
        refuse_too_many(math.prod(shape))
        bins: dict[Variable, Ints] = {}
        masses = ceiling = np.ones(())
        inexact = any(axis.errors is not None for axis in axes)
        for position, axis in enumerate(axes):
            masses = np.multiply.outer(masses, axis.masses)
            if inexact:
                ceiling = np.multiply.outer(ceiling, axis.ceiling)
            for variable, states in axis.bins.items():
                bins[variable] = np.broadcast_to(along(states, position, len(axes)), shape).ravel()
        # A product that underflows is still possible.
        return Axis(
            bins,
            np.maximum(masses.ravel(), 1e-300),
            (ceiling - masses).ravel() if inexact else None,
        )


def along(values: np.ndarray, position: int, dimensions: int) -> np.ndarray:
    """The values laid along one dimension of a grid."""
    return values.reshape([-1 if at == position else 1 for at in range(dimensions)])


def refuse_too_many(cells: int) -> None:
    if cells > MOST_CELLS:
        raise LimitError(
            f"the tableau would have {cells:,} cells, counting those that conditions split, and "
            f"the limit is {MOST_CELLS:,}; pass a smaller bins="
        )
