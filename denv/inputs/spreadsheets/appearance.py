"""How a sheet is laid out for the eye: its hidden rows and columns, and its merged cells.

openpyxl passes over these when it streams a sheet, so they are read from the sheet's XML.
"""

from __future__ import annotations

import io
import re
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

from denv.errors import LimitError
from denv.inputs.spreadsheets.contents import Block, Row
from denv.inputs.spreadsheets.number_formats import changes_meaning

_LINES, _COLUMNS = range(1, 2**20 + 1), range(2**14)  # all that a sheet can have
_MAY_MATTER = re.compile(rb"""hidden=["'][1t]|mergeCell|cfRule|(?:ht|width)=["']0(?:\.0*)?["']""")
_HIDDEN_ROW = (
    "{place} is in a row that is hidden or filtered out, and such rows were read like the others; "
    "delete them to leave them out, and otherwise show them"
)
_HIDDEN_COLUMN = "{place} is in a hidden column, which was read; show the column, or delete it"
_MERGED_DOWN = (
    "{place} is merged down several rows, and its number was read in each of them; "
    "unmerge it, and give each row its own"
)
_MERGED_ACROSS = (
    "{place} is merged across several columns, and was read only in the first; "
    "unmerge it, and give each column its own"
)
_CONDITIONAL = (
    "a conditional format may show {place} as a limit or as another number, but the stored number "
    "was read; type what is meant into each such cell"
)


@dataclass
class Appearance:
    merged: list[Block] = field(default_factory=list)
    doubts: list[tuple[Block, str]] = field(default_factory=list)


def read_appearance(sheet: Any) -> Appearance:
    """`sheet` is one of openpyxl's read-only sheets."""
    from defusedxml.ElementTree import iterparse

    with sheet._get_source() as source:
        xml = source.read()
    appearance, line = Appearance(), 0
    if not _MAY_MATTER.search(xml):  # spares most sheets a second parsing
        return appearance
    for _, element in iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            line = int(float(element.get("r", line + 1)))
            if _is_hidden(element, "ht"):
                appearance.doubts.append((Block(range(line, line + 1), _COLUMNS), _HIDDEN_ROW))
            element.clear()
        elif tag == "col" and _is_hidden(element, "width"):
            columns = range(int(element.get("min")) - 1, int(element.get("max")))
            appearance.doubts.append((Block(_LINES, columns), _HIDDEN_COLUMN))
        elif tag == "mergeCell":
            appearance.merged.append(_block(element.get("ref")))
        elif tag == "conditionalFormatting" and _reformats(element, sheet.parent):
            for reference in element.get("sqref", "").split():
                appearance.doubts.append((_block(reference), _CONDITIONAL))
    return appearance


def spread_merged(rows: list[Row], merged: list[Block], most: int) -> list[tuple[Block, str]]:
    """Copy each merged cell down the rows that it spans, and return the doubts that this leaves.

    None is copied sideways, since a title would then look like a row of headings. A row that holds
    nothing of its own is not among `rows`: it only makes the one above it taller.
    """
    lines = [row.line for row in rows]
    doubts, copied = [], 0
    for block in merged:
        spanned = rows[bisect_left(lines, block.lines[0]) : bisect_left(lines, block.lines.stop)]
        column = block.columns[0]
        if not spanned or spanned[0].line != block.lines[0] or spanned[0][column] == "":
            continue
        cell = spanned[0][column]
        for row in spanned[1:]:
            added = max(column + 1 - len(row.cells), 0)
            if (copied := copied + added + 1) > most:
                raise LimitError(f"the sheet's merged cells span more than {most:,} cells")
            row.cells.extend([""] * added)
            row.cells[column] = cell
        # A label or a flag is true of each row, but a count may be the rows' total.
        if len(spanned) > 1 and re.match(r"\W*\d", str(cell)):
            doubts.append((Block(block.lines, block.columns[:1]), _MERGED_DOWN))
        if len(block.columns) > 1:
            doubts.append((Block(block.lines, block.columns[1:]), _MERGED_ACROSS))
    return doubts


def _is_hidden(element: Any, size: str) -> bool:
    return element.get("hidden") in ("1", "true") or float(element.get(size, 1)) == 0


def _reformats(rules: Any, book: Any) -> bool:
    """Whether one of these conditional rules brings a number format that changes the meaning."""
    styles = book._differential_styles.styles
    for rule in rules:
        at = int(rule.get("dxfId", len(styles)))
        number_format = styles[at].numFmt if at < len(styles) else None
        if number_format is not None and changes_meaning(number_format.formatCode):
            return True
    return False


def _block(reference: str) -> Block:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return Block(
        _LINES if top is None else range(top, bottom + 1),
        _COLUMNS if left is None else range(left - 1, right),
    )
