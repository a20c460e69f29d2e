"""An upper bound on the cdf of a sum of many independent terms, by convolution on a lattice.

Values only ever move down, which only raises the cdf. Steps are powers of two, so the lattice
itself is exact. The lowest sliver of each partial sum is counted as below every value.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from denv_solvers.program import EPS, Floats

POINTS = 2**14  # a step is then about 1e-4 of the range, and a transform is still quick
_SHORT = 64  # points; with so few in one term, a transform is slower than multiplying out
_LARGEST = 1e200  # sums of many such values, and quotients by the least step, stay finite
_MOST_STEPS_FROM_ZERO = 2.0**40  # far below 2**53, so sums of lattice points are exact
# Covers a transform's error, about sqrt(points) log(points) EPS in all, and the sums of masses.
_ROUNDING = 2e-11  # at POINTS points
_UNDERFLOW = 1e-290  # more than all the products of masses that round to nothing


@dataclass(frozen=True)
class Fineness:
    """How a sum is convolved. About `given_up` is trimmed from the tails, and adds to each limit.

    A transform leaves noise of a fixed size. `direct` convolution is slower, but its error is a
    share of each mass, so that it reaches far rarer tails.
    """

    given_up: float
    points: int = POINTS
    direct: bool = False


@dataclass(frozen=True)
class _Rule:
    """What each partial sum is held to."""

    sliver: float  # trimmed from each end
    rounding: float  # added to the escaped mass
    points: int
    least_step: float
    direct: bool


@dataclass(frozen=True, eq=False)
class _Lattice:
    """Masses on the values start, start + step, and so on."""

    start: float
    step: float
    masses: Floats
    escaped: float  # mass that may lie anywhere lower, and the rounding so far

    @staticmethod
    def of(values: Floats, masses: Floats, step: float, escaped: float) -> _Lattice:
        index = np.floor(values / step)
        index -= index * step > values  # a quotient that underflowed
        counts = np.bincount((index - index[0]).astype(np.intp), masses)
        return _Lattice(index[0] * step, step, counts, escaped)

    @staticmethod
    def trimmed(values: Floats, masses: Floats, rule: _Rule, escaped: float) -> _Lattice:
        """From rising values, less a sliver at each end so that long tails leave the step small."""
        sliver = rule.sliver
        low = max(np.searchsorted(np.cumsum(masses), sliver), np.searchsorted(values, -_LARGEST))
        escaped += masses[:low].sum() + rule.rounding
        if low >= len(values):
            return _Lattice(0.0, 1.0, np.zeros(1), escaped)
        high = max(len(values) - 1 - np.searchsorted(np.cumsum(masses[::-1]), sliver), low)
        kept = np.minimum(values[low:], min(values[high], _LARGEST))
        size = max(abs(kept[0]), abs(kept[-1]))
        least = max(
            (kept[-1] - kept[0]) / rule.points, size / _MOST_STEPS_FROM_ZERO, rule.least_step
        )
        return _Lattice.of(kept, masses[low:], 2.0 ** math.ceil(math.log2(least)), escaped)

    @property
    def values(self) -> Floats:
        return self.start + self.step * np.arange(len(self.masses))

    def __lt__(self, other: _Lattice) -> bool:
        return self.step < other.step

    def plus(self, other: _Lattice, rule: _Rule) -> _Lattice:
        step = max(self.step, other.step)
        a, b = (_Lattice.of(term.values, term.masses, step, 0.0) for term in (self, other))
        count = len(a.masses) + len(b.masses) - 1
        if rule.direct or min(len(a.masses), len(b.masses)) <= _SHORT:
            masses = np.convolve(a.masses, b.masses)
        else:
            size = fft.next_fast_len(count, real=True)
            masses = fft.irfft(fft.rfft(a.masses, size) * fft.rfft(b.masses, size), size)
        values = a.start + b.start + step * np.arange(count)
        escaped = self.escaped + other.escaped
        return _Lattice.trimmed(values, np.maximum(masses[:count], 0), rule, escaped)


def independent_sum(
    terms: Sequence[tuple[Floats, Floats]], fineness: Fineness, advance: Callable[[], None]
) -> tuple[Floats, Floats]:
    """Rising values from -inf, and a limit on the cdf from each to the next.

    Each term is its rising values and their masses. `advance` is called after each convolution.
    """
    points, count = fineness.points, len(terms)
    # Rounding every term to this step loses less than a step of the widest term's own lattice.
    least_step = max(max(_half_range(*term) for term in terms) / (4 * points * count), 1 / _LARGEST)
    rounding = _UNDERFLOW if fineness.direct else _ROUNDING * points / POINTS
    rule = _Rule(fineness.given_up / (2 * count), rounding, points, least_step, fineness.direct)
    waiting = sorted(_Lattice.trimmed(values, masses, rule, 0.0) for values, masses in terms)
    # The finest two are joined first, so that few terms are rounded to a coarse step.
    while len(waiting) > 1:
        heapq.heappush(waiting, heapq.heappop(waiting).plus(heapq.heappop(waiting), rule))
        advance()
    (total,) = waiting
    levels = total.escaped + np.append(0.0, np.cumsum(total.masses))
    if fineness.direct:
        levels *= 1 + 8 * count * (points + max(len(masses) for _, masses in terms)) * EPS
    return np.append(-np.inf, total.values), np.minimum(levels, 1.0)


def _half_range(values: Floats, masses: Floats) -> float:
    """The width of the middle half of the mass, or 0 if that has no finite width."""
    lo, hi = map(float, values[np.searchsorted(np.cumsum(masses)[:-1], [0.25, 0.75])])
    return hi - lo if hi - lo < _LARGEST else 0.0
