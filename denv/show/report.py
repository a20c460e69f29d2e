"""One self-contained HTML page that a board could read and a reviewer could sign."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib import resources
from itertools import islice

import jinja2

import denv
from denv.analysis.ranking import Sensitivity
from denv.drawing.common import as_data_url, new_axes
from denv.errors import DenvError
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Variable
from denv.problem_files.naming import formulas_of
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import Outcome
from denv.questions.methods import METHODS
from denv.results.numerals import Style, is_one_number
from denv.show import assumptions, examples, figures, tables
from denv.show.findings import Finding, findings, logic_in_words, plainly
from denv.storage.writing import printable

# A large model's figures would swamp the page.
_MOST_INPUTS_DRAWN, _MOST_QUESTIONS_DRAWN, _MOST_CASES = 9, 6, 12
_LONGEST_OUTPUT = 80  # characters; a longer formula would crowd the conclusions
_CASE_WIDTH = 6.4  # inches

# Each is defined if its key occurs in the questions, the answers or the assumptions.
_TERMS = {
    "": (
        "joint distribution",
        "A full account of how likely each combination of the inputs' values is. Many fit the "
        "same inputs, and they differ in how the inputs move together.",
    ),
    "quantile": (
        "quantile",
        "The 99% quantile is the value that is exceeded only 1 time in 100; and so for any level.",
    ),
    "independent": ("independent", "Knowing one tells nothing about the others."),
    "correlation": (
        "correlation",
        "A number from −1 to 1 for how closely two inputs rise together on average. Pearson's is "
        "of their values, and a rank correlation is of their order. It says little about whether "
        "they are extreme together.",
    ),
    "copula": (
        "copula",
        "A rule that fixes in full how the inputs move together, in their extremes too. It is a "
        "far stronger assumption than a correlation.",
    ),
    "perfect step": ("in perfect step", "Each is high exactly when the others are."),
    "confidence": (
        "confidence",
        "The range rests on random draws or on a sample of data. At a confidence of 0.999, the "
        "chance that it misses the truth is at most 0.001.",
    ),
}


@dataclass(frozen=True)
class _Picture:
    title: str
    scenario: str
    sentence: str = ""
    image: str = ""


def as_html(
    file: ProblemFile, outcomes: Sequence[Outcome], rankings: Sequence[Sensitivity] = ()
) -> str:
    asked = findings(file, outcomes)
    stated = [assumptions.statements_in_words(scenario) for scenario in file.scenarios]
    inputs, inputs_left_out = assumptions.inputs(file)
    notes = {f"{v}: {v.marginal.note}": 0 for v in _all_inputs(file) if v.marginal.note}
    cases, drawable = _cases(file, asked), _drawable_inputs(file)
    drawn = drawable[:_MOST_INPUTS_DRAWN]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = resources.files("denv.show").joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        file=file,
        keys=file.keys,
        outcomes=outcomes,
        findings=asked,
        output=logic_in_words(file.keys.output),
        is_output_long=len(file.keys.output) > _LONGEST_OUTPUT,
        inputs=inputs,
        inputs_left_out=inputs_left_out,
        notes=list(notes),
        stated=stated,
        methods=METHODS,
        comparisons=_comparisons(asked),
        bands=_bands(file, outcomes),
        quantiles=_quantile_rows(file, outcomes),
        caveats=["", *(o.envelope._source.caveat if o.envelope else "" for o in outcomes)],
        cases=cases,
        holding=assumptions.holding(asked),
        rankings=[
            (ranking, as_data_url(ranking.plot(new_axes(figures.WIDE, 1.5 + 0.4 * len(ranking)))))
            for ranking in rankings
        ],
        terms=_terms(asked, stated, cases, outcomes),
        published=tables.published(file, outcomes),
        drawn=[(q, _how_made(q), as_data_url(figures.of_input(q))) for q in drawn],
        not_drawn=len(drawable) - len(drawn),
        workings=[list(map(_working, outcome.explanations)) for outcome in outcomes],
        version=denv.__version__,
        digest=hashlib.sha256(file.text.encode()).hexdigest(),
    )
    return printable(page)


def _comparisons(asked: Sequence[Finding]) -> list[tuple[Finding, str, str]]:
    """A wide and a narrow picture of each question whose answers are not all one number."""
    pictures: list[tuple[Finding, str, str]] = []
    for finding in asked:
        values = [answer.value for answer in finding.answers]
        differ = len(set(map(finding.cell, values))) > 1 or not is_one_number(values[0])
        if differ and len(pictures) < _MOST_QUESTIONS_DRAWN:
            wide, narrow = (figures.answers(finding, w) for w in (figures.WIDE, figures.NARROW))
            pictures.append((finding, as_data_url(wide), as_data_url(narrow)))
    return pictures


def _bands(file: ProblemFile, outcomes: Sequence[Outcome]) -> list[str]:
    if any(outcome.envelope is None for outcome in outcomes):
        return []
    images = []
    for width in (figures.WIDE, figures.NARROW):
        ax = figures.bands(file, outcomes, width)
        for fill in ax.collections:  # thousands of corners would take megabytes
            fill.set_rasterized(True)
        images.append(as_data_url(ax))
    return images


def _quantile_rows(file: ProblemFile, outcomes: Sequence[Outcome]) -> tables.Rows:
    """The rows of the output's distribution that say something, each in one style."""
    pairs = list(zip(file.scenarios, outcomes, strict=True))
    columns = [tables.quantities(file, *pair) for pair in pairs]
    rows = []
    for label in tables.telling_labels(columns):
        is_asked = any(label in outcome.answers for outcome in outcomes)
        if not is_asked and any(c[label].width < math.inf for c in columns if label in c):
            style = Style.of(column[label] for column in columns if label in column)
            cells = [style.cell(column[label]) if label in column else "" for column in columns]
            rows.append(["possible values" if label == "support" else label, *cells])
    names = [scenario.name for scenario in file.scenarios]
    return [["", *names], *rows] if rows else []


def _cases(file: ProblemFile, asked: Sequence[Finding]) -> list[_Picture]:
    pictures = []
    for end in islice(examples.ends_to_picture(asked), _MOST_CASES):
        scenario = end.answer.scenario
        try:
            case = end.case()
        except DenvError:
            pictures.append(_Picture(end.title, scenario.name))
            continue
        case = case.reworded(partial(plainly, file=file, scenario=scenario))
        opening = case.opening.removesuffix(".")
        units = end.finding.units if end.place[2] is None else ""
        sentence = f"{opening}{units}. {case.description}"
        if end.is_far_off:
            sentence += " This example is well short of the end, so worse cases may exist."
        image = as_data_url(case.figure(_CASE_WIDTH))
        pictures.append(_Picture(end.title, scenario.name, sentence, image))
    return pictures


def _terms(
    asked: Sequence[Finding],
    stated: list[list[tuple[str, str]]],
    cases: list[_Picture],
    outcomes: Sequence[Outcome],
) -> list[tuple[str, str]]:
    words = [finding.subject for finding in asked] + [w for own in stated for w, _ in own]
    words += ["quantile" for outcome in outcomes if outcome.envelope is not None]
    words += ["confidence" for outcome in outcomes if outcome.confidence is not None]
    text = " ".join([*words, *(picture.sentence for picture in cases)])
    return [term for key, term in _TERMS.items() if key in text]


def _all_inputs(file: ProblemFile) -> list[Variable]:
    return [variable for scenario in file.scenarios for variable in scenario.inputs]


def _drawable_inputs(file: ProblemFile) -> list[Expression]:
    """Each once, though several scenarios have it. An event or a bare range needs no picture."""
    formulas = {v: f for s in file.scenarios for v, f in formulas_of(s.output).items()}
    distinct = {}
    for variable in _all_inputs(file):
        quantity = formulas.get(variable, variable)
        if not quantity.is_condition and variable.marginal.size != 1:
            distinct[str(canonical(quantity)), variable.description] = quantity
    return list(distinct.values())


def _working(explanation: str) -> list[str]:
    """An explanation's lines, less the long lists that only follow the solver's steps.

    What had no effect is left to the section that solves again without each statement.
    """
    text = explanation.replace("\n    ", " ")
    text = re.sub(r"(?m)^Had no effect:(\n  - .*)+\n?", "", text)
    text = re.sub(
        r"(?m)(^Solved alone: .*\n){3,}", "Parts of the formula were solved alone, in turn.\n", text
    )
    text = re.sub(
        r"(?m)(^  - (the [\d,]+ elements of .* bins|… \d+ more …)(\n|$)){3,}",
        "  - the elements of several parts were merged into fewer bins\n",
        text,
    )
    return text.splitlines()


def _how_made(quantity: Expression) -> str:
    """A formula is not repeated here: the table of inputs has it in the user's own words."""
    return (
        f"{quantity} = {quantity.description}" if isinstance(quantity, Variable) else str(quantity)
    )
