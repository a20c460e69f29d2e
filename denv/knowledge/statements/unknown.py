"""The statement that a dependence is unknown."""

from dataclasses import dataclass

from denv.knowledge.statement import Statement
from denv.knowledge.wording import listed


@dataclass(frozen=True, eq=False, repr=False)
class Unknown(Statement):
    """It restricts nothing, but keeps its variables from being `otherwise_independent`."""

    def describe(self) -> str:
        return f"Nothing more is assumed of the dependence of {listed(self.expressions)}."

    def simplified(self) -> list[Statement]:
        return []
