"""A greedy pass in place of the linear program, for a monotone function and one correlation row.

Let the row be a[i] * b[j] with both rising, and let the cells at or below a threshold form a
staircase. The greatest row value among tables with mass alpha on the staircase comes from taking
the lowest alpha of both margins, giving each x from the top down the greatest y that still fits,
and pairing the rest in order. That value falls as alpha grows, so the bound is where it meets the
row's lower limit.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from denv_solvers.budget import spend
from denv_solvers.program import EPS, Floats, Program
from denv_solvers.staircase import Staircase

_ROUNDING = 1e-13  # in the row's value, relative to its size: a few hundred roundings
_MOST_STEPS = 100  # bisection would need about 45; a search that is unfinished goes to the solver
_LEAST_STEP = 1e-13  # relative; a shorter one would move the row's value by less than its noise
_WIDEST_BRACKET = 1e-10  # a wider one is sound, but the solver would do better
_WORK_OF_A_ROW = 4  # at one threshold
_MOST_EXTRA_NOISE = 1e3  # times the row's own; past it, the solver's bound is the tighter


@dataclass(frozen=True, eq=False)
class ProductRow:
    """A program on two axes whose one row is lo <= sum of a[i] * b[j] * p[i, j] <= hi."""

    a: Floats
    b: Floats
    a_masses: Floats
    b_masses: Floats
    lo: float
    hi: float

    @staticmethod
    def find(program: Program) -> ProductRow | None:
        shape, rows = program.shape, program.rows
        if not program.is_grid_of_two or len(rows) != 1 or len(rows.extra_lo):
            return None
        table = rows.on_masses.toarray().reshape(shape)
        i, j = np.unravel_index(np.argmax(np.abs(table)), shape)
        if not table[i, j]:
            return None
        a, b = table[:, j].copy(), table[i] / table[i, j]
        if np.any(np.abs(np.outer(a, b) - table) > 16 * EPS * np.abs(table)):
            return None
        return ProductRow(a, b, program.margins[0], program.margins[1], rows.lo[0], rows.hi[0])

    @property
    def noise(self) -> float:
        unit = np.abs(self.a).max()  # `a` carries the row's scale, and its square could overflow
        squares = (self.a_masses @ (self.a / unit) ** 2) * (self.b_masses @ self.b**2)
        return _ROUNDING * float(unit * np.sqrt(squares))

    def feasible(self) -> bool:
        rows, columns = np.argsort(self.a), np.argsort(self.b)
        x = _Margin(self.a[rows], self.a_masses[rows])
        most, least = (
            _paired(x, _Margin(self.b[order], self.b_masses[order]), 0.0, 1.0, opposite=False)
            for order in (columns, columns[::-1])
        )
        return most >= self.lo - self.noise and least <= self.hi + self.noise


class _Margin:
    """One axis's factors of the row, in order, with the cumulative mass at each bin's edges."""

    def __init__(self, values: Floats, masses: Floats) -> None:
        self.values = values
        self.edges = np.append(0.0, np.cumsum(masses, dtype=np.longdouble).astype(float))
        # The greedy pass reads one number at a time, which lists do far faster than arrays.
        self.listed = values.tolist()
        self._masses, self._edges = masses.tolist(), self.edges.tolist()

    def at(self, levels: Floats) -> Floats:
        return self.values[np.searchsorted(self.edges[1:-1], levels)]

    def lowest(self, alpha: float) -> list[float]:
        """The masses of the bins that make up the lowest alpha."""
        masses, edges = self._masses, self._edges
        count = min(bisect_left(edges, alpha), len(masses))
        return [*masses[: count - 1], alpha - edges[count - 1]] if count else []


def _paired(x: _Margin, y: _Margin, start: float, end: float, opposite: bool) -> float:
    """The row's value over the ranks from start to end, paired in order or in reverse."""
    theirs = start + end - y.edges if opposite else y.edges
    edges = np.sort(np.clip(np.concatenate([x.edges, theirs]), start, end))
    middles = (edges[1:] + edges[:-1]) / 2
    partners = start + end - middles if opposite else middles
    return float(np.diff(edges) @ (x.at(middles) * y.at(partners)))


class GreedyPass:
    """The most mass that a table meeting a product row can put at or below a threshold."""

    def __init__(self, row: ProductRow, stairs: Staircase, signs: tuple[int, int]) -> None:
        self._keys = stairs.keys
        self._x = _Margin(signs[0] * row.a[stairs.rows], row.a_masses[stairs.rows])
        self._y = _Margin(signs[1] * row.b[stairs.columns], row.b_masses[stairs.columns])
        lo, hi = (row.lo, row.hi) if signs[0] == signs[1] else (-row.hi, -row.lo)
        # Levels near 1 are only good to EPS, which matters where the far bins' values are huge.
        self._noise = row.noise + 4 * EPS * abs(float(self._x.values[-1] * self._y.values[-1]))
        self._lo, self._hi = lo, hi
        self._edges = np.unique(np.minimum(np.concatenate([self._x.edges, self._y.edges]), 1))
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        areas = np.diff(self._edges) * self._x.at(middles) * self._y.at(middles)
        self._in_order_from = np.append(np.cumsum(areas[::-1])[::-1], 0.0)

    @staticmethod
    def find(program: Program, keys: Floats) -> GreedyPass | None:
        if (row := ProductRow.find(program)) is None:
            return None
        table = keys.reshape(len(row.a), len(row.b))
        for signs in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
            rows = np.argsort(signs[0] * row.a, kind="stable")
            columns = np.argsort(signs[1] * row.b, kind="stable")
            if stairs := Staircase.in_order(table, rows, columns):
                greedy = GreedyPass(row, stairs, signs)
                return greedy if greedy._noise < _MOST_EXTRA_NOISE * row.noise else None
        return None

    def reach(self, threshold: float) -> tuple[float, bool] | None:
        """The bound and whether the row holds it back; None if its other limit might."""
        spend(_WORK_OF_A_ROW * len(self._keys))
        counts = np.count_nonzero(self._keys <= threshold, axis=1)  # on the staircase, by row
        x, y = self._x, self._y
        most = min(float((x.edges[:-1] + y.edges[counts]).min()), 1.0)
        limits, target = counts.tolist(), self._lo - self._noise
        at_most = self._best(most, limits) - target
        if at_most >= 0:
            least = _paired(x, y, 0, most, opposite=True) + _paired(x, y, most, 1, opposite=True)
            return (most, False) if least <= self._hi + self._noise else None
        # Regula falsi (Illinois). The upper end always fails the row, so it is always a bound.
        lo, at_lo = 0.0, self._in_order_from[0] - target
        hi, at_hi, moved = most, at_most, None
        for _ in range(_MOST_STEPS):
            step = _LEAST_STEP * hi
            if hi - lo <= 4 * step or at_lo < 0:
                break
            trial = min(max(lo + (hi - lo) * at_lo / (at_lo - at_hi), lo + step), hi - step)
            value = self._best(trial, limits) - target
            if value >= 0:
                at_hi /= 2 if moved == "lo" else 1
                lo, at_lo, moved = trial, value, "lo"
            else:
                at_lo /= 2 if moved == "hi" else 1
                hi, at_hi, moved = trial, value, "hi"
        return (hi, True) if hi - lo <= _WIDEST_BRACKET else None

    def _best(self, alpha: float, limits: list[int]) -> float:
        """The greatest row value with mass alpha on the first `limits[i]` cells of each row i."""
        a, b = self._x.listed, self._y.listed
        supply, left = self._x.lowest(alpha), self._y.lowest(alpha)
        total, opened, columns = 0.0, 0, len(left)
        open_columns: list[int] = []
        for i in range(len(supply) - 1, -1, -1):
            limit = limits[i]
            if opened < limit and opened < columns:
                limit = limit if limit < columns else columns  # `min` would add a tenth
                open_columns += range(opened, limit)
                opened = limit
            mass, gain = supply[i], 0.0
            while open_columns:
                j = open_columns[-1]
                if left[j] > mass:
                    left[j] -= mass
                    gain += mass * b[j]
                    break
                mass -= left[j]
                gain += left[j] * b[j]
                open_columns.pop()
            total += a[i] * gain
        return total + float(np.interp(alpha, self._edges, self._in_order_from))
