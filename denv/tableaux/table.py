"""The tableau as users see it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np

from denv.errors import InputError, LimitError
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.intervals.scalar import Interval
from denv.marginals.base import Bins
from denv.tableaux.axes import MOST_CELLS
from denv.tableaux.samples import Samples, generator

_MOST_SHOWN = 8, 12  # columns and rows


@dataclass(frozen=True, eq=False)
class Margin:
    """The bins of one variable: bin i runs from `lo[i]` to `hi[i]` and has mass `masses[i]`."""

    variable: Variable
    lo: Floats
    hi: Floats
    masses: Floats

    @staticmethod
    def of(variable: Variable, bins: Bins) -> Margin:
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

    Arrays have one dimension for each of `margins`, in the order in which the variables were made.
    `masses` is None while the dependence leaves them open. In a witness, `attained` is the value
    that the table reaches.
    """

    def __init__(
        self,
        output: Expression,
        margins: tuple[Margin, ...],
        cells: Callable[[], Pieces],
        support: Pieces | None = None,
        attained: float | None = None,
        mass_range: Callable[[tuple[int, ...]], Interval] | None = None,
        draw: Callable[[int, np.random.Generator], dict[Variable, Floats]] | None = None,
    ) -> None:
        self.margins, self.attained = margins, attained
        self._output, self._find_cells, self._support = output, cells, support
        self._mass_range, self._draw = mass_range, draw

    @property
    def shape(self) -> tuple[int, ...]:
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
        support = self._support
        return None if support is None else self._dense(support.bins, support.masses, np.add, 0.0)

    @property
    def cells(self) -> list[tuple[tuple[int, ...], Interval, float]]:
        """The bins, result and mass of each cell that has mass; a split cell comes in pieces."""
        if self._support is None:
            raise InputError("the masses of this tableau are open; take them from a witness")
        found = self._support
        return [
            (tuple(int(axis[k]) for axis in found.bins), found.results[k].interval(), float(mass))
            for k, mass in enumerate(found.masses)
        ]

    def sample(self, size: int = 10_000, seed: Any = 0) -> Samples:
        """Random draws from this table. Inside a wide bin, values are drawn uniformly."""
        if self._draw is None:
            raise InputError("the masses of this tableau are open; sample a witness instead")
        inputs = self._draw(size, generator(size, seed, len(self.margins)))
        return Samples.of(self._output, inputs, size)

    def plot(self, ax: Any = None, *, show: str | None = None) -> Any:
        """A heat map of two variables' `"masses"` (if known) or `"result"`. Returns the axes."""
        from denv.drawing.heat_map import heat_map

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
        rows = self._rows()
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
        return f"{self._caption()}\n" + f"\n{rule}\n".join(blocks)

    def _repr_html_(self) -> str:
        def cell(lines: tuple[str, ...], heading: bool) -> str:
            tag = "th" if heading else "td"
            return f"<{tag}>{'<br>'.join(map(escape, lines))}</{tag}>"

        rows = (
            "<tr>" + "".join(cell(lines, not i or not j) for j, lines in enumerate(row)) + "</tr>"
            for i, row in enumerate(self._rows())
        )
        return f"<table><caption>{escape(self._caption())}</caption>{''.join(rows)}</table>"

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

    def _caption(self) -> str:
        size = " × ".join(map(str, self.shape))
        attained = "" if self.attained is None else f", attaining {self.attained:.6g}"
        return f"Tableau of {self._output} ({size} bins){attained}"

    def _rows(self) -> list[list[tuple[str, ...]]]:
        if (pair := self._pair()) is None:
            return self._listing()
        across, down = (self.margins[axis] for axis in pair)
        columns, rows = (
            _shown(len(m.masses), most) for m, most in zip((across, down), _MOST_SHOWN, strict=True)
        )

        def cell(i: int | None, j: int | None) -> tuple[str, ...]:
            if i is None or j is None:
                return "…", ""
            index = tuple({pair[0]: i, pair[1]: j}.get(axis, 0) for axis in range(len(self.shape)))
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
