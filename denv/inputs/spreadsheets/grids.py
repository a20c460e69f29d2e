"""A CSV, TSV or xlsx file as rows of cells, however it was saved."""

from __future__ import annotations

import csv
import re
from itertools import islice

from denv.errors import InputError
from denv.inputs.spreadsheets.contents import Cell, Grid, Row, trimmed
from denv.inputs.spreadsheets.quotes import swallowed_rows
from denv.inputs.spreadsheets.workbooks import workbook_grid
from denv.storage.reading import StrPath, decoded, read_bytes

MOST_TABLE_BYTES = 50_000_000  # every cell is held in memory as a Python object
_DELIMITERS = "\t;|,"
_SNIFFED_LINES = 300  # enough to outnumber a title and notes; each delimiter is tried on them
_NEEDS_CARE = re.compile(r"[^\w.,+-]")  # rows of plain numbers are far quicker without it
_SEPARATING_COMMA = re.compile(r"(?<!\d),|,(?!\d)|\d,\d+,\d")


def read_grid(path: StrPath, sheet: str | int | None, encoding: str | None) -> Grid:
    data = read_bytes(path, MOST_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls or an encrypted workbook; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        grid = workbook_grid(data, sheet)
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
        cells: list[Cell] = list(fields)
        if _NEEDS_CARE.search("".join(fields)):
            cells = [trimmed(field) for field in _rejoined(fields, delimiter or "")]
        if any(cells):
            rows.append(Row(reader.line_num, cells))
    return rows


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
