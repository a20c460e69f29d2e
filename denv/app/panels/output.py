"""The output expression."""

from __future__ import annotations

from denv.app.controls import formula_field, mistake
from denv.app.view import View
from denv.app.widgets import panel


def build(view: View) -> None:
    with panel("Output"):
        formula_field(view, "Output expression", ("output",)).props('placeholder="x + y"')
        mistake(view, ("output",))
