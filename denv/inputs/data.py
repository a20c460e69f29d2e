"""Variables from observations, which may be inexact, censored or missing."""

import math
import warnings
from typing import Any, Literal

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Variable, is_number
from denv.inputs import checks
from denv.inputs.cells import read_cell
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Flags, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.marginals.focal import Focal


def from_data(
    values: Any,
    confidence: float | None = None,
    *,
    non_detect: Any = None,
    right_censored: Any = None,
    support: Any = None,
    missing: Literal["drop", "unknown", "refuse"] = "drop",
    name: str | None = None,
) -> Variable:
    """The empirical distribution of a list, an array or a pandas column.

    Each value is a number, a (lo, hi) pair, or text such as "<0.006" or "10-20". `non_detect`
    and `right_censored` flag the values that are only upper and only lower limits.

    `support` limits what a value can be. Without it, a non-detect reaches down to 0 if no value
    is negative. `confidence` widens the result by a Kolmogorov-Smirnov band, so that it holds the
    population's distribution at that level; the band reaches the ends of `support`.

    Missing values are left out with a warning, or count as anywhere in the support
    (`missing="unknown"`), or are an error (`"refuse"`).
    """
    with checks.naming("from_data", name):
        lo, hi = _observations(values)
        if non_detect is not None:
            lo = np.where(_flags(non_detect, "non_detect", len(lo)) & ~np.isnan(lo), -np.inf, lo)
        if right_censored is not None:
            hi = np.where(_flags(right_censored, "right_censored", len(hi)), hi + np.inf, hi)
        limits = WHOLE_LINE if support is None else checks.as_interval(support, "support", False)
        checks.as_ranges(lo, hi, "values")
        lo, hi, notes = _without_missing(lo, hi, missing, name)
        if support is None:
            lo, more = with_zero_floor(lo, hi)
            notes += more
        else:
            lo, hi = _within(lo, hi, limits)
        if confidence is not None:
            marginal = _band(np.sort(lo), np.sort(hi), confidence, limits)
            notes.append(f"a {100 * confidence:g}% Kolmogorov-Smirnov band around {len(lo)} values")
        elif lo is hi or np.array_equal(lo, hi):
            marginal = _counted(np.sort(lo))
        else:
            marginal = Focal(Ranges(lo, hi), np.full(len(lo), 1 / len(lo)))
    marginal.note = "; ".join(notes) or None
    return Variable(marginal, f"from_data({len(lo)} values)", name)


def with_zero_floor(lo: Floats, hi: Floats) -> tuple[Floats, list[str]]:
    """Read "below a limit" as "from 0 to that limit" where nothing is negative."""
    open_below = lo == -np.inf
    if not open_below.any():
        return lo, []
    open_below &= hi < np.inf
    if not open_below.any() or np.any(hi[open_below] <= 0) or np.any(lo[np.isfinite(lo)] < 0):
        return lo, []
    note = f"{open_below.sum()} values below a limit were taken to be at least 0"
    return np.where(open_below, 0.0, lo), [note]


def _observations(values: Any) -> tuple[Floats, Floats]:
    """The ends of each value; NaN where it is missing."""
    if isinstance(values, str | bytes | dict) or not hasattr(values, "__iter__"):
        raise InputError(f"values must be a list, an array or a column, not {values!r}")
    if np.ma.isMaskedArray(values):
        values = values.astype(float).filled(np.nan)
    values = values if hasattr(values, "__array__") else list(values)
    try:
        array = np.asarray(values)
    except ValueError:  # numbers and pairs together
        array = np.fromiter(values, dtype=object)
    if array.dtype.kind in "mMc":
        raise InputError(f"values must be real numbers, not {array.dtype}")
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if not array.size or array.shape[1:] not in ((), (2,)):
        raise InputError("values must be one column of values, or two of lower and upper ends")
    if array.dtype.kind not in "biuf":
        array = np.array([_observation(value, at) for at, value in enumerate(array.tolist())])
    if array.ndim == 1:
        points = array.astype(float, copy=False)
        return points, points
    lo, hi = array.astype(float).T
    # With one end empty, the value is censored; with both, it is missing.
    one_end = np.isnan(lo) != np.isnan(hi)
    return np.where(one_end & np.isnan(lo), -np.inf, lo), np.where(
        one_end & np.isnan(hi), np.inf, hi
    )


def _observation(value: Any, index: int) -> tuple[float, float]:
    if is_number(value):
        return float(value), float(value)
    if isinstance(value, str):
        try:
            return read_cell(value) or (math.nan, math.nan)
        except InputError as error:
            raise InputError(f"values[{index}]: {error}") from None
    if value is None or type(value).__name__ == "NAType":
        return math.nan, math.nan
    if hasattr(value, "left") and hasattr(value, "right"):  # a pandas interval
        return float(value.left), float(value.right)
    if hasattr(value, "__len__") and len(value) == 2:
        return _observation(value[0], index)[0], _observation(value[1], index)[1]
    raise InputError(f"values[{index}] is {value!r}; give a number, a (lo, hi) pair or text")


def _flags(flags: Any, what: str, count: int) -> Flags:
    array = checks.as_numbers(flags, what)
    if len(array) != count or not np.isin(array, (0, 1)).all():
        raise InputError(f"{what} must hold one True or False for each of the {count} values")
    return array == 1


def _without_missing(
    lo: Floats, hi: Floats, missing: str, name: str | None
) -> tuple[Floats, Floats, list[str]]:
    if missing not in ("drop", "unknown", "refuse"):
        raise InputError(f"missing must be 'drop', 'unknown' or 'refuse', not {missing!r}")
    absent = np.isnan(lo)
    if not absent.any():
        return lo, hi, []
    count = f"{absent.sum()} of {len(lo)} values are missing"
    if absent.all() or missing == "refuse":
        raise InputError(f"{count}, the first at position {absent.argmax()}")
    if missing == "unknown":
        note = f"{count} and count as anywhere in the support"
        return np.where(absent, -np.inf, lo), np.where(absent, np.inf, hi), [note]
    note = f"{count} and were left out"
    warnings.warn(
        f"{name or 'from_data'}: {note}; missing='unknown' assumes nothing about them", stacklevel=3
    )
    return lo[~absent], hi[~absent], [note]


def _within(lo: Floats, hi: Floats, limits: Interval) -> tuple[Floats, Floats]:
    for index in np.flatnonzero((hi < limits.lo) | (lo > limits.hi))[:1]:
        raise InputError(
            f"the value {Interval(lo[index], hi[index])} is outside the support {limits}"
        )
    return np.maximum(lo, limits.lo), np.minimum(hi, limits.hi)


def _counted(points: Floats) -> Focal:
    new = points[1:] != points[:-1]
    if new.all():
        return Focal(Ranges(points, points), np.full(len(points), 1 / len(points)))
    firsts = np.flatnonzero(np.append(True, new))
    return Focal(Ranges.of(points[firsts]), np.diff(firsts, append=len(points)) / len(points))


def _band(lo: Floats, hi: Floats, confidence: float, limits: Interval) -> Focal:
    from scipy import stats

    if not is_number(confidence) or not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, as in 0.95, not {confidence!r}")
    count = len(lo)
    if count <= 10_000:
        reach = float(stats.kstwo.isf(1 - confidence, count))
    else:  # Massart's bound: a little wider than the exact value, and immediate
        reach = math.sqrt(math.log(2 / (1 - confidence)) / (2 * count))
    masses = np.diff(np.minimum(reach + np.arange(count + 1) / count, 1), prepend=0)
    kept = masses > 0
    lows, highs = np.append(limits.lo, lo)[kept], np.append(limits.hi, hi[::-1])[kept]
    return Focal.between_steps(lows, masses[kept], highs[::-1], masses[kept][::-1])
