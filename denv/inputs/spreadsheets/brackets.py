"""Tables with brackets such as <10, 10-20 and >20 across the heading, and counts below."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from denv.errors import InputError, did_you_mean
from denv.inputs.cells import is_date
from denv.inputs.data import Observations
from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.contents import Row, folded
from denv.inputs.spreadsheets.layout import TOTAL, Layout
from denv.inputs.spreadsheets.values import (
    as_value,
    column_ends,
    decimal_mark,
    holds_value,
    is_range,
    is_words,
)
from denv.inputs.spreadsheets.weights import COUNT, as_weights
from denv.intervals.rounding import Floats

_DAY_NUMBERS = (30_000, 60_000)  # how spreadsheets store the dates from 1982 to 2064


def heads_brackets(layout: Layout, at: int) -> bool:
    rows = layout.grid.rows
    heading, below = rows[at], rows[at + 1 : at + 6]
    ranges = [k for k, cell in enumerate(heading.cells) if is_range(cell)]
    if not ranges or at > layout.first_data_row or len(ranges + _dates(heading, below)) < 2:
        return False
    # Two non-detects under headings of their own are a first row of samples.
    open_below = [k for k in ranges if -math.inf in (as_value(heading[k]) or ())]
    if at and len(open_below) > 1 and all(is_words(rows[at - 1][k]) for k in open_below):
        return False
    counts = [row[k] for row in below for k, cell in enumerate(heading.cells) if as_value(cell)]
    return any(map(holds_value, counts)) and not any(map(is_range, counts))


def read_brackets(table: Table, label: str | None) -> Observations:
    """The counts in the row with that label, or in all rows added."""
    heading = table.headings[0]
    table.doubts.clear()  # a total among rows of counts is surely one
    for k in _dates(heading, table.body):
        column_ends([heading], k, ".")  # says that it is a date
    if label is not None:
        table = replace(table, body=_labelled(table.body, label))
    brackets = [k for k, cell in enumerate(heading.cells) if as_value(cell)]
    others = [
        k
        for k in table.with_values
        if k not in brackets and folded(heading[k]) not in {"", *TOTAL, *COUNT}
    ]
    unanswered = [k for k in others if k > brackets[0]]
    for k in unanswered:
        if any(char.isdigit() for char in str(heading[k])):
            column_ends([heading], k, table.decimal or ".")  # says why it is no bracket
    for k in others:
        if 0 < k < brackets[0] and not table.is_serial(k):
            table.doubts.append(
                f"the column {table.option(k)} was left out; if it holds counts, "
                "head it with its bracket"
            )
    counts = []
    for k, (lo, hi) in zip(brackets + unanswered, table.ends(*brackets, *unanswered), strict=True):
        blank = [cell in ("", "-") for cell in table.cells(k)]
        counts.append(
            as_weights((np.where(blank, 0, lo), np.where(blank, 0, hi)), table.body).sum()
        )
    mark = decimal_mark(table.grid, (heading[k] for k in brackets), table.decimal)
    ends = np.array([np.ravel(column_ends([heading], k, mark)) for k in brackets])
    _doubt_dates(table, ends)
    lo, hi = np.vstack([ends, np.full((len(unanswered), 2), np.nan)]).T
    return Observations(lo, hi, np.array(counts), lines=[heading.line] * len(counts))


def _dates(heading: Row, below: list[Row]) -> list[int]:
    """The columns of counts that are headed by a date, which is what Excel makes of 1-5."""
    return [
        k
        for k, cell in enumerate(heading.cells)
        if not as_value(cell) and is_date(str(cell)) and any(holds_value(row[k]) for row in below)
    ]


def _doubt_dates(table: Table, ends: Floats) -> None:
    """Headings that read as numbers, but look like the number of a day or like seasons."""
    points = ends[:, 0] == ends[:, 1]
    reach = np.abs(ends[~points][np.isfinite(ends[~points])]).max(initial=0)
    for point in ends[points, 0]:
        if max(_DAY_NUMBERS[0], 10 * reach) < point < _DAY_NUMBERS[1]:
            table.doubts.append(
                f"the heading {point:g} was read as a value; if it is a date that a spreadsheet "
                "made from a bracket such as 1-5, type the bracket again as '1 to 5'"
            )
    if np.all((ends >= 1900) & (ends < 2100)):
        table.doubts.append(
            "the headings were read as brackets with counts below; if they are years, "
            f"pick one with column=, as in column={table.option(table.with_values[-1])}"
        )


def _labelled(body: list[Row], label: str) -> list[Row]:
    labels = [next(cell for cell in row.cells if cell != "") for row in body]
    rows = [row for row, text in zip(body, labels, strict=True) if folded(text) == folded(label)]
    if not rows:
        hint = did_you_mean(label, [str(each) for each in labels])
        raise InputError(f"no row is labelled {label!r}{hint}")
    return rows
