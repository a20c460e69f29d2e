"""The page's questions, asked as `denv run` asks them, but so that a job can cancel them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from denv.app.document import Document, Key
from denv.app.jobs import Job
from denv.app.shelf import Shelf
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import forgetting
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.probability import P
from denv.problem_files import running
from denv.problem_files.inquiries import Inquiry
from denv.problem_files.problem_file import ProblemFile, Scenario
from denv.questions.asking import as_accuracy, as_sampling, pose
from denv.questions.question import Question
from denv.questions.solved import Solved
from denv.results.bounds import Bounds
from denv.results.envelope import Envelope

_COARSE_CELLS = 256  # 16 bins for each of two inputs: a recognisable band, at once
_COARSE_TOL = 0.02  # loose, since the full envelope soon replaces this one
_DRAWN_BINS = 300  # steps finer than the pixels of an input's picture


@dataclass(frozen=True)
class Options:
    """How a question is to be solved; the defaults are the library's."""

    bins: int | None = None
    accuracy: float | None = None
    confidence: float | None = None
    seed: int | None = 0
    method: str | None = None
    tol: float | None = None
    time_limit: float | None = None


@dataclass(frozen=True)
class Asked:
    """The scenario on view, read and ready to solve."""

    file: ProblemFile
    scenario: Scenario
    options: Options

    @staticmethod
    def of(document: Document, shelf: Shelf) -> Asked:
        file = shelf.read(document.text)
        scenario = next(each for each in file.scenarios if document.scenario in (None, each.name))
        chosen = running.options(file, scenario, running.Settings())
        known = {key: value for key, value in chosen.items() if hasattr(Options, key)}
        return Asked(file, scenario, Options(**known, tol=file.keys.tol))

    @property
    def questions(self) -> dict[str, Statistic | Inquiry]:
        output, questions = self.scenario.output, self.scenario.questions
        if output.is_condition and all(q.terms != P(output).terms for q in self._statistics):
            return {"probability": P(output), **questions}
        return questions

    @property
    def _statistics(self) -> list[Statistic]:
        return [each for each in self.scenario.questions.values() if isinstance(each, Statistic)]

    def coarse(self, job: Job) -> Envelope:
        """Fewer bins only widen an envelope, so this one is sound too."""
        bins = max(2, int(_COARSE_CELLS ** (1 / max(len(self.scenario.inputs), 2))))
        options = Options(min(bins, self.options.bins or bins), method=self.options.method)
        return _envelope(
            job, self.scenario.output, self.scenario.given, replace(options, tol=_COARSE_TOL)
        )

    def envelope(self, job: Job) -> Envelope:
        # As in `denv run`, the accuracy is for the questions, if there are any.
        options = replace(self.options, accuracy=None) if self._statistics else self.options
        return _envelope(job, self.scenario.output, self.scenario.given, options)

    def unknown(self, job: Job) -> Envelope:
        """The envelope with nothing stated."""
        return _envelope(job, self.scenario.output, [], Options(self.options.bins))

    def answer(self, job: Job, question: Statistic | Inquiry) -> Interval:
        given, options = self.scenario.given, self.options
        if isinstance(question, Inquiry):
            return question.answer(
                given, bins=options.bins, method=options.method, time_limit=options.time_limit
            )
        return _bounds(job, question, given, options)


def of_input(job: Job, text: str, shelf: Shelf) -> Envelope:
    """The distribution of the output of an excerpt."""
    return _envelope(job, shelf.read(text).scenarios[0].output, [], Options(_DRAWN_BINS, tol=0))


def correlation_question(document: Document, place: Key, statistic: str) -> str:
    """An excerpt that asks for a stated correlation, whose own statement comes last."""
    others = [text for key, text in document.statements.items() if key != place]
    given = [*others, f"-1 <= {statistic} <= 1"]
    output = document.keys.output if any("output" in text for text in given) else "0"
    return document.excerpt(output, given, statistic)


def attainable(job: Job, text: str, shelf: Shelf, bins: int | None) -> Interval:
    """The answer to a `correlation_question`, under the other statements."""
    scenario = shelf.read(text).scenarios[0]
    (statistic,) = scenario.questions.values()
    assert isinstance(statistic, Statistic)
    return _bounds(job, statistic, forgetting(scenario.given, scenario.given[-1:]), Options(bins))


def _envelope(job: Job, output: Expression, given: list[Statement], options: Options) -> Envelope:
    solved = _solved(job, canonical(output), given, options)
    rising, falling = solved.value
    return Envelope(str(output), rising, falling, solved)


def _bounds(job: Job, statistic: Statistic, given: list[Statement], options: Options) -> Bounds:
    solved = _solved(job, statistic.simplified(), given, replace(options, tol=None))
    return Bounds(solved.value, statistic.text, solved)


def _solved(job: Job, target: Any, given: list[Statement], options: Options) -> Solved:
    problem = pose(target, given, options.bins, options.method)
    sampling = as_sampling(options.confidence, options.seed)
    question = Question(problem, options.tol, sampling=sampling)
    solved = Solved(
        question, job.execution(options.time_limit), as_accuracy(options.accuracy, options.bins)
    )
    solved.warn()
    return solved
