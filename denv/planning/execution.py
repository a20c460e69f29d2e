"""Threads, executors, the progress bar and the time limit."""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import ExitStack
from contextvars import ContextVar
from numbers import Real
from typing import Any, TypeVar

from denv.errors import DenvError, InputError
from denv_solvers import budget

T = TypeVar("T")

_QUIET_SECONDS = 1.0  # a bar on quicker work would only flicker
_CURE = "start the cluster or the pool again, or solve without one"
_nested = ContextVar("nested", default=False)


def as_seconds(time_limit: object) -> float:
    """A user's `time_limit`, which is infinite if they gave none."""
    if time_limit is None:
        return math.inf
    if isinstance(time_limit, bool) or not (
        isinstance(time_limit, Real) and float(time_limit) >= 0
    ):
        raise InputError(
            f"time_limit must be a number of seconds that is not negative, such as 10, not "
            f"{time_limit!r}; leave it out for no limit"
        )
    return float(time_limit)


class Execution:
    """Shared by all that one question does.

    `progress=None` shows a bar where one can be seen, unless this is part of other work.
    """

    def __init__(
        self, progress: bool | None = False, executor: Any = None, time_limit: float = math.inf
    ) -> None:
        # A Dask client's own futures are not those of concurrent.futures.
        self.executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        self.stop, self.time_limit = threading.Event(), time_limit
        self._entered = ExitStack()
        self._ran_out: set[budget.Limit] = set()
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._shown = watched and not _nested.get() if progress is None else progress
        self._delay = 0 if progress else _QUIET_SECONDS
        self._bar: Any = None
        self._lock = threading.Lock()

    def __enter__(self) -> Execution:
        self._outer = _nested.get()
        _nested.set(True)
        allowance = budget.part_of_allowance(seconds=self.time_limit, stop=self.stop)
        if self._shown:
            allowance.heartbeat = self._redraw
        self._entered.enter_context(budget.under(allowance))
        self._ran_out = allowance.ran_out
        return self

    def __exit__(self, *_: object) -> None:
        self._entered.close()
        _nested.set(self._outer)
        with self._lock:
            if self._bar is not None:
                self._bar.close()
            # Witnesses and explanations are found later, quietly and here.
            self._bar, self._shown, self.executor = None, False, None

    @property
    def out_of_time(self) -> bool:
        """Whether the time limit stopped any of its work."""
        return budget.Limit.TIME in self._ran_out

    def expect(self, count: int) -> None:
        if self._shown:
            from tqdm import tqdm

            with self._lock:
                if self._bar is None:
                    self._bar = tqdm(
                        total=count,
                        desc="denv",
                        unit="solve",
                        delay=self._delay,
                        leave=False,
                        miniters=0,
                    )
                else:
                    self._bar.total += count

    def advance(self, count: int = 1) -> None:
        """Move the bar. Raises Spent if no more work is allowed."""
        budget.spend()
        self.done(count)

    def done(self, count: int = 1) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.update(count)

    def _redraw(self) -> None:
        """One long solve must show the bar too, and keep its clock going."""
        self.expect(0)
        self.done(0)

    def shipped(
        self, function: Callable[..., T], tasks: Sequence[tuple], steps: Callable[[Any], int] = len
    ) -> list[T]:
        """Run each tuple of arguments on the executor. A result moves the bar by its `steps`."""
        running: list[futures.Future[T]] = []
        try:
            for arguments in tasks:
                running.append(self._submitted(function, arguments))
            results = []
            for task in running:
                results.append(self._awaited(task))
                self.advance(steps(results[-1]))
            return results
        finally:
            if not self._client_is_closed():
                for task in running:
                    task.cancel()

    def _submitted(self, function: Callable[..., T], arguments: tuple) -> futures.Future[T]:
        try:
            return self.executor.submit(function, *arguments)
        except Exception as error:  # each kind of executor has its own error for being closed
            raise DenvError(f"the executor took no work ({error}); {_CURE}") from error

    def _awaited(self, task: futures.Future[T]) -> T:
        # `futures.wait` alone would not do: it never counts as done a task cancelled in its queue.
        while not task.done() and not self._client_is_closed():
            futures.wait([task], budget.POLL_SECONDS)
            self.advance(0)
        lost = futures.CancelledError, futures.BrokenExecutor
        if not task.done() or task.cancelled() or isinstance(task.exception(), lost):
            raise DenvError(f"the executor was closed, or its tasks were cancelled; {_CURE}")
        return task.result()

    def _client_is_closed(self) -> bool:
        """A closed Dask client may leave its futures pending for ever, and cannot cancel them."""
        client = getattr(self.executor, "_client", None)
        return getattr(client, "status", None) in ("closing", "closed")

    def together(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Run jobs on threads; HiGHS releases the GIL. If one fails or Ctrl-C comes, all stop.

        Each has an equal share of the work, so that what it can do never depends on their speeds.
        """
        stop, share = threading.Event(), budget.work_left() / len(jobs)
        allowances = [budget.part_of_allowance(share, stop=stop) for _ in jobs]

        def run(job: Callable[[], T], allowance: budget.Allowance) -> T:
            with budget.under(allowance):
                return job()

        with futures.ThreadPoolExecutor(len(jobs)) as pool:
            try:
                running = [pool.submit(run, *pair) for pair in zip(jobs, allowances, strict=True)]
                while futures.wait(running, budget.POLL_SECONDS).not_done:
                    for job in running:
                        if job.done() and not isinstance(job.exception(), budget.Spent):
                            job.result()
            except BaseException:
                stop.set()
                raise
        for allowance in allowances:
            budget.settle(allowance)
        return [job.result() for job in running]
