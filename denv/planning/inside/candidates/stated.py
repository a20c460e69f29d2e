"""The distribution that one statement gives in full."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from denv.expressions.nodes import Variable
from denv.intervals.rounding import Floats
from denv.knowledge.statement import Statement
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.pair_copula import HasCopula
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.distributions import Candidate, Drawn
from denv.planning.inside.candidates.members import Member
from denv.planning.inside.candidates.tables import CellTable
from denv.tableaux.samples import within

_RAREST_RANK = 1e-16  # a draw stays this far inside (0, 1), so that its value is finite


@dataclass(frozen=True, eq=False)
class Stated(Candidate):
    """The distribution that one statement, such as a copula, gives some members in full.

    `table` has its true masses on bands, if those can be computed. It does not have its dependence
    inside a cell, so only the cells' ranges may be read from it.
    """

    statement: Statement
    chosen: tuple[Member, ...]
    table: CellTable | None

    @property
    def variables(self) -> list[Variable]:
        return [member.variable for member in self.chosen]

    @property
    def has_marginals(self) -> bool:
        return self.table is not None or self._scores(1, np.random.default_rng(0)) is not None

    @property
    def members(self) -> dict[Variable, Member]:
        return {member.variable: member for member in self.chosen}

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        if (scores := self._scores(size, random)) is None:
            assert self.table is not None
            return self.table.draw(size, random)
        statement, drawn = self.statement, {}
        assert isinstance(statement, HasCopula | JointCopula)
        columns = zip(statement.variables, statement.reversed_, scores, strict=True)
        for variable, reverse, own in columns:
            ranks = statement.family.ranks(own)
            ranks = Levels(ranks.below.clip(_RAREST_RANK), ranks.above.clip(_RAREST_RANK))
            values = self.members[variable].quantiles(ranks.mirrored if reverse else ranks)
            drawn[variable] = within(variable, values, random)
        return drawn

    def _scores(self, size: int, random: np.random.Generator) -> Floats | None:
        if not isinstance(self.statement, HasCopula | JointCopula):
            return None
        return self.statement.family.scores(len(self.statement.expressions), size, random)
