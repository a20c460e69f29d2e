"""Random draws of the inputs, and of the result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from denv.errors import DenvError, InputError, LimitError
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.marginals.base import Bins
from denv.marginals.levels import Levels

if TYPE_CHECKING:
    from pandas import DataFrame

Seed = int | np.random.Generator | None
Draw = Callable[[int, np.random.Generator], dict[Variable, Floats]]

MOST_DRAWS = 100_000_000  # over all the variables: 800 MB of floats


@dataclass(frozen=True, eq=False)
class Samples:
    """Random draws from one joint distribution. NumPy reads it as the array `values`.

    Attributes
    ----------
    values : numpy.ndarray
        The result for each draw.
    inputs : dict of Variable to numpy.ndarray
        The draws of each variable, in the same order.
    """

    values: Floats
    inputs: dict[Variable, Floats]

    @staticmethod
    def of(output: Expression, inputs: dict[Variable, Floats], size: int) -> Samples:
        """The output at each draw of the inputs, which is refused if it is undefined at any."""
        found = plain_ranges([output], {v: Ranges.of(draws) for v, draws in inputs.items()})
        for node in walk([output]):
            outside = node.op.restricted and node.op.undefined([found[arg] for arg in node.args])
            if np.any(outside | (np.isinf(found[node].lo) & np.isinf(found[node].hi))):
                raise InputError(
                    f"{node} is undefined for some of the draws; restrict its inputs with truncate"
                )
        return Samples(np.broadcast_to(found[output].middle, size).copy(), inputs)

    def to_dataframe(self) -> DataFrame:
        """A row for each draw, with a column for each input, by name, and one called "result".

        A name that would occur twice gets a number, as in "x (2)".

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        DenvError
            If pandas is not installed.

        Examples
        --------
        >>> import denv
        >>> x, y = denv.discrete([0, 1], name="x"), denv.discrete([0, 1], name="y")
        >>> rows = denv.bounds(denv.E(x * y)).witness().sample(100).to_dataframe()
        >>> list(rows), bool((rows.x == rows.y).all())
        (['x', 'y', 'result'], True)
        """
        try:
            import pandas
        except ImportError:
            raise DenvError(
                "to_dataframe needs pandas; install it, or read .inputs and .values"
            ) from None
        names = distinct([*map(str, self.inputs), "result"])
        return pandas.DataFrame(dict(zip(names, [*self.inputs.values(), self.values], strict=True)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return np.array(self.values, dtype=dtype, copy=copy)


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws of `count` variables, and of a result that is made of them."""

    output: Expression
    draw: Draw
    count: int

    def samples(self, size: int, seed: Seed) -> Samples:
        return Samples.of(self.output, self.draw(size, generator(size, seed, self.count)), size)


class CellSampler:
    """Draws the inputs from cells of known mass. It holds only data, so that it can be pickled.

    For each variable, `cells` gives all its bins, the bin of each cell, and its range in each cell.
    """

    def __init__(self, masses: Floats, cells: dict[Variable, tuple[Bins, Ints, Ranges]]) -> None:
        self._masses = masses
        self._cells = {
            variable: (replace(cut, find_spread=None, find_shape=None), bins, boxes)
            for variable, (cut, bins, boxes) in cells.items()
        }

    def boxes(self) -> tuple[Floats, dict[Variable, Ranges], dict[Variable, Ranges]]:
        """Each cell's mass, its bin of each variable, and the part of that bin that it covers."""
        homes = {v: cut.ranges[bins] for v, (cut, bins, _) in self._cells.items()}
        return self._masses, homes, {v: boxes for v, (_, _, boxes) in self._cells.items()}

    def __call__(self, size: int, random: np.random.Generator) -> dict[Variable, Floats]:
        drawn = random.choice(len(self._masses), size, p=self._masses / self._masses.sum())
        return {
            variable: in_bins(variable, cut, bins[drawn], boxes[drawn], random)
            for variable, (cut, bins, boxes) in self._cells.items()
        }


def distinct(names: list[str]) -> list[str]:
    """The names, with a number after each repeat, so that no column hides another."""
    taken, columns = set(names), {}
    for name in names:
        column, count = name, 1
        while column in columns or (count > 1 and column in taken):
            count += 1
            column = f"{name} ({count})"
        columns[column] = name
    return list(columns)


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
