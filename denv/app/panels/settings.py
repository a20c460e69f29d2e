"""The keys of the file that are no formulas: its title, and how hard denv works."""

from __future__ import annotations

from collections.abc import Callable

from denv.app.controls import field
from denv.app.editing import fields
from denv.app.editing.document import Document
from denv.app.editing.slots import Slot
from denv.app.editing.syntax import as_list
from denv.app.view import View
from denv.app.widgets import folded_panel, note, row
from denv.app.wording import SETTINGS
from denv.errors import InputError

_EXPLAINED = (
    "Leave these empty to let denv choose. Give the bins of each input, or an accuracy such as 1% "
    "to refine to. A confidence such as 0.999 allows sampling. The time limit is in seconds, and "
    "tol is the probability that one step of the envelope may hide."
)


def build(view: View) -> None:
    def form() -> None:
        with row().classes("fields"):
            field(view, "units", setting("units", str))
            levels = setting("quantiles", _levels)
            field(view, "levels of the quantiles", levels, fields.LIST).classes("wide")
        with row().classes("fields"):
            for key in SETTINGS:
                field(view, key.replace("_", " "), setting(key, _number), fields.ONE_NUMBER)

    with folded_panel("Settings"):
        view.form(form)
        note(_EXPLAINED)


def setting(key: str, value_of: Callable[[str], object]) -> Slot:
    def read(document: Document) -> str:
        value = document.setting(key)
        return "" if value is None else str(value)

    def write(document: Document, source: str) -> Document:
        return document.with_setting(key, value_of(source) if source else None)

    return Slot(read, write)


def _number(source: str) -> float:
    value = fields.plain_number(source)
    return int(value) if value.is_integer() else value


def _levels(source: str) -> list[float]:
    if (listed := as_list(source)) is None:
        raise InputError("type levels such as 5%; 50%; 99%")
    return [_number(item) for item in listed.items]
