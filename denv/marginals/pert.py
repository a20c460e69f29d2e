"""The PERT family. Its quantiles are not monotone in its ends, so corners do not bound them."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals import laws
from denv.marginals.continuous import Law
from denv.marginals.families import Cover, Family, with_kurtosis

_of = Ranges.of
USUAL_SHAPE = 4.0
_PERT_SLICES = 36  # of its two ends and its shape together; each costs two beta quantile functions
_USUAL = Interval(USUAL_SHAPE, USUAL_SHAPE)


def _pert(a: float, m: float, b: float, shape: float = USUAL_SHAPE) -> tuple[Law, Ranges, Ranges]:
    peak = (m - a) / (b - a)
    return laws.beta(1 + shape * peak, 1 + shape - shape * peak), _of(a), _of(b) - _of(a)


def _pert_moments(
    a: Ranges, m: Ranges, b: Ranges, shape: Ranges | None = None
) -> tuple[Ranges, Ranges, Ranges]:
    shape = _of(USUAL_SHAPE) if shape is None else shape
    total = shape + _of(2)
    spans = (shape * (m - a) + (b - a)) * (shape * (b - m) + (b - a))
    variance = abs(spans) / (total**2 * (shape + _of(3)))
    # The kurtosis is greatest with the mode at an end, and tends to the exponential's.
    kurtosis = _of(5 if np.all(shape.hi <= USUAL_SHAPE) else 9)
    return with_kurtosis((a + shape * m + b) / total, variance, kurtosis)


def _pert_cover(least: Interval, mode: Interval, most: Interval, shape: Interval = _USUAL) -> Cover:
    """A quantile rises with each end while the peak keeps its share of the way between them.

    It rises with that share too, which falls as either end rises. The shape is split into a pull
    upward, shape * share, and a pull downward; a quantile rises with one and falls with the other.
    """
    ranges = least, most, shape
    count = round(_PERT_SLICES ** (1 / max(sum(ends.width > 0 for ends in ranges), 1)))
    slices = (pairwise(np.linspace(a, b, count + 1 if a < b else 2)) for a, b in ranges)
    members: list[tuple[float, ...]] = []
    for (a0, a1), (b0, b1), (weak, strong) in product(*slices):
        low = (mode.lo - a1) / (b1 - a1) if a1 < mode.lo else 0.0
        high = (mode.hi - a0) / (b0 - a0) if mode.hi < b0 else 1.0
        members.append(_pulled(a0, max(a0, b0), weak * low, strong * (1 - low)))
        members.append(_pulled(min(a1, b1), b1, strong * high, weak * (1 - high)))
    return SHAPED_PERT, members


def _pulled(a: float, b: float, upward: float, downward: float) -> tuple[float, ...]:
    shape = upward + downward
    peak = upward / shape if shape else 0.0
    return a, min(max(a + peak * (b - a), a), b), b, shape


def _shape_domain(*parameters: Interval) -> list[Interval]:
    if parameters[-1].lo < 0:
        raise InputError(f"shape cannot be negative, but reaches {parameters[-1].lo:g}")
    return list(parameters)


PERT: Family = Family(
    "pert",
    ("min", "mode", "max"),
    _pert,
    _pert_moments,
    shapes=("min", "mode", "max"),
    ascending=3,
    cover=_pert_cover,
)
_SHAPED = (*PERT.parameters, "shape")
SHAPED_PERT: Family = replace(PERT, parameters=_SHAPED, shapes=_SHAPED, domain=_shape_domain)
