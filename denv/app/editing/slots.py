"""A slot is the piece of a document that one control shows and edits.

A control keeps no copy of the text around its slot, so it can never write back an old one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from denv.app.editing.calls import Call
from denv.app.editing.document import Document
from denv.app.editing.syntax import as_list, on_one_line
from denv.app.editing.toml_text import Key


@dataclass(frozen=True, eq=False)
class Slot:
    """If another edit has taken the piece away, it reads as empty and cannot be written."""

    read: Callable[[Document], str]
    write: Callable[[Document, str], Document]

    @staticmethod
    def at(place: Key) -> Slot:
        def write(document: Document, text: str) -> Document:
            return document.with_formula(place, text) if place in document.formulas else document

        return Slot(lambda document: document.formulas.get(place, ""), write)

    def argument(self, key: str) -> Slot:
        """One argument of the call that this slot holds."""

        def read(document: Document) -> str:
            call = Call.of(self.read(document))
            return call.argument(key) if call else ""

        def write(document: Document, text: str) -> Document:
            call = Call.of(self.read(document))
            return self.write(document, call.with_argument(key, text).text) if call else document

        return Slot(read, write)

    def item(self, at: int) -> Slot:
        """One item of the list that this slot holds."""

        def read(document: Document) -> str:
            items = self.items(document)
            return items[at] if at < len(items) else ""

        def write(document: Document, text: str) -> Document:
            listed = as_list(self.read(document))
            if listed is None or at > len(listed.spans):
                return document
            return self.write(document, listed.with_item(at, text).text)

        return Slot(read, write)

    def items(self, document: Document) -> list[str]:
        listed = as_list(self.read(document))
        return listed.items if listed else []

    def without_last_item(self, document: Document) -> Document:
        listed = as_list(self.read(document))
        return (
            self.write(document, listed.without_item(len(listed.spans) - 1).text)
            if listed
            else document
        )

    def defined(self, document: Document) -> Slot:
        """Where the value is written out, if this slot holds only the name of a variable."""
        name = on_one_line(self.read(document))
        return Slot.at(document.place_of_variable(name)) if name in document.variables else self

    def entry(self, i: int, j: int) -> Slot:
        """An entry of the symmetric matrix that this slot holds, in either triangle or in both."""
        upper, lower = self.item(i).item(j), self.item(j).item(i)

        def read(document: Document) -> str:
            return (lower if upper.read(document) == "None" else upper).read(document)

        def write(document: Document, text: str) -> Document:
            if lower.read(document) != "None":
                document = lower.write(document, text)
            return upper.write(document, text)

        return Slot(read, write)
