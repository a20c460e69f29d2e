"""Solve a problem file's scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from denv.errors import DenvError
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.probability import P
from denv.planning.execution import Execution
from denv.problem_files.problem_file import MOST_PROBLEM_BYTES, ProblemFile, Scenario
from denv.questions.envelopes import envelope
from denv.questions.statistics import bounds
from denv.results.envelope import Envelope
from denv.storage.reading import decoded, read_bytes


@dataclass(frozen=True)
class Outcome:
    """An output that is an event has a probability among the answers, and no envelope."""

    envelope: Envelope | None
    answers: dict[str, Interval]
    best_possible: bool
    explanations: list[str]
    unused: list[str]  # the statements that some answer had to do without


def open_problem(path: Path, label: str) -> ProblemFile:
    return ProblemFile(decoded(read_bytes(path, MOST_PROBLEM_BYTES), label), label, path.parent)


def options(file: ProblemFile, scenario: Scenario, bins: int | None) -> dict[str, Any]:
    return {"bins": bins or scenario.keys.bins or file.keys.bins, "method": scenario.keys.method}


@contextmanager
def within(file: ProblemFile, scenario: Scenario) -> Iterator[None]:
    """Say which scenario an error is about."""
    try:
        yield
    except DenvError as error:
        where = f", scenario {scenario.name!r}" if file.keys.scenarios else ""
        raise type(error)(f"{file.label}{where}: {error}") from None


def solve(
    file: ProblemFile, bins: int | None = None, explain: bool = False, executor: Any = None
) -> list[Outcome]:
    """Several scenarios go to the executor whole, unless they read tables from this machine."""
    indices = range(len(file.scenarios))
    if executor is None or len(indices) == 1 or file.tables_read:
        return [_outcome(file, at, bins, explain, executor) for at in indices]
    tasks = [(file.text, file.label, at, bins, explain) for at in indices]
    return Execution(executor=executor).shipped(_shipped, tasks, steps=lambda outcome: 1)


def _shipped(text: str, label: str, at: int, bins: int | None, explain: bool) -> Outcome:
    return _outcome(ProblemFile(text, label, Path()), at, bins, explain, None)


def _outcome(file: ProblemFile, at: int, bins: int | None, explain: bool, executor: Any) -> Outcome:
    scenario = file.scenarios[at]
    chosen, questions, found = options(file, scenario, bins), scenario.questions, None
    with within(file, scenario):
        if not scenario.output.is_condition:
            found = envelope(
                scenario.output, scenario.given, tol=file.keys.tol, executor=executor, **chosen
            )
            found.name = file.keys.output + (f" ({file.keys.units})" if file.keys.units else "")
        elif not any(each.terms == P(scenario.output).terms for each in questions.values()):
            questions = {"probability": P(scenario.output), **questions}
        answers = {
            label: bounds(each, scenario.given, **chosen) for label, each in questions.items()
        }
        results: list[Any] = [*([] if found is None else [found]), *answers.values()]
        explanations = [str(each.explain()) for each in results] if explain else []
    unused = dict.fromkeys(text for each in results for text in each._source.unused)
    best = all(each.best_possible for each in results)
    return Outcome(found, dict(answers), best, explanations, list(unused))
