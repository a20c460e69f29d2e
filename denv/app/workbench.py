"""The state of the work. It lives in the server, so a reload keeps it.

Every picture and inspection belongs to one version of the work. A change cancels the jobs of the
last version before anything else, and a cancelled job can show nothing more.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from denv.app import solving
from denv.app.editing.document import Document
from denv.app.inspection import Inspection, Target, inspect
from denv.app.jobs import Job, Lane
from denv.app.masses import MassTable
from denv.app.recent import Recent
from denv.app.shelf import Uploads
from denv.app.sketches import Sketches
from denv.app.solving import Picture, Results, Stage
from denv.app.work import History, Work, checked
from denv.errors import DenvError, Infeasible, InputError

_MOST_KEPT = 6  # solved versions, for Undo and for other scenarios; each holds its solvers


@dataclass(frozen=True)
class Draft:
    """Text that was typed over the file's text, `base`, and has not been applied."""

    text: str
    base: str


class Workbench:
    """Jobs replace its attributes whole, and the page shows whichever have changed."""

    def __init__(self) -> None:
        self.history, self.sketches, self.uploads = History(), Sketches(), Uploads()
        self.draft: Draft | None = None
        self.picture: Picture | None = None
        self.error: DenvError | None = None
        self.inspection = Inspection()
        self.table_on_view = False
        self._moved: MassTable | None = None
        self._last_good: Picture | None = None
        self._version = self.work.version
        self._settled = threading.Event()
        self._settled.set()
        self._complete, self._unknown = Recent[Picture](_MOST_KEPT), Recent[Results](_MOST_KEPT)
        self._solving, self._inspecting = Lane(), Lane()

    @property
    def work(self) -> Work:
        return self.history.now

    @property
    def document(self) -> Document:
        return self.work.document

    @property
    def busy(self) -> bool:
        return not self._settled.is_set()

    @property
    def current(self) -> Picture | None:
        """The picture on view, unless it is of an earlier version."""
        picture = self.picture
        return picture if picture and picture.work.version == self.work.version else None

    @property
    def table(self) -> MassTable | None:
        """The student's masses, which stand while only the statements change."""
        start, moved = self.sketches.table, self._moved
        return moved if start and moved and moved.rows is start.rows else start

    @table.setter
    def table(self, moved: MassTable) -> None:
        self._moved = moved

    def adopt(self, work: Work, control: object = None) -> None:
        """`control` is the field or slider that made the change, if it may make more."""
        if work is not self.work:
            self.history.record(replace(work, shelf=work.shelf.refreshed()), control)
            self._follow()

    def edit(self, document: Document, control: object = None) -> None:
        if document != self.document:
            self.adopt(replace(self.work, document=document), control)

    def rewrite(self, text: str, name: str | None = None) -> None:
        """Take a whole file from the page. It can read no more files than the last one could."""
        document = checked(text, name or "the file")
        if name is None:
            self.adopt(
                Work(
                    replace(document, chosen=self.document.chosen), self.work.shelf, self.work.name
                )
            )
        else:
            self.adopt(Work(document, self.work.shelf, Path(name).stem))

    def undo(self) -> None:
        self.history.undo()
        self._follow()

    def redo(self) -> None:
        self.history.redo()
        self._follow()

    def inspect(self, target: Target) -> None:
        """Look behind a bound of this version, as soon as it is solved."""
        settled = self._settled

        def search(job: Job) -> None:
            job.wait_for(settled)
            if (picture := self.current) is None:
                raise InputError("There is no bound to look behind until the problem is solved.")
            inspect(picture, target, lambda shown: job.publish(partial(self._inspected, shown)))

        self._inspecting.cancel()
        self.inspection = Inspection(target, busy=True)
        self._inspecting.start(search, lambda e: self._inspected(Inspection(heading=str(e))))

    def close(self) -> None:
        self._solving.cancel()
        self._inspecting.cancel()
        self.sketches.close()
        self.uploads.close()

    def _follow(self) -> None:
        work = self.work
        self.sketches.follow(work)
        if work.version == self._version:
            return
        self._solving.cancel()
        self._inspecting.cancel()
        self._version, self._settled = work.version, threading.Event()
        self.inspection, self.error = Inspection(), None
        is_blank = not (work.document.keys.output.strip() or work.document.statements)
        if is_blank or (self.picture and self.picture.work.case != work.case):
            self.picture = self._last_good = None
        if is_blank:
            self._settled.set()
        elif (solved := self._complete.get(work.version)) is not None:
            self._show(solved)
        else:
            self._solving.start(partial(self._solve, work), self._failed)

    def _solve(self, work: Work, job: Job) -> None:
        solving.solve(job, work, self._unknown, lambda new: job.publish(partial(self._show, new)))

    def _show(self, picture: Picture) -> None:
        self.picture = picture
        if picture.stage in (Stage.ANSWERED, Stage.COMPLETE):
            self._last_good = picture
        if picture.stage is Stage.COMPLETE:
            self._complete.keep(picture.work.version, picture)
            self._settled.set()

    def _failed(self, error: DenvError) -> None:
        """A full envelope stands if only a question fails, but not if the statements clash."""
        picture = self.current
        if picture is None or picture.stage is Stage.COARSE or isinstance(error, Infeasible):
            self.picture = self._last_good
        self.error = error
        self._settled.set()

    def _inspected(self, inspection: Inspection) -> None:
        self.inspection = inspection
