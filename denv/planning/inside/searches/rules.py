"""Each kind of statement as rows that steer a linear program toward tables that meet it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import combinations

import numpy as np
from scipy import sparse

from denv.expressions.nodes import Expression
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats, Ints
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.quadrant import Quadrant
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking import measures
from denv.planning.inside.checking.ranks import are_on_one_axis
from denv.planning.inside.searches.gains import tamed

MOST_ROWS = 4100  # for one statement; 64 bands on each of two axes fit
_LEAST_SCALE = 1e-6  # of a row of outcomes; on a smaller one, rounding would count as a miss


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


def rules_of(statements: Sequence[Statement], table: CellTable, rarity: float) -> list[Rule]:
    """For tables like this one. `rarity` is the least probability that matters to the question."""
    rules: list[Rule] = []
    for statement in statements:
        if isinstance(statement, InRange):
            rules += limits([statement], table, rarity)
        elif isinstance(statement, Quadrant):
            reversed_ = dict(zip(statement.expressions, statement.reversed_, strict=True))
            rules += [_Quadrant(table, pair) for pair in combinations(reversed_.items(), 2)]
        elif isinstance(statement, Independent) and set(statement.sizes) == {1}:
            rules.append(_Independence(table, statement.expressions))
        elif not (isinstance(statement, Comonotone) and are_on_one_axis(table, statement)):
            raise Unverifiable
    return rules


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


def _place_of(expression: Expression, table: CellTable, reverse: bool = False) -> tuple[int, bool]:
    if (place := table.place_of(expression, reverse)) is None:
        raise Unverifiable
    return place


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

    def __init__(self, table: CellTable, pair: Sequence[tuple[Expression, bool]]) -> None:
        self._axes, self._sides, inner_edges = [], [], []
        for variable, reverse in pair:
            k, falls = _place_of(variable, table, reverse)
            axis, step = table.axes[k], -1 if falls else 1
            edges = np.cumsum(axis.masses[::step])[:-1]
            is_below = np.arange(len(edges))[:, None] >= np.arange(len(axis))[::step]
            self._axes.append(k)
            # Each corner is measured from its nearest ends, where few cells count.
            self._sides.append(is_below - 1.0 * (edges > 0.5)[:, None])
            inner_edges.append(edges)
        if self._axes[0] == self._axes[1]:
            raise Unverifiable
        u, v = inner_edges
        self._scale = np.outer(np.sqrt(u * (1 - u)), np.sqrt(v * (1 - v))).clip(1e-12)
        independent = np.outer(u - (u > 0.5), v - (v > 0.5))
        self.lo, self.hi = (independent / self._scale).ravel(), np.full(self._scale.size, UP)

    def matrix(self, cells: Cells) -> sparse.csc_array:
        if self._scale.size > MOST_ROWS:
            raise Unverifiable
        (i, j), (x, y) = self._axes, self._sides
        across, down = (
            sparse.csr_array(x[:, cells.bands[i]]),
            sparse.csr_array(y[:, cells.bands[j]]),
        )
        first, second = np.indices(self._scale.shape).reshape(2, -1)
        products = across[first].multiply(down[second])
        return sparse.csc_array(products.multiply(1 / self._scale.reshape(-1, 1)))

    def pricer(self, cells: Cells) -> Callable[[Floats], Floats]:
        (i, j), (x, y), scale = self._axes, self._sides, self._scale
        at = cells.bands[i], cells.bands[j]
        return lambda prices: (x.T @ (prices.reshape(scale.shape) / scale) @ y)[at]


class _Independence(Rule):
    """The bands of some axes are independent, and so then are their values."""

    def __init__(self, table: CellTable, expressions: Sequence[Expression]) -> None:
        places = (_place_of(expression, table)[0] for expression in expressions)
        axes = {k: table.axes[k] for k in places}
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


class JointOutcomes(Rule):
    """The cells with each joint outcome of some parts add up to that outcome's mass.

    `outcomes` has an array for each part, with the number of its outcome in every cell.
    """

    def __init__(self, outcomes: Sequence[Ints], masses: Floats) -> None:
        self._labels = np.ravel_multi_index(tuple(outcomes), masses.shape)
        self._scales = np.maximum(masses, _LEAST_SCALE).ravel()
        self.lo = self.hi = masses.ravel() / self._scales

    def matrix(self, cells: Cells) -> sparse.csc_array:
        at = self._labels[cells.bands]
        entries = 1 / self._scales[at], (at, np.arange(len(at)))
        return sparse.csc_array(entries, shape=(len(self._scales), len(at)))

    def pricer(self, cells: Cells) -> Callable[[Floats], Floats]:
        at = self._labels[cells.bands]
        return lambda prices: (prices / self._scales)[at]
