"""One copula for three or more variables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from denv.intervals.scalar import Interval
from denv.knowledge.ranks import AboutRanks, edges_of
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Needs, Restriction
from denv.knowledge.statements.copula_contract import Copula
from denv.knowledge.statements.elliptical_copulas import Elliptical
from denv.knowledge.statements.pair_copula import HasCopula
from denv.knowledge.statistics.rank_limits import ANGLE_BINS
from denv.knowledge.wording import listed
from denv.tableaux.axes import Axis, BinsOf, along, refuse_too_many
from denv_solvers.caching import cached_property

_MOST_TABLED = 4  # variables; with more, a tableau has too few bins for each
_FEWEST_BINS = 24  # for a covariance; with fewer it would say little
_PAIR_ROW_BINS = 10  # every pair has a row for each of its cells


@dataclass(frozen=True, eq=False, repr=False)
class JointCopula(AboutRanks):
    """The ranks of all its expressions follow the family, and so those of each pair do."""

    family: Copula

    def describe(self) -> str:
        return f"The ranks of {listed(self.expressions)} follow the copula given by {self.family}."

    @property
    def settles(self) -> bool:
        """The elliptical families have no closed form, and are left to a route of their own."""
        closed = self.family.exact and not isinstance(self.family, Elliptical)
        return closed and len(self.expressions) <= _MOST_TABLED

    def among(self, varying: tuple[bool, ...]) -> Any:
        chosen = [at for at, varies in enumerate(varying) if varies]
        if len(chosen) < 3:
            return self.pair(*chosen) if len(chosen) == 2 else None
        return self if all(varying) else replace(self, **self._of(chosen))

    def pair(self, i: int, j: int) -> HasCopula:
        """What it says of two of its expressions."""
        if (i, j) not in self._pairs:
            # All the pairs' covariances together cost about as much as three would alone.
            bins = max(min(3 * ANGLE_BINS // len(self.expressions), ANGLE_BINS), _FEWEST_BINS)
            own = self._of([i, j])
            self._pairs[i, j] = HasCopula(self.text, source=self.origin, moment_bins=bins, **own)
        return self._pairs[i, j]

    def implies(self, statistic: Any) -> Interval | None:
        places = sorted({self._places.get(each, -1) for each in statistic.expressions})
        return (
            self.pair(*places).implies(statistic) if len(places) == 2 and places[0] >= 0 else None
        )

    def needs(self) -> Needs:
        return Needs(ranked=self.expressions, bins=None if self.settles else _PAIR_ROW_BINS)

    def table(self, bins_of: BinsOf) -> Axis:
        orders, margins = zip(*self.ranked(bins_of), strict=True)
        refuse_too_many(int(np.prod([len(each) for each in margins], dtype=float)))
        masses = self.family.joint_cdf([edges_of(each).below for each in margins])
        assert masses is not None
        count = masses.ndim
        for axis in range(count):
            masses = np.diff(masses, axis=axis)
        # A mass is a signed sum of the values at its cell's corners.
        errors = 2**count * self.family.error + np.maximum(-masses, 0)
        bins = {
            variable: np.broadcast_to(along(order, at, count), masses.shape).ravel()
            for at, (variable, order) in enumerate(zip(self.variables, orders, strict=True))
        }
        return Axis(bins, np.maximum(masses, 1e-300).ravel(), errors.ravel())

    def restrict(self, context: RowContext) -> Restriction:
        if self.settles:
            return super().restrict(context)
        pairs = combinations(range(len(self.expressions)), 2)
        rows = [row for i, j in pairs for row in self.pair(i, j).restrict(context).alternatives[0]]
        return Restriction([rows], "only the copulas of its pairs were used")

    def _of(self, chosen: list[int]) -> dict[str, Any]:
        return {
            "expressions": tuple(self.expressions[at] for at in chosen),
            "reversed_": tuple(self.reversed_[at] for at in chosen),
            "family": self.family.among(chosen),
        }

    @cached_property
    def _pairs(self) -> dict[tuple[int, int], HasCopula]:
        return {}

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {each: at for at, each in enumerate(self.expressions)}
