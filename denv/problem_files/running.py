"""Solve a problem file's scenarios."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from denv.errors import DenvError
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.probability import P
from denv.planning.execution import Execution
from denv.problem_files.inquiries import INQUIRY_OPTIONS, Inquiry
from denv.problem_files.problem_file import MOST_PROBLEM_BYTES, ProblemFile, Scenario
from denv.problem_files.readings import narrowed, reading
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
    slack: float | None  # the greatest gap to a sharp end, on the scale of `accuracy`, if measured
    confidence: float | None  # the least of any answer that takes a risk
    unused: list[str]  # the statements that some answer had to do without
    drawn_on_rows: bool  # whether some answer was sampled from observed rows


def open_problem(path: Path, label: str) -> ProblemFile:
    return ProblemFile(decoded(read_bytes(path, MOST_PROBLEM_BYTES), label), label, path.parent)


@dataclass(frozen=True)
class Settings:
    """What the command line asks for. What it gives overrules the file's keys."""

    bins: int | None = None
    accuracy: float | None = None
    confidence: float | None = None
    seed: int | None = None
    time_limit: float | None = None
    explain: bool = False
    measure_slack: bool = False


def options(file: ProblemFile, scenario: Scenario, settings: Settings) -> dict[str, Any]:
    """The keywords of a question. `bins` and `accuracy` come together from the nearest place."""
    places: list[Any] = [settings, scenario.keys, file.keys]
    nearest = next((p for p in places if p.bins or p.accuracy is not None), settings)
    return {
        "bins": nearest.bins,
        "accuracy": nearest.accuracy,
        "confidence": next((p.confidence for p in places if p.confidence is not None), None),
        "seed": next((p.seed for p in places if p.seed is not None), 0),
        "time_limit": next((p.time_limit for p in places if p.time_limit is not None), None),
        "method": scenario.keys.method,
    }


@contextmanager
def within(file: ProblemFile, scenario: Scenario) -> Iterator[None]:
    """Say which scenario an error is about."""
    try:
        yield
    except DenvError as error:
        where = f", scenario {scenario.name!r}" if file.keys.scenarios else ""
        raise type(error)(f"{file.label}{where}: {error}") from None


def solve(file: ProblemFile, executor: Any = None, **asked: Any) -> list[Outcome]:
    """Several scenarios go to the executor whole, unless they read tables from this machine."""
    indices, settings = range(len(file.scenarios)), Settings(**asked)
    if executor is None or len(indices) == 1 or file.tables_read:
        return [_outcome(file, at, settings, executor) for at in indices]
    tasks = [(file.text, file.label, at, settings) for at in indices]
    return Execution(executor=executor).shipped(_shipped, tasks, steps=lambda outcome: 1)


def _shipped(text: str, label: str, at: int, settings: Settings) -> Outcome:
    return _outcome(ProblemFile(text, label, Path()), at, settings, None)


def _outcome(file: ProblemFile, at: int, settings: Settings, executor: Any) -> Outcome:
    with within(file, file.scenarios[at]):
        return solve_scenario(file, file.scenarios[at], settings, executor)


def solve_scenario(
    file: ProblemFile,
    scenario: Scenario,
    settings: Settings,
    executor: Any = None,
    on_envelope: Callable[[Envelope], object] | None = None,
) -> Outcome:
    """The numbers of both `denv run` and the workbench, which draws the envelope meanwhile."""
    chosen, found = options(file, scenario, settings), None
    questions = {k: each for k, each in scenario.questions.items() if isinstance(each, Statistic)}
    if not scenario.output.is_condition:
        # The accuracy is for the questions, if there are any: an envelope's costs far more.
        own = chosen | ({"accuracy": None} if questions else {})
        found = envelope(
            scenario.output, scenario.given, tol=file.keys.tol, executor=executor, **own
        )
        found.name = file.keys.output + (f" ({file.keys.units})" if file.keys.units else "")
        if on_envelope is not None:
            on_envelope(found)
    elif not any(each.terms == P(scenario.output).terms for each in questions.values()):
        questions = {"probability": P(scenario.output), **questions}
    answers = {
        label: narrowed(
            bounds(each, scenario.given, executor=executor, **chosen),
            reading(each, scenario.output),
            found,
        )
        for label, each in questions.items()
    }
    inquired = {
        label: each.answer(scenario.given, **{key: chosen[key] for key in INQUIRY_OPTIONS})
        for label, each in scenario.questions.items()
        if isinstance(each, Inquiry)
    }
    results: list[Any] = [*([] if found is None else [found]), *answers.values()]
    explanations = [str(each.explain()) for each in results] if settings.explain else []
    judged = list(answers.values()) or results
    slack = max(each._source.slack() for each in judged) if settings.measure_slack else None
    unused = dict.fromkeys(text for each in results for text in each._source.unused)
    confidence = least_confidence([*results, *inquired.values()])
    on_rows = any(result._source.drawn_on_rows for result in results)
    best = not inquired and all(each.best_possible for each in results)
    every: dict[str, Interval] = {**answers, **inquired}
    labels = [*(label for label in answers if label not in scenario.questions), *scenario.questions]
    in_order = {label: every[label] for label in labels}
    return Outcome(found, in_order, best, explanations, slack, confidence, list(unused), on_rows)


def least_confidence(results: Iterable[object]) -> float | None:
    """A probability with which each of the results holds, or None if none takes a risk."""
    levels = (getattr(result, "confidence", None) for result in results)
    return min((level for level in levels if level is not None), default=None)
