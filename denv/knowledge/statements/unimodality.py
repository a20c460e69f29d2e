"""Unimodality: the cell that holds the mode is the densest (Zhang 2006, ch. 4).

Density is a cell's mass over its size, so the statement is about the bins in use. A mode on an
edge, or one that is not given, leaves several cells to choose from; any of them will do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import sparse

from denv.errors import InputError, LimitError
from denv.expressions.canonical import canonical
from denv.expressions.nodes import (
    Expression,
    Operand,
    Variable,
    as_condition,
    as_expression,
    is_number,
)
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS, Flags, Floats, Ints
from denv.knowledge.ranks import edges_of, grouping
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import (
    MOST_ALTERNATIVES,
    Labels,
    Needs,
    Restriction,
    Statement,
    written,
)
from denv_solvers.program import Rows

_BINS, _BINS_WITHOUT_MODE = 30, 8  # with no mode, each cell is a choice of mode, so there are fewer
_BLUR = 8 * EPS  # how far rounding may move a bin's two ends, or its two levels, for their size
_CLEAR = 0.99  # a thinner bin, whose least width is under this share of its greatest, is skipped

Mode = tuple[tuple[int, int], ...]  # on each axis, the first and last bin at the peak


def unimodal(
    x: Operand, y: Operand, mode: Sequence[float] | None = None, *, steadily: bool = False
) -> Statement:
    """The joint density of the pair is greatest at one point.

    Density is a cell's mass over its size, so this is a statement about the bins in use.

    Parameters
    ----------
    x, y : Variable
        Two different inputs.
    mode : (float, float), optional
        The point. By default it may be anywhere.
    steadily : bool, default False
        The density also never rises on the way out from the mode.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If `x` and `y` are not two inputs, or `mode` is not a pair of finite numbers.

    Examples
    --------
    >>> from denv import uniform
    >>> x, y = uniform(0, 1, name="x"), uniform(0, 1, name="y")
    >>> unimodal(x, y, (0.5, 0.5))
    unimodal(x, y, mode=(0.5, 0.5))
    """
    subjects = _variable(x), _variable(y)
    if subjects[0] is subjects[1]:
        raise InputError(f"unimodal({x}, {y}) needs two different variables")
    if mode is not None and (np.shape(mode) != (2,) or not all(map(_finite, mode))):
        raise InputError(f"unimodal({x}, {y}) needs a mode such as (1.5, 3), or None, not {mode!r}")
    point = None if mode is None else tuple(map(float, mode))
    text = f"unimodal({x}, {y}, mode={point}{', steadily=True' if steadily else ''})"
    return Unimodal(text, subjects, 2, point, steadily)


def conditionally_unimodal(
    x: Operand, mode: float | None = None, when: Operand | None = None, *, steadily: bool = False
) -> Statement:
    """Given `when`, the density of `x` is greatest at one value.

    Parameters
    ----------
    x : Variable
        An input.
    mode : float, optional
        The value. By default it may be anywhere.
    when : Expression
        A condition, or a variable, which stands for each of its bins in turn.
    steadily : bool, default False
        The density also never rises on the way out from the mode.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If `x` is not an input, `when` is missing, or `mode` is not a finite number.

    Examples
    --------
    >>> from denv import uniform
    >>> x, y = uniform(0, 1, name="x"), uniform(0, 1, name="y")
    >>> conditionally_unimodal(x, 0.8, when=y > 0.5)
    conditionally_unimodal(x, mode=0.8, when=y > 0.5)
    """
    if mode is not None and not _finite(mode):
        raise InputError(f"conditionally_unimodal({x}) needs a number or None as its mode")
    if when is None:
        raise InputError(f"conditionally_unimodal({x}) needs when=, a condition or a variable")
    given = as_expression(when)
    if not isinstance(given, Variable):
        given = canonical(as_condition(given))
    text = (
        f"conditionally_unimodal({x}, mode={mode}, "
        f"when={when}{', steadily=True' if steadily else ''})"
    )
    point = None if mode is None else (float(mode),)
    return Unimodal(text, (_variable(x), given), 1, point, steadily, mentions=written(when))


@dataclass(frozen=True, eq=False, repr=False)
class Unimodal(Statement):
    """The first `dimensions` expressions have the density; another, if any, is the condition."""

    dimensions: int
    mode: tuple[float, ...] | None
    steadily: bool

    labels = Labels.PRIVATE

    def describe(self) -> str:
        first, second = self.expressions
        subject = (
            f"joint density of {first} and {second}"
            if self.dimensions == 2
            else f"density of {first}, given {second},"
        )
        where = ", ".join(f"{at:g}" for at in self.mode) if self.mode else "one place"
        falling = " and falls steadily from there" if self.steadily else ""
        return f"The {subject} is greatest at {where}{falling}."

    def needs(self) -> Needs:
        subjects = self.expressions[: self.dimensions]
        edges = tuple(zip(subjects, self.mode, strict=True)) if self.mode else ()
        return Needs(whole=subjects, edges=edges, bins=_BINS if self.mode else _BINS_WITHOUT_MODE)

    def restrict(self, context: RowContext) -> Restriction:
        subjects = [
            each for each in self.expressions[: self.dimensions] if isinstance(each, Variable)
        ]
        ranks, sizes, peaks = zip(
            *(self._axis(context, v, k) for k, v in enumerate(subjects)), strict=True
        )
        cells = np.ravel_multi_index(ranks, tuple(len(each.lo) for each in sizes))
        size = sizes[0][:, None] * sizes[1] if len(sizes) == 2 else sizes[0]
        spans = [self._spans(context, v, each) for v, each in zip(subjects, peaks, strict=True)]
        modes, slices = list(product(*spans)), self._slices(context)
        if len(modes) ** min(len(slices), 64) > MOST_ALTERNATIVES:
            if self.mode is None:
                raise LimitError(
                    f"{self} leaves more than {MOST_ALTERNATIVES} choices of mode; "
                    f"give the mode, or pass bins={math.isqrt(MOST_ALTERNATIVES)} or fewer "
                    "and one condition at a time"
                )
            return self._around_edge(cells, size, modes, slices)
        choices = [[self._rows(cells, size, mode, inside) for mode in modes] for inside in slices]
        remark = "density is compared between whole cells, so the bins are part of the statement"
        return Restriction([list(each) for each in product(*choices)], remark=remark)

    def _around_edge(
        self, cells: Ints, size: Ranges, modes: list[Mode], slices: list[Floats]
    ) -> Restriction:
        """The denser of the two bins at the mode is not known, but their sum is as dense as any."""
        rows, peaks = [], [mode[0][0] for mode in modes]
        count, at_peak = len(size.lo), np.isin(cells, peaks)
        for inside in slices if size[peaks].bounded and size.lo[peaks].all() else ():
            density = grouping(
                cells, count, inside / np.where(at_peak, size.lo[cells], size.hi[cells])
            )
            peak = sparse.csr_array(np.ones((count, len(modes)))) @ density[peaks]
            rows.append(Rows(density - peak, np.full(count, -np.inf), np.zeros(count)))
        return Restriction([rows], loss="the mode lies on an edge, so it was enforced only loosely")

    def _slices(self, context: RowContext) -> list[Floats]:
        if self.dimensions == len(self.expressions):
            return [np.ones(len(context.columns))]
        given = self.expressions[-1]
        if isinstance(given, Variable) and not given.is_condition:
            return [
                1.0 * (context.columns.bins(given) == k) for k in range(len(context.bins_of[given]))
            ]
        return [context.columns.ranges(given).lo]

    def _axis(
        self, context: RowContext, variable: Variable, position: int
    ) -> tuple[Ints, Ranges, Ints]:
        """Each column's bin by rank, the bins' sizes, and the bins that may hold the mode."""
        cut = context.bins_of[variable]
        ranges = cut.ranges[cut.rank_order] if cut.rank_order is not None else cut.ranges
        sizes = ranges.hi - ranges.lo
        repeated = ranges.points and len(np.unique(ranges.lo)) < len(cut)
        if not cut.disjoint or repeated or (np.any(sizes == 0) and not ranges.points):
            raise InputError(
                f"{self}: {variable} has no density on its bins, which overlap or mix points with "
                "ranges; use a histogram, distinct discrete values or one distribution"
            )
        peaks = np.arange(len(cut))
        if self.mode is not None:
            at = self.mode[position]
            peaks = np.flatnonzero((ranges.lo <= at) & (at <= ranges.hi))
            if not len(peaks):
                raise InputError(f"{self}: {variable} is never {at:g}; its values lie in its bins")
        ranks, masses = context.ranks(variable, reverse=False)
        if ranges.points:
            return ranks, Ranges.of(np.ones(len(cut))), peaks
        return ranks, _widths(ranges, masses, cut.atomless), peaks

    def _spans(self, context: RowContext, variable: Variable, peaks: Ints) -> list[tuple[int, int]]:
        """A steady fall starts on both sides of an edge; which is denser may differ by row."""
        if not self.steadily or len(peaks) == 1 or context.bins_of[variable].ranges.points:
            return [(peak, peak) for peak in peaks]
        return list(pairwise(peaks))

    def _rows(self, cells: Ints, size: Ranges, mode: Mode, inside: Floats) -> Rows:
        index = np.arange(size.lo.size).reshape(size.lo.shape)
        higher = [] if self.steadily else [np.full(index.size, index[tuple(k for k, _ in mode)])]
        for axis, (first, last) in enumerate(mode if self.steadily else ()):
            clear = np.moveaxis(size.lo > _CLEAR * size.hi, axis, 0).reshape(index.shape[axis], -1)
            higher.append(
                index.take(_toward_peak(np.any(clear, axis=1), first, last), axis).ravel()
            )
        low, high = np.tile(index.ravel(), len(higher)), np.concatenate(higher)
        least, most = size.lo.ravel(), size.hi.ravel()
        # A cell that is unbounded, or as thin as rounding, has no density to compare.
        kept = (low != high) & np.isfinite(most[low] + most[high]) & (least[high] > 0)
        low, high = low[kept], high[kept]
        masses = grouping(cells, index.size, inside)
        larger = np.maximum(most[low], least[high])
        matrix = masses[low] * (least[high] / larger)[:, None]
        matrix -= masses[high] * (most[low] / larger * (1 + 8 * EPS))[:, None]
        return Rows(matrix, np.full(len(low), -np.inf), np.zeros(len(low)))


def _toward_peak(clear: Flags, first: int, last: int) -> Ints:
    """For each bin, the next one toward the peak whose width is `clear` of its rounding."""
    steps = np.arange(len(clear))
    stops = np.union1d(steps[clear], [first, last])
    up = stops[np.minimum(np.searchsorted(stops, steps, "right"), len(stops) - 1)]
    down = stops[np.searchsorted(stops, steps) - 1]
    return np.where(steps < first, up, np.where(steps > last, down, steps))


def _widths(ranges: Ranges, masses: Floats, computed: bool) -> Ranges:
    """Limits on the widths of bins in rank order, in a unit that keeps areas within the floats.

    A thin bin's width is a small difference of rounded ends. If the bins were `computed` from a
    distribution, its mass is such a difference too, and its ends were shifted into place.
    """
    widths, reach = ranges.hi - ranges.lo, abs(ranges).hi
    finite = np.isfinite(widths)
    if computed:
        levels = edges_of(masses)
        median = abs(ranges.middle[np.searchsorted(levels.below[1:], 0.5)])
        reach = reach + median + widths * np.minimum(levels.below[1:], levels.above[:-1]) / masses
    doubt, unit = np.where(finite, _BLUR * reach, 0), widths[finite].max(initial=0) or 1
    return Ranges(np.where(finite, widths - doubt, 0).clip(0) / unit, (widths + doubt) / unit)


def _variable(value: Any) -> Expression:
    if not isinstance(variable := as_expression(value), Variable):
        raise InputError(f"unimodality is stated of input variables, but {value} is an expression")
    return variable


def _finite(value: Any) -> bool:
    return is_number(value) and math.isfinite(value)
