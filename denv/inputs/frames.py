"""A table of joint observations, from a data frame, a dict or a file, as plain numbers."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from denv.errors import InputError, LimitError, did_you_mean
from denv.expressions.nodes import is_number
from denv.inputs.cells import is_meant_as_value, read_cell
from denv.inputs.spreadsheets.joint_rows import read_columns
from denv.intervals.rounding import Floats
from denv.storage.reading import as_path

MOST_VALUES = 25_000_000  # rows times columns; a question then takes under 2 GB

Label = str | int


@dataclass(frozen=True, eq=False)
class Frame:
    """Columns of finite numbers, and a positive weight for each row."""

    columns: dict[str, Floats]
    weights: Floats


def read_frame(
    table: Any, columns: Sequence[Label] | None, weights: Any, file_options: dict[str, Any]
) -> Frame:
    """`weights` is a column's label, a number for each row, or None for equal weights."""
    if isinstance(columns, str):
        columns = [columns]
    if columns is not None and not (np.iterable(columns) and len(columns := list(columns))):
        raise InputError(f"columns must be a list of headings, not {columns!r}")
    weight_label = weights if isinstance(weights, Label) and weights is not False else None
    lines: list[int] = []

    def place(at: int) -> str:
        return f"line {lines[at]}" if lines else f"row {at} (counted from 0)"

    if isinstance(table, str | os.PathLike):
        values, weight, lines, read = read_columns(table, columns, weights, **file_options)
        read.warn(f"from_rows({as_path(table).name!r})", depth=2)
    elif given := [option for option, value in file_options.items() if value is not None]:
        raise InputError(f"{given[0]}= is for files")
    else:
        values, weight = _in_memory(_named_arrays(table, columns), columns, weight_label)
    if not values:
        raise InputError("it has no column of numbers")
    count = len(next(iter(values.values())))
    if weight is None:
        weight = (
            np.ones(count) if weights is None or weights is False else _numbers("weights", weights)
        )
    if weight is None or len(weight) != count:
        raise InputError(f"weights must name a column, or hold a number for each of {count} rows")
    return _complete_rows(values, weight, place)


def _named_arrays(table: Any, columns: Sequence[Label] | None) -> dict[Any, Any]:
    """Frames of pandas, Polars and Arrow all list their columns, and give each by its name."""
    if isinstance(table, Mapping):
        return dict(table)
    if isinstance(table, np.ndarray) and table.dtype.names is None:
        if table.ndim != 2 or columns is None or len(columns) != table.shape[1]:
            raise InputError("for an array of rows, give a name for each column with columns=")
        names, arrays = list(columns), list(table.T)
    else:
        names = _headings(table)
        arrays = [table[name] for name in names]
    for name in names if columns is None else columns:
        if names.count(name) > 1:
            raise InputError(f"two columns are headed {name!r}; give each its own heading")
    return dict(zip(names, arrays, strict=True))


def _headings(table: Any) -> list[Any]:
    if isinstance(table, np.ndarray):
        return list(table.dtype.names or ())
    if type(table).__name__ == "LazyFrame":
        raise InputError("it is a lazy frame; call .collect() on it first")
    for listing in ("column_names", "columns"):
        if hasattr(table, listing):
            return list(getattr(table, listing))
    kind = type(table).__name__
    raise InputError(f"give a DataFrame, a dict of columns or a file's path, not {kind}")


def _in_memory(
    arrays: dict[Any, Any], columns: Sequence[Label] | None, weight_label: Label | None
) -> tuple[dict[str, Floats], Floats | None]:
    def label_of(wanted: Label) -> Any:
        if wanted in arrays:
            return wanted
        if type(wanted) is int and 0 <= wanted < len(arrays):
            return list(arrays)[wanted]
        hint = did_you_mean(str(wanted), map(str, arrays))
        raise InputError(f"no column is headed {wanted!r}{hint}")

    weighing = [] if weight_label is None else [label_of(weight_label)]
    labels = [key for key in arrays if key not in weighing]
    if columns is not None:
        labels = list(map(label_of, columns))
    values: dict[str, Floats] = {}
    for label in labels:
        if (numbers := _numbers(f"the column {label!r}", arrays[label])) is None:
            if columns is not None:
                raise InputError(f"the column {label!r} holds text or dates, and no numbers")
            warnings.warn(
                f"from_rows: the column {label!r} holds text or dates, and was left out; "
                "name the columns that you want with columns=",
                stacklevel=4,
            )
            continue
        if str(label) in values:
            raise InputError(f"the column {label!r} is given twice")
        first, length = next(iter(values), ""), len(numbers)
        if values and len(values[first]) != length:
            raise InputError(f"{first!r} has {len(values[first])} rows, but {label!r} has {length}")
        if length * len(labels) > MOST_VALUES:
            raise LimitError(
                f"the table has {length * len(labels):,} values; the limit is {MOST_VALUES:,}. "
                "Pick fewer columns, or take a sample of the rows"
            )
        values[str(label)] = numbers
    return values, _numbers("weights", arrays[weighing[0]]) if weighing else None


def _numbers(what: str, column: Any) -> Floats | None:
    """A copy, with NaN for a missing value. None if it holds something else, and no numbers."""
    if np.ma.isMaskedArray(column):
        column = np.ma.filled(column.astype(float), np.nan)
    elif np.iterable(column) and not (hasattr(column, "__array__") or isinstance(column, str)):
        column = np.fromiter(column, object)  # or else NumPy would turn numbers beside text to text
    array = np.asarray(column)
    if array.ndim != 1:
        raise InputError(f"{what} must hold one value for each row")
    if array.dtype.kind in "biuf":
        return array.astype(float)
    if array.dtype.kind not in "OUST":
        return None
    cells = array.tolist()
    numbers = [_number(cell) for cell in cells]
    unread = [at for at, number in enumerate(numbers) if number is None]
    values = np.array(numbers, dtype=float)
    if unread and np.isnan(values).all() and not is_meant_as_value(str(cells[unread[0]])):
        return None
    for at in unread[:1]:
        raise InputError(
            f"{what} holds {cells[at]!r} in row {at} (counted from 0), which is not one number; "
            "correct it, or leave the column out with columns="
        )
    return values


def _number(cell: Any) -> float | None:
    if is_number(cell) or isinstance(cell, Decimal):
        return float(cell)
    if cell is None or type(cell).__name__ == "NAType":
        return math.nan
    if not isinstance(cell, str):
        return None
    try:
        lo, hi = read_cell(cell) or (math.nan, math.nan)
    except InputError:
        return None
    return None if lo < hi else lo


def _complete_rows(
    values: dict[str, Floats], weights: Floats, place: Callable[[int], str]
) -> Frame:
    """Without the rows that lack a value or have no weight."""
    if not len(weights):
        raise InputError("it has no rows")
    for at in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        raise InputError(f"the weight of {place(at)} is {weights[at]:g}; give a number, 0 or more")
    lacking, first = np.zeros(len(weights), bool), ""
    for name, column in values.items():
        for at in np.flatnonzero(np.isinf(column))[:1]:
            raise InputError(f"the column {name!r} is infinite in {place(at)}")
        if (absent := np.isnan(column)).all():
            raise InputError(f"the column {name!r} is empty; leave it out with columns=")
        if absent.any():
            first = first or f"{name!r} in {place(int(absent.argmax()))}"
        lacking |= absent
    if not (kept := ~lacking & (weights > 0)).any():
        raise InputError(
            f"no row has both a weight and all its values{first and f', such as {first}'}"
        )
    if lacking.any():
        warnings.warn(
            f"from_rows: {lacking.sum():,} of {len(lacking):,} rows lack a value, such as {first}, "
            "and were left out, which assumes that they are like the rest",
            stacklevel=4,
        )
    if kept.all():
        return Frame(values, weights)
    return Frame({name: column[kept] for name, column in values.items()}, weights[kept])
