"""The one check that every witness passes, whichever search or route offered it.

A candidate is *real* if it holds all of the user's variables, gives each a distribution that the
user allowed, and meets every statement as the user made it. What it attains is then computed
afresh, from the candidate alone. Nothing else is called a witness, or moves `sharp()`.
"""

from __future__ import annotations

from collections.abc import Iterable

from denv.expressions.nodes import Expression, Variable, variables
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.independence import Independent
from denv.planning.inside.candidates.distributions import Candidate
from denv.planning.inside.checking import checks


def is_real(
    candidate: Candidate, needed: Iterable[Variable], statements: Iterable[Statement]
) -> bool:
    """Whether it has the `needed` variables and no others, and meets the statements."""
    if set(candidate.variables) != set(needed) or not candidate.has_marginals:
        return False
    constants = candidate.constants
    remaining = (_without_constants(statement, constants) for statement in statements)
    return all(statement is None or checks.meets(candidate, statement) for statement in remaining)


def _without_constants(statement: Statement, constants: set[Variable]) -> Statement | None:
    """A constant is independent of everything, and in step with everything."""
    if statement.labels is Labels.ANY or not constants:
        return statement

    def varies(expression: Expression) -> bool:
        return not constants.issuperset(variables(expression))

    if isinstance(statement, Independent):
        kept = statement.keeping(varies)
        return kept if len(kept.groups) > 1 else None
    return statement.among(tuple(map(varies, statement.expressions)))
