"""One statement: its text, and the slider or the grid that can stand for it."""

from __future__ import annotations

from dataclasses import replace

from nicegui import ui

from denv.app.controls import field, formula_field, mistake, slider
from denv.app.editing import fields
from denv.app.editing.calls import Call
from denv.app.editing.document import Document
from denv.app.editing.slots import Slot
from denv.app.editing.statements import Correlation, trusted_in_part
from denv.app.editing.syntax import on_one_line
from denv.app.editing.toml_text import Key
from denv.app.view import View
from denv.app.widgets import icon_button, menu, named, note, refusals, remover, row, table, text
from denv.intervals.scalar import Interval

MOST_IN_GRID = 12  # inputs, which have 66 pairs

_KINDS = ["pearson", "spearman", "kendall"]
_ENTRY = replace(fields.NUMBER_OR_RANGE, empty="None")


def statement(view: View, place: Key) -> None:
    slot = Slot.at(place)

    def trust(document: Document) -> Document:
        if _function(slot, document) == "trusted":
            return slot.write(document, slot.argument("statements").read(document))
        return slot.write(document, trusted_in_part(slot.read(document)))

    shared = place[0] == "given" and view.bench.document.scenario is not None
    with row():
        formula_field(view, "statement in every scenario" if shared else "statement", place)
        icon_button("percent", "Trust it in part, or in full again", lambda: view.edit(trust))
        remover("statement", lambda: view.edit(lambda document: document.without_statement(place)))
    mistake(view, place)
    _controls(view, slot, place)


def _controls(view: View, slot: Slot, place: Key | None) -> None:
    """They are built anew only when typing gives the statement another shape."""

    def shape(document: Document) -> tuple[object, ...]:
        if stated := Correlation.of(slot.read(document)):
            return "correlation", stated.statistic
        if (function := _function(slot, document)) == "trusted":
            return function, _share(slot.argument("share").read(document)) is not None
        if function == "correlations":
            return (
                function,
                _grid_names(slot, document),
                slot.argument("entries").read(document).isidentifier(),
            )
        return ()

    def build(shape: tuple[object, ...]) -> None:
        match shape:
            case "correlation", str(statistic):
                _correlation(view, slot, statistic, place)
            case "correlations", list(names), _ if names:
                _grid(view, slot, names)
            case "trusted", has_share:
                _controls(view, slot.argument("statements"), None)
                if has_share:
                    _trusted_share(view, slot.argument("share"))

    view.rebuilt(view.per_edit(shape), build)


def _correlation(view: View, slot: Slot, statistic: str, place: Key | None) -> None:
    def position(source: str) -> dict[str, float] | None:
        stated = Correlation.of(source)
        return {"min": stated.lo, "max": stated.hi} if stated else None

    def written(ends: dict[str, float]) -> str:
        return str(Correlation(statistic, ends["min"], ends["max"]))

    def mark(possible: Interval | None) -> None:
        lo, hi = (max(possible.lo, -1), min(possible.hi, 1)) if possible else (0, 0)
        bar.style(f"margin-left: {50 * (lo + 1):.1f}%; width: {50 * (hi - lo):.1f}%")
        bar.set_visibility(possible is not None)
        words.text = (
            f"{statistic} can only lie in {possible:.3g}, shown in green." if possible else ""
        )

    with ui.element().classes("slider"):
        slider(view, statistic, slot, position, written, ":min=-1 :max=1 :step=0.01")
        bar = ui.element().classes("attainable")
    words = note()
    view.watch(bar, lambda: view.bench.sketches.range_of(place) if place else None, mark)


def _trusted_share(view: View, share: Slot) -> None:
    with ui.element().classes("slider"):
        slider(view, "Trusted share", share, _share, fields.numeral, ":min=0 :max=1 :step=0.01")
    note("This share of the probability fits the statement. The rest may have any dependence.")


def _grid(view: View, slot: Slot, names: list[str]) -> None:
    """One field for each pair, above the diagonal."""
    matrix, kind = slot.argument("entries").defined(view.bench.document), slot.argument("kind")
    stated_kind = view.per_edit(lambda d: kind.read(d).strip("'\"").casefold() or _KINDS[0])

    def choose(chosen: str | None) -> None:
        if chosen and chosen != stated_kind():
            with refusals():
                view.type(kind.write(view.bench.document, repr(chosen)))

    with table("Correlations"):
        with ui.element("tr"):
            for name in ["", *names[1:]]:
                text("th", name)
        for i, name in enumerate(names[:-1]):
            with ui.element("tr"):
                text("th", name)
                for j in range(1, len(names)):
                    with ui.element("td").classes("entry"):
                        if j > i:
                            cell = field(view, None, matrix.entry(i, j), _ENTRY)
                            named(cell, f"{name} and {names[j]}")
    note("An entry is a number or a range. An empty one is unknown.")
    with row().classes("fields"):
        choice = menu("kind of correlation", _KINDS).on_value_change(lambda e: choose(e.value))
        view.watch(choice, stated_kind, lambda k: choice.set_value(k if k in _KINDS else None))
        field(view, "each entry is right within", slot.argument("within"), fields.ONE_NUMBER)


def _grid_names(slot: Slot, document: Document) -> list[str]:
    """Empty, unless the inputs and their square matrix are written out."""
    names = slot.argument("variables").defined(document).items(document)
    matrix = slot.argument("entries").defined(document)
    lengths = [len(matrix.item(i).items(document)) for i in range(len(matrix.items(document)))]
    fits = 1 < len(names) <= MOST_IN_GRID and lengths == [len(names)] * len(names)
    return list(map(on_one_line, names)) if fits else []


def _function(slot: Slot, document: Document) -> str | None:
    call = Call.of(slot.read(document))
    return call.function if call else None


def _share(source: str) -> float | None:
    try:
        return float(source) if 0 <= float(source) <= 1 else None
    except ValueError:
        return None
