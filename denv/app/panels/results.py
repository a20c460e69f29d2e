"""The envelope, and the tables of its quantiles and of the answers."""

from __future__ import annotations

from nicegui import events, ui

from denv.app import charts, wording
from denv.app.masses import MassTable
from denv.app.pointing import Click, target_of
from denv.app.solving import STATED, Picture, Stage
from denv.app.view import View
from denv.app.widgets import alert, dim, named, note, panel, table, text
from denv.app.work import MOST_LISTED
from denv.app.workbench import Workbench
from denv.errors import Infeasible
from denv.intervals.scalar import Interval
from denv.show.tables import shown

_ON_THE_WAY = {
    Stage.COARSE: "A first answer, sound but wide. Refining…",
    Stage.ENVELOPE: "The band is ready. Answering the questions…",
    Stage.ANSWERED: "Ready as stated. Comparing with unknown dependence…",
}
# Only a click inside the axes counts. It sends the point, and the size of a pixel.
_CLICK = """e => {
  const chart = getElement(e.currentTarget).chart, box = e.currentTarget.getBoundingClientRect();
  const [x, y] = [e.clientX - box.left, e.clientY - box.top];
  const near = [0, 4, -4].some(off => chart.containPixel('grid', [x, y + off]));
  const [z, p] = chart.convertFromPixel('grid', [x, y]);
  const [z1, p1] = chart.convertFromPixel('grid', [x + 1, y - 1]);
  if (near) emit(z, p, z1 - z, p1 - p);
}"""


def build(view: View) -> None:
    bench = view.bench
    last: object = None  # what the chart and the tables show

    def drawn() -> tuple[Picture | None, MassTable | None]:
        return bench.picture, bench.table if bench.table_on_view and bench.current else None

    def draw(state: tuple[Picture | None, MassTable | None]) -> None:
        picture, masses = state
        bands = picture.bands if picture else {}
        if masses is not None and bands:
            bands[charts.TABLE] = masses.distribution()
        chart.options.update(charts.chart(bands, picture.label if picture else ""))
        chart.set_visibility(bool(bands) or picture is None)
        chart.update()

    def click(event: events.GenericEventArguments) -> None:
        if (picture := bench.current) is not None and picture.bands and all(event.args[2:]):
            bench.inspect(target_of(Click(*event.args), picture.bands))

    # The status, the dimming and the numbers change together, so none can belie another.
    def show(state: tuple[str, bool, tuple[Picture | None, MassTable | None]]) -> None:
        nonlocal last
        status.text, outdated, new = state
        dim(box, outdated)
        if new != last:
            draw(last := new)
            numbers.clear()
            with numbers:
                _numbers(new[0])

    with panel("Envelope"):
        status = note().props("role=status")
        trouble = alert()
        view.watch(trouble, lambda: _trouble(bench), trouble.set_text)
        with ui.element().classes("stack picture") as box:
            chart = named(
                ui.echart(charts.chart({})).props("role=img"), "Bounds on the output's cdf"
            )
            chart.on("click", click, js_handler=_CLICK)
            numbers = ui.element().classes("line tables")
        view.watch(box, lambda: (_status(bench), bench.current is not bench.picture, drawn()), show)


def _status(bench: Workbench) -> str:
    busy, current = bench.busy, bench.current
    earlier = bench.picture is not None and current is None
    if busy:
        if current is not None:
            return _ON_THE_WAY.get(current.stage, "Solving…")
        return "Solving…" + (" The dimmed picture is from before your change." if earlier else "")
    if bench.error is not None:
        cause = "The statements clash." if isinstance(bench.error, Infeasible) else "Not solved."
        return cause + (" The dimmed picture is the last good one." if earlier else "")
    if current is None:
        return "Add inputs and type an output, or open an example."
    caveats = dict.fromkeys(results.caveat for results in current.results.values())
    solved = f"Solved{next(filter(None, caveats), '')}."
    return f"{solved} The output's cdf lies in the band." if current.bands else solved


def _trouble(bench: Workbench) -> str:
    """Warnings, and any error that no other panel shows beside its cause."""
    error, document = bench.error, bench.document
    if error is None:
        return wording.for_page("\n".join(bench.current.warnings)) if bench.current else ""
    if isinstance(error, Infeasible):
        return ""
    words, place = wording.for_page(wording.words_of(error)), getattr(error, "key", None)
    if place is None:
        return words
    with_forms = [
        ("output",),
        *map(document.place_of_variable, list(document.variables)[:MOST_LISTED]),
        *list(document.statements)[:MOST_LISTED],
        *(("questions", label) for label in list(document.keys.questions)[:MOST_LISTED]),
    ]
    where = wording.place_in_words(place)
    return f"{where} has a mistake." if place in with_forms else f"{where}: {words}"


def _numbers(picture: Picture | None) -> None:
    if picture is None:
        return
    formulas = picture.work.document.keys.questions
    answers = {name: results.answers for name, results in picture.results.items()}
    quantiles = {name: results.quantiles for name, results in picture.results.items()}
    _table("Answers", answers, formulas)
    _table("Quantiles", quantiles, {})


def _table(title: str, columns: dict[str, dict[str, Interval]], formulas: dict[str, str]) -> None:
    if not columns[STATED]:
        return
    with table(title):
        with ui.element("tr"):
            for heading in ("", *columns):
                text("th", heading)
        for label in columns[STATED]:
            with ui.element("tr"):
                with ui.element("th"):
                    ui.label(label)
                    note(formulas.get(label, ""))
                for column in columns.values():
                    text("td", shown(column[label]) if label in column else "")
