"""A bag's inputs on given bins, as an ordinary tableau with its statements as rows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import special

from denv.errors import LimitError
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statement import Needs, Statement
from denv.planning.problem import Problem
from denv.planning.routes.tables.tableau.cutting import bins_for
from denv.planning.routes.tables.tableau.model import Model
from denv.planning.routes.tables.tree.layout import Bag
from denv_solvers.program import Rows
from denv_solvers.table_tree import Source


@dataclass(frozen=True, eq=False, repr=False)
class _Cuts(Statement):
    """Says nothing, but asks for bins to end at certain levels."""

    wanted: Needs

    def needs(self) -> Needs:
        return self.wanted


class CutBag:
    """`odds` are the log odds at which to cut each input that has more than `count` elements."""

    def __init__(
        self,
        problem: Problem,
        bag: Bag,
        count: int,
        odds: Mapping[Variable, Floats],
        most_cells: float,
    ) -> None:
        inputs = tuple(bag.inputs.values())
        everything = Expression(ops.Linear((Fraction(1),) * len(inputs)), inputs)
        alone = problem.afresh(everything, bag.statements).with_effort(focus=None)
        alone = replace(alone, bins=count)
        levels: list[tuple[Variable, float]] = []
        for variable, log_odds in odds.items():
            levels += [(variable, float(level)) for level in special.expit(log_odds)]
        # Rows need bins everywhere. Without any, only those in the event's way matter.
        bare = bool(odds) and not bag.statements
        cuts = _Cuts("", (), Needs(levels=tuple(levels), ranked=inputs if bare else ()))
        cutting = replace(alone, bins=2 if bare else count).given([*bag.statements, cuts])
        bins_of = bins_for(cutting)
        if math.prod(map(len, bins_of.values())) > most_cells:
            raise LimitError("a bag of the tree of tableaux is too large")
        self.model = model = Model(alone, bins_of)
        self.used: list[Statement] = [*model.arrangement.tabled]
        rows: list[Rows] = []
        for statement in model.arrangement.restricting:
            restriction = statement.restrict(model.context)
            if len(restriction.alternatives) == 1 and restriction.alternatives[0]:
                rows += restriction.alternatives[0]
                self.used.append(statement)
        errors = [axis.errors for axis in model.columns.axes]
        self.source = Source(model.columns.program(rows), errors)

    def ranks(self, variable: Variable) -> tuple[Floats, Ints] | None:
        """The log odds between the variable's bins, and each column's rank; None if unordered."""
        bins = self.model.bins_of[variable]
        if bins.rank_order is None:
            return None
        ranks, masses = self.model.context.ranks(variable, reverse=False)
        below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[::-1][1:]
        return np.log(np.maximum(below, 1e-300) / np.maximum(above, 1e-300)), ranks
