"""Dependence that is known exactly, or known to lie between two copulas."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Operand, spread_out
from denv.inputs import checks
from denv.inputs.parameters import Parameter
from denv.knowledge.ranks import (
    rank_subjects,
)
from denv.knowledge.statement import Statement, written
from denv.knowledge.statements.copula_contract import Copula
from denv.knowledge.statements.correlation_matrix import by_labels
from denv.knowledge.statements.elliptical_copulas import Elliptical
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.pair_copula import (
    TOLERANCE,
    Between,
    FromFunction,
    HasCopula,
    check_copula,
)
from denv.knowledge.wording import listed

Surface = Callable[[Any, Any], Any]  # a copula as a function of (u, v)

_CHECK_GRID = np.linspace(0, 1, 65)  # fine enough to catch a wrong formula at once


def copula(
    x: Operand | Sequence[Operand],
    y: Operand | Copula | Surface,
    family: Copula | Surface | None = None,
) -> Statement:
    """The ranks of the variables follow this copula, which fixes their dependence.

    Write `copula(x, y, family)` for a pair, and `copula([x, y, z], family)` for any number.

    Parameters
    ----------
    x, y : Expression
        The pair. Or `x` is a list of variables, and `y` is the family.
    family : copula or callable
        Such as `Frank(spearman=0.6)` or `Student(matrix, df=4)`. For a pair it may be a function of
        (u, v). With an interval parameter it stands for every copula between its members.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If the family is not a copula of that many variables.

    Examples
    --------
    >>> from denv import Clayton, P, bounds, uniform
    >>> x, y, z = (uniform(0, 1) for _ in range(3))
    >>> low = (x <= 0.5) & (y <= 0.5) & (z <= 0.5)
    >>> print(f"{bounds(P(low), copula([x, y, z], Clayton(2)), bins=4):.3f}")
    [0.316, 0.317]
    """
    many = family is None and isinstance(x, Iterable)
    members: tuple[Any, ...] = spread_out((x,)) if many else (x, y)
    chosen: Any = y if many else family
    subjects, reverse = rank_subjects("copula", *members)
    if not isinstance(chosen, Copula):
        chosen = FromFunction(chosen)
        check_copula(chosen, chosen.bounds(_CHECK_GRID, _CHECK_GRID)[0], _CHECK_GRID, _CHECK_GRID)
    chosen = chosen.of_many(len(members))
    if isinstance(chosen, Elliptical):
        chosen = chosen.arranged(lambda matrix: by_labels(matrix, members))
    if len(members) == 2:
        text = f"copula({members[0]}, {members[1]}, {chosen})"
        return HasCopula(text, subjects, reverse, chosen, mentions=written(*members))
    text = f"copula([{listed(members).replace(' and ', ', ')}], {chosen})"
    return JointCopula(text, subjects, reverse, chosen, mentions=written(*members))


def copula_between(
    x: Operand,
    y: Operand,
    lower: Copula | Surface | None = None,
    upper: Copula | Surface | None = None,
    *,
    points: Mapping[tuple[float, float], Parameter] | None = None,
) -> Statement:
    """The copula C of the pair lies between two others, or has known values at some points.

    Parameters
    ----------
    x, y : Expression
        The pair.
    lower, upper : copula or callable, optional
        A family such as `Frank(2)`, or a function of (u, v).
    points : dict, optional
        Values of C, or ranges for them, as in ``{(0.5, 0.5): 0.4}``.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If nothing is given, or the bounds cross.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> given = copula_between(x, y, points={(0.5, 0.5): (0.3, 0.4)})
    >>> print(f"{bounds(P(x + y >= 2), given).hi:.3f}")
    0.400
    """
    subjects, reverse = rank_subjects("copula_between", x, y)
    if lower is None and upper is None and not points:
        raise InputError("copula_between needs lower=, upper= or points=")
    known = {_point(at): checks.as_probability(c, f"C{at}") for at, c in (points or {}).items()}
    sides = [s if s is None or isinstance(s, Copula) else FromFunction(s) for s in (lower, upper)]
    band = Between(sides[0], sides[1], known)
    u, v = (np.union1d(_CHECK_GRID, [at[axis] for at in known]) for axis in (0, 1))
    lo, hi = band.bounds(u, v)
    for i, j in np.argwhere(~(lo <= hi + TOLERANCE))[:1]:
        raise InputError(
            f"copula_between: the bounds cross. C({u[i]:g}, {v[j]:g}) would have to be at least "
            f"{lo[i, j]:.4g} and at most {hi[i, j]:.4g}, counting the limits on every copula"
        )
    return HasCopula(
        f"copula_between({x}, {y}, {band})", subjects, reverse, band, mentions=written(x, y)
    )


def _point(at: Any) -> tuple[float, float]:
    if np.shape(at) != (2,):
        raise InputError(f"each key of points must be a pair of probabilities, not {at!r}")
    u, v = (checks.as_probability(level, f"the point {at}").lo for level in at)
    return u, v
