"""Perfect dependence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from denv.expressions.nodes import spread_out
from denv.knowledge.ranks import AboutRanks, rank_subjects
from denv.knowledge.statement import Statement, written
from denv.knowledge.wording import listed
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.couplings import in_order


def comonotone(*variables: Any) -> Statement:
    """Perfect dependence: the variables are all at the same rank. One list will do too."""
    variables = spread_out(variables)
    text = f"comonotone({', '.join(map(str, variables))})"
    return Comonotone(text, *rank_subjects("comonotone", *variables), mentions=written(*variables))


def countermonotone(x: Any, y: Any) -> Statement:
    """Opposite dependence: one variable is as high as the other is low."""
    subjects, (first, second) = rank_subjects("countermonotone", x, y)
    return Comonotone(
        f"countermonotone({x}, {y})", subjects, (first, not second), mentions=written(x, y)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Comonotone(AboutRanks):
    """Every expression is at the same rank, or at the opposite one if it is reversed."""

    in_step = True

    def describe(self) -> str:
        how = "step" if len(set(self.reversed_)) == 1 else "opposition"
        return f"{listed(self.expressions)} move in perfect {how}."

    @property
    def settles(self) -> bool:
        return True

    def table(self, bins_of: BinsOf) -> Axis:
        orders, masses = zip(*self.ranked(bins_of), strict=True)
        ranks, joint = in_order(masses)
        bins = (order[rank] for order, rank in zip(orders, ranks, strict=True))
        return Axis(dict(zip(self.variables, bins, strict=True)), joint)
