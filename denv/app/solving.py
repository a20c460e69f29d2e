"""Solve one version of the work, and show ever better pictures of it on the way."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from denv.app.jobs import Job
from denv.app.recent import Recent
from denv.app.work import Work
from denv.errors import DenvError
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.problem_files import running
from denv.problem_files.naming import formulas_of
from denv.problem_files.problem_file import ProblemFile, Scenario
from denv.questions.asking import pose
from denv.questions.question import Question
from denv.questions.solved import Solved
from denv.results.envelope import Envelope
from denv.results.source import ROWS_AS_TRUTH
from denv.show import tables
from denv_solvers import budget

STATED, UNKNOWN = "as stated", "unknown dependence"

_COARSE_CELLS = 256  # 16 bins for each of two inputs: a recognisable band, at once
_COARSE_TOL = 0.02  # loose, since the full envelope soon replaces this one
_COARSE_WORK = budget.SECOND / 2  # with many inputs even two bins each are not quick


class Stage(Enum):
    """How far a picture has got."""

    COARSE = auto()
    ENVELOPE = auto()  # the questions are still to come
    ANSWERED = auto()  # the results for unknown dependence are still to come
    COMPLETE = auto()


@dataclass(frozen=True, eq=False)
class Results:
    """What holds under one state of knowledge. An output that is an event has no envelope."""

    envelope: Envelope | None
    quantiles: dict[str, Interval]
    answers: dict[str, Interval] = field(default_factory=dict)
    caveat: str = ""
    formulas: dict[Variable, Expression] | None = None  # that pictures show in place of inputs


@dataclass(frozen=True, eq=False)
class Picture:
    """The results of one version of the work: STATED, and perhaps UNKNOWN to compare them with."""

    work: Work
    stage: Stage
    results: dict[str, Results]
    warnings: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        keys = self.work.document.keys
        return keys.output + (f" ({keys.units})" if keys.units else "")

    @property
    def bands(self) -> dict[str, Envelope]:
        return {name: r.envelope for name, r in self.results.items() if r.envelope is not None}


def read(work: Work) -> tuple[ProblemFile, Scenario]:
    """The file, and the scenario on view."""
    file = work.shelf.read(work.document.text)
    on_view = work.document.scenario
    return file, next(scenario for scenario in file.scenarios if on_view in (None, scenario.name))


def solve(job: Job, work: Work, kept: Recent[Results], show: Callable[[Picture], None]) -> None:
    """`kept` holds the results for unknown dependence, which no change of a statement alters."""
    file, scenario = read(work)
    options = running.options(file, scenario, running.Settings())
    model = _model(work, options)
    unknown = kept.get(model) if scenario.given else None

    def publish(stage: Stage, stated: Results, warnings: tuple[str, ...] = ()) -> None:
        results = {STATED: stated} if unknown is None else {STATED: stated, UNKNOWN: unknown}
        show(Picture(work, stage, results, warnings))

    def draw(stage: Stage, band: Envelope) -> None:
        quantiles = {tables.quantile_label(p): band.quantile(p) for p in file.keys.quantiles}
        publish(stage, Results(band, {"support": band.support, **quantiles}))

    if not scenario.output.is_condition:
        with suppress(DenvError, budget.Spent):  # the full solve has the better words for a failure
            first = coarse(scenario.output, scenario.given, options["bins"], options["method"])
            draw(Stage.COARSE, first)
    stated = _results(file, scenario, lambda band: draw(Stage.ENVELOPE, band))
    warnings = tuple(dict.fromkeys(job.warnings))
    if scenario.given and unknown is None:
        publish(Stage.ANSWERED, stated, warnings)
        with suppress(DenvError):  # the output may be defined only under the statements
            unknown = kept.keep(model, _results(file, _with_nothing_stated(scenario)))
    publish(Stage.COMPLETE, stated, warnings)


def coarse(
    output: Expression, given: list[Statement], bins: int | None = None, method: str | None = None
) -> Envelope:
    """Fewer bins and less work only widen an envelope, so this one is sound too."""
    few = max(2, int(_COARSE_CELLS ** (1 / max(len(variables(output)), 2))))
    problem = pose(canonical(output), given, min(few, bins or few), method)
    with budget.at_most(_COARSE_WORK):
        solved = Solved(Question(problem, _COARSE_TOL))  # `envelope` would search, in order to warn
    return Envelope(str(output), solved.value[0], solved.value[1], solved)


def _results(
    file: ProblemFile, scenario: Scenario, on_envelope: Callable[[Envelope], None] | None = None
) -> Results:
    outcome = running.solve_scenario(file, scenario, running.Settings(), on_envelope=on_envelope)
    rows = tables.quantities(file, scenario, outcome)
    quantiles = {label: value for label, value in rows.items() if label not in outcome.answers}
    caveat = "" if outcome.confidence is None else f", with confidence {outcome.confidence}"
    if outcome.drawn_on_rows:
        caveat += f", {ROWS_AS_TRUTH}"
    return Results(
        outcome.envelope, quantiles, outcome.answers, caveat, formulas_of(scenario.output)
    )


def _with_nothing_stated(scenario: Scenario) -> Scenario:
    """Less its searches for allowable values, which are too slow to run only for comparison."""
    questions = {label: q for label, q in scenario.questions.items() if isinstance(q, Statistic)}
    keys = scenario.keys.model_copy(update={"method": None})
    return replace(scenario, keys=keys, given=[], questions={**questions})


def _model(work: Work, options: dict[str, object]) -> Hashable:
    """All that the results for unknown dependence rest on."""
    keys = work.document.keys
    formulas = work.document.excerpt(keys.output, keys.questions.values())
    asked = tuple(keys.questions), tuple(keys.quantiles), keys.units, keys.tol
    return formulas, work.shelf, asked, tuple(options.items())
