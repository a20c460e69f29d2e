"""Where a table's heading and values lie, among titles, units, totals and notes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

from denv.errors import InputError, did_you_mean
from denv.inputs.cells import is_date, is_no_answer, is_non_detect
from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.contents import Cell, Grid, Row, folded
from denv.inputs.spreadsheets.values import as_value, holds_value, is_range, is_words
from denv_solvers.caching import cached_property

TOTAL = {"total", "totals", "sum", "all", "grand total", "subtotal", "average", "mean"}
HEADING_WITHIN = 50  # rows from the top, which leaves room for a title and notes above it
_MOST_HEADING_ROWS = 3  # on each side of the main one, for rows such as groups and units
_UNIT = re.compile(
    r"[(\[{].*[)\]}]|-|(?:in )?(?:\S+ ?/ ?\S+|[%‰$€£¥#°].{0,9}|[kmμnc]?[glms]|pp[mbt]|t|ft|ha"
    r"|min|hrs?|yrs?|lbs?"
    r"|usd|eur|gbp|chf|dollars|euros|percent|units?|(?:second|minute|hour|day|week|month|year)s?)"
)
_YEAR = re.compile(r"((?:19|20)\d\d)(?:\.0|\s*[-–/]\s*(?:19|20)?\d\d)?")
# It starts as a value does, but not as a year or as thousands of some unit.
_LIKE_VALUE = re.compile(r"[-(<>≤≥~$€£¥' ]*+(?!(?:1[,. ]?)?000(?!\d)|(?:19|20)\d\d(?!\d))\d.*")
_LONGEST_STEP = 10  # years between headings, as in a census
_FLAG_READINGS = (), None, (0, 0), (1, 1)  # a word, an empty cell, 0 and 1


@dataclass(frozen=True)
class Layout:
    """Finds the table in a grid. Rows are told by their index in `grid.rows`; -1 is no heading."""

    grid: Grid
    decimal: str | None

    def table(self, at: int, keep: str | None = None, in_groups: bool = False) -> Table:
        """The table under a row of headings, without repeats of it, notes, or totals but `keep`."""
        rows = self.grid.rows
        first, end = max(at, 0), at + 1
        while first > 0 and at - first < _MOST_HEADING_ROWS and self._tops_next(first - 1):
            first -= 1
        while 0 < end < len(rows) - 1 and end - at < _MOST_HEADING_ROWS and self._subheads(end):
            end += 1
        headings = [row.cells for row in rows[first:end]]
        body = [row for row in rows[end:] if row.cells not in headings and not is_total(row, keep)]
        while body and _is_note(body[-1]):
            body.pop()
        main_first = [*rows[max(at, 0) : end], *rows[first : max(at, 0)]]
        doubts = self._doubts(at, end, body) + self._totals_among(end, body, in_groups)
        return Table(self.grid, main_first, body, self.decimal, doubts)

    def heading_named(self, column: str) -> int:
        top, first_data = self.grid.rows[:HEADING_WITHIN], self.first_data_row
        # A title may repeat the heading's words, so the row nearest the data wins.
        for at in [*reversed(range(min(first_data, len(top)))), *range(first_data, len(top))]:
            if folded(column) in map(folded, top[at].cells):
                return at
        names = self.table(first_data - 1).names
        raise InputError(
            f"no column is headed {column!r}; the headings are "
            f"{', '.join(map(repr, filter(None, names)))}{did_you_mean(column, names)}"
        )

    @cached_property
    def first_data_row(self) -> int:
        """The row after the heading: the first of the widest rows of words that lead to values."""
        top = self.grid.rows[:HEADING_WITHIN]
        filled = [_filled(row) for row in top]
        wordy = [self._is_wordy(at) for at in range(len(top))]
        # Titles and notes start with a word, so a row that starts with a value ends the search.
        end = next(
            (at for at, cells in enumerate(filled) if as_value(cells[0]) != () and not wordy[at]),
            len(top) - 1,
        )
        headings = [at for at in range(end) if wordy[at] and not wordy[at + 1]]
        if headings:
            return max(headings, key=lambda at: len(filled[at])) + 1
        return wordy.index(False) if False in wordy else len(top)

    def _is_wordy(self, at: int) -> bool:
        """Whether a row could be headings or a title."""
        cells = _filled(self.grid.rows[at])
        if all(map(is_words, cells)):
            return True
        # "Unknown" and sodium's "Na" are headings at the top, and missing values further down.
        if len(cells) > 1 and all(is_words(c) or c == "Na" or is_no_answer(str(c)) for c in cells):
            return at == 0 or len(_filled(self.grid.rows[at - 1])) < len(cells)
        return self._heads_flags(at) or self._is_periods(at)

    def _heads_flags(self, at: int) -> bool:
        """Whether "ND" or "non-detect" heads a column of flags here, and so is not a value."""
        row, *below = self.grid.rows[at : at + HEADING_WITHIN]
        for k, cell in enumerate(row.cells):
            if cell == "" or is_words(cell):
                continue
            if not is_non_detect(str(cell)):
                return False
            if any(as_value(lower[k]) not in _FLAG_READINGS for lower in below):
                return False
        return bool(self._words_over_values(at))

    def _is_periods(self, at: int) -> bool:
        """Whether a row plainly heads its columns with dates or with evenly spaced years."""
        row = self.grid.rows[at]
        columns = self._period_columns(at)
        years = [year for k in columns if (year := _year(row[k]))]
        steps = {later - year for year, later in pairwise(years)}
        even = len(steps) == 1 or all(step > 0 for step in steps)
        return len(columns) > 1 and even and all(0 < abs(step) <= _LONGEST_STEP for step in steps)

    def _period_columns(self, at: int) -> list[int]:
        """The years or dates in a row that has no other values, if they could be headings."""
        rows = self.grid.rows
        row, below = rows[at], rows[at + 1 : at + 6]
        columns = [k for k, cell in enumerate(row.cells) if cell != "" and not is_words(cell)]
        if not below or not all(_is_period(row[k]) for k in columns):
            return []
        if any(all(_is_period(r[k]) or not holds_value(r[k]) for r in below) for k in columns):
            return []
        over = [rows[at - 1][k] for k in columns] if at else [""]
        has_own_headings = all(over) and len(set(over)) == len(over) and row[0] != ""
        return [] if has_own_headings and all(map(is_words, over)) else columns

    def _tops_next(self, at: int) -> bool:
        """Whether a row is an upper row of the heading that follows it."""
        row, following = self.grid.rows[at : at + 2]
        return row.line + 1 == following.line and len(_filled(row)) > 1 and self._is_wordy(at)

    def _subheads(self, at: int) -> bool:
        """Whether a row under a heading holds units or further headings."""
        row = self.grid.rows[at]
        cells = [cell for cell in _filled(row) if cell != "-"]
        if not all(is_words(cell) and not is_date(str(cell)) for cell in cells):
            return self._is_periods(at)
        # A label beside empty cells is a row of missing values.
        bracketed = len(row.cells) > 1 and all(str(cell)[0] in "([" for cell in cells)
        return bracketed or bool(self._words_over_values(at))

    def _words_over_values(self, at: int) -> list[Cell]:
        row, *below = self.grid.rows[at : at + HEADING_WITHIN]
        return [
            cell
            for k, cell in enumerate(row.cells)
            if is_words(cell) and any(holds_value(each[k]) for each in below)
        ]

    def _doubts(self, at: int, end: int, body: list[Row]) -> list[str]:
        """The rows that were taken for headings or values, but may be something else."""
        rows, doubts = self.grid.rows, []
        for second in range(at + 1, end):
            words = set(self._words_over_values(second))
            if len(words) == 1 and not _UNIT.fullmatch(folded(word := words.pop())):
                doubts.append(
                    f"line {rows[second].line} was taken for a second row of headings; "
                    f"if {word!r} stands for a value, correct it"
                )
        if body and body[0] is rows[end] and (columns := self._period_columns(end)):
            year = folded(body[0][columns[-1]])
            doubts.append(
                f"line {body[0].line} was read as values; if {year} is a heading, pass "
                f"column={year!r}, and otherwise add a row of headings"
            )
        elif at < 0 and len(body) > 2 and [row[0] for row in body[:3]] == ["", "0", "1"]:
            doubts.append(
                f"line {body[0].line} was read as values; if it holds headings, "
                f"pass one in quotes, as in column={body[0][1]!r}"
            )
        return doubts or (self._passed_over(end, body) if body else [])

    def _totals_among(self, end: int, body: list[Row], in_groups: bool) -> list[str]:
        """A table that comes `in_groups` is expected to have a total under each."""
        kept, doubts = {row.line for row in body}, []
        for row in self.grid.rows[end:] if body else ():
            if in_groups and (row.sums_up or "total" in folded(_filled(row)[0])):
                continue
            # Among samples, Total may be the name of a firm.
            if row.line not in kept and row.line < body[-1].line and is_total(row, "subtotal"):
                doubts.append(
                    f"line {row.line} was left out as a total; if it is a value, change its label"
                )
        return doubts

    def _passed_over(self, end: int, body: list[Row]) -> list[str]:
        """A first or last value that cannot be read may have been taken for a heading or a note."""
        rows, found = self.grid.rows, []
        if end and len(words := self._words_over_values(end - 1)) == 1:
            k = rows[end - 1].cells.index(words[0])
            # A heading such as "24 h mean" is trusted, unless there is another above it.
            if str(words[0])[0] == "(" or (end > 1 and rows[end - 2][k] != ""):
                found.append((rows[end - 1].line, words[0], "a heading"))
        for row in rows[end:]:
            if row.line == body[-1].line + 1 and _is_note(row):
                found.append((row.line, _filled(row)[0], "a note"))
        return [
            f"line {line} was taken for {what}; if {cell!r} stands for a value, correct it"
            for line, cell, what in found
            if _LIKE_VALUE.fullmatch(str(cell))
        ]


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _year(cell: Cell) -> int | None:
    return int(match[1]) if (match := _YEAR.fullmatch(str(cell))) else None


def _is_period(cell: Cell) -> bool:
    return _year(cell) is not None or (not is_range(cell) and is_date(str(cell)))


def is_total(row: Row, keep: str | None) -> bool:
    first = next(cell for cell in row.cells if cell != "")
    label = folded(first).rstrip(":") if isinstance(first, str) and first[:1].isalpha() else ""
    return (label in TOTAL or row.sums_up) and not (keep and label == folded(keep))


def _is_note(row: Row) -> bool:
    """A sentence alone in its row, such as a source. One word may be a mistyped value."""
    filled = _filled(row)
    text = str(filled[0])
    return (
        len(filled) == 1
        and is_words(filled[0])
        and (":" in text or len(text.split()) > 3)
        and not text[0].isdigit()
    )
