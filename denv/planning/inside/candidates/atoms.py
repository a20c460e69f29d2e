"""The axis of one variable that takes a few given values, as in observed rows or an exact table."""

from __future__ import annotations

import heapq

import numpy as np

from denv.expressions.nodes import Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.marginals.focal import Focal
from denv.planning.inside.candidates.axes import Axis, mid_ranks

_RELATIVE, _ABSOLUTE = 1e-6, 1e-12  # by which a solver's masses may miss an element's


class Atoms(Axis):
    """Rising values with their masses. `homes` are the elements that they stand in, if known."""

    is_exact = True

    def __init__(
        self, variable: Variable, values: Floats, masses: Floats, homes: Ranges | None = None
    ) -> None:
        self.variable, self.values, self.masses, self.homes = variable, values, masses, homes
        self.row_of, self.ranges = np.arange(len(values)), {variable: Ranges.of(values)}

    @staticmethod
    def of(
        variable: Variable, values: Floats, masses: Floats, homes: Ranges | None = None
    ) -> tuple[Atoms, Ints]:
        """From a value and a mass for each cell, the axis and each cell's band."""
        if homes is None:
            distinct, bands = np.unique(values, return_inverse=True)
            return Atoms(variable, distinct, np.bincount(bands, masses)), bands
        keys, bands = np.unique([values, homes.lo, homes.hi], axis=1, return_inverse=True)
        bands = bands.ravel()
        return Atoms(variable, keys[0], np.bincount(bands, masses), Ranges(*keys[1:])), bands

    @property
    def is_real(self) -> bool:
        marginal = self.variable.marginal
        if not isinstance(marginal, Focal) or not (marginal.precise or marginal.only_elements):
            return False
        if not np.isfinite(self.values).all():
            return False
        if marginal.binary and not np.isin(self.values, (0, 1)).all():
            return False
        if self.homes is None and not marginal.precise:
            return _can_be_shared_out(self.values, self.masses, marginal)
        homes = Ranges.of(self.values) if self.homes is None else self.homes
        at_home = np.all((homes.lo <= self.values) & (self.values <= homes.hi))
        return bool(at_home) and _fills_each_element(homes, self.masses, marginal)

    def ranks(self, variable: Variable) -> tuple[Floats, float]:
        return mid_ranks(self.values, self.masses, self.values)

    def in_element(self, variable: Variable, index: int) -> Ranges:
        marginal = variable.marginal
        if not isinstance(marginal, Focal) or (self.homes is None and not marginal.precise):
            return super().in_element(variable, index)
        if not marginal.given_masses[index]:
            return Ranges.of(0).broadcast(len(self))
        element = marginal.ranges[np.count_nonzero(marginal.given_masses[:index])]
        homes = Ranges.of(self.values) if self.homes is None else self.homes
        alike = (homes.lo == element.lo) & (homes.hi == element.hi)
        twins = np.sum((marginal.ranges.lo == element.lo) & (marginal.ranges.hi == element.hi))
        return Ranges.of(alike & (twins == 1), alike)


def _fills_each_element(homes: Ranges, masses: Floats, marginal: Focal) -> bool:
    ends = np.hstack([[homes.lo, homes.hi], [marginal.ranges.lo, marginal.ranges.hi]])
    element_of = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
    count = element_of.max() + 1
    filled = np.bincount(element_of[: len(masses)], masses, count)
    wanted = np.bincount(element_of[len(masses) :], marginal.masses, count)
    return bool(np.allclose(filled, wanted, rtol=_RELATIVE, atol=_ABSOLUTE))


def _can_be_shared_out(values: Floats, masses: Floats, marginal: Focal) -> bool:
    """Whether the elements can supply the rising values: each takes from those that end first."""
    order = np.argsort(marginal.ranges.lo)
    lo, hi, supplies = marginal.ranges.lo[order], marginal.ranges.hi[order], marginal.masses[order]
    begun: list[list[float]] = []  # the end and the unused mass of each element
    following = 0
    for value, mass in zip(values, masses, strict=True):
        while following < len(lo) and lo[following] <= value:
            heapq.heappush(begun, [hi[following], supplies[following]])
            following += 1
        needed = mass
        while begun and needed > 0:
            end, unused = heapq.heappop(begun)
            if end >= value:
                if unused > needed:
                    heapq.heappush(begun, [end, unused - needed])
                needed -= unused
        if needed > _RELATIVE * mass + _ABSOLUTE:
            return False
    return bool(abs(masses.sum() - 1) <= _RELATIVE)
