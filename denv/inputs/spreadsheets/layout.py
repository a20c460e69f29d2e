"""Where a table's heading and values lie, among titles, units, totals and notes."""

from __future__ import annotations

import re
from dataclasses import dataclass

from denv.errors import InputError, did_you_mean
from denv.inputs.spreadsheets.grids import Grid, Row, folded
from denv.inputs.spreadsheets.values import as_value, is_words

TOTAL = {"total", "totals", "sum", "all", "grand total", "subtotal", "average", "mean"}
HEADING_WITHIN = 50
_UNIT = re.compile(r"[(\[].*[)\]]|-|")


@dataclass(frozen=True)
class Layout:
    grid: Grid

    def located(self, column: str | int | None) -> tuple[int, int]:
        return self.heading_named(column) if isinstance(column, str) else self._by_position(column)

    def heading_named(self, column: str) -> tuple[int, int]:
        top = self.grid.rows[:HEADING_WITHIN]
        first_data = self.first_data_row()
        # A title may repeat the heading's words, so the row nearest the data wins.
        for at in [*reversed(range(min(first_data, len(top)))), *range(first_data, len(top))]:
            matches = [k for k, cell in enumerate(top[at].cells) if folded(cell) == folded(column)]
            exact = [k for k in matches if top[at][k] == column]
            if len(matches := exact or matches) > 1:
                raise InputError(
                    f"two columns are headed {column!r}; give the position from 0 instead"
                )
            if matches:
                return at, matches[0]
        names = self._names(first_data - 1)
        raise InputError(
            f"no column is headed {column!r}; the headings are "
            f"{', '.join(map(repr, names))}{did_you_mean(column, names)}"
        )

    def _by_position(self, column: int | None) -> tuple[int, int]:
        first = self.first_data_row()
        body = self.grid.rows[first : first + HEADING_WITHIN]
        width = max((len(row.cells) for row in body), default=0)
        filled = [k for k in range(width) if any(as_value(row[k]) for row in body)]
        if not filled:
            raise InputError("it holds no values")
        if column is None and len(filled) > 1:
            names = self._names(first - 1)
            choice = f"one of {', '.join(map(repr, names))}" if names else "its position from 0"
            raise InputError(
                f"it has several columns of values; pick one with column=, by {choice}. "
                "If another holds counts or masses, name it with weights="
            )
        if column is not None and (type(column) is not int or not 0 <= column < width):
            raise InputError(f"column must be a heading, or a position from 0 to {width - 1}")
        return first - 1, filled[0] if column is None else column

    def first_data_row(self) -> int:
        """The row after the heading: the first of the widest rows of words that lead to values."""
        top = self.grid.rows[:HEADING_WITHIN]
        filled = [[cell for cell in row.cells if cell != ""] for row in top]
        wordy = [all(map(is_words, cells)) for cells in filled]
        # Titles and notes start with a word, so a row that starts with a value ends the search.
        end = next(
            (at for at, cells in enumerate(filled) if as_value(cells[0]) != ()), len(top) - 1
        )
        headings = [at for at in range(end) if wordy[at] and not wordy[at + 1]]
        if headings:
            return max(headings, key=lambda at: len(filled[at])) + 1
        return wordy.index(False) if False in wordy else len(top)

    def _names(self, at: int) -> list[str]:
        return [str(cell) for cell in self.grid.rows[at].cells if cell != ""] if at >= 0 else []

    def below(self, at: int, keep: str | None = None) -> list[Row]:
        """The rows under a heading, without repeats of it, totals, or notes under the table."""
        rows = self.grid.rows
        heading = rows[at].cells if at >= 0 else None
        totals = TOTAL - {folded(keep or "")}
        body = [r for r in rows[at + 1 :] if r.cells != heading and not is_total(r, totals)]
        units = body[0].cells if body else []
        if len(units) > 1 and all(
            _UNIT.fullmatch(str(cell)) and not as_value(cell) for cell in units
        ):
            del body[0]
        while body and _is_note(body[-1]):
            body.pop()
        return body

    def refuse_ragged(self, body: list[Row]) -> None:
        """A cell past the heading means that a delimiter inside a value has shifted the row."""
        above = [row for row in self.grid.rows[: HEADING_WITHIN + 1] if row.line < body[0].line]
        width = len(above[-1].cells) if above and self.grid.delimiter else None
        for row in body if width else ():
            if any(cell != "" for cell in row.cells[width:]):
                raise InputError(
                    f"line {row.line} has more cells than the {width} headings; quote any value "
                    f"that holds {self.grid.delimiter!r}, and give every column a heading"
                )


def is_total(row: Row, totals: set[str]) -> bool:
    first = next(cell for cell in row.cells if cell != "")
    return isinstance(first, str) and first[:1].isalpha() and folded(first).rstrip(":") in totals


def _is_note(row: Row) -> bool:
    """A sentence alone in its row, such as a source. One word may be a mistyped value."""
    filled = [cell for cell in row.cells if cell != ""]
    text = str(filled[0])
    return (
        len(filled) == 1
        and is_words(filled[0])
        and (":" in text or len(text.split()) > 3)
        and not text[0].isdigit()
    )
