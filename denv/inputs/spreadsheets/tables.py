"""`read_table`: find the table in a file, tell its shape, and make a variable of it."""

from __future__ import annotations

from typing import Literal

from denv.errors import InputError
from denv.expressions.nodes import Variable
from denv.inputs import checks
from denv.inputs.data import Missing, Observations, Support
from denv.inputs.headings import LOWER, UPPER
from denv.inputs.spreadsheets import quantiles
from denv.inputs.spreadsheets.brackets import heads_brackets, read_brackets
from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.grids import read_grid
from denv.inputs.spreadsheets.layout import HEADING_WITHIN, Layout
from denv.inputs.spreadsheets.ranges import Choice, read_rows
from denv.inputs.spreadsheets.values import as_value
from denv.inputs.spreadsheets.weights import COUNT, MASS
from denv.storage.reading import StrPath, as_path

_LEAST_YEAR = 1900  # a number this large is a column's heading, and not its position


def read_table(
    path: StrPath,
    column: str | int | None = None,
    *,
    row: str | None = None,
    lo: str | int | None = None,
    hi: str | int | None = None,
    weights: str | int | Literal[False] | None = None,
    non_detect: str | int | Literal[False] | None = None,
    sheet: str | int | None = None,
    confidence: float | None = None,
    support: Support | None = None,
    missing: Missing = "drop",
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Variable:
    """A variable from a CSV, TSV or xlsx file.

    The file may hold samples, ranges or brackets with counts or masses, experts' quantiles, or
    return periods. Columns are given by their heading, or by their position from 0.

    Parameters
    ----------
    path : str or path-like
        The file.
    column : str or int, optional
        The column of values. It is needed if there are several.
    row : str, optional
        The label of the row to read, where brackets or quantiles run across the heading.
        Without it, all rows are pooled.
    lo, hi : str or int, optional
        The columns of the ranges' lower and upper ends, in place of `column`.
    weights : str, int or False, optional
        The column of counts or masses. False makes the rows count equally.
    non_detect : str, int or False, optional
        The column of flags, such as TRUE, 1, < or U, on the values that are only upper limits.
        False ignores any such column.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    confidence : float, optional
        A level such as 0.95, to widen samples or counts by a Kolmogorov-Smirnov band.
    support : (float, float), optional
        The least and the greatest that a value can be. Without it, a non-detect reaches down
        to 0 if no value is negative.
    missing : {"drop", "unknown", "refuse"}, default "drop"
        Whether missing values are left out with a warning, count as anywhere in the support,
        or are an error.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file leaves it open, as 1.234 alone may.
    encoding : str, optional
        The encoding of a text file that is neither Unicode nor Windows-1252.
    name : str, optional
        What results and messages call the variable. The default is the heading in `column`.

    Returns
    -------
    Variable
        Every distribution that agrees with the table.

    Raises
    ------
    InputError
        If the file or a cell cannot be read, or an option is needed to tell what to read.
    LimitError
        If the file has more than 50 MB, or a sheet more than ten million cells.

    Warns
    -----
    UserWarning
        If values are left out, or the table could mean something else. The warning names the
        line or the column, and the cure.

    See Also
    --------
    from_data : The same from a list, an array or a pandas column.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from denv import E, bounds, read_table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wells.csv")
    ...     _ = path.write_text("lead,censored\\n2,FALSE\\n4,TRUE\\n")
    ...     lead = read_table(path, "lead", non_detect="censored")
    >>> bounds(E(lead))
    Interval(1, 3)
    """
    with checks.naming(f"read_table({str(path)!r})", name):
        choice = Choice(column, lo, hi, weights, non_detect)
        _check_options(choice, row)
        layout = Layout(read_grid(path, sheet, encoding), decimal)
        table, found = _read(layout, choice, None if row is None else str(row))
        file = as_path(path).name
        table.warn(f"read_table({file!r})")
        marginal = found.marginal(confidence, support, missing, name or file)
    chosen = column if column is not None else row
    return Variable(
        marginal,
        f"read_table({file!r}{'' if chosen is None else f', {chosen!r}'})",
        name or (column if isinstance(column, str) else None),
    )


def _check_options(choice: Choice, row: str | None) -> None:
    if (choice.lo is None) != (choice.hi is None):
        raise InputError("give both lo= and hi=, for the two ends of each range")
    if sum(each is not None for each in (choice.column, choice.lo, row)) > 1:
        raise InputError(
            "give only one of column= for samples, lo= and hi= for ranges, and row= for brackets"
        )


def _read(layout: Layout, choice: Choice, row: str | None) -> tuple[Table, Observations]:
    """Try the shapes that run across the heading, and then those that run down columns."""
    down = choice.lo is not None or _is_named(choice.non_detect)
    top = layout.grid.rows[: min(layout.first_data_row + 1, HEADING_WITHIN)]
    for at, heading in enumerate(top if choice.column is None and not down else ()):
        if quantiles.levels_in(heading):
            table = layout.table(at, keep=row)
            return table, quantiles.read_experts(table, row, choice.weights)
        if not _is_named(choice.weights) and heads_brackets(layout, at):
            table = layout.table(at, keep=row)
            return table, read_brackets(table, row)
    if row is not None:
        raise InputError(
            "row= needs brackets such as <10, 10-20 and >20, or quantiles such as q05 and q95, "
            "across a heading; it cannot go with weights= for brackets, or with non_detect="
        )
    table = layout.table(_heading_row(layout, choice))
    if table.body and not table.headings and heads_brackets(layout, first := layout.first_data_row):
        table.doubts.append(
            f"line {layout.grid.rows[first].line} was read as values; if it holds brackets with "
            "counts below, pass no columns, and otherwise add a row of headings"
        )
    periods = None if down or choice.weights is not None else quantiles.period_column(table)
    found = None if periods is None else quantiles.read_periods(table, periods, choice.column)
    return table, found or read_rows(table, choice)


def _is_named(column: str | int | None) -> bool:
    return column is not None and column is not False


def _heading_row(layout: Layout, choice: Choice) -> int:
    for named in (choice.column, choice.lo, choice.weights, choice.non_detect):
        if isinstance(named, str) or (isinstance(named, int) and named >= _LEAST_YEAR):
            return layout.heading_named(str(named))
    rows, usual = layout.grid.rows, layout.first_data_row - 1
    if choice.column is not None:
        return usual
    # Headings such as lo and hi are known wherever they stand, even under a block of other figures.
    for at, row in enumerate(rows[:HEADING_WITHIN]):
        table = Table(layout.grid, [row], rows[at + 1 : at + 6], None, [])
        ends = table.headed(LOWER) is not None and table.headed(UPPER) is not None
        weight = table.headed(COUNT | MASS)
        headed = [k for k in table.with_values if table.names[k] and not as_value(row[k])]
        if ends or (weight in headed and len(headed) > 1):
            return at
    return usual
