"""Bins of one variable that are fine where a function of it is uncertain."""

from collections.abc import Callable

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.base import FINE_BINS, BinRequest, Marginal
from denv.marginals.continuous import Continuous, between_levels
from denv.marginals.levels import DEEPEST_LEVEL, Levels

_SURVEY_BINS = 400  # of the first look at the function, which only decides where the bins go
_DEEP_EDGES = 100  # from the grid's deepest level to the law's
_SHALLOW = 1e-16  # a law that stops short of this has few digits past the grid's deepest level


def bins_for(marginal: Marginal, function: Callable[[Ranges], Ranges]) -> tuple[Ranges, Floats]:
    """Ranges and masses over which the function's mean is bounded closely.

    A bin of mass m, over which it varies by w, leaves m w / n unknown when it is cut in n. The
    total is least with n in proportion to sqrt(m w), which finds the tail of a stop-loss by itself.
    """
    if not isinstance(marginal, Continuous):
        bins = marginal.cut(BinRequest(25 * FINE_BINS if marginal.size else FINE_BINS))
        return bins.ranges, bins.masses
    levels = _survey(marginal)
    values = function(_between(marginal, levels))
    with np.errstate(all="ignore"):
        doubt = np.sqrt(levels.masses * (values.hi - values.lo))[1:-1]
    doubt = np.where(np.isfinite(doubt), doubt, 0.0)
    if doubt.sum() > 0:
        counts = np.append(0, np.cumsum(np.ceil(FINE_BINS * doubt / doubt.sum()) + (doubt == 0)))
        odds = np.interp(np.arange(counts[-1] + 1), counts, levels.log_odds[1:-1])
        levels = Levels.of([0, 1]).including(Levels.from_log_odds(odds))
    return _between(marginal, levels), levels.masses


def _survey(marginal: Continuous) -> Levels:
    """The usual grid, carried on into each tail as far as its quantiles keep their digits."""
    near = Levels.of(np.geomspace(DEEPEST_LEVEL, 1 / _SURVEY_BINS, 40))
    deep = Levels.of(np.geomspace(marginal.depth, DEEPEST_LEVEL, _DEEP_EDGES))
    levels = marginal.grid(BinRequest(_SURVEY_BINS)).including(Levels.joined(near, near.mirrored))
    if marginal.depth < _SHALLOW and np.isinf(marginal.support.hi):
        levels = levels.including(Levels.joined(deep, deep.mirrored))
    return levels


def _between(marginal: Marginal, levels: Levels) -> Ranges:
    ranges = between_levels(marginal.quantiles(levels))
    return Ranges(np.minimum(ranges.lo, ranges.hi), np.maximum(ranges.lo, ranges.hi))
