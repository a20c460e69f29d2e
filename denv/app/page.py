"""The one page: the model on the left, and its results on the right."""

from __future__ import annotations

from importlib import resources

from nicegui import ui

from denv.app.panels import (
    files,
    inputs,
    knowledge,
    output,
    questions,
    results,
    settings,
    source,
    teaching,
    witness,
)
from denv.app.view import View
from denv.app.widgets import stack
from denv.app.workbench import Workbench

REFRESH_SECONDS = 0.04  # 25 times a second, so that the page seems to answer at once

_COLUMNS = (inputs, output, knowledge, questions, settings, teaching), (results, witness, source)


def build(bench: Workbench) -> None:
    view = View(bench)
    ui.colors(primary="#1565c0", negative="#a11616")
    ui.add_css(resources.files("denv.app").joinpath("page.css").read_text(encoding="utf-8"))
    files.build(view)
    with ui.element().classes("columns"):
        for column in _COLUMNS:
            with stack():
                for panel in column:
                    panel.build(view)
    ui.timer(REFRESH_SECONDS, view.refresh)
