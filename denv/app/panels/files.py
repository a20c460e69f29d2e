"""The top of the page: open a problem, undo, and download."""

from __future__ import annotations

from concurrent.futures import Future

from nicegui import events, ui

from denv.app import exports
from denv.app.jobs import Lane
from denv.app.panels.uploading import upload_button
from denv.app.view import View, button, refusals, row, text
from denv.app.workbench import Work
from denv.problem_files import library
from denv.problem_files.problem_file import MOST_PROBLEM_BYTES
from denv.storage.reading import decoded

_DOWNLOADS = {"Plot": "png", "CSV": "csv", "Report": "html"}


def build(view: View) -> None:
    bench = view.bench

    def open_shipped(event: events.ValueChangeEventArguments) -> None:
        if event.value is not None:
            with refusals():
                bench.open(Work.of(library.shipped()[event.value]))
            shipped.value = None

    with row():
        title = text("h1", "")
        view.watch(title, lambda: bench.document.keys.title or "denv workbench", title.set_text)
        shipped = ui.select(
            list(library.shipped()), label="Open an example", on_change=open_shipped
        )
        shipped.props("dense outlined options-dense bg-color=white").style("flex: 0 1 180px")
        upload_button(
            "Open a file",
            MOST_PROBLEM_BYTES,
            lambda name, data: bench.rewrite(decoded(data, name), name),
        )
        button("New", bench.start_afresh)
        button("Undo", bench.undo)
        with row():
            ui.label("Download").classes("note")
            button(
                "Problem file",
                lambda: ui.download.content(bench.document.text, f"{bench.work.name}.toml"),
            )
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
