"""Positive semidefinite matrices with entries in given ranges, with bounds proved from the duals.

For any positive semidefinite Z, <C, X> <= <C + Z, X>, and the right side is easy to bound over
the ranges. So the solver only proposes Z.
"""

import cvxpy as cp
import numpy as np

from denv_solvers.program import Floats
from denv_solvers.silence import silenced

_ROUNDING = 1e-12  # relative; covers a rebuilt Z that rounding leaves just short of semidefinite
_MOST_TRACE = 1e5  # without a cap, Z runs off to infinity where the matrices fill no volume


class Completions:
    """The positive semidefinite matrices whose entries lie between `lo` and `hi`."""

    def __init__(self, lo: Floats, hi: Floats) -> None:
        self._lo, self._hi = lo, hi
        self._gains = cp.Parameter(lo.shape, symmetric=True)
        self._proposal = cp.Variable(lo.shape, PSD=True)
        total = self._gains + self._proposal
        limit = cp.sum(
            cp.multiply((lo + hi) / 2, total) + cp.multiply((hi - lo) / 2, cp.abs(total))
        )
        self._problem = cp.Problem(cp.Minimize(limit), [cp.trace(self._proposal) <= _MOST_TRACE])

    def exist(self) -> bool:
        return self._bound(np.zeros(self._lo.shape)) >= 0

    def most(self, i: int, j: int, sign: int) -> float:
        """A limit on sign * X[i, j]."""
        gains = np.zeros(self._lo.shape)
        gains[i, j] = gains[j, i] = sign / 2
        return self._bound(gains)

    def _bound(self, gains: Floats) -> float:
        self._gains.value = gains
        proposal = np.zeros(gains.shape)
        try:
            with silenced(UserWarning):  # an inaccurate Z is still a proof
                self._problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            pass
        else:
            if self._proposal.value is not None:
                values, vectors = np.linalg.eigh(self._proposal.value)
                proposal = (vectors * np.maximum(values, 0)) @ vectors.T
        total = gains + proposal
        limit = np.maximum(total * self._lo, total * self._hi).sum()
        return float(limit + _ROUNDING * np.abs(total).sum())
