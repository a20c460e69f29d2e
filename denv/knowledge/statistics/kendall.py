"""Kendall's correlation. It is not linear in the masses, but a limit on it limits the copula."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from denv.expressions.nodes import Expression, Operand, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.ranks import CUMULATIVE_BINS, AboutRanks, edges_of, monotone_core
from denv.knowledge.row_context import Estimate, Most, RowContext
from denv.knowledge.statement import Labels, Needs, Restriction
from denv.knowledge.statistic import Statistic, varying_subject
from denv.knowledge.statistics.covariance import ordered_pair
from denv.knowledge.statistics.pearson import ANY_CORRELATION
from denv.knowledge.statistics.spearman import Spearman
from denv.knowledge.wording import listed
from denv.marginals.base import Bins

_ROUNDING = 1e-12  # moves each closed form outward, by far more than its few operations can err
_NOT_LINEAR = "Kendall's correlation is not linear in the masses, so only what it implies was used"


def kendall(x: Operand, y: Operand) -> Statistic:
    """Kendall's rank correlation: how much more often two draws are in the same order than not.

    Where values are tied it is tau-b, as in SciPy.

    Parameters
    ----------
    x, y : Expression

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If either is constant.

    References
    ----------
    Ferson et al. (2004), §4.3.3, which gives the bounds of Nelsen et al. (2001).

    Examples
    --------
    >>> from denv import P, bounds, uniform
    >>> x, y = uniform(0, 1), uniform(0, 1)
    >>> print(f"{bounds(P((x <= 0.5) & (y <= 0.5)), kendall(x, y) == 0.5, bins=8):.3f}")
    [0.146, 0.500]
    """
    (a, u), (b, v) = monotone_core(varying_subject(x)), monotone_core(varying_subject(y))
    return Statistic.of(f"kendall({x}, {y})", Kendall(ordered_pair(u, v)), x, y, weight=a * b)


@dataclass(frozen=True)
class Kendall(Measure):
    """Tau-b. Breaking ties at random gives a copula whose own tau is tau-b times `_untied`."""

    def describe(self) -> str:
        return f"Kendall's correlation of {listed(self.expressions)}"

    @property
    def possible(self) -> Interval:
        return ANY_CORRELATION

    @property
    def subjects(self) -> tuple[Expression, ...]:
        return self.expressions

    @property
    def labels(self) -> Labels:
        return Labels.PRIVATE

    def needs(self) -> Needs:
        return Needs(ranked=self.expressions, bins=CUMULATIVE_BINS)

    def estimates(self, context: RowContext) -> list[Estimate]:
        known = self._outright(context) or ANY_CORRELATION
        fixed = Estimate.fixed(known, len(context.columns))
        return [Estimate(fixed.values, fixed.offset, _NOT_LINEAR if known.width else None)]

    def restrict(self, context: RowContext, allowed: Interval) -> Restriction:
        if self._outright(context):
            return super().restrict(context, allowed)
        lo, hi = (Ranges.of(*overlap(allowed, ANY_CORRELATION)) * self._untied(context)).interval()
        pair = AboutRanks("", self.expressions, (False, False))
        u, v = (edges_of(masses).below[1:] for _, masses in pair.ranked(context.bins_of))
        u = u[:, None]
        least = (u + v - np.sqrt((u - v) ** 2 + 1 - lo + _ROUNDING)) / 2 - _ROUNDING
        most = (u + v - 1 + np.sqrt((u + v - 1) ** 2 + 1 + hi + _ROUNDING)) / 2 + _ROUNDING
        rows = [pair.cumulative_rows(context, np.maximum(least, 0), most)]
        if self._is_smooth:
            implied = Interval(-_most_spearman(-lo), _most_spearman(hi))
            rows += Spearman(self.expressions).restrict(context, implied).alternatives[0]
        return Restriction([rows], _NOT_LINEAR)

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        if known := self._outright(context):
            return known, _NOT_LINEAR if known.width else None
        if len(context.columns.axes) == 1 and context.columns.is_grid:
            return self._of_table(context), None
        if not self._is_smooth:
            return ANY_CORRELATION, _NOT_LINEAR
        lo, hi = Spearman(self.expressions).extremes(context, most)[0]
        return Interval(-_most_kendall(-lo), _most_kendall(hi)), _NOT_LINEAR

    def direction(self, context: RowContext, sign: int, extreme: float) -> Floats:
        return np.full(len(context.columns), np.inf)  # no linear gain leads to its extreme

    @property
    def _is_smooth(self) -> bool:
        return all(isinstance(x, Variable) and x.marginal.atomless for x in self.expressions)

    def _outright(self, context: RowContext) -> Interval | None:
        x, y = self.expressions
        if x is y or context.independent(x, y):
            return Interval(x is y, x is y)
        return None if all(isinstance(e, Variable) for e in (x, y)) else ANY_CORRELATION

    def _untied(self, context: RowContext) -> Ranges:
        """The geometric mean of the two chances that a pair of draws is not tied."""
        pair = [x for x in self.expressions if isinstance(x, Variable)]
        (a, b), (c, d) = (_tied(x, context.bins_of[x]) for x in pair)
        if not b + d:
            return Ranges.of(1)
        lo, hi = math.sqrt((1 - b) * (1 - d)), math.sqrt((1 - a) * (1 - c))
        return Ranges.of(max(lo - _ROUNDING, 0), hi + _ROUNDING)

    def _of_table(self, context: RowContext) -> Interval:
        """Pairs of draws that share a bin may be in either order, unless the bin is one value."""
        (i, rows), (j, columns) = (context.ranks(x, reverse=False) for x in self.expressions)
        table = np.zeros((len(rows), len(columns)))
        np.add.at(table, (i, j), context.columns.axes[0].masses)
        before = (table.cumsum(0) - table).cumsum(1)
        lower_left = before - (table.cumsum(0) - table)
        sure = 2 * float((table * (lower_left - (before[:, -1:] - before))).sum())
        shared = (
            masses @ masses
            for x, masses in zip(self.expressions, (rows, columns), strict=True)
            if isinstance(x, Variable) and not _is_atoms(context.bins_of[x])
        )
        slack = float(sum(shared)) + 1e-9
        found = Ranges.of(sure - slack, sure + slack) / self._untied(context)
        return found.narrowed(Ranges.of(-1, 1)).interval()


def _is_atoms(bins: Bins) -> bool:
    return bins.ranges.points and len(np.unique(bins.ranges.lo)) == len(bins)


def _tied(variable: Variable, bins: Bins) -> Interval:
    """The chance that two draws are equal."""
    if variable.marginal.atomless:
        return Interval(0, 0)
    if bins.atoms is not None:
        values, masses, _ = bins.atoms
        shares = np.bincount(np.unique(values, return_inverse=True)[1], masses)
        chance = min(float(shares @ shares), 1)
        return Interval(chance, chance)
    return Interval(0, 1)


def _most_spearman(tau: float) -> float:
    """By the inequalities of Daniels, and of Durbin and Stuart."""
    return min((3 * tau + 1) / 2, 1 - (1 - tau) ** 2 / 2 if tau > 0 else 1, 1) + _ROUNDING


def _most_kendall(rho: float) -> float:
    """The same inequalities, read the other way."""
    return min(
        max((2 * rho + 1) / 3 if rho > -0.5 else math.sqrt(2 + 2 * rho) - 1, -1) + _ROUNDING, 1
    )
