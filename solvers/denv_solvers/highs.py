"""One warm HiGHS model: its options, its statuses and its retries."""

import threading
from concurrent import futures
from typing import Any

import highspy
import numpy as np

from denv_solvers.program import Cancelled, Floats, Ints, SolverFailure

_PRIMAL, _DUAL = 4, 1  # HiGHS's codes for its simplex strategies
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
_UNWATCHED_SECONDS = 0.5  # most solves end sooner, and so need no thread to watch for Ctrl-C
_SECONDS_BEFORE_RETRY = 300  # a run this long has probably stalled, so another strategy is tried
_POLL_SECONDS = 0.1  # Ctrl-C still feels immediate


class HighsModel:
    """Maximises over fixed rows and a changing set of columns, keeping its basis."""

    def __init__(self, row_lo: Floats, row_hi: Floats, stop: threading.Event | None) -> None:
        self._highs = highspy.Highs()
        self._stop = stop
        self._warm_strategies = _PRIMAL, _DUAL
        for name, value in _OPTIONS.items():
            _check(self._highs.setOptionValue(name, value))
        _check(self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize))
        starts, none = np.zeros(len(row_lo), np.int32), np.empty(0, np.int32)
        _check(self._highs.addRows(len(row_lo), row_lo, row_hi, 0, starts, none, np.empty(0)))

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
        self._check_stop()
        status = self._run_for(_UNWATCHED_SECONDS)
        return self._run_watched() if status == highspy.HighsModelStatus.kTimeLimit else status

    def _run_watched(self) -> Any:
        """Run on a thread, so that this one sees Ctrl-C.

        Short runs one after another would not do: each starts its perturbation afresh, and on a
        degenerate program they may never finish.
        """
        abandoned = threading.Event()

        def poll(event: Any) -> None:
            event.data_in.user_interrupt = abandoned.is_set()  # highspy 1.10 has no `interrupt`

        self._highs.cbSimplexInterrupt.subscribe(poll)
        try:
            with futures.ThreadPoolExecutor(1) as pool:
                try:
                    running = pool.submit(self._run_for, _SECONDS_BEFORE_RETRY)
                    while not futures.wait([running], _POLL_SECONDS).done:
                        self._check_stop()
                    return running.result()
                finally:
                    abandoned.set()
        finally:
            self._highs.cbSimplexInterrupt.unsubscribe(poll)

    def _run_for(self, seconds: float) -> Any:
        # The limit counts over all the runs of a model.
        _check(self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds))
        self._highs.run()
        return self._highs.getModelStatus()

    def _check_stop(self) -> None:
        if self._stop is not None and self._stop.is_set():
            raise Cancelled


def _check(status: Any) -> None:
    # A warning means that tiny coefficients were dropped, which the certificate makes good.
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS refused the model")
