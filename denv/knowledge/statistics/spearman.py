"""Spearman's correlation: Pearson's, of the ranks. Tied values share their mid-rank."""

from __future__ import annotations

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from denv.expressions.nodes import (
    Expression,
    Operand,
    Variable,
    variables,
)
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.ranks import monotone_core
from denv.knowledge.row_context import Most, RowContext
from denv.knowledge.statement import Labels, Needs
from denv.knowledge.statistic import Statistic, varying_subject
from denv.knowledge.statistics.covariance import has_wide_bins, ordered_pair
from denv.knowledge.statistics.pearson import ANY_CORRELATION, Angles, Pearson
from denv.knowledge.statistics.rank_limits import (
    ANGLE_BINS,
    angle_past,
    covariance_near,
    pair_asked,
)
from denv.knowledge.wording import listed
from denv.marginals.base import BinRequest, Bins, Marginal
from denv.marginals.families import UNIFORM
from denv.marginals.spread import Spread
from denv_solvers.program import Rows

# A matrix of rank correlations asks for each variable's angle many times.
_ANGLES: WeakKeyDictionary[Marginal, float] = WeakKeyDictionary()


def spearman(x: Operand, y: Operand) -> Statistic:
    """Spearman's correlation: Pearson's, of the ranks. Tied values share their mid-rank.

    Parameters
    ----------
    x, y : Expression
        The pair.

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If one is constant.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> print(f"{bounds(P(x + y >= 2), spearman(x, y) <= 0.6).hi:.3f}")
    0.400
    """
    (a, u), (b, v) = monotone_core(varying_subject(x)), monotone_core(varying_subject(y))
    return Statistic.of(f"spearman({x}, {y})", Spearman(ordered_pair(u, v)), x, y, weight=a * b)


@dataclass(frozen=True)
class Spearman(Pearson):
    """The correlation of the ranks of two expressions."""

    def describe(self) -> str:
        return f"The rank correlation of {listed(self.expressions)}"

    @property
    def subjects(self) -> tuple[Expression, ...]:
        return self.expressions

    @property
    def labels(self) -> Labels:
        return Labels.PRIVATE

    def needs(self) -> Needs:
        return Needs(ranked=self.expressions)

    def implies(self, allowed: Interval, other: Measure) -> Interval | None:
        """It limits a covariance as far as each variable is a linear function of its rank."""
        if (pair := pair_asked(other, self.expressions)) is None:
            return Measure.implies(self, allowed, other)
        angle = sum(_angle_to_rank(each.marginal) for each in pair)
        return covariance_near(pair, allowed, angle) if angle < math.pi else None

    def angles(self, context: RowContext) -> Angles | None:
        spreads, shrink = [], 1.0
        for each in self.expressions:
            if not isinstance(each, Variable):
                return None
            spread = _rank_spread(context.bins_of[each])
            shrink *= _least_rank_sd(context.bins_of[each]) if each.marginal.hides_ties else 1
            spreads.append(
                Spread(spread.centres[context.columns.bins(each)], spread.sd, spread.residual)
            )
        return Angles.between(spreads[0], spreads[1], shrink)

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        self._check(context)
        angles = self.angles(context)
        found = self._exact(context) or (angles.extremes(most) if angles else ANY_CORRELATION)
        return found, self._loss(context, angles)

    def _loss(self, context: RowContext, angles: Angles | None) -> str | None:
        coarse = any(v.marginal.size and has_wide_bins(v) for v in variables(*self.expressions))
        if angles is None or angles.shrink < 1 or coarse:
            return "ranks and ties are free inside wide bins, so the limit is enforced only loosely"
        return None

    def _moment_rows(self, context: RowContext, allowed: Interval) -> list[Rows]:
        return []


def _angle_to_rank(marginal: Marginal) -> float:
    """A limit on the angle between the centred variable and its centred rank."""
    if not marginal.precise:
        return math.pi
    if isinstance(marginal.key, tuple) and marginal.key[0] == UNIFORM:
        return 0.0  # it is its own rank, but for a scale and a shift
    if marginal not in _ANGLES:
        bins = marginal.cut(BinRequest(2 * ANGLE_BINS, ranked=True))
        values, ranks = bins.spread, _rank_spread(bins)
        angle = values.angle + ranks.angle
        if angle < math.pi:
            cosine = bins.masses @ (values.centres / values.sd * (ranks.centres / ranks.sd))
            angle += angle_past(float(cosine))
        _ANGLES[marginal] = angle
    return _ANGLES[marginal]


def _rank_spread(bins: Bins) -> Spread:
    order = bins.rank_order
    assert order is not None
    if bins.atoms is not None:
        values, masses, of_atom = bins.atoms
        tied = np.cumsum(np.append(0, values[1:] != values[:-1]))
        shares = np.bincount(tied, masses)
        return Spread.of(Ranges.of((np.cumsum(shares) - shares / 2)[tied]), masses, of_atom)
    masses = bins.masses[order]
    centres = np.empty(len(bins))
    centres[order] = np.cumsum(masses) - masses / 2 - 0.5
    residual = math.sqrt((masses**3).sum() / 12)
    sd = math.sqrt(bins.masses @ centres**2)
    # The residual is uncorrelated with the centres, so the angle's tangent is residual / sd.
    return Spread(centres, sd, residual * sd / math.hypot(sd, residual))


def _least_rank_sd(bins: Bins) -> float:
    """The sd of the mid-ranks over that of ranks without ties, given the heaviest possible atom."""
    assert bins.rank_order is not None
    ranked, totals = (
        bins.ranges[bins.rank_order],
        np.append(0, np.cumsum(bins.masses[bins.rank_order])),
    )
    heaviest = (totals[np.searchsorted(ranked.lo, ranked.hi, "right")] - totals[:-1]).max()
    return math.sqrt(max(1 - heaviest**2, 0))
