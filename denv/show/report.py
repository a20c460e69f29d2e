"""One self-contained HTML page that a reviewer could sign."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Sequence
from importlib import metadata, resources
from typing import Any

import jinja2

from denv.analysis.ranking import Sensitivity
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import Outcome
from denv.questions.methods import METHODS
from denv.show import figures, tables
from denv.storage.writing import printable

_MOST_DRAWN = 12


def as_html(
    file: ProblemFile, outcomes: Sequence[Outcome], rankings: Sequence[Sensitivity] = ()
) -> str:
    inputs = {(str(v), v.description): v for scenario in file.scenarios for v in scenario.inputs}
    drawn = [v for v in inputs.values() if not v.is_condition][:_MOST_DRAWN]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = resources.files("denv.show").joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        file=file,
        keys=file.keys,
        figure=_image(figures.scenarios(file, outcomes)),
        results=tables.results(file, outcomes),
        published=tables.published(file, outcomes),
        drawn=[(variable, _image(figures.of_input(variable))) for variable in drawn],
        notes=[f"{v}: {v.marginal.note}" for v in inputs.values() if v.marginal.note],
        outcomes=outcomes,
        methods=METHODS,
        rankings=[
            (each, _image(each.plot(figures.new_axes(7.5, 1.5 + 0.4 * len(each)))))
            for each in rankings
        ],
        version=metadata.version("denv-bounds"),
        digest=hashlib.sha256(file.text.encode()).hexdigest(),
    )
    return printable(page)


def _image(ax: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figures.rendered(ax, "svg")).decode()
