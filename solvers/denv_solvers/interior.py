"""One cold solve by HiGHS's interior-point method, for programs too degenerate for the simplex.

It stops short of a vertex, which spreads the masses over all the good columns. Nothing here is
trusted: callers prove their bounds from the multipliers.
"""

import threading
from concurrent import futures
from typing import Any

import highspy
import numpy as np

from denv_solvers.program import Cancelled, Floats, SolverFailure

_OPTIONS = {"output_flag": False, "presolve": "off", "solver": "ipm", "run_crossover": "off"}
_MOST_STEPS = 100  # about thirty are usual; a program that needs more has stalled
_POLL_SECONDS = 0.1  # Ctrl-C still feels immediate


def nearly_best(
    matrix: Any,
    totals: Floats,
    gains: Floats,
    limits: Floats,
    tolerance: float,
    stop: threading.Event | None = None,
) -> tuple[Floats, Floats]:
    """The x with about the greatest gains @ x, and the multipliers of the rows.

    The constraints are matrix @ x = totals, in compressed sparse columns, and 0 <= x <= limits.
    """
    highs, abandoned = highspy.Highs(), threading.Event()
    settings = {"ipm_optimality_tolerance": tolerance, "ipm_iteration_limit": _MOST_STEPS}
    for name, value in (_OPTIONS | settings).items():
        highs.setOptionValue(name, value)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    blank, none = np.zeros(len(totals), np.int32), np.empty(0, np.int32)
    highs.addRows(len(totals), totals, totals, 0, blank, none, np.empty(0))
    starts, rows = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addCols(len(gains), gains, 0 * gains, limits, len(rows), starts, rows, matrix.data)

    def poll(event: Any) -> None:
        event.data_in.user_interrupt = abandoned.is_set()

    highs.cbIpmInterrupt.subscribe(poll)
    with futures.ThreadPoolExecutor(1) as pool:  # so that this thread sees Ctrl-C
        try:
            running = pool.submit(highs.run)
            while not futures.wait([running], _POLL_SECONDS).done:
                if stop is not None and stop.is_set():
                    raise Cancelled
        finally:
            abandoned.set()
    highs.cbIpmInterrupt.unsubscribe(poll)
    solution = highs.getSolution()
    x, prices = np.array(solution.col_value), np.array(solution.row_dual)
    if (len(x), len(prices)) != (len(gains), len(totals)) or not np.isfinite([*x, *prices]).all():
        raise SolverFailure("HiGHS's interior-point method gave no multipliers")
    return x, prices
