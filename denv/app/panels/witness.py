"""The joint distribution behind a bound, and the explanation."""

from __future__ import annotations

import re
from base64 import b64encode
from functools import partial

from nicegui import ui

from denv.app.editing import fields
from denv.app.inspection import Inspection, Target
from denv.app.masses import Cell, MassTable
from denv.app.panels.tableau import cell_text, tableau
from denv.app.solving import STATED, UNKNOWN
from denv.app.view import View
from denv.app.widgets import button, entry, menu, note, panel, refusals, row, text
from denv.app.wording import for_page
from denv.intervals.rounding import Floats
from denv.planning.contracts import SIDES, Side

_CDF = "the cdf at a value"
_SHOWN_MASS = 1e-9  # less is the solvers' noise


def build(view: View) -> None:
    bench = view.bench

    def inspect(side: Side) -> None:
        band = under.value if under.visible else STATED
        with refusals():
            if subject.value != _CDF:
                bench.inspect(Target(side, question=subject.value, band=band))
            else:
                typed = (value.value or "").strip()
                bench.inspect(
                    Target(side, fields.plain_number(typed) if typed else None, band=band)
                )

    def subjects() -> list[str]:
        """An output that is an event has no cdf, and a question of its own."""
        picture = bench.picture
        if picture is None or picture.bands:
            return [_CDF, *bench.document.keys.questions]
        return list(picture.results[STATED].answers)

    def offer(names: list[str]) -> None:
        subject.set_options(names, value=subject.value if subject.value in names else names[0])

    def follow(target: Target | None) -> None:
        """A click in the picture fills the fields, so that the keyboard can go on from there."""
        if target is not None and target.z is not None:
            subject.value, under.value = _CDF, target.band
            value.value = fields.numeral(target.z)

    def start_afresh(_: object) -> None:
        subject.value, under.value, value.value = subject.options[0], STATED, ""

    with panel("Behind a bound"):
        note(
            "Click a bound in the picture, or choose one here, to see a joint distribution that "
            "reaches it or comes near."
        )
        with row():
            subject = menu("Bound on", [_CDF], _CDF).classes("wide")
            value = entry("Output value")
            under = menu("Band", [STATED, UNKNOWN], STATED)
        with row():
            for side in SIDES:
                button(f"{side.capitalize()} bound", partial(inspect, side))
        box = view.rebuilt(lambda: bench.inspection, _show)
    view.watch(subject, lambda: bench.work.problem, start_afresh)
    view.watch(subject, subjects, offer)
    view.watch(value, lambda: subject.value == _CDF, value.set_visibility)
    view.watch(under, lambda: bool(bench.document.statements), under.set_visibility)
    view.watch(box, lambda: bench.inspection.target, follow)
    reveal = f"getHtmlElement({box.id}).scrollIntoView({{block: 'nearest'}})"
    view.watch(
        box,
        lambda: bench.inspection.sentence,
        lambda sentence: sentence and box.client.run_javascript(reveal),
    )


def _show(inspection: Inspection) -> None:
    for words in filter(None, (inspection.heading, inspection.sentence)):
        ui.label(words)
    if inspection.picture is not None:
        # As an image it can run no script, whatever the names in it are.
        image = ui.element("img").classes("worst-case")
        image.props["src"] = f"data:image/svg+xml;base64,{b64encode(inspection.picture).decode()}"
        image.props["alt"] = "The cases of that joint distribution"
    if inspection.masses is not None:
        _table(inspection.masses, inspection.counted, inspection.target)
    # It comes wrapped for a terminal, and the page wraps it to its own width.
    text("pre", for_page(re.sub(r"\n {4}(?![ -])", " ", inspection.explanation)))
    if inspection.busy:
        note("Searching…" if inspection.heading else "Waiting for the solve…")


def _table(masses: MassTable, counted: Floats | None, target: Target | None) -> None:
    def fill(cell: Cell) -> None:
        words = cell_text(masses, cell)
        if counted is None or counted[cell] < _SHOWN_MASS:
            ui.label(words)
        elif masses.masses[cell] - counted[cell] < _SHOWN_MASS:
            text("mark", words)
        else:
            text("mark", f"{words}\n{counted[cell]:.3f} counts")

    tableau("The joint distribution", masses, fill)
    if counted is not None and target is not None:
        note(
            f"The marked cells count toward P(output ≤ {target.z:.12g}), and their masses add up "
            f"to {counted.sum():.4g}."
        )
