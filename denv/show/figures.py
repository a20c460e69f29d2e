"""The figures of a solved problem file, drawn without a screen."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from denv.analysis.ranking import Sensitivity
from denv.drawing.common import plain
from denv.drawing.fonts import legible
from denv.drawing.intervals import interval_rows
from denv.expressions.nodes import Variable
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import Outcome
from denv.questions.envelopes import envelope

_MOST_SHADED = 3
_DASHES = ("-", "--", "-.", ":")


def new_axes(width: float, height: float) -> Any:
    return Figure(figsize=(width, height), layout="constrained").subplots()


def scenarios(file: ProblemFile, outcomes: Sequence[Outcome]) -> Any:
    pairs = list(zip(file.scenarios, outcomes, strict=True))
    if any(outcome.envelope is None for outcome in outcomes):
        several = len(outcomes) > 1 and len(outcomes[0].answers) > 1
        rows = [
            (
                f"{scenario.name}: {label}"
                if several
                else scenario.name
                if len(outcomes) > 1
                else label,
                *value,
            )
            for scenario, outcome in pairs
            for label, value in outcome.answers.items()
        ]
        ax = interval_rows(new_axes(7.5, 1.6 + 0.45 * len(rows)), rows, "probability")  # type: ignore[arg-type]
    else:
        ax = new_axes(7.5, 4.6)
        for at, (scenario, outcome) in enumerate(pairs):
            assert outcome.envelope is not None
            outcome.envelope.plot(
                ax, label=scenario.name, linestyle=_DASHES[at % 4], **file.keys.plot.model_dump()
            )
        if len(pairs) > _MOST_SHADED:  # so many fills would hide each other, and the legend them
            for fill in ax.collections:
                fill.set_alpha(0.04)
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize="small")
        units = f" ({file.keys.units})" if file.keys.units else ""
        ax.set_xlabel(plain(file.keys.output) + plain(units))
    ax.set_title(plain(file.title, 200), wrap=True)
    return ax


def tornadoes(rankings: Mapping[str, Sensitivity]) -> Any:
    height = sum(1.5 + 0.4 * len(each) for each in rankings.values())
    axes = Figure(figsize=(7.5, height), layout="constrained").subplots(
        len(rankings), squeeze=False
    )
    for (ax,), (name, ranking) in zip(axes, rankings.items(), strict=True):
        ranking.plot(ax).set_title(plain(name))
    return axes[0, 0]


def of_input(variable: Variable) -> Any:
    ax = new_axes(3.3, 2.3)
    envelope(variable, bins=400, progress=False).plot(ax, label="")
    ax.set_ylabel("cdf")
    ax.locator_params(axis="x", nbins=4)
    return ax


def rendered(ax: Any, kind: str) -> bytes:
    image = io.BytesIO()
    legible(ax)
    with warnings.catch_warnings():
        # Matplotlib would repeat, for each character, what `legible` has said once.
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "Glyph .* missing")
        ax.figure.savefig(image, format=kind, dpi=130)
    return image.getvalue()
