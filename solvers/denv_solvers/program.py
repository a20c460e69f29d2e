"""The linear program over a table of masses, and what a solver returns for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[Any]  # float64; NumPy's stubs cannot follow the type through arithmetic
Ints = NDArray[np.intp]

EPS = float(np.finfo(float).eps)
LEAST_PRICE = 1e-11  # a row with a smaller multiplier holds nothing back


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Rows:
    """lo <= on_masses @ p + on_extras @ w <= hi, for extra variables w with finite bounds."""

    on_masses: Any
    lo: Floats
    hi: Floats
    on_extras: Any = None
    extra_lo: Floats = field(default_factory=_nothing)
    extra_hi: Floats = field(default_factory=_nothing)

    def __post_init__(self) -> None:
        object.__setattr__(self, "on_masses", sparse.csr_array(self.on_masses))
        extras = (len(self), 0) if self.on_extras is None else self.on_extras
        object.__setattr__(self, "on_extras", sparse.csr_array(extras))

    def __len__(self) -> int:
        return len(self.lo)

    @staticmethod
    def single(coefficients: Floats, lo: float, hi: float) -> Rows:
        return Rows(coefficients[None, :], np.array([lo]), np.array([hi]))

    @staticmethod
    def stack(parts: Sequence[Rows], columns: int) -> Rows:
        parts = [Rows(sparse.csr_array((0, columns)), _nothing(), _nothing()), *parts]
        return Rows(
            sparse.vstack([part.on_masses for part in parts], format="csr"),
            np.concatenate([part.lo for part in parts]),
            np.concatenate([part.hi for part in parts]),
            sparse.block_diag([part.on_extras for part in parts], format="csr"),
            np.concatenate([part.extra_lo for part in parts]),
            np.concatenate([part.extra_hi for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Program:
    """Masses p >= 0 on columns, which meet the margins and the rows.

    Column c lies in bin `bins[axis][c]` of each axis, and the columns of a bin sum to its entry
    in `margins[axis]`. Every combination of bins has at least one column.
    """

    margins: tuple[Floats, ...]
    bins: tuple[Ints, ...]
    rows: Rows
    # Axes that are independent of each other and of the rest together.
    independent_axes: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.bins[0])

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of bins on each axis."""
        return tuple(map(len, self.margins))

    @property
    def is_grid_of_two(self) -> bool:
        """Whether it has two axes, and one column for each cell."""
        return len(self.margins) == 2 and self.size == math.prod(self.shape)

    def capacities(self) -> Floats:
        """The most that each column can hold, which is the mass of its lightest bin."""
        return np.min([m[b] for m, b in zip(self.margins, self.bins, strict=True)], axis=0)


@dataclass(frozen=True, eq=False)
class Solution:
    """No feasible table exceeds `bound + error`; `masses` on `columns` attain `value`."""

    bound: float
    error: float
    value: float
    columns: Ints
    masses: Floats
    row_prices: Floats = field(default_factory=_nothing)


class Maximizer(Protocol):
    """What every solver offers: one set of feasible tables, and any number of objectives."""

    def feasible(self) -> bool:
        """False only when it is proved that no table fits."""

    def maximize(self, gains: Floats) -> Solution:
        """The greatest gains @ p."""


class SolverFailure(Exception):
    """A solver gave no usable answer, even from a cold start."""
