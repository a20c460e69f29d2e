"""The copula that the ranks of a table of data give."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from denv.errors import InputError
from denv.inputs import checks
from denv.inputs.parameters import Numbers
from denv.intervals.rounding import Floats
from denv.knowledge.statements.copula_contract import Copula
from denv.knowledge.wording import listed

_ROWS_AT_ONCE = 20_000  # of data, which keeps a surface's temporary arrays near 100 MB


class Empirical(Copula):
    """The copula of data. Each observation spreads evenly over its ranks, ties included.

    Parameters
    ----------
    x, y, *more : list of float
        One column of data for each variable, all of the same length.

    Raises
    ------
    InputError
        If the columns differ in length.

    Examples
    --------
    >>> Empirical([1, 2, 3], [10, 30, 20])
    Empirical(3 pairs)
    """

    def __init__(self, x: Numbers, y: Numbers, *more: Numbers) -> None:
        names = ["x", "y", *(f"column {at + 3}" for at in range(len(more)))]
        columns = [
            checks.as_numbers(each, f"Empirical's {name}")
            for name, each in zip(names, (x, y, *more), strict=True)
        ]
        if len(set(lengths := list(map(len, columns)))) > 1:
            kind = "columns of one length" if more else "pairs"
            raise InputError(f"Empirical needs {kind}, but got {listed(lengths)} values")
        self._count = lengths[0]
        self._ranks = [
            [np.searchsorted(np.sort(c), c, side) / self._count for side in ("left", "right")]
            for c in columns
        ]

    def __repr__(self) -> str:
        return f"Empirical({self._count} {'pairs' if len(self._ranks) == 2 else 'rows'})"

    def of_many(self, count: int) -> Copula:
        if count != len(self._ranks):
            raise InputError(f"{self} has {len(self._ranks)} columns, for {count} variables")
        return self

    def among(self, chosen: Sequence[int]) -> Copula:
        fewer = copy.copy(self)
        fewer._ranks = [self._ranks[at] for at in chosen]
        return fewer

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        surface = self.joint_cdf([u, v])
        return surface, surface

    def joint_cdf(self, levels: Sequence[Floats]) -> Floats:
        shape = tuple(map(len, levels))
        total = np.zeros((math.prod(shape[:-1]), shape[-1]))
        rows = max(_ROWS_AT_ONCE * shape[0] // len(total), 1)
        for part in (slice(start, start + rows) for start in range(0, self._count, rows)):
            *others, last = (
                np.clip((each[:, None] - lo[part]) / (hi[part] - lo[part]), 0, 1)
                for each, (lo, hi) in zip(levels, self._ranks, strict=True)
            )
            together = reduce(lambda a, b: a[..., None, :] * b, others)
            total += together.reshape(len(total), -1) @ last.T
        return total.reshape(shape) / self._count

    def scores(self, count: int, size: int, random: np.random.Generator) -> Floats:
        rows = random.integers(self._count, size=size)
        return np.array(
            [lo[rows] + (hi - lo)[rows] * random.random(size) for lo, hi in self._ranks]
        )
