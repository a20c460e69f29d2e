"""Sums of masses, and the rounding of the probabilities that come out of them."""

from typing import Any

import numpy as np

from denv.intervals.rounding import EPS, Floats, add

# Covers the rounding of the masses themselves, of their products and of their sum.
RELATIVE_ERROR = 16 * EPS
_MANY_DENOMINATORS = 720720  # divisible by every number up to 16
_SHORT_DECIMAL_DIGITS = 8  # more than people type, and few enough that chance matches are rare


def running_total(masses: Floats) -> Floats:
    """Cumulative sums, compensated so that a million terms lose no more than one does."""
    totals = np.cumsum(masses)
    before = np.concatenate([[0.0], totals[:-1]])
    part = totals - before
    return totals + np.cumsum((before - (totals - part)) + (masses - part))


def round_outward(values: Any, toward: float, error: Any = None) -> Floats:
    """Move sums of masses outward by their rounding error.

    A mass typed as 0.3 or 1/3 is not that number in float64. So a value within its error of a
    short decimal or a simple fraction becomes that number: 0.25 + 0.3 reads 0.55, and a quantile
    asked for exactly at a step finds it.
    """
    values = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        error = RELATIVE_ERROR * np.abs(values) if error is None else error
        moved = np.where(np.isfinite(values), values + np.sign(toward) * error, values)
    simple = _simple_near(values, error)
    return np.where(np.isnan(simple), moved, simple)


def are_truths(gains: Floats) -> bool:
    """Whether their mean is a probability, or minus one."""
    return bool(np.isin(gains, (0, 1)).all() or np.isin(gains, (0, -1)).all())


def common_denominator(masses: Floats) -> int:
    """The n for which masses that were typed or counted are multiples of 1/n. For others, 0."""
    by_count = round(1 / max(float(masses.min()), 10.0**-_SHORT_DECIMAL_DIGITS))
    for n in (by_count, _MANY_DENOMINATORS, 10**_SHORT_DECIMAL_DIGITS):
        # The first few masses turn down most of the others.
        if all(_are_whole(n * some) for some in (masses[:8], masses)):
            return n // int(np.gcd.reduce(np.rint(n * masses).astype(np.int64), initial=n))
    return 0


def _are_whole(values: Floats) -> bool:
    return bool(np.all(np.abs(np.rint(values) - values) <= RELATIVE_ERROR * values))


def _simple_near(values: Floats, error: Any) -> Floats:
    """The short decimal or simple fraction within the error of each value, or NaN."""
    result = np.full(np.broadcast(values, error).shape, np.nan)
    with np.errstate(all="ignore"):
        only_rounding = error <= 1e-9 * np.abs(values)  # a solver's tolerance must stay
        places = _SHORT_DECIMAL_DIGITS - np.ceil(np.log10(np.abs(values)))
        for scale in (_MANY_DENOMINATORS, 10.0 ** np.clip(places, 0, 22)):
            simple = np.rint(values * scale) / scale
            near = np.abs(simple - values) <= np.minimum(error, 1e-12 * np.abs(values))
            result = np.where(near & only_rounding, simple, result)
    return result


def complement(values: Any, toward: float) -> Floats:
    """One minus settled probabilities. A positive probability never leaves a lower bound of 1."""
    values = np.asarray(values, dtype=float)
    result = np.clip(round_outward(1 - values, toward, EPS), 0, 1)
    if toward < 0:
        result = np.where(result < 1, result, add(np.ones(()), -values, toward))
    return np.where(values <= 0, 1.0, np.where(values >= 1, 0.0, result))
