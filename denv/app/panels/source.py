"""The problem file as text, for the keys that have no form: questions, scenarios, bins."""

from __future__ import annotations

from nicegui import ui

from denv.app.view import View, button, refusals, row


def build(view: View) -> None:
    def apply() -> None:
        with refusals():
            view.bench.rewrite(editor.value or "")

    with ui.element("section"), ui.expansion("The problem file as text").props("dense"):
        editor = ui.textarea("Problem file text").props("outlined rows=16 spellcheck=false")
        editor.style("width: 100%")
        view.watch(editor, lambda: view.bench.document.text, editor.set_value)
        with row():
            button("Apply", apply)
