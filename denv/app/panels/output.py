"""The output expression."""

from __future__ import annotations

from denv.app.view import View, panel, text_field


def build(view: View) -> None:
    bench = view.bench

    def field() -> None:
        text_field(
            "Output expression",
            bench.document.keys.output,
            lambda typed: view.type(bench.document.with_output(typed)),
        ).props('placeholder="x + y"')

    with panel("Output"):
        view.form(field)
        view.mistake(("output",))
