"""One self-contained HTML page that a reviewer could sign."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from importlib import resources

import jinja2

import denv
from denv.analysis.ranking import Sensitivity
from denv.drawing.common import as_data_url, new_axes
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Variable
from denv.problem_files.naming import formulas_of
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import Outcome
from denv.questions.methods import METHODS
from denv.show import figures, tables, wording
from denv.storage.writing import printable

_MOST_DRAWN = 12  # inputs; a large model's figures would swamp the page


def as_html(
    file: ProblemFile, outcomes: Sequence[Outcome], rankings: Sequence[Sensitivity] = ()
) -> str:
    defined = {v: each for s in file.scenarios for v, each in formulas_of(s.output).items()}
    inputs = {
        (str(canonical(defined.get(v, v))), v.description): v
        for scenario in file.scenarios
        for v in scenario.inputs
    }
    drawn = [defined.get(v, v) for v in inputs.values()]
    drawn = [each for each in drawn if not each.is_condition][:_MOST_DRAWN]
    conclusions = wording.conclusions(file, outcomes)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = resources.files("denv.show").joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        file=file,
        keys=file.keys,
        figure=as_data_url(figures.scenarios(file, outcomes)),
        narrow_figure=as_data_url(figures.scenarios(file, outcomes, figures.NARROW)),
        conclusions=conclusions,
        meanings={each.label: each.meaning for each in conclusions},
        results=tables.results(file, outcomes),
        published=tables.published(file, outcomes),
        drawn=[(each, _how_made(each), as_data_url(figures.of_input(each))) for each in drawn],
        notes=[f"{v}: {v.marginal.note}" for v in inputs.values() if v.marginal.note],
        outcomes=outcomes,
        methods=METHODS,
        rankings=[
            (each, as_data_url(each.plot(new_axes(figures.WIDE, 1.5 + 0.4 * len(each)))))
            for each in rankings
        ],
        version=denv.__version__,
        digest=hashlib.sha256(file.text.encode()).hexdigest(),
    )
    return printable(page)


def _how_made(quantity: Expression) -> str:
    """A formula is not repeated here: the table of inputs has it in the user's own words."""
    return (
        f"{quantity} = {quantity.description}" if isinstance(quantity, Variable) else str(quantity)
    )
