"""The top of the page: the title, and ways to open a problem, undo and download."""

from __future__ import annotations

from concurrent.futures import Future

from nicegui import events, ui

from denv.app import exports
from denv.app.controls import field
from denv.app.jobs import Lane
from denv.app.panels.settings import setting
from denv.app.panels.uploading import upload_button
from denv.app.view import View
from denv.app.widgets import button, menu, note, refusals, row, tell, text
from denv.app.work import Work
from denv.problem_files import library
from denv.problem_files.problem_file import MOST_PROBLEM_BYTES
from denv.storage.reading import decoded

_DOWNLOADS = {"Plot": "png", "CSV": "csv", "Report": "html"}


def build(view: View) -> None:
    bench = view.bench

    def open_shipped(event: events.ValueChangeEventArguments) -> None:
        if event.value is not None:
            with refusals():
                bench.adopt(Work.of(library.shipped()[event.value]))
            shipped.value = None

    async def open_file(name: str, data: bytes) -> None:
        bench.rewrite(decoded(data, name), name)

    def download_problem() -> None:
        ui.download.content(bench.document.text, f"{bench.work.name}.toml")
        if bench.draft is not None:
            tell("The text under “The problem file as text” is not applied, so it was left out.")

    with row():
        text("h1", "denv")
        field(view, "Title", setting("title", str)).classes("title").props("bg-color=white")
        shipped = menu("Open an example", list(library.shipped())).on_value_change(open_shipped)
        shipped.props("bg-color=white").style("flex: 0 1 170px")
        upload_button("Open a file", MOST_PROBLEM_BYTES, open_file)
        button("New", lambda: bench.adopt(Work()))
        button("Undo", bench.undo)
        button("Redo", bench.redo)
        with row():
            note("Download")
            button("Problem file", download_problem)
            for label, kind in _DOWNLOADS.items():
                _download_button(view, label, kind)


def _download_button(view: View, label: str, kind: str) -> None:
    """It spins while every scenario is solved, off the page's thread."""
    lane, pending = Lane(), dict[str, Future[bytes]]()

    def start() -> None:
        work, made = view.bench.work, Future[bytes]()
        pending[f"{work.name}.{kind}"] = made
        pressed.props("loading")
        lane.start(lambda _: made.set_result(exports.exported(work, kind)), made.set_exception)

    def deliver(names: list[str]) -> None:
        for name in names:
            pressed.props(remove="loading")
            with refusals():
                ui.download.content(pending.pop(name).result(), name)

    pressed = button(label, start)
    view.watch(pressed, lambda: [name for name, made in pending.items() if made.done()], deliver)
