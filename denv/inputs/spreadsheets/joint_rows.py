"""The columns of numbers in a file whose rows are joint observations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from denv.errors import InputError
from denv.inputs.spreadsheets import non_detects, samples
from denv.inputs.spreadsheets.columns import Column, Table
from denv.inputs.spreadsheets.grids import read_grid
from denv.inputs.spreadsheets.layout import Layout
from denv.inputs.spreadsheets.weights import COUNT, MASS, doubt
from denv.intervals.rounding import Floats
from denv.storage.reading import StrPath

# N, P and mass are as often things that were measured.
_WEIGHING = (COUNT | MASS | {"weights"}) - {"n", "p", "mass", "%"}


def read_columns(
    path: StrPath,
    columns: Sequence[Column] | None,
    weights: object,
    sheet: str | int | None,
    decimal: str | None,
    encoding: str | None,
) -> tuple[dict[str, Floats], Floats | None, list[int], Table]:
    """The columns by name, the weights if a column was named, each row's line, and the table."""
    layout = Layout(read_grid(path, sheet, encoding), decimal)
    named = [label for label in (*(columns or ()), weights) if isinstance(label, str)]
    table = layout.table(layout.heading_named(named[0]) if named else layout.first_data_row - 1)
    if not table.body:
        raise InputError("it has a heading but no values")
    is_named = isinstance(weights, Column) and weights is not False
    weighing = [table.find(weights)] if isinstance(weights, Column) and is_named else []
    chosen = _unnamed_choice(table, weighing) if columns is None else [*map(table.find, columns)]
    names = [
        label if isinstance(label, str) else table.names[k] or f"column {k + 1}"
        for k, label in zip(chosen, columns or chosen, strict=True)
    ]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two columns are headed {name!r}; give each its own heading")
    if not chosen:
        return {}, None, [], table
    numbers = []
    for k, (lo, hi) in zip(chosen + weighing, table.ends(*chosen, *weighing), strict=True):
        for at in np.flatnonzero(lo < hi)[:1]:
            row = table.body[at]
            raise InputError(
                f"line {row.line}: {table.option(k)} holds {row[k]!r}, which is not one number; "
                "read_table takes ranges and limits"
            )
        numbers.append(lo.copy())
    _doubt_other_columns(table, chosen + weighing, is_weighed=weights is not None)
    samples.doubt_summary(table, numbers[0])
    lines = [row.line for row in table.body]
    return dict(zip(names, numbers, strict=False)), numbers[-1] if weighing else None, lines, table


def _unnamed_choice(table: Table, weighing: list[int]) -> list[int]:
    """Every column of numbers, but for one with no heading that only counts the rows."""
    chosen = []
    for k in range(table.width):
        if k in weighing or (table.headings and not table.names[k] and table.counts_up(k)):
            continue
        if k in table.with_values:
            chosen.append(k)
        elif any(cell != "" for cell in table.cells(k)):
            table.doubts.append(
                f"the column {table.option(k)} holds text or dates, and was left out; "
                "name the columns that you want with columns="
            )
    return chosen


def _doubt_other_columns(table: Table, read: list[int], is_weighed: bool) -> None:
    """A column may weigh the rows, or flag values that are only limits."""
    for k in range(table.width):
        if not is_weighed and k in table.with_values and table.is_headed(k, _WEIGHING):
            doubt(table, k)
        elif k not in read and non_detects.flags_limits(table, k):
            table.doubts.append(
                f"the values were read as exact, though {table.option(k)} may flag some as "
                "limits; if it does not, remove that column"
            )
