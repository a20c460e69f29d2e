"""The general solver: warm primal simplex with column generation and certified bounds.

HiGHS solves the program of program.py on a pool of its columns. The multipliers price all the
others, and the best of each bin join the pool, until none would gain. certificate.py then proves a
bound from the last multipliers, so it holds wherever the rounds stop.
"""

import numpy as np
from scipy import sparse

from denv_solvers.budget import charge, spend
from denv_solvers.certificate import Certifier
from denv_solvers.couplings import in_order
from denv_solvers.highs import HighsModel
from denv_solvers.pool import ColumnPool
from denv_solvers.program import Floats, Ints, Program, Solution
from denv_solvers.scaling import row_scales, typical_size, with_near_limits

_LOAD_WHOLE = 1500  # columns; below this, pricing in Python costs more than it saves
_COLUMNS_PER_ROW = 8  # room for several bases, so that near objectives find their columns loaded
_WORTH_ADDING = 2e-9  # twice HiGHS's dual tolerance; it would not pivot on a smaller gain
_WORTH_DROPPING = -1e-7  # well clear of that tolerance, so no column leaves only to come back
_MOST_ROUNDS = 2000  # a guard against cycling
_MOST_MASS_SCALE = 2.0**23  # past it, rounding in the masses nears HiGHS's primal tolerance
_NO_SLACK = 1e-14  # the rounding in a sum of masses
_PER_ROUND, _PER_ENTRY = 300, 0.006  # the work of pricing all the columns
_SET_UP = 10  # rounds of pricing that cost as much as building the matrix
_REFUTED = -1e-15  # a few roundings below 0, so knowledge that only just holds is not refuted


class WarmSimplex:
    """Maximises one objective after another over the same program.

    HiGHS holds, in order: the extra variables, two slacks for each row (free only while a first
    feasible table is sought), and a pool of mass columns. Masses are scaled up so that
    the rarest bin stands clear of the solver's absolute tolerance.
    """

    def __init__(self, program: Program) -> None:
        self._row_scale = row_scales(program)
        self._program = program = with_near_limits(program, self._row_scale)
        self._certifier = Certifier(program)
        rows, margins = program.rows, np.concatenate(program.margins)
        self._first_rows = np.cumsum([0, *program.shape])
        self._scale = float(min(2.0 ** np.ceil(-np.log2(margins.min()) + 4), _MOST_MASS_SCALE))
        scaling = sparse.diags_array(self._row_scale, shape=(len(rows), len(rows)))
        self._matrix = sparse.vstack([margin_rows(program), scaling @ rows.on_masses]).tocsc()
        spend(_SET_UP * (_PER_ROUND + _PER_ENTRY * self._matrix.nnz))
        self._highs = HighsModel(
            self._scale * np.concatenate([margins, self._row_scale * rows.lo]),
            self._scale * np.concatenate([margins, self._row_scale * rows.hi]),
        )
        slack = sparse.eye_array(len(rows), format="csr")
        fixed = sparse.hstack([scaling @ rows.on_extras, slack, -slack])
        self._slacks = np.arange(len(rows.extra_lo), fixed.shape[1])
        self._highs.add_columns(
            np.zeros(fixed.shape[1]),
            np.concatenate([self._scale * rows.extra_lo, np.zeros(len(self._slacks))]),
            np.concatenate([self._scale * rows.extra_hi, np.full(len(self._slacks), np.inf)]),
            sparse.vstack([sparse.csr_array((len(margins), fixed.shape[1])), fixed]).tocsc(),
        )
        self._pool = ColumnPool(self._highs, np.empty(0, np.intp))  # tagged by place in the program
        self._capacity = max(_LOAD_WHOLE, _COLUMNS_PER_ROW * self._matrix.shape[0])
        self._feasible: bool | None = None if len(rows) else True
        self._add(self._first_columns(), np.zeros(program.size))
        defining = np.flatnonzero(np.diff(rows.on_extras.indptr))
        if 0 < len(defining) == len(rows.extra_lo):
            # Most extras are basic in any sparse table, and pivoting them in one by one is slow.
            self._highs.start_from(np.arange(len(defining)), len(margins) + defining)

    def feasible(self) -> bool:
        if self._feasible is None:
            zeros = np.zeros(len(self._slacks))
            self._highs.set_gains(self._slacks, zeros - 1)
            # With no gains, any feasible table would attain 0, so a bound below 0 refutes them all.
            proof = self._optimize(np.zeros(self._program.size), enough=-_NO_SLACK)
            self._feasible = proof.bound + proof.error >= _REFUTED
            left = np.maximum(self._highs.values()[self._slacks], 0)
            self._highs.set_gains(self._slacks, zeros)
            self._highs.set_bounds(self._slacks, zeros, left)
        return self._feasible

    def maximize(self, gains: Floats) -> Solution:
        self.feasible()
        unit = typical_size(np.abs(gains), self._program)
        scaled = self._optimize(gains / unit)
        bound, error, value = scaled.bound * unit, scaled.error * unit, scaled.value * unit
        prices = scaled.row_prices * unit
        return Solution(bound, error, value, scaled.columns, scaled.masses, prices)

    def _optimize(self, gains: Floats, enough: float = np.inf) -> Solution:
        self._pool.set_gains(gains[self._pool.tags])
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            *bin_prices, scaled = np.split(self._highs.solve(), self._first_rows[1:])
            row_prices = self._certifier.admissible(scaled * self._row_scale)
            reduced = self._certifier.reduced(gains, bin_prices, row_prices)
            charge(_PER_ROUND + _PER_ENTRY * self._matrix.nnz)
            entering = self._best_of_each_bin(reduced)
            if not len(entering) or not rounds_left or self._slack_is_gone(enough):
                break
            self._add(entering, gains)
        bound, error = self._certifier.bound(reduced, bin_prices, row_prices)
        masses = self._pool.masses() / self._scale
        used = masses > 0
        columns = self._pool.tags[used]
        self._prune(reduced, used)
        value = float(gains[columns] @ masses[used])
        return Solution(bound, error, value, columns, masses[used], row_prices)

    def _slack_is_gone(self, enough: float) -> bool:
        return enough < np.inf and -self._highs.values()[self._slacks].sum() >= enough * self._scale

    def _first_columns(self) -> Ints:
        program = self._program
        if program.size <= self._capacity:
            return np.arange(program.size)
        # The table that pairs the bins in order meets the margins, so its columns come first.
        column_of_cell = np.empty(program.shape, np.intp)
        column_of_cell[program.bins] = np.arange(program.size)
        return np.unique(column_of_cell[in_order(program.margins, slivers=True)[0]])

    def _best_of_each_bin(self, reduced: Floats) -> Ints:
        is_candidate = reduced > _WORTH_ADDING
        is_candidate[self._pool.tags] = False
        candidates = np.flatnonzero(is_candidate)
        values, chosen = reduced[candidates], []
        for margin, bins in zip(self._program.margins, self._program.bins, strict=True):
            bins = bins[candidates]
            best, winner = np.zeros(len(margin)), np.full(len(margin), -1)
            np.maximum.at(best, bins, values)
            tied = np.flatnonzero(values == best[bins])
            # Ties are scattered, or every bin would choose the same partner.
            tied = tied[np.argsort(tied * 2654435761 % 2**32)]
            winner[bins[tied]] = candidates[tied]
            chosen.append(winner[winner >= 0])
        if len(self._program.margins) == 1:  # its bins may be far fewer than the rows
            chosen.append(candidates[np.argsort(-values, kind="stable")[: len(self._program.rows)]])
        return np.unique(np.concatenate(chosen))

    def _add(self, columns: Ints, gains: Floats) -> None:
        self._pool.add(gains[columns], self._matrix[:, columns], columns)

    def _prune(self, reduced: Floats, used: np.ndarray) -> None:
        """Drop the least promising columns. Basic ones have no reduced cost, so they stay."""
        if len(self._pool) > self._capacity:
            promise = np.where(used, 0.0, reduced[self._pool.tags])
            self._pool.drop_worst(promise, self._capacity // 2, _WORTH_DROPPING)


def margin_rows(program: Program) -> sparse.csr_array:
    """A row for each bin of each axis, with a 1 for each of its columns."""
    ones, columns = np.ones(program.size), np.arange(program.size)
    by_axis = []
    for count, bins in zip(program.shape, program.bins, strict=True):
        by_axis.append(sparse.csr_array((ones, (bins, columns)), shape=(count, program.size)))
    return sparse.vstack(by_axis)
