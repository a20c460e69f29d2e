"""The PERT family. Its quantiles are not monotone in its ends, so corners do not bound them."""

from __future__ import annotations

from itertools import pairwise, product

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals import laws
from denv.marginals.continuous import Law
from denv.marginals.families import Cover, Family, with_kurtosis

_of = Ranges.of
_FOUR = _of(4)
_PERT_SLICES = 36  # of its two ends together; each costs two beta quantile functions


def _pert(a: float, m: float, b: float) -> tuple[Law, Ranges, Ranges]:
    peak = (m - a) / (b - a)
    return laws.beta(1 + 4 * peak, 5 - 4 * peak), _of(a), _of(b) - _of(a)


def _pert_moments(a: Ranges, m: Ranges, b: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    variance = abs((_FOUR * (m - a) + (b - a)) * (_FOUR * (b - m) + (b - a))) / _of(252)
    return with_kurtosis((a + _FOUR * m + b) / _of(6), variance, _of(5))


def _pert_cover(least: Interval, mode: Interval, most: Interval) -> Cover:
    """A quantile rises with each end while the peak keeps its share of the way between them.

    It rises with that share too, which falls as either end rises.
    """
    count = round(_PERT_SLICES ** (1 / max((least.width > 0) + (most.width > 0), 1)))
    slices = (pairwise(np.linspace(a, b, count + 1 if a < b else 2)) for a, b in (least, most))
    members: list[tuple[float, ...]] = []
    for (a0, a1), (b0, b1) in product(*slices):
        low = (mode.lo - a1) / (b1 - a1) if a1 < mode.lo else 0.0
        high = (mode.hi - a0) / (b0 - a0) if mode.hi < b0 else 1.0
        for a, peak, b in ((a0, low, max(a0, b0)), (min(a1, b1), high, b1)):
            members.append((a, min(max(a + peak * (b - a), a), b), b))
    return PERT, members


PERT: Family = Family(
    "pert",
    ("min", "mode", "max"),
    _pert,
    _pert_moments,
    shapes=("min", "mode", "max"),
    ascending=True,
    cover=_pert_cover,
)
