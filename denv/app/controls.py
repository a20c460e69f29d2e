"""Fields and sliders that each edit one slot of the document, and follow it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from nicegui import ui

from denv.app import wording
from denv.app.editing.fields import FORMULA, TEXT, Entry, Kind, Verbatim
from denv.app.editing.slots import Slot
from denv.app.editing.toml_text import Key
from denv.app.view import View
from denv.app.widgets import alert, button, entry, icon_button, named, refusals, row
from denv.errors import DenvError

_TYPING_MILLISECONDS = 250  # a pause in typing, after which the text is read
_SLIDING_SECONDS = 0.05  # between two positions that are sent; the last one always is


class Slider(ui.element, component="slider.js"):
    """A position is a number, or {"min": ..., "max": ...} for a slider with two ends."""

    def __init__(self, name: str, start: Any, moved: Callable[[Any], object], limits: str) -> None:
        super().__init__()
        self.position = self.props["start"] = start

        def move(position: Any) -> None:
            self.position = position
            moved(position)

        self.on("moved", lambda event: move(event.args), throttle=_SLIDING_SECONDS)
        named(self.props(f"dense {limits}"), name)

    def show(self, position: Any) -> None:
        """Move it, unless this is only the echo of its own last move."""
        if position is not None and position != self.position:
            self.position = position
            self.run_method("show", position)


def slider(
    view: View,
    name: str,
    slot: Slot,
    position: Callable[[str], Any],
    written: Callable[[Any], str],
    limits: str,
) -> Slider:
    """`position` and `written` turn the slot's text into the slider's position, and back."""

    def moved(to: Any) -> None:
        with refusals():
            view.type(slot.write(view.bench.document, written(to)), control)

    stated = view.per_edit(lambda document: position(slot.read(document)))
    control = Slider(name, stated(), moved, f"label {limits}")
    for start in ("focusin", "pointerdown"):
        control.on(start, view.bench.history.end_step, [])
    view.watch(control, stated, control.show)
    return control


def field(view: View, label: str | None, slot: Slot, kind: Kind | Verbatim = TEXT) -> ui.input:
    bench = view.bench
    source, shown = "", ""  # what the file and the field held when they last agreed

    def say(read: Entry) -> None:
        control.error = read.mistake or None
        if read.remark:
            control.props["hint"] = read.remark
        elif "hint" in control.props:  # even an empty one would keep its room
            control.props(remove="hint")

    def change(typed: str) -> None:
        nonlocal source, shown
        if typed == shown:
            return
        shown, read = typed, kind.entry(typed)
        try:
            view.type(slot.write(bench.document, read.source), control)
        except DenvError as error:
            read = Entry("", mistake=f"Not applied: {read.mistake or error}")
        source = slot.read(bench.document)
        say(read)

    def follow(text: str) -> None:
        nonlocal source, shown
        if text != source:
            source, shown = text, kind.shown(text)
            control.value = shown
            say(kind.entry(shown))

    control = ui.textarea(label).props("autogrow rows=1") if kind is FORMULA else ui.input(label)
    control.props(f"dense outlined spellcheck=false debounce={_TYPING_MILLISECONDS}")
    control.props("no-error-icon hide-bottom-space").without_auto_validation()
    control.on_value_change(lambda event: change(event.value or ""))
    control.on("focusin", bench.history.end_step, [])
    view.watch(control, view.per_edit(slot.read), follow)
    return control


def formula_field(view: View, label: str, place: Key) -> ui.input:
    """A formula may have several lines, with comments."""
    return field(view, label, Slot.at(place), FORMULA)


def checkbox(view: View, label: str, slot: Slot) -> None:
    ticked = view.per_edit(lambda document: slot.read(document).lower() == "true")

    def change(value: object) -> None:
        if bool(value) != ticked():
            with refusals():
                view.type(slot.write(view.bench.document, "true" if value else ""))

    box = ui.checkbox(label, value=ticked(), on_change=lambda event: change(event.value))
    view.watch(box.props("dense"), ticked, box.set_value)


def mistake(view: View, place: Key) -> None:
    """What is wrong with the formula at a place in the file."""

    def read() -> str:
        error = view.bench.error
        if error is None or getattr(error, "key", None) != place:
            return ""
        return wording.for_page(wording.words_of(error))

    label = alert()
    view.watch(label, read, label.set_text)


def renamer(view: View, what: str, old: Callable[[], str], rename: Callable[[str], object]) -> None:
    def apply(new: str) -> None:
        if new != old():
            rename(new)

    icon_button("edit", f"Rename {what}", lambda: ask_name(view, "New name", old(), apply))


def ask_name(view: View, label: str, start: str, apply: Callable[[str], object]) -> None:
    """A dialog, since a name must be whole before every use of it changes."""

    def accept() -> None:
        try:
            apply((typed.value or "").strip())
        except DenvError as error:
            refusal.text = str(error)
        else:
            dialog.close()

    with view.root, ui.dialog(value=True) as dialog, ui.card().classes("stack naming"):
        typed = entry(label, start).props("autofocus").on("keydown.enter.prevent", accept)
        refusal = alert()
        with row():
            button("OK", accept)
            button("Cancel", dialog.close)
    dialog.on("hide", dialog.delete)
