"""Hold back a library's warnings in one thread, and leave those of other threads alone.

`warnings.catch_warnings` swaps the filters of the whole process. While one thread is inside it,
the others lose their warnings, and two threads that overlap can leave the wrong filters for good.
Here a single filter stays in place. Its category matches only in a thread that asked for silence.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Category = type[Warning]

# What this thread has asked to silence, innermost last, each with the list of what was held back.
_requests: ContextVar[tuple[tuple[Category, list[Category]], ...]] = ContextVar(
    "silenced", default=()
)


class _MatchesOnRequest(type):
    """Python tests each warning against a filter with `issubclass`, in the thread that warns."""

    def __subclasscheck__(cls, category: type) -> bool:
        for unwanted, held_back in reversed(_requests.get()):
            if issubclass(category, unwanted):
                held_back.append(category)
                return True
        return False


class _Silenced(Warning, metaclass=_MatchesOnRequest):
    """The category of the filter."""


@contextmanager
def silenced(category: Category = Warning) -> Iterator[list[Category]]:
    """Hold back this thread's warnings of a category. The list gains the category of each.

    >>> with silenced(UserWarning) as held_back:
    ...     warnings.warn("the solution may be inaccurate", stacklevel=1)
    >>> held_back
    [<class 'UserWarning'>]
    """
    # The filter must come first. If it does already, `append` leaves the list as it is, so other
    # threads never miss it. Either way Python forgets which warnings it has shown once.
    is_first = any(entry[2] is _Silenced for entry in warnings.filters[:1])
    warnings.simplefilter("ignore", _Silenced, append=is_first)
    held_back: list[Category] = []
    token = _requests.set((*_requests.get(), (category, held_back)))
    try:
        yield held_back
    finally:
        _requests.reset(token)
