"""Joint distributions of events that attain a bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Expression, Variable
from denv.intervals.rounding import Floats
from denv.marginals.levels import Levels
from denv.planning.routes.events.chances import Chance
from denv.tableaux.samples import Samples, Seed, generator


@dataclass(frozen=True, eq=False)
class JointEvents:
    """A joint distribution of events, as a short list of cases.

    Attributes
    ----------
    events : list of Expression
        The events, and the thresholds that act as events.
    masses : numpy.ndarray
        The probability of each case.
    chances : numpy.ndarray
        A row for each case and a column for each event: 1 if it happens, and 0 if not. A value
        between them is a probability, and the event is then independent of the others in that case.
    attained : float
        The value of the statistic under this distribution.
    """

    events: list[Expression]
    masses: Floats
    chances: Floats
    attained: float
    _output: Expression = field(repr=False)
    _tails: list[tuple[Variable, bool] | None] = field(repr=False)

    @staticmethod
    def of(
        output: Expression, events: Sequence[Chance], masses: Floats, chances: Floats, value: float
    ) -> JointEvents | None:
        """None unless each event is a variable, or a tail of a precise one, free of statements."""
        plain = (isinstance(each.condition, Variable) or each.tail for each in events)
        if not all(plain) or any(each.used for each in events):
            return None
        conditions, tails = [each.condition for each in events], [each.tail for each in events]
        return JointEvents(conditions, masses, chances, value, output, tails)

    def sample(self, size: int = 10_000, seed: Seed = 0) -> Samples:
        """Random draws of the inputs, and of the condition that was asked about.

        Parameters
        ----------
        size : int, default 10000
            The number of draws.
        seed : int, numpy.random.Generator or None, default 0
            The same number gives the same draws, and None gives new ones each time.

        Returns
        -------
        Samples

        Raises
        ------
        LimitError
            If the draws would be too many to hold.
        """
        random = generator(size, seed, len(self.events))
        cases = random.choice(len(self.masses), size, p=self.masses)
        inputs = {}
        for event, tail, chances in zip(self.events, self._tails, self.chances.T, strict=True):
            happens = random.random(size) < chances[cases]
            if isinstance(event, Variable):
                inputs[event] = happens.astype(float)
            elif tail:
                variable, upper = tail
                mass, place = float(self.masses @ chances), random.random(size)
                levels = Levels.of(np.where(happens, mass * place, mass + (1 - mass) * place))
                found = variable.marginal.quantiles(levels.mirrored if upper else levels)
                inputs[variable] = found.middle
        return Samples.of(self._output, inputs, size)


@dataclass(frozen=True, eq=False)
class IndependentEvents:
    """The probability of each event at which independence attains a bound."""

    probabilities: dict[Expression, float]
    attained: float
    _joint: JointEvents | None = field(default=None, repr=False)

    def sample(self, size: int = 10_000, seed: Seed = 0) -> Samples:
        """Random draws of the inputs, and of the condition that was asked about.

        Parameters
        ----------
        size : int, default 10000
            The number of draws.
        seed : int, numpy.random.Generator or None, default 0
            The same number gives the same draws, and None gives new ones each time.

        Returns
        -------
        Samples

        Raises
        ------
        InputError
            If some event is neither an input nor a threshold on a precise input.
        LimitError
            If the draws would be too many to hold.
        """
        if self._joint is None:
            raise InputError("this witness gives only the probabilities of parts solved alone")
        return self._joint.sample(size, seed)
