"""The one page: the model on the left, and its results on the right."""

from __future__ import annotations

from importlib import resources

from nicegui import ui

from denv.app.panels import files, inputs, knowledge, output, results, source, teaching, witness
from denv.app.view import View
from denv.app.workbench import Workbench

REFRESH_SECONDS = 0.04  # 25 times a second, so that the page seems to answer at once


def build(bench: Workbench) -> None:
    view = View(bench)
    ui.colors(primary="#1565c0")
    ui.add_css(resources.files("denv.app").joinpath("page.css").read_text(encoding="utf-8"))
    files.build(view)
    with ui.element().classes("columns"):
        for panels in ((inputs, output, knowledge, teaching), (results, witness, source)):
            with ui.element().classes("stack"):
                for each in panels:
                    each.build(view)
    ui.timer(REFRESH_SECONDS, view.refresh)
