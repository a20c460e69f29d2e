"""A question as the planner passes it around."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.substitution import substitute
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Needs, Rewrite, Statement
from denv.knowledge.statements.independence import forgetting
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.overall import without_overall_facts
from denv.planning.dependence import Dependence, is_random
from denv.planning.effort import Effort
from denv.planning.notes import Note, loss
from denv_solvers.caching import cached_property


class Contradiction(Exception):
    """No joint distribution fits. The question's front door works out which statements clash."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The distribution of an expression, or the range of a statistic, given statements."""

    target: Expression | Statistic
    statements: tuple[Statement, ...] = ()
    bins: int | None = None  # for each variable; None leaves it to the route
    automatic: bool = True  # the planner may add routes and edges that were not asked for
    effort: Effort = field(default_factory=Effort)
    stated: tuple[Statement, ...] = ()  # as the user gave them, to list and to price
    notes: tuple[Note, ...] = ()  # what the rewrites did
    exact: bool = True  # no rewrite has let in a joint distribution that the user ruled out
    absorbed: frozenset[Statement] = frozenset()  # the origins of those used inside stand-ins
    # Independence as it was stated, before the intervals were taken out of it.
    stated_independence: tuple[Statement, ...] = ()

    @property
    def roots(self) -> tuple[Expression, ...]:
        """The expressions that the question is about."""
        return self.target.expressions if isinstance(self.target, Statistic) else (self.target,)

    @property
    def statistic(self) -> Statistic:
        """The target, for code that is only reached when a statistic is asked for."""
        assert isinstance(self.target, Statistic)
        return self.target

    @property
    def measure(self) -> Measure | None:
        """The measure that is asked for, if there is exactly one."""
        return self.target.measure if isinstance(self.target, Statistic) else None

    @property
    def asks_probability(self) -> bool:
        return isinstance(self.target, Statistic) and self.target.is_probability

    @property
    def rises_with_its_root(self) -> bool:
        """True of a distribution, a mean, a probability, a quantile and a shortfall."""
        if not isinstance(self.target, Statistic):
            return True
        measure = self.measure
        return isinstance(measure, Expectation) or bool(measure and measure.tail is not None)

    @property
    def subject(self) -> Expression | None:
        """The expression whose distribution is asked about, whole or at one threshold."""
        if not isinstance(self.target, Statistic):
            return self.target
        if self.measure is None or not self.measure.is_probability:
            return None
        (condition,) = self.roots
        condition = condition.args[0] if condition.op == ops.NOT else condition
        return condition.args[0] if isinstance(condition.op, ops.Below) else None

    @cached_property
    def expressions(self) -> list[Expression]:
        return [*self.roots, *(x for statement in self.statements for x in statement.expressions)]

    @cached_property
    def variables(self) -> list[Variable]:
        return sorted(variables(*self.expressions), key=lambda variable: variable.serial)

    @cached_property
    def random(self) -> list[Variable]:
        return [variable for variable in self.variables if is_random(variable)]

    @cached_property
    def dependence(self) -> Dependence:
        return Dependence(self.variables, self.statements)

    @cached_property
    def needs(self) -> Needs:
        """How the statements want the variables cut, with the ranks that the question needs."""
        asked = self.target.needs().ranked if isinstance(self.target, Statistic) else ()
        return reduce(Needs.__or__, (s.needs() for s in self.statements), Needs(ranked=asked))

    @property
    def origins(self) -> frozenset[Statement]:
        """The user's statements that it still holds, in whole or in part."""
        return self.absorbed | {statement.origin for statement in self.statements}

    def with_effort(self, **changes: Any) -> Problem:
        return replace(self, effort=replace(self.effort, **changes))

    def given(self, statements: Iterable[Statement]) -> Problem:
        """With other statements. Callers outside the planner leave one out by `forgetting`."""
        return replace(self, statements=tuple(statements))

    def forgetting(self, dropped: Iterable[Statement]) -> Problem:
        """As if these statements had said nothing, though still linking their variables."""
        return self.given(forgetting(self.statements, dropped))

    def noting(self, *notes: Note) -> Problem:
        """After a rewrite that did these things. A loss makes it inexact for good."""
        exact = self.exact and not any(note.is_loss for note in notes)
        return replace(self, notes=tuple(dict.fromkeys([*self.notes, *notes])), exact=exact)

    def about(self, target: Expression | Statistic) -> Problem:
        """Another question under the same statements."""
        return replace(self, target=target)

    def afresh(self, target: Expression | Statistic, statements: Iterable[Statement]) -> Problem:
        """Another problem with the same settings, and none of this one's history."""
        blank = replace(
            self, stated=(), notes=(), exact=True, absorbed=frozenset(), stated_independence=()
        )
        return blank.about(target).given(statements)

    def part(self, target: Expression | Statistic, statements: Iterable[Statement]) -> Problem:
        """A part of it, whose answer is to hold whatever the independent rest does.

        Between random sets only the bins are independent. The overall facts of such an input
        need not hold given the others' values, so the part is not told them.
        """
        alone = self.afresh(target, statements)
        sets = self.dependence.random_sets_beside(set(alone.variables))
        plain = {}
        for variable in alone.variables:
            if variable in sets:
                marginal = without_overall_facts(variable.marginal)
                if marginal is not variable.marginal:
                    plain[variable] = Variable(marginal, variable.description, variable.name)
        if not plain:
            return alone
        reason = "between random sets, a part is solved on its inputs' bins, without their moments"
        return alone.replacing(plain).noting(loss(reason))

    def asking(self, new: Rewrite) -> Problem:
        """With the roots rewritten."""
        if isinstance(self.target, Statistic):
            return self.about(self.target.rewritten(new))
        return self.about(new.get(self.target, self.target))

    def replacing(self, new: Mapping[Any, Expression]) -> Problem:
        """With sub-expressions replaced wherever they occur."""
        rewritten = substitute(self.expressions, new)
        return self.asking(rewritten).given(s.rewritten(rewritten) for s in self.statements)
