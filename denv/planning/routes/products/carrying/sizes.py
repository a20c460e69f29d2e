"""Share a budget of work among the axes of the tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from denv.expressions.nodes import Variable
from denv.planning.routes.products.carrying.order import Axes, Step

# Work is counted in cells of a part. These are the measured costs of the rest beside one of them.
_PER_PRODUCT, _PER_ENTRY = 0.012, 0.1
_MOST_CELLS = 8e6  # of one part, at about 100 bytes each
_GROWTH = 1.1  # small steps, so that the last one wastes little of the budget
_LEAST_BINS = 4  # with fewer, half of the bins or more are tails


@dataclass(frozen=True)
class Demand:
    """What an axis asks for. With n bins it has `copies * n**power` states."""

    most: int  # bins; more would gain nothing
    weight: float  # with n bins, it widens the answer in proportion to weight / n
    whole: bool = False  # `most` bins lose nothing at all
    power: int = 1
    copies: int = 1


@dataclass(frozen=True)
class Allotment:
    """The bins of each axis, and the widening that they leave, to compare two orders by."""

    bins: dict[Variable, int]
    slack: float


def shared_out(
    steps: Sequence[Step], demands: Mapping[Variable, Demand], work: float
) -> Allotment | None:
    """Keep growing the axis that gains most for its cost. None if even the fewest bins overrun."""
    arrays: list[tuple[Axes, float]] = []  # the axes of each, and the work for one entry
    for step in steps:
        table = step.kept | {step.result}
        arrays += [(step.read, 1.0), (step.joined, _PER_PRODUCT), (table, _PER_ENTRY)]
    holds = np.zeros((len(arrays), len(demands)))
    for row, (axes, _) in enumerate(arrays):
        holds[row] = [axis in axes for axis in demands]
    most, weight, whole, power, copies = np.array(list(map(astuple, demands.values())), float).T
    powers = holds * power
    bins = np.minimum(most, _LEAST_BINS)
    logs = np.log([rate for _, rate in arrays]) + holds @ np.log(copies) + powers @ np.log(bins)
    if logs.max() > np.log(work) or (costs := np.exp(logs)).sum() > work:
        return None
    growing = bins < most
    while growing.any():
        axis = np.argmax(np.where(growing, weight / bins / (costs @ powers + 1), -1))
        grown = min(np.ceil(bins[axis] * _GROWTH), most[axis])
        after = costs * (grown / bins[axis]) ** powers[:, axis]
        fits = after.sum() <= work and after.max() <= _MOST_CELLS
        if fits:
            bins[axis], costs = grown, after
        growing[axis] = fits and grown < most[axis]
    slack = np.where((bins == most) & (whole > 0), 0, weight / bins).sum()
    return Allotment(dict(zip(demands, map(int, bins), strict=True)), float(slack))
