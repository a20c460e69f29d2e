"""Perfect dependence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from denv.expressions.nodes import spread_out
from denv.knowledge.ranks import AboutRanks, rank_subjects
from denv.knowledge.statement import Statement
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.couplings import in_order


def comonotone(*variables: Any) -> Statement:
    """Perfect dependence: the variables are all at the same rank. One list will do too."""
    variables = spread_out(variables)
    text = f"comonotone({', '.join(map(str, variables))})"
    return Comonotone(text, *rank_subjects("comonotone", *variables))


def countermonotone(x: Any, y: Any) -> Statement:
    """Opposite dependence: one variable is as high as the other is low."""
    subjects, (first, second) = rank_subjects("countermonotone", x, y)
    return Comonotone(f"countermonotone({x}, {y})", subjects, (first, not second))


@dataclass(frozen=True, eq=False, repr=False)
class Comonotone(AboutRanks):
    @property
    def settles(self) -> bool:
        return True

    def table(self, bins_of: BinsOf) -> Axis:
        orders, masses = zip(*self.ranked(bins_of), strict=True)
        ranks, joint = in_order(masses)
        bins = (order[rank] for order, rank in zip(orders, ranks, strict=True))
        return Axis(dict(zip(self.variables, bins, strict=True)), joint)
