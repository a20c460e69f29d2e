"""What a file holds, whatever its format: rows of cells, and doubts about how they were read."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass, field

Cell = str | float


class Percentage(float):
    """A workbook's number that is shown as a percentage: 0.05, whose text is 5%."""

    def __str__(self) -> str:
        return f"{100 * self:.12g}%"

    __repr__ = __str__


@dataclass(frozen=True)
class Row:
    """The cells of one row, and its line in the file. A cell past its end reads as empty."""

    line: int
    cells: list[Cell]
    sums_up: bool = False  # its numbers are formulas that summarise the rows above

    def __getitem__(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Block:
    """A rectangle of cells: its lines, counted from 1, and its columns, counted from 0."""

    lines: range
    columns: range


@dataclass(frozen=True)
class Grid:
    """A file's rows, before headings are told from values."""

    rows: list[Row]  # none is empty
    delimiter: str | None
    doubts: list[str] = field(default_factory=list)  # to warn of, if the table is read
    # To warn of only if one of the block's cells is read. {place} stands for the first such cell.
    local_doubts: list[tuple[Block, str]] = field(default_factory=list)


def folded(cell: Cell) -> str:
    """A heading or a label, without its case, its accents' form or its spacing."""
    text = f"{cell:g}" if type(cell) is float else unicodedata.normalize("NFKC", str(cell))
    return " ".join(text.replace("’", "'").casefold().split())


def trimmed(cell: str) -> str:
    text = cell.strip(" \t\n\xa0\u200b\u202f\ufeff")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
