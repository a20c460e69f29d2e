"""A small tableau whose masses can be moved, with the margins held."""

from __future__ import annotations

from functools import partial

from nicegui import ui

from denv.app.controls import Slider
from denv.app.masses import MOST_BINS, Cell, MassTable
from denv.app.panels.tableau import cell_text, tableau
from denv.app.view import View
from denv.app.widgets import folded_panel, note

_STEPS = 20  # of the slider, from one emptied cell to the other
_HOW = (
    "Choose two cells in different rows and columns. The slider moves mass into them from the "
    "other two corners of their rectangle, so the margins hold. The table's own cdf is drawn in "
    "orange. It stays inside the band for unknown dependence, and inside the stated one as long "
    "as the table fits your statements."
)
_NEEDS = f"This needs an output of two inputs with 2 to {MOST_BINS} bins each, such as histograms."


def build(view: View) -> None:
    bench = view.bench
    with folded_panel("Move the mass yourself", bench.table_on_view) as fold:
        fold.on_value_change(lambda event: setattr(bench, "table_on_view", event.value))
        view.rebuilt(
            lambda: bench.sketches.table,
            lambda start: _editor(view, start) if start else ui.label(_NEEDS),
        )


def _editor(view: View, start: MassTable) -> None:
    bench, (height, width) = view.bench, start.masses.shape
    chosen: list[Cell] = [(0, 0), (height - 1, width - 1)]
    cells: dict[Cell, ui.button] = {}

    def current() -> MassTable:
        """An edit may have replaced the table since the page last looked."""
        return bench.table if bench.table and bench.table.rows is start.rows else start

    def position() -> int:
        least, most = current().room(*chosen)
        return round(_STEPS * -least / (most - least)) if most > least else 0

    def slide(to: int) -> None:
        least, most = current().room(*chosen)
        bench.table = current().moved(chosen[0], chosen[1], least + (most - least) * to / _STEPS)

    def choose(cell: Cell) -> None:
        if cell != chosen[1]:
            chosen[:] = chosen[1], cell

    def fill(cell: Cell) -> None:
        cells[cell] = ui.button(on_click=partial(choose, cell), color=None)
        cells[cell].props("flat dense no-caps")

    def show(_: object) -> None:
        masses, (least, most) = current(), current().room(*chosen)
        for cell, pressed in cells.items():
            pressed.text = cell_text(masses, cell)
            pressed.style(f"background: {'#fde3cf' if cell in chosen else 'none'}")
            pressed.props["aria-pressed"] = str(cell in chosen).lower()
        slider.props["disable"] = bool(most <= least)
        slider.show(position())

    note(_HOW)
    tableau("Masses", start, fill)
    with ui.element().classes("slider"):
        limits = f":min=0 :max={_STEPS} color=deep-orange"
        slider = Slider("Mass in the chosen cells", position(), slide, limits)
    view.watch(slider, lambda: (current(), *chosen), show)
