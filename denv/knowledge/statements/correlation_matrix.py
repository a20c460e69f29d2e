"""Whether a set of correlations can hold together (Ferson et al. 2004, §3.6.1)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from denv.errors import Infeasible, InputError, LimitError
from denv.inputs import checks
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statement import Statement
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statistics.pearson import ANY_CORRELATION, Pearson, corr

MOST_VARIABLES = 30


def correlation_matrix(entries: Any) -> list[list[Interval]]:
    """Check a matrix of correlations, and narrow each range to what the others leave possible.

    An entry is a number, a (lo, hi) pair, or None for unknown. Raises Infeasible if no positive
    semidefinite matrix fits. To state a matrix in a question, use `correlations`.

    >>> print(f"{correlation_matrix([[1, 0.9, None], [0.9, 1, 0.9], [None, 0.9, 1]])[0][2]:.1f}")
    [0.6, 1.0]
    """
    from denv_solvers.semidefinite import Completions

    lo, hi = _limits(entries)
    completions = Completions(lo, hi)
    if not completions.exist():
        raise Infeasible(
            "no variables can have these correlations: no matrix within the ranges is positive "
            "semidefinite. Widen the ranges, or set doubtful entries to None"
        )
    for i, j in np.argwhere(np.triu(lo < hi)):
        found = Interval(*sorted([-completions.most(i, j, -1), completions.most(i, j, 1)]))
        lo[i, j], hi[i, j] = lo[j, i], hi[j, i] = overlap(found, Interval(lo[i, j], hi[i, j]))
    return [list(map(Interval, *ends)) for ends in zip(lo, hi, strict=True)]


def correlations(variables: Any, entries: Any) -> list[Statement]:
    """A matrix as statements for `given`: `entries[i][j]` is `corr(variables[i], variables[j])`.

    An entry is a number, a (lo, hi) pair, or None for unknown.
    """
    lo, hi = _limits(entries)
    if not isinstance(variables, list | tuple | np.ndarray) or len(variables) != len(lo):
        raise InputError(f"give a list of {len(lo)} variables, one for each row of the matrix")
    return [
        corr(variables[i], variables[j]).between(lo[i, j], hi[i, j])
        for i, j in combinations(range(len(lo)), 2)
        if hi[i, j] - lo[i, j] < 2
    ]


def correlations_can_hold(statements: Sequence[Statement]) -> bool:
    """False if stated correlations around a cycle fit no positive semidefinite matrix."""
    singles = [s.single for s in statements if isinstance(s, InRange)]
    stated = [each for each in singles if each and type(each[0]) is Pearson]
    members = list(dict.fromkeys(x for measure, _ in stated for x in measure.expressions))
    if not 3 <= len(members) <= min(MOST_VARIABLES, len(stated)):
        return True
    from denv_solvers.semidefinite import Completions

    lo, hi = 2 * np.eye(len(members)) - 1, np.ones((len(members),) * 2)
    for measure, allowed in stated:
        i, j = map(members.index, measure.expressions)
        lo[i, j] = lo[j, i] = max(lo[i, j], allowed.lo)
        hi[i, j] = hi[j, i] = min(hi[i, j], allowed.hi)
    return bool(np.all(lo <= hi)) and Completions(lo, hi).exist()


def _limits(entries: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        rows = [list(row) for row in getattr(entries, "values", entries)]
    except TypeError:
        rows = []
    size = len(rows)
    if size > MOST_VARIABLES:
        raise LimitError(f"a correlation matrix can have {MOST_VARIABLES} rows, not {size}")
    if not size or any(len(row) != size for row in rows):
        raise InputError("a correlation matrix must be square")
    lo, hi = -np.ones((size, size)), np.ones((size, size))
    for i, j in np.ndindex(size, size):
        if rows[i][j] is not None:
            entry = checks.as_interval(rows[i][j], f"entry [{i}][{j}]")
            if entry not in Interval(-1 - 1e-12, 1 + 1e-12) or (i == j and entry.hi < 1 - 1e-12):
                raise InputError(
                    f"entry [{i}][{j}] is {entry}; it must be {'1' if i == j else ANY_CORRELATION}"
                )
            lo[i, j], hi[i, j] = np.clip(tuple(entry), -1, 1)
    lo, hi = np.maximum(lo, lo.T), np.minimum(hi, hi.T)
    for i, j in np.argwhere(lo > hi + 1e-12)[:1]:
        raise InputError(
            f"entries [{i}][{j}] and [{j}][{i}] disagree; the matrix must be symmetric"
        )
    np.fill_diagonal(lo, 1)
    np.fill_diagonal(hi, 1)
    return np.minimum(lo, hi), np.maximum(lo, hi)
