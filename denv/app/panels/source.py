"""The problem file as text. What is typed here waits, in the server, until it is applied."""

from __future__ import annotations

from nicegui import ui

from denv.app.view import View
from denv.app.widgets import alert, button, folded_panel, note, row
from denv.app.workbench import Draft
from denv.errors import DenvError

_WAITING = "This text is not applied yet."
_OVERTAKEN = (
    " The problem has changed since you began it. Apply replaces those changes, and Undo would "
    "bring them back."
)


def build(view: View) -> None:
    bench = view.bench

    def text() -> str:
        return bench.draft.text if bench.draft else bench.document.text

    def change(typed: str) -> None:
        if typed != text():
            base = bench.draft.base if bench.draft else bench.document.text
            bench.draft = None if typed == bench.document.text else Draft(typed, base)
            refusal.text = ""

    def apply() -> None:
        try:
            if bench.draft:
                bench.rewrite(bench.draft.text)
        except DenvError as error:
            refusal.text = str(error)
        else:
            discard()

    def discard() -> None:
        bench.draft, refusal.text = None, ""

    def state() -> str:
        if bench.draft is None:
            return ""
        return _WAITING + ("" if bench.draft.base == bench.document.text else _OVERTAKEN)

    with folded_panel("The problem file as text", is_open=bench.draft is not None):
        editor = ui.textarea("Problem file text", value=text())
        editor.props("outlined rows=16 spellcheck=false").on_value_change(
            lambda e: change(e.value or "")
        )
        waiting, refusal = note(), alert()
        view.watch(editor, text, editor.set_value)
        view.watch(waiting, state, waiting.set_text)
        with row():
            button("Apply", apply)
            button("Discard", discard)
