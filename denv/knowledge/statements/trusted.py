"""The statement that a model of the dependence is right for a share of the probability."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

from denv.errors import InputError
from denv.expressions.nodes import Expression
from denv.expressions.recipes import is_formula, range_over
from denv.inputs import checks
from denv.inputs.parameters import Formula
from denv.intervals.scalar import Interval
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Restriction, Rewrite, Statement
from denv.knowledge.statements.independence import keeping_links
from denv.knowledge.wording import listed

Statements: TypeAlias = "Statement | Iterable[Statements]"


def trusted(statements: Statements, share: Formula) -> Statement:
    """A share of the probability has a joint distribution that fits the statements.

    The rest may have any. So the truth is a mixture of two joint distributions, and both have the
    inputs' own marginals. Any other statement that is given beside this one holds in both of them.

    Parameters
    ----------
    statements : Statement or list of Statement
        The model that is trusted in part, such as a copula or `rows.as_observed()`.
    share : float, (lo, hi) or parameter
        From 0 to 1. With a `parameter`, `allowable` finds how much of the model must be right.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If `share` lies outside 0 to 1, or there is no statement.

    Examples
    --------
    >>> from denv import P, bounds, discrete, independent
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), trusted(independent(x, y), 0.8))
    Interval(0.2, 0.3)
    """
    with checks.naming("trusted", None):
        stated = list(dict.fromkeys(_flattened(statements)))
        if not stated:
            raise InputError("it needs at least one statement")
        formula = share if isinstance(share, Expression) and is_formula(share) else None
        ends = share if formula is None else tuple(range_over(formula, {}))
        least = checks.as_probability(ends, "the share, such as 0.8 for 80%,").lo
    # The copies remember the user's own statements through any rewrite.
    copies = [replace(statement, source=statement.origin) for statement in stated]
    inside = [part for copy in keeping_links(copies, copies) for part in copy.simplified()]
    model = stated[0] if len(stated) == 1 else f"[{listed(stated)}]"
    mentions = tuple(
        dict.fromkeys(variable for statement in stated for variable in statement.links)
    )
    made = Trusted(
        f"trusted({model}, {share})", (), (), tuple(stated), least, formula, mentions=mentions
    )
    return made.holding(inside)


@dataclass(frozen=True, eq=False, repr=False)
class Trusted(Statement):
    """At least `share` of the probability fits the statements `inside`.

    A greater share allows no more distributions, so only the least of a range matters.
    """

    inside: tuple[Statement, ...]
    written: tuple[Statement, ...]  # as the user gave them
    share: float
    formula: Expression | None  # of parameters, if the share is one

    def describe(self) -> str:
        share = f"A share {self.formula}" if self.formula is not None else f"{100 * self.share:g}%"
        model = " ".join(statement.describe() for statement in self.written)
        return f"{share} of the probability fits this model, and the rest need not: {model}"

    def holding(self, inside: Iterable[Statement]) -> Self:
        inside = tuple(inside)
        expressions = dict.fromkeys(x for statement in inside for x in statement.expressions)
        return replace(self, inside=inside, expressions=tuple(expressions))

    def within(self, shares: Interval) -> Self:
        """With its formula narrowed to this range."""
        return replace(self, share=max(shares.lo, 0.0), formula=None)

    def rewritten(self, new: Rewrite) -> Self:
        return self.holding(statement.rewritten(new) for statement in self.inside)

    def restrict(self, context: RowContext) -> Restriction:
        return Restriction(loss="one tableau cannot hold the two parts of a mixture")


def _flattened(statements: object) -> list[Statement]:
    if isinstance(statements, Statement):
        return [statements]
    if isinstance(statements, str | Expression) or not isinstance(statements, Iterable):
        raise InputError(f"it takes statements such as independent(x, y), not {statements!r}")
    return [statement for item in statements for statement in _flattened(item)]
