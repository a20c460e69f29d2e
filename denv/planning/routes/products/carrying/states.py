"""Merge the many cells of a part into a few states.

A state's range is the hull of its cells' ranges, so any grouping is sound. The choice of groups
only decides how much is lost.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from denv.expressions.blocks import evenly, renumbered
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.marginals.levels import Tail, grid

_SAMPLE = 60_000  # cells; enough to place the edges, and quick to sort
_FEWEST_EDGES = 16  # fewer would not reach into the tails
_MOST_EDGES = 1000  # for both ends, whose pairs are counted in one array
_SHRINK = 0.8  # each try drops a fifth of the edges, so few are given up needlessly


def by_one_end(ends: Floats, masses: Floats, count: int, edges: Sequence[float] = ()) -> Ints:
    """The state of each cell, where only this end of its range matters."""
    some = evenly(len(ends), _SAMPLE)
    cuts = np.union1d(Quantiles(ends[some], masses[some]).edges(count), edges)
    return renumbered(np.searchsorted(cuts, ends, "right"))


def by_both_ends(cells: Ranges, masses: Floats, count: int) -> Ints:
    """The same where both ends matter, so that a wide cell does not widen narrow ones."""
    some = evenly(len(masses), _SAMPLE)
    sample = cells[some]
    quantiles = Quantiles(np.append(sample.lo, sample.hi), np.tile(masses[some], 2))
    tried = min(2 * count, _MOST_EDGES)
    while tried > _FEWEST_EDGES and _pairs(sample, quantiles.edges(tried)).max() >= count:
        tried = int(tried * _SHRINK)
    return _pairs(cells, quantiles.edges(tried))


def _pairs(cells: Ranges, edges: Floats) -> Ints:
    """Ends are told apart by the edges, but those of a wide cell only to half its width."""
    lo, hi = (np.searchsorted(edges, end, "right") for end in (cells.lo, cells.hi))
    width = len(edges) + 1
    blur = np.maximum(np.log2(np.arange(1, width + 1)).astype(np.intp) - 1, 0)[hi - lo]
    return renumbered((lo >> blur << blur) * width + np.minimum(hi | ((1 << blur) - 1), width - 1))


class Quantiles:
    """Weighted values, sorted once, so that any number of edges can be read off them."""

    def __init__(self, values: Floats, masses: Floats) -> None:
        self._values, places = np.unique(values, return_inverse=True)
        self._totals = np.cumsum(np.bincount(places, masses))

    def edges(self, count: int) -> Floats:
        """Every value if they are few, and otherwise quantiles that reach far into both tails."""
        if len(self._values) <= count:
            return self._values
        levels = grid(count, Tail.UNBOUNDED, Tail.UNBOUNDED).below[1:-1]
        return np.unique(self._values[np.searchsorted(self._totals, levels * self._totals[-1])])
