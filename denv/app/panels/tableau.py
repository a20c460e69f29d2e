"""A small table of masses, laid out the same way wherever the page shows one."""

from __future__ import annotations

from collections.abc import Callable

from nicegui import ui

from denv.app.masses import Cell, MassTable
from denv.app.widgets import table, text
from denv.intervals.scalar import Interval
from denv.tableaux.table import Margin


def tableau(name: str, masses: MassTable, fill: Callable[[Cell], object]) -> None:
    """`fill` builds the content of each cell."""
    height, width = masses.masses.shape
    with table(name):
        with ui.element("tr"):
            text("th", f"{masses.columns.variable} →\n{masses.rows.variable} ↓")
            for j in range(width):
                text("th", _heading(masses.columns, j))
        for i in range(height):
            with ui.element("tr"):
                text("th", _heading(masses.rows, i))
                for j in range(width):
                    with ui.element("td"):
                        fill((i, j))


def cell_text(masses: MassTable, cell: Cell) -> str:
    return f"{_range(masses.lo[cell], masses.hi[cell])}\np = {masses.masses[cell]:.3f}"


def _heading(margin: Margin, at: int) -> str:
    return f"{_range(margin.lo[at], margin.hi[at])}\np = {margin.masses[at]:.4g}"


def _range(lo: float, hi: float) -> str:
    if not lo <= hi:  # NaN, in a cell that a witness does not use
        return ""
    return f"{lo:.6g}" if lo == hi else f"{Interval(lo, hi):.4g}"
