"""The plain elements that the panels share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from nicegui import ui

from denv.app import wording
from denv.errors import DenvError

Element = TypeVar("Element", bound=ui.element)


def alert() -> ui.label:
    return ui.label().classes("mistake").props("role=alert")


def note(words: str = "") -> ui.label:
    return ui.label(words).classes("note")


def text(tag: str, words: str) -> ui.label:
    label = ui.label(words)
    label.tag = tag
    return label


def named(element: Element, name: str) -> Element:
    """Give screen readers a name. It may be a user's text, so it is not parsed as props are."""
    element.props["aria-label"] = name
    return element


def dim(element: ui.element, outdated: bool) -> None:
    element.classes(add="outdated") if outdated else element.classes(remove="outdated")


def button(words: str, click: Callable[[], object]) -> ui.button:
    pressed = ui.button(words, on_click=lambda: click())
    return pressed.props("outline no-caps dense padding='4px 10px'")


def icon_button(icon: str, name: str, click: Callable[[], object]) -> ui.button:
    pressed = ui.button(icon=icon, on_click=lambda: click()).props("flat round dense size=sm")
    pressed.props["title"] = name
    return named(pressed, name)


def remover(what: str, click: Callable[[], object]) -> ui.button:
    return icon_button("close", f"Remove {what}", click)


def menu(label: str, options: list[str], value: object = None, multiple: bool = False) -> ui.select:
    choice = ui.select(options, label=label, value=value, multiple=multiple)
    return choice.props("dense outlined options-dense")


def entry(label: str, value: str = "") -> ui.input:
    """A field that is read only when a button is pressed."""
    return ui.input(label, value=value).props("dense outlined spellcheck=false")


def row() -> ui.element:
    return ui.element().classes("line")


def stack() -> ui.element:
    return ui.element().classes("stack")


@contextmanager
def panel(title: str) -> Iterator[None]:
    with named(ui.element("section").classes("stack"), title):
        text("h2", title)
        yield


@contextmanager
def folded_panel(title: str, is_open: bool = False) -> Iterator[ui.expansion]:
    with named(ui.element("section"), title), ui.expansion(title, value=is_open) as fold:
        fold.props("dense")
        with stack().style("width: 100%"):
            yield fold


@contextmanager
def table(name: str) -> Iterator[None]:
    with ui.element().classes("scrolling"), named(ui.element("table"), name):
        yield


def tell(words: str, colour: str = "blue") -> None:
    ui.notify(
        words,
        color=f"{colour}-1",
        textColor=f"{colour}-10",
        multi_line=True,
        close_button=True,
        timeout=15_000,
    )


@contextmanager
def refusals() -> Iterator[None]:
    """Say why something that the user asked for was not done."""
    client = ui.context.client  # the element that was pressed may be gone by then
    try:
        yield
    except DenvError as error:
        with client:
            tell(wording.for_page(wording.words_of(error)), "red")
