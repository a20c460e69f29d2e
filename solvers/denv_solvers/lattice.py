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

from denv_solvers.program import Floats

_POINTS = 2**14  # a step is then about 1e-4 of the range, and a transform is still quick
_LARGEST = 1e200  # sums of many such values, and quotients by the least step, stay finite
_MOST_STEPS_FROM_ZERO = 2.0**40  # far below 2**53, so sums of lattice points are exact
# Covers a transform's error, about sqrt(points) log(points) EPS in all, and the sums of masses.
_ROUNDING = 2e-11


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
    def trimmed(values: Floats, masses: Floats, sliver: float, escaped: float) -> _Lattice:
        """From rising values, less a sliver at each end so that long tails leave the step small."""
        low = max(np.searchsorted(np.cumsum(masses), sliver), np.searchsorted(values, -_LARGEST))
        escaped += masses[:low].sum() + _ROUNDING
        if low >= len(values):
            return _Lattice(0.0, 1.0, np.zeros(1), escaped)
        high = max(len(values) - 1 - np.searchsorted(np.cumsum(masses[::-1]), sliver), low)
        kept = np.minimum(values[low:], min(values[high], _LARGEST))
        size = max(abs(kept[0]), abs(kept[-1]))
        least = max((kept[-1] - kept[0]) / _POINTS, size / _MOST_STEPS_FROM_ZERO, 1 / _LARGEST)
        return _Lattice.of(kept, masses[low:], 2.0 ** math.ceil(math.log2(least)), escaped)

    @property
    def values(self) -> Floats:
        return self.start + self.step * np.arange(len(self.masses))

    def __lt__(self, other: _Lattice) -> bool:
        return self.step < other.step

    def plus(self, other: _Lattice, sliver: float) -> _Lattice:
        step = max(self.step, other.step)
        a, b = (_Lattice.of(each.values, each.masses, step, 0.0) for each in (self, other))
        count = len(a.masses) + len(b.masses) - 1
        size = 1 << (count - 1).bit_length()
        masses = np.fft.irfft(np.fft.rfft(a.masses, size) * np.fft.rfft(b.masses, size), size)
        values = a.start + b.start + step * np.arange(count)
        escaped = self.escaped + other.escaped
        return _Lattice.trimmed(values, np.maximum(masses[:count], 0), sliver, escaped)


def independent_sum(
    terms: Sequence[tuple[Floats, Floats]], given_up: float, advance: Callable[[], None]
) -> tuple[Floats, Floats]:
    """Rising values from -inf, and a limit on the cdf from each to the next.

    Each term is its rising values and their masses. About `given_up` is trimmed from the tails,
    and adds to every limit. `advance` is called after each convolution.
    """
    sliver = given_up / (2 * len(terms))
    waiting = sorted(_Lattice.trimmed(values, masses, sliver, 0.0) for values, masses in terms)
    # The finest two are joined first, so that few terms are rounded to a coarse step.
    while len(waiting) > 1:
        heapq.heappush(waiting, heapq.heappop(waiting).plus(heapq.heappop(waiting), sliver))
        advance()
    (total,) = waiting
    levels = total.escaped + np.append(0.0, np.cumsum(total.masses))
    return np.append(-np.inf, total.values), np.minimum(levels, 1.0)
