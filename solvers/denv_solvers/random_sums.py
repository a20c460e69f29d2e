"""An upper bound on the cdf of a sum of a random number of independent terms.

The count lies in one of some ranges [least, most], each with a mass. The first `least` terms are
surely in the sum. Each further one may be left out, so it counts only where it is negative. With f
the Fourier transform of a term Y, and g that of min(Y, 0), the lowest such sum has the transform

    the sum over the ranges of  mass * f^least * g^(most - least).

Terms are moved down to a lattice, which only raises the cdf, but costs up to a step for each. Many
terms are instead rounded up or down at random, keeping their means. By Hoeffding's inequality, n of
those errors add up to more than sqrt(n log(1 / p) / 2) steps with probability at most p, so the sum
is moved down that far.

A transform wraps the lattice round. What passes its top comes in lower down, which raises the cdf
too. What falls below its bottom is limited by Chernoff's inequality, and added.

One lattice cannot both resolve the body and reach far into a heavy tail. So there are several, each
with a cap on the terms and on the count. A high term is lowered to the cap. A term below minus the
cap *escapes*: the sum then counts as below every value. Each lattice gives a bound of its own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from denv_solvers import budget
from denv_solvers.program import Floats

_MOST_TERMS = 2**20  # a greater count escapes, or is lowered to this
_POINTS = 2**17  # of a lattice
_MORE_POINTS, _MANY, _DEEP = 2**19, 30, 1e-6  # for many terms, except in the deepest tail
_GIVEN_UP = 10.0 ** np.arange(-12, 0, 0.5)  # about what each lattice's caps cost, in probability
_FINER = 1.9  # a lattice is worth its transforms if it is this many times as fine
_RARE = 1e-13  # the probability of passing an end of a lattice, or of Hoeffding's limit
_RATES = np.geomspace(1e-5, 300, 60)  # tried in Chernoff's inequality, for a cap of 1
_GROUPS = 1000  # of a term's values, for that inequality
_LARGEST = 1e200  # sums of such values, and the steps for their reciprocals, stay in the floats
_NEGLIGIBLE = 1e-15  # a frequency that is damped this much adds less than rounding
# A transform errs by under 2e-14 at each frequency. A power multiplies that by the count, and the
# cdf sums it with weights that total under 15. The rest covers the masses' own rounding.
_ROUNDING_PER_TERM = 1e-12
_ROUNDING = 3e-11  # of the inverse transform and of the running total


@dataclass(frozen=True, eq=False)
class Counts:
    """Ranges of whole numbers with their masses, in rising order of `least`."""

    least: Floats
    most: Floats
    masses: Floats

    def exceeded_with(self, probability: float) -> float:
        order = np.argsort(-self.most)
        return _first_past(self.most[order], self.masses[order], probability)


def random_sum(counts: Counts, values: Floats, masses: Floats) -> list[tuple[Floats, Floats]]:
    """Bounds, each as rising values from -inf and a limit on the cdf from each to the next.

    A term is no lower than a variable that takes these rising `values` with these `masses`.
    """
    if values[0] >= 0 or values[-1] <= 0:  # with one sign, one end of each range is the worst
        worst, places = np.unique(
            counts.least if values[0] >= 0 else counts.most, return_inverse=True
        )
        counts = Counts(worst, worst, np.bincount(places, counts.masses))
    typical = min(max(counts.exceeded_with(0.5), 1), _MOST_TERMS)
    bounds, blur = [], math.inf
    for given_up in _GIVEN_UP:
        budget.stop_if_late()
        lattice = _Lattice(counts, values, masses, given_up, typical)
        if lattice.blur * (_FINER if given_up >= _DEEP else _FINER**3) <= blur:
            bounds.append(lattice.cdf())
            blur = lattice.blur
    return bounds


class _Lattice:
    """The capped terms and counts, and a lattice that holds nearly all of their sum."""

    def __init__(
        self, counts: Counts, values: Floats, masses: Floats, given_up: float, typical: float
    ) -> None:
        sizes = np.abs(values)
        order = np.argsort(-sizes)
        cap = _first_past(sizes[order], masses[order], given_up / typical)
        cap = min(cap, sizes[np.isfinite(sizes)].max(initial=0))
        self._cap = float(np.clip(cap, 1 / _LARGEST, _LARGEST))
        kept = values >= -self._cap
        self._values, self._masses = np.minimum(values[kept], self._cap), masses[kept]

        # A short tail of counts is cheap to keep whole, so the cap is generous.
        most = min(2 * counts.exceeded_with(given_up), counts.exceeded_with(_RARE), _MOST_TERMS)
        kept = (counts.most <= most) | (values[0] >= 0)
        kept &= np.cumsum(counts.masses) > _RARE  # the lowest counts cost the most work
        ends = (np.minimum(end[kept], most) for end in (counts.least, counts.most))
        self._counts = Counts(next(ends), next(ends), counts.masses[kept])
        most = self._counts.most.max(initial=0)

        self._is_empty = not (len(self._values) and kept.any())
        bottom, top = (0.0, 0.0) if self._is_empty else (-self._reach(-1), self._reach(1))
        # How many steps rounding may move the sum: at random, or else by always going down.
        self._drift = math.ceil(math.sqrt(most * math.log(1 / _RARE) / 2))
        self._at_random = self._drift < typical or most > _POINTS / 4
        self._points = _MORE_POINTS if typical >= _MANY and given_up >= _DEEP else _POINTS
        margin = self._drift if self._at_random else int(most)
        # A power of two keeps the lattice exact, and whole numbers on it.
        self.step = _power_of_two(max(top - bottom, self._cap) / (self._points - 2 * margin - 2))
        self._first = math.floor(bottom / self.step) - margin
        self.blur = self.step * (self._drift if self._at_random else typical)  # of the sum

    def cdf(self) -> tuple[Floats, Floats]:
        if self._is_empty:
            return np.array([-np.inf]), np.ones(1)
        is_exact = not np.any(np.mod(self._values, self.step))
        shift = self._drift if self._at_random and not is_exact else 0
        values = self.step * (self._first - shift + np.arange(self._points))
        counts, transform = self._counts, self._transform()
        masses = np.roll(fft.irfft(transform, self._points), -self._first)
        # A sum of no terms is 0, with no rounding.
        nothing = float(counts.masses[counts.most == 0].sum())
        levels = np.cumsum(masses, dtype=np.longdouble).astype(float) + nothing * (values >= 0)
        escaped = max(1 - nothing - transform[0].real, 0) + 3 * _RARE
        escaped += _ROUNDING + _ROUNDING_PER_TERM * float(counts.masses @ counts.most)
        levels = np.maximum.accumulate(escaped + np.append(0, levels))
        return np.append(-np.inf, values), np.minimum(levels, 1)

    def _transform(self) -> np.ndarray:
        """Of the sums that may have terms. As the count rises, ever fewer frequencies are left."""
        counts, sure = self._counts, self._of_term(self._values)
        has_optional = np.any(counts.most > counts.least)
        optional = self._of_term(np.minimum(self._values, 0)) if has_optional else sure
        total, alive = np.zeros(len(sure), complex), np.arange(len(sure))
        partial, power, reached = total.copy(), np.ones(len(sure), complex), 0
        for index in np.flatnonzero(counts.most > 0):
            least, most = int(counts.least[index]), int(counts.most[index])
            if least > reached:
                power *= sure if least == reached + 1 else sure ** (least - reached)
                reached = least
            if index % 8 == 0 and not (left := np.abs(power) > _NEGLIGIBLE).all():
                total[alive] = partial
                alive, partial, power = alive[left], partial[left], power[left]
                sure, optional = sure[left], optional[left]
            term = power if most == least else power * optional ** (most - least)
            partial += counts.masses[index] * term
        total[alive] = partial
        return total

    def _of_term(self, values: Floats) -> np.ndarray:
        places = np.floor(values / self.step)
        places -= places * self.step > values  # a quotient that underflowed
        upward = self._masses * (values / self.step - places) * self._at_random
        on_lattice = np.zeros(self._points)
        for place, masses in ((places, self._masses - upward), (places + 1, upward)):
            wrapped = np.mod(place, self._points).astype(np.intp)
            on_lattice += np.bincount(wrapped, masses, self._points)
        return fft.rfft(on_lattice)

    def _reach(self, sign: int) -> float:
        """A value that sign * sum passes with probability at most `_RARE`.

        For any rate r > 0, P(S >= s) <= E exp(r S) / exp(r s).
        """
        starts = np.arange(0, len(self._values), math.ceil(len(self._values) / _GROUPS))
        masses = np.add.reduceat(self._masses, starts)
        outermost = (np.maximum if sign > 0 else np.minimum).reduceat(self._values, starts)
        sure, optional = (
            special.logsumexp(np.outer(sign * _RATES, values / self._cap), axis=1, b=masses)
            for values in (outermost, np.minimum(outermost, 0))
        )
        counts = self._counts
        exponents = np.outer(sure, counts.least) + np.outer(optional, counts.most - counts.least)
        log_means = special.logsumexp(exponents, axis=1, b=counts.masses)
        return self._cap * float(np.min((log_means - math.log(_RARE / 2)) / _RATES))


def _first_past(values: Floats, masses: Floats, probability: float) -> float:
    """The first value at which the running total of the masses passes the probability."""
    return float(values[np.searchsorted(np.cumsum(masses)[:-1], probability, "right")])


def _power_of_two(at_least: float) -> float:
    return float(2.0 ** math.ceil(math.log2(at_least)))
