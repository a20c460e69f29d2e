"""SciPy's discrete laws as atoms.

A law is only ever asked about whole numbers, before its shift: between them, some of SciPy's
functions interpolate and others give NaN.
"""

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.probability import running_total
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import BinRequest, Bins, Moments
from denv.marginals.box import Box
from denv.marginals.continuous import Function, Law
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels

_FEW_ATOMS = 10_000  # listing this many is quicker than searching for the likely ones
_LONGEST_REACH = 2**18  # from the centre, so that the atoms take a few megabytes at most
_NEGLIGIBLE_TAIL = 1e-14  # a tail found as 1 - cdf is noise below this
_HEAVIEST_TAIL = 0.01  # a heavier one is better cut at its quantiles than kept as one element
_LEAST_MASS = 1e-300  # an atom or a tail whose mass underflows must still count as possible
_LARGEST_WHOLE = 2.0**53  # past that, floats skip whole numbers
_BODY_STARTS = 1e-5  # farther out the pmf is the better, since a cdf's series may be cut short
_AGREEMENT = 1e-13  # of a pmf's sums with the cdf, when both are good to rounding


def atoms(law: Law, support: Interval, shift: float, summed: bool) -> Focal | None:
    """The likely atoms and one element for each tail, or None if there are too many to list.

    `law.density` is the pmf. `summed` says that SciPy adds it up to find the cdf, so that neither
    the cdf far out nor the quantiles can be afforded.
    """
    first, last = support if support.width <= _FEW_ATOMS else _bulk(law, support, summed)
    if not np.isfinite(last - first):  # SciPy could not find the median
        return None
    below = _at(law.cdf, first - 1) if support.lo < first else 0.0
    above = _at(law.survival, last) if last < support.hi else 0.0
    if not summed and not below + above <= _HEAVIEST_TAIL:
        return None
    values = np.arange(first, last + 1)
    masses = np.maximum(np.r_[below, _masses(law, values, below), above], _LEAST_MASS)
    masses[[0, -1]] *= [support.lo < first, last < support.hi]
    lo = np.concatenate([[support.lo], values, [last + 1]])
    hi = np.concatenate([[first - 1], values, [support.hi]])
    return Focal(Ranges(lo + shift, hi + shift), masses / masses.sum())


class ManyAtoms(Box):
    """A law with too many atoms to list. Its bins are runs of whole numbers, before the shift."""

    def __init__(self, law: Law, shift: float, moments: Moments) -> None:
        super().__init__(self.quantiles, moments)
        self._law, self._shift = law, shift

    def quantiles(self, levels: Levels) -> Ranges:
        """They are whole numbers, which need no allowance for rounding."""
        ends = self._law.quantiles(levels)
        return Ranges(np.rint(ends.lo), np.rint(ends.hi)) + Ranges.of(self._shift)

    @property
    def draws_one_value(self) -> bool:
        return True

    def cut(self, request: BinRequest) -> Bins:
        """The atoms on each side of a named value end their runs, so its probability is exact."""
        first, last = self._law.quantiles(Levels.of([0, 1])).lo
        named = np.floor(np.array(request.edges) - self._shift)
        wanted = np.rint(self._law.quantiles(self.grid(request)).middle)
        ends = np.unique(np.concatenate([wanted, named - 1, named, named + 1]))
        ends = ends[(first <= ends) & (ends < last) & (np.abs(ends) < _LARGEST_WHOLE)]
        levels = Levels.joined(Levels.of(0), self._law.levels(ends), Levels.of(1))
        if not np.all(levels.masses >= 0):
            return super().cut(request)  # the cdf failed somewhere
        runs = Ranges(np.append(first, ends + 1), np.append(ends, last))
        return Bins(
            Ranges(runs.lo + self._shift, runs.hi + self._shift),
            np.maximum(levels.masses, _LEAST_MASS),
            rank_order=np.arange(len(ends) + 1),
            disjoint=True,
        )


def _masses(law: Law, values: Floats, below: float) -> Floats:
    """The pmf, but in the body the steps of the cdf if large parameters cost the pmf digits."""
    masses = law.density(values)
    totals = below + running_total(masses)
    probes = np.searchsorted(totals[:-1], [0.25, 0.5, 0.75])
    probes = probes[probes < len(values) - 1]
    if not np.any(np.abs(totals[probes] - law.cdf(values[probes])) > _AGREEMENT):
        return masses
    body = np.flatnonzero((totals > _BODY_STARTS) & (totals < 1 - _BODY_STARTS))
    if len(body):
        edges = values[body[0]] - 1 + np.arange(len(body) + 1)
        masses[body] = Levels(law.cdf(edges), law.survival(edges)).masses
    return masses


def _bulk(law: Law, support: Interval, summed: bool) -> tuple[float, float]:
    """Atoms outside which little mass lies, found by doubling: deep quantiles can take forever."""
    centre = support.lo if summed else _at(law.quantile, 0.5)
    ends = []
    for sign, tail, end in ((-1, law.cdf, support.lo), (1, law.survival, support.hi)):
        step, room = 1, min(abs(end - centre), _LONGEST_REACH)
        while step < room and _at(tail, centre + sign * step) > _NEGLIGIBLE_TAIL:
            step *= 2
        ends.append(centre + sign * min(step, room))
    return ends[0], ends[1]


def _at(function: Function, value: float) -> float:
    return float(function(np.array([value]))[0])
