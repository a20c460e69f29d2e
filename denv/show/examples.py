"""The witnesses of a solved file: pictures for the report, and rows for a reviewer's own tools."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from denv.errors import InputError, LimitError, did_you_mean
from denv.planning.contracts import Side
from denv.planning.inside.rare_draws import weighted_draws
from denv.problem_files.naming import formulas_of
from denv.problem_files.problem_file import ProblemFile, Scenario
from denv.results.bounds import Bounds
from denv.results.envelope import Envelope
from denv.results.numerals import is_one_number
from denv.results.worst_case import WorstCase, worst_case
from denv.show.findings import Answer, Finding, plainly
from denv.storage.writing import csv_text
from denv.tableaux.samples import Samples, distinct

_USUAL_ROWS = 100_000
_USUAL_VALUES, _MOST_VALUES = 3_000_000, 20_000_000  # rows times columns: 60 MB and 400 MB of text
_FAR_OF_WIDTH, _FAR_OF_SIZE = 0.25, 0.05  # a gap is worth a warning if it is past both
_ENOUGH_HITS = 100  # rows in which an event happens; their count is then good to about 10%


@dataclass(frozen=True)
class End:
    """One end of one scenario's answer."""

    finding: Finding
    answer: Answer
    side: Side

    @property
    def title(self) -> str:
        if isinstance(self.answer.value, Bounds):
            return f"{self.finding.label}, {self.side} end"
        return f"the chance of a {'high' if self.side == 'upper' else 'low'} output"

    @property
    def place(self) -> tuple[Bounds | Envelope, Side, float | None]:
        """A quantile that was not asked as a question is shown by a point of the envelope."""
        value, envelope = self.answer.value, self.answer.outcome.envelope
        if isinstance(value, Bounds):
            return value, self.side, None
        assert envelope is not None
        far = envelope.quantile(0.9).lo if self.side == "upper" else envelope.quantile(0.1).hi
        z = float(f"{far:.3g}") if math.isfinite(far) else 0.0
        return envelope, "lower" if self.side == "upper" else "upper", z

    @property
    def is_far_off(self) -> bool:
        """Whether the witness stops well inside a range that matters."""
        value = self.answer.value
        if (reached := self.answer.reached(self.side)) is None:
            return False
        gap = abs(value[self.side == "upper"] - reached)
        return gap >= _FAR_OF_WIDTH * value.width and gap > _FAR_OF_SIZE * abs(reached)

    def case(self) -> WorstCase:
        return worst_case(*self.place, formulas_of(self.answer.scenario.output))


def ends_to_picture(findings: Sequence[Finding]) -> Iterator[End]:
    """A mean that the inputs nearly fix has no worst case. A fixed chance has cases that fail."""
    for finding in findings:
        for answer in finding.answers if not finding.chosen else ():
            value = answer.value
            is_fixed = is_one_number(value)
            if len(finding.sides) == 2:  # it is about no tail
                is_fixed |= value.width < _FAR_OF_SIZE * min(map(abs, value))
            if finding.is_chance or not is_fixed:
                yield from (End(finding, answer, side) for side in finding.sides or ("upper",))


@dataclass(frozen=True)
class Choice:
    """Which witness to write. It is checked before anything is solved."""

    scenario: str | None = None
    question: str | None = None
    end: Side | None = None
    rows: int | None = None

    def scenario_of(self, file: ProblemFile) -> Scenario:
        """By default the first that states something, since there is then most to check."""
        names = [scenario.name for scenario in file.scenarios]
        _check_name("scenario", self.scenario, names)
        if self.scenario is not None:
            return file.scenarios[names.index(self.scenario)]
        return next((s for s in file.scenarios if s.given), file.scenarios[0])

    def check(self, file: ProblemFile) -> None:
        scenario = self.scenario_of(file)
        asked = [k for k, q in scenario.questions.items() if not hasattr(q, "answer")]
        _check_name("question", self.question, asked)
        if (self.rows or 0) * (len(scenario.inputs) + 1) > _MOST_VALUES:
            raise LimitError(
                f"that is more than {_MOST_VALUES:,} values; pass fewer --witness-rows"
            )


def as_csv(file: ProblemFile, findings: Sequence[Finding], choice: Choice) -> tuple[str, str]:
    """Equally likely draws of one witness, and a message that says what they are."""
    scenario = choice.scenario_of(file)
    end = _chosen_end(findings, scenario, choice)
    try:
        case = end.case()
    except InputError as error:
        raise InputError(f"--witness, scenario {scenario.name!r}, {end.title}: {error}") from None
    problem = end.place[0]._source.problem
    assert problem is not None
    size = choice.rows or min(_USUAL_ROWS, _USUAL_VALUES // (len(problem.variables) + 1))
    drawn, _ = weighted_draws(case.witness, size, tilted=False)
    formulas = formulas_of(scenario.output)
    shown = [formulas.get(variable, variable) for variable in drawn]
    columns = [Samples.of(quantity, drawn, size).values for quantity in shown]
    columns.append(Samples.of(problem.roots[0], drawn, size).values)
    header = distinct([*map(str, shown), "result"])
    text = csv_text([header]) + "".join(
        ",".join(map(repr, row)) + "\n" for row in np.transpose(columns).tolist()
    )
    message = (
        f"The witness has {size:,} equally likely rows, for the scenario {scenario.name!r} and "
        f"{end.title}. {plainly(case.opening, file, scenario)} The rows give that up to the luck "
        "of the draws."
    )
    if 0 < (hits := size * case.weights[case.marked].sum()) < _ENOUGH_HITS:
        message += f" Only about {hits:.2g} rows decide it; pass more --witness-rows."
    return text, message


def _chosen_end(findings: Sequence[Finding], scenario: Scenario, choice: Choice) -> End:
    for finding in findings:
        for answer in finding.answers:
            is_wanted = answer.scenario is scenario and choice.question in (None, finding.label)
            if is_wanted and not finding.chosen:
                return End(finding, answer, choice.end or (*finding.sides, "upper")[0])
    raise InputError("--witness needs a question that is a statistic; add one under [questions]")


def _check_name(kind: str, name: str | None, names: list[str]) -> None:
    if name is not None and name not in names:
        choices = f"; choose from {', '.join(map(repr, names))}" if names else ""
        raise InputError(
            f"--witness-{kind}: there is no such {kind} as {name!r}"
            f"{did_you_mean(name, names) or choices}"
        )
