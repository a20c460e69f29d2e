"""Factors, and how they are multiplied and kept small. Merging only ever widens a range."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from denv.expressions import operations as ops
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Flags, Floats, Ints
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.axes import stretched

_STRETCH = 1.6  # of normal scores, which gives the tails narrower parts than the middle
_FEWEST_BOXES, _WIDE = 30, 1.3  # a range is wide at that many times the mean of its part
_TRIAL_CELLS = 25_000  # on which the sizes of two factors are tried


@dataclass(eq=False)
class Node:
    """A node of the formula whose arguments may be regrouped."""

    op: ops.Operation
    args: list[Node]


@dataclass(eq=False)
class Factor:
    """Outcomes with their masses, and in each a range for some nodes."""

    masses: Floats
    values: dict[Node, Ranges]

    def __getitem__(self, kept: Ints | Flags) -> Factor:
        values = {node: ranges[kept] for node, ranges in self.values.items()}
        return Factor(self.masses[kept], values)


def multiplied(first: Factor, second: Factor, pairs: int) -> Factor:
    """Every outcome of one with every outcome of the other, in about that many pairs."""
    small, large = sorted((first, second), key=lambda factor: len(factor.masses))
    count = max(math.isqrt(pairs), pairs // len(large.masses))
    if len(small.values) + len(large.values) > 2:
        count = _balanced(small, large, pairs)
    small = merged_to(small, count)
    large = merged_to(large, pairs // len(small.masses))
    rows, columns = np.indices((len(small.masses), len(large.masses))).reshape(2, -1)
    values = {node: ranges[rows] for node, ranges in small.values.items()}
    values |= {node: ranges[columns] for node, ranges in large.values.items()}
    masses = np.outer(small.masses, large.masses).ravel()
    return Factor(np.maximum(masses, 1e-300), values)


def _balanced(first: Factor, second: Factor, pairs: int) -> int:
    """How many outcomes the first should keep, for the least blur in both, as trials suggest."""
    counts = (math.isqrt(pairs) * 2.0 ** np.arange(-3, 4)).astype(int).clip(2, pairs // 2)
    left, right = _thinned(first), _thinned(second)
    blurs = [_blur(merged_to(left, n)) + _blur(merged_to(right, pairs // n)) for n in counts]
    return max(int(counts[np.argmin(blurs)]), pairs // len(second.masses))


def _thinned(factor: Factor) -> Factor:
    if len(factor.masses) <= _TRIAL_CELLS:
        return factor
    return factor[np.random.default_rng(0).integers(len(factor.masses), size=_TRIAL_CELLS)]


def _blur(factor: Factor) -> float:
    """The mean width of each value as a share of its spread, added over the values."""
    total, masses = 0.0, factor.masses / factor.masses.sum()
    for ranges in factor.values.values():
        widths, middles = np.nan_to_num(ranges.hi - ranges.lo, posinf=0), ranges.middle
        total += masses @ widths / (masses @ np.abs(middles - masses @ middles) or 1)
    return float(total)


def merged_to(factor: Factor, most: int) -> Factor:
    """With about that many outcomes."""
    if len(factor.masses) <= most:
        return factor
    return _in_bands(factor, most) if len(factor.values) == 1 else _in_boxes(factor, most)


def _in_bands(factor: Factor, most: int) -> Factor:
    """One value lies, at each rank, between its lower ends' quantile and its upper ends'."""
    ((node, ranges),) = factor.values.items()
    levels = band_edges(most)
    lo = least_from(ranges.lo, factor.masses, levels[:-1])
    hi = -least_from(-ranges.hi, factor.masses, levels[1:].mirrored)
    return Factor(levels.masses, {node: Ranges(lo, np.maximum(lo, hi))})


def least_from(values: Floats, masses: Floats, levels: Levels) -> Floats:
    """The quantile just above each level. The upper half is summed from the top, for precision."""
    order = np.argsort(values)
    masses, low = masses[order], levels.below <= 0.5
    places = len(order) - 1 - np.searchsorted(np.cumsum(masses[::-1]), levels.above)
    places[low] = np.searchsorted(np.cumsum(masses), levels.below[low])
    return values[order[places.clip(0, len(order) - 1)]]


def _in_boxes(factor: Factor, most: int) -> Factor:
    """Cut by the first value, each part by the next, and so on, and take each part's hull."""
    masses = factor.masses
    groups = np.zeros(len(masses), np.intp)
    for ranges in factor.values.values():
        groups |= np.isinf(ranges.lo) + 2 * np.isinf(ranges.hi)
    count = max(int((0.7 * most) ** (1 / len(factor.values))), 2)  # of parts, for each value
    edges = stretched(count, _STRETCH).below[1:-1]
    for ranges in factor.values.values():
        groups = _cut(groups, ranges.middle, masses, edges)
    # A rare outcome with a wide range would spoil its part, so such outcomes are merged apart.
    wide = np.zeros(len(masses), bool)
    if most > _FEWEST_BOXES:
        for ranges in factor.values.values():
            wide |= _are_wide(ranges, masses, groups)
    groups = np.unique(groups[~wide], return_inverse=True)[1] if wide.any() else groups
    values = {node: _hulls(ranges[~wide], groups) for node, ranges in factor.values.items()}
    merged = Factor(np.bincount(groups, masses[~wide]), values)
    if not wide.any():
        return merged
    rest = merged_to(factor[wide], most // 4)
    for node, ranges in values.items():
        more = rest.values[node]
        values[node] = Ranges(np.append(ranges.lo, more.lo), np.append(ranges.hi, more.hi))
    return Factor(np.append(merged.masses, rest.masses), values)


def _are_wide(ranges: Ranges, masses: Floats, groups: Ints) -> Flags:
    """Which ranges are much wider than is usual in their group."""
    widths, parts = ranges.hi - ranges.lo, _hulls(Ranges.of(ranges.middle), groups)
    with np.errstate(invalid="ignore"):
        usual = np.bincount(groups, masses * widths) / np.bincount(groups, masses)
        narrow = widths <= (_WIDE * usual + (parts.hi - parts.lo) / 2)[groups]
    return ~narrow | np.isinf(widths)


def _hulls(ranges: Ranges, groups: Ints) -> Ranges:
    count = groups.max(initial=-1) + 1
    lo, hi = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(lo, groups, ranges.lo)
    np.maximum.at(hi, groups, ranges.hi)
    return Ranges(lo, hi)


def _cut(groups: Ints, values: Floats, masses: Floats, edges: Floats) -> Ints:
    """Each group cut where its share of mass below a value passes an edge. Ties stay together."""
    order = np.argsort(values)
    small = np.min_scalar_type(groups.max())  # NumPy sorts small integers in linear time
    order = order[np.argsort(groups[order].astype(small), kind="stable")]
    groups, values, masses = groups[order], values[order], masses[order]
    totals = np.bincount(groups, masses)
    before = np.cumsum(masses) - masses / 2 - (np.cumsum(totals) - totals)[groups]
    parts = np.searchsorted(edges, before / totals[groups])
    new_value = np.append(True, (values[1:] != values[:-1]) | (groups[1:] != groups[:-1]))
    starts = np.flatnonzero(new_value)
    parts = np.maximum.reduceat(parts, starts) + np.minimum.reduceat(parts, starts)
    new_part = np.append(True, (np.diff(parts) != 0) | (np.diff(groups[starts]) != 0))
    cut = np.empty(len(order), np.intp)
    cut[order] = (np.cumsum(new_part) - 1)[np.cumsum(new_value) - 1]
    return cut


def band_edges(count: int) -> Levels:
    """They go far into both tails, so that the unbounded bands hardly count."""
    levels = stretched(count, _STRETCH)
    far = Levels.of(np.geomspace(1e-14, min(levels.below[1], 1e-3), min(24, count // 4 + 1)))
    return levels.including(Levels.joined(far, far.mirrored))
