"""What the commands do."""

from __future__ import annotations

import shutil
import textwrap
from itertools import combinations
from typing import Any

import click

from denv.analysis import ranking
from denv.cli.cluster import executor_at
from denv.cli.outputs import Outputs
from denv.errors import Infeasible, InputError, did_you_mean
from denv.expressions.canonical import canonical
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import forgetting
from denv.knowledge.statistics.pearson import corr
from denv.knowledge.statistics.probability import P
from denv.planning import feasibility
from denv.planning.contracts import Side
from denv.planning.execution import as_seconds
from denv.problem_files import library, running
from denv.problem_files.inquiries import Inquiry
from denv.problem_files.problem_file import ProblemFile, Scenario
from denv.questions.asking import as_accuracy, pose
from denv.questions.question import answering
from denv.questions.statistics import bounds
from denv.show import examples, tables
from denv.show.findings import findings
from denv.storage.writing import printable

_MOST_PAIRED = 4  # inputs; each pair's correlation costs a solve and a row, and four make six pairs


def run(
    problem: str,
    bins: int | None,
    accuracy: float | None,
    confidence: float | None,
    seed: int | None,
    time_limit: float | None,
    explain: bool,
    sensitivity: bool,
    scheduler: str | None,
    witness_scenario: str | None,
    witness_question: str | None,
    witness_end: Side | None,
    witness_rows: int | None,
    **paths: str | None,
) -> None:
    file, outputs = _opened(problem, paths)
    choice = examples.Choice(witness_scenario, witness_question, witness_end, witness_rows)
    if "witness" not in outputs.paths and choice != examples.Choice():
        raise InputError("the options that choose a witness need --witness PATH to write it to")
    choice.check(file)
    explained = explain or "report" in outputs.paths
    accuracy = as_accuracy(accuracy, bins)
    as_seconds(time_limit)
    with executor_at(scheduler) as executor:
        outcomes = running.solve(
            file,
            executor,
            bins=bins,
            accuracy=accuracy,
            confidence=confidence,
            seed=seed,
            time_limit=time_limit,
            explain=explained,
            measure_slack=True,
        )
    width = shutil.get_terminal_size((110, 24)).columns
    outputs.say(tables.as_text(file, outcomes, width))
    rankings = (
        [_ranked(file, scenario, "area", bins) for scenario in file.scenarios]
        if sensitivity
        else []
    )
    for at, scenario in enumerate(file.scenarios):
        extras = [
            *(outcomes[at].explanations if explain else ()),
            *map(repr, rankings[at : at + 1]),
        ]
        for text in extras:
            outputs.say(printable(f"\n[{scenario.name}] {text}"))
    if "csv" in outputs.paths:
        outputs.write("csv", tables.as_csv(file, outcomes))
    if "json" in outputs.paths:
        outputs.write("json", tables.as_json(file, outcomes))
    if "plot" in outputs.paths:
        from denv.show import figures

        outputs.write("plot", figures.rendered(figures.scenarios(file, outcomes), outputs.picture))
    if "report" in outputs.paths:
        from denv.show.report import as_html

        outputs.write("report", as_html(file, outcomes, rankings))
    if "witness" in outputs.paths:
        text, message = examples.as_csv(file, findings(file, outcomes), choice)
        outputs.write("witness", text)
        outputs.say(printable(f"\n{textwrap.fill(message, width)}"))


def check(problem: str, bins: int | None) -> None:
    file, _ = _opened(problem, {})
    clashes = []
    for scenario in file.scenarios:
        options = running.options(file, scenario, running.Settings(bins))
        try:
            with running.within(file, scenario):
                posed = pose(
                    canonical(scenario.output), scenario.given, options["bins"], options["method"]
                )
                with answering(posed) as planner:
                    feasibility.check(posed, planner.execution)
                    planner.plan(posed)
                rows = _attainable(scenario, options["bins"])
        except Infeasible as error:
            clashes.append(str(error))
            click.echo(printable(f"{scenario.name}: infeasible"))
            continue
        lines = [f"{scenario.name}: feasible", *(f"  {line}" for line in tables.aligned(rows))]
        click.echo(printable("\n".join(lines)))
    if clashes:
        raise Infeasible("\n".join(clashes))


def sensitivity(
    problem: str, scenario: str | None, measure: str, plot: str | None, bins: int | None
) -> None:
    file, outputs = _opened(problem, {"plot": plot})
    chosen = [each for each in file.scenarios if scenario in (None, each.name)]
    if not chosen:
        names = [each.name for each in file.scenarios]
        raise InputError(
            f"{file.label} has no scenario {scenario!r}, only {', '.join(map(repr, names))}"
            f"{did_you_mean(str(scenario), names)}"
        )
    measures = ["area", "range", "variance", *file.keys.questions]
    if measure not in measures:
        raise InputError(f"--measure must be one of {', '.join(map(repr, measures))}")
    rankings = {each.name: _ranked(file, each, measure, bins) for each in chosen}
    outputs.say(printable("\n\n".join(f"[{name}] {found!r}" for name, found in rankings.items())))
    if plot is not None:
        from denv.show import figures

        outputs.write("plot", figures.rendered(figures.tornadoes(rankings), outputs.picture))


def _opened(problem: str, paths: dict[str, str | None]) -> tuple[ProblemFile, Outputs]:
    path = library.locate(problem)
    file = running.open_problem(path, problem)
    return file, Outputs(paths, [path, *file.tables_read])


def _ranked(
    file: ProblemFile, scenario: Scenario, measure: str, bins: int | None
) -> ranking.Sensitivity:
    options = running.options(file, scenario, running.Settings(bins))
    by: Any = P(scenario.output) if scenario.output.is_condition and measure == "area" else measure
    by = scenario.questions.get(measure, by)
    if isinstance(by, Inquiry):
        raise InputError(f"--measure needs a statistic, and {measure!r} is not one")
    with running.within(file, scenario):
        given = pose(
            canonical(scenario.output), scenario.given, options["bins"], options["method"]
        ).statements
        return ranking.sensitivity(
            scenario.output,
            given,
            measure=by,
            bins=options["bins"],
        )


def _attainable(scenario: Scenario, bins: int | None) -> list[list[str]]:
    """Each stated statistic under the other statements, and each pair's correlation under all."""
    rows = []
    for statement in scenario.given:
        if isinstance(statement, InRange):
            found = bounds(statement.statistic, forgetting(scenario.given, [statement]), bins=bins)
            rows.append(
                [
                    str(statement.statistic),
                    f"could lie in {tables.shown(found)}",
                    f"stated: {statement}",
                ]
            )
    random = [v for v in scenario.inputs if v.marginal.size != 1]
    for pair in combinations(random if len(random) <= _MOST_PAIRED else [], 2):
        if all(row[0] != str(corr(*pair)) for row in rows):
            found = bounds(corr(*pair), scenario.given, bins=bins)
            rows.append([str(corr(*pair)), f"could lie in {tables.shown(found)}", ""])
    return rows
