"""What is known of the dependence: the scenario on view, its statements, and ways to add one."""

from __future__ import annotations

from dataclasses import replace

from denv.app import uploads, wording
from denv.app.controls import ask_name, renamer
from denv.app.editing.calls import TABLES
from denv.app.editing.document import Document
from denv.app.editing.statements import OF_PAIRS, matrix_statement
from denv.app.panels.statement import MOST_IN_GRID, statement
from denv.app.panels.uploading import read_aside, upload_button
from denv.app.shelf import Shelf
from denv.app.view import View
from denv.app.widgets import alert, button, entry, menu, note, panel, remover, row, tell
from denv.app.work import MOST_LISTED, family_of
from denv.errors import Infeasible, InputError
from denv.inputs.spreadsheets.grids import MOST_TABLE_BYTES

_MATRIX, _ROWS = "A matrix of correlations", "Paired as in the rows"
_THE_REST = "All the rest are independent"


def build(view: View) -> None:
    bench = view.bench

    def listing() -> None:
        statements = bench.document.statements
        for place in list(statements)[:MOST_LISTED]:
            statement(view, place)
        if not statements:
            note("Nothing is stated, so nothing is assumed.")
        elif len(statements) > MOST_LISTED:
            note("The other statements are in the file's text, below.")

    def add_typed() -> None:
        if text := (typed.value or "").strip():
            typed.value = ""
            view.edit(lambda document: document.with_statement(text))

    async def add_matrix(file: str, data: bytes) -> None:
        if uploads.is_awaited(bench.work, file):
            shelf, _ = bench.uploads.shelved(bench.work.shelf, file, data)
            bench.adopt(replace(bench.work, shelf=shelf))
            return
        shelf, _ = bench.uploads.shelved(Shelf(), file, data)  # only its numbers are kept
        matrix, warnings = await read_aside(lambda: uploads.read_matrix(shelf, file))
        bench.edit(uploads.with_matrix(bench.document, matrix))
        for warning in warnings:
            tell(warning, "red")

    def clashing() -> str:
        return wording.for_page(str(bench.error)) if isinstance(bench.error, Infeasible) else ""

    with panel("Knowledge"):
        _scenarios(view)
        view.form(listing)
        clash = alert()
        view.watch(clash, clashing, clash.set_text)
        _statement_menu(view)
        with row():
            typed = entry("Or type a statement").props('placeholder="E(x * y) <= 9"')
            typed.classes("wide").on("keydown.enter", add_typed)
            button("Add text", add_typed)
            upload_button("Upload a matrix", MOST_TABLE_BYTES, add_matrix)


def _scenarios(view: View) -> None:
    """These controls are never built anew, so the keyboard keeps its place among them."""
    bench = view.bench

    def add(name: str) -> None:
        bench.edit(bench.document.with_scenario(name))

    def rename(name: str) -> None:
        bench.edit(bench.document.with_scenario_renamed(name))

    def choose(name: str | None) -> None:
        if name not in (None, bench.document.scenario):
            view.edit(lambda document: replace(document, chosen=name))

    def offer(scenarios: tuple[list[str], str | None]) -> None:
        choice.set_options(scenarios[0], value=scenarios[1])
        existing.set_visibility(bool(scenarios[0]))

    with row():
        with row().classes("scenario") as existing:
            choice = menu("Scenario", []).on_value_change(lambda event: choose(event.value))
            renamer(view, "scenario", lambda: bench.document.scenario or "", rename)
            remover("scenario", lambda: view.edit(Document.without_scenario))
        button("Add scenario", lambda: ask_name(view, "Name of the scenario", "", add))
    view.watch(choice, view.per_edit(lambda d: (list(d.keys.scenarios), d.scenario)), offer)


def _statement_menu(view: View) -> None:
    def offer(names: list[str]) -> None:
        for at, choice in enumerate(pair):
            choice.set_options(names, value=names[at] if at < len(names) else None)
        several.set_options(names, value=names[:MOST_IN_GRID])

    def show_choices(chosen: str) -> None:
        for choice in pair:
            choice.set_visibility(chosen in OF_PAIRS)
        several.set_visibility(chosen == _MATRIX)

    def chosen_statement(document: Document) -> str:
        if kind.value == _THE_REST:
            return "otherwise_independent()"
        if kind.value == _ROWS:
            for table in uploads.tables_of_rows(document):
                if not any(f"{table}.as_observed(" in s for s in document.statements.values()):
                    return f"{table}.as_observed()"
            raise InputError("there are no rows whose pairing is not stated; upload rows first")
        names = several.value if kind.value == _MATRIX else [choice.value for choice in pair]
        if len(set(names) - {None}) < 2:
            raise InputError("choose two different inputs for the statement")
        if kind.value == _MATRIX:
            return matrix_statement(names, {})
        return OF_PAIRS[kind.value].format(*names)

    with row():
        kinds = [*OF_PAIRS, _MATRIX, _ROWS, _THE_REST]
        kind = menu("Kind of statement", kinds, kinds[0]).classes("wide")
        pair = [menu(label, []) for label in ("of", "and")]
        several = menu("between", [], [], multiple=True).classes("wide")
        view.watch(kind, view.per_edit(_single_inputs), offer)
        view.watch(kind, lambda: kind.value, show_choices)
        button("Add statement", lambda: view.edit(lambda d: d.with_statement(chosen_statement(d))))


def _single_inputs(document: Document) -> list[str]:
    """Not the lists and the tables, which have no correlation."""
    return [
        name
        for name, text in document.variables.items()
        if not text.lstrip().startswith("[") and family_of(text) not in TABLES
    ]
