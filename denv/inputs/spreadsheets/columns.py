"""A table's columns: their headings, which of them hold values, and those values."""

from __future__ import annotations

import re
import warnings
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from denv.errors import InputError, did_you_mean
from denv.inputs.cells import other_meaning
from denv.inputs.headings import words_of
from denv.inputs.spreadsheets.contents import Cell, Grid, Row, folded
from denv.inputs.spreadsheets.values import as_value, column_ends, decimal_mark, holds_value
from denv.intervals.rounding import Floats
from denv_solvers.caching import cached_property

Column = str | int
Ends = tuple[Floats, Floats]

_ROWS_SAMPLED = 200  # enough to tell what a column holds
_SERIAL = {"id", "index", "no", "no.", "#", "row", "year"}


@dataclass(frozen=True)
class Table:
    """Rows of values under rows of headings, of which the main one comes first."""

    grid: Grid
    headings: list[Row]
    body: list[Row]
    decimal: str | None
    doubts: list[str]  # what may have been misread, to warn of
    # The lines that were read in each column, which decide the grid's doubts that matter.
    lines_read: dict[int, list[int]] = field(default_factory=dict)

    @cached_property
    def width(self) -> int:
        rows = self.headings + self.body[:_ROWS_SAMPLED]
        return max((len(row.cells) for row in rows), default=0)

    @cached_property
    def names(self) -> list[str]:
        """What messages call each column; empty if it has no heading."""
        return [next(iter(self.titles(k)), "") for k in range(self.width)]

    @cached_property
    def with_values(self) -> list[int]:
        top = self.body[:_ROWS_SAMPLED]
        return [k for k in range(self.width) if any(holds_value(row[k]) for row in top)]

    def titles(self, k: int) -> list[str]:
        """A column's text in each row of headings."""
        cells = (row[k] for row in self.headings if row[k] != "")
        texts = (cell if isinstance(cell, str) else folded(cell) for cell in cells)
        return list(dict.fromkeys(texts))  # a merged heading stands in each of its rows

    def option(self, k: int) -> str:
        """How to pick a column in a call."""
        unique = self.names[k] and self.names.count(self.names[k]) == 1
        return repr(self.names[k] if unique else k)

    def cells(self, k: int) -> list[Cell]:
        return [row[k] for row in self.body]

    def words(self, k: int) -> list[str]:
        """The words of a column's headings, so that PbCen and pb_cen are both pb, cen."""
        return words_of(" ".join(self.titles(k)))

    def is_headed(self, k: int, names: Collection[str]) -> bool:
        """Whether a column has one of these headings, apart from any unit in brackets."""
        bare = (re.sub(r"\s*[(\[].*", "", folded(title)) for title in self.titles(k))
        return any(title.replace("_", " ") in names for title in bare)

    def headed(self, names: Collection[str]) -> int | None:
        return next((k for k in range(self.width) if self.is_headed(k, names)), None)

    def is_serial(self, k: int) -> bool:
        """Whether a column only numbers or dates the rows."""
        return self.is_headed(k, _SERIAL) or self.words(k)[-1:] == ["id"] or self.counts_up(k)

    def is_time(self, k: int) -> bool:
        return self.is_headed(k, {"date", "day", "time", "week", "month", "sample date"})

    def counts_up(self, k: int) -> bool:
        found: list[object] = [as_value(row[k]) for row in self.body[:_ROWS_SAMPLED]]
        runs = ([(n, n) for n in range(start, start + len(found))] for start in (0, 1))
        return len(found) > 2 and any(found == run for run in runs)

    def find(self, column: Column) -> int:
        """The index of a column given by its heading or its position."""
        if type(column) is int and 0 <= column < self.width:
            return column
        text = str(column)
        matches = [k for k in range(self.width) if folded(text) in map(folded, self.titles(k))]
        matches = [k for k in matches if self.names[k] == text] or matches
        if len(matches) > 1:
            raise InputError(f"two columns are headed {text!r}; give the position from 0 instead")
        if matches:
            return matches[0]
        if not isinstance(column, str):
            raise InputError(
                f"a column must be a heading, or a position from 0 to {self.width - 1}, "
                f"not {column!r}"
            )
        raise InputError(
            f"no column is headed {text!r}; the headings are "
            f"{', '.join(map(repr, filter(None, self.names)))}{did_you_mean(text, self.names)}"
        )

    def ends(self, *indices: int) -> list[Ends]:
        """The lower and upper ends of each cell in these columns; NaN where it is missing."""
        if not self.body:
            raise InputError("it has a heading but no values")
        self._refuse_ragged()
        self.mark_read(*indices)
        used = (row[k] for row in self.body for k in indices)
        mark = decimal_mark(self.grid, used, self.decimal)
        found = [column_ends(self.body, k, mark) for k in indices]
        for k, (lo, hi) in zip(indices, found, strict=True):
            for row in (self.body[at] for at in np.flatnonzero(lo < hi)):
                if other := other_meaning(str(row[k]), mark):
                    if (doubt := f"line {row.line}: {other}") not in self.doubts:
                        self.doubts.append(doubt)
                    break
        return found

    def numbers(self, k: int) -> Floats | None:
        """A column's cells if each is one number or missing, without complaint if not."""
        try:
            ((lo, hi),) = replace(self, doubts=[], lines_read={}).ends(k)
        except InputError:
            return None
        return lo if np.array_equal(lo, hi, equal_nan=True) else None

    def mark_read(self, *indices: int) -> None:
        if self.grid.local_doubts:
            self.lines_read.update(dict.fromkeys(indices, sorted(row.line for row in self.body)))

    def warn(self, reader: str, depth: int = 1) -> None:
        """Give a warning for each doubt about what was read, at the line that called the reader."""
        for doubt in self.grid.doubts + self._local_doubts() + self.doubts:
            warnings.warn(f"{reader}: {doubt}", stacklevel=2 + depth)

    def _local_doubts(self) -> list[str]:
        """Each kind of doubt about cells that were read, told of the first such cell."""
        told: dict[str, str] = {}
        for block, text in self.grid.local_doubts:
            for k, lines in self.lines_read.items():
                if text in told or k not in block.columns:
                    continue
                at = bisect_left(lines, block.lines[0])
                if at < len(lines) and lines[at] in block.lines:
                    told[text] = text.format(place=f"line {lines[at]}, column {k + 1}")
        return list(told.values())

    def _refuse_ragged(self) -> None:
        """A cell past the heading means that a delimiter inside a value has shifted the row."""
        if not self.headings or not self.grid.delimiter:
            return
        width = max(len(row.cells) for row in self.headings)
        for row in self.body:
            if any(cell != "" for cell in row.cells[width:]):
                raise InputError(
                    f"line {row.line} has more cells than the {width} headings; quote any value "
                    f"that holds {self.grid.delimiter!r}, and give every column a heading"
                )
