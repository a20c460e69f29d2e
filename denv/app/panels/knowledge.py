"""What is known of the dependence: the statements, with a slider for each correlation."""

from __future__ import annotations

from dataclasses import replace

from nicegui import events, ui

from denv.app.document import Key
from denv.app.formulas import STATEMENTS, Correlation
from denv.app.view import View, alert, button, named, panel, refusals, remover, row, text_field
from denv.app.workbench import MOST_LISTED
from denv.errors import Infeasible, InputError
from denv.intervals.scalar import Interval


def build(view: View) -> None:
    bench = view.bench

    def listing() -> None:
        document = bench.document
        if document.scenario is not None:
            ui.select(
                list(document.keys.scenarios),
                label="Scenario",
                value=document.scenario,
                on_change=lambda event: view.edit(replace(bench.document, chosen=event.value)),
            ).props("dense outlined options-dense")
        for place, statement in list(document.statements.items())[:MOST_LISTED]:
            _statement(view, place, statement)
        if not document.statements:
            ui.label("Nothing is stated, so nothing is assumed.").classes("note")
        elif len(document.statements) > MOST_LISTED:
            ui.label("The other statements are in the file's text, below.").classes("note")

    def offer(names: list[str]) -> None:
        for at, choice in enumerate(pair):
            choice.set_options(names, value=names[at] if at < len(names) else None)

    def add_chosen() -> None:
        names = [choice.value for choice in pair]
        with refusals():
            if None in names or names[0] == names[1]:
                raise InputError("choose two different inputs for the statement")
            view.edit(bench.document.with_statement(STATEMENTS[kind.value].format(*names)))

    def add_typed() -> None:
        if statement := (typed.value or "").strip():
            typed.value = ""
            view.edit(bench.document.with_statement(statement))

    with panel("Knowledge"):
        view.form(listing)
        clash = alert()
        view.watch(
            clash,
            lambda: str(bench.error) if isinstance(bench.error, Infeasible) else "",
            clash.set_text,
        )
        with row():
            kind = ui.select(list(STATEMENTS), label="Kind of statement", value="Correlation")
            pair = [ui.select([], label=label) for label in ("of", "and")]
            for choice in (kind.classes("wide"), *pair):
                choice.props("dense outlined options-dense")
            view.watch(kind, lambda: list(bench.document.variables), offer)
            button("Add statement", add_chosen)
        with row():
            typed = ui.input("Or type a statement", placeholder="E(x * y) <= 9")
            typed.props("dense outlined spellcheck=false").on("keydown.enter", add_typed)
            button("Add text", add_typed)


def _statement(view: View, place: Key, statement: str) -> None:
    bench = view.bench

    def write(typed: str) -> None:
        view.type(bench.document.with_statement(typed, place))

    shared = place[0] == "given" and bench.document.scenario is not None
    with row():
        field = text_field(
            "statement in every scenario" if shared else "statement", statement, write
        )
        remover("statement", lambda: view.edit(bench.document.without_statement(place)))
    view.mistake(place)
    view.rebuilt(
        lambda: getattr(Correlation.of(field.value or ""), "statistic", None),
        lambda statistic: _slider(view, place, field, statistic) if statistic else None,
    )


def _slider(view: View, place: Key, field: ui.input, statistic: str) -> None:
    """The statement's text is the truth: the slider writes it, and follows what is typed."""

    def stated() -> dict[str, float] | None:
        found = Correlation.of(field.value or "")
        return {"min": found.lo, "max": found.hi} if found else None

    def slide(event: events.ValueChangeEventArguments) -> None:
        if event.value != stated():
            field.value = str(Correlation(statistic, event.value["min"], event.value["max"]))

    def mark(found: Interval | None) -> None:
        lo, hi = (max(found.lo, -1), min(found.hi, 1)) if found else (0, 0)
        bar.style(f"margin-left: {50 * (lo + 1):.1f}%; width: {50 * (hi - lo):.1f}%")
        bar.set_visibility(found is not None)
        words.text = f"{statistic} can only lie in {found:.3g}, shown in green." if found else ""

    with ui.element().classes("slider"):
        slider = named(
            ui.range(min=-1, max=1, step=0.01, value=stated(), on_change=slide), statistic
        )
        slider.props("label dense")
        # After a drag Quasar forgets which end has the focus, and would ignore the keys.
        slider.on("keydown.capture", js_handler="e => e.target.dispatchEvent(new Event('focus'))")
        bar = ui.element().classes("attainable")
    words = ui.label().classes("note")
    view.watch(slider, stated, lambda ends: ends and slider.set_value(ends))
    view.watch(bar, lambda: view.bench.ranges.get(place), mark)
