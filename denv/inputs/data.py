"""Variables from observations, which may be inexact, censored or missing."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from denv.errors import InputError
from denv.expressions.nodes import Variable, is_number
from denv.inputs import checks
from denv.inputs.cells import other_meaning, read_cell
from denv.inputs.censoring import Mark, censored, marks
from denv.inputs.headings import are_ends
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Flags, Floats, Ints
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.marginals.focal import Focal
from denv.marginals.risk import Risk

Missing = Literal["drop", "unknown", "refuse"]
Support = tuple[float, float] | Interval


def from_data(
    values: ArrayLike | Iterable[float | str | tuple[float | None, float | None] | None],
    confidence: float | None = None,
    *,
    non_detect: ArrayLike | Iterable[bool | str | None] | None = None,
    right_censored: ArrayLike | Iterable[bool | str | None] | None = None,
    support: Support | None = None,
    missing: Missing = "drop",
    name: str | None = None,
) -> Variable:
    """The empirical distribution of a list, an array or a pandas column.

    Parameters
    ----------
    values : array_like
        The observations. Each is a number, a (lo, hi) pair, or text such as "<0.006" or "10-20".
        None and NaN are missing values, or open ends in a pair. Two columns are read as pairs.
        If they have names, that gives a warning, unless the names are a range's, like lo and hi.
    confidence : float, optional
        A level such as 0.95. The result is widened by a Kolmogorov-Smirnov band, so that it holds
        the population's distribution at that level. The band reaches the ends of `support`.
        Every answer that rests on it carries its risk; see `Bounds.confidence`.
    non_detect : array_like of bool or str, optional
        One flag for each value: True, 1, "<" or "U" where the value is only an upper limit.
        A flag that is missing among True and False ones is allowed to be either.
    right_censored : array_like of bool or str, optional
        Likewise, True, 1 or ">" where the value is only a lower limit.
    support : (float, float), optional
        The least and the greatest that a value can be. Without it, a non-detect reaches down
        to 0 if no value is negative, and otherwise to minus infinity.
    missing : {"drop", "unknown", "refuse"}, default "drop"
        Whether missing values are left out with a warning, count as anywhere in the support,
        or are an error.
    name : str, optional
        What results and messages call the variable.

    Returns
    -------
    Variable
        A variable that takes each observation with equal probability.

    Raises
    ------
    InputError
        If a value or a flag cannot be read, a value lies outside `support`, or none is left.

    See Also
    --------
    read_table : The same from a CSV file or a workbook.

    Examples
    --------
    >>> from denv import E, bounds, from_data
    >>> bounds(E(from_data([1, 2, 6], non_detect=[False, False, True])))
    Interval(1, 3)
    """
    with checks.naming("from_data", name):
        lo, hi = _observations(values)
        if non_detect is not None:
            lo, hi = censored(lo, hi, _marks(non_detect, "non_detect", len(lo), Mark.BELOW))
        if right_censored is not None:
            lo, hi = censored(lo, hi, _marks(right_censored, "right_censored", len(lo), Mark.ABOVE))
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
    note: str | None = None  # how the file was understood, for `explain`
    headed_as_shares: bool = False  # whole percentages look like counts

    def marginal(
        self, confidence: float | None, support: Support | None, missing: Missing, name: str
    ) -> Focal:
        limits = WHOLE_LINE if support is None else checks.as_interval(support, "support", False)
        lo, hi = self._within(limits)
        weights, notes = self.weights, [self.note] if self.note else []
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
            if self.headed_as_shares:
                warnings.warn(
                    f"{name}: the confidence band takes the shares for numbers of observations; "
                    "if they are not, give the counts instead",
                    stacklevel=3,
                )
            marginal = _band(
                lo, hi, np.ones(len(lo)) if weights is None else weights, confidence, limits
            )
            notes.append(f"widened by a {100 * confidence:g}% Kolmogorov-Smirnov band")
            marginal.risks = frozenset([Risk(float(confidence), "band")])
        elif weights is None and (lo is hi or np.array_equal(lo, hi)):
            marginal = _counted(np.sort(lo))
        else:
            marginal = Focal(Ranges(lo, hi), checks.as_masses(weights, len(lo), True, "counts"))
        marginal.observed = self.counted and confidence is None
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
    headings = _headings(values)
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
    lo, hi = open_ended(*array.astype(float).T)
    if len(headings) == 2 and not are_ends(*headings):
        first, second = headings
        cure = f"pass one column, as in table[{first!r}], or head the two ends 'lo' and 'hi'"
        if np.any(lo > hi):
            raise InputError(f"{first!r} and {second!r} are not the two ends of ranges; {cure}")
        warnings.warn(
            f"from_data: {first!r} and {second!r} were read as the two ends of ranges; {cure}",
            stacklevel=3,
        )
    return lo, hi


def _headings(values: Any) -> list[str]:
    """The names of a DataFrame's or a record array's columns, unless they are only numbered."""
    names = getattr(values, "columns", None)
    if names is None:
        names = getattr(getattr(values, "dtype", None), "names", None) or ()
    names = list(names)
    return [] if names == list(range(len(names))) else [str(name) for name in names]


def open_ended(lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """With one end empty, a value is censored; with both, it is missing."""
    no_lo, no_hi = np.isnan(lo), np.isnan(hi)
    return np.where(no_lo & ~no_hi, -np.inf, lo), np.where(no_hi & ~no_lo, np.inf, hi)


def _observation(value: Any, index: int) -> tuple[float, float]:
    if is_number(value):
        return float(value), float(value)
    if isinstance(value, str):
        try:
            ends = read_cell(value) or (math.nan, math.nan)
        except InputError as error:
            raise InputError(f"values[{index}]: {error}") from None
        if ends[0] < ends[1] and (doubt := other_meaning(value)):
            warnings.warn(f"from_data: {doubt}", stacklevel=2)
        return ends
    if value is None or type(value).__name__ == "NAType":
        return math.nan, math.nan
    if hasattr(value, "left") and hasattr(value, "right"):  # a pandas interval
        return float(value.left), float(value.right)
    if hasattr(value, "__len__") and len(value) == 2:
        return _observation(value[0], index)[0], _observation(value[1], index)[1]
    raise InputError(f"values[{index}] is {value!r}; give a number, a (lo, hi) pair or text")


def _marks(flags: Any, what: str, count: int, yes: Mark) -> Ints:
    listed = not isinstance(flags, str | bytes | dict) and np.iterable(flags)
    if (
        not listed
        or len(flags := flags.tolist() if hasattr(flags, "tolist") else [*flags]) != count
    ):
        raise InputError(f"{what} must hold one True or False for each of the {count} values")
    found = marks(flags, yes)
    for at in np.flatnonzero(found == Mark.UNREADABLE)[:1]:
        raise InputError(f"{what}[{at}] is {flags[at]!r}; give True or False")
    return found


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
