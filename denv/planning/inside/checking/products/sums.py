"""A sum or a product of independent terms, on a lattice, which loses far less than pairs do.

Rounding every term down to a lattice can only lower the sum, whose masses are then a convolution.
So its quantiles are floors under the true ones, and those of the negated terms give ceilings. A
product of terms that are never negative is the exponential of a sum of logs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from denv.expressions import operations as ops
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.levels import Levels
from denv.planning.inside.checking.products.factors import Factor, band_edges, least_from
from denv_solvers.budget import spend

_LATTICE, _SUM_BANDS = 2**17, 12_000  # points on which a sum is convolved, and bands that it keeps
_FFT_ERROR = 1e-11  # of a cumulative mass; rounding comes to about a thousandth of that
# The mass of the tails that a lattice leaves out, and the share of the spread that it may lose.
_CHOICES = (1e-11, 0.001), (1e-8, 0.002), (1e-6, 0.01)


def combined(
    op: ops.Operation, places: list[int], factors: list[Factor]
) -> tuple[Ranges, Floats] | None:
    """The outcomes of these arguments of a sum, or of a product if they are never negative."""
    values = [next(iter(factor.values.values())) for factor in factors]
    if all(own.points for own in values):
        return None  # rounding to a lattice would spoil their ties
    if isinstance(op, ops.Linear):
        weights = [Ranges.around(op.weights[k]) for k in places]
    elif isinstance(op, ops.Product) and all(np.all(own.lo >= 0) for own in values):
        weights = [Ranges.of(op.powers[k]) for k in places]
        values = [functions.log(own) for own in values]
    else:
        return None
    terms = zip(weights, values, factors, strict=True)
    total = _convolved([(weight * own, factor.masses) for weight, own, factor in terms])
    return (functions.exp(total[0]), total[1]) if total and isinstance(op, ops.Product) else total


def _convolved(terms: Sequence[tuple[Ranges, Floats]]) -> tuple[Ranges, Floats] | None:
    """The outcomes of an independent sum, by FFT. None if tails are too long for one lattice."""
    levels = band_edges(_SUM_BANDS)
    levels = levels[np.minimum(levels.below, levels.above) > 2 * _FFT_ERROR]
    levels = Levels.joined(Levels.of([0]), levels, Levels.of([1]))
    lo = _least_of_sum([(ranges.lo, masses) for ranges, masses in terms], levels[:-1])
    negated = _least_of_sum([(-ranges.hi, masses) for ranges, masses in terms], levels[1:].mirrored)
    return None if lo is None or negated is None else (Ranges(lo, -negated), levels.masses)


def _least_of_sum(terms: list[tuple[Floats, Floats]], levels: Levels) -> Floats | None:
    """A floor under the sum's quantile at each level, with every term rounded down to a lattice."""
    count = len(terms)
    for left_out, most_loss in _CHOICES:
        rare = left_out / count  # what lies lower is given up, and what lies higher is lowered
        tails = Levels.of([rare, 0.05])
        probes = Levels.joined(tails, tails.mirrored)
        starts, low, ends, high = np.transpose([least_from(*term, probes) for term in terms])
        with np.errstate(invalid="ignore", over="ignore"):
            step = np.sum(ends - starts) / (_LATTICE - 1)
            if 0 < step * count < most_loss * np.linalg.norm(high - low) < math.inf:
                break
    else:
        return None
    spend(len(terms) * _LATTICE / 50)
    spectrum = np.ones(_LATTICE // 2 + 1, complex)
    for (values, masses), start, end in zip(terms, starts, ends, strict=True):
        places = ((values.clip(start, end) - start) / step).astype(np.intp)
        spectrum *= fft.rfft(np.bincount(places, masses), _LATTICE)
    below = np.maximum.accumulate(np.cumsum(fft.irfft(spectrum)))
    wanted = levels.below - left_out - _FFT_ERROR
    floors = starts.sum() + step * np.searchsorted(below, wanted).clip(max=_LATTICE - 1)
    # Where the lattice tells nothing, each term is given an equal share of the level.
    far = Levels.of(levels.below[wanted <= 0] / count)
    floors[wanted <= 0] = sum(least_from(*term, far) for term in terms)
    return floors
