"""`read_correlations`: a labelled matrix in a file."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import InputError, LimitError, did_you_mean
from denv.inputs import checks
from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.contents import Cell, Row, folded
from denv.inputs.spreadsheets.grids import read_grid
from denv.inputs.spreadsheets.layout import HEADING_WITHIN, TOTAL, Layout
from denv.inputs.spreadsheets.values import column_ends, decimal_mark, is_words
from denv.intervals.rounding import Floats
from denv.storage.reading import StrPath, as_path

MOST_LABELS = 1000  # the entries grow with their square, to a million
_ROUNDING = 1e-12  # of a correlation that a spreadsheet computed


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """A symmetric matrix with a name for each row. It has these attributes of a DataFrame.

    Attributes
    ----------
    index, columns : list of str
        The names of the rows, and the same for the columns.
    values : numpy.ndarray
        The entries. One that is unknown is NaN, and a range is a (lo, hi) pair.
    """

    index: list[str]
    columns: list[str]
    values: np.ndarray

    ndim = 2

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype)


def read_correlations(
    path: StrPath,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LabelledMatrix:
    """A matrix of correlations from a CSV, TSV or xlsx file.

    The variables' names run across the top, and usually down the left side too. Either triangle
    and the diagonal may be empty. A cell may hold a range, and a pair with no entry is unknown.

    Parameters
    ----------
    path : str or path-like
        The file.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file leaves it open.
    encoding : str, optional
        The encoding of a text file that is neither Unicode nor Windows-1252.

    Returns
    -------
    LabelledMatrix
        For `correlations`, `correlation_matrix`, `Gaussian` or `Student`. Its rows are matched to
        the variables by name.

    Raises
    ------
    InputError
        If the rows and the columns have different names, an entry is not a correlation, or the
        two triangles disagree.
    LimitError
        If the matrix has more than 1,000 rows, or the file is past the limits of `read_table`.

    Warns
    -----
    UserWarning
        If a line could mean something else.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from denv import correlations, normal
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pairs.csv")
    ...     _ = path.write_text(",wind,wave\\nwind,1,\\nwave,0.7,1\\n")
    ...     matrix = read_correlations(path)
    >>> correlations([normal(2, 1, name="wave"), normal(9, 3, name="wind")], matrix)
    [0.7 <= corr(wave, wind) <= 0.7]
    """
    with checks.naming(f"read_correlations({str(path)!r})", None):
        layout = Layout(read_grid(path, sheet, encoding), decimal)
        at = _heading_row(layout)
        # A variable may be called Total, and its row is then no sum.
        keep = next((key for key in map(folded, layout.grid.rows[at].cells) if key in TOTAL), None)
        table = layout.table(at, keep)
        names, columns, rows = _labelled(table)
        matrix = _symmetric(names, rows, *_ends(table, rows, columns))
    table.warn(f"read_correlations({as_path(path).name!r})")
    return LabelledMatrix(names, list(names), matrix)


def _heading_row(layout: Layout) -> int:
    """The first row whose cells come again as labels down the side, or else the usual heading."""
    rows = layout.grid.rows
    for at, row in enumerate(rows[:HEADING_WITHIN]):
        across = {folded(cell) for cell in row.cells if is_words(cell)}
        below = rows[at + 1 : at + HEADING_WITHIN]
        if len(across & {folded(cell) for each in below for cell in each.cells}) > 1:
            return at
    for at, row in enumerate(rows[:HEADING_WITHIN]):
        below = [other for other in rows[at + 1 :] if not is_words(other[_first_filled(other)])]
        if _is_numbered_alike(row, rows[at + 1 :]) or _counts_columns(row, below):
            return at
    if not 0 < layout.first_data_row < len(rows):
        raise InputError("it needs a row of the variables' names, with the correlations below")
    return layout.first_data_row - 1


def _is_numbered_alike(heading: Row, below: list[Row]) -> bool:
    """Whether a row's cells, which may be numbers, come again at the start of the next rows."""
    across = [folded(cell) for cell in heading.cells if cell != ""]
    # The corner may have a heading. It must be words, since any matrix repeats its first row.
    for labels in (across, across[1:]) if is_words(across[0]) else (across,):
        down = {folded(row[_first_filled(row)]) for row in below[: len(labels)]}
        if 1 < len(labels) == len(down) and set(labels) == down:
            return True
    return False


def _counts_columns(heading: Row, below: list[Row]) -> bool:
    """Whether a row reads 0, 1, 2 or 1, 2, 3, over just that many rows with no labels."""
    across = [folded(cell) for cell in heading.cells if cell != ""]
    counts = ([str(start + k) for k in range(len(below))] for start in (0, 1))
    return len(across) > 1 and across in counts


def _labelled(table: Table) -> tuple[list[str], list[int], list[Row]]:
    """The names, and the column and the row of each."""
    heading, body = table.headings[0], table.body
    if not body:
        raise InputError(f"there are no correlations under the names on line {heading.line}")
    side = _side(heading, body)
    down = [folded(row[side]) for row in body]
    has_side = (
        any(is_words(row[side]) for row in body)
        or heading[side] == ""
        or _is_numbered_alike(heading, body)
    )
    columns = [k for k, cell in enumerate(heading.cells) if cell != ""]
    # R leaves out the corner, so that each name stands one place left of its column.
    shift = has_side and folded(heading[side]) in down and len(columns) == len(body)
    if has_side and not shift:
        remarks = {k for k in columns if k not in table.with_values and any(table.cells(k))}
        columns = [
            k for k in columns if k != side and (k not in remarks or folded(heading[k]) in down)
        ]
    if len(columns) > MOST_LABELS:
        raise LimitError(f"a matrix can have {MOST_LABELS:,} rows, not {len(columns):,}")
    names, across = [_text(heading[k]) for k in columns], [folded(heading[k]) for k in columns]
    columns = [k + shift for k in columns]
    _check_names(across, down if has_side else across)
    if len(body) != len(names):
        raise InputError(f"it has {len(names)} names but {len(body)} rows; label each row")
    used = {side, *columns}
    for row in body:
        for k, cell in enumerate(row.cells):
            if k not in used and cell != "" and not is_words(cell):
                raise InputError(f"line {row.line}, column {k + 1}: {cell!r} is under no name")
    return names, columns, [body[down.index(key)] for key in across] if has_side else body


def _side(heading: Row, body: list[Row]) -> int:
    """The column of the rows' labels, or the first if none repeats the heading."""
    across = {folded(cell) for cell in heading.cells if is_words(cell)}
    cells = ((k, cell) for row in body[:HEADING_WITHIN] for k, cell in enumerate(row.cells))
    found = Counter(k for k, cell in cells if folded(cell) in across)
    return found.most_common(1)[0][0] if found else min(map(_first_filled, body))


def _check_names(across: list[str], down: list[str]) -> None:
    for own, other, has, lacks in (
        (down, across, "row", "column"),
        (across, down, "column", "row"),
    ):
        for name in own:
            if own.count(name) > 1:
                raise InputError(f"two {has}s are named {name!r}; give each its own name")
            if name not in other:
                raise InputError(
                    f"there is a {has} named {name!r} but no such {lacks}; the rows and the "
                    f"columns need the same names{did_you_mean(name, set(other) - set(own))}"
                )


def _ends(table: Table, rows: list[Row], columns: list[int]) -> tuple[Floats, Floats]:
    table.mark_read(*columns)
    mark = decimal_mark(table.grid, (row[k] for row in rows for k in columns), table.decimal)
    lo, hi = np.transpose([column_ends(rows, k, mark) for k in columns], (1, 2, 0))
    diagonal = np.eye(len(rows), dtype=bool)
    for wrong, cure in (
        ((lo < -1 - _ROUNDING) | (hi > 1 + _ROUNDING), "a correlation lies between -1 and 1"),
        (diagonal & (hi < 1 - _ROUNDING), "a variable's correlation with itself is 1"),
    ):
        for i, j in np.argwhere(wrong)[:1]:
            cell = rows[i][columns[j]]
            raise InputError(f"line {rows[i].line}, column {columns[j] + 1} is {cell!r}; {cure}")
    return np.where(diagonal, 1.0, lo), np.where(diagonal, 1.0, hi)


def _symmetric(names: list[str], rows: list[Row], lo: Floats, hi: Floats) -> np.ndarray:
    lo, hi = np.fmax(lo, lo.T), np.fmin(hi, hi.T)
    for i, j in np.argwhere(lo > hi + _ROUNDING)[:1]:
        raise InputError(
            f"lines {rows[i].line} and {rows[j].line} disagree on the correlation of {names[i]} "
            f"and {names[j]}; make them equal, or leave one triangle empty"
        )
    ranges = np.argwhere(lo < hi)
    values = lo.astype(object) if len(ranges) else lo
    for i, j in ranges:
        values[i, j] = float(lo[i, j]), float(hi[i, j])
    return values


def _first_filled(row: Row) -> int:
    return next(k for k, cell in enumerate(row.cells) if cell != "")


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else folded(cell)
