"""The answer of `envelope`."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from denv.errors import DenvError, InputError
from denv.expressions.nodes import Expression, Operand, Variable, is_number
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistics.quantile import as_level
from denv.knowledge.statistics.shortfall import as_shortfall_level, of_band, unbounded_mass
from denv.marginals.cdf_bound import CdfBound, as_focal, quantile_tests
from denv.planning.contracts import SIDES, Side
from denv.results import notebook, plotting, saved, saved_bounds
from denv.results.bounds import Bounds
from denv.results.explanation import Explanation, Gap, explanation, is_best_possible
from denv.results.intervals import Intervals
from denv.results.prices import Prices
from denv.results.source import Source, as_search_time, as_side
from denv.storage.reading import StrPath, decoded, read_bytes
from denv.storage.writing import csv_text, write_atomically
from denv_solvers.caching import cached_property

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

MOST_SAVED_BYTES = 500_000_000  # the JSON is parsed whole, so its size limits the memory
_COLUMNS = ["z", "lower", "upper"]
# The quantiles that are printed; risk is usually in the upper tail, so it gets one more.
_SHOWN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


class Envelope(Operand):
    """Bounds on the distribution of a result: a lower and an upper cdf.

    It comes from `envelope` or `load`. In a further expression it is a new variable, whose
    dependence on all others is unknown.

    Attributes
    ----------
    name : str
        What tables and plots call the result.

    Examples
    --------
    >>> from denv import discrete, envelope
    >>> total = envelope(discrete([0, 1]) + discrete([0, 1]))
    >>> total.support, total.mean
    (Interval(0, 2), Interval(1, 1))
    """

    def __init__(self, name: str, rising: CdfBound, falling: CdfBound, source: Source) -> None:
        self.name = name
        self._rising, self._falling, self._source = rising, falling, source

    @overload
    def cdf(self, z: float) -> Interval: ...
    @overload
    def cdf(self, z: Iterable[float]) -> Intervals: ...
    def cdf(self, z: float | Iterable[float]) -> Interval | Intervals:
        """Bounds on P(result <= z).

        Parameters
        ----------
        z : float or array_like
            Values of the result.

        Returns
        -------
        Interval or Intervals
            For an array, its `lo` and `hi` are arrays of the same shape.

        Raises
        ------
        InputError
            If a value is not a number.

        Examples
        --------
        >>> from denv import discrete, envelope
        >>> total = envelope(discrete([0, 1]) + discrete([0, 1]))
        >>> total.cdf(0)
        Interval(0, 0.5)
        >>> total.cdf([0, 1, 2]).hi.tolist()
        [0.5, 1.0, 1.0]
        """
        return _one_or_many(*self._cdf(_abscissae(z)))

    @overload
    def exceedance(self, z: float) -> Interval: ...
    @overload
    def exceedance(self, z: Iterable[float]) -> Intervals: ...
    def exceedance(self, z: float | Iterable[float]) -> Interval | Intervals:
        """Bounds on P(result > z), at full precision however small.

        Parameters
        ----------
        z : float or array_like
            Values of the result.

        Returns
        -------
        Interval or Intervals
            For an array, its `lo` and `hi` are arrays of the same shape.

        Raises
        ------
        InputError
            If a value is not a number.

        Examples
        --------
        >>> from denv import discrete, envelope
        >>> total = envelope(discrete([0, 1]) + discrete([0, 1]))
        >>> total.exceedance(1)
        Interval(0, 0.5)
        """
        return _one_or_many(*self._exceedance(_abscissae(z)))

    @overload
    def quantile(self, p: float) -> Interval: ...
    @overload
    def quantile(self, p: Iterable[float]) -> Intervals: ...
    def quantile(self, p: float | Iterable[float]) -> Interval | Intervals:
        """Bounds on the least z with P(result <= z) >= p.

        Parameters
        ----------
        p : float or array_like
            Levels from 0 to 1.

        Returns
        -------
        Interval or Intervals
            For an array, its `lo` and `hi` are arrays of the same shape.

        Raises
        ------
        InputError
            If a level is not between 0 and 1.

        Examples
        --------
        >>> from denv import discrete, envelope
        >>> total = envelope(discrete([0, 1]) + discrete([0, 1]))
        >>> total.quantile(0.75)
        Interval(1, 2)
        """
        levels = _as_array(p, "p")
        tests = [quantile_tests(as_level(level)) for level in levels.ravel().tolist()]
        ends = [sorted([self._rising.first(a), -self._falling.first(b)]) for a, b in tests]
        return _one_or_many(*np.moveaxis(np.reshape(ends, (*levels.shape, 2)), -1, 0))

    def shortfall(self, p: float) -> Interval:
        """Bounds on the mean of the quantiles above p. They may beat the band's own.

        Parameters
        ----------
        p : float
            The level, from 0 to 1.

        Returns
        -------
        Interval

        Raises
        ------
        InputError
            If the level is not between 0 and 1.
        """
        if (level := as_shortfall_level(p)) == 1:
            return self.quantile(1)
        tail = self._source.tail(unbounded_mass(self._falling))
        own = of_band(self._rising, self._falling, self.mean, tail, level)
        return overlap(own, self._source.shortfall(level))

    @property
    def support(self) -> Interval:
        """The range outside which the result surely has no probability."""
        return Interval(self._rising.values[0], -self._falling.values[0])

    @cached_property
    def mean(self) -> Interval:
        """Bounds on the expectation. They use the tableau, so may beat the band's own."""
        return as_focal(self._rising, self._falling, self._source.mean()).mean

    @property
    def area(self) -> float:
        """The area between the two cdfs; infinite if a tail is unbounded."""
        return self.central_area(0)

    def central_area(self, tail: float) -> float:
        """The area between the two cdfs, from probability `tail` to 1 - `tail`.

        Parameters
        ----------
        tail : float
            The probability left out at each end.

        Returns
        -------
        float
            In the units of the result.

        Raises
        ------
        InputError
            If `tail` is not at least 0 and below 0.5.
        """
        if not is_number(tail) or not 0 <= tail < 0.5:
            raise InputError(f"tail must be at least 0 and below 0.5, not {tail!r}")
        total = 0.0
        centre = next((float(v) for v in self.quantile(0.5) if math.isfinite(v)), 0.0)
        for steps, origin in ((self._rising, centre), (self._falling, -centre)):
            masses = np.diff(np.clip(steps.levels, tail, 1 - tail), prepend=tail)
            total -= float(masses[masses > 0] @ (steps.values[masses > 0] - origin))
        return max(total, 0.0)

    @cached_property
    def best_possible(self) -> bool:
        """Whether the method alone proves that no narrower bound on the cdf is sound.

        It means what `Bounds.best_possible` does, at every value, or `at` those that you gave.
        """
        return is_best_possible(self._source.notes)

    @property
    def guaranteed(self) -> bool:
        """False if it rests on random draws, a confidence band or an unproved function."""
        return self._source.guaranteed

    @property
    def confidence(self) -> float | None:
        """The least probability with which it holds, or None if it takes no stated risk.

        The risks of the draws and of each input's confidence band are added up.
        """
        return self._source.confidence

    def sharp(self, z: float, side: Side = "upper", *, time_limit: float | None = None) -> Interval:
        """A range that holds the sharp bound on the cdf at z.

        It runs from what a real joint distribution attains to the proved bound, and is computed
        when first asked for. If no such distribution is found, it is the whole of `cdf(z)`.

        Parameters
        ----------
        z : float
            A value of the result.
        side : {"upper", "lower"}
            Which bound on the cdf.
        time_limit : float, optional
            Seconds for the search, which then returns the best that it has found. By default it
            has the question's own limit.

        Returns
        -------
        Interval
        """
        return self._source.sharp(
            self.cdf(z), as_side(side), _abscissa(z), as_search_time(time_limit)
        )

    def prices(self, z: float, side: Side = "upper") -> Prices:
        """Which statements hold back a bound on the cdf at z, and at what rate.

        Parameters
        ----------
        z : float
            A value of the result.
        side : {"upper", "lower"}
            Which bound on the cdf.

        Returns
        -------
        list of Price
        """
        return self._source.prices(as_side(side), _abscissa(z))

    def witness(self, z: float, side: Side = "upper") -> Any:
        """A joint distribution that comes near a bound on the cdf at z, and never lies beyond it.

        Parameters
        ----------
        z : float
            A value of the result.
        side : {"upper", "lower"}
            Which bound on the cdf.

        Returns
        -------
        Tableau or Rearrangement

        Raises
        ------
        InputError
            If none was found, or the envelope was loaded from a file.
        """
        return self._source.witness(as_side(side), _abscissa(z))

    def explain(self, z: float | None = None, side: Side | None = None) -> Explanation:
        """What bounds it, how near that is, what would narrow it, and the method.

        Parameters
        ----------
        z : float, optional
            Explain the cdf at this value of the result; by default, at the middle of each bound.
        side : {"upper", "lower"}, optional
            Only this bound on the cdf; by default, both.

        Returns
        -------
        str

        Raises
        ------
        InputError
            If `z` is not a number, or `side` is neither of the two.
        """
        source = self._source
        sides = SIDES[::-1] if side is None else (as_side(side),)
        title = f"Envelope of {self.name}{source.caveat}"
        if z is None:
            ends = [end for end in source.telling_ends() if end[0] in sides]
        else:
            z = _abscissa(z)
            ends = [(own, z) for own in sides]
            title += f"\nThe chance that {self.name} <= {z:.6g} lies in {self.cdf(z)}."
        gaps = [
            Gap(f"the {own} cdf at {at:.4g}", own, self.cdf(at), self.sharp(at, own))
            for own, at in ends
            if at is not None and self.cdf(at).width and source.problem is not None
        ]
        return explanation(title, source, gaps)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        label: str | None = None,
        exceedance: bool = False,
        log_x: bool = False,
        log_y: bool = False,
        attained: bool = False,
        **style: object,
    ) -> Axes:
        """Draw the band between the two bounds.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure. Pass the axes of one band to overlay
            another.
        label : str, optional
            Its entry in the legend; by default, the statements that were given.
        exceedance : bool, default False
            Draw P(result > z) in place of the cdf.
        log_x, log_y : bool, default False
            Make an axis logarithmic.
        attained : bool, default False
            Add a dashed band inside, which real joint distributions reach. It takes a search for
            each of its steps.
        **style : optional
            Matplotlib's keywords for the lines, such as `color`.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        InputError
            If `log_x` is asked for and the result is never positive.
        """
        return plotting.plot(self, ax, label, exceedance, log_x, log_y, attained, style)

    def save(self, path: StrPath) -> None:
        """Write it as JSON. `denv.load` reads it back exactly, less its witnesses.

        Parameters
        ----------
        path : str or path-like
            The file, which is written whole or not at all.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        write_atomically(path, json.dumps(self._record(), allow_nan=False) + "\n")

    @staticmethod
    def load(path: StrPath) -> Envelope:
        """The same as `denv.load`, for a file that must hold an envelope.

        Parameters
        ----------
        path : str or path-like
            A file that `Envelope.save` wrote.

        Returns
        -------
        Envelope
        """
        result = load(path)
        if not isinstance(result, Envelope):
            raise InputError(f"{path} holds the bounds on one number; read it with denv.load")
        return result

    def to_csv(self, path: StrPath) -> None:
        """Write the columns z, lower and upper: the bounds on the cdf from each z to the next.

        Parameters
        ----------
        path : str or path-like
            The file, which is written whole or not at all.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        header, rows = self._rows()
        write_atomically(path, csv_text([header, *rows]))

    def to_dataframe(self) -> DataFrame:
        """The table of `to_csv`.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        DenvError
            If pandas is not installed.
        """
        try:
            import pandas
        except ImportError:
            raise DenvError("to_dataframe needs pandas; install it, or use to_csv") from None
        header, rows = self._rows()
        return pandas.DataFrame(rows, columns=header)

    def __format__(self, spec: str) -> str:
        """Inside the text of a statement it is only named."""
        return format(f"envelope({self.name})", spec)

    def __repr__(self) -> str:
        rows = (f"  {what:<13}{value}" for what, value in self._summary().items())
        return "\n".join([f"Envelope of {self.name}{self._source.caveat}", *rows])

    def _repr_html_(self) -> str:
        return self._html(f"Envelope of {self.name}")

    def _html(self, title: str, label: str | None = None) -> str:
        caption = title + self._source.caveat
        return notebook.card(caption, self._summary(), lambda ax: self.plot(ax, label=label))

    def _summary(self) -> dict[str, Interval]:
        quantiles = {f"{p:.0%} quantile": self.quantile(p) for p in _SHOWN_LEVELS}
        return {"support": self.support, **quantiles}

    def _record(self) -> dict[str, Any]:
        return saved.to_record(self.name, self._rising, self._falling, self.mean, self._source)

    def _rows(self) -> tuple[list[str], list[list[float]]]:
        """The table with its heading. One with a risk gives its confidence in a further column."""
        rows, confidence = self._table().tolist(), self.confidence
        if confidence is None:
            return _COLUMNS, rows
        return [*_COLUMNS, "confidence"], [[*row, confidence] for row in rows]

    def _table(self) -> Floats:
        z = np.union1d(self._rising.values, -self._falling.values) + 0.0
        return np.column_stack([z, *self._cdf(z)])

    def _as_expression(self) -> Expression:
        return self._variable

    @cached_property
    def _variable(self) -> Variable:
        marginal = as_focal(self._rising, self._falling, self.mean)
        # New draws may repeat the old ones, so the risks of the two cannot simply be added.
        source = self._source
        marginal.risks = frozenset(risk for risk in source.risks if risk.kind == "band")
        marginal.guaranteed = not source.unsure and marginal.risks == source.risks
        marginal.observed = source.observed
        return Variable(marginal, f"envelope({self.name})")

    def _cdf(self, z: Any) -> tuple[Floats, Floats]:
        upper = self._rising.at(z)
        return np.minimum(complement(self._falling.at(-z, "left"), DOWN), upper), upper

    def _exceedance(self, z: Any) -> tuple[Floats, Floats]:
        upper = self._falling.at(-z, "left")
        return np.minimum(complement(self._rising.at(z), DOWN), upper), upper


def load(path: StrPath) -> Envelope | Bounds:
    """Read a saved envelope, or the saved bounds on one number.

    Parameters
    ----------
    path : str or path-like
        A file that `Envelope.save` or `Bounds.save` wrote.

    Returns
    -------
    Envelope or Bounds
        It has its bounds and its explanation, but no witnesses or prices. `Bounds.sharp` gives
        what was attained when it was saved.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, or comes from a later release.
    LimitError
        If it has more than 500 MB.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from denv import discrete, envelope
    >>> total = envelope(discrete([0, 1]) + discrete([0, 1]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     total.save(pathlib.Path(folder, "total.json"))
    ...     load(pathlib.Path(folder, "total.json")).cdf(0)
    Interval(0, 0.5)
    """
    text = decoded(read_bytes(path, MOST_SAVED_BYTES), path)
    try:
        record = json.loads(text)
        if isinstance(record, dict) and record.get("format") == saved_bounds.FORMAT:
            return Bounds(*saved_bounds.from_record(record))
        return Envelope(*saved.from_record(record))
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"cannot load {path}: it is not valid JSON ({error})") from None


def _abscissa(z: Any) -> float:
    if not is_number(z) or math.isnan(z):
        raise InputError(f"z must be one number, not {z!r}")
    return float(_abscissae(z))


def _abscissae(z: Any) -> Floats:
    return np.maximum(_as_array(z, "z"), -np.finfo(float).max)


def _as_array(values: Any, what: str) -> Floats:
    lazy = isinstance(values, Iterable) and not hasattr(values, "__len__")
    array = np.asarray(list(values) if lazy else values, dtype=object)
    for wrong in (each for each in array.flat if not is_number(each) or math.isnan(each)):
        raise InputError(f"{what} must be a number or an array of numbers, not {wrong!r}")
    return array.astype(float)


def _one_or_many(lo: Floats, hi: Floats) -> Interval | Intervals:
    return Intervals(lo + 0.0, hi + 0.0) if np.ndim(lo) else Interval(float(lo), float(hi))
