"""The envelope, and the table of its quantiles and of the file's questions."""

from __future__ import annotations

import math

from nicegui import events, ui

from denv.app import charts
from denv.app.masses import MassTable
from denv.app.view import View, alert, named, panel, table
from denv.app.workbench import Picture, Workbench
from denv.errors import Infeasible
from denv.intervals.scalar import Interval
from denv.problem_files.running import least_confidence
from denv.results.envelope import Envelope
from denv.results.source import ROWS_AS_TRUTH
from denv.show.tables import shown


def build(view: View) -> None:
    bench = view.bench

    def draw(state: tuple[Picture, MassTable | None]) -> None:
        picture, masses = state
        bands = _bands(picture)
        if masses is not None and bands:
            bands[charts.TABLE] = masses.distribution()
        chart.options.update(charts.chart(bands, picture.label))
        chart.set_visibility(bool(bands) or not picture.answers)
        chart.update()

    def click(event: events.GenericEventArguments) -> None:
        if (envelope := bench.picture.envelope) is not None and None not in event.args:
            z, height = event.args
            axis = chart.options["xAxis"]
            z = round(z, 2 - math.floor(math.log10(axis["max"] - axis["min"])))  # about a pixel
            bench.inspect(z, "upper" if height > sum(envelope.cdf(z)) / 2 else "lower")

    with panel("Envelope"):
        status = ui.label().classes("note").props("role=status")
        view.watch(status, lambda: _status(bench), status.set_text)
        trouble = alert()
        view.watch(trouble, lambda: _trouble(bench), trouble.set_text)
        chart = named(ui.echart(charts.chart({})).props("role=img"), "Bounds on the output's cdf")
        point = f"getElement({chart.id}).chart.convertFromPixel('grid', [e.offsetX, e.offsetY])"
        chart.on("click", click, js_handler=f"e => emit(...{point})")
        view.watch(
            chart, lambda: (bench.picture, bench.table if bench.table_on_view else None), draw
        )
        view.rebuilt(lambda: bench.picture, _numbers).classes(replace="line tables")


def _bands(picture: Picture) -> dict[str, Envelope]:
    bands = {charts.UNKNOWN: picture.unknown, charts.STATED: picture.envelope}
    return {name: band for name, band in bands.items() if band is not None}


def _status(bench: Workbench) -> str:
    picture = bench.picture
    if bench.busy:
        return "A first answer, sound but wide. Refining…" if picture.coarse else "Solving…"
    if bench.error is not None:
        cause = "The statements clash." if isinstance(bench.error, Infeasible) else "Not solved."
        return cause + (" This is the last good picture." if picture.label else "")
    if not picture.label:
        return "Add inputs and type an output, or open an example."
    confidence = least_confidence(picture.results)
    caveat = "" if confidence is None else f", with confidence {confidence}"
    if any(result._source.drawn_on_rows for result in picture.results):
        caveat += f", {ROWS_AS_TRUTH}"
    solved = f"Solved{caveat}."
    return solved if picture.envelope is None else f"{solved} The output's cdf lies in the band."


def _trouble(bench: Workbench) -> str:
    """Warnings, and any error that no other panel shows beside its cause."""
    error, key = bench.error, getattr(bench.error, "key", None)
    if error is None:
        return "\n".join(bench.warnings)
    beside = isinstance(error, Infeasible) or key == ("output",) or key in bench.document.statements
    drawn = any(each.words == vars(error).get("words") for each in bench.drawings.values())
    return "" if beside or drawn else str(error)


def _numbers(picture: Picture) -> None:
    bands = dict(reversed(_bands(picture).items()))
    if bands:
        rows: dict[str, list[Interval]] = {"support": [band.support for band in bands.values()]}
        for p in picture.levels:
            rows[f"{100 * p:g}% quantile"] = [band.quantile(p) for band in bands.values()]
        table("Quantiles", ["", *bands], ([k, *map(shown, v)] for k, v in rows.items()))
    if picture.answers:
        answers = ([name, shown(found)] for name, found in picture.answers.items())
        table("Answers", ["question", charts.STATED], answers)
