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
        curves = (_AcrossBox(marginal, share) for share in (0.5, 0.0, 1.0))
        return [curve for curve in curves if curve.quantiles(_PROBES).bounded]
    if not isinstance(marginal, Focal):
        return []
    if marginal.only_elements:
        return [_at_points(marginal, values) for values in points(marginal, (0.5, 0.0, 1.0)).T]
    if isinstance(marginal, Enclosing) and marginal.real_ends:
        return [_at_points(marginal, values) for values in points(marginal, marginal.real_ends).T]
    return [marginal] if marginal.draws_one_value else []


def points(marginal: Focal, shares: tuple[float, ...], named: tuple[float, ...] = ()) -> Floats:
    """For each element, values at these shares of its width, then those nearest to the `named`."""
    lo, hi = marginal.ranges.lo, marginal.ranges.hi
    ends = np.abs(np.concatenate([lo, hi, named]))
    far = _FAR * ends[np.isfinite(ends)].max(initial=1)
    lo, hi = np.maximum(lo, -far)[:, None], np.minimum(hi, far)[:, None]
    if marginal.classes:  # a shared edge belongs to only one class
        lo, hi = np.nextafter(lo, hi), np.nextafter(hi, lo)
    across = lo * (1 - np.array(shares)) + hi * np.array(shares)
    values = np.clip(np.hstack([across, np.tile(named, (len(lo), 1))]), lo, hi)
    return np.rint(values) if marginal.binary else values


def _at_points(marginal: Focal, values: Floats) -> Focal:
    """Its elements keep their places, which `joint` and `x.bin(k)` name."""
    placed = np.zeros(len(marginal.given_masses))
    placed[marginal.given_masses > 0] = values
    member = Focal(Ranges.of(placed), marginal.given_masses)
    member.binary = marginal.binary
    return member


class _AcrossBox(Box):
    """The distribution whose quantiles lie a fixed share of the way across a p-box."""

    precise = True

    def __init__(self, box: Box, share: float) -> None:
        def quantiles(levels: Levels) -> Ranges:
            found = box.quantiles(levels)
            ends = ((1 - share, found.lo), (share, found.hi))
            with np.errstate(invalid="ignore"):
                values = Ranges.of(sum(weight * end for weight, end in ends if weight))
            return values.unknown_where(np.isnan(values.lo))

        super().__init__(quantiles, steps=box.steps)
