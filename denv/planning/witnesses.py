"""What has passed the gate, and the shapes other than a tableau in which users see it.

A route offers one of those shapes. It can be sampled once the gate has passed it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from denv.expressions.nodes import Expression, Variable
from denv.intervals.rounding import Floats, Ints
from denv.planning.contracts import Attained
from denv.tableaux.samples import Sampler, Samples, Seed

_MOST_ROWS, _MOST_COLUMNS = 10, 8  # of a printout
_ROUNDING = 1e-15  # a chance that is only what is left of a subtraction
_RANKS = np.array([0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])  # at which terms are shown


@dataclass(frozen=True, eq=False)
class Verified(Attained):
    """A `witness` that passed the gate, which is a candidate, and the value that it reaches."""

    shape: object = None  # the object that a route offered it as, which is how users see it
    # Where parameters were fixed: their values, and the user's variable for each that was remade.
    parameters: Mapping[Variable, float] = field(default_factory=dict)
    originals: Mapping[Variable, Variable] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Witness:
    """A real joint distribution of the inputs, which comes near one end of an answer."""

    _sampler: Sampler | None = field(default=None, kw_only=True)

    def sample(self, size: int = 10_000, seed: Seed = 0) -> Samples:
        """Random draws of the inputs, and of the result.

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
        assert self._sampler is not None, "only what has passed the gate reaches a user"
        return self._sampler.samples(size, seed)


@dataclass(frozen=True, eq=False, repr=False)
class Rearrangement(Witness):
    """Equally likely scenarios for a sum's terms, which fill one tail of probability `mass`.

    Row k of `values` is a scenario, with a column for each of `terms`, weights included. However
    the rest of the probability is arranged, the sum is at least `attained` (in the lower tail, at
    most) with probability `mass`.
    """

    terms: tuple[Expression, ...]
    values: Floats
    mass: float
    attained: float
    _sign: int = 1  # of the sum's tail
    _falling: tuple[bool, ...] = ()  # whether each term's weight is negative

    def __repr__(self) -> str:
        caption = (
            f"Rearrangement of {len(self.values)} equally likely scenarios: the result is at "
            f"{'least' if self._sign > 0 else 'most'} {self.attained:.6g} with probability "
            f"{self.mass:.6g}"
        )
        count = len(self.values)
        rows = np.unique(np.linspace(0, count - 1, _MOST_ROWS).astype(int))
        masses = np.full(len(rows), self.mass / count)
        return _listing(caption, self.terms, self.values, rows, "p", masses)


@dataclass(frozen=True, eq=False, repr=False)
class InStep(Witness):
    """A joint distribution in which the terms are all at the same rank.

    Row k of `values` is a band of rank with probability `masses[k]`. It has a value from that band
    for each of `terms`, weights included. The statistic is then `attained`, or further out.
    """

    terms: tuple[Expression, ...]
    values: Floats
    masses: Floats
    attained: float
    _falling: tuple[bool, ...] = ()  # whether each term's weight is negative

    def __repr__(self) -> str:
        caption = f"Terms that rise in perfect step, attaining {self.attained:.6g}"
        if len(self.masses) <= _MOST_ROWS:
            rows = np.arange(len(self.masses))
            return _listing(caption, self.terms, self.values, rows, "p", self.masses)
        rows = np.searchsorted(np.cumsum(self.masses)[:-1], _RANKS)
        return _listing(caption, self.terms, self.values, rows, "rank", _RANKS)


@dataclass(frozen=True, eq=False, repr=False)
class JointEvents(Witness):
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
    # For an event that is a threshold: its variable, and whether it is the upper tail.
    _tails: tuple[tuple[Variable, bool] | None, ...] = ()

    def __repr__(self) -> str:
        likeliest = np.argsort(-self.masses, kind="stable")
        lines = [
            f"Events in {len(self.masses):,} cases, attaining {self.attained:.6g}",
            f"{'p':<9} │ events that happen, with their chance if they are not sure to",
        ]
        for case in likeliest[:_MOST_ROWS]:
            lines.append(f"{self.masses[case]:<9.4g} │ {self._happening(case)}")
        if len(rest := likeliest[_MOST_ROWS:]):
            lines.append(f"{self.masses[rest].sum():<9.4g} │ … {len(rest):,} more cases")
        return "\n".join(lines)

    def _happening(self, case: int) -> str:
        chances, names = self.chances[case], []
        possible = np.flatnonzero(chances > _ROUNDING)
        for k in possible[np.argsort(-chances[possible], kind="stable")][:_MOST_COLUMNS]:
            chance = f"{chances[k]:.4g}"
            names.append(f"{self.events[k]}" + f" ({chance})" * (chance != "1"))
        more = len(possible) - len(names)
        return ", ".join(names) + f" and {more:,} more" * (more > 0) or "none"


@dataclass(frozen=True, eq=False, repr=False)
class IndependentEvents(Witness):
    """The probability of each event at which independence attains a bound."""

    probabilities: dict[Expression, float]
    attained: float
    _joint: JointEvents | None = None

    def __repr__(self) -> str:
        lines = [f"Independent events, attaining {self.attained:.6g}"]
        for event, chance in list(self.probabilities.items())[: 2 * _MOST_ROWS]:
            lines.append(f"P({event}) = {chance:.6g}")
        if (more := len(self.probabilities) - 2 * _MOST_ROWS) > 0:
            lines.append(f"… and {more:,} more")
        return "\n".join(lines)


def _listing(
    caption: str, names: Sequence[Expression], values: Floats, rows: Ints, label: str, last: Floats
) -> str:
    """Some `rows` of the values, with a `last` column under this `label`."""
    more = ["…"] * (len(names) > _MOST_COLUMNS)
    table = [[*map(str, names[:_MOST_COLUMNS]), *more, label]]
    for row, number in zip(values[rows, :_MOST_COLUMNS], last, strict=True):
        table.append([*(f"{x:.4g}" for x in row), *more, f"{number:.4g}"])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [" │ ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    if len(values) > len(rows):
        lines.append(f"({len(rows)} of {len(values):,} rows)")
    return "\n".join([caption, *lines])
