"""`read_table`: a variable from a file of samples, of ranges with masses, or of brackets."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import InputError, did_you_mean
from denv.expressions.nodes import Variable
from denv.files.grids import Grid, Row, folded, read_grid
from denv.files.values import as_value, column_ends, decimal_mark, is_words
from denv.inputs import checks
from denv.inputs.data import Missing, Observations
from denv.intervals.rounding import Floats
from denv.storage.reading import StrPath, as_path

_LOWER = {"lo", "low", "lower", "min", "minimum", "from", "left", "lower bound"}
_UPPER = {"hi", "high", "upper", "max", "maximum", "to", "right", "upper bound"}
_MASS = {"mass", "masses", "probability", "prob", "p", "share", "percent", "%", "weight"}
_COUNT = {"count", "counts", "n", "frequency", "freq"}
_TOTAL = {"total", "totals", "sum", "all", "grand total", "subtotal", "average", "mean"}
_SERIAL = {"id", "index", "no", "no.", "#", "row", "year"}
_HEADING_WITHIN = 50
_UNIT = re.compile(r"[(\[].*[)\]]|-|")


def read_table(
    path: StrPath,
    column: str | int | None = None,
    *,
    row: str | None = None,
    weights: str | None = None,
    sheet: str | int | None = None,
    confidence: float | None = None,
    support: Any = None,
    missing: Missing = "drop",
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Variable:
    """A variable from a CSV, TSV or xlsx file, in one of these shapes:

    - samples down a `column`, given by its heading or by its position from 0;
    - columns headed lo and hi, or one column of values or brackets, with a mass or a count;
    - brackets across the heading and counts below: the `row` with that label, or all rows added.

    `weights` is the heading of the masses or counts, where it is not one of the usual words.
    `confidence`, `support` and `missing` are those of `from_data`. `decimal` and `encoding` are
    needed only where the file is ambiguous.
    """
    with checks.naming(f"read_table({str(path)!r})", name):
        grid = read_grid(path, sheet, encoding)
        if column is not None and row is not None:
            raise InputError("give column= for samples or row= for brackets, not both")
        table = _Table(grid, decimal)
        if weights is not None:
            if row is not None:
                raise InputError("weights= names a column, so it cannot go with row=")
            found = table.weighted_by(str(weights), column)
        else:
            found = table.samples(column) if column is not None else table.any_shape(row)
        marginal = found.marginal(confidence, support, missing, name or as_path(path).name)
    chosen = column if column is not None else row
    return Variable(
        marginal,
        f"read_table({as_path(path).name!r}{'' if chosen is None else f', {chosen!r}'})",
        name or (column if isinstance(column, str) else None),
    )


@dataclass(frozen=True)
class _Table:
    grid: Grid
    decimal: str | None

    def any_shape(self, label: str | None) -> Observations:
        for at, heading in enumerate(self.grid.rows[:_HEADING_WITHIN]):
            if brackets := self._brackets_in(at):
                return self._across(heading, self._below(at, keep=label), brackets, label)
            if label is None and (found := self._weighted(heading, self._below(at))):
                return found
        if label is not None:
            raise InputError("row= needs brackets such as <10, 10-20 and >20 across a heading")
        return self.samples(None)

    def samples(self, column: str | int | None) -> Observations:
        at, index = self._located(column)
        body = self._below(at)
        found = Observations(*self._columns(body, [index])[0], lines=[row.line for row in body])
        for row in self.grid.rows[at + 1 :]:
            # Among samples, Total may be the name of a firm.
            if row.line < body[-1].line and _is_total(row, _TOTAL - {"subtotal"}):
                _warn(
                    f"line {row.line} was left out as a total; if it is a value, change its label"
                )
        return found

    def weighted_by(self, weights: str, column: str | int | None) -> Observations:
        at, index = self._heading_named(weights)
        body = self._below(at)
        if column is None:
            if found := self._weighted(self.grid.rows[at], body, index):
                return found
            raise InputError("name the column of values too, with column=")
        values, counts = self._columns(body, [self._located(column)[1], index])
        return Observations(*values, _weights(counts, body), lines=[row.line for row in body])

    def _located(self, column: str | int | None) -> tuple[int, int]:
        return self._heading_named(column) if isinstance(column, str) else self._by_position(column)

    def _heading_named(self, column: str) -> tuple[int, int]:
        top = self.grid.rows[:_HEADING_WITHIN]
        first_data = self._first_data_row()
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
        first = self._first_data_row()
        body = self.grid.rows[first : first + _HEADING_WITHIN]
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

    def _first_data_row(self) -> int:
        """The row after the heading: the first of the widest rows of words that lead to values."""
        top = self.grid.rows[:_HEADING_WITHIN]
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

    def _below(self, at: int, keep: str | None = None) -> list[Row]:
        """The rows under a heading, without repeats of it, totals, or notes under the table."""
        rows = self.grid.rows
        heading = rows[at].cells if at >= 0 else None
        totals = _TOTAL - {folded(keep or "")}
        body = [r for r in rows[at + 1 :] if r.cells != heading and not _is_total(r, totals)]
        units = body[0].cells if body else []
        if len(units) > 1 and all(
            _UNIT.fullmatch(str(cell)) and not as_value(cell) for cell in units
        ):
            del body[0]
        while body and _is_note(body[-1]):
            body.pop()
        return body

    def _columns(self, body: list[Row], indices: list[int]) -> list[tuple[Floats, Floats]]:
        if not body:
            raise InputError("it has a heading but no values")
        self._refuse_ragged(body)
        mark = decimal_mark(self.grid, (row[k] for row in body for k in indices), self.decimal)
        return [column_ends(body, k, mark) for k in indices]

    def _refuse_ragged(self, body: list[Row]) -> None:
        """A cell past the heading means that a delimiter inside a value has shifted the row."""
        above = [row for row in self.grid.rows[: _HEADING_WITHIN + 1] if row.line < body[0].line]
        width = len(above[-1].cells) if above and self.grid.delimiter else None
        for row in body if width else ():
            if any(cell != "" for cell in row.cells[width:]):
                raise InputError(
                    f"line {row.line} has more cells than the {width} headings; quote any value "
                    f"that holds {self.grid.delimiter!r}, and give every column a heading"
                )

    def _weighted(
        self, heading: Row, body: list[Row], named: int | None = None
    ) -> Observations | None:
        names = [
            re.sub(r"\s*[(\[].*", "", folded(cell)).replace("_", " ") for cell in heading.cells
        ]
        lo, hi, mass, count = (
            next((k for k, name in enumerate(names) if name in words), None)
            for words in (_LOWER, _UPPER, _MASS, _COUNT)
        )
        count = count if named is None else named
        weight = mass if count is None else count
        others = [
            k
            for k, name in enumerate(names)
            if name
            and k not in (mass, count)
            and any(as_value(row[k]) for row in body[:_HEADING_WITHIN])
        ]
        if lo is not None and hi is not None:
            unused = [heading[k] for k in others if k not in (lo, hi) and names[k] not in _SERIAL]
            if unused and weight is None:
                _warn(
                    f"the rows count equally; if {unused[0]!r} weighs them, name it with weights="
                )
            (lows, _), (_, highs), *weights = self._columns(
                body, [lo, hi] + ([] if weight is None else [weight])
            )
            one_end = np.isnan(lows) != np.isnan(highs)
            lows, highs = (
                np.where(one_end & np.isnan(lows), -np.inf, lows),
                np.where(one_end & np.isnan(highs), np.inf, highs),
            )
            floor = False
        else:
            if weight is None or len(others) != 1:
                return None
            (lows, highs), *weights = self._columns(body, [others[0], weight])
            floor = True
        masses = _weights(weights[0], body) if weights else None
        if masses is not None and count is None and names[weight or 0] != "weight":
            percent = abs(masses.sum() - 100) < 1e-4 and not any(
                "%" in str(row[weight or 0]) for row in body
            )
            masses = checks.as_masses(masses / 100 if percent else masses, len(masses), None)
        return Observations(
            lows,
            highs,
            masses,
            counted=count is not None or masses is None,
            floor=floor,
            lines=[row.line for row in body],
        )

    def _brackets_in(self, at: int) -> list[int]:
        rows = self.grid.rows
        ends = [as_value(cell) for cell in rows[at].cells]
        brackets = [k for k, end in enumerate(ends) if end]
        ranges = [k for k in brackets if len(set(ends[k] or ())) == 2]
        counts = [as_value(row[k]) for row in rows[at + 1 : at + 6] for k in brackets]
        whole = any(counts) and all(len(set(each or ())) < 2 for each in counts)
        return brackets if len(ranges) >= 2 and whole and at <= self._first_data_row() else []

    def _across(
        self, heading: Row, body: list[Row], brackets: list[int], label: str | None
    ) -> Observations:
        if label is not None:
            labels = [str(next(cell for cell in row.cells if cell != "")) for row in body]
            body = [
                row for row, text in zip(body, labels, strict=True) if folded(text) == folded(label)
            ]
            if not body:
                raise InputError(f"no row is labelled {label!r}{did_you_mean(label, labels)}")
        unknown = [
            k
            for k in range(brackets[0], len(heading.cells))
            if k not in brackets
            and folded(heading[k]) not in {"", *_TOTAL, *_COUNT}
            and any(as_value(row[k]) for row in body)
        ]
        for k in unknown:
            if any(char.isdigit() for char in str(heading[k])):
                column_ends([heading], k, self.decimal or ".")  # says why it is no bracket
        columns = zip(brackets + unknown, self._columns(body, brackets + unknown), strict=True)
        counts = np.array(
            [
                _weights(ends, body, [row[k] in ("", "-") for row in body]).sum()
                for k, ends in columns
            ]
        )
        mark = decimal_mark(self.grid, (heading[k] for k in brackets), self.decimal)
        ends = [np.ravel(column_ends([heading], k, mark)) for k in brackets] + [
            np.full(2, np.nan)
        ] * len(unknown)
        lo, hi = np.transpose(ends)
        return Observations(lo, hi, counts, lines=[heading.line] * len(ends))


def _weights(ends: tuple[Floats, Floats], body: list[Row], blank: Any = False) -> Floats:
    """Cells flagged `blank` count as 0."""
    lo, hi = (np.where(blank, 0.0, end) for end in ends)
    for at in np.flatnonzero(~((lo == hi) & (lo >= 0) & np.isfinite(lo)))[:1]:
        raise InputError(
            f"line {body[at].line}: a mass or a count must be one number of at least 0"
        )
    return lo


def _warn(text: str) -> None:
    warnings.warn(f"read_table: {text}", stacklevel=4)


def _is_total(row: Row, totals: set[str]) -> bool:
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
