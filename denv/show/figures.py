"""The figures of a solved problem file, drawn without a screen."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from denv.analysis.ranking import Sensitivity
from denv.drawing.common import new_axes, plain, rendered, write_in_full
from denv.drawing.intervals import interval_rows, proved_and_reached
from denv.expressions.nodes import Expression
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import Outcome
from denv.questions.envelopes import envelope
from denv.results.plotting import view
from denv.show import views
from denv.show.findings import Finding
from denv.show.tables import readings

__all__ = ["NARROW", "WIDE", "answers", "bands", "of_input", "rendered", "scenarios", "tornadoes"]

WIDE, NARROW = 7.5, 3.9  # inches; the narrow one keeps its lettering legible on a phone
_MOST_SHADED = 3  # bands; more fills would hide each other, so they are then made faint
_MOST_THRESHOLDS = 6  # more would hide the curves
_DASHES = ("-", "--", "-.", ":")


def scenarios(file: ProblemFile, outcomes: Sequence[Outcome], width: float = WIDE) -> Any:
    events = any(outcome.envelope is None for outcome in outcomes)
    ax = (_events if events else bands)(file, outcomes, width)
    if width >= WIDE:  # the narrow one is only for the report, which has the title
        ax.set_title(plain(file.title, 200), wrap=True)
    return ax


def answers(finding: Finding, width: float) -> Any:
    """Each scenario's range, and inside it the part that real joint distributions span."""
    rows = []
    for answer in finding.answers:
        lo, hi = answer.value
        low, high = answer.reached("lower"), answer.reached("upper")
        reached = [end for end in (low, high) if end is not None]
        rows.append((answer.scenario.name, finding.cell(answer.value), (lo, hi), reached))
    style = finding.style
    label = finding.chosen or finding.label + (f" ({finding.units.strip()})" * bool(finding.units))
    ax = proved_and_reached(width, rows, label, "proved values" if finding.chosen else None)
    ax.xaxis.set_major_formatter(lambda value, _: replace(style, digits=7).number(value))
    ax.locator_params(axis="x", nbins=(5 if width >= WIDE else 3) - (len(style.suffix) > 1))
    return ax


def _events(file: ProblemFile, outcomes: Sequence[Outcome], width: float) -> Any:
    rows = []
    for scenario, outcome in zip(file.scenarios, outcomes, strict=True):
        for label, value in outcome.answers.items():
            name = f"{scenario.name}: {label}" if len(outcome.answers) > 1 else scenario.name
            rows.append((name if len(outcomes) > 1 else label, value.lo, value.hi))
    ax = interval_rows(new_axes(width, 1.6 + 0.45 * len(rows)), rows, "probability")
    ends = [end for _, *both in rows for end in both]
    least = min((end for end in ends if end > 0), default=math.inf)
    if min(ends) == 0 and max(ends) > 100 * least:  # a log axis, with room for 0 at its left
        ax.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(max(least, 1e-30))))
        ax.autoscale(axis="x")
    if width < WIDE:
        ax.set_yticks(range(len(rows)), [textwrap.fill(plain(row[0], 50), 18) for row in rows])
        ax.xaxis.set_tick_params(which="both", labelrotation=45)
    return ax


def bands(file: ProblemFile, outcomes: Sequence[Outcome], width: float) -> Any:
    pairs = list(zip(file.scenarios, outcomes, strict=True))
    envelopes = [each.envelope for each in outcomes if each.envelope is not None]
    asked = [each for pair in pairs for each in readings(*pair)]
    chosen = file.keys.plot.model_dump(exclude_unset=True)
    axes = {"log_x": views.needs_log_x(envelopes), "exceedance": False, "log_y": False}
    if not chosen.keys() & {"exceedance", "log_y"} and (tail := views.rare_tail(asked)):
        axes |= {"exceedance": tail == "above", "log_y": True}
    axes |= chosen
    # An envelope that a time limit left blank has nothing to put on a log axis.
    axes["log_x"] &= all(view(band, log_x=True)[1] > 0 for band in envelopes)
    columns = 3 if width >= WIDE else 1
    ax = new_axes(width, (4.4 if width >= WIDE else 3.2) + 0.2 * math.ceil(len(pairs) / columns))
    for at, (scenario, found) in enumerate(zip(file.scenarios, envelopes, strict=True)):
        style: dict[str, Any] = {"linestyle": _DASHES[at % 4], **axes}
        found.plot(ax, label=scenario.name, **style)
    if len(pairs) > _MOST_SHADED:
        for fill in ax.collections:
            fill.set_alpha(0.04)
    if axes["log_y"]:
        ax.set_ylim(bottom=max(min(ax.get_ylim()[0], views.least_probability(asked) / 10), 1e-300))
    thresholds = {read.at for read, _ in asked if read.kind in ("above", "below")}
    for threshold in sorted(thresholds)[-_MOST_THRESHOLDS:]:
        _draw_threshold(ax, threshold)
    if legend := ax.get_legend():  # below the axes, it hides neither a curve nor a threshold
        legend.remove()
        ax.figure.legend(loc="outside lower center", ncols=columns, fontsize="small")
    units = f" ({file.keys.units})" if file.keys.units else ""
    ax.set_xlabel(plain(file.keys.output, int(9.4 * width) - len(units)) + plain(units))
    write_in_full(ax.xaxis)
    return ax


def _draw_threshold(ax: Any, at: float) -> None:
    log_x = ax.get_xscale() == "log"
    if log_x and at <= 0:
        return
    lo, hi = ax.get_xlim()
    room = 0.04 * (max(hi, at) - min(lo, at))
    before, after = (at / 1.3, at * 1.3) if log_x else (at - room, at + room)
    ax.set_xlim(min(lo, before), max(hi, after))
    ax.axvline(at, color="0.2", linewidth=0.9, linestyle=(0, (4, 3)))
    ax.annotate(
        f"threshold {at:g}",
        (at, 0.5),
        (-2, 0),
        ax.get_xaxis_transform(),
        "offset points",
        rotation=90,
        ha="right",
        va="center",
        fontsize="small",
        bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
    )


def tornadoes(rankings: Mapping[str, Sensitivity]) -> Any:
    height = sum(1.5 + 0.4 * len(each) for each in rankings.values())
    axes = Figure(figsize=(7.5, height), layout="constrained").subplots(
        len(rankings), squeeze=False
    )
    for (ax,), (name, ranking) in zip(axes, rankings.items(), strict=True):
        ranking.plot(ax).set_title(plain(name))
    return axes[0, 0]


def of_input(quantity: Expression) -> Any:
    ax, found = new_axes(3.3, 2.3), envelope(quantity, bins=400, progress=False)
    found.plot(ax, label="", log_x=views.needs_log_x([found]))
    ax.set_ylabel("chance of at most this")
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=4)
    write_in_full(ax.xaxis)
    return ax
