"""One browser tab's view of the workbench, and the elements that the panels share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from nicegui import ui

from denv.app.document import Document, Key
from denv.app.workbench import Workbench
from denv.errors import DenvError

T = TypeVar("T")
Element = TypeVar("Element", bound=ui.element)

_TYPING_MILLISECONDS = 250  # a pause in typing, after which the text is read


class View:
    """Panels say what they show with `watch`, and `refresh` brings them up to date."""

    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self._watched: list[list[Any]] = []
        self._typed, self._forms = bench.work, 0

    def watch(self, owner: ui.element, read: Callable[[], T], show: Callable[[T], object]) -> None:
        """Show a value now, and whenever it changes, for as long as `owner` is on the page."""
        show(value := read())
        self._watched.append([owner, read, show, value])

    def rebuilt(self, read: Callable[[], T], build: Callable[[T], object]) -> ui.element:
        """A box whose content is built anew whenever a value changes."""
        box = ui.element().classes("stack")

        def show(value: T) -> None:
            box.clear()
            with box:
                build(value)

        self.watch(box, read, show)
        return box

    def form(self, build: Callable[[], object]) -> ui.element:
        """Fields, built anew unless the change was typed here, which would lose the cursor."""
        return self.rebuilt(lambda: self._forms, lambda _: build())

    def refresh(self) -> None:
        if self._typed is not self.bench.work:
            self._typed, self._forms = self.bench.work, self._forms + 1
        for entry in list(self._watched):
            owner, read, show, last = entry
            if not owner.is_deleted and (value := read()) != last:
                entry[3] = value
                show(value)
        self._watched = [entry for entry in self._watched if not entry[0].is_deleted]

    def type(self, document: Document) -> None:
        """An edit that the page's fields already show."""
        self.bench.edit(document)
        self._typed = self.bench.work

    def edit(self, document: Document) -> None:
        self.bench.edit(document)
        self.refresh()

    def mistake(self, place: Key) -> None:
        """The library's words on what is wrong at a place in the file."""

        def read() -> str:
            error = self.bench.error
            return vars(error)["words"] if getattr(error, "key", None) == place else ""

        label = alert()
        self.watch(label, read, label.set_text)


def alert() -> ui.label:
    return ui.label().classes("mistake").props("role=alert")


def named(element: Element, name: str) -> Element:
    """Give screen readers a name. It may be a user's text, so it is not parsed as props are."""
    element.props["aria-label"] = name
    return element


def text_field(label: str | None, value: str, change: Callable[[str], object]) -> ui.input:
    field = ui.input(label, value=value, on_change=lambda event: change(event.value or ""))
    return field.props(f"dense outlined spellcheck=false debounce={_TYPING_MILLISECONDS}")


def button(text: str, click: Callable[[], object]) -> ui.button:
    return ui.button(text, on_click=lambda: click()).props(
        "outline no-caps dense padding='4px 10px'"
    )


def remover(what: str, click: Callable[[], object]) -> ui.button:
    cross = ui.button(icon="close", on_click=lambda: click()).props("flat round dense size=sm")
    return named(cross, f"Remove {what}")


def text(tag: str, words: str) -> ui.label:
    label = ui.label(words)
    label.tag = tag
    return label


def row() -> ui.element:
    return ui.element().classes("line")


@contextmanager
def panel(title: str) -> Iterator[None]:
    with named(ui.element("section").classes("stack"), title):
        text("h2", title)
        yield


def table(name: str, heading: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    with ui.element().classes("scrolling"), named(ui.element("table"), name):
        for at, cells in enumerate([heading, *rows]):
            with ui.element("tr"):
                for column, words in enumerate(cells):
                    text("td" if at and column else "th", words)


@contextmanager
def refusals() -> Iterator[None]:
    """Say why something that the user asked for was not done."""
    try:
        yield
    except DenvError as error:
        ui.notify(
            str(error),
            color="red-1",
            textColor="red-10",
            multi_line=True,
            close_button=True,
            timeout=15_000,
        )
