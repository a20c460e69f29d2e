"""`read_inputs`: a variable for each row of a register."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from denv.errors import InputError, LimitError
from denv.expressions.nodes import Variable
from denv.inputs import checks
from denv.inputs.combinations import mixture
from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.contents import Row
from denv.inputs.spreadsheets.grids import read_grid
from denv.inputs.spreadsheets.layout import HEADING_WITHIN, Layout
from denv.inputs.spreadsheets.register_columns import Role, group_column, name_columns, roles_of
from denv.inputs.spreadsheets.register_rows import items_of
from denv.inputs.spreadsheets.values import is_words
from denv.inputs.stated_families import Value, family_named, member
from denv.storage.reading import StrPath, as_path

MOST_INPUTS = 5000  # rows; each is checked against the sums of the others
_BY_OUTCOME = re.compile(r"optimistic|pessimistic|best|worst")
_NEEDS_HEADINGS = (
    "it needs a row of headings, such as item, min, likely and max, "
    "or name, distribution, mean and sd"
)


def read_inputs(
    path: StrPath,
    family: str | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Variable]:
    """A variable for each row of a register, in a CSV, TSV or xlsx file.

    A row gives a name, and either the least, the most likely and the greatest value, or a family
    and its parameters. Titles, headings of groups, totals and other columns are passed over.

    Parameters
    ----------
    path : str or path-like
        The file.
    family : str, optional
        The family of each row that names none, such as "pert" or "triangular". Without one, the
        row stands for every distribution that has its figures, as in `known`.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file leaves it open.
    encoding : str, optional
        The encoding of a text file that is neither Unicode nor Windows-1252.

    Returns
    -------
    dict of str to Variable
        The inputs by name, in the file's order. Nothing is assumed about their dependence.

    Raises
    ------
    InputError
        If a row has no name, lacks a figure or has figures that its family cannot have.
    LimitError
        If it has more than 5,000 rows, or the file is past the limits of `read_table`.

    Warns
    -----
    UserWarning
        If a row or a column could mean something else.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from denv import E, bounds
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "costs.csv")
    ...     _ = path.write_text("item,min,likely,max\\npiles,10,12,20\\nroof,5,6,10\\n")
    ...     costs = read_inputs(path, family="triangular")
    >>> print(f"{bounds(E(sum(costs.values()))).hi:.1f}")
    21.0
    """
    with checks.naming(f"read_inputs({str(path)!r})", None):
        default = None if family is None else family_named(family)
        table = _register(Layout(read_grid(path, sheet, encoding), decimal))
        inputs = _inputs(table, default)
    table.warn(f"read_inputs({as_path(path).name!r})")
    return inputs


def _register(layout: Layout) -> Table:
    """The table under the row whose headings name the most parameters."""
    rows = layout.grid.rows

    def parameters_named(at: int) -> int:
        if not all(cell == "" or is_words(cell) or "%" in str(cell) for cell in rows[at].cells):
            return 0
        return len(roles_of(Table(layout.grid, [rows[at]], rows[at + 1 : at + 20], None, [])))

    at = max(range(min(len(rows), HEADING_WITHIN)), key=parameters_named)
    if not parameters_named(at):
        raise InputError(_NEEDS_HEADINGS)
    table = layout.table(at, in_groups=True)
    if not table.body:
        raise InputError("it has a heading but no values")
    if len(table.body) > MOST_INPUTS:
        raise LimitError(f"a register can have {MOST_INPUTS:,} rows, not {len(table.body):,}")
    return table


def _inputs(table: Table, default: str | None) -> dict[str, Variable]:
    columns = _columns(table)
    family, chance = columns.pop("family", None), columns.pop("chance", None)
    if not columns:
        raise InputError(_NEEDS_HEADINGS)
    labels = name_columns(table, {k for k in (family, chance, *columns.values()) if k is not None})
    if not labels:
        raise InputError("no column names the rows; add one headed 'name'")
    lows, highs = np.transpose(table.ends(*columns.values()), (1, 2, 0))
    items = items_of(table, lows, labels, group_column(table), family)
    if not items:
        raise InputError("it holds no inputs")
    chances = _chances(replace(table, body=[table.body[item.at] for item in items]), chance)
    inputs = {}
    for item, probability in zip(items, chances, strict=True):
        row = table.body[item.at]
        figures: dict[Role, Value] = {
            role: lo if lo == hi else (lo, hi)
            for role, lo, hi in zip(
                columns, lows[item.at].tolist(), highs[item.at].tolist(), strict=True
            )
            if not np.isnan(lo)
        }
        with checks.naming(f"line {row.line},", item.name):
            own = default if family is None or row[family] == "" else family_named(str(row[family]))
            variable = _variable(table, row, columns, own, figures)
            if probability < 1:
                variable = mixture([variable, 0], [probability, 1 - probability])
        inputs[item.name] = variable.named(item.name)
    return inputs


def _columns(table: Table) -> dict[Role, int]:
    """The one column of each role."""
    roles = roles_of(table)
    for k in roles.pop("quantity", []):
        if any(cell not in ("", "1", 1) for cell in table.cells(k)):
            table.doubts.append(
                f"{table.option(k)} was not used; if the figures are for one unit, multiply by it"
            )
    for k in roles.pop("type", []):
        if any(_is_family(str(cell)) for cell in table.cells(k)):
            roles["family"] = [k]
    roles = {
        role: [k for k in columns if any(cell != "" for cell in table.cells(k))]
        for role, columns in roles.items()
    }
    if all(roles.get(role) for role in ("min", "mode", "max")) and "family" not in roles:
        roles.pop("mean", None)  # it is worked out from the three, perhaps in several ways
    for columns in roles.values():
        if len(columns) > 1:
            first, second, *_ = map(table.option, columns)
            raise InputError(f"the columns {first} and {second} give the same thing; keep one")
    return {role: columns[0] for role, columns in roles.items() if columns}


def _is_family(text: str) -> bool:
    try:
        return family_named(text) not in ("constant", "interval")  # a cost may be "fixed"
    except InputError:
        return False


def _chances(table: Table, k: int | None) -> list[float]:
    """The probability that each row's value arises at all, as a register of risks gives it."""
    if k is None:
        return [1.0] * len(table.body)
    in_percent = bool({"%", "percent"} & set(table.words(k)))
    chances = []
    for row, lo, hi in zip(table.body, *table.ends(k)[0], strict=True):
        chance = lo / 100 if in_percent and "%" not in str(row[k]) else lo
        if row[k] != "" and not (lo == hi and 0 <= chance <= 1):
            raise InputError(
                f"line {row.line}: {table.option(k)} must be one probability, such as 0.3 or 30%, "
                f"not {row[k]!r}"
            )
        chances.append(1.0 if row[k] == "" else float(chance))
    return chances


def _variable(
    table: Table, row: Row, columns: dict[Role, int], family: str | None, figures: dict[Role, Value]
) -> Variable:
    if figures.keys() == {"mode"} and family != "constant":
        table.doubts.append(f"line {row.line} has one figure, so it was read as a constant")
        return member("constant", figures)
    points = [columns[role] for role in ("min", "mode", "max") if role in figures]
    if len({"%" in str(row[k]) or "%" in table.words(k) for k in points}) > 1:
        raise InputError("only some of its figures are percentages; give them all as amounts")
    least, greatest = figures.get("min"), figures.get("max")
    if isinstance(least, float) and isinstance(greatest, float) and least > greatest:
        # For a gain, the optimistic figure is the greatest.
        if not _BY_OUTCOME.search(" ".join(table.words(columns["min"]))):
            raise InputError(f"its least value, {least:g}, is above its greatest, {greatest:g}")
        figures = figures | {"min": greatest, "max": least}
    return member(family, figures)
