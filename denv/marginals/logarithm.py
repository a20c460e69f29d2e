"""The marginal of the logarithm of a positive variable."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals.base import BinRequest, Bins, Marginal
from denv.marginals.levels import Levels


class Logarithm(Marginal):
    """It has the variable's own bins, in the same order, so ranks and independence carry over."""

    def __init__(self, base: Marginal) -> None:
        self._base = base
        self.inherit(base)
        self.size, self.atomless = base.size, base.atomless
        self.precise = base.precise and base.atomless  # the logarithm of an atom is rounded
        self.key = ("log", base.key or base)

    def cut(self, request: BinRequest) -> Bins:
        with np.errstate(over="ignore"):
            edges = tuple(float(edge) for edge in np.exp(request.edges) if 0 < edge < np.inf)
        bins = self._base.cut(replace(request, edges=edges))
        return Bins(
            functions.log(bins.ranges),
            bins.masses,
            bins.rank_order,
            atomless=bins.atomless,
            disjoint=bins.disjoint and bins.atomless,
            of_element=bins.of_element,
            loss=bins.loss,
        )

    def quantiles(self, levels: Levels) -> Ranges:
        return functions.log(self._base.quantiles(levels))

    @property
    def mean(self) -> Interval:
        """Jensen's inequality sets the upper end."""
        return functions.log(Ranges.of(self._base.support.lo, self._base.mean.hi)).interval()

    @property
    def variance(self) -> Interval:
        return Interval(0, self.support.width**2)

    @property
    def jumps(self) -> Levels:
        return self._base.jumps

    @property
    def has_overall_facts(self) -> bool:
        return self._base.has_overall_facts and not self._base.precise

    @property
    def repeats_values(self) -> bool:
        return self._base.repeats_values
