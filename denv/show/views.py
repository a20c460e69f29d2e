"""Choose a plot's axes so that the curves, and what was asked of them, can be seen."""

from __future__ import annotations

from collections.abc import Sequence

from denv.intervals.scalar import Interval
from denv.problem_files.readings import Reading
from denv.results import plotting
from denv.results.envelope import Envelope

Asked = Sequence[tuple[Reading, Interval]]

_RARE = 0.02  # on a plain axis, a smaller probability is about as high as a line is thick
_SQUASHED = 0.1  # of the way along a plain axis, where the lower half of the curves then lies


def needs_log_x(envelopes: Sequence[Envelope]) -> bool:
    """Whether positive results are so skewed that a plain axis would press them to its left."""
    start = min(each.quantile(0.2).lo for each in envelopes)
    middle = min(sum(each.quantile(0.5)) / 2 for each in envelopes)
    end = max(plotting.view(each)[1] for each in envelopes)
    positive = start > 0 and all(each.support.lo >= 0 for each in envelopes)
    return positive and end > 20 * start and middle - start < _SQUASHED * (end - start)


def rare_tail(asked: Asked) -> str | None:
    """The side, "above" or "below", on which some question is about a rare outcome."""
    sides = set()
    for read, answer in asked:
        if read.kind in ("above", "below") and 0 < answer.hi < _RARE:
            sides.add(read.kind)
        elif read.kind in ("quantile", "shortfall") and 0 < 1 - read.at < _RARE:
            sides.add("above")
        elif read.kind == "quantile" and 0 < read.at < _RARE:
            sides.add("below")
    return min(sides, default=None)  # the upper tail first, where losses and doses lie


def least_probability(asked: Asked) -> float:
    """The smallest probability that a log axis must show."""
    chances = [
        answer.hi if read.kind in ("above", "below") else min(read.at, 1 - read.at)
        for read, answer in asked
    ]
    return min((each for each in chances if each > 0), default=1.0)
