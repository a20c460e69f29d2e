"""Dependence that is known exactly, or known to lie between two copulas."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Variable, as_expression
from denv.inputs import checks
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.copula_families import Copula
from denv.knowledge.ranks import (
    CUMULATIVE_BINS,
    AboutRanks,
    edges_of,
    frechet,
    rank_subjects,
    table_rows,
)
from denv.knowledge.scene import Scene
from denv.knowledge.statement import Labels, Needs, Restriction, Statement
from denv.marginals.focal import Focal
from denv.tableaux.axes import Axis, Cuts
from denv_solvers.program import Rows

_CHECK_GRID = np.linspace(0, 1, 65)
_TOLERANCE = 1e-9
_MARGIN_TOLERANCE = 1e-6


def copula(x: Any, y: Any, family: Any) -> Statement:
    """The pair has this copula: a family such as `Frank(spearman=0.6)`, or a function of (u, v).

    A family with an interval parameter stands for every copula that lies between its members.
    """
    subjects, reverse = rank_subjects("copula", x, y)
    if not isinstance(family, Copula):
        family = _Function(family)
        _check_copula(family, family.bounds(_CHECK_GRID, _CHECK_GRID)[0], _CHECK_GRID, _CHECK_GRID)
    return HasCopula(f"copula({x}, {y}, {family})", subjects, reverse, family)


def copula_between(
    x: Any,
    y: Any,
    lower: Any = None,
    upper: Any = None,
    *,
    points: Mapping[tuple[float, float], Any] | None = None,
) -> Statement:
    """The copula C of the pair lies between two families or functions; either may be left out.

    `points` gives values of C, or ranges for them, as in {(0.5, 0.5): 0.4}.
    """
    subjects, reverse = rank_subjects("copula_between", x, y)
    if lower is None and upper is None and not points:
        raise InputError("copula_between needs lower=, upper= or points=")
    known = {_point(at): checks.as_probability(c, f"C{at}") for at, c in (points or {}).items()}
    sides = [s if s is None or isinstance(s, Copula) else _Function(s) for s in (lower, upper)]
    band = _Band(sides[0], sides[1], known)
    u, v = (np.union1d(_CHECK_GRID, [at[axis] for at in known]) for axis in (0, 1))
    lo, hi = band.bounds(u, v)
    for i, j in np.argwhere(~(lo <= hi + _TOLERANCE))[:1]:
        raise InputError(
            f"copula_between: the bounds cross. C({u[i]:g}, {v[j]:g}) would have to be at least "
            f"{lo[i, j]:.4g} and at most {hi[i, j]:.4g}, counting the limits on every copula"
        )
    return HasCopula(f"copula_between({x}, {y}, {band})", subjects, reverse, band)


def joint(x: Any, y: Any, masses: Any) -> Statement:
    """`masses[i][j]` is the probability of bin i of `x` together with bin j of `y`."""
    pair = [as_expression(each) for each in (x, y)]
    with checks.naming(f"joint({x}, {y})", None):
        margins = [_given_masses(each) for each in pair]
        if pair[0] is pair[1]:
            raise InputError("it needs two different variables")
        shape = tuple(map(len, margins))
        try:
            table = np.array(masses, dtype=float)
        except (TypeError, ValueError):
            table = np.empty(0)
        if table.shape != shape:
            raise InputError(
                f"masses must be numbers in {shape[0]} rows (for {x}) of {shape[1]} (for {y})"
            )
        table = checks.as_masses(table.ravel(), table.size, normalize=None).reshape(shape)
        for axis, (variable, margin) in enumerate(zip(pair, margins, strict=True)):
            sums = table.sum(axis=1 - axis)
            wrong = (np.abs(sums - margin) > _MARGIN_TOLERANCE) | ((sums > 0) != (margin > 0))
            for index in np.flatnonzero(wrong)[:1]:
                raise InputError(
                    f"{('row', 'column')[axis]} {index} sums to {sums[index]:.7g}, but bin {index} "
                    f"of {variable} has mass {margin[index]:.7g}"
                )
    return Joint(f"joint({x}, {y}, {shape[0]}×{shape[1]} masses)", tuple(pair), table)


@dataclass(frozen=True, eq=False, repr=False)
class HasCopula(AboutRanks):
    family: Copula

    @property
    def settles(self) -> bool:
        return self.family.exact

    def needs(self) -> Needs:
        if self.family.exact:
            return Needs(ranked=self.expressions)
        levels = tuple(
            (each, 1 - level if reverse else level)
            for point in (self.family.points if isinstance(self.family, _Band) else ())
            for each, level, reverse in zip(self.expressions, point, self.reversed_, strict=True)
        )
        return Needs(ranked=self.expressions, levels=levels, bins=CUMULATIVE_BINS)

    def table(self, cuts: Cuts) -> Axis:
        orders, margins = zip(*self.ranked(cuts), strict=True)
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

    def restrict(self, scene: Scene) -> Restriction:
        if self.family.exact:
            return super().restrict(scene)
        u, v = (edges_of(masses).below[1:] for _, masses in self.ranked(scene.cuts))
        lo, hi = self.family.bounds(u, v)
        rows: Rows = self.cumulative_rows(scene, np.maximum(lo - 1e-14, 0), hi + 1e-14)
        loss = "every copula between the family's members was allowed, not only the members"
        return Restriction([[rows]], None if isinstance(self.family, _Band) else loss)

    def _volumes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        surface = self.family.bounds(u, v)[0]
        if isinstance(self.family, _Function):
            _check_copula(self.family, surface, u, v)
        volumes = np.diff(np.diff(surface, axis=0), axis=1)
        return volumes, 16 * EPS * np.maximum(u[1:, None], v[1:]) + np.maximum(-volumes, 0)


@dataclass(frozen=True, eq=False, repr=False)
class Joint(Statement):
    masses: Floats

    labels = Labels.PRIVATE

    @property
    def settles(self) -> bool:
        return True

    def needs(self) -> Needs:
        return Needs(whole=self.expressions)

    def table(self, cuts: Cuts) -> Axis:
        cells = np.nonzero(self.masses)
        bins = {}
        for variable, elements in zip(self.variables, cells, strict=True):
            of_element = cuts[variable].of_element
            assert of_element is not None
            bins[variable] = of_element[elements]
        return Axis(bins, self.masses[cells])

    def restrict(self, scene: Scene) -> Restriction:
        return Restriction([[table_rows(scene, self.table(scene.cuts))]])


class _Function(Copula):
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
class _Band(Copula):
    lower: Copula | None
    upper: Copula | None
    points: Mapping[tuple[float, float], Interval]

    exact = False

    def __repr__(self) -> str:
        parts = [
            f"{k}={side}" for k, side in (("lower", self.lower), ("upper", self.upper)) if side
        ]
        return ", ".join(parts + [f"C{at}={checks.shown(c)}" for at, c in self.points.items()])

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


def _check_copula(function: Copula, surface: Floats, u: Floats, v: Floats) -> None:
    if not np.isfinite(surface).all():
        raise InputError(
            f"{function} is not a copula: it is not finite everywhere on the unit square"
        )
    if max(np.abs(surface[:, -1] - u).max(), np.abs(surface[-1] - v).max()) > _TOLERANCE:
        raise InputError(f"{function} is not a copula: C(u, 1) must be u, and C(1, v) must be v")
    for i, j in np.argwhere(np.diff(np.diff(surface, axis=0), axis=1) < -_TOLERANCE)[:1]:
        raise InputError(
            f"{function} is not a copula: it gives a negative probability near ({u[i]:g}, {v[j]:g})"
        )


def _point(at: Any) -> tuple[float, float]:
    if np.shape(at) != (2,):
        raise InputError(f"each key of points must be a pair of probabilities, not {at!r}")
    u, v = (checks.as_probability(level, f"the point {at}").lo for level in at)
    return u, v


def _given_masses(variable: Any) -> Floats:
    if not isinstance(variable, Variable) or not isinstance(variable.marginal, Focal):
        raise InputError(f"{variable} was not given as bins; use a histogram, focal or discrete")
    if variable.is_condition:
        raise InputError(f"{variable} is an event; state P(a & b) instead")
    return variable.marginal.given_masses
