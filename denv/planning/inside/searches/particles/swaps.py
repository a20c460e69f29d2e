"""Adjust a table until it meets linear statements exactly, equalities included.

Two cells may swap their bands of one axis for part of their mass, which leaves every marginal as it
was. A statement is linear in the masses that are moved. So a small linear program can mix the table
with many such swaps of it, and finds those that meet the statements at the least cost to the goal.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statement import Statement
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.searches import rules
from denv.planning.inside.searches.gains import Gains
from denv_solvers.budget import Spent, spend
from denv_solvers.highs import HighsModel

_OFFERED, _TAKEN = 12_000, 1500  # swaps that are priced in one round, and that join the program
_ROUNDS = 6
_PENALTY = 1e3  # for missing a statement, beside gains of about 1
_EFFORT = 1e-3  # the cost of moving mass at all, so that no more is moved than needs to be
_UNIT = 1e3  # a row's size, which makes HiGHS's absolute tolerance a share of 1e-10
_SLIGHT = 0.003  # a loss to the goal that is not worth another round
_UNKNOWN = 1e6  # a change this large comes from a cell whose value is not known
_MISSED = 1e-9  # a smaller miss is rounding


def adjusted(
    table: CellTable, statements: Sequence[Statement], gains: Gains, rarity: float
) -> CellTable:
    """The table itself if it meets them already. Raises Unverifiable if no swaps will do."""
    limits = rules.limits(statements, table, rarity)
    cells = Cells(table.axes, list(table.bands.T))
    excesses = np.array([limit.excess(cells) for limit in limits])
    if np.all(excesses @ table.masses >= -_MISSED):
        return table
    best = None
    with suppress(Spent):
        for best, loss in _rounds(table, limits, excesses, gains):
            if loss < _SLIGHT:
                return best
    if best is None:
        raise Unverifiable
    return best


def _rounds(
    table: CellTable, limits: list[rules.Limit], excesses: Floats, gains: Gains
) -> Iterator[tuple[CellTable, float]]:
    """Tables that meet the limits, at ever less loss. Each round offers the best new swaps."""
    cells, misses = Cells(table.axes, list(table.bands.T)), -excesses @ table.masses
    program = _SwapProgram(table, misses)
    spans = [frozenset().union(*map(cells.span, limit.expressions)) for limit in limits]
    axes = sorted(frozenset().union(*spans))
    own_gains, random = gains(cells), np.random.default_rng(0)
    prices, room_prices = -10 * misses.clip(0) / misses.max(), np.zeros(len(table.masses))
    for _ in range(_ROUNDS):
        for k in axes:
            first, second = _pairs(table, k, _OFFERED // len(axes), random)
            swapped = Cells(table.axes, list(_swapped(table, k, first, second).T))
            changes = np.zeros((len(limits), len(first)))
            for row, limit in enumerate(limits):
                if k in spans[row]:
                    spend(300 + len(first) / 10)
                    changes[row] = _change(limit.excess(swapped), excesses[row], first, second)
            gain = _change(gains(swapped), own_gains, first, second).clip(-_PENALTY, 0) - _EFFORT
            profits = gain - prices @ changes - room_prices[first] - room_prices[second]
            profits *= np.minimum(table.masses[first], table.masses[second])
            best = np.argsort(-profits)[: _TAKEN // len(axes)]
            best = best[np.abs(changes[:, best]).max(axis=0) < _UNKNOWN]
            program.add(k, first[best], second[best], changes[:, best], gain[best])
        miss, loss, prices, room_prices = program.solve()
        if miss <= _MISSED:
            yield program.table(), loss


def _pairs(table: CellTable, k: int, count: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Cells at every distance along an axis, since near ones can swap at no cost to the goal."""
    order, size = np.argsort(table.bands[:, k]), len(table.masses)
    places = random.integers(size, size=count)
    steps = np.ceil(size ** random.random(count) ** 0.5).astype(int) * random.choice([-1, 1], count)
    reflected = np.abs(size - 1 - np.abs(size - 1 - np.abs(places + steps)))  # at both ends
    return order[places], order[reflected]


def _swapped(table: CellTable, k: int, first: Ints, second: Ints) -> Ints:
    """The new cells: those that the first cells become, and then the second."""
    bands = table.bands[np.append(first, second)]
    bands[:, k] = table.bands[np.append(second, first), k]
    return bands


def _change(new: Floats, old: Floats, first: Ints, second: Ints) -> Floats:
    return new[: len(first)] + new[len(first) :] - old[first] - old[second]


class _SwapProgram:
    """A row for each statement, and one for each cell, which cannot give more mass than it has."""

    def __init__(self, table: CellTable, misses: Floats) -> None:
        self._table, self._count = table, len(misses)
        self._swaps: list[tuple[int, Ints, Ints]] = []
        self._gains = self._sizes = np.zeros(0)
        cells = len(table.masses)
        lo = np.append(misses, np.full(cells, -np.inf))
        hi = np.append(np.full(len(misses), np.inf), np.ones(cells))
        self._model = HighsModel(_UNIT * lo, _UNIT * hi)
        slacks = sparse.eye_array(len(lo), len(misses), format="csc")
        self._add(np.full(len(misses), -_PENALTY), slacks)

    def add(self, k: int, first: Ints, second: Ints, changes: Floats, gains: Floats) -> None:
        """Each swap is measured in the most mass that it can move."""
        masses, places = self._table.masses, np.tile(np.arange(len(first)), 2)
        sizes, both = np.minimum(masses[first], masses[second]), np.append(first, second)
        uses = np.tile(sizes, 2) / masses[both], (both, places)
        limit_rows = sparse.csc_array(changes * sizes)
        cell_rows = sparse.csc_array(uses, (len(masses), len(first)))
        self._add(gains * sizes, sparse.csc_array(sparse.vstack([limit_rows, cell_rows])))
        self._swaps.append((k, first, second))
        self._gains, self._sizes = np.append(self._gains, gains), np.append(self._sizes, sizes)

    def solve(self) -> tuple[float, float, Floats, Floats]:
        """The greatest miss, the goal's loss, and the prices of the statements and the masses."""
        prices = self._model.solve()
        values = self._model.values() / _UNIT
        self._moved = values[self._count :].clip(0) * self._sizes
        loss = -float(self._moved @ self._gains)
        room_prices = prices[self._count :] / self._table.masses
        return float(values[: self._count].max()), loss, prices[: self._count], room_prices

    def table(self) -> CellTable:
        table, start = self._table, 0
        bands, masses = [table.bands], [table.masses.copy()]
        for k, first, second in self._swaps:
            moved, start = self._moved[start : start + len(first)], start + len(first)
            used = moved > 0
            bands.append(_swapped(table, k, first[used], second[used]))
            masses.append(np.tile(moved[used], 2))
            np.subtract.at(masses[0], np.append(first[used], second[used]), masses[-1])
        masses[0][masses[0] < 1e-10 * table.masses] = 0
        kept = np.concatenate(masses) > 0
        return CellTable(table.axes, np.concatenate(bands)[kept], np.concatenate(masses)[kept])

    def _add(self, gains: Floats, matrix: sparse.csc_array) -> None:
        if count := len(gains):
            self._model.add_columns(gains, np.zeros(count), np.full(count, np.inf), matrix)
