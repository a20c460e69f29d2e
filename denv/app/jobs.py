"""Work that runs off the page's thread, and gives way to newer work."""

from __future__ import annotations

import ast
import logging
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any, TypeVar

from denv.errors import DenvError
from denv.planning.execution import Execution
from denv_solvers import budget
from denv_solvers.budget import Cancelled

MATPLOTLIB = threading.Lock()  # it is not safe on two threads at once

_AT_ONCE = 2  # so that a cancelled job, slow to notice, does not hold up the next
_PATIENCE_SECONDS = 1.0  # after which a job starts even so, in case those before it are stuck
_current: ContextVar[Job | None] = ContextVar("job", default=None)

T = TypeVar("T")


class Job:
    """One request. `warnings` gathers what the library said while it ran."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._execution = Execution()
        self._lock = threading.Lock()

    def run(self, work: Callable[[], T]) -> T:
        """Whatever the work solves or searches for stops when the job is cancelled."""
        token = _current.set(self)
        try:
            with self._execution:
                budget.spend()
                return work()
        finally:
            _current.reset(token)

    def publish(self, change: Callable[[], object]) -> None:
        """Make a change unless the job was cancelled, so that no stale answer is ever shown."""
        with self._lock:
            if self._execution.stop.is_set():
                raise Cancelled
            change()

    def wait_for(self, event: threading.Event) -> None:
        while not event.wait(budget.POLL_SECONDS):
            budget.spend()

    def cancel(self) -> None:
        with self._lock:
            self._execution.stop.set()


class Lane:
    """Jobs of one kind, of which only the newest matters."""

    def __init__(self) -> None:
        _parse_in_turn()
        self._job = Job()
        self._room = threading.Semaphore(_AT_ONCE)

    def start(self, work: Callable[[Job], None], failed: Callable[[DenvError], None]) -> None:
        self.cancel()
        self._job = Job()
        threading.Thread(target=self._run, args=(self._job, work, failed), daemon=True).start()

    def cancel(self) -> None:
        self._job.cancel()

    def _run(
        self, job: Job, work: Callable[[Job], None], failed: Callable[[DenvError], None]
    ) -> None:
        has_room = self._room.acquire(timeout=_PATIENCE_SECONDS)
        try:
            return job.run(lambda: work(job))
        except Cancelled:
            return
        except DenvError as error:
            failure = error
        except Exception as error:  # the page must not wait for ever
            logging.getLogger(__name__).exception("a solve failed")
            failure = DenvError(f"denv failed ({error!r}); please report this problem")
        finally:
            if has_room:
                self._room.release()
        with suppress(Cancelled):
            job.publish(lambda: failed(failure))


@cache
def _parse_in_turn() -> None:
    """Python 3.11 raises SystemError if two threads are in `ast.parse` at once (gh-106905).

    Jobs, the page's forms and the framework all parse, so the lock goes round the function itself.
    """
    parse, turn = ast.parse, threading.RLock()

    @wraps(parse)
    def in_turn(*args: Any, **options: Any) -> Any:
        with turn:
            return parse(*args, **options)

    ast.parse = in_turn


def gather_warnings() -> None:
    """From now on a warning goes to the job that caused it, and so to the page."""
    elsewhere = warnings.showwarning

    def show(message: Warning | str, *details: object, **more: object) -> None:
        if (job := _current.get()) is None:
            elsewhere(message, *details, **more)  # type: ignore[arg-type]
        else:
            job.warnings.append(str(message))

    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = show
