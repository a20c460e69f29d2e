"""Random draws of the inputs, and of the result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import InputError, LimitError
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.marginals.base import Bins
from denv.marginals.levels import Levels

MOST_DRAWS = 100_000_000  # over all the variables


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` holds the result for each draw, and `inputs[x]` the draws of variable x."""

    values: Floats
    inputs: dict[Variable, Floats]

    @staticmethod
    def of(output: Expression, inputs: dict[Variable, Floats], size: int) -> Samples:
        found = plain_ranges([output], {v: Ranges.of(draws) for v, draws in inputs.items()})
        for node in walk([output]):
            outside = node.op.restricted and node.op.undefined([found[arg] for arg in node.args])
            if np.any(outside | (np.isinf(found[node].lo) & np.isinf(found[node].hi))):
                raise InputError(
                    f"{node} is undefined for some of the draws; restrict its inputs with truncate"
                )
        return Samples(np.broadcast_to(found[output].middle, size).copy(), inputs)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return np.array(self.values, dtype=dtype, copy=copy)


def generator(size: Any, seed: Any, variables: int) -> np.random.Generator:
    if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 1:
        raise InputError(f"size must be a whole number of at least 1, not {size!r}")
    if size * max(variables, 1) > MOST_DRAWS:
        raise LimitError(f"that is more than {MOST_DRAWS:,} draws in all; pass a smaller size")
    return np.random.default_rng(seed)


def at_ranks(variable: Variable, ranks: Floats, random: np.random.Generator) -> Floats:
    """The variable's quantiles; where they are only bounded, a value drawn between the bounds."""
    found = variable.marginal.quantiles(Levels.of(np.clip(ranks, 1e-16, 1 - 1e-16)))
    return within(variable, found, random)


def in_bins(
    variable: Variable, cut: Bins, bins: Ints, boxes: Ranges, random: np.random.Generator
) -> Floats:
    if not variable.marginal.precise or cut.rank_order is None or boxes.points:
        return within(variable, boxes, random)
    ends = np.empty(len(cut))
    ends[cut.rank_order] = np.cumsum(cut.masses[cut.rank_order])
    return at_ranks(variable, ends[bins] - cut.masses[bins] * random.random(len(bins)), random)


def within(variable: Variable, ranges: Ranges, random: np.random.Generator) -> Floats:
    """Uniform over each range; at its finite end if it is unbounded."""
    lo, hi = (np.where(np.isfinite(end), end, ranges.middle) for end in (ranges.lo, ranges.hi))
    values = lo + (hi - lo) * random.random(len(lo))
    return np.rint(values) if variable.is_condition else values
