"""Finitely many intervals with masses: intervals, histograms, discrete variables and data."""

from __future__ import annotations

import math

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.means import typed_variance, weighted_mean
from denv.intervals.probability import (
    RELATIVE_ERROR,
    common_denominator,
    complement,
    round_outward,
    running_total,
)
from denv.intervals.rounding import DOWN, UP, Floats, Ints
from denv.intervals.scalar import Interval, overlap
from denv.marginals.base import BinRequest, Bins, Marginal, Moments
from denv.marginals.levels import Levels
from denv.marginals.spread import Spread, variance_range
from denv_solvers.caching import cached_property
from denv_solvers.couplings import in_order

_VARIANCE_STEPS = 70  # enough for a golden-section search to reach rounding error
_LUMPED = 1e-9  # a tail this rare, lumped in one element, leaves a distribution as good as precise
_MANY_ELEMENTS, _STEPS_FOR_MANY = 200, 30  # their valley is nearly smooth, so its floor is soon met


class Focal(Marginal):
    """A random set: the variable lies in each element with that element's mass.

    `moments` is the mean, variance and `fourth` where they are known better than the elements tell.
    """

    size: int
    classes = False  # a value on a shared edge always counts in one element, as in a histogram
    only_bins_independent = False

    def __init__(
        self,
        ranges: Ranges,
        masses: Floats,
        moments: Moments | None = None,
    ) -> None:
        self._present = masses > 0
        whole = self._present.all()
        self.ranges = ranges if whole else ranges[self._present]
        self.masses = masses if whole else masses[self._present]
        self.size = len(self.masses)
        self.given_masses = masses
        self.precise = self.ranges.points
        self._moments = moments

    @staticmethod
    def between_steps(
        lows: Floats,
        low_masses: Floats,
        highs: Floats,
        high_masses: Floats,
        moments: Moments | None = None,
    ) -> Focal:
        """The p-box between two discrete distributions whose values are sorted."""
        (left, right), masses = in_order([low_masses, high_masses])
        return Focal(Ranges(lows[left], highs[right]), masses, moments)

    @cached_property
    def support(self) -> Interval:
        return self.ranges.interval()

    @cached_property
    def mean(self) -> Interval:
        lo, hi = self._expect(self.ranges.lo, DOWN), self._expect(self.ranges.hi, UP)
        found = Interval(*np.clip([lo, hi], *self.support))
        if not self._moments:
            return found
        # Masses that were read off a band are rounded, and values of both signs may cancel.
        size = float(self.masses @ np.abs(self.ranges.middle))
        return overlap(found, self._moments[0], scale=size)

    @cached_property
    def variance(self) -> Interval:
        exact = typed_variance(self.ranges.lo, self.masses) if self.precise else None
        found = exact or variance_range(
            self.ranges,
            self.mean,
            lambda values: self._expect(values, DOWN),
            lambda values: self._expect(values, UP),
            _VARIANCE_STEPS if self.size < _MANY_ELEMENTS else _STEPS_FOR_MANY,
        )
        return overlap(found, self._moments[1]) if self._moments else found

    @property
    def fourth(self) -> float:
        return min(self.support.width, self._moments[2] if self._moments else math.inf)

    @property
    def jumps(self) -> Levels:
        return self._box._edges

    @property
    def hides_ties(self) -> bool:
        if self.precise or self.rank_order is None:
            return not self.precise
        ranked = self.ranges[self.rank_order]
        return not self.classes and bool(np.any(ranked.lo[1:] <= ranked.hi[:-1]))

    @property
    def only_elements(self) -> bool:
        return self._moments is None

    @cached_property
    def repeats_values(self) -> bool:
        return self.precise and len(np.unique(self.ranges.lo)) < self.size

    @property
    def draws_one_value(self) -> bool:
        return bool(self.masses[self.ranges.lo < self.ranges.hi].sum() <= _LUMPED)

    @property
    def has_overall_facts(self) -> bool:
        if self.binary:
            return False  # the masses of its elements are its probability
        return bool(self._moments or self.find_tails or self.norm)

    def elements(self) -> Focal:
        """A random set of the same elements in the same places, and nothing more."""
        plain = Focal(self.ranges, self.masses)
        plain._present, plain.given_masses = self._present, self.given_masses
        return plain

    def quantiles(self, levels: Levels) -> Ranges:
        box = self._box
        odds, asked = box._edges.log_odds[1:-1], levels.log_odds
        slack = 8 * RELATIVE_ERROR
        return Ranges(
            box.ranges.lo[np.searchsorted(odds, asked + slack)],
            box.ranges.hi[np.searchsorted(odds, asked - slack)],
        )

    @cached_property
    def rank_order(self) -> Ints | None:
        """The order in which both ends rise; nested elements have none."""
        lo, hi = self.ranges.lo, self.ranges.hi
        if _rises(lo) and _rises(hi):
            return np.arange(self.size)
        order = np.argsort(lo) if self.precise else np.lexsort((hi, lo))
        return order if _rises(hi[order]) else None

    def cut(self, request: BinRequest) -> Bins:
        named = request.whole or bool(request.keep_separate)
        order = self.rank_order
        if order is None:
            if request.ranked and named:
                raise InputError(
                    "its intervals are nested, so a statement about ranks has to reorder them, and "
                    "then they cannot be named by position; state that condition on values instead"
                )
            if request.ranked or (self.size > request.count and not named):
                return self._reordered(request)
            return Bins(self.ranges, self.masses, of_element=self._of_element(np.arange(self.size)))
        ranked = self.ranges[order]
        starts = np.ones(self.size, bool)
        starts[1:] = (ranked.lo[1:] != ranked.lo[:-1]) | (ranked.hi[1:] != ranked.hi[:-1])
        distinct = np.flatnonzero(starts)
        if request.whole or (self.size <= request.count and (named or len(distinct) == self.size)):
            return self._bins(order, np.arange(self.size), given_order=True)
        firsts = distinct if len(distinct) <= request.count else self._merged(request, distinct)
        if request.keep_separate:
            keep_separate = np.flatnonzero(
                np.isin(np.flatnonzero(self._present)[order], [*request.keep_separate])
            )
            firsts = np.union1d(
                firsts,
                np.concatenate([keep_separate, keep_separate[keep_separate + 1 < self.size] + 1]),
            )
        return self._bins(order, firsts, given_order=False)

    def _merged(self, request: BinRequest, distinct: Ints) -> Ints:
        """The first element, in rank order, of each merged bin."""
        box = self._box
        odds = box._edges.log_odds[distinct[1:]]
        wanted = self.grid(request).log_odds[1:-1]
        nearest = np.searchsorted((odds[1:] + odds[:-1]) / 2, wanted)
        firsts = [np.zeros(1, np.intp), distinct[1:][nearest]]
        for ends in (box.ranges.lo, box.ranges.hi):
            firsts.append(np.searchsorted(ends, [*request.edges, UP], side="left"))
            firsts.append(np.searchsorted(ends, [*request.edges, DOWN], side="right"))
        return np.setdiff1d(np.concatenate(firsts), [self.size])

    def _bins(self, order: Ints, firsts: Ints, given_order: bool) -> Bins:
        ranked, masses = self.ranges[order], self.masses[order]
        lasts = np.append(firsts[1:], self.size) - 1
        ranges = Ranges(ranked.lo[firsts], ranked.hi[lasts])
        of_rank = order if given_order else np.repeat(np.arange(len(firsts)), lasts - firsts + 1)
        of_element = np.empty(self.size, np.intp)
        of_element[order] = of_rank
        return Bins(
            self.ranges if given_order else ranges,
            self.masses if given_order else np.add.reduceat(masses, firsts),
            rank_order=order if given_order else np.arange(len(firsts)),
            disjoint=bool(np.all(ranges.lo[1:] >= ranges.hi[:-1])),
            of_element=self._of_element(of_element),
            atoms=(ranked.lo, masses, of_rank) if self.precise else None,
            find_spread=lambda: Spread.of(ranked, masses, of_rank, self._moments),
        )

    def _reordered(self, request: BinRequest) -> Bins:
        bins = self._box.cut(request)
        loss = "nested intervals were reordered into their p-box"
        return Bins(bins.ranges, bins.masses, bins.rank_order, loss=loss)

    def _of_element(self, of_present: Ints) -> Ints:
        of_element = np.full(len(self.given_masses), -1)
        of_element[self._present] = of_present
        return of_element

    @property
    def _box(self) -> Focal:
        """The p-box of these elements, in rank order (Ferson et al. 2004, §3.7.1)."""
        return self._other_box or self

    @cached_property
    def _other_box(self) -> Focal | None:
        """None if it is its own: a cycle would keep large arrays until the next collection."""
        if (order := self.rank_order) is not None:
            if _rises(order):
                return None
            return Focal(self.ranges[order], self.masses[order], self._moments)
        lo, hi = self.ranges.lo, self.ranges.hi
        if np.all(self.masses == self.masses[0]):
            return Focal(Ranges(np.sort(lo), np.sort(hi)), self.masses, self._moments)
        by_lo, by_hi = np.argsort(lo), np.argsort(hi)
        steps = (*_steps(lo[by_lo], self.masses[by_lo]), *_steps(hi[by_hi], self.masses[by_hi]))
        return Focal.between_steps(*steps, self._moments)

    @cached_property
    def _edges(self) -> Levels:
        return Levels(
            np.append(0.0, running_total(self.masses)),
            np.append(running_total(self.masses[::-1])[::-1], 0.0),
        )

    def _expect(self, values: Floats, toward: float) -> float:
        return weighted_mean(values, self.masses, toward)


class Event(Focal):
    """0 or 1, with an imprecise probability of 1. Between its limits the value is either."""

    binary = True

    def __init__(self, probability: Interval, masses: Floats | None = None) -> None:
        lo, hi = probability
        masses = np.array([1 - hi, hi - lo, lo]) if masses is None else masses
        super().__init__(Ranges.of([0, 0, 1], [0, 1, 1]), masses)
        self.mean = probability
        fails, either, holds = masses
        ends = holds * (either + fails), (holds + either) * fails
        most = 0.25 if lo < 0.5 < hi else max(ends)
        if common_denominator(self.masses):
            least, most = float(round_outward(min(ends), DOWN)), float(round_outward(most, UP))
        else:
            least, most = min(ends) * (1 - RELATIVE_ERROR), min(most * (1 + RELATIVE_ERROR), 0.25)
        self.variance = Interval(least, most)

    @staticmethod
    def failing(chance: Interval) -> Event:
        """From the probability of 0, at its full precision."""
        probability = Interval(float(complement(chance.hi, DOWN)), float(complement(chance.lo, UP)))
        return Event(probability, np.array([chance.lo, chance.width, 1 - chance.hi]))

    @property
    def hides_ties(self) -> bool:
        """A computed probability is an interval only by its rounding."""
        return self.mean.width > 1e-13 * self.mean.hi


def _steps(values: Floats, masses: Floats) -> tuple[Floats, Floats]:
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return values[firsts], np.add.reduceat(masses, firsts)


def _rises(values: np.ndarray) -> bool:
    return bool(np.all(values[1:] >= values[:-1]))
