"""A small tableau whose masses can be moved, with the margins held."""

from __future__ import annotations

from functools import partial

from nicegui import events, ui

from denv.app.masses import MOST_BINS, Cell, MassTable
from denv.app.view import View, named, text
from denv.tableaux.table import Margin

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
    with (
        ui.element("section"),
        ui.expansion(
            "Move the mass yourself",
            value=bench.table_on_view,
            on_value_change=lambda event: setattr(bench, "table_on_view", event.value),
        ).props("dense"),
    ):
        view.rebuilt(
            lambda: bench.table and bench.table.rows,
            lambda _: _editor(view, bench.table) if bench.table else ui.label(_NEEDS),
        ).style("width: 100%")


def _editor(view: View, start: MassTable) -> None:
    bench, (height, width) = view.bench, start.masses.shape
    chosen: list[Cell] = [(0, 0), (height - 1, width - 1)]
    cells: dict[Cell, ui.button] = {}

    def current() -> MassTable:
        """A solve may have replaced the table since the page last looked."""
        return bench.table if bench.table and bench.table.rows is start.rows else start

    def position() -> int:
        least, most = current().room(*chosen)
        return round(_STEPS * -least / (most - least)) if most > least else 0

    def slide(event: events.ValueChangeEventArguments) -> None:
        if event.value != position() and current() is bench.table:
            least, most = current().room(*chosen)
            amount = least + (most - least) * event.value / _STEPS
            bench.table = current().moved(chosen[0], chosen[1], amount)

    def choose(cell: Cell) -> None:
        if cell != chosen[1]:
            chosen[:] = chosen[1], cell

    def show(_: object) -> None:
        table, (least, most) = current(), current().room(*chosen)
        for cell, each in cells.items():
            each.text = (
                f"[{table.lo[cell]:.4g}, {table.hi[cell]:.4g}]\np = {table.masses[cell]:.3f}"
            )
            each.style(f"background: {'#fde3cf' if cell in chosen else 'none'}")
            each.props["aria-pressed"] = str(cell in chosen).lower()
        slider.set_enabled(bool(most > least))
        slider.value = position()

    ui.label(_HOW).classes("note")
    with ui.element().classes("scrolling"), named(ui.element("table"), "Masses"):
        with ui.element("tr"):
            text("th", f"{start.columns.variable} →\n{start.rows.variable} ↓")
            for j in range(width):
                text("th", _heading(start.columns, j))
        for i in range(height):
            with ui.element("tr"):
                text("th", _heading(start.rows, i))
                for j in range(width):
                    with ui.element("td"):
                        cells[i, j] = ui.button(on_click=partial(choose, (i, j)), color=None)
                        cells[i, j].props("flat dense no-caps")
    with ui.element().classes("slider"):
        slider = ui.slider(min=0, max=_STEPS, value=position(), on_change=slide)
        named(slider.props("color=deep-orange"), "Mass in the chosen cells")
    view.watch(slider, lambda: (current(), *chosen), show)


def _heading(margin: Margin, at: int) -> str:
    return f"[{margin.lo[at]:.4g}, {margin.hi[at]:.4g}]\np = {margin.masses[at]:.4g}"
