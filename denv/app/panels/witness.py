"""The joint distribution behind a bound, and the explanation."""

from __future__ import annotations

from functools import partial

import numpy as np
from nicegui import ui

from denv.app.view import View, button, named, panel, row, text
from denv.app.workbench import Inspection
from denv.errors import DenvError
from denv.planning.contracts import SIDES, Side
from denv.tableaux.table import Tableau

_MOST_PRINTED = 8  # bins of either input; a larger table is drawn
_DOTS = 1500  # enough to show a pattern, and few enough to send to the browser at each change


def build(view: View) -> None:
    def inspect(side: Side) -> None:
        view.bench.inspect(value.value, side)

    with panel("Behind a bound"):
        ui.label(
            "Click a bound in the picture, or type a value, to see a joint distribution that "
            "reaches it or comes near. Without a value you get the explanation alone."
        ).classes("note")
        with row():
            value = ui.number("Value of the output").props("dense outlined")
            for side in SIDES:
                button(f"{side.capitalize()} bound", partial(inspect, side))
        box = view.rebuilt(lambda: view.bench.inspection, _show)
    reveal = f"getHtmlElement({box.id}).scrollIntoView({{block: 'nearest'}})"
    view.watch(
        box,
        lambda: view.bench.inspection.witness,
        lambda found: found is not None and box.client.run_javascript(reveal),
    )


def _show(found: Inspection) -> None:
    if found.heading:
        ui.label(found.heading)
    witness = found.witness
    if isinstance(witness, Tableau) and _scattered(witness):
        ui.label(
            f"Each dot is a random draw from the cells of a table that attains "
            f"{witness.attained:.4g}."
            if witness.attained is not None
            else "Each dot is a random draw from the cells of the table."
        ).classes("note")
    elif hasattr(witness, "_repr_html_"):
        ui.html(witness._repr_html_()).classes("scrolling")  # escaped there, and sanitised here
    elif witness is not None:
        text("pre", repr(witness))
    text("pre", found.explanation)
    if found.busy:
        ui.label("Searching…").classes("note")


def _scattered(witness: Tableau) -> bool:
    """Draw a table of two inputs as dots, if it is too large to print and can be sampled."""
    margins = [margin for margin in witness.margins if len(margin.masses) > 1]
    if len(margins) != 2 or max(witness.shape) <= _MOST_PRINTED:
        return False
    try:
        draws = witness.sample(_DOTS).inputs
    except DenvError:
        return False
    dots = np.column_stack([draws[margin.variable] for margin in margins]).tolist()
    x, y = (
        {"name": str(m.variable), "nameLocation": "middle", "nameGap": 30, "scale": True}
        for m in margins
    )
    series = [{"type": "scatter", "data": dots, "symbolSize": 4, "color": "#1565c0"}]
    options = {"animation": False, "grid": {"top": 10}, "xAxis": x, "yAxis": y, "series": series}
    named(ui.echart(options).props("role=img"), "Where the joint distribution has its mass")
    return True
