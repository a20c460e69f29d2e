"""What an input may be pinched to: one of its distributions, or one of its values."""

from __future__ import annotations

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals.base import Marginal
from denv.marginals.box import Box
from denv.marginals.focal import Event, Focal
from denv.marginals.levels import Levels

Described = list[tuple[str, Marginal]]  # the nominal one comes first


def members(marginal: Marginal) -> Described:
    """Precise distributions that the input could have: a central one, then extreme ones."""
    marginal = marginal.at_level(0.0)
    if marginal.precise:
        return [("itself", marginal)]
    if marginal.binary:
        lo, hi = marginal.mean
        chances = dict.fromkeys([(lo + hi) / 2, lo, hi])
        return [(f"probability {p:.4g}", Event(Interval(p, p))) for p in chances]
    if isinstance(marginal, Box) and marginal.members:
        return [("its central parameters", member) for member in marginal.members()]
    if marginal.size == 1:
        return _constants([marginal.quantiles(Levels.of([0.5])).middle[0], *marginal.support])
    return [
        ("the middle of its bounds", _between_bounds(marginal, share)) for share in (0.5, 0.0, 1.0)
    ]


def held_values(member: Marginal) -> Described:
    """A precise distribution's median, then its 5% and 95% points."""
    found = member.quantiles(Levels.of([0.5, 0.05, 0.95]))
    if member.binary:
        return [(f"probability {p:g}", Event(Interval(p, p))) for p in dict.fromkeys(found.lo)]
    return _constants(found.middle.tolist())


def _constants(values: list[float]) -> Described:
    return [(f"{p:.4g}", Focal(Ranges.of([p]), np.ones(1))) for p in values if np.isfinite(p)]


def _between_bounds(marginal: Marginal, share: float) -> Marginal:
    def curve(ranges: Ranges) -> Ranges:
        lo, hi = (np.where(np.isfinite(end), end, ranges.middle) for end in (ranges.lo, ranges.hi))
        return Ranges.of(lo + share * (hi - lo))

    if isinstance(marginal, Focal):
        return Focal(curve(marginal.ranges), marginal.masses)
    return Box(
        lambda at: curve(marginal.quantiles(Levels(*np.clip([at.below, at.above], 1e-9, 1 - 1e-9))))
    )
