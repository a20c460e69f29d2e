"""The small results beside the forms: inputs' pictures, sliders' ranges and the table of masses.

Each is solved from an excerpt of the file, so that it shows even while another part is wrong. It
is looked up by that excerpt, so that it can never be one of an earlier version.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from denv.app import solving
from denv.app.editing.document import Document, Excerpt
from denv.app.editing.statements import Correlation
from denv.app.editing.toml_text import Key
from denv.app.jobs import Job, Lane
from denv.app.masses import MassTable
from denv.app.recent import Recent
from denv.app.shelf import Shelf
from denv.app.work import MOST_LISTED, Work
from denv.errors import DenvError
from denv.expressions.nodes import variables
from denv.intervals.scalar import Interval
from denv.knowledge.statements.independence import forgetting
from denv.knowledge.statistic import Statistic
from denv.problem_files.problem_file import Scenario
from denv.questions.envelopes import envelope
from denv.questions.statistics import bounds
from denv.results.envelope import Envelope
from denv_solvers.budget import Spent

_DRAWN_BINS = 300  # steps finer than the pixels of an input's picture


@dataclass(frozen=True, eq=False)
class Sketch:
    """A small result, or why there is none."""

    value: Any = None
    error: DenvError | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Request:
    solve: Callable[[Scenario, int | None], object]
    excerpt: Excerpt
    shelf: Shelf
    bins: int | None = None

    def answer(self, job: Job) -> Sketch:
        job.warnings.clear()
        try:
            scenario = self.shelf.read(self.excerpt.text).scenarios[0]
        except DenvError as error:
            # An input that is a list, say, is no output, and has no one picture.
            is_output = getattr(error, "key", None) == ("output",)
            return Sketch(None, None if is_output else error, tuple(job.warnings))
        warnings = tuple(job.warnings)
        try:
            return Sketch(self.solve(scenario, self.bins), warnings=warnings)
        except (DenvError, Spent):  # the main solve reports whatever bears on the output
            return Sketch(warnings=warnings)


class Sketches:
    """Each is None until it has been found for the version on view."""

    def __init__(self) -> None:
        self._wanted: dict[Hashable, _Request] = {}
        self._kept = Recent[Sketch](4 * MOST_LISTED)
        self._lane = Lane()

    def of_input(self, name: str) -> Sketch | None:
        return self._kept.get(self._wanted.get(("input", name)))

    def range_of(self, place: Key) -> Interval | None:
        """Where the correlation that is stated at a place can lie, given the other statements."""
        sketch = self._kept.get(self._wanted.get(("range", place)))
        return None if sketch is None else sketch.value

    @property
    def table(self) -> MassTable | None:
        """The masses under independence, from which a student starts."""
        sketch = self._kept.get(self._wanted.get("table"))
        return None if sketch is None else sketch.value

    def follow(self, work: Work) -> None:
        document, shelf = work.document, work.shelf
        wanted: dict[Hashable, _Request] = {}
        for name in list(document.variables)[:MOST_LISTED]:
            wanted["input", name] = _Request(_distribution, document.excerpt(name), shelf)
        wanted["table"] = _Request(_table, document.excerpt(document.keys.output), shelf)
        for place, text in list(document.statements.items())[:MOST_LISTED]:
            if stated := Correlation.of(text):
                excerpt = _asking_for(stated.statistic, document, place)
                wanted["range", place] = _Request(_attainable, excerpt, shelf, document.keys.bins)
        if wanted == self._wanted:  # a slider's own move leaves its range to be found in peace
            return
        self._wanted = wanted

        def find(job: Job) -> None:
            for request in wanted.values():
                if self._kept.get(request) is None:
                    self._kept.keep(request, request.answer(job))

        self._lane.start(find, lambda _: None)

    def close(self) -> None:
        self._lane.cancel()


def _asking_for(statistic: str, document: Document, place: Key) -> Excerpt:
    """An excerpt that asks for a stated correlation, whose own statement comes last."""
    others = [text for key, text in document.statements.items() if key != place]
    given = [*others, f"-1 <= {statistic} <= 1"]
    output = document.keys.output if any("output" in text for text in given) else "0"
    return document.excerpt(output, given, statistic)


def _distribution(scenario: Scenario, _: int | None) -> Envelope:
    if len(variables(scenario.output)) > 1:
        return solving.coarse(scenario.output, [])
    return envelope(scenario.output, bins=_DRAWN_BINS, tol=0)


def _table(scenario: Scenario, _: int | None) -> MassTable | None:
    return None if scenario.output.is_condition else MassTable.independent(scenario.output)


def _attainable(scenario: Scenario, bins: int | None) -> Interval:
    (statistic,) = scenario.questions.values()
    assert isinstance(statistic, Statistic)
    return bounds(statistic, forgetting(scenario.given, scenario.given[-1:]), bins=bins)
