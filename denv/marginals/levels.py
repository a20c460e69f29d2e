"""Probability levels, and the grids of them at which a variable is cut."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy import special

from denv.intervals.rounding import Floats, Ints

DEEPEST_LEVEL = 1e-12  # rarer than risks of interest, yet 1 - level keeps four of its digits
_STRETCH = np.sqrt(3)  # the spacing that loses the least variance of a normal
_LOGISTIC_STRETCH = 1.25  # keeps most bins in the body while the last few reach far out
_FEWEST_FOR_DEPTH = 16  # with fewer bins, one spent on the deepest level is missed


@dataclass(frozen=True, eq=False)
class Levels:
    """Probabilities kept with their complements, so that both tails have full precision."""

    below: Floats
    above: Floats

    @staticmethod
    def of(below: Any) -> Levels:
        below = np.atleast_1d(np.asarray(below, dtype=float))
        return Levels(below, 1 - below)

    @staticmethod
    def from_log_odds(log_odds: Floats) -> Levels:
        return Levels(special.expit(log_odds), special.expit(-log_odds))

    @staticmethod
    def joined(*parts: Levels) -> Levels:
        return Levels(
            np.concatenate([part.below for part in parts]),
            np.concatenate([part.above for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.below)

    def __getitem__(self, index: Any) -> Levels:
        return Levels(self.below[index], self.above[index])

    def moved(self, step: float) -> Levels:
        """By a small step in log odds."""
        shift = step * self.below * self.above
        return Levels(self.below + shift, self.above - shift)

    def where(self, chosen: Any, otherwise: Levels) -> Levels:
        return Levels(
            np.where(chosen, self.below, otherwise.below),
            np.where(chosen, self.above, otherwise.above),
        )

    @property
    def mirrored(self) -> Levels:
        return Levels(self.above, self.below)

    @property
    def log_odds(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.below) - np.log(self.above)

    @property
    def masses(self) -> Floats:
        return np.where(self.below[1:] <= 0.5, np.diff(self.below), -np.diff(self.above))

    def including(self, extra: Levels) -> Levels:
        """Sorted, with the extra levels in place of any that nearly equal them."""
        extra = extra[np.isfinite(extra.log_odds)]
        extra = extra[np.argsort(extra.log_odds)]
        extra = extra[np.diff(extra.log_odds, prepend=-np.inf) > 1e-13]
        if not len(extra):
            return self
        both = Levels.joined(self[~self.near(extra)], extra)
        return both[np.argsort(both.log_odds)]

    def near(self, others: Levels) -> Any:
        """Which of these nearly equal one of the sorted, interior `others`."""
        odds, mine = others.log_odds, self.log_odds
        return np.searchsorted(odds, mine - 1e-9) < np.searchsorted(odds, mine + 1e-9)


class Tail(Enum):
    """How a distribution ends: abruptly, by thinning out toward a limit, or not at all."""

    FLAT = auto()
    THIN = auto()
    UNBOUNDED = auto()


def grid(count: int, low: Tail, high: Tail) -> Levels:
    """Edges of `count` bins: equal masses at a flat tail, and ever smaller ones in the others."""
    index = np.arange(count + 1)
    is_low = index <= count / 2
    nearer = np.minimum(index, count - index)
    tail = np.where(is_low, _tail_masses(nearer, count, low), _tail_masses(nearer, count, high))
    flat = np.where(is_low, low is Tail.FLAT, high is Tail.FLAT)
    rest = np.where(flat, (count - nearer) / count, 1 - tail)
    return Levels(np.where(is_low, tail, rest), np.where(is_low, rest, tail))


def _tail_masses(index: Ints, count: int, tail: Tail) -> Floats:
    if tail is Tail.FLAT:
        return index / count
    if tail is Tail.THIN or count < _FEWEST_FOR_DEPTH:
        return special.ndtr(_STRETCH * special.ndtri(index / count))
    # Normal scores spaced like logistic quantiles, from the deepest level to the median.
    first = special.expit(special.ndtri(DEEPEST_LEVEL) / _LOGISTIC_STRETCH)
    shares = first + (0.5 - first) * np.maximum(index - 1, 0) / (count / 2 - 1)
    return np.where(index > 0, special.ndtr(_LOGISTIC_STRETCH * special.logit(shares)), 0.0)


def around_tail(level: float, count: int) -> Levels:
    """Extra edges in both tails, for a question whose answer has probability about `level`."""
    near = np.geomspace(level / 8, min(2.5 * level, 0.2), count)
    # The outermost bin may count in full, so a fine grid also goes far past the level.
    tail = Levels.of(np.append(near, level / 8 * 0.25 ** np.arange(1, min(count // 10, 6) + 1)))
    return Levels.joined(tail, tail.mirrored)


def subdivided(levels: Levels, parts: int, depth: float) -> Levels:
    """Each bin cut into `parts`, and the outermost ones on down to the level `depth`."""
    odds = levels.log_odds[1:-1] if len(levels) > 2 else np.zeros(1)
    inner = odds[:-1, None] + np.diff(odds)[:, None] * np.arange(1, parts) / parts
    reach = np.linspace(0, 1, 12 * parts)[1:] ** 2
    far = -np.log(depth)
    low = odds[0] - reach * max(far + odds[0], 1)
    high = odds[-1] + reach * max(far - odds[-1], 1)
    extra = Levels.from_log_odds(np.concatenate([low, inner.ravel(), high]))
    both = Levels.joined(levels, extra)
    return both[np.argsort(both.log_odds, kind="stable")]
