"""A workbook's formulas. None is evaluated: only the value stored beside it is read."""

import re
from collections.abc import Mapping
from typing import Any
from zipfile import ZipFile

UNCOMPUTED = "#FORMULA!"  # stands in a cell whose formula has no stored value
CURE = "open the workbook in a spreadsheet program, recalculate it and save it"
_SUMMARY = re.compile(
    r"=(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNTA?|STDEV[.\w]*)"
    r"\((?:\d+,)?([A-Z]+)\d+:\1(\d+)\)"
)


def occur_in(archive: ZipFile) -> bool:
    sheets = (name for name in archive.namelist() if name.endswith(".xml"))
    return any(re.search(rb"<(?:\w+:)?f[\s>/]", archive.read(name)) for name in sheets)


def await_calculation(archive: ZipFile) -> bool:
    """Whether the program that wrote the workbook left its formulas for the next one to compute."""
    books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read(name)) for name in books)


def sums_up(cell: Any) -> bool:
    """Whether an openpyxl cell's formula is a sum, a mean or the like of the column above it."""
    match = _SUMMARY.fullmatch(str(cell.value).upper().replace("$", "").replace(" ", ""))
    return match is not None and match[1] == cell.column_letter and int(match[2]) < cell.row


def placeholders(results: Mapping[str, str | float]) -> list[str]:
    """A doubt if every formula gives 0, which some programs store in place of the result."""
    if set(results.values()) != {0.0}:
        return []
    first = next(iter(results))
    return [f"every formula, from {first} on, has 0 stored and may not be computed; {CURE}"]
