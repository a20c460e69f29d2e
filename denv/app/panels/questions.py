"""The questions, which every scenario answers."""

from __future__ import annotations

from denv.app.controls import formula_field, mistake, renamer
from denv.app.editing import fields
from denv.app.editing.document import Document
from denv.app.editing.statements import QUESTIONS
from denv.app.view import View
from denv.app.widgets import alert, button, entry, menu, note, panel, remover, row
from denv.app.work import MOST_LISTED
from denv.errors import InputError

_HINTS = {"limit": "such as 18", "level": "such as 99% or 0.99"}


def build(view: View) -> None:
    def listing() -> None:
        labels = list(view.bench.document.keys.questions)
        for label in labels[:MOST_LISTED]:
            _question(view, label)
        if len(labels) > MOST_LISTED:
            note("The other questions are in the file's text, below.")

    def show_field(chosen: str) -> None:
        needs, refusal.text = QUESTIONS[chosen].needs, ""
        number.set_visibility(bool(needs))
        number.label, number.props["placeholder"] = needs, _HINTS.get(needs, "")

    def add() -> None:
        asked = QUESTIONS[kind.value]
        try:
            formula = asked.template.format(_number(asked.needs, number.value or ""))
        except InputError as error:
            refusal.text = str(error)
            return
        refusal.text = number.value = ""
        view.edit(lambda document: document.with_question(asked.label, formula))

    with panel("Questions"):
        view.form(listing)
        with row():
            kind = menu("Kind of question", list(QUESTIONS), next(iter(QUESTIONS))).classes("wide")
            number = entry("limit").on("keydown.enter", add)
            button("Add question", add)
        refusal = alert()
        view.watch(kind, lambda: kind.value, show_field)


def _question(view: View, label: str) -> None:
    def rename(new: str) -> None:
        view.bench.edit(view.bench.document.with_question_renamed(label, new))

    def without(document: Document) -> Document:
        return document.without_question(label)

    with row():
        formula_field(view, label, ("questions", label))
        renamer(view, f"question {label}", lambda: label, rename)
        remover(f"question {label}", lambda: view.edit(without))
    mistake(view, ("questions", label))


def _number(needs: str, typed: str) -> str:
    if not needs:
        return ""
    if not typed.strip():
        raise InputError(f"type the {needs}, {_HINTS[needs]}")
    if needs == "limit":  # it may be another input
        return fields.ONE_NUMBER.read(typed.strip())
    if not 0 <= (level := fields.plain_number(typed)) <= 1:
        raise InputError(f"a level lies between 0 and 1, {_HINTS[needs]}")
    return fields.numeral(level)
