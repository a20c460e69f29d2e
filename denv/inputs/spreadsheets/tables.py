"""`read_table`: a variable from a file of samples, of ranges with masses, or of brackets."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import InputError, did_you_mean
from denv.expressions.nodes import Variable
from denv.inputs import checks
from denv.inputs.data import Missing, Observations
from denv.inputs.spreadsheets.grids import Row, folded, read_grid
from denv.inputs.spreadsheets.layout import HEADING_WITHIN, TOTAL, Layout, is_total
from denv.inputs.spreadsheets.values import as_value, column_ends, decimal_mark
from denv.intervals.rounding import Floats
from denv.storage.reading import StrPath, as_path

_LOWER = {"lo", "low", "lower", "min", "minimum", "from", "left", "lower bound"}
_UPPER = {"hi", "high", "upper", "max", "maximum", "to", "right", "upper bound"}
_MASS = {"mass", "masses", "probability", "prob", "p", "share", "percent", "%", "weight"}
_COUNT = {"count", "counts", "n", "frequency", "freq"}
_SERIAL = {"id", "index", "no", "no.", "#", "row", "year"}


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
class _Table(Layout):
    decimal: str | None

    def any_shape(self, label: str | None) -> Observations:
        for at, heading in enumerate(self.grid.rows[:HEADING_WITHIN]):
            if brackets := self._brackets_in(at):
                return self._across(heading, self.below(at, keep=label), brackets, label)
            if label is None and (found := self._weighted(heading, self.below(at))):
                return found
        if label is not None:
            raise InputError("row= needs brackets such as <10, 10-20 and >20 across a heading")
        return self.samples(None)

    def samples(self, column: str | int | None) -> Observations:
        at, index = self.located(column)
        body = self.below(at)
        found = Observations(*self._columns(body, [index])[0], lines=[row.line for row in body])
        for row in self.grid.rows[at + 1 :]:
            # Among samples, Total may be the name of a firm.
            if row.line < body[-1].line and is_total(row, TOTAL - {"subtotal"}):
                _warn(
                    f"line {row.line} was left out as a total; if it is a value, change its label"
                )
        return found

    def weighted_by(self, weights: str, column: str | int | None) -> Observations:
        at, index = self.heading_named(weights)
        body = self.below(at)
        if column is None:
            if found := self._weighted(self.grid.rows[at], body, index):
                return found
            raise InputError("name the column of values too, with column=")
        values, counts = self._columns(body, [self.located(column)[1], index])
        return Observations(*values, _weights(counts, body), lines=[row.line for row in body])

    def _columns(self, body: list[Row], indices: list[int]) -> list[tuple[Floats, Floats]]:
        if not body:
            raise InputError("it has a heading but no values")
        self.refuse_ragged(body)
        mark = decimal_mark(self.grid, (row[k] for row in body for k in indices), self.decimal)
        return [column_ends(body, k, mark) for k in indices]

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
            and any(as_value(row[k]) for row in body[:HEADING_WITHIN])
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
        return brackets if len(ranges) >= 2 and whole and at <= self.first_data_row() else []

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
            and folded(heading[k]) not in {"", *TOTAL, *_COUNT}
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
