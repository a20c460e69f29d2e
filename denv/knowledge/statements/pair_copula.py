"""The copula of a pair as masses or rows, whether it is known exactly or only between bounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from denv.errors import InputError
from denv.expressions.by_value import HoldsFunctions
from denv.expressions.nodes import Expression, Variable
from denv.expressions.recipes import Narrowed
from denv.inputs import checks
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.ranks import (
    CUMULATIVE_BINS,
    AboutRanks,
    edges_of,
    frechet,
)
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Needs, Restriction
from denv.knowledge.statements.copula_contract import Copula
from denv.knowledge.statements.elliptical_copulas import Gaussian
from denv.knowledge.statistics.rank_limits import ANGLE_BINS, covariance_near, pair_asked
from denv.knowledge.wording import listed
from denv.marginals.base import BinRequest
from denv.marginals.families import NORMAL
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.caching import cached_property
from denv_solvers.program import Rows

TOLERANCE = 1e-9  # for the rounding in a user's formula
_SURFACE_ERROR = 1e-12  # of a copula's value, with a wide margin


@dataclass(frozen=True, eq=False, repr=False)
class HasCopula(AboutRanks):
    """The ranks follow one copula, or any of those between two bounds."""

    family: Copula
    moment_bins: int = ANGLE_BINS  # on which its covariance is found

    def describe(self) -> str:
        article = "the" if self.settles else "a"
        names = listed(self.expressions)
        return f"The ranks of {names} follow {article} copula given by {self.family}."

    @property
    def settles(self) -> bool:
        return self.family.exact

    def needs(self) -> Needs:
        if self.family.exact:
            return Needs(ranked=self.expressions)
        levels = tuple(
            (each, 1 - level if reverse else level)
            for point in (self.family.points if isinstance(self.family, Between) else ())
            for each, level, reverse in zip(self.expressions, point, self.reversed_, strict=True)
        )
        return Needs(ranked=self.expressions, levels=levels, bins=CUMULATIVE_BINS)

    def implies(self, statistic: Any) -> Interval | None:
        return self._covariance if pair_asked(statistic, self.expressions) else None

    @cached_property
    def _covariance(self) -> Interval | None:
        """By Hoeffding's formula: that of the bins' centres sums C(u, v) - uv over their steps."""
        pair = tuple(self.variables)
        if isinstance(self.family, Gaussian) and all(map(_is_normal, pair)):
            lo, hi = self.family.parameter
            rho = Interval(lo, hi) if len(set(self.reversed_)) == 1 else Interval(-hi, -lo)
            return covariance_near(pair, rho, 0.0)
        bins_of = {
            each: each.marginal.cut(BinRequest(self.moment_bins, ranked=True)) for each in pair
        }
        spreads = [bins_of[each].shape for each in pair]
        if (angle := sum(each.angle for each in spreads)) >= math.pi:
            return None
        orders, margins = zip(*self.ranked(bins_of), strict=True)
        u, v = (edges_of(masses).below[1:-1] for masses in margins)
        a, b = (np.diff(s.centres[order]) / s.sd for s, order in zip(spreads, orders, strict=True))
        steps, error = np.outer(a, b), _SURFACE_ERROR * np.abs(a).sum() * np.abs(b).sum()
        ends = [steps * (surface - np.outer(u, v)) for surface in self.family.bounds(u, v)]
        found = Interval(np.minimum(*ends).sum() - error, np.maximum(*ends).sum() + error)
        return covariance_near(pair, found, angle)

    def table(self, bins_of: BinsOf) -> Axis:
        orders, margins = zip(*self.ranked(bins_of), strict=True)
        u, v = map(edges_of, margins)
        masses, errors = self._volumes(u.below, v.below)
        if self.family.symmetric:
            # Measured from the other corner, rare cells at the top keep their precision.
            other, other_errors = (
                a[::-1, ::-1] for a in self._volumes(u.above[::-1], v.above[::-1])
            )
            masses = np.where(other_errors < errors, other, masses)
            errors = np.minimum(errors, other_errors)
        bins = np.meshgrid(*orders, indexing="ij")
        states = {v: each.ravel() for v, each in zip(self.variables, bins, strict=True)}
        # A cell whose mass rounds to nothing is still possible.
        return Axis(states, np.maximum(masses, 1e-300).ravel(), errors.ravel())

    def restrict(self, context: RowContext) -> Restriction:
        if self.family.exact:
            return super().restrict(context)
        u, v = (edges_of(masses).below[1:] for _, masses in self.ranked(context.bins_of))
        lo, hi = self.family.bounds(u, v)
        rows: Rows = self.cumulative_rows(context, np.maximum(lo - 1e-14, 0), hi + 1e-14)
        loss = "every copula between the family's members was allowed, not only the members"
        return Restriction([[rows]], None if isinstance(self.family, Between) else loss)

    def _volumes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        surface = self.family.bounds(u, v)[0]
        if isinstance(self.family, FromFunction):
            check_copula(self.family, surface, u, v)
        volumes = np.diff(np.diff(surface, axis=0), axis=1)
        return volumes, self.family.error * np.maximum(u[1:, None], v[1:]) + np.maximum(-volumes, 0)


class FromFunction(HoldsFunctions, Copula):
    """A copula that the user gave as a function of (u, v)."""

    def __init__(self, function: Callable[[Any, Any], Any]) -> None:
        if isinstance(function, type) or not callable(function):
            raise InputError(
                f"a copula is a family with its parameter, such as Frank(spearman=0.6), or a "
                f"function of (u, v); got {function!r}"
            )
        self._function = function

    def __repr__(self) -> str:
        return getattr(self._function, "__name__", "a function")

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        a, b = np.meshgrid(u, v, indexing="ij")
        inside = (a > 0) & (b > 0)  # many formulas divide by zero on the border
        values = np.zeros(a.shape)
        values[inside] = checks.vectorised(self._function)(a[inside], b[inside])
        return values, values


@dataclass(frozen=True)
class Between(Copula):
    """Every copula that lies between two others and passes through some points."""

    lower: Copula | None
    upper: Copula | None
    points: Mapping[tuple[float, float], Interval]

    exact = False

    def __repr__(self) -> str:
        parts = [
            f"{k}={side}" for k, side in (("lower", self.lower), ("upper", self.upper)) if side
        ]
        return ", ".join(parts + [f"C{at}={checks.shown(c)}" for at, c in self.points.items()])

    @property
    def formulas(self) -> list[Expression]:
        return [formula for side in (self.lower, self.upper) if side for formula in side.formulas]

    def over(self, ranges: Narrowed) -> Self:
        lower, upper = (side and side.over(ranges) for side in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        lo, hi = frechet(u[:, None], v)
        if self.lower:
            lo = np.maximum(lo, self.lower.bounds(u, v)[0])
        if self.upper:
            hi = np.minimum(hi, self.upper.bounds(u, v)[1])
        for (a, b), value in self.points.items():
            # A copula rises no faster than either argument.
            lo = np.maximum(lo, value.lo - np.maximum(a - u, 0)[:, None] - np.maximum(b - v, 0))
            hi = np.minimum(hi, value.hi + np.maximum(u - a, 0)[:, None] + np.maximum(v - b, 0))
        return lo, hi


def _is_normal(variable: Variable) -> bool:
    key = variable.marginal.key
    return isinstance(key, tuple) and key[0] in (NORMAL, "norm")


def check_copula(function: Copula, surface: Floats, u: Floats, v: Floats) -> None:
    if not np.isfinite(surface).all():
        raise InputError(
            f"{function} is not a copula: it is not finite everywhere on the unit square"
        )
    if max(np.abs(surface[:, -1] - u).max(), np.abs(surface[-1] - v).max()) > TOLERANCE:
        raise InputError(f"{function} is not a copula: C(u, 1) must be u, and C(1, v) must be v")
    for i, j in np.argwhere(np.diff(np.diff(surface, axis=0), axis=1) < -TOLERANCE)[:1]:
        raise InputError(
            f"{function} is not a copula: it gives a negative probability near ({u[i]:g}, {v[j]:g})"
        )
