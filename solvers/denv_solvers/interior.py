"""One cold solve by HiGHS's interior-point method, for programs too degenerate for the simplex.

It stops short of a vertex, which spreads the masses over all the good columns. Nothing here is
trusted: callers prove their bounds from the multipliers.
"""

from typing import Any

import highspy
import numpy as np

from denv_solvers.budget import charge, spend
from denv_solvers.highs import run_watched
from denv_solvers.program import Floats, SolverFailure

_OPTIONS = {"output_flag": False, "presolve": "off", "solver": "ipm", "run_crossover": "off"}
_MOST_STEPS = 100  # about thirty are usual; a program that needs more has stalled
_FEWEST_STEPS = 15  # a solve is not begun unless the budget has room for so many
_STEP, _STEP_PER_ENTRY, _STEP_PER_ROW_SQUARED = 300, 0.2, 0.001  # the work of one step


def nearly_best(
    matrix: Any,
    totals: Floats,
    gains: Floats,
    limits: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """The x with about the greatest gains @ x, and the multipliers of the rows.

    The constraints are matrix @ x = totals, in compressed sparse columns, and 0 <= x <= limits.
    """
    highs = highspy.Highs()
    settings = {"ipm_optimality_tolerance": tolerance, "ipm_iteration_limit": _MOST_STEPS}
    for name, value in (_OPTIONS | settings).items():
        highs.setOptionValue(name, value)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    blank, none = np.zeros(len(totals), np.int32), np.empty(0, np.int32)
    highs.addRows(len(totals), totals, totals, 0, blank, none, np.empty(0))
    starts, rows = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addCols(len(gains), gains, 0 * gains, limits, len(rows), starts, rows, matrix.data)

    step = _STEP + _STEP_PER_ENTRY * matrix.nnz + _STEP_PER_ROW_SQUARED * len(totals) ** 2
    spend(_FEWEST_STEPS * step)
    run_watched(highs, highs.cbIpmInterrupt)
    charge(max(highs.getInfoValue("ipm_iteration_count")[1] - _FEWEST_STEPS, 0) * step)
    solution = highs.getSolution()
    x, prices = np.array(solution.col_value), np.array(solution.row_dual)
    if (len(x), len(prices)) != (len(gains), len(totals)) or not np.isfinite([*x, *prices]).all():
        raise SolverFailure("HiGHS's interior-point method gave no multipliers")
    return x, prices
