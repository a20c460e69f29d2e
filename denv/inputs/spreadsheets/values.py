"""Read a table's cells as values, with one decimal mark for the whole table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice

import numpy as np

from denv.errors import InputError
from denv.inputs.cells import is_meant_as_value, read_cell
from denv.inputs.spreadsheets.contents import Cell, Grid, Row
from denv.inputs.spreadsheets.formulas import CURE, UNCOMPUTED
from denv.intervals.rounding import Floats

# Each cell that is examined is read under both marks, which is slow for a whole large table.
_MOST_EXAMINED = 20_000
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")  # a column without these is read all at once
# A point with other than three digits after it can only be a decimal mark.
_PLAIN_DECIMAL = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,30})")
_UNREADABLE = ()

Reading = tuple[float, float] | None | tuple[()]


@lru_cache(maxsize=4096)
def reading(cell: Cell, decimal: str) -> Reading:
    """A cell's ends, None if it is missing, or () if it is not a value."""
    if isinstance(cell, float):
        return cell, cell
    try:
        return read_cell(cell, decimal)
    except InputError:
        return _UNREADABLE


def as_value(cell: Cell) -> Reading:
    """Under either decimal mark."""
    return reading(cell, ".") or reading(cell, ",")


def holds_value(cell: Cell) -> bool:
    """A value, or a formula that would give one."""
    return bool(as_value(cell)) or cell == UNCOMPUTED


def is_range(cell: Cell) -> bool:
    return len(set(as_value(cell) or ())) == 2


def is_words(cell: Cell) -> bool:
    """A label or a sentence, which may be passed over, unlike a value that cannot be read."""
    return as_value(cell) == _UNREADABLE and not is_meant_as_value(str(cell))


def decimal_mark(grid: Grid, used: Iterable[Cell], stated: str | None) -> str:
    """The mark that the cells in use need, or failing that the rest of the file."""
    if stated is not None:
        if stated not in (".", ","):
            raise InputError(f"decimal must be '.' or ',', not {stated!r}")
        return stated
    marks, unsure = _evidence(used)
    if len(marks) > 1:
        raise InputError(
            f"it mixes decimal marks, as in {marks['.']!r} and {marks[',']!r}; use one"
        )
    if not marks and unsure is not None:
        marks = _evidence(cell for row in grid.rows for cell in row.cells)[0]
        usual = grid.delimiter == "," or ("," not in unsure and grid.delimiter != ";")
        if len(marks) != 1 and not usual:
            raise InputError(
                f"{unsure!r} could hold a decimal mark or a thousands separator; "
                "pass decimal='.' or decimal=','"
            )
    return next(iter(marks)) if len(marks) == 1 else "."


def column_ends(rows: Sequence[Row], index: int, decimal: str) -> tuple[Floats, Floats]:
    """The ends of each cell in a column; NaN where it is missing."""
    cells = [row[index] for row in rows]
    if decimal == "." and not _NOT_PLAIN.search("".join(map(str, cells))):
        with suppress(ValueError):
            numbers = np.array(list(map(float, cells)))
            return numbers, numbers.copy()
    ends = np.empty((len(rows), 2))
    for at, row in enumerate(rows):
        cell = row[index]
        try:
            if isinstance(cell, float) or (decimal == "." and cell.replace(".", "", 1).isdecimal()):
                ends[at] = float(cell)
            else:
                ends[at] = read_cell(cell, decimal) or math.nan
        except InputError as error:
            cause = f"a formula has no stored value; {CURE}" if cell == UNCOMPUTED else error
            raise InputError(f"line {row.line}, column {index + 1}: {cause}") from None
    return ends[:, 0], ends[:, 1]


def _evidence(cells: Iterable[Cell]) -> tuple[dict[str, str], str | None]:
    """A cell that needs each mark, and one that reads differently under the two."""
    marks: dict[str, str] = {}
    unsure = None
    marked = (cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell))
    for cell in islice(marked, _MOST_EXAMINED):
        if _PLAIN_DECIMAL.fullmatch(cell):
            marks.setdefault(".", cell)
            continue
        point, comma = reading(cell, "."), reading(cell, ",")
        if point and comma and point != comma:
            unsure = unsure or cell
        elif bool(point) != bool(comma):
            marks.setdefault("." if point else ",", cell)
    return marks, unsure
