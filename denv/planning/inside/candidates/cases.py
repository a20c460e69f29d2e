"""A joint distribution of many events, as a short list of cases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.rounding import Floats
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.axes import Bands
from denv.planning.inside.candidates.distributions import Candidate, Drawn
from denv.planning.inside.candidates.members import TOLERANCE, Member, Unverifiable
from denv.planning.witnesses import JointEvents


@dataclass(frozen=True, eq=False)
class Cases(Candidate):
    """Events that are independent within each of a few cases, at the `chances` of that case.

    An event is a variable, or the upper or lower tail of a precise one. Only a decision diagram can
    tell a large formula's probability, so the route's own arithmetic gives the value.
    """

    inputs: tuple[Variable, ...]
    upper: tuple[bool | None, ...]  # None for a variable that is the event itself
    tail_masses: Floats  # the probability that each tail must have; NaN for the others
    masses: Floats
    chances: Floats

    @staticmethod
    def of(offer: JointEvents, places: list[int]) -> Cases:
        """For the offer's events at these places."""
        inputs, upper, tail_masses = [], [], []
        for k in places:
            event, tail = offer.events[k], offer._tails[k]
            inputs.append(variables(event)[0])
            upper.append(tail[1] if tail else None)
            tail_masses.append(_tail_mass(event, *tail) if tail else np.nan)
        chances = offer.chances[:, places]
        return Cases(tuple(inputs), tuple(upper), np.array(tail_masses), offer.masses, chances)

    @property
    def variables(self) -> list[Variable]:
        return list(self.inputs)

    @property
    def has_marginals(self) -> bool:
        if len(set(self.inputs)) < len(self.inputs) or abs(self.masses.sum() - 1) > TOLERANCE:
            return False
        totals = self.masses @ self.chances
        for variable, tail, total in zip(self.inputs, self.tail_masses, totals, strict=True):
            lo, hi = variable.marginal.mean if np.isnan(tail) else (tail, tail)
            if not lo * (1 - TOLERANCE) - 1e-14 <= total <= hi * (1 + TOLERANCE) + 1e-14:
                return False
        return True

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        cases = random.choice(len(self.masses), size, p=self.masses / self.masses.sum())
        drawn = {}
        for variable, upper, chances in zip(self.inputs, self.upper, self.chances.T, strict=True):
            happens = random.random(size) < chances[cases]
            if upper is None:
                drawn[variable] = happens.astype(float)
                continue
            mass, place = float(self.masses @ chances), random.random(size)
            levels = Levels.of(np.where(happens, mass * place, mass + (1 - mass) * place))
            levels = levels.mirrored if upper else levels
            drawn[variable] = variable.marginal.quantiles(levels).middle
        return drawn


def _tail_mass(event: Expression, variable: Variable, upper: bool) -> float:
    """The probability of a threshold on a precise variable, from the variable alone."""
    below = (event.args[0] if upper else event).op
    assert isinstance(below, ops.Below)
    marginal = variable.marginal
    if isinstance(marginal, Focal):
        return float(marginal.masses @ (below.holds(marginal.ranges.lo) != upper))
    axis = Bands.uncut([Member(variable, 0)])
    level = axis.levels_at({variable: [float(below.threshold)]})
    if not len(level):
        raise Unverifiable
    return float((level.above if upper else level.below)[0])
