"""`from_rows`: the variables of a table of joint observations or draws."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from denv.errors import InputError, did_you_mean
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Variable, variables
from denv.inputs import checks
from denv.inputs.frames import read_frame
from denv.intervals.rounding import Flags
from denv.knowledge.statement import Statement
from denv.knowledge.statements.observed import Observed, RowData
from denv.knowledge.wording import listed
from denv.storage.reading import StrPath


class DataFrame(Protocol):
    """A frame of pandas, Polars or the like."""

    @property
    def columns(self) -> object: ...


def from_rows(
    table: DataFrame | Mapping[str, ArrayLike] | np.ndarray | StrPath,
    columns: Sequence[str | int] | None = None,
    weights: str | int | ArrayLike | Literal[False] | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Rows:
    """A variable for each column of a table, whose rows are joint observations or draws.

    Alone, this states only the marginals. To state that the columns depend on each other as they do
    in the rows, pass `as_observed()` of the result as `given`.

    Parameters
    ----------
    table : DataFrame, dict of arrays, or path
        A frame of pandas or Polars, columns by their names, or a CSV, TSV or xlsx file.
    columns : list of str or int, optional
        The columns to take, by heading or by position from 0. The default is all that hold
        numbers. For a plain array of rows, these are the names to give its columns.
    weights : str, int, array_like or False, optional
        The column that weighs the rows, or a weight for each. By default they count equally, and
        False says that this is meant.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    decimal : {".", ","}, optional
        The decimal mark of a file. It is needed only if the file leaves it open.
    encoding : str, optional
        The encoding of a text file that is neither Unicode nor Windows-1252.

    Returns
    -------
    Rows
        A mapping from each column's name to its variable.

    Raises
    ------
    InputError
        If the table is empty, two columns have one heading, or a value is not one finite number.
    LimitError
        If it has more than 25 million values, or a file is past the limits of `read_table`.

    Warns
    -----
    UserWarning
        If a column of text, or a row that lacks a value, is left out.

    Examples
    --------
    >>> from denv import P, bounds
    >>> rows = from_rows({"fire": [0, 1, 2, 3], "flood": [1, 0, 3, 2]})
    >>> large = P(sum(rows.values()) > 5)
    >>> bounds(large), bounds(large, rows.as_observed())
    (Interval(0, 0.25), Interval(0, 0))
    """
    is_file = isinstance(table, str | os.PathLike)
    with checks.naming(f"from_rows({str(table)!r})" if is_file else "from_rows", None):
        options = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
        frame = read_frame(table, columns, weights, options)
    return Rows(RowData.of(frame.columns, frame.weights))


class Rows(Mapping[str, Variable]):
    """The variables of a table's columns, by name, as `from_rows` returns them."""

    def __init__(self, data: RowData) -> None:
        self._data = data
        self._variables = {str(variable.name): variable for variable in data.values}

    def as_observed(self, where: Expression | ArrayLike | None = None) -> Statement:
        """The statement that the columns are paired as in the rows.

        Parameters
        ----------
        where : condition or array_like of bool, optional
            A condition on the columns, or True or False for each row. Only the rows that meet it
            keep their pairing, and the values of the others may be paired in any way.

        Returns
        -------
        Statement

        Raises
        ------
        InputError
            If `where` is not a condition on these columns alone.

        References
        ----------
        Bernard and Vanduffel (2015), A new approach to assessing model risk in high dimensions.

        Examples
        --------
        >>> from denv import P, bounds
        >>> rows = from_rows({"fire": [0, 1, 2, 3], "flood": [1, 0, 3, 2]})
        >>> usual = rows.as_observed(where=rows["fire"] < 2)
        >>> bounds(P(sum(rows.values()) > 4), usual)
        Interval(0.25, 0.5)
        """
        names = listed(self._variables)
        if where is None:
            return Observed.of(f"{names} as observed", self._data)
        kept = self._meeting(where)
        shown = f"where {where}" if isinstance(where, Expression) else f"in {kept.sum():,} rows"
        return Observed.of(f"{names} as observed {shown}", self._data, kept)

    def _meeting(self, where: Expression | ArrayLike) -> Flags:
        count = len(self._data.weights)
        if not isinstance(where, Expression):
            flags = np.array(where)
            if flags.dtype != bool or flags.shape != (count,):
                raise InputError(
                    f"where must be a condition, or True or False for each of the {count} rows"
                )
            return flags
        if not where.is_condition:
            raise InputError(f"where must be a condition such as {where} <= 10, not {where}")
        if others := [
            variable for variable in variables(where) if variable not in self._data.values
        ]:
            raise InputError(f"where may use only the table's own columns, and not {others[0]}")
        # A row that rounding leaves in doubt is not kept, which assumes less.
        return self._data.ranges(canonical(where), {}).lo == 1

    def __getitem__(self, name: str) -> Variable:
        if name not in self._variables:
            raise KeyError(f"no column is headed {name!r}{did_you_mean(str(name), self)}")
        return self._variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __repr__(self) -> str:
        return f"Rows({len(self._data.weights):,} rows of {listed(self._variables)})"
