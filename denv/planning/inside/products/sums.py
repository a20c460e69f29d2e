"""A sum of independent terms, on a lattice. That loses far less than adding them in pairs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.levels import Levels
from denv.planning.inside.products.factors import (
    band_edges,
    least_from,
)
from denv_solvers.budget import spend

_LATTICE, _SUM_BANDS = 2**17, 12_000  # points on which a sum is convolved, and bands that it keeps
_FFT_ERROR = 1e-11  # of a cumulative mass; rounding comes to about a thousandth of that


def convolved(terms: Sequence[tuple[Ranges, Floats]]) -> tuple[Ranges, Floats] | None:
    """The outcomes of an independent sum, by FFT. None if tails are too long for one lattice."""
    levels = band_edges(_SUM_BANDS)
    levels = levels[np.minimum(levels.below, levels.above) > 2 * _FFT_ERROR]
    levels = Levels.joined(Levels.of([0]), levels, Levels.of([1]))
    lo = _least_of_sum([(ranges.lo, masses) for ranges, masses in terms], levels[:-1])
    negated = _least_of_sum([(-ranges.hi, masses) for ranges, masses in terms], levels[1:].mirrored)
    return None if lo is None or negated is None else (Ranges(lo, -negated), levels.masses)


def _least_of_sum(terms: list[tuple[Floats, Floats]], levels: Levels) -> Floats | None:
    """A floor under the sum's quantile at each level, with every term rounded down to a lattice."""
    rare = _FFT_ERROR / 2 / len(terms)  # what lies lower is given up, and what lies higher lowered
    probes = Levels(np.array([rare, 0.05, 0.95, 1 - rare]), np.array([1 - rare, 0.95, 0.05, rare]))
    starts, low, high, ends = np.transpose([least_from(*term, probes) for term in terms])
    with np.errstate(invalid="ignore"):
        step = np.sum(ends - starts) / (_LATTICE - 1)
    if not 0 < step * len(terms) < 0.01 * np.linalg.norm(high - low) < math.inf:
        return None
    spend(len(terms) * _LATTICE / 50)
    spectrum = np.ones(_LATTICE // 2 + 1, complex)
    for (values, masses), start, end in zip(terms, starts, ends, strict=True):
        places = ((values.clip(start, end) - start) / step).astype(np.intp)
        spectrum *= fft.rfft(np.bincount(places, masses), _LATTICE)
    below = np.maximum.accumulate(np.cumsum(fft.irfft(spectrum)))
    floors = starts.sum() + step * np.searchsorted(below, levels.below - _FFT_ERROR).clip(
        max=_LATTICE - 1
    )
    return np.where(levels.below > _FFT_ERROR, floors, sum(values.min() for values, _ in terms))
