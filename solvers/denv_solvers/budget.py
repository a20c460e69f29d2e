"""Count work, and stop it when its allowance is gone.

Work is counted, never timed, so a question gives the same numbers on any machine. Whatever is
costly calls `spend` with its size: cells, pivots or evaluations, each weighted so that one unit
took about a microsecond where the weights were measured. Only a time limit and a request to stop
look at the world, and they do it here.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeVar

T = TypeVar("T")

SECOND = 1_000_000  # units of work in about a second
_GRACE_SECONDS = 0.5  # past a time limit, for the answer that is held in reserve
POLL_SECONDS = 0.05  # Ctrl-C and a time limit still feel immediate


class Cancelled(Exception):
    """The caller asked the work to stop, and wants no answer."""


class Spent(Exception):
    """The allowance is gone. Whoever holds a sound answer catches this, and returns that answer."""


class Limit(Enum):
    """What ran out."""

    WORK = auto()
    TIME = auto()


@dataclass(eq=False)
class Allowance:
    """What may be spent in one `with` block, on one thread."""

    work: float = math.inf
    deadline: float = math.inf  # on the monotonic clock
    stops: tuple[threading.Event, ...] = ()
    heartbeat: Callable[[], None] | None = None  # called now and then, to show that work goes on
    last_moment: float = math.inf  # for work that may run past the deadline
    spent: float = 0.0
    ran_out: set[Limit] = field(default_factory=set)  # here, or in a block inside this one


_current: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def spend(work: float = 0) -> None:
    """Count work that is about to be done. Raises Spent or Cancelled if it must not be."""
    if (allowance := _current.get()) is None:
        return
    if any(stop.is_set() for stop in allowance.stops):
        raise Cancelled
    if allowance.heartbeat:
        allowance.heartbeat()
    if allowance.deadline < math.inf and time.monotonic() >= allowance.deadline:
        allowance.ran_out.add(Limit.TIME)
        raise Spent
    if allowance.spent + work > allowance.work:
        allowance.ran_out.add(Limit.WORK)
        raise Spent
    allowance.spent += work


def stop_if_late() -> None:
    """For long work that is not counted, since a cache keeps it. Raises Spent past a time limit."""
    allowance = _current.get()
    if allowance and allowance.last_moment < math.inf and time.monotonic() >= allowance.last_moment:
        allowance.ran_out.add(Limit.TIME)
        raise Spent


def can_go_on() -> bool:
    """For a loop that holds a sound answer at every step, and so can simply end."""
    try:
        spend()
    except Spent:
        return False
    return True


def charge(work: float) -> None:
    """Count work that has been done. Its result is kept; the next `spend` may raise."""
    if (allowance := _current.get()) is not None:
        allowance.spent += work


def give_up() -> None:
    """Record that a method left off at a limit of its own, which more effort would raise."""
    if (allowance := _current.get()) is not None:
        allowance.ran_out.add(Limit.WORK)


def has_given_up() -> bool:
    """Whether some method under this allowance has already been stopped for want of work."""
    allowance = _current.get()
    return allowance is not None and Limit.WORK in allowance.ran_out


def work_left() -> float:
    allowance = _current.get()
    return math.inf if allowance is None else max(allowance.work - allowance.spent, 0.0)


def seconds_left() -> float:
    """For a solver that has a time limit of its own."""
    allowance = _current.get()
    return math.inf if allowance is None else max(allowance.deadline - time.monotonic(), 0.0)


def part_of_allowance(
    work: float = math.inf, seconds: float = math.inf, stop: threading.Event | None = None
) -> Allowance:
    """An allowance within the current one, which stops whenever that one would."""
    outer = _current.get() or Allowance()
    deadline = min(outer.deadline, time.monotonic() + seconds)
    stops = outer.stops if stop is None else (*outer.stops, stop)
    return Allowance(min(work, work_left()), deadline, stops, outer.heartbeat, outer.last_moment)


def settle(inner: Allowance) -> None:
    """Tell the current allowance what one inside it spent, and whether it ran out."""
    if (allowance := _current.get()) is not None:
        allowance.spent += inner.spent
        allowance.ran_out |= inner.ran_out


@contextmanager
def under(allowance: Allowance) -> Iterator[Allowance]:
    """Spend from this allowance, and afterwards settle with the outer one."""
    token = _current.set(allowance)
    try:
        yield allowance
    finally:
        _current.reset(token)
        settle(allowance)


@contextmanager
def at_most(work: float) -> Iterator[Allowance]:
    with under(part_of_allowance(work)) as allowance:
        yield allowance


@contextmanager
def share_of_rest(share: float) -> Iterator[Allowance]:
    """Leave the rest of the work and of the time for what comes later."""
    with under(part_of_allowance(share * work_left(), share * seconds_left())) as allowance:
        yield allowance


@contextmanager
def with_late_work_stopped() -> Iterator[Allowance]:
    """Let `stop_if_late` raise, even in work that has no limit. The caller must catch Spent."""
    allowance = part_of_allowance()
    allowance.last_moment = min(allowance.last_moment, allowance.deadline + _GRACE_SECONDS)
    with under(allowance):
        yield allowance


@contextmanager
def without_limit() -> Iterator[Allowance]:
    """For short work that must finish, such as the answer that is held in reserve."""
    outer = _current.get() or Allowance()
    with under(Allowance(stops=outer.stops, last_moment=outer.last_moment)) as allowance:
        yield allowance


def watched(call: Callable[[], T], abandoned: threading.Event) -> T:
    """Run a solver that lets go of the GIL on a thread, so that this one sees Ctrl-C and the clock.

    If the wait is given up, `abandoned` is set. The solver should look at it, and then end.
    """
    with futures.ThreadPoolExecutor(1) as pool:
        running = pool.submit(call)
        try:
            while not futures.wait([running], POLL_SECONDS).done:
                spend()
        except BaseException:
            abandoned.set()
            raise
        return running.result()
