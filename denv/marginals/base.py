"""The contract between a marginal and the tableau: ask with a `BinRequest`, get `Bins`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.intervals.scalar import Interval
from denv.marginals.levels import Levels, Tail, around_tail, grid
from denv.marginals.risk import Risk
from denv.marginals.spread import Spread
from denv.marginals.tails import Tails, near_zero
from denv_solvers.caching import cached_property

QUICK_QUANTILE = 0.15  # the work of one that has a formula
FINE_BINS = 4000  # for one variable alone: about a part in a thousand, in milliseconds

# The mean, the variance, and a limit on the fourth root of the fourth central moment.
Moments = tuple[Interval, Interval, float]


@dataclass(frozen=True)
class BinRequest:
    """How a question wants a variable cut."""

    count: int
    edges: tuple[float, ...] = ()  # values that conditions name
    levels: tuple[float, ...] = ()  # probabilities that statements name
    ranked: bool = False  # the bins must be bands of rank
    keep_separate: frozenset[int] = frozenset()  # elements that must not be merged with others
    whole: bool = False  # no element may be merged
    focus: float | None = None  # the tail probability that is asked about


@dataclass(frozen=True, eq=False)
class Bins:
    """Closed ranges with positive masses; the variable lies in each with that probability."""

    ranges: Ranges
    masses: Floats
    rank_order: Ints | None = None  # the bins from lowest to highest, if they are bands of rank
    atomless: bool = False  # no single value has positive probability
    disjoint: bool = False  # they share at most their ends
    of_element: Ints | None = None  # the bin of each element that the user gave, or -1
    atoms: tuple[Floats, Floats, Ints] | None = None  # exact values, rising; their masses and bins
    find_spread: Callable[[], Spread] | None = None
    find_shape: Callable[[], Spread] | None = None
    loss: str | None = None  # what was given up beyond discretising

    def __len__(self) -> int:
        return len(self.masses)

    @cached_property
    def spread(self) -> Spread:
        if self.find_spread:
            return self.find_spread()
        return Spread.of(self.ranges, self.masses, np.arange(len(self)))

    @cached_property
    def shape(self) -> Spread:
        """The spread of the variable up to shift and scale, which is all that correlation needs."""
        return self.find_shape() if self.find_shape else self.spread


class Marginal(ABC):
    """A set of distributions for one variable. It holds two kinds of knowledge.

    Its *elements* are ranges with masses, which `cut` and `quantiles` give. They still hold given
    anything that its bins are independent of. Its *overall facts* hold only on average: the
    moments, `tails`, `norm`, `densest`, `atomless`, and the spread of its bins.
    `without_overall_facts` drops those, for every kind of marginal alike.

    A marginal that is made from another maps both kinds, and calls `inherit`. Each default here
    claims nothing, so whatever a subclass leaves out can only widen an answer.
    """

    size: int | None = None  # the number of focal elements, if finite
    precise: bool = False  # the set holds one distribution
    fixed: bool = False  # it is the range of a `parameter`: one number, the same in every draw
    binary: bool = False  # the values are 0 and 1: an event
    key: object = None  # equal for marginals that are known to be the same
    note: str | None = None  # what `explain` should say about how it was read
    work: float = QUICK_QUANTILE  # what one quantile costs, in the units of a question's budget

    # Overall facts, beside the moments.
    atomless: bool = False
    norm: tuple[float, float] | None = None  # of the part it stands for; see growth.py
    find_tails: Callable[[], Tails] | None = None  # where more is proved than its moments tell
    densest: float = math.inf  # a limit on its density

    # Where it came from, which `inherit` hands on.
    guaranteed: bool = True  # False if it came from a result that was not
    risks: frozenset[Risk] = frozenset()  # the confidence bands that it rests on
    observed: bool = False  # it takes observed rows for the whole population
    # It may stand for a part that holds an interval, whose value can depend on anything. Then
    # independence holds only for its bins. The kinds that describe a user's input say False.
    only_bins_independent: bool = True

    def inherit(self, source: Marginal) -> None:
        """Take over what limits the use of the marginal that this one is made from."""
        self.guaranteed, self.work = source.guaranteed, source.work
        self.risks, self.observed = source.risks, source.observed
        self.only_bins_independent = source.only_bins_independent

    @abstractmethod
    def cut(self, request: BinRequest) -> Bins: ...

    @abstractmethod
    def quantiles(self, levels: Levels) -> Ranges:
        """The least value possible just above each level, and the greatest possible at it."""

    @property
    @abstractmethod
    def mean(self) -> Interval: ...

    @property
    @abstractmethod
    def variance(self) -> Interval: ...

    @property
    def fourth(self) -> float:
        """A limit on the fourth root of the fourth central moment."""
        return self.support.width

    @property
    def jumps(self) -> Levels:
        """The levels at which the quantile bounds jump."""
        return Levels.of([])

    @property
    def hides_ties(self) -> bool:
        """Whether one value may have probability in several bins at once."""
        return not (self.atomless or self.precise)

    @property
    def only_elements(self) -> bool:
        """Whether any values inside its elements will do, since nothing is known besides."""
        return False

    @property
    def draws_one_value(self) -> bool:
        """Whether a random rank fixes its value, but for rounding and a vanishing chance."""
        return self.precise

    @property
    def has_overall_facts(self) -> bool:
        """Whether it may know something that does not follow from its elements."""
        return True

    @property
    def repeats_values(self) -> bool:
        """Whether two given elements may be one exact value, so that no rank tells them apart."""
        return not self.atomless

    @cached_property
    def support(self) -> Interval:
        ends = self.quantiles(Levels.of([0, 1]))
        return Interval(ends.lo[0], ends.hi[1])

    @cached_property
    def tails(self) -> Tails:
        """Limits on the tails of every distribution in the set. A finite end is its own limit."""
        support = self.support
        if self.find_tails:
            found = self.find_tails()
        elif math.isfinite(support.width):
            found = Tails()
        else:
            found = Tails.by_moments(support, self.mean, self.variance.hi, self.fourth)
        sure = Tails.within(support)
        return Tails(
            found.up if math.isinf(support.hi) else sure.up,
            found.down if math.isinf(support.lo) else sure.down,
            found.inverse.lesser(near_zero(self.densest)) if 0 in support else sure.inverse,
        )

    def at_level(self, level: float) -> Marginal:
        """This marginal with its fuzzy parameters cut at a level of possibility."""
        return self

    def grid(self, request: BinRequest) -> Levels:
        levels = grid(request.count, *self._ends).including(Levels.of(request.levels))
        if request.focus:
            levels = levels.including(around_tail(request.focus, max(request.count // 4, 2)))
        return levels

    @cached_property
    def _ends(self) -> tuple[Tail, Tail]:
        probes = Levels.of([0, 0.01, 0.02])
        low, high = self.quantiles(probes).lo, self.quantiles(probes.mirrored).hi
        return _tail(low), _tail(high)


def _tail(quantiles: Floats) -> Tail:
    end, near, next_in = quantiles
    if not np.isfinite(quantiles).all():
        return Tail.UNBOUNDED
    return Tail.THIN if abs(near - end) > 2 * abs(next_in - near) else Tail.FLAT
