"""What every candidate offers, and products and mixtures of candidates.

The other kinds are in tables.py, stated.py and cases.py. A candidate claims nothing: `checking/`
tells whether it is real, and what it attains.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from denv.expressions.nodes import Variable
from denv.intervals.rounding import Floats
from denv.knowledge.statement import Statement
from denv.planning.inside.candidates.members import TOLERANCE, Member
from denv_solvers.caching import cached_property

Drawn = dict[Variable, Floats]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A joint distribution of some variables.

    `built_from` holds the user's statements that it meets by the way it was made. The gate takes
    that on trust only for a statement which it has no way to check.
    """

    built_from: frozenset[Statement] = field(default=frozenset(), kw_only=True)

    @property
    def variables(self) -> list[Variable]:
        raise NotImplementedError

    @property
    def has_marginals(self) -> bool:
        """Whether each variable has a distribution that the user allowed it."""
        raise NotImplementedError

    @property
    def members(self) -> dict[Variable, Member]:
        """The variables that follow one of their members exactly."""
        return {}

    @property
    def constants(self) -> set[Variable]:
        """The variables that are known to take one value only."""
        return {v for v, member in self.members.items() if not member.marginal.support.width}

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Product(Candidate):
    """Independent parts, no two of which share a variable."""

    parts: tuple[Candidate, ...]

    @staticmethod
    def of(parts: Sequence[Candidate]) -> Candidate:
        flat: list[Candidate] = []
        for part in parts:
            flat += part.parts if isinstance(part, Product) and not part.built_from else [part]
        return flat[0] if len(flat) == 1 else Product(tuple(flat))

    @cached_property
    def part_of(self) -> dict[Variable, Candidate]:
        part_of: dict[Variable, Candidate] = {}
        for part in self.parts:
            part_of |= dict.fromkeys(part.variables, part)
        return part_of

    @property
    def variables(self) -> list[Variable]:
        return list(self.part_of)

    @property
    def has_marginals(self) -> bool:
        apart = sum(len(part.variables) for part in self.parts) == len(self.part_of)
        return apart and all(part.has_marginals for part in self.parts)

    @property
    def members(self) -> dict[Variable, Member]:
        members: dict[Variable, Member] = {}
        for part in self.parts:
            members |= part.members
        return members

    @property
    def constants(self) -> set[Variable]:
        return set().union(*(part.constants for part in self.parts))

    def holding(self, wanted: Sequence[Variable]) -> list[Candidate]:
        """The parts that hold any of these variables."""
        return list(dict.fromkeys(self.part_of[variable] for variable in wanted))

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        drawn: Drawn = {}
        for part in self.parts:
            drawn |= part.draw(size, random)
        return drawn


@dataclass(frozen=True, eq=False)
class Mixed(Candidate):
    """Each part with the probability of its weight. All have the same variables and marginals."""

    weights: tuple[float, ...]
    parts: tuple[Candidate, ...]

    @property
    def variables(self) -> list[Variable]:
        return self.parts[0].variables

    @property
    def has_marginals(self) -> bool:
        if min(self.weights) <= 0 or abs(sum(self.weights) - 1) > TOLERANCE**2 * len(self.parts):
            return False
        if any(set(part.variables) != set(self.variables) for part in self.parts):
            return False
        # A mixture of two members of a family is no member, but any values inside elements are.
        shared = self.members
        for variable in self.variables:
            marginal = variable.marginal
            if not (variable in shared or marginal.precise or marginal.only_elements):
                return False
        return all(part.has_marginals for part in self.parts)

    @property
    def members(self) -> dict[Variable, Member]:
        shared = self.parts[0].members
        for part in self.parts[1:]:
            own = part.members
            shared = {v: member for v, member in shared.items() if own.get(v) == member}
        return shared

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        chosen = random.choice(len(self.parts), size, p=np.divide(self.weights, sum(self.weights)))
        drawn = {variable: np.empty(size) for variable in self.variables}
        for k in np.unique(chosen):
            rows = np.flatnonzero(chosen == k)
            for variable, values in self.parts[k].draw(len(rows), random).items():
                drawn[variable][rows] = values
        return drawn
