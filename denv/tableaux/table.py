"""The tableau as users see it."""

from __future__ import annotations

import copy
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from denv.errors import InputError, LimitError
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.intervals.scalar import Interval
from denv.marginals.base import Bins
from denv.tableaux import brief
from denv.tableaux.axes import MOST_CELLS
from denv.tableaux.profile import DRAWS, Profile
from denv.tableaux.samples import MOST_DRAWS, CellSampler, Draw, Sampler, Samples, Seed
from denv_solvers.caching import cached_property

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 8, 12  # columns and rows: about one screen
_MOST_LISTED = 6  # variables whose cells are printed; with more, each has a row of medians
_IN_FULL = "For the whole table read .cells, and for draws call .sample()."


@dataclass(frozen=True, eq=False)
class Margin:
    """The bins of one variable of a tableau.

    Attributes
    ----------
    variable : Variable
        The variable that was cut into these bins.
    lo, hi : numpy.ndarray
        The ends of each bin.
    masses : numpy.ndarray
        The probability of each bin.
    """

    variable: Variable
    lo: Floats
    hi: Floats
    masses: Floats

    @staticmethod
    def of(variable: Variable, bins: Bins) -> Margin:
        """The margin of these bins, with arrays of its own."""
        return Margin(
            variable, *(np.array(a) for a in (bins.ranges.lo, bins.ranges.hi, bins.masses))
        )


@dataclass(frozen=True, eq=False)
class Pieces:
    """Cells or parts of cells: each one's bin in each variable, its result, and its mass."""

    bins: tuple[Ints, ...]
    results: Ranges
    masses: Floats


class Tableau:
    """The cells of a joint distribution, each with the range of the result and perhaps a mass.

    A tableau comes from `denv.tableau`, or from a result as the witness of a bound. A cell is a
    choice of one bin for each variable, so arrays have one dimension for each of `margins`.

    Attributes
    ----------
    margins : tuple of Margin
        The bins of each variable, in the order in which the variables were made.
    attained : float or None
        In a witness, the value that the table reaches.

    Examples
    --------
    >>> import denv
    >>> x, y = denv.discrete([1, 2], [0.5, 0.5]), denv.discrete([10, 20], [0.5, 0.5])
    >>> denv.tableau(x + y).lo.tolist()
    [[11.0, 21.0], [12.0, 22.0]]
    """

    def __init__(
        self,
        output: Expression,
        margins: tuple[Margin, ...],
        cells: Callable[[], Pieces],
        support: Pieces | None = None,
        attained: float | None = None,
        mass_range: Callable[[tuple[int, ...]], Interval] | None = None,
        draw: Draw | None = None,
        remark: str = "",
    ) -> None:
        self.margins, self.attained = margins, attained
        self._output, self._find_cells, self._support = output, cells, support
        self._mass_range, self._draw, self._remark = mass_range, draw, remark

    def __getstate__(self) -> dict[str, object]:
        """The table with the answers of its callbacks, which may hold a whole solver."""
        ranges = (
            {index: self._mass_range(index) for index in self._open_cells_shown()}
            if self._mass_range
            else {}
        )
        return {
            "margins": self.margins,
            "attained": self.attained,
            "_output": self._output,
            "_cells": self._cells,
            "_support": self._support,
            "_mass_range": ranges.get if ranges else None,
            "_draw": self._draw,
            "_remark": self._remark,
        }

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of bins of each variable."""
        return tuple(len(margin.masses) for margin in self.margins)

    @cached_property
    def lo(self) -> Floats:
        """The least result in each cell; NaN in a cell that the dependence rules out."""
        return self._dense(self._cells.bins, self._cells.results.lo, np.fmin, np.nan)

    @cached_property
    def hi(self) -> Floats:
        """The greatest result in each cell."""
        return self._dense(self._cells.bins, self._cells.results.hi, np.fmax, np.nan)

    @cached_property
    def masses(self) -> Floats | None:
        """The probability of each cell, or None while the dependence leaves them open."""
        support = self._support
        return None if support is None else self._dense(support.bins, support.masses, np.add, 0.0)

    @property
    def cells(self) -> list[tuple[tuple[int, ...], Interval, float]]:
        """The bins, result and mass of each cell that has mass; a split cell comes in pieces.

        Raises
        ------
        InputError
            If the masses are open.
        """
        if self._support is None:
            raise InputError("the masses of this tableau are open; take them from a witness")
        found = self._support
        return [
            (tuple(int(axis[k]) for axis in found.bins), found.results[k].interval(), float(mass))
            for k, mass in enumerate(found.masses)
        ]

    def sample(self, size: int = 10_000, seed: Seed = 0) -> Samples:
        """Random draws from this table.

        A witness places each value where it attains its bound. Any other table draws a precise
        variable from its own distribution, and an imprecise one uniformly inside its bin.

        Parameters
        ----------
        size : int, default 10000
            The number of draws.
        seed : int, numpy.random.Generator or None, default 0
            The same number gives the same draws, and None gives new ones each time.

        Returns
        -------
        Samples

        Raises
        ------
        InputError
            If the masses are open, or the result is undefined for some draw.
        LimitError
            If the draws would be too many to hold.
        """
        if self._draw is None:
            raise InputError("the masses of this tableau are open; sample a witness instead")
        return Sampler(self._output, self._draw, len(self.margins)).samples(size, seed)

    def plot(
        self, ax: Axes | None = None, *, show: Literal["masses", "result"] | None = None
    ) -> Axes:
        """A heat map over the bins of two variables, laid out as the tableau prints.

        With more variables and known masses, it shows each one's rank in a few bands of the result.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        show : {"masses", "result"}, optional
            What the colours stand for; by default the masses, if they are known.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        InputError
            If `show` is given for more than two variables, or masses are needed and are open.
        """
        from denv.drawing.heat_map import heat_map
        from denv.drawing.profile import rank_profile

        if show is None and self._pair() is None and self._draw:
            profile = self._profile
            names = [str(variable) for variable in profile.samples.inputs]
            return rank_profile(ax, names, profile.labels, profile.rank_quantiles())
        show = show or ("result" if self._support is None else "masses")
        if show not in ("masses", "result") or (show == "masses" and self._support is None):
            raise InputError(
                "show must be 'result', or 'masses' for a table whose masses are known"
            )
        if (pair := self._pair()) is None:
            raise InputError("a heat map needs at most two variables with more than one bin")
        values = self.masses if show == "masses" else Ranges(self.lo, self.hi).middle
        assert values is not None
        across, down = (self.margins[axis] for axis in pair)
        label = "probability" if show == "masses" else f"middle of {self._output}"
        x_bins, y_bins = ((str(m.variable), m.lo, m.hi) for m in (across, down))
        return heat_map(ax, values.reshape(len(across.masses), -1), x_bins, y_bins, label)

    def __repr__(self) -> str:
        rows, legend = self._printout()
        widths = [max(len(line) for row in rows for line in row[k]) for k in range(len(rows[0]))]
        rule = "─┼─".join("─" * width for width in widths)
        blocks = [
            "\n".join(
                " │ ".join(
                    cell[line].ljust(w) for cell, w in zip(row, widths, strict=True)
                ).rstrip()
                for line in range(len(row[0]))
            )
            for row in rows
        ]
        return "\n".join([self._caption(), f"\n{rule}\n".join(blocks), *textwrap.wrap(legend, 88)])

    def _repr_html_(self) -> str:
        def cell(lines: tuple[str, ...], heading: bool) -> str:
            tag = "th" if heading else "td"
            return f"<{tag}>{'<br>'.join(map(escape, lines))}</{tag}>"

        texts, legend = self._printout()
        rows = (
            "<tr>" + "".join(cell(lines, not i or not j) for j, lines in enumerate(row)) + "</tr>"
            for i, row in enumerate(texts)
        )
        table = f"<table><caption>{escape(self._caption())}</caption>{''.join(rows)}</table>"
        return f"{table}<p>{escape(legend)}</p>" if legend else table

    def _support_boxes(
        self,
    ) -> tuple[Floats, dict[Variable, Ranges] | None, dict[Variable, Ranges]]:
        """Of the cells that have mass: that mass, their own bins if known, and their ranges."""
        if isinstance(self._draw, CellSampler):
            return self._draw.boxes()
        assert self._support is not None
        columns = zip(self.margins, self._support.bins, strict=True)
        return self._support.masses, None, {m.variable: Ranges(m.lo, m.hi)[k] for m, k in columns}

    def _as_witness(self, attained: float, draw: Draw) -> Tableau:
        """The same cells, with draws that have been checked to attain this value."""
        return Tableau(
            self._output, self.margins, lambda: self._cells, self._support, attained, draw=draw
        )

    def _as_only_bins(self) -> Tableau:
        """The same table, which says that no distribution was checked to stand behind it."""
        table = copy.copy(self)
        table._remark = (
            "only a table on the bins that you chose, not a witness: its draws need not meet the "
            "statements or reach that value"
        )
        return table

    @cached_property
    def _profile(self) -> Profile:
        return Profile.of(self.sample(min(DRAWS, MOST_DRAWS // 10 // len(self.margins))))

    @cached_property
    def _cells(self) -> Pieces:
        return self._find_cells()

    def _dense(self, bins: tuple[Ints, ...], values: Floats, combine: Any, empty: float) -> Floats:
        if math.prod(self.shape) > MOST_CELLS:
            raise LimitError(f"an array of shape {self.shape} is too large; read .cells instead")
        table = np.full(math.prod(self.shape), empty)
        combine.at(table, np.ravel_multi_index(bins, self.shape) if bins else [0], values)
        return table.reshape(self.shape)

    def _pair(self) -> tuple[int, int] | None:
        wide = [axis for axis, size in enumerate(self.shape) if size > 1]
        spare = [axis for axis, size in enumerate(self.shape) if size == 1]
        chosen = sorted([*wide, *spare][:2])
        return (chosen[0], chosen[1]) if len(wide) <= 2 and len(chosen) == 2 else None

    def _bins_shown(self, pair: tuple[int, int]) -> list[list[int | None]]:
        return [_shown(self.shape[a], most) for a, most in zip(pair, _MOST_SHOWN, strict=True)]

    def _index(self, pair: tuple[int, int], i: int, j: int) -> tuple[int, ...]:
        return tuple({pair[0]: i, pair[1]: j}.get(axis, 0) for axis in range(len(self.shape)))

    def _open_cells_shown(self) -> list[tuple[int, ...]]:
        if self._support is not None or (pair := self._pair()) is None:
            return []
        columns, rows = ([k for k in shown if k is not None] for shown in self._bins_shown(pair))
        return [self._index(pair, i, j) for i in columns for j in rows]

    def _caption(self) -> str:
        size = " × ".join(map(str, self.shape))
        size = (
            f"{size} bins" if len(self.margins) <= _MOST_LISTED else f"{len(self.margins)} inputs"
        )
        attained = "" if self.attained is None else f", attaining {self.attained:.6g}"
        remark = f"; {self._remark}" if self._remark else ""
        return f"Tableau of {self._output} ({size}){attained}{remark}"

    def _printout(self) -> tuple[list[list[tuple[str, ...]]], str]:
        """The rows to print, and a legend if they are only a summary."""
        support, is_wide = self._support, len(self.margins) > _MOST_LISTED
        if support is None or not (is_wide or (self.attained is not None and self._is_long)):
            return self._rows(), ""
        key = " A result of 1 means that the event happens." if self._output.is_condition else ""
        if brief.are_events(self.margins, support):
            legend = f"These are the likeliest cases for each result.{key}"
            return brief.likeliest_cases(self.margins, support), f"{legend} {_IN_FULL}"
        if not is_wide and not (merged := self._merged(support))._is_long:
            legend = (
                "The bins are merged here into a few bands of each input, with the range of the "
                f"result and the probability p of each combination.{key}"
            )
            for margin in merged.margins:
                if len(margin.masses) == 1:  # a grid of two others would not show it
                    legend += f" {margin.variable} is {_bin_text(margin, 0)[0]} throughout."
            return merged._rows(), f"{legend} {_IN_FULL}"
        if self._draw:
            return self._profile.rows(), f"{self._profile.legend}{key} {_IN_FULL}"
        return self._rows(), ""

    @property
    def _is_long(self) -> bool:
        """Whether a printout of its cells would have to leave some out."""
        if pair := self._pair():
            return any(None in shown for shown in self._bins_shown(pair))
        return len((self._support or self._cells).masses) > 2 * _MOST_SHOWN[1]

    def _merged(self, support: Pieces) -> Tableau:
        """The same masses on a few bands of each variable."""
        margins, bands = [], []
        for margin, bins in zip(self.margins, support.bins, strict=True):
            lo, hi, band_of_bin = brief.banded(margin)
            margins.append(Margin(margin.variable, lo, hi, np.bincount(band_of_bin, margin.masses)))
            bands.append(band_of_bin[bins])
        shape = tuple(len(margin.masses) for margin in margins)
        places, cell_of = np.unique(np.ravel_multi_index(bands, shape), return_inverse=True)
        lo, hi = np.full(len(places), np.inf), np.full(len(places), -np.inf)
        np.minimum.at(lo, cell_of, support.results.lo)
        np.maximum.at(hi, cell_of, support.results.hi)
        masses = np.bincount(cell_of, support.masses)
        cells = Pieces(np.unravel_index(places, shape), Ranges(lo, hi), masses)
        return Tableau(self._output, tuple(margins), lambda: cells, cells)

    def _rows(self) -> list[list[tuple[str, ...]]]:
        if (pair := self._pair()) is None:
            return self._listing()
        across, down = (self.margins[axis] for axis in pair)
        columns, rows = self._bins_shown(pair)

        def cell(i: int | None, j: int | None) -> tuple[str, ...]:
            if i is None or j is None:
                return "…", ""
            index = self._index(pair, i, j)
            return _range_text(self.lo[index], self.hi[index]), self._mass_text(index)

        corner = f"{across.variable} →", f"{down.variable} ↓"
        head: list[tuple[str, ...]] = [corner, *(_bin_text(across, i) for i in columns)]
        return [head, *([_bin_text(down, j), *(cell(i, j) for i in columns)] for j in rows)]

    def _listing(self) -> list[list[tuple[str, ...]]]:
        pieces = self._support or self._cells
        rows = [[*(str(margin.variable) for margin in self.margins), "result", "p"]]
        for k in _shown(len(pieces.masses), 2 * _MOST_SHOWN[1]):
            if k is None:
                rows.append(["…"] * len(rows[0]))
                continue
            ends = (
                _bin_text(m, bins[k])[0] for m, bins in zip(self.margins, pieces.bins, strict=True)
            )
            mass = f"{pieces.masses[k]:.4g}" if self._support else "?"
            rows.append([*ends, _range_text(pieces.results.lo[k], pieces.results.hi[k]), mass])
        return [[(text,) for text in row] for row in rows]

    def _mass_text(self, index: tuple[int, ...]) -> str:
        if self.masses is not None:
            return f"p = {self.masses[index]:.4g}"
        return f"p in {self._mass_range(index):.4g}" if self._mass_range else "p = ?"


def _shown(count: int, most: int) -> list[int | None]:
    if count <= most:
        return list(range(count))
    return [*range(most // 2 - 1), None, *range(count - most // 2 + 1, count)]


def _range_text(lo: float, hi: float) -> str:
    return "" if np.isnan(lo) else f"{lo:.6g}" if lo == hi else f"{Interval(lo, hi):.4g}"


def _bin_text(margin: Margin, index: int | None) -> tuple[str, ...]:
    if index is None:
        return "…", ""
    return _range_text(margin.lo[index], margin.hi[index]), f"p = {margin.masses[index]:.4g}"
