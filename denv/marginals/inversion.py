"""Inverting rising functions exactly, by bisection over the floats themselves."""

from collections.abc import Callable

import numpy as np

from denv.intervals.rounding import Flags, Floats, Ints

_INFINITY = int(np.float64(np.inf).view(np.int64))
_AGREEMENT = 1e-11  # relative; of a quantile's level with the cdf there
_NEAR = 4  # floats on each side of a quantile
# In floats: 2^52 of them double a value. Together these cross the whole line.
_STEPS = [2**power for power in (8, 16, 24, 32, 40, 46, *range(50, 63), 62, 62, 62)]

Ordinals = np.ndarray  # floats by their places in the order of all floats
TailAt = Callable[[Floats, Ints], Floats]  # at these values, for these entries of the levels


def first_value_where(reached: Callable[[Floats], Flags], like: Floats) -> Floats:
    """For each entry, the least float at which a condition that stays true becomes true."""
    lo = np.full(np.shape(like), -_INFINITY, dtype=np.int64)
    hi = np.full(np.shape(like), _INFINITY, dtype=np.int64)
    for _ in range(64):
        middle = _halfway(lo, hi)
        with np.errstate(all="ignore"):
            true = reached(_as_float(middle))
        lo, hi = np.where(true, lo, middle), np.where(true, middle, hi)
    return _as_float(hi)


def confirmed(
    guesses: Floats, levels: Floats, tail: TailAt, rising: bool, noise: float = 0
) -> Floats:
    """Quantiles that the cdf bears out: the guesses where it does, and its own inverse elsewhere.

    A library finds a quantile by iteration, which can stop far from the root and say nothing. Its
    cdf is the simpler and safer function. `tail` is the cdf if `rising`, and otherwise the survival
    function, and may be off by `noise`. A quantile that cannot be found is NaN.
    """
    sign = 1 if rising else -1

    def excess(values: Floats, entries: Ints) -> Floats:
        """It rises through 0 at the quantile."""
        with np.errstate(all="ignore"):
            return sign * (tail(values, entries) - levels[entries])

    allowed = _AGREEMENT * levels + noise
    doubtful = np.flatnonzero((levels > 0) & (levels < 1))
    doubtful = doubtful[~(np.abs(excess(guesses[doubtful], doubtful)) <= allowed[doubtful])]
    if not len(doubtful):
        return guesses
    # Where the cdf is steep or jumps, no float meets the level, but two near ones lie around it.
    start = _as_ordinal(np.nan_to_num(guesses[doubtful], nan=0, posinf=0, neginf=0))
    before = excess(_as_float(start - _NEAR), doubtful) <= allowed[doubtful]
    after = excess(_as_float(start + _NEAR), doubtful) >= -allowed[doubtful]
    wrong = ~(before & after & np.isfinite(guesses[doubtful]))
    values = guesses.copy()
    if wrong.any():
        values[doubtful[wrong]] = _root_near(start[wrong], doubtful[wrong], excess)
    return values


def _root_near(start: Ordinals, entries: Ints, excess: TailAt) -> Floats:
    """Step outward, then bisect. A cdf that is a quadrature cannot be asked very far out."""
    lo, hi, failed = start.copy(), start.copy(), np.zeros(len(start), bool)
    for ends, side in ((lo, -1), (hi, 1)):
        short = np.arange(len(start))
        for step in _STEPS:
            room = _INFINITY - np.maximum(side * ends[short], 0)
            ends[short] += side * np.minimum(step, room)
            short = short[~(side * excess(_as_float(ends[short]), entries[short]) >= 0)]
            if not len(short):
                break
        failed[short] = True
    while len(wide := np.flatnonzero((lo + 1 < hi) & ~failed)):
        middle = _halfway(lo[wide], hi[wide])
        misses = excess(_as_float(middle), entries[wide])
        failed[wide] = np.isnan(misses)
        lo[wide] = np.where(misses < 0, middle, lo[wide])
        hi[wide] = np.where(misses < 0, hi[wide], middle)
    return np.where(failed, np.nan, _as_float(hi))


def _halfway(lo: Ordinals, hi: Ordinals) -> Ordinals:
    return (lo >> 1) + (hi >> 1) + (lo & hi & 1)


def _as_ordinal(values: Floats) -> Ordinals:
    return np.where(values < 0, -1, 1) * np.abs(values).view(np.int64)


def _as_float(ordinals: Ordinals) -> Floats:
    return np.copysign(np.abs(ordinals).view(np.float64), ordinals)
