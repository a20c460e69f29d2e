"""A CSV, TSV or xlsx file as rows of cells, however it was saved."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from dataclasses import dataclass, field
from itertools import islice, repeat
from typing import Any

from denv.errors import InputError, LimitError, did_you_mean
from denv.inputs.spreadsheets import formulas
from denv.inputs.spreadsheets.quotes import swallowed_rows
from denv.storage.reading import StrPath, decoded, read_bytes

MOST_TABLE_BYTES = 50_000_000  # every cell is held in memory as a Python object
MOST_TABLE_CELLS = 10_000_000  # of a sheet, which is compressed, so that its bytes say little
_MOST_UNPACKED_BYTES = 10 * MOST_TABLE_BYTES  # a small archive can unpack to any size
_DELIMITERS = "\t;|,"
_SNIFFED_LINES = 300  # enough to outnumber a title and notes; each delimiter is tried on them
_SEPARATING_COMMA = re.compile(r"(?<!\d),|,(?!\d)|\d,\d+,\d")
_SHOWS_LIMIT = re.compile(r'["\\]? ?[<>≤≥]')  # a number format, such as "<"0.0

Cell = str | float


@dataclass(frozen=True)
class Row:
    """The cells of one row, and its line in the file. A cell past its end reads as empty."""

    line: int
    cells: list[Cell]
    sums_up: bool = False  # its numbers are formulas that summarise the rows above

    def __getitem__(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """A file's rows, before headings are told from values."""

    rows: list[Row]  # none is empty
    delimiter: str | None
    doubts: list[str] = field(default_factory=list)  # to warn of, if the table is read


def folded(cell: Cell) -> str:
    """A heading or a label, without its case, its accents' form or its spacing."""
    text = f"{cell:g}" if isinstance(cell, float) else unicodedata.normalize("NFKC", cell)
    return " ".join(text.replace("’", "'").casefold().split())


def read_grid(path: StrPath, sheet: str | int | None, encoding: str | None) -> Grid:
    data = read_bytes(path, MOST_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls or an encrypted workbook; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        grid = _workbook_grid(data, sheet)
    elif sheet is not None:
        raise InputError("sheet= is for workbooks, and this is a text file")
    else:
        grid = _text_grid(decoded(data, path, encoding))
    if not grid.rows:
        raise InputError("it is empty")
    return grid


def _text_grid(text: str) -> Grid:
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        lines[0] = ""
    lines = ["" if line.startswith("# ") else line for line in lines]
    delimiter = declared[1] if declared else _sniffed(lines)
    doubts: list[str] = []
    try:
        rows = _split(lines, delimiter, doubts)
    except csv.Error as error:
        raise InputError(
            f"it is not readable as a table ({error}); check for an unclosed quote"
        ) from None
    return Grid(rows, delimiter, doubts)


def _split(lines: list[str], delimiter: str | None, doubts: list[str] | None = None) -> list[Row]:
    """Given a list of `doubts` to add to, also check the cells that span lines."""
    reader = csv.reader(
        (f"{line}\n" for line in lines),
        delimiter=delimiter or "\x1f",
        skipinitialspace=delimiter != "\t",
    )
    rows, start = [], 0
    for fields in reader:
        if doubts is not None and reader.line_num > start + 1:
            spanned = lines[start : reader.line_num]
            doubts += swallowed_rows(spanned, start + 1, len(fields), reader.dialect.delimiter)
        start = reader.line_num
        cells: list[Cell] = [_trimmed(each) for each in _rejoined(fields, delimiter or "")]
        if any(cells):
            rows.append(Row(reader.line_num, cells))
    return rows


def _trimmed(cell: str) -> str:
    text = cell.strip(" \t\n\xa0\u200b\u202f\ufeff")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _rejoined(fields: list[str], delimiter: str) -> list[str]:
    """An unquoted [1, 2] is one cell."""
    joined: list[str] = []
    for part in fields:
        last = joined[-1].strip() if joined else ""
        if (
            last[:1] in ("[", "(")
            and not re.search(r"[\])]", last)
            and part.rstrip()[-1:] in ("]", ")")
        ):
            joined[-1] += delimiter + part
        else:
            joined.append(part)
    return joined


def _sniffed(lines: list[str]) -> str | None:
    """The first delimiter that splits most lines alike. A comma may be only a decimal mark."""
    sample = list(islice((line for line in lines if line.strip()), _SNIFFED_LINES))
    for delimiter in _DELIMITERS:
        try:
            widths = [len(row.cells) for row in _split(sample, delimiter)]
        except csv.Error:
            continue
        if sum(width > 1 for width in widths) < max(len(widths) / 2, 1):
            continue
        if delimiter != "," or any(map(_SEPARATING_COMMA.search, sample)):
            return delimiter
        if not any(char.isalpha() for char in sample[0]):
            doubtful = next(line for line in sample if "," in line)
            raise InputError(
                f"{doubtful!r} could be one number with a decimal comma, or two columns; "
                "add a row of headings"
            )
        return delimiter if "," in sample[0] else None
    return None


def _workbook_grid(data: bytes, sheet: str | int | None) -> Grid:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > _MOST_UNPACKED_BYTES:
            raise LimitError(
                f"the workbook unpacks to {unpacked:,} bytes; the limit is {_MOST_UNPACKED_BYTES:,}"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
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
    signed: list[str] = []
    for line, (values, source) in enumerate(zip(stored.iter_rows(), sources, strict=False), 1):
        if (count := count + len(values) + 1) > MOST_TABLE_CELLS:
            raise LimitError(f"the sheet has more than {MOST_TABLE_CELLS:,} cells")
        cells = [_stored_cell(each.value) for each in values]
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
        signed = signed or [
            values[k].coordinate
            for k in sorted(numbers)
            if _SHOWS_LIMIT.match(values[k].number_format)
        ]
        if any(cell != "" for cell in cells):
            rows.append(Row(line, cells, bool(summaries) and numbers <= summaries))
    doubts = [
        f"the format of {place} shows it with < or >, but it was read as exact; type the sign into "
        "each such cell, or flag them in a column"
        for place in signed[:1]
    ]
    return Grid(rows, None, doubts + (formulas.placeholders(results) if stale else []))


def _stored_cell(value: Any) -> Cell:
    if type(value) in (int, float):
        return float(value)
    return _trimmed(str("" if value is None else value))
