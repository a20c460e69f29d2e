"""Mardia's family of copulas, which mixes the two extremes of dependence with independence."""

from __future__ import annotations

from typing import Any

import numpy as np

from denv.inputs.parameters import Formula
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statements.copula_contract import Family


class Mardia(Family):
    """A mixture of perfect dependence, opposite dependence and independence.

    Parameters
    ----------
    theta : float, (float, float) or parameter, optional
        The family's own parameter, from -1 to 1.
    spearman, kendall : float, (float, float) or parameter, optional
        A rank correlation, in place of `theta`. Give exactly one of these arguments.

    Raises
    ------
    InputError
        If the value is outside the family's range.

    Examples
    --------
    >>> Mardia(0.5)
    Mardia(theta=0.5)
    """

    domain, symmetric = Interval(-1, 1), True

    def __init__(
        self,
        theta: Formula | None = None,
        *,
        spearman: Formula | None = None,
        kendall: Formula | None = None,
    ) -> None:
        super().__init__("theta", theta=theta, spearman=spearman, kendall=kendall)

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """It is a cubic in its parameter, with turning points that may lie inside the range."""
        u = u[:, None]
        least, most = np.maximum(u + v - 1, 0), np.minimum(u, v)
        turn = -2 * (most + least - 2 * u * v) / (3 * np.maximum(most - least, 1e-300))
        trials = [*self.parameter, *(np.clip(t, *self.parameter) for t in (0.0, turn))]
        values = [self._surface(u, v, t) for t in trials]
        return np.min(values, axis=0), np.max(values, axis=0)

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        t = parameter
        extremes = (1 + t) * np.minimum(u, v) + (1 - t) * np.maximum(u + v - 1, 0)
        return t * t / 2 * extremes + (1 - t * t) * u * v

    def _kendall(self, parameter: float) -> float:
        return parameter**3 * (parameter**2 + 2) / 3

    def _spearman(self, parameter: float) -> float:
        return parameter**3
