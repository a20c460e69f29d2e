"""Whether a set of correlations can hold together (Ferson et al. 2004, §3.6.1)."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence, ValuesView
from itertools import chain, combinations
from typing import Any, Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from denv.errors import Infeasible, InputError, LimitError
from denv.expressions.nodes import Expression, Operand, Variable, is_number
from denv.inputs import checks
from denv.inputs.parameters import Parameter
from denv.inputs.spreadsheets.matrices import LabelledMatrix
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement, written
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.unknown import Unknown
from denv.knowledge.statistics.attainable import ANY_CORRELATION, Reach
from denv.knowledge.statistics.covariance import Covariance, ordered_pair
from denv.knowledge.statistics.kendall import kendall
from denv.knowledge.statistics.pearson import Pearson, corr, product_of_sds
from denv.knowledge.statistics.spearman import Spearman, spearman
from denv.knowledge.wording import listed
from denv_solvers.projections import are_ruled_out

MOST_ROWS = 300  # each pair is a statement, and reading 45,000 takes seconds
MOST_NARROWED = 30  # rows; the semidefinite program that narrows a matrix grows with its pairs
_CHECKED_PAIRS = 100  # of a larger matrix, against their marginals; the strongest are chosen

_KINDS = {"pearson": corr, "spearman": spearman, "kendall": kendall}

Limits = dict[tuple[Expression, Expression], Interval]
Matrix = Sequence[Sequence[Parameter | None]] | np.ndarray | LabelledMatrix  # or a DataFrame


def correlation_matrix(entries: Matrix) -> list[list[Interval]]:
    """Check a matrix of correlations, and narrow each range to what the others leave possible.

    To state a matrix in a question, use `correlations`.

    Parameters
    ----------
    entries : array_like, DataFrame or the result of `read_correlations`
        A square matrix. An entry is a number, a (lo, hi) pair, or None for unknown. One
        triangle may be left unknown.

    Returns
    -------
    list of list of Interval

    Raises
    ------
    Infeasible
        If no positive semidefinite matrix fits.
    InputError
        If the matrix is not square and symmetric, or an entry is not a correlation.
    LimitError
        If it has more than 30 rows.

    Examples
    --------
    >>> print(f"{correlation_matrix([[1, 0.9, None], [0.9, 1, 0.9], [None, 0.9, 1]])[0][2]:.1f}")
    [0.6, 1.0]
    """
    from denv_solvers.semidefinite import Completions

    lo, hi = _limits(by_labels(entries), MOST_NARROWED)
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


def correlations(
    variables: Sequence[Operand] | Mapping[str, Operand],
    entries: Matrix,
    *,
    kind: Literal["pearson", "spearman", "kendall"] = "pearson",
    within: float = 0.0,
) -> list[Statement]:
    """A matrix of correlations, as statements for `given`.

    Parameters
    ----------
    variables : list of Expression, or a mapping such as `read_inputs` returns
        One for each row. A matrix with labels is matched to them by name, and any other by
        position.
    entries : array_like, DataFrame or the result of `read_correlations`
        A square matrix. An entry is a number, a (lo, hi) pair, or None for unknown. One
        triangle may be left unknown.
    kind : {"pearson", "spearman", "kendall"}, default "pearson"
        The kind of correlation. The matrices of spreadsheet simulators are Spearman's.
    within : float, default 0
        How far each entry may be from the truth. With 0.1, an entry of 0.3 means 0.2 to 0.4.

    Returns
    -------
    list of Statement

    Raises
    ------
    InputError
        If the matrix is malformed, or only some of its labels are the variables' names.
    LimitError
        If it has more than 300 rows.

    Warns
    -----
    UserWarning
        If the variables have names and no label is one of them. The rows then go by position.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), correlations([x, y], [[1, (0, 0.6)], [None, 1]]))
    Interval(0.25, 0.4)
    """
    if (correlation := _KINDS.get(str(kind).casefold())) is None:
        raise InputError(f"kind must be 'pearson', 'spearman' or 'kendall', not {kind!r}")
    if isinstance(within, bool) or not is_number(within) or not 0 <= within <= 2:
        raise InputError(f"within must be a number from 0 to 2, such as 0.1, not {within!r}")
    if isinstance(variables, Mapping | ValuesView):
        variables = list(variables.values() if isinstance(variables, Mapping) else variables)
    if not isinstance(variables, list | tuple | np.ndarray):
        raise InputError("give a list of variables, one for each row of the matrix")
    lo, hi = _limits(by_labels(entries, variables), MOST_ROWS)
    if len(variables) != len(lo):
        raise InputError(f"give a list of {len(lo)} variables, one for each row of the matrix")
    if within:
        # Rounding keeps 0.3 - 0.1 the 0.2 that was meant.
        lo, hi = np.clip(np.round([lo - within, hi + within], 15), -1, 1)
    pairs = list(combinations(range(len(lo)), 2))
    stated = [
        correlation(variables[i], variables[j]).between(lo[i, j], hi[i, j])
        for i, j in pairs
        if hi[i, j] - lo[i, j] < 2
    ]
    if len(stated) < len(pairs):
        text = f"the other correlations of {listed(variables)} are unknown"
        stated.append(Unknown(text, written(*variables)))
    return stated


def by_labels(entries: Any, variables: Sequence[Any] | np.ndarray = ()) -> Any:
    """A labelled matrix, such as a DataFrame, as plain rows in the order of the variables.

    Labels that are numbers, or that name none of the variables, leave the rows in their order.
    """
    if not hasattr(entries, "columns"):
        return entries
    entries = _with_row_labels(entries)
    rows, columns = ([_plain(x) for x in labels] for labels in (entries.index, entries.columns))
    if all(label.isdigit() for label in rows) and len(rows) == len(columns):
        rows = rows if sorted(rows) == sorted(columns) else columns
    elif all(label.isdigit() for label in columns) and len(rows) == len(columns):
        columns = rows
    if len(set(rows)) < len(rows) or sorted(rows) != sorted(columns):
        if set(rows) & set(columns) and rows != columns:
            raise InputError("the rows and the columns of the matrix must have the same labels")
        return entries.values
    names = [_plain(variable) for variable in variables]
    if set(names) <= set(rows) and len(set(names)) == len(names) > 0:
        order = names
    elif any(name in rows and rows[at : at + 1] != [name] for at, name in enumerate(names)):
        raise InputError(
            f"the matrix is labelled {listed(entries.columns)}, but the variables are "
            f"{listed(variables)}; name them alike, or pass matrix.values to go by position"
        )
    else:
        order = rows
        named = names and all(getattr(each, "name", None) for each in variables)
        if named and not set(names) & set(rows) and not all(map(str.isdigit, rows)):
            warnings.warn(
                f"the matrix is labelled {listed(entries.columns)}, but the variables are "
                f"{listed(variables)}, so its rows were taken in order; name them alike to be sure",
                stacklevel=3,
            )
    return entries.values[np.ix_([*map(rows.index, order)], [*map(columns.index, order)])]


def _with_row_labels(frame: Any) -> Any:
    """A Polars frame has no index, and any frame may hold its rows' labels in its first column."""
    columns = list(frame.columns)
    if isinstance(frame, LabelledMatrix) or (
        hasattr(frame, "index") and len(columns) == len(frame)
    ):
        return frame
    values = np.array(frame.to_numpy(), dtype=object)
    if len(columns) == len(values) + 1 and all(isinstance(cell, str) for cell in values[:, 0]):
        return LabelledMatrix(list(values[:, 0]), columns[1:], values[:, 1:])
    if len(columns) != len(values):
        raise InputError("a correlation matrix must be square")
    return LabelledMatrix(columns, columns, values)


def _plain(label: object) -> str:
    return str(label).strip().casefold()


class StatedCorrelations:
    """What statements say outright of correlations: also by covariances, and by independence."""

    def __init__(self, statements: Sequence[Statement], asked: Sequence[Expression] = ()) -> None:
        self._limits: Limits = {}
        self._of_ranks: Limits = {}
        used = set()
        for statement in statements:
            if statement.single and (found := _as_correlation(*statement.single)) is not None:
                pair = ordered_pair(*statement.single[0].expressions)
                self._limits[pair] = overlap(self._limits.get(pair, found), found)
                used.add(statement.origin)
            elif statement.single and isinstance(statement.single[0], Spearman):
                self._of_ranks[ordered_pair(*statement.single[0].expressions)] = statement.single[1]
        self._members = list(dict.fromkeys([*asked, *chain(*self._limits)]))
        self._fits = len(self._members) <= MOST_NARROWED
        self._independence = [each for each in statements if isinstance(each, Independent)]
        self.used = frozenset(used if self._fits else ())

    def can_hold(self) -> bool:
        """False if a pair's marginals rule its correlation out, or if no matrix fits them all."""
        reach = Reach()
        strongest = sorted(self._limits.items(), key=lambda item: min(-item[1].lo, item[1].hi))
        for (x, y), allowed in strongest[: None if self._fits else _CHECKED_PAIRS]:
            if not (isinstance(x, Variable) and isinstance(y, Variable)):
                continue
            if reach.rules_out(x.marginal, y.marginal, allowed):
                return False
        ranked = list(dict.fromkeys(chain(*self._of_ranks)))
        matrices = (self._members, self._limits), (ranked, self._of_ranks)
        return all(
            _may_be_semidefinite(*self._matrix(members, limits))
            for members, limits in matrices
            if 3 <= len(members) <= MOST_ROWS
        )

    def between(self, x: Expression, y: Expression) -> Interval:
        """The correlations of two of the `asked` that leave the matrix positive semidefinite."""
        own = self._limits.get(ordered_pair(x, y), ANY_CORRELATION)
        if not self._fits or len(self._members) < 3:
            return own
        from denv_solvers.semidefinite import Completions

        completions = Completions(*self._matrix(self._members, self._limits))
        i, j = map(self._members.index, (x, y))
        ends = -completions.most(i, j, -1), completions.most(i, j, 1)
        return overlap(own, ANY_CORRELATION, Interval(*sorted(ends)))

    def _matrix(
        self, members: Sequence[Expression], limits: Limits
    ) -> tuple[np.ndarray, np.ndarray]:
        size = len(members)
        lo, hi = np.eye(size), np.eye(size)
        for (i, x), (j, y) in combinations(enumerate(members), 2):
            allowed = limits.get(ordered_pair(x, y), ANY_CORRELATION)
            if 0 in allowed and any(each.separates(x, y) for each in self._independence):
                allowed = Interval(0, 0)
            lo[i, j], hi[i, j] = lo[j, i], hi[j, i] = allowed
        return np.clip(lo, -1, 1), np.clip(hi, -1, 1)


def _may_be_semidefinite(lo: np.ndarray, hi: np.ndarray) -> bool:
    # Without a cycle any correlations fit, and most others fit at a glance.
    links = np.triu(hi - lo < 2, 1)
    if links.sum() + connected_components(links)[0] == len(lo) or any(
        np.linalg.eigvalsh(each)[0] >= 0 for each in ((lo + hi) / 2, np.clip(0, lo, hi))
    ):
        return True
    if are_ruled_out(lo, hi):
        return False
    from denv_solvers.semidefinite import Completions

    return len(lo) > MOST_NARROWED or Completions(lo, hi).exist()


def _as_correlation(measure: Measure, allowed: Interval) -> Interval | None:
    # By exact type, since a correlation of ranks is a kind of Pearson.
    if type(measure) not in (Pearson, Covariance) or len(set(measure.expressions)) < 2:
        return None
    if isinstance(measure, Pearson):
        return allowed
    sds = product_of_sds(*measure.expressions)
    if sds is None or not sds.lo > 0:
        return None
    # A covariance that the user computed may be out by its rounding.
    return (Ranges.of(*allowed) / (sds * Ranges.of(1 - 1e-9, 1 + 1e-9))).interval()


def _limits(entries: Any, most_rows: int) -> tuple[np.ndarray, np.ndarray]:
    try:
        rows = [list(row) for row in entries]
    except TypeError:
        rows = []
    size = len(rows)
    if size > most_rows:
        raise LimitError(f"a correlation matrix can have {most_rows} rows, not {size}")
    if not size or any(len(row) != size for row in rows):
        raise InputError("a correlation matrix must be square")
    lo, hi = -np.ones((size, size)), np.ones((size, size))
    for i, j in np.ndindex(size, size):
        if not _is_blank(rows[i][j]):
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


def _is_blank(entry: Any) -> bool:
    """None, or what a spreadsheet's empty cell becomes."""
    if isinstance(entry, str):
        return not entry.strip()
    return (
        entry is None or type(entry).__name__ == "NAType" or (is_number(entry) and entry != entry)
    )
