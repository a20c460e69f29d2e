"""Precise distributions that an input may truly have."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from denv.expressions.nodes import Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.base import Marginal
from denv.marginals.box import NO_MOMENTS, Box, Fuzzy
from denv.marginals.compound import Compound
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.marginals.truncating import Enclosing
from denv_solvers.caching import cached_property

TOLERANCE = 1e-7  # how far a statement or a margin may be missed, as a share of its scale
_FAR = 1e6  # how far out a value goes in an unbounded element, in units of the finite ends
_SHARES = 0.5, 0.0, 1.0  # of the way across a p-box, at which its members lie
_PROBES = Levels.of([1e-15, 0.5, 1 - 1e-15])


class Unverifiable(Exception):
    """A search cannot show that its distribution would fit the inputs and the statements."""


@dataclass(frozen=True)
class Member:
    """One of a variable's `members`, named by its place so that it can be pickled."""

    variable: Variable
    index: int

    @cached_property
    def marginal(self) -> Marginal:
        return members(self.variable.marginal)[self.index]

    def quantiles(self, levels: Levels) -> Ranges:
        return self.marginal.quantiles(levels)

    def __getstate__(self) -> dict[str, object]:
        return {"variable": self.variable, "index": self.index}


def members(marginal: Marginal) -> list[Marginal]:
    """A few distributions in the set, a central one first. None is listed unless it is sure."""
    if marginal.precise:
        return [marginal]
    if isinstance(marginal, Fuzzy):
        return members(marginal.at_level(0.0))
    if isinstance(marginal, Compound):
        return marginal.sums_of(members)
    if isinstance(marginal, Box) and marginal.members:
        return marginal.members()
    if isinstance(marginal, Box) and marginal.moments == NO_MOMENTS:
        curves = (_AcrossBox(marginal, share) for share in _SHARES)
        return [curve for curve in curves if curve.quantiles(_PROBES).bounded]
    if not isinstance(marginal, Focal):
        return []
    if marginal.only_elements:
        return [_across_elements(marginal, share) for share in _SHARES]
    if isinstance(marginal, Enclosing) and marginal.real_ends:
        return [_across_elements(marginal, share) for share in marginal.real_ends]
    return [marginal] if marginal.draws_one_value else []


def points_in(marginal: Focal, shares: tuple[float, ...], named: tuple[float, ...] = ()) -> Floats:
    """For each element, values at these shares of its width, then those nearest to the `named`."""
    lo, hi = finite_ends(marginal.ranges, named)
    lo, hi = lo[:, None], hi[:, None]
    if marginal.classes:  # a shared edge belongs to only one class
        lo, hi = np.nextafter(lo, hi), np.nextafter(hi, lo)
    across = lo * (1 - np.array(shares)) + hi * np.array(shares)
    values = np.clip(np.hstack([across, np.tile(named, (len(lo), 1))]), lo, hi)
    return np.rint(values) if marginal.binary else values


def finite_ends(ranges: Ranges, named: tuple[float, ...] = ()) -> tuple[Floats, Floats]:
    """With each infinite end moved to far beyond the finite ones and the `named` values."""
    sizes = np.abs(np.concatenate([ranges.lo, ranges.hi, named]))
    far = _FAR * sizes[np.isfinite(sizes)].max(initial=1)
    return np.maximum(ranges.lo, -far), np.minimum(ranges.hi, far)


def _across_elements(marginal: Focal, share: float) -> Focal:
    """Its elements keep their places, which `joint` and `x.bin(k)` name."""
    placed = np.zeros(len(marginal.given_masses))
    placed[marginal.given_masses > 0] = points_in(marginal, (share,))[:, 0]
    member = Focal(Ranges.of(placed), marginal.given_masses)
    member.binary = marginal.binary
    return member


class _AcrossBox(Box):
    """The distribution whose quantiles lie a fixed share of the way across a p-box."""

    precise = True

    def __init__(self, box: Box, share: float) -> None:
        def quantiles(levels: Levels) -> Ranges:
            edges = box.quantiles(levels)
            ends = ((1 - share, edges.lo), (share, edges.hi))
            with np.errstate(invalid="ignore"):
                values = Ranges.of(sum(weight * end for weight, end in ends if weight))
            return values.unknown_where(np.isnan(values.lo))

        super().__init__(quantiles, steps=box.steps)
