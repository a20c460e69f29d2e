"""A sheet of an xlsx workbook as rows of cells."""

from __future__ import annotations

import io
import re
import zipfile
from itertools import repeat
from typing import Any

from denv.errors import InputError, LimitError, did_you_mean
from denv.inputs.spreadsheets import formulas
from denv.inputs.spreadsheets.appearance import read_appearance, spread_merged
from denv.inputs.spreadsheets.contents import Block, Cell, Grid, Row, folded, trimmed
from denv.inputs.spreadsheets.number_formats import as_shown
from denv_solvers.silence import silenced

MOST_TABLE_CELLS = 10_000_000  # of a sheet, which is compressed, so that its bytes say little
_MOST_UNPACKED_BYTES = 500_000_000  # a small archive can unpack to any size
_RESHAPED = (
    "the format of {place} shows something other than its stored number, which is what was read; "
    "type what is meant into each such cell, and give it a plain format"
)


def workbook_grid(data: bytes, sheet: str | int | None) -> Grid:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > _MOST_UNPACKED_BYTES:
            raise LimitError(
                f"the workbook unpacks to {unpacked:,} bytes; the limit is {_MOST_UNPACKED_BYTES:,}"
            )
        with silenced(UserWarning):  # about the parts that openpyxl would lose on saving
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {each.title: each for each in book.worksheets}
            # One loading gives the stored values or the formulas, but never both.
            typed = formulas.occur_in(archive) and openpyxl.load_workbook(
                io.BytesIO(data), read_only=True
            )
            stale = formulas.await_calculation(archive)

            def grid(name: str) -> Grid:
                return _sheet_grid(sheets[name], typed[name] if typed else None, stale)

            if sheet is not None:
                return grid(_sheet_name(list(sheets), sheet))
            filled = {
                name: found
                for name, each in sheets.items()
                if each.sheet_state == "visible" and (found := grid(name)).rows
            }
    except (InputError, LimitError):
        raise
    except Exception as error:  # openpyxl lets many kinds through from zip and XML
        raise InputError(f"it is not a readable .xlsx workbook ({error})") from None
    # A sheet of notes holds nothing that starts like a number.
    filled = {name: each for name, each in filled.items() if _has_figures(each)} or filled
    if len(filled) > 1:
        raise InputError(
            f"it has several sheets; pick one of {', '.join(map(repr, filled))} with sheet="
        )
    return next(iter(filled.values()), Grid([], None))


def _has_figures(grid: Grid) -> bool:
    cells = (str(cell) for row in grid.rows for cell in row.cells)
    return any(cell == formulas.UNCOMPUTED or re.match(r"\W*\d", cell) for cell in cells)


def _sheet_name(names: list[str], sheet: str | int) -> str:
    for index, name in enumerate(names):
        if sheet == index or (isinstance(sheet, str) and folded(sheet) == folded(name)):
            return name
    raise InputError(
        f"it has no sheet {sheet!r}, only "
        f"{', '.join(map(repr, names))}{did_you_mean(str(sheet), names)}"
    )


def _sheet_grid(stored: Any, typed: Any, stale: bool) -> Grid:
    """`typed` is the same sheet with its formulas in place of their values, if there are any."""
    for sheet in filter(None, (stored, typed)):
        sheet.reset_dimensions()
    sources = typed.iter_rows() if typed else repeat(())
    rows, count, results = [], 0, {}
    appearance = read_appearance(stored)
    local_doubts = appearance.doubts
    for line, (values, source) in enumerate(zip(stored.iter_rows(), sources, strict=False), 1):
        if (count := count + len(values) + 1) > MOST_TABLE_CELLS:
            raise LimitError(f"the sheet has more than {MOST_TABLE_CELLS:,} cells")
        cells = [_shown_cell(cell, local_doubts) for cell in values]
        summaries = set()
        for k, formula in enumerate(source):
            if formula.data_type == "f":
                if values[k].value is None and values[k].data_type != "str":  # "str" stored ""
                    cells[k] = formulas.UNCOMPUTED
                if formulas.sums_up(formula):
                    summaries.add(k)
                else:
                    results[formula.coordinate] = cells[k]
        numbers = {k for k, cell in enumerate(cells) if isinstance(cell, float)}
        if any(cell != "" for cell in cells):
            rows.append(Row(line, cells, bool(summaries) and numbers <= summaries))
    local_doubts += spread_merged(rows, appearance.merged, MOST_TABLE_CELLS - count)
    return Grid(rows, None, formulas.placeholders(results) if stale else [], local_doubts)


def _shown_cell(cell: Any, local_doubts: list[tuple[Block, str]]) -> Cell:
    """An openpyxl cell as a person sees it, but unrounded. Any doubt joins the list."""
    if type(cell.value) not in (int, float):
        return trimmed(str("" if cell.value is None else cell.value))
    code = cell.number_format
    if code == "General":
        return float(cell.value)
    shown, is_doubtful = as_shown(float(cell.value), code)
    if is_doubtful:
        block = Block(range(cell.row, cell.row + 1), range(cell.column - 1, cell.column))
        local_doubts.append((block, _RESHAPED))
    return shown
