"""The program with extra convex constraints, solved through CVXPY. Its bounds are not certified."""

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from denv_solvers.budget import seconds_left, spend
from denv_solvers.program import Floats, Program, Solution, SolverFailure
from denv_solvers.scaling import row_scales, with_near_limits
from denv_solvers.silence import silenced
from denv_solvers.simplex import margin_rows

# A hundred times the solver's own tolerances, at full and at reduced accuracy.
_ALLOWANCE = {cp.OPTIMAL: 1e-6, cp.OPTIMAL_INACCURATE: 5e-3}
_REDUCED_TOLERANCE = 5e-5
# Tried in turn: Clarabel is accurate, shorter steps get it past stalls, and SCS is slow but sturdy.
_SOLVERS: tuple[dict[str, Any], ...] = (
    {"solver": cp.CLARABEL},
    {"solver": cp.CLARABEL, "max_step_fraction": 0.8, "equilibrate_enable": False},
    {"solver": cp.SCS, "eps": 1e-8, "max_iters": 50_000},
)
_TIME_OPTION = {cp.CLARABEL: "time_limit", cp.SCS: "time_limit_secs"}


class Conic:
    """Maximises over the tables that also meet `constrain(masses)`, a list of CVXPY constraints."""

    def __init__(self, program: Program, constrain: Callable[[Any], list[Any]]) -> None:
        scales = row_scales(program)
        rows = with_near_limits(program, scales).rows
        self._masses = cp.Variable(program.size, nonneg=True)
        self._gains = cp.Parameter(program.size)
        constraints = [margin_rows(program) @ self._masses == np.concatenate(program.margins)]
        if len(rows):
            scaling = sparse.diags_array(scales)
            values = (scaling @ rows.on_masses) @ self._masses
            if len(rows.extra_lo):
                extras = cp.Variable(len(rows.extra_lo), bounds=[rows.extra_lo, rows.extra_hi])
                values = values + (scaling @ rows.on_extras) @ extras
            for sign, limits in ((1, scales * rows.hi), (-1, scales * rows.lo)):
                finite = np.flatnonzero(np.isfinite(limits))
                if len(finite):
                    constraints.append(sign * values[finite] <= sign * limits[finite])
        objective = cp.Maximize(self._gains @ self._masses)
        self._problem = cp.Problem(objective, constraints + constrain(self._masses))

    def feasible(self) -> bool:
        return self._solve(np.zeros(self._masses.size)) != cp.INFEASIBLE

    def maximize(self, gains: Floats) -> Solution:
        unit = float(np.abs(gains).max()) or 1.0
        status = self._solve(gains / unit)
        if status not in _ALLOWANCE:
            raise SolverFailure(f"the conic solver ended with {status}")
        masses = np.maximum(self._masses.value, 0)
        value = float(gains @ masses)
        return Solution(value, unit * _ALLOWANCE[status], value, np.arange(len(masses)), masses)

    def _solve(self, gains: Floats) -> str:
        self._gains.value = gains
        for options in _SOLVERS:
            spend()
            if math.isfinite(seconds := seconds_left()):
                options = {**options, _TIME_OPTION[options["solver"]]: max(seconds, 1e-3)}
            with silenced(UserWarning):  # inaccuracy is read from the status
                try:
                    # CVXPY's cache for a parameter grows with the square of the columns.
                    self._problem.solve(ignore_dpp=True, **options)
                except cp.SolverError:
                    continue
            if self._problem.status in (*_ALLOWANCE, cp.INFEASIBLE) and self._met_a_tolerance():
                return str(self._problem.status)
        spend()  # it may have been the time that ran out
        raise SolverFailure("no conic solver could solve the program")

    def _met_a_tolerance(self) -> bool:
        """Clarabel's "inaccurate" meets a looser tolerance. SCS's is wherever it had to stop."""
        statistics = self._problem.solver_stats
        if statistics.solver_name != cp.SCS or self._problem.status != cp.OPTIMAL_INACCURATE:
            return True
        report = statistics.extra_stats["info"]
        return all(report[key] <= _REDUCED_TOLERANCE for key in ("res_pri", "res_dual", "gap"))
