"""Each kind of statement as rows that steer a linear program toward tables that meet it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import combinations

import numpy as np
from scipy import sparse

from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats, Ints
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.quadrant import Quadrant
from denv.planning.inside.candidates.axes import Bands
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.distributions import CellTable
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.checking import measures
from denv.planning.inside.searches.gains import tamed

MOST_ROWS = 4100  # for one statement; 64 bands on each of two axes fit


class Rule:
    """Limits on sums of the masses, each on a scale of about 1."""

    lo: Floats
    hi: Floats

    def matrix(self, cells: Cells) -> sparse.csc_array:
        """A column for each cell."""
        raise NotImplementedError

    def pricer(self, cells: Cells) -> Callable[[Floats], Floats]:
        """From the rows' prices, what each cell costs."""
        raise NotImplementedError


def rows(statements: Sequence[Statement], table: CellTable, rarity: float) -> list[Rule]:
    """For tables like this one. `rarity` is the least probability that matters to the question."""
    found: list[Rule] = []
    for statement in statements:
        if isinstance(statement, InRange):
            found += limits([statement], table, rarity)
        elif isinstance(statement, Quadrant):
            signs = dict(zip(statement.expressions, statement.reversed_, strict=True))
            found += [_Quadrant(table, {x: signs[x] for x in p}) for p in combinations(signs, 2)]
        elif isinstance(statement, Independent) and set(statement.sizes) == {1}:
            found.append(_Independence(table, statement.expressions))
        elif not (isinstance(statement, Comonotone) and _on_one_axis(statement, table)):
            raise Unverifiable
    return found


def limits(statements: Sequence[Statement], table: CellTable, rarity: float) -> list[Limit]:
    """A row for each finite end of each limit on a statistic."""
    ends = []
    for statement in statements:
        if not isinstance(statement, InRange):
            raise Unverifiable
        for limit, sign in zip(statement.allowed, (1, -1), strict=True):
            if math.isfinite(limit):
                ends.append(Limit(statement, limit, sign, table, rarity))
    return ends


def _bands_of(variable: Expression, table: CellTable) -> tuple[int, Bands]:
    if isinstance(variable, Variable):
        k = table.cells.axis_of[variable]
        if isinstance(axis := table.axes[k], Bands):
            return k, axis
    raise Unverifiable


def _on_one_axis(statement: Comonotone, table: CellTable) -> bool:
    places = set()
    for variable, reverse in zip(statement.expressions, statement.reversed_, strict=True):
        k, axis = _bands_of(variable, table)
        places.add((k, (variable in axis.reversed_) != reverse))
    return len(places) == 1


class Limit(Rule):
    """A statistic is surely at least a limit (`sign` 1), or at most it."""

    def __init__(
        self, statement: InRange, limit: float, sign: int, table: CellTable, rarity: float
    ) -> None:
        self._statistic, self._limit, self._sign = statement.statistic, limit, sign
        self._values = measures.linear(self._statistic, table, limit)
        self.expressions = statement.expressions
        self.lo, self.hi = np.zeros(1), np.full(1, UP)
        if self._statistic.is_probability:
            self._scale = min(limit, 1 - limit) if 0 < limit < 1 else rarity
        else:
            sizes = np.abs(self._values(table.cells).broadcast(table.cells.shape).middle - limit)
            self._scale = float(table.masses @ sizes) + 1e-6 * abs(limit) or 1.0

    def matrix(self, cells: Cells) -> sparse.csc_array:
        return sparse.csc_array(self.excess(cells)[None])

    def excess(self, cells: Cells) -> Floats:
        """The statement holds if the mean of this is not negative."""
        return self._excess(self._values(cells).broadcast(cells.shape))

    def pricer(self, cells: Cells) -> Callable[[Floats], Floats]:
        excess = cache(lambda: self._excess(self._values(cells)))  # many rows never have a price
        return lambda prices: prices[0] * excess()

    def _excess(self, values: Ranges) -> Floats:
        excess = values.lo - self._limit if self._sign > 0 else self._limit - values.hi
        return tamed(excess / self._scale)


class _Quadrant(Rule):
    """C(u, v) >= uv at the corners of the cells. Both are bilinear, so it holds in between."""

    def __init__(self, table: CellTable, reversed_: dict[Expression, bool]) -> None:
        self._places, below = [], []
        for variable, reverse in reversed_.items():
            k, axis = _bands_of(variable, table)
            step = -1 if (variable in axis.reversed_) != reverse else 1
            self._places.append((k, np.arange(len(axis))[::step]))
            below.append(np.cumsum(axis.masses[::step])[:-1])
        self._shape = len(below[0]), len(below[1])
        if self._places[0][0] == self._places[1][0]:
            raise Unverifiable
        self._below = below
        self._scale = np.outer(*(np.sqrt(each * (1 - each)) for each in below)).clip(1e-12)
        independent = np.outer(*(each - (each > 0.5) for each in below))
        self.lo, self.hi = (independent / self._scale).ravel(), np.full(self._scale.size, UP)

    def matrix(self, cells: Cells) -> sparse.csc_array:
        if self._scale.size > MOST_ROWS:
            raise Unverifiable
        # Each corner is measured from its nearest ends, where few cells count.
        parts = []
        for (k, order), below in zip(self._places, self._below, strict=True):
            inside = np.arange(len(below))[:, None] >= order[cells.bands[k]]
            parts.append(sparse.csr_array(inside - 1.0 * (below > 0.5)[:, None]))
        first, second = np.indices(self._shape).reshape(2, -1)
        products = parts[0][first].multiply(parts[1][second])
        return sparse.csc_array(products.multiply(1 / self._scale.reshape(-1, 1)))

    def pricer(self, cells: Cells) -> Callable[[Floats], Floats]:
        x, y = (
            (np.arange(len(below))[:, None] >= order) - 1.0 * (below > 0.5)[:, None]
            for (_, order), below in zip(self._places, self._below, strict=True)
        )
        at = tuple(cells.bands[k] for k, _ in self._places)
        return lambda prices: (x.T @ (prices.reshape(self._shape) / self._scale) @ y)[at]


class _Independence(Rule):
    """The bands of some axes are independent, and so then are their values."""

    def __init__(self, table: CellTable, expressions: Sequence[Expression]) -> None:
        axes = dict(_bands_of(each, table) for each in expressions)
        self._places, self._shape = list(axes), tuple(map(len, axes.values()))
        if len(axes) < len(expressions) or math.prod(self._shape) > MOST_ROWS:
            raise Unverifiable
        self._masses = reduce(np.multiply.outer, (axis.masses for axis in axes.values())).ravel()
        self.lo = self.hi = np.ones(len(self._masses))

    def matrix(self, cells: Cells) -> sparse.csc_array:
        at = self._labels(cells)
        entries = 1 / self._masses[at], (at, np.arange(len(at)))
        return sparse.csc_array(entries, shape=(len(self._masses), len(at)))

    def pricer(self, cells: Cells) -> Callable[[Floats], Floats]:
        at = self._labels(cells)
        return lambda prices: (prices / self._masses)[at]

    def _labels(self, cells: Cells) -> Ints:
        return np.ravel_multi_index([cells.bands[k] for k in self._places], self._shape)
