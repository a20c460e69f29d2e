"""One browser tab's view of the workbench."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from nicegui import ui

from denv.app.editing.document import Document
from denv.app.widgets import refusals
from denv.app.work import Work
from denv.app.workbench import Workbench

T = TypeVar("T")


@dataclass
class _Watch:
    owner: ui.element
    read: Callable[[], Any]
    show: Callable[[Any], object]
    shown: Any


class View:
    """Panels say what they show with `watch`, and `refresh` brings them up to date."""

    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self.root = ui.context.client.content  # it outlives every form
        self._watches: list[_Watch] = []
        self._typed, self._forms = bench.work, 0

    def watch(self, owner: ui.element, read: Callable[[], T], show: Callable[[T], object]) -> None:
        """Show a value now, and whenever it changes, for as long as `owner` is on the page."""
        # It goes before the watches that `show` adds, so that none of them outlives its cause.
        self._watches.append(watch := _Watch(owner, read, show, read()))
        show(watch.shown)

    def per_edit(self, read: Callable[[Document], T]) -> Callable[[], T]:
        """For `watch`: something of the document's, which is worked out once for each edit."""
        document = self.bench.document
        value = read(document)

        def latest() -> T:
            nonlocal document, value
            if document is not self.bench.document:
                document = self.bench.document
                value = read(document)
            return value

        return latest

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
        for watch in list(self._watches):
            if not watch.owner.is_deleted and (value := watch.read()) != watch.shown:
                watch.shown = value
                watch.show(value)
        self._watches = [watch for watch in self._watches if not watch.owner.is_deleted]

    def type(self, edited: Document | Work, control: ui.element | None = None) -> None:
        """An edit that leaves the forms standing. One control's edits in a row are one to Undo."""
        up_to_date = self._typed is self.bench.work
        if isinstance(edited, Work):
            self.bench.adopt(edited, control)
        else:
            self.bench.edit(edited, control)
        if up_to_date:
            self._typed = self.bench.work

    def edit(self, change: Callable[[Document], Document]) -> None:
        """An edit after which the forms are built anew. If it is refused, the page says why."""
        with refusals():
            self.bench.edit(change(self.bench.document))
        self.refresh()
