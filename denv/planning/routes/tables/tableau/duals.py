"""How a solved probability bound responds when a statement's limit moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from denv.knowledge.statement import Statement
from denv.planning.routes.tables.tableau.model import Model
from denv_solvers.program import LEAST_PRICE, Rows, Solution


@dataclass(frozen=True)
class Duals:
    """The multipliers of one solved program, by statement."""

    model: Model
    solution: Solution
    sign: float  # of the bound against the maximum that was solved

    def rate(self, statement: Statement, moved: Statement, step: float) -> float | None:
        """The change in the Lagrangian, which works whether the limit sits in a side or a row."""
        if self.model.lends_limits(statement):
            return None
        size, start = len(self.model.columns), 0
        for stated, restriction in self.model.restrictions.items():
            before = Rows.stack(restriction.alternatives[0], size)
            prices = self.solution.row_prices[start : start + len(before)]
            start += len(before)
            if stated is not statement:
                continue
            after = Rows.stack(moved.restrict(self.model.context).alternatives[0], size)
            if len(after) != len(before):
                return None
            change = self._priced_slack(after, prices) - self._priced_slack(before, prices)
            rate = self.sign * change / step
            if not np.isfinite(rate):
                return None
            return 0.0 if abs(change) < 1e-18 else rate
        return None

    def _priced_slack(self, rows: Rows, prices: np.ndarray) -> float:
        priced = np.abs(prices) > LEAST_PRICE
        values = rows.on_masses[:, self.solution.columns] @ self.solution.masses
        return float(prices[priced] @ (np.where(prices > 0, rows.hi, rows.lo) - values)[priced])
