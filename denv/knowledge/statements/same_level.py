"""The dependence between fuzzy inputs that the hybrid method assumes."""

from __future__ import annotations

from dataclasses import dataclass

from denv.expressions.nodes import Expression
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.wording import listed
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.couplings import in_order


@dataclass(frozen=True, eq=False, repr=False)
class SameLevel(Statement):
    """Possibility distributions are all cut at the same level, as in the hybrid method."""

    labels = Labels.SHARED
    in_step = True

    def describe(self) -> str:
        return f"{listed(self.expressions)} are taken at one level of possibility."

    @property
    def settles(self) -> bool:
        return True

    @property
    def subjects(self) -> tuple[Expression, ...]:
        return self.expressions

    def table(self, bins_of: BinsOf) -> Axis:
        bins, joint = in_order([bins_of[variable].masses for variable in self.variables])
        return Axis(dict(zip(self.variables, bins, strict=True)), joint)
