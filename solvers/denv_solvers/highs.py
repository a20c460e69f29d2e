"""One warm HiGHS model: its options, its statuses and its retries."""

import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from denv_solvers.budget import SECOND, charge, spend, watched, work_left
from denv_solvers.program import Floats, Ints, SolverFailure

_PRIMAL, _DUAL = 4, 1  # HiGHS's codes for its simplex strategies
_DEVEX = 1
# The dual simplex begins by solving one system for each row, and cannot be stopped until it has.
_MOST_ROWS_FOR_EXACT_WEIGHTS = 6000
# `threads` is left alone: the first solve in a process fixes it for all later ones.
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # each solve starts from the last basis
    "solver": "simplex",
    "simplex_strategy": _PRIMAL,  # new gains and new columns leave that basis feasible
    "simplex_scale_strategy": 0,  # see scaling.py
    "small_matrix_value": 1e-12,  # the least that HiGHS allows
    "dual_feasibility_tolerance": 1e-9,  # what it leaves unpriced is added to the bound
}
_UNWATCHED_WORK = SECOND // 5  # most solves end sooner, and so need no thread to watch for Ctrl-C
_WORK_BEFORE_RETRY = 300 * SECOND  # such a run has probably stalled, so another strategy is tried
_PIVOT, _PIVOT_PER_ENTRY = 15, 0.005  # its work in itself, and for each entry of the matrix
_PIVOTS_TO_START = 10  # factoring the basis, and passing the answer back, cost as much


class HighsModel:
    """Maximises over fixed rows and a changing set of columns, keeping its basis."""

    def __init__(self, row_lo: Floats, row_hi: Floats) -> None:
        self._highs = highspy.Highs()
        self._warm_strategies = _PRIMAL, _DUAL
        for name, value in _OPTIONS.items():
            _check(self._highs.setOptionValue(name, value))
        if len(row_lo) > _MOST_ROWS_FOR_EXACT_WEIGHTS:
            _check(self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX))
        _check(self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize))
        starts, none = np.zeros(len(row_lo), np.int32), np.empty(0, np.int32)
        _check(self._highs.addRows(len(row_lo), row_lo, row_hi, 0, starts, none, np.empty(0)))

    @property
    def column_count(self) -> int:
        return int(self._highs.getNumCol())

    def add_columns(self, gains: Floats, lo: Floats, hi: Floats, matrix: Any) -> None:
        """`matrix` is in compressed sparse columns."""
        starts, rows = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        _check(self._highs.addCols(len(gains), gains, lo, hi, len(rows), starts, rows, matrix.data))

    def remove_columns(self, columns: Ints) -> None:
        _check(self._highs.deleteCols(len(columns), columns.astype(np.int32)))

    def set_gains(self, columns: Ints, gains: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), gains))

    def set_bounds(self, columns: Ints, lo: Floats, hi: Floats) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lo, hi))

    def start_from(self, columns: Ints, rows: Ints) -> None:
        """Start with these columns in the basis, in place of as many rows.

        Such a start is seldom feasible, so the next solve tries the dual simplex first.
        """
        status = highspy.HighsBasisStatus
        of_columns = np.full(self._highs.getNumCol(), status.kLower, object)
        of_rows = np.full(self._highs.getNumRow(), status.kBasic, object)
        of_columns[columns], of_rows[rows] = status.kBasic, status.kLower
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = list(of_columns), list(of_rows)
        _check(self._highs.setBasis(basis))
        self._warm_strategies = _DUAL, _PRIMAL

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def reduced_gains(self) -> Floats:
        """Each column's gain less its price. Those in the basis have 0."""
        return np.array(self._highs.getSolution().col_dual)

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def solve(self) -> Floats:
        """The rows' multipliers: optimal ones if any attempt ends well, else the last ones."""
        (first, second), self._warm_strategies = self._warm_strategies, (_PRIMAL, _DUAL)
        for cold, strategy in ((False, first), (False, second), (True, _PRIMAL), (True, _DUAL)):
            if cold:
                _check(self._highs.clearSolver())
            _check(self._highs.setOptionValue("simplex_strategy", strategy))
            status = self._run()
            if status == highspy.HighsModelStatus.kOptimal:
                break
        solution = self._highs.getSolution()
        prices = np.array(solution.row_dual)
        if not (solution.dual_valid and np.isfinite(prices).all()):
            raise SolverFailure(f"HiGHS ended with {self._highs.modelStatusToString(status)}")
        return prices

    def _run(self) -> Any:
        status = self._run_for(_UNWATCHED_WORK, self._highs.run)
        if status == highspy.HighsModelStatus.kIterationLimit:
            # Short runs one after another would not do: each starts its perturbation afresh, and
            # on a degenerate program they may never finish.
            interrupt = self._highs.cbSimplexInterrupt
            status = self._run_for(_WORK_BEFORE_RETRY, lambda: run_watched(self._highs, interrupt))
        return status

    def _run_for(self, work: float, run: Callable[[], object]) -> Any:
        highs = self._highs
        pivot = _PIVOT + _PIVOT_PER_ENTRY * highs.getNumNz()
        spend(_PIVOTS_TO_START * pivot)
        _check(highs.setOptionValue("simplex_iteration_limit", int(min(work, work_left()) / pivot)))
        run()
        charge(highs.getInfoValue("simplex_iteration_count")[1] * pivot)
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kIterationLimit:
            spend(pivot)  # raises if it was the budget that set the limit
        return status


def run_watched(highs: Any, interrupt: Any) -> None:
    """Run it so that Ctrl-C and a time limit can stop it, through its `interrupt` callback."""
    abandoned = threading.Event()

    def poll(event: Any) -> None:
        event.data_in.user_interrupt = abandoned.is_set()  # highspy 1.10 has no `interrupt`

    interrupt.subscribe(poll)
    try:
        watched(highs.run, abandoned)
    finally:
        interrupt.unsubscribe(poll)


def _check(status: Any) -> None:
    # A warning means that tiny coefficients were dropped, which the certificate makes good.
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS refused the model")
