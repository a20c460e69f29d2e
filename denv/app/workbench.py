"""The state of the work. It lives in the server, so a reload keeps it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from tomlkit.exceptions import TOMLKitError

from denv.app import solving
from denv.app.document import Document, Key
from denv.app.formulas import Correlation
from denv.app.jobs import Job, Lane
from denv.app.masses import MassTable
from denv.app.shelf import Shelf, Uploads
from denv.errors import DenvError, InputError
from denv.intervals.scalar import Interval
from denv.planning.contracts import Side
from denv.problem_files.problem_file import MOST_PROBLEM_BYTES
from denv.results.bounds import Bounds
from denv.results.envelope import Envelope
from denv.storage.reading import decoded, read_bytes

MOST_LISTED = 30  # inputs or statements with a form of their own; the file's text has them all
_MOST_UNDONE = 200  # each step keeps the work as it stood, so the history needs an end


@dataclass(frozen=True, eq=False)
class Work:
    """All that Undo brings back. `name` is that of the downloads."""

    document: Document = field(default_factory=Document)
    shelf: Shelf = field(default_factory=Shelf)
    name: str = "problem"

    @staticmethod
    def of(path: Path) -> Work:
        """A shipped problem, or the file that the command named. The page gives no path."""
        document = _checked(decoded(read_bytes(path, MOST_PROBLEM_BYTES), path), str(path))
        keys = document.keys
        formulas = [keys.output, *keys.questions.values(), *keys.variables.values(), *keys.given]
        for table in keys.scenarios.values():
            formulas += [*table.variables.values(), *table.given]
        return Work(document, Shelf.named_by(document.text, formulas, path.parent), path.stem)


@dataclass(frozen=True, eq=False)
class Picture:
    """The results on view. An output that is an event has answers, and no envelope."""

    label: str = ""
    envelope: Envelope | None = None
    unknown: Envelope | None = None
    levels: tuple[float, ...] = ()
    answers: dict[str, Interval] = field(default_factory=dict)
    coarse: bool = False

    @property
    def results(self) -> list[Envelope | Bounds]:
        """Those that can explain themselves."""
        found = (self.envelope, *self.answers.values())
        return [each for each in found if isinstance(each, Envelope | Bounds)]


@dataclass(frozen=True, eq=False)
class Drawing:
    """One input's distribution, or what is wrong with it."""

    envelope: Envelope | None = None
    words: str = ""


@dataclass(frozen=True, eq=False)
class Inspection:
    """What lies behind a bound, as far as it has been found."""

    heading: str = ""
    witness: Any = None
    explanation: str = ""
    busy: bool = False


class Workbench:
    """Jobs replace its attributes whole, and the page shows whichever have changed."""

    def __init__(self) -> None:
        self.work = Work()
        self.picture = self._last_good = Picture()
        self.busy = False
        self.error: DenvError | None = None
        self.warnings: tuple[str, ...] = ()
        self.drawings: dict[str, Drawing] = {}
        self.ranges: dict[Key, Interval] = {}
        self.inspection = Inspection()
        self.table: MassTable | None = None
        self.table_on_view = False
        self._history: deque[Work] = deque(maxlen=_MOST_UNDONE)
        self._uploads = Uploads()
        self._kept: dict[tuple[object, ...], Any] = {}
        self._table_key: object = None
        self._lanes = self._solving, self._drawing, self._inspecting = Lane(), Lane(), Lane()

    @property
    def document(self) -> Document:
        return self.work.document

    def open(self, work: Work) -> None:
        self._solving.cancel()
        self.picture = self._last_good = Picture()  # one problem's must not stand for another's
        self._adopt(work)

    def start_afresh(self) -> None:
        self._adopt(Work())

    def rewrite(self, text: str, name: str | None = None) -> None:
        """Take a whole file from the page. It can read no more files than the last one could."""
        document = replace(_checked(text, name or "the file"), chosen=self.document.chosen)
        if name is None:
            self.edit(document)
        else:
            self.open(Work(document, self.work.shelf, Path(name).stem))

    def shelve(self, name: str, data: bytes) -> None:
        path, shelf = self._uploads.keep(name, data), self.work.shelf
        self._adopt(replace(self.work, shelf=Shelf({**shelf.files, name: path})))

    def edit(self, document: Document) -> None:
        if document != self.document:
            self._adopt(replace(self.work, document=document))

    def undo(self) -> None:
        if self._history:
            self.work = self._history.pop()
            self._refresh()

    def inspect(self, z: float | None, side: Side) -> None:
        """Find the joint distribution behind a bound at z, and explain the picture on view."""
        picture = self.picture

        def work(job: Job) -> None:
            found = Inspection(heading, busy=True)
            if picture.envelope is not None and z is not None:
                try:
                    found = replace(found, witness=picture.envelope.witness(z, side))
                except InputError as error:
                    found = replace(found, heading=f"{heading} But {error}.")
                self._show(job, inspection=found)
            results = picture.results if picture.envelope is None else [picture.envelope]
            words = "\n\n".join(str(each.explain()) for each in results)
            self._show(job, inspection=replace(found, explanation=words, busy=False))

        heading = ""
        if picture.envelope is not None and z is not None:
            bound = f"{picture.envelope.cdf(z):.4g}"[1:-1].split(", ")[0 if side == "lower" else -1]
            start = "In the first, coarse answer, the" if picture.coarse else "The"
            heading = f"{start} {side} bound on P(output ≤ {z:.12g}) is {bound}."
        self._inspecting.cancel()
        self.inspection = Inspection(heading, busy=True)
        self._inspecting.start(work, lambda e: setattr(self, "inspection", Inspection(str(e))))

    def close(self) -> None:
        for lane in self._lanes:
            lane.cancel()
        self._uploads.close()

    def _adopt(self, work: Work) -> None:
        self._history.append(self.work)
        self.work = work
        self._refresh()

    def _refresh(self) -> None:
        for lane in self._lanes:
            lane.cancel()
        self.inspection, self.error, self.warnings = Inspection(), None, ()
        self.busy = bool(self.document.keys.output or self.document.statements)
        if self.busy:
            self._solving.start(partial(self._solve, self.work), self._failed)
        else:
            self.picture = self._last_good = Picture()
            self.table = self._table_key = None
        self._drawing.start(partial(self._draw, self.work), self._failed)

    def _failed(self, error: DenvError) -> None:
        self.picture, self.error, self.busy = self._last_good, error, False

    def _show(self, job: Job, **attributes: object) -> None:
        job.publish(lambda: vars(self).update(attributes))

    def _solve(self, work: Work, job: Job) -> None:
        asked = solving.Asked.of(work.document, work.shelf)
        keys, output = asked.file.keys, asked.scenario.output
        label = keys.output + (f" ({keys.units})" if keys.units else "")
        picture = Picture(label, levels=tuple(keys.quantiles))
        # While only the statements change, the band behind and the student's table stand.
        model = (work.document.excerpt(keys.output, []), work.shelf, asked.options.bins)
        if model != self._table_key:
            table = None
            with suppress(DenvError):
                table = None if output.is_condition else MassTable.independent(output)
            self._show(job, table=table, _table_key=model)
        if not output.is_condition:
            behind = self._kept.get(("unknown", *model)) if asked.scenario.given else None
            with suppress(DenvError):  # the full solve has the better words for a failure
                first = replace(picture, envelope=asked.coarse(job), unknown=behind, coarse=True)
                self._show(job, picture=first)
            job.warnings.clear()
            picture = replace(picture, envelope=asked.envelope(job), unknown=behind)
            self._show(job, picture=picture, _last_good=picture)
            if asked.scenario.given and behind is None:
                with suppress(DenvError):  # the output may be defined only under the statements
                    behind = self._keep(("unknown", *model), lambda: asked.unknown(job))
                    picture = replace(picture, unknown=behind)
                    self._show(job, picture=picture, _last_good=picture)
        answers = {name: asked.answer(job, each) for name, each in asked.questions.items()}
        picture, said = replace(picture, answers=answers), tuple(dict.fromkeys(job.warnings))
        self._show(job, picture=picture, _last_good=picture, warnings=said, busy=False)

    def _draw(self, work: Work, job: Job) -> None:
        """The inputs and the sliders' ranges, which must show even while statements clash."""
        document, shelf = work.document, work.shelf
        drawings = {}
        for name in list(document.variables)[:MOST_LISTED]:
            text = document.excerpt(name, [])
            drawings[name] = self._keep(("input", text, shelf), partial(_drawn, job, text, shelf))
        self._show(job, drawings=drawings)
        questions = {
            place: solving.correlation_question(document, place, stated.statistic)
            for place, text in list(document.statements.items())[:MOST_LISTED]
            if (stated := Correlation.of(text))
        }
        bins = document.keys.bins
        keys = {place: ("range", text, shelf, bins) for place, text in questions.items()}
        ranges = {place: found for place, key in keys.items() if (found := self._kept.get(key))}
        self._show(job, ranges=dict(ranges))
        for place, text in questions.items():
            with suppress(DenvError):  # the solve reports it
                find = partial(solving.attainable, job, text, shelf, bins)
                ranges[place] = self._keep(keys[place], find)
                self._show(job, ranges=dict(ranges))

    def _keep(self, key: tuple[object, ...], find: Callable[[], Any]) -> Any:
        """Results that most edits leave as they were."""
        if (found := self._kept.get(key)) is None:
            if len(self._kept) > 4 * MOST_LISTED:
                self._kept = {}
            found = self._kept[key] = find()
        return found


def _checked(text: str, label: str) -> Document:
    """A mistake in an expression can be mended on the page, but not one in the file's form."""
    try:
        _ = (document := Document(text)).keys
    except (TOMLKitError, ValueError, RecursionError) as error:
        Shelf().read(text, label)  # says what is wrong, in the library's words
        raise InputError(f"{label} cannot be edited here: {error}") from None
    return document


def _drawn(job: Job, text: str, shelf: Shelf) -> Drawing:
    job.warnings.clear()
    try:
        return Drawing(solving.of_input(job, text, shelf), "\n".join(job.warnings))
    except DenvError as error:
        if getattr(error, "key", None) == ("output",):  # a list, say, which has no one picture
            return Drawing()
        return Drawing(words=getattr(error, "words", str(error)))
