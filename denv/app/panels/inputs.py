"""The inputs, each with its family, its parameters and its picture."""

from __future__ import annotations

import keyword
from collections.abc import Callable
from functools import partial
from itertools import chain, count

from nicegui import ui

from denv.app import charts
from denv.app.formulas import Call, families, items
from denv.app.panels.uploading import upload_button
from denv.app.view import (
    View,
    alert,
    button,
    named,
    panel,
    refusals,
    remover,
    row,
    text,
    text_field,
)
from denv.app.workbench import MOST_LISTED, Drawing
from denv.errors import InputError
from denv.inputs.spreadsheets.grids import MOST_TABLE_BYTES

_FORMULA = "formula"
_NEW = "uniform(0, 1)"
_NEW_HISTOGRAM = {"edges": "[0, 1, 2]", "masses": "[0.5, 0.5]"}
_MOST_EDGES = 41  # more are easier to edit as two lists
_SHORT = 12  # characters that a narrow field can show
_MOST_FIELDS = 4  # with more, those that are not in use are folded away


def build(view: View) -> None:
    bench = view.bench

    def new_name() -> str:
        taken = bench.document.variables
        names = chain("xyz", (f"x{k}" for k in count(4)))
        name = (wanted.value or "").strip() or next(each for each in names if each not in taken)
        if name in taken:
            raise InputError(f"there is already an input {name!r}; choose another name")
        if not name.isidentifier() or keyword.iskeyword(name) or name in ("output", "given"):
            raise InputError(f"{name!r} cannot be a name; use letters, digits and _, as in load_2")
        wanted.value = ""
        return name

    def add() -> None:
        with refusals():
            view.edit(bench.document.with_variable(new_name(), _NEW))

    def add_file(file: str, data: bytes) -> None:
        """A file that the problem already asks for is supplied, and any other becomes an input."""
        asked = any(f"{q}{file}{q}" in t for t in bench.document.variables.values() for q in "'\"")
        name = None if asked else new_name()
        bench.shelve(file, data)
        if name is not None:
            reader = "read_fault_tree" if file.lower().endswith(".xml") else "read_table"
            view.edit(bench.document.with_variable(name, f"{reader}({file!r})"))

    def listing() -> None:
        names = list(bench.document.variables)
        for name in names[:MOST_LISTED]:
            _input(view, name)
        if len(names) > MOST_LISTED:
            ui.label("The other inputs are in the file's text, below.").classes("note")

    with panel("Inputs"):
        ui.label("A parameter is a number, or a range such as [9, 11].").classes("note")
        view.form(listing)
        with row():
            wanted = ui.input("Name of a new input").props("dense outlined").classes("wide")
            wanted.on("keydown.enter", add)
            button("Add input", add)
            upload_button("Upload a spreadsheet", MOST_TABLE_BYTES, add_file)


def _input(view: View, name: str) -> None:
    bench = view.bench
    call = Call.of(bench.document.variables[name])

    def write(formula: object) -> None:
        view.type(bench.document.with_variable(name, str(formula)))

    def choose(family: str) -> None:
        chosen = None
        if family != _FORMULA:
            old = Call.of(bench.document.variables[name])
            start = _NEW_HISTOGRAM if family == "histogram" else old.arguments if old else {}
            write(chosen := Call(family, dict(start)))
        fields.clear()
        with fields:
            fill(chosen)

    def fill(call: Call | None) -> None:
        if call is None:
            text_field("formula", bench.document.variables[name], write)
        elif not (call.family == "histogram" and _bins(call, write)):
            _parameters(call, write)

    def draw(drawing: Drawing | None) -> None:
        words.text = drawing.words if drawing else ""
        if drawing and drawing.envelope is not None:
            picture.options.update(charts.chart({charts.STATED: drawing.envelope}))
        picture.style(f"opacity: {1 if drawing and drawing.envelope is not None else 0.25}")
        picture.update()

    with named(ui.element().classes("input").props("role=group"), f"Input {name}"):
        with ui.element().classes("stack"):
            with row():
                text("h3", name)
                ui.select(
                    [*families(), _FORMULA],
                    label="family",
                    value=call.family if call else _FORMULA,
                    on_change=lambda event: choose(event.value),
                ).props("dense outlined options-dense")
                remover(name, lambda: view.edit(bench.document.without_variable(name)))
            with ui.element().classes("stack") as fields:
                fill(call)
            words = alert()
        picture = named(ui.echart(charts.chart({})).props("role=img"), f"The cdf of {name}")
    view.watch(picture, lambda: bench.drawings.get(name), draw)


def _parameters(call: Call, write: Callable[[Call], None]) -> None:
    def change(key: str, value: str) -> None:
        call.enter(key, value)
        write(call)

    def fields(keys: list[str]) -> None:
        with row():
            for key in keys:
                value = call.arguments.get(key, "")
                field = text_field(key, value, partial(change, key))
                field.classes("wide" if len(value) > _SHORT else "")

    keys = [key for key in families()[call.family] if key != "name"]
    if len(keys) <= _MOST_FIELDS:
        fields(keys)
        return
    first = [key for key in keys if key in call.arguments or key in keys[:2]]
    fields(first)
    with ui.expansion("Other parameters").props("dense"):
        fields([key for key in keys if key not in first])


def _bins(call: Call, write: Callable[[Call], None]) -> bool:
    """A column for each bin of a histogram. False if its lists are not written out."""
    edges = items(call.arguments.get("edges", ""), _MOST_EDGES) or []
    masses = items(call.arguments.get("masses", ""), _MOST_EDGES) or []
    if not masses or len(edges) != len(masses) + 1:
        return False

    def save() -> None:
        for key, values in (("edges", edges), ("masses", masses)):
            call.arguments[key] = f"[{', '.join(value.strip() or 'None' for value in values)}]"
        write(call)

    def change(values: list[str], at: int, value: str) -> None:
        values[at] = value
        save()

    def resize(more: bool) -> None:
        if more:
            edges.append(_next_edge(edges))
            masses.append("0")
        elif len(masses) > 1:
            del edges[-1], masses[-1]
        save()
        fill()

    def fill() -> None:
        grid.clear()
        with grid:
            for at, edge in enumerate(edges):
                text_field(f"edge {at + 1}", edge, partial(change, edges, at))
                if at < len(masses):
                    text_field(f"mass {at + 1}", masses[at], partial(change, masses, at))

    def normalize(on: bool) -> None:
        call.arguments["normalize"] = "true" if on else ""
        save()

    grid = ui.element().classes("bins")
    fill()
    with row():
        button("Add bin", lambda: resize(True))
        button("Remove bin", lambda: resize(False))
        ui.checkbox(
            "normalize",
            value=call.arguments.get("normalize", "").lower() == "true",
            on_change=lambda event: normalize(bool(event.value)),
        ).props("dense")
    return True


def _next_edge(edges: list[str]) -> str:
    """A new bin is as wide as the last."""
    try:
        return f"{2 * float(edges[-1]) - float(edges[-2]):.12g}"
    except ValueError:
        return ""
