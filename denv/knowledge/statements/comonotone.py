"""Perfect dependence."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from denv.expressions.nodes import Operand, spread_out
from denv.intervals.scalar import Interval
from denv.knowledge.ranks import AboutRanks, rank_subjects
from denv.knowledge.statement import Statement, written
from denv.knowledge.statistics.rank_limits import ANGLE_BINS, covariance_near, pair_asked
from denv.knowledge.wording import listed
from denv.marginals.base import BinRequest
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.caching import cached_property
from denv_solvers.couplings import in_order


def comonotone(*variables: Operand | Iterable[Operand]) -> Statement:
    """Perfect dependence: the variables are all at the same rank.

    Parameters
    ----------
    *variables : Expression
        Two or more, given one by one or as one list.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If one is constant or is repeated, or there are fewer than two.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), comonotone(x, y))
    Interval(0.5, 0.5)
    """
    variables = spread_out(variables)
    text = f"comonotone({', '.join(map(str, variables))})"
    return Comonotone(text, *rank_subjects("comonotone", *variables), mentions=written(*variables))


def countermonotone(x: Operand, y: Operand) -> Statement:
    """Opposite dependence: one variable is as high as the other is low.

    Parameters
    ----------
    x, y : Expression
        The pair.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If one is constant, or they are the same variable.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), countermonotone(x, y))
    Interval(0, 0)
    """
    subjects, (first, second) = rank_subjects("countermonotone", x, y)
    return Comonotone(
        f"countermonotone({x}, {y})", subjects, (first, not second), mentions=written(x, y)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Comonotone(AboutRanks):
    """Every expression is at the same rank, or at the opposite one if it is reversed."""

    in_step = True

    def describe(self) -> str:
        how = "step" if len(set(self.reversed_)) == 1 else "opposition"
        return f"{listed(self.expressions)} move in perfect {how}."

    @property
    def settles(self) -> bool:
        return True

    def implies(self, statistic: Any) -> Interval | None:
        """The covariance of any two, from that of their bins' centres taken in step."""
        if (pair := pair_asked(statistic, self.expressions)) is None:
            return None
        spreads = [self._bins_of[each].shape for each in pair]
        if (angle := sum(each.angle for each in spreads)) >= math.pi:
            return None
        reversed_ = tuple(self.reversed_[self.expressions.index(each)] for each in pair)
        table = replace(self, expressions=pair, reversed_=reversed_).table(self._bins_of)
        a, b = (s.centres[table.bins[x]] / s.sd for s, x in zip(spreads, pair, strict=True))
        found = float(table.masses @ (a * b))
        return covariance_near(pair, Interval(found, found), angle)

    @cached_property
    def _bins_of(self) -> BinsOf:
        return {x: x.marginal.cut(BinRequest(ANGLE_BINS, ranked=True)) for x in self.variables}

    def table(self, bins_of: BinsOf) -> Axis:
        orders, masses = zip(*self.ranked(bins_of), strict=True)
        ranks, joint = in_order(masses)
        bins = (order[rank] for order, rank in zip(orders, ranks, strict=True))
        return Axis(dict(zip(self.variables, bins, strict=True)), joint)
