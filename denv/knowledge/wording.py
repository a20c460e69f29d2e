"""Phrases that the descriptions of statements share."""

import math
from collections.abc import Iterable

from denv.intervals.scalar import Interval

_MOST_NAMED = 8  # a longer list is not read


def listed(items: Iterable[object]) -> str:
    """As in "a, b and c"."""
    names = list(map(str, items))
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def in_range(allowed: Interval) -> str:
    """As in "at least 2" or "between 2 and 3"."""
    lo, hi = allowed
    if math.isinf(lo) or math.isinf(hi):
        return f"at most {hi:g}" if math.isinf(lo) else f"at least {lo:g}"
    return f"{lo:g}" if math.isclose(lo, hi) else f"between {lo:g} and {hi:g}"
