"""The inputs, each with its family, its parameters and its picture."""

from __future__ import annotations

from functools import partial

from nicegui import ui

from denv.app import charts, uploads, wording
from denv.app.controls import formula_field, renamer
from denv.app.editing import names
from denv.app.editing.calls import TABLES, families, signatures
from denv.app.editing.slots import Slot
from denv.app.panels.parameters import parameters
from denv.app.panels.uploading import read_aside, shelved, upload_button
from denv.app.sketches import Sketch
from denv.app.solving import STATED
from denv.app.view import View
from denv.app.widgets import (
    alert,
    button,
    dim,
    entry,
    menu,
    named,
    note,
    panel,
    refusals,
    remover,
    row,
    stack,
    tell,
    text,
)
from denv.app.work import FORMULA, MOST_LISTED, family_of
from denv.inputs.spreadsheets.grids import MOST_TABLE_BYTES

_NEW = "uniform(0, 1)"
_UPLOADS = {
    "Upload a spreadsheet": "read_table",
    "Upload rows": "from_rows",
    "Upload a register": "read_inputs",
}
_UPLOADS_EXPLAINED = (
    "A spreadsheet gives one input. Rows of joint observations give one for each column, and a "
    "register gives one for each row."
)


def build(view: View) -> None:
    bench = view.bench

    def wanted_name() -> str | None:
        if name := (wanted.value or "").strip():
            names.checked_input_name(name, bench.document.variables)
            wanted.value = ""
        return name or None

    def add() -> None:
        view.edit(
            lambda d: d.with_variable(wanted_name() or names.next_input_name(d.variables), _NEW)
        )

    async def add_file(reader: str, file: str, data: bytes) -> None:
        """A file that the problem is waiting for is supplied, and any other becomes an input."""
        if uploads.is_awaited(bench.work, file):
            bench.adopt(shelved(view, file, data)[0])
            return
        reader = "read_fault_tree" if file.lower().endswith(".xml") else reader
        chosen = wanted_name()
        work, name = uploads.with_table(*shelved(view, file, data), reader, chosen)
        bench.adopt(work, step := object())
        if reader in TABLES:
            await _spread(view, name, step)

    def listing() -> None:
        for name in list(bench.document.variables)[:MOST_LISTED]:
            _Card(view, name)
        if len(bench.document.variables) > MOST_LISTED:
            note("The other inputs are in the file's text, below.")

    with panel("Inputs"):
        note("A parameter is a number, or a range such as 9 to 11.")
        view.form(listing)
        with row():
            wanted = entry("Name of a new input").classes("wide").on("keydown.enter", add)
            button("Add input", add)
        with row():
            for label, reader in _UPLOADS.items():
                upload_button(label, MOST_TABLE_BYTES, partial(add_file, reader))
        note(_UPLOADS_EXPLAINED)


class _Card:
    """One input."""

    def __init__(self, view: View, name: str) -> None:
        self._view, self._name, bench = view, name, view.bench
        self._place = bench.document.place_of_variable(name)
        self._family = family_of(bench.document.variables[name])
        with named(ui.element().classes("input").props("role=group"), f"Input {name}"):
            with stack():
                with row():
                    text("h3", name)
                    renamer(view, name, lambda: name, self._rename)
                    choice = menu("family", [*families(), FORMULA], self._family)
                    choice.on_value_change(lambda event: self._choose(event.value))
                    remover(name, self._remove)
                view.rebuilt(lambda: self._family, self._fields)
                self._words = alert()
            self._chart = named(ui.echart(charts.chart({})).props("role=img"), f"The cdf of {name}")
        view.watch(self._chart, lambda: bench.sketches.of_input(name), self._draw)

    def _rename(self, new: str) -> None:
        self._view.bench.adopt(self._view.bench.work.with_input_renamed(self._name, new))

    def _remove(self) -> None:
        with refusals():
            self._view.bench.adopt(self._view.bench.work.without_input(self._name))

    def _choose(self, family: str) -> None:
        with refusals():
            self._view.type(self._view.bench.work.with_family(self._name, family))
            self._family = family

    def _fields(self, family: str) -> None:
        view = self._view
        if family == FORMULA:
            formula_field(view, FORMULA, self._place)
            return
        parameters(view, family, Slot.at(self._place))
        with row():
            if family == "read_table":
                button("Use another column", self._copy)
            elif family in TABLES:
                button("List its inputs", partial(_spread, view, self._name))

    def _copy(self) -> None:
        """A new input from the same file, whose column is still to be chosen."""
        variables = self._view.bench.document.variables
        name, source = names.next_input_name(variables), variables[self._name]
        column = Slot.at(("variables", name)).argument("column")
        self._view.edit(lambda document: column.write(document.with_variable(name, source), ""))

    def _draw(self, sketch: Sketch | None) -> None:
        """The last picture is dimmed while the next is found, and goes if there is none."""
        dim(self._chart, sketch is None)
        self._words.text = self._trouble(sketch) if sketch else ""
        if sketch is not None:
            self._chart.set_visibility(sketch.value is not None)
        if sketch is not None and sketch.value is not None:
            self._chart.options.update(charts.chart({STATED: sketch.value}))
            self._chart.update()

    def _trouble(self, sketch: Sketch) -> str:
        fields = signatures().get(self._family, ())
        said = [wording.for_page(warning, fields) for warning in sketch.warnings]
        if (error := sketch.error) is not None:
            key = getattr(error, "key", ())
            if key[-1:] != (self._name,):
                return f"It rests on {key[-1]}, which has a mistake." if key else str(error)
            said.append(wording.for_page(wording.words_of(error), fields))
        return "\n".join(said)


async def _spread(view: View, table: str, step: object = None) -> None:
    """Give each of a table's inputs a name of its own."""
    bench, work = view.bench, view.bench.work
    with view.root, refusals():
        headings, _ = await read_aside(lambda: uploads.headings(work, table))  # its card warns
        if bench.work.problem is work.problem and table in bench.document.variables:
            bench.edit(uploads.with_inputs_of(bench.document, table, headings), step)
            if table in uploads.tables_of_rows(bench.document):
                tell("To keep the rows' pairing, add “Paired as in the rows” under Knowledge.")
