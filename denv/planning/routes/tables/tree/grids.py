"""Where a tree cuts its inputs and its results, and how one solve shows where to cut finer.

Nothing here bears on soundness: any cuts give a true bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from denv.intervals.rounding import DOWN, UP, Floats, Ints

_DEEPEST_ODDS = 28.0  # the log odds of about 1e-12, past which levels lose their digits
_FAR_SIDE_ODDS = 2.0  # how far the first cuts reach into the tail that works against the event
_ODDS_STEP = 1.2  # between new cuts in an outermost bin
_EVEN_FLOW = 1.0  # mass taken to lie wherever the cost rises, whatever the last solve put there
_SAME_COST = 0.001  # of the event's cost; cells that differ by less may as well be one
_EVEN_RISE = 0.05  # of the event's cost, spread over the cells, so that all with mass may be cut


@dataclass(frozen=True, eq=False)
class Usage:
    """For each cell between rising `edges`: its share of the event's mass, and of its cost."""

    edges: Floats
    flows: Floats
    costs: Floats

    def refined(self, count: int, drifting: bool) -> tuple[Floats, Ints]:
        """The edges worth keeping, and the parts to cut each old cell into, for `count` in all.

        A cell loses about its flow times the rise in cost across it, and n parts lose an n-th of
        that. So the parts go by the square root of that product. A result is `drifting`: its
        values change with the bins below it, so more edges are kept around those that matter.
        """
        rises = _blurred(np.abs(np.diff(self.costs)))
        kept = self.edges[(_blurred(rises) if drifting else rises) > _SAME_COST]
        across = (np.append(rises, 0) + np.append(0, rises)) / 2 + _EVEN_RISE / len(self.flows)
        flows = _blurred(self.flows) + _EVEN_FLOW * across
        losses, parts = flows * across, np.ones(len(flows), np.intp)
        for _ in range(count - len(kept) - 1):
            parts[np.argmax(losses / (parts * (parts + 1)))] += 1
        return kept, parts


def _blurred(values: Floats) -> Floats:
    """A coarse tree's costs rise in jumps and its mass lies in lumps, which finer bins move."""
    padded = np.pad(values, 1)
    return (padded[:-2] + padded[2:]) / 8 + 3 * values / 4


def input_cuts(usage: Usage | None, count: int, direction: int) -> Floats:
    """The log odds at which to cut an input. The event lies toward its `direction`, if any."""
    if usage is None:
        low, high = (_FAR_SIDE_ODDS if direction == side else _DEEPEST_ODDS for side in (1, -1))
        return np.sinh(np.linspace(-math.asinh(low), math.asinh(high), count + 1)[1:-1])
    kept, parts = usage.refined(count, drifting=False)
    ends, cuts = np.concatenate([[DOWN], usage.edges, [UP]]), [kept]
    for cell in np.flatnonzero(parts > 1):
        lo, hi, span = ends[cell], ends[cell + 1], _ODDS_STEP * parts[cell]
        if lo == DOWN:
            lo = min(hi, span / 2) - span
        if hi == UP:
            hi = lo + span
        cuts.append(np.linspace(lo, hi, parts[cell] + 1)[1:-1])
    return np.unique(np.clip(np.concatenate(cuts), -_DEEPEST_ODDS, _DEEPEST_ODDS))


def result_cuts(usage: Usage | None, count: int, values: Floats) -> Floats:
    """Some of these values, at which to cut a result. A cell ends with its upper edge."""
    values = np.unique(values[np.isfinite(values)])
    ends = [values[:1], values[-1:]]  # they keep the infinite values in cells of their own
    if usage is None:
        return np.unique(np.concatenate([*ends, _spaced(values, count, outer=True)]))
    kept, parts = usage.refined(count, drifting=True)
    cells = np.split(values, np.searchsorted(values, usage.edges, "right"))
    outer = [at in (0, 1, len(cells) - 2, len(cells) - 1) for at in range(len(cells))]
    return np.unique(np.concatenate([*ends, kept, *map(_spaced, cells, parts, outer)]))


def _spaced(values: Floats, parts: int, outer: bool) -> Floats:
    """Evenly by rank, but closer toward the ends of a table, whose corners hold few values."""
    if len(values) <= parts:
        return values
    shares = np.arange(1, parts) / parts
    shares = np.sin(np.pi / 2 * shares) ** 2 if outer else shares
    return values[np.round(shares * (len(values) - 1)).astype(int)]
