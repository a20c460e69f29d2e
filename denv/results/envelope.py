"""The answer of `envelope`."""

from __future__ import annotations

import json
import math
from functools import cached_property
from typing import Any

import numpy as np

from denv.errors import DenvError, InputError
from denv.expressions.nodes import Expression, Operand, Variable, is_number
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistics.quantile import as_level
from denv.knowledge.statistics.shortfall import as_shortfall_level, of_band, unbounded_mass
from denv.marginals.cdf_bound import CdfBound, as_focal, quantile_tests
from denv.planning.contracts import Side
from denv.results import saved
from denv.results.explanation import Explanation, explanation, gap_in_words, is_best_possible
from denv.results.prices import Prices
from denv.results.source import Source, as_side
from denv.storage.reading import StrPath, decoded, read_bytes
from denv.storage.writing import csv_text, write_atomically

MOST_SAVED_BYTES = 500_000_000
_COLUMNS = ["z", "lower", "upper"]
_ATTAINED_LEVELS = (0.02, 0.1, 0.25, 0.4, 0.6, 0.75, 0.9, 0.98)  # each costs two searches
_SHOWN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


class Envelope(Operand):
    """Bounds on the distribution of a result: a lower and an upper cdf.

    In a further expression it is a new variable, whose dependence on all others is unknown.
    """

    def __init__(self, name: str, rising: CdfBound, falling: CdfBound, source: Source) -> None:
        self.name = name
        self._rising, self._falling, self._source = rising, falling, source

    def cdf(self, z: float) -> Interval:
        """Bounds on P(result <= z)."""
        lower, upper = self._cdf(_abscissa(z))
        return Interval(float(lower), float(upper))

    def exceedance(self, z: float) -> Interval:
        """Bounds on P(result > z), at full precision however small."""
        lower, upper = self._exceedance(_abscissa(z))
        return Interval(float(lower), float(upper))

    def quantile(self, p: float) -> Interval:
        """Bounds on the least z with P(result <= z) >= p."""
        low, high = quantile_tests(as_level(p))
        ends = self._rising.first(low), -self._falling.first(high)
        return Interval(min(ends), max(ends))

    def shortfall(self, p: float) -> Interval:
        """Bounds on the mean of the quantiles above p. They may beat the band's own."""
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
        own = as_focal(self._rising, self._falling).mean
        return overlap(own, self._source.mean())

    @property
    def area(self) -> float:
        """The area between the two cdfs; infinite if a tail is unbounded."""
        return self.central_area(0)

    def central_area(self, tail: float) -> float:
        """The area between the two cdfs, from probability `tail` to 1 - `tail`."""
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
        """Whether, where it was solved, no narrower answer is sound on this tableau."""
        return is_best_possible(self._source.notes)

    @property
    def guaranteed(self) -> bool:
        """False if it rests on random draws, or on a function of undeclared directions."""
        return self._source.guaranteed

    @property
    def confidence(self) -> float | None:
        """The least probability with which it holds, if it was sampled; otherwise None."""
        return self._source.confidence

    def sharp(self, z: float, side: Side = "upper") -> Interval:
        """A range that holds the sharp bound on the cdf at z.

        It runs from what a real joint distribution attains to the proved bound, and is computed
        when first asked for. If no such distribution is found, it is the whole of `cdf(z)`.

        Parameters
        ----------
        z : float
            A value of the result.
        side : {"upper", "lower"}
            Which bound on the cdf.

        Returns
        -------
        Interval
        """
        return self._source.sharp(self.cdf(z), as_side(side), _abscissa(z))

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

    def explain(self) -> Explanation:
        """The method, the bins, how sharp the middle of each bound is, and what had no effect."""
        source = self._source
        gaps = [
            gap_in_words(f"the {side} cdf at {z:.4g}", side, self.cdf(z), self.sharp(z, side))
            for side, z in source.telling_ends()
            if z is not None and self.cdf(z).width
        ]
        notes = [*source.notes, *source.idle()]
        return explanation(f"Envelope of {self.name}{source.caveat}", source.given, notes, gaps)

    def plot(
        self,
        ax: Any = None,
        *,
        label: str | None = None,
        exceedance: bool = False,
        log_x: bool = False,
        log_y: bool = False,
        attained: bool = False,
        **style: Any,
    ) -> Any:
        """Draw the band and return the axes; pass them as `ax` to overlay another.

        `exceedance` draws P(result > z). Other keywords, such as `color`, style the lines.
        `attained` adds a dashed band inside, which real joint distributions reach; it takes a
        search for each of its steps.
        """
        from denv.drawing.band import band, inner_band
        from denv.drawing.common import axes_or_new, plain
        from denv.drawing.fonts import legible

        ax = axes_or_new(ax)
        tail = 1e-4 if log_y else 0.005
        edges = self._edges
        heights = self._exceedance if exceedance else self._cdf
        given = ", ".join(map(str, self._source.given)) or "unknown dependence"
        band(
            ax,
            edges,
            heights,
            self._view(tail, log_x),
            (given if label is None else label) + self._source.caveat,
            log_x,
            style,
        )
        if attained:
            inner_band(ax, self._attained_steps(), exceedance)
        ax.set_xlabel(plain(self.name))
        ax.set_ylabel("probability of exceeding" if exceedance else "cumulative probability")
        if log_y:
            ax.set_yscale("log")
        ax.set_ylim((tail, 1.3) if log_y else (-0.02, 1.02))
        if ax.get_legend_handles_labels()[1]:
            corner = "lower left" if log_y else "upper right"
            ax.legend(loc=corner if exceedance else "lower right", fontsize="small")
        return legible(ax)

    def save(self, path: StrPath) -> None:
        """Write it as JSON, atomically. `denv.load` reads it back exactly, less its witnesses."""
        write_atomically(path, json.dumps(self._record(), allow_nan=False) + "\n")

    @staticmethod
    def load(path: StrPath) -> Envelope:
        """The same as `denv.load`."""
        return load(path)

    def to_csv(self, path: StrPath) -> None:
        """Write the columns z, lower and upper: the bounds on the cdf from each z to the next."""
        header, rows = self._rows()
        write_atomically(path, csv_text([header, *rows]))

    def to_dataframe(self) -> Any:
        """The table of `to_csv` as a pandas DataFrame."""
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
        rows = [
            ("support", self.support),
            *((f"{p:.0%} quantile", self.quantile(p)) for p in _SHOWN_LEVELS),
        ]
        return "\n".join(
            [
                f"Envelope of {self.name}{self._source.caveat}",
                *(f"  {what:<13}{value}" for what, value in rows),
            ]
        )

    def _record(self) -> dict[str, Any]:
        return saved.to_record(self.name, self._rising, self._falling, self.mean, self._source)

    def _rows(self) -> tuple[list[str], list[list[float]]]:
        """The table with its heading. A sampled one gives its confidence in a further column."""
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
        marginal.guaranteed = self.guaranteed
        return Variable(marginal, f"envelope({self.name})")

    @property
    def _edges(self) -> Floats:
        edges = np.union1d(self._rising.values, -self._falling.values)
        return edges[np.isfinite(edges)]

    def _cdf(self, z: Any) -> tuple[Floats, Floats]:
        upper = self._rising.at(z)
        return np.minimum(complement(self._falling.at(-z, "left"), DOWN), upper), upper

    def _exceedance(self, z: Any) -> tuple[Floats, Floats]:
        upper = self._falling.at(-z, "left")
        return np.minimum(complement(self._rising.at(z), DOWN), upper), upper

    def _attained_steps(self) -> dict[Side, tuple[Floats, Floats]]:
        """For each side, some rising values of the result and the cdf that is attained at each."""
        steps: dict[Side, tuple[Floats, Floats]] = {}
        for end, side in enumerate(("upper", "lower")):
            z = np.unique([self.quantile(p)[end] for p in _ATTAINED_LEVELS])
            z = z[np.isfinite(z)]
            steps[as_side(side)] = z, np.array([self.sharp(at, as_side(side))[end] for at in z])
        return steps

    def _view(self, tail: float, log_x: bool) -> tuple[float, float]:
        """The support, unless far tails would squeeze the body out of sight."""
        edges = self._edges if len(self._edges) else np.zeros(1)
        lo, hi = np.clip([self.quantile(tail).lo, self.quantile(1 - tail).hi], edges[0], edges[-1])
        body = np.clip([self.quantile(0.05).lo, self.quantile(0.95).hi], edges[0], edges[-1])
        if not log_x and tail > 1e-3 and body[1] > body[0]:
            reach = 1.5 * (body[1] - body[0])
            lo, hi = max(lo, body[0] - reach), min(hi, body[1] + reach)
        near = 0.25 * (hi - lo)
        first, last = self.support
        return first if lo - first <= near and not log_x else lo, last if last - hi <= near else hi


def load(path: StrPath) -> Envelope:
    """Read an envelope that `Envelope.save` wrote."""
    text = decoded(read_bytes(path, MOST_SAVED_BYTES), path)
    try:
        return Envelope(*saved.from_record(json.loads(text)))
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"cannot load {path}: it is not valid JSON ({error})") from None


def _abscissa(z: Any) -> float:
    if not is_number(z) or math.isnan(z):
        raise InputError(f"z must be one number, not {z!r}")
    return float(np.clip(float(z), -np.finfo(float).max, math.inf))
