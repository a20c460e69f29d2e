"""The best table on fixed axes, by a linear program that takes in cells as they prove useful.

    maximise     the sum over cells of mass times gain,
    subject to   each band's cells adding up to its mass, and the statements' rules.

The program holds only some cells. Its prices give any other cell a cost, and one whose gain is
greater is taken in. Where there are too many to price them all, good ones are found by climbing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from denv.intervals.rounding import Floats, Ints
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.searches import rules
from denv.planning.inside.searches.gains import Gains
from denv.planning.inside.searches.setting import Setting
from denv_solvers.budget import spend
from denv_solvers.mixing import Mixture

_MOST_PRICED = 3_500_000  # cells that can all be priced in each round, with two axes
_MOST_PRICED_OF_MANY = 200_000  # with more, climbing finds good cells sooner
_LINE_CELLS = 15_000  # priced in one step of a climb
_EFFORT = 1.2e6  # rounds times squared rows, in one program: about half a second
_PAIR_ROUNDS = 40  # a program of two axes is nearly a network, and that much cheaper
_ROUND_COST = 3000  # in units of work, besides the solver and the pricing
_WORTHWHILE = 1e-9  # a cell with less profit is not taken in, since that may be only rounding
_CROWDED = 6  # cells for each row, beyond which the dearest idle ones are dropped


class TableProgram:
    """Masses on the axes of `like` that meet the statements and `pins`, with the greatest gain."""

    def __init__(
        self,
        setting: Setting,
        like: CellTable,
        offered: Ints,
        gains: Gains,
        pins: Sequence[rules.Rule] = (),
    ) -> None:
        self.axes = like.axes
        self._rules = [*rules.rules_of(setting.statements, like, setting.goal.rarity), *pins]
        lo = np.concatenate([[], *(rule.lo for rule in self._rules)])
        hi = np.concatenate([[], *(rule.hi for rule in self._rules)])
        self._splits = np.cumsum([len(rule.lo) for rule in self._rules])
        self._mixture = Mixture([axis.masses for axis in self.axes], lo, hi)
        self.size = len(lo) + sum(len(axis.masses) for axis in self.axes)
        self._random = np.random.default_rng(0)
        is_pair = len(self.axes) < 3
        effort = _EFFORT * 4**setting.problem.effort.refinement / (self.size**2 + 150**2)
        effort /= 1 + len(self._rules) / 16  # each has its own values to compute
        self.rounds = max(int(effort * (_PAIR_ROUNDS if is_pair else 1)), 12)
        self._bands, self._gains = np.empty((0, len(self.axes)), np.intp), gains
        self._every: Cells | None = None  # all the cells, if they are few enough to price
        self._pricing_cost = _LINE_CELLS * len(self.axes) / 4
        count = math.prod(map(len, self.axes))
        if count <= (_MOST_PRICED if is_pair else _MOST_PRICED_OF_MANY):
            spend(count * (1 + len(self._rules)) / 10)
            self._every = Cells(self.axes, np.ix_(*(np.arange(len(axis)) for axis in self.axes)))
            self._every_cost, self._every_gain = self._pricer(self._every), gains(self._every)
            self._pricing_cost = count / 30
        self._add(offered)

    def aim(self, gains: Gains) -> None:
        self._gains = gains
        self._mixture.set_gains(gains(self._cells(self._bands)))
        if self._every:
            self._every_gain = gains(self._every)

    def solve(self, rounds: int, slack: float, enough: float = math.inf) -> tuple[CellTable, bool]:
        """A table, and whether it meets the rows.

        It stops once the mean gain passes `enough`, or seems within `slack` of the greatest.
        """
        history: list[float] = []
        for left in reversed(range(max(min(rounds, self.rounds), 1))):
            self.rounds -= 1
            spend(_ROUND_COST + self._pricing_cost)
            masses, met, self._prices, self._side_prices = self._mixture.solve()
            table = CellTable(self.axes, self._bands[masses > 0], masses[masses > 0])
            value = float(table.masses @ self._gains(self._cells(table.bands)))
            history.append(value if met else -math.inf)
            stalled = not self._every and met and len(history) > 4 and value < history[-5] + slack
            if not left or history[-1] > enough or stalled:
                break
            new, room = self._best_of_all(self._every) if self._every else self._climbed(table)
            self._drop_idle(masses)
            if (met and room <= slack) or (not self._add(new) and self._every):
                break
        return table, met

    def edge_losses(self, table: CellTable) -> list[Floats]:
        """For each band, what its cells would save by moving one band over if they lost no gain."""
        own, losses = self._pricer(self._cells(table.bands))(), []
        for k, axis in enumerate(self.axes):
            bands = list(table.bands.T)
            moved = bands[k] = np.clip(bands[k] + np.array([[-1], [1]]), 0, len(axis) - 1)
            saved = (own - self._pricer(Cells(self.axes, bands))()).clip(0)
            # The edge between two bands is at fault, and splitting either one may move it.
            room = np.minimum(table.masses, axis.masses[axis.row_of[moved]])
            ends = np.append(moved, [table.bands[:, k]] * 2)
            losses.append(np.bincount(ends, np.tile((room * saved).ravel(), 2), len(axis)))
        return losses

    def _cells(self, bands: Ints) -> Cells:
        return Cells(self.axes, list(bands.T))

    def _pricer(self, cells: Cells) -> Callable[[], Floats]:
        """The cells' costs at whatever the prices then are."""
        pricers = [rule.pricer(cells) for rule in self._rules]

        def costs() -> Floats:
            margins = zip(self._prices, self.axes, cells.bands, strict=True)
            total = sum(prices[axis.row_of[bands]] for prices, axis, bands in margins)
            rule_prices = np.split(self._side_prices, self._splits)
            for pricer, prices in zip(pricers, rule_prices, strict=False):
                if prices.any():
                    total = total + pricer(prices)
            return np.broadcast_to(total, cells.shape)

        return costs

    def _best_of_all(self, every: Cells) -> tuple[Ints, float]:
        """The best cell through each band, and a limit on what all of them can add."""
        profits, chosen, room = self._every_gain - self._every_cost(), [], math.inf
        places = np.arange(profits.size).reshape(profits.shape)
        # Among equals a random one is taken, or every band would ask for the same partner.
        jittered = profits * (1 + 1e-6 * self._random.random(profits.shape, np.float32))
        for k, axis in enumerate(self.axes):
            flat, at = (np.moveaxis(a, k, 0).reshape(len(axis), -1) for a in (jittered, places))
            best = at[np.arange(len(axis)), flat.argmax(axis=1)]
            chosen.append(best)
            room = min(room, axis.masses[axis.row_of] @ profits.flat[best].clip(0))
        if self.size > 2 * sum(map(len, self.axes)):  # many side rows need many cells
            count = min(self.size, profits.size) - 1
            chosen.append(np.argpartition(-jittered.ravel(), count)[:count])
        best = np.concatenate(chosen)
        best = best[profits.flat[best] > _WORTHWHILE]
        return np.transpose(np.unravel_index(best, every.shape)), room

    def _climbed(self, table: CellTable) -> tuple[Ints, float]:
        """Shake cells of the table, then move each along one axis at a time to its best band."""
        sizes = np.array([len(axis) for axis in self.axes])
        count, random = min(_LINE_CELLS // sizes.max(), self.size), self._random
        bands, others = table.bands[random.integers(len(table.bands), size=(2, count))]
        how = random.random(bands.shape) * len(sizes)
        nudged = np.clip(bands + random.integers(-3, 4, bands.shape), 0, sizes - 1)
        bands, profitable = np.select([how < 0.5, how < 2], [others, nudged], bands), []
        for k in random.permutation(len(sizes)):
            lines = list(bands.T[:, :, None])
            lines[k] = np.arange(sizes[k])[None]
            cells = Cells(self.axes, lines)
            profits = self._gains(cells) - self._pricer(cells)()
            bands[:, k] = profits.argmax(axis=1)
            profitable.append(bands[profits.max(axis=1) > _WORTHWHILE])
        return np.concatenate([profitable[0], profitable[-1]]), math.inf

    def _add(self, bands: Ints) -> bool:
        """Whether any of these cells was new."""
        both = np.concatenate([self._bands, bands])
        keys = np.ascontiguousarray(both).view(f"V{both.itemsize * both.shape[1]}").ravel()
        firsts = np.unique(keys, return_index=True)[1]
        new = both[firsts[firsts >= len(self._bands)]]
        if len(new):
            cells = self._cells(new)
            side = [sparse.csc_array((0, len(new))), *(rule.matrix(cells) for rule in self._rules)]
            rows = [axis.row_of[own] for axis, own in zip(self.axes, new.T, strict=True)]
            self._mixture.add(np.transpose(rows), sparse.vstack(side, "csc"), self._gains(cells))
            self._bands = np.concatenate([self._bands, new])
        return bool(len(new))

    def _drop_idle(self, masses: Floats) -> None:
        if len(masses) > _CROWDED * self.size:
            cells = self._cells(self._bands)
            profits = self._gains(cells) - self._pricer(cells)()
            dear = profits < min(np.median(profits), -1e-6)
            idle = np.flatnonzero(dear & (masses == 0))
            self._mixture.remove(idle)
            self._bands = np.delete(self._bands, idle, axis=0)
