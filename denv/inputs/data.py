"""Variables from observations, which may be inexact, censored or missing."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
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

Missing = Literal["drop", "unknown", "refuse"]


def from_data(
    values: Any,
    confidence: float | None = None,
    *,
    non_detect: Any = None,
    right_censored: Any = None,
    support: Any = None,
    missing: Missing = "drop",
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
        marginal = Observations(lo, hi).marginal(confidence, support, missing, name or "from_data")
    return Variable(marginal, f"from_data({len(lo)} values)", name)


@dataclass(frozen=True, eq=False)
class Observations:
    """The ends of each observation, NaN if it is missing, and its weight if they are not equal."""

    lo: Floats
    hi: Floats
    weights: Floats | None = None
    counted: bool = True  # the weights are numbers of observations
    floor: bool = True  # an open lower end is a non-detect
    lines: Sequence[int] | None = None  # where each is in its file

    def marginal(
        self, confidence: float | None, support: Any, missing: Missing, name: str
    ) -> Focal:
        limits = WHOLE_LINE if support is None else checks.as_interval(support, "support", False)
        lo, hi = self._within(limits)
        weights, notes = self.weights, []
        if support is None and self.floor and (non_detects := _non_detects(lo, hi)) is not None:
            lo = np.where(non_detects, 0.0, lo)
            notes.append("values below a limit were taken to be at least 0, as none is negative")
        absent = np.isnan(lo)
        if note := self._missing_note(absent, missing):
            notes.append(note)
        if note and missing == "drop":
            warnings.warn(
                f"{name}: {note}; missing='unknown' assumes nothing about them", stacklevel=3
            )
        if absent.any() and missing == "unknown":
            lo, hi = np.where(absent, limits.lo, lo), np.where(absent, limits.hi, hi)
        elif absent.any():
            lo, hi, weights = (
                lo[~absent],
                hi[~absent],
                None if weights is None else weights[~absent],
            )
        if confidence is not None:
            if not self.counted or (weights is not None and np.any(weights % 1)):
                raise InputError("confidence= needs samples or whole counts, not masses")
            marginal = _band(
                lo, hi, np.ones(len(lo)) if weights is None else weights, confidence, limits
            )
            notes.append(f"widened by a {100 * confidence:g}% Kolmogorov-Smirnov band")
        elif weights is None and (lo is hi or np.array_equal(lo, hi)):
            marginal = _counted(np.sort(lo))
        else:
            marginal = Focal(Ranges(lo, hi), checks.as_masses(weights, len(lo), True, "counts"))
        marginal.note = "; ".join(notes) or None
        return marginal

    def _place(self, index: Any) -> str:
        return f"values[{index}]" if self.lines is None else f"line {self.lines[index]}"

    def _within(self, limits: Interval) -> tuple[Floats, Floats]:
        lo, hi = self.lo, self.hi
        for wrong, cause in (
            (lo > hi, "is reversed; put the lower end first"),
            ((lo == np.inf) | (hi == -np.inf), "lies wholly at infinity"),
            ((hi < limits.lo) | (lo > limits.hi), f"is outside the support {limits}"),
        ):
            for index in np.flatnonzero(wrong)[:1]:
                raise InputError(f"{self._place(index)}: ({lo[index]:g}, {hi[index]:g}) {cause}")
        if limits == WHOLE_LINE:
            return lo, hi
        return np.maximum(lo, limits.lo), np.minimum(hi, limits.hi)

    def _missing_note(self, absent: Flags, missing: Missing) -> str | None:
        if missing not in ("drop", "unknown", "refuse"):
            raise InputError(f"missing must be 'drop', 'unknown' or 'refuse', not {missing!r}")
        weights = self.weights
        lost, total = (
            (absent.sum(), len(absent))
            if weights is None
            else (weights[absent].sum(), weights.sum())
        )
        if not lost:
            return None
        count = f"{lost:.10g} of {total:.10g} values are missing"
        if lost == total or missing == "refuse":
            raise InputError(f"{count}, the first at {self._place(absent.argmax())}")
        return (
            f"{count} and "
            f"{'were left out' if missing == 'drop' else 'count as anywhere in the support'}"
        )


def _non_detects(lo: Floats, hi: Floats) -> Flags | None:
    """The values below a positive limit, if there are any and nothing is negative."""
    below = (lo == -np.inf) & (hi < np.inf)
    if not below.any() or np.any(hi[below] <= 0) or np.any(lo[np.isfinite(lo)] < 0):
        return None
    return below


def _observations(values: Any) -> tuple[Floats, Floats]:
    """The ends of each value; NaN where it is missing."""
    if isinstance(values, str | bytes | dict) or not hasattr(values, "__iter__"):
        raise InputError(f"values must be a list, an array or a column, not {values!r}")
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    values = values if hasattr(values, "__array__") else list(values)
    try:
        array = np.asarray(values)
    except ValueError:  # numbers and pairs together
        array = np.fromiter(values, dtype=object)
    if array.dtype.kind in "mMc":
        raise InputError(f"values must be real numbers, not {array.dtype}")
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if not array.size:
        raise InputError("it holds no values; give at least one")
    if array.shape[1:] not in ((), (2,)):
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


def _counted(points: Floats) -> Focal:
    new = points[1:] != points[:-1]
    if new.all():
        return Focal(Ranges(points, points), np.full(len(points), 1 / len(points)))
    firsts = np.flatnonzero(np.append(True, new))
    return Focal(Ranges.of(points[firsts]), np.diff(firsts, append=len(points)) / len(points))


def _band(lo: Floats, hi: Floats, counts: Floats, confidence: float, limits: Interval) -> Focal:
    from scipy import stats

    if not is_number(confidence) or not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, as in 0.95, not {confidence!r}")
    total = int(counts.sum())
    if total <= 10_000:
        reach = float(stats.kstwo.isf(1 - confidence, total))
    else:  # Massart's bound: a little wider than the exact value, and immediate
        reach = math.sqrt(math.log(2 / (1 - confidence)) / (2 * total))

    def raised(values: Floats, start: float) -> tuple[Floats, Floats]:
        """The empirical cdf plus the reach, which it has from the start of the support."""
        order = np.argsort(values)
        levels = np.minimum(reach + np.append(0, np.cumsum(counts[order])) / total, 1)
        masses = np.diff(levels, prepend=0)
        return np.append(start, values[order])[masses > 0], masses[masses > 0]

    highs, high_masses = raised(-hi, -limits.hi)
    return Focal.between_steps(*raised(lo, limits.lo), -highs[::-1], high_masses[::-1])
