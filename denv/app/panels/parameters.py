"""The fields of one family."""

from __future__ import annotations

from dataclasses import replace

from nicegui import ui

from denv.app.controls import checkbox, field
from denv.app.editing import fields
from denv.app.editing.calls import signatures
from denv.app.editing.document import Document
from denv.app.editing.slots import Slot
from denv.app.view import View
from denv.app.widgets import button, refusals, row

_MOST_BINS = 40  # more are easier to edit as two lists
_SHORT = 12  # characters that a narrow field can show
_MOST_FIELDS = 4  # with more, those that are not in use are folded away
_IN_A_LIST = replace(fields.ONE_NUMBER, empty="None")  # which keeps the later items in place


def parameters(view: View, family: str, call: Slot) -> None:
    document = view.bench.document
    edges, masses = call.argument("edges"), call.argument("masses")
    count = len(masses.items(document))
    if family == "histogram" and 0 < count == len(edges.items(document)) - 1 <= _MOST_BINS:
        _bins(view, edges, masses, call.argument("normalize"))
        return
    keys = [key for key in signatures()[family] if key != "name"]
    first = [key for key in keys if key in keys[:2] or call.argument(key).read(document)]
    _fields(view, family, call, keys if len(keys) <= _MOST_FIELDS else first)
    if len(keys) > _MOST_FIELDS and len(first) < len(keys):
        with ui.expansion("Other parameters").props("dense"):
            _fields(view, family, call, [key for key in keys if key not in first])


def _fields(view: View, family: str, call: Slot, keys: list[str]) -> None:
    with row().classes("fields"):
        for key in keys:
            parameter = signatures()[family][key]
            if parameter.default is False:
                checkbox(view, key, call.argument(key))
            else:
                control = field(view, key, call.argument(key), fields.kind_of(parameter))
                control.classes("wide" if len(control.value or "") > _SHORT else "")


def _bins(view: View, edges: Slot, masses: Slot, normalize: Slot) -> None:
    """A column for each bin of a histogram."""

    def columns(count: int) -> None:
        with ui.element().classes("bins"):
            for at in range(count + 1):
                field(view, f"edge {at + 1}", edges.item(at), _IN_A_LIST)
                if at < count:
                    field(view, f"mass {at + 1}", masses.item(at), _IN_A_LIST)

    def add() -> None:
        document = view.bench.document
        with refusals():
            document = edges.item(count() + 1).write(document, _next_edge(edges, document))
            view.type(masses.item(count()).write(document, "0"))

    def remove() -> None:
        if count() > 1:
            with refusals():
                view.type(masses.without_last_item(edges.without_last_item(view.bench.document)))

    count = view.per_edit(lambda document: len(masses.items(document)))
    view.rebuilt(count, columns)
    with row():
        button("Add bin", add)
        button("Remove bin", remove)
        checkbox(view, "normalize", normalize)


def _next_edge(edges: Slot, document: Document) -> str:
    """A new bin is as wide as the last."""
    try:
        before, last = map(float, edges.items(document)[-2:])
    except ValueError:
        return "None"
    return f"{2 * last - before:.12g}"
