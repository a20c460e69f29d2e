"""What a list of statements is about, and what it says of only some variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from denv.expressions.nodes import Expression, Variable
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import Independent


def variables_of(statements: Iterable[Statement]) -> set[Variable]:
    named: set[Variable] = set()
    for statement in statements:
        named.update(statement.variables)
    return named


def independence_among(
    statements: Iterable[Independent], wanted: Callable[[Expression], bool]
) -> list[Independent]:
    """Each with only its wanted members, unless it then says nothing."""
    kept = (statement.keeping(wanted) for statement in statements)
    return [statement for statement in kept if len(statement.groups) > 1]
