"""A question as the planner passes it around, and the record of how it was answered."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.substitution import substitute
from denv.knowledge.statement import Rewrite, Statement
from denv.knowledge.statistic import Statistic


class NoteKind(Enum):
    STEP = auto()
    LOSS = auto()  # why the answer is only an outer bound
    IDLE = auto()  # a statement that had no effect
    REMARK = auto()
    UNSURE = auto()  # why the answer is not guaranteed


@dataclass(frozen=True)
class Note:
    kind: NoteKind
    text: str


class Contradiction(Exception):
    """No joint distribution fits. The question's front door works out which statements clash."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The distribution of an expression, or the range of a statistic, given statements."""

    target: Expression | Statistic
    statements: tuple[Statement, ...] = ()
    bins: int | None = None
    focus: float | None = None  # the tail probability that is asked about
    chained: bool = False  # combine pairs only
    notes: tuple[Note, ...] = ()
    independences: tuple[Statement, ...] = ()  # as stated, before intervals were taken out of them

    @property
    def roots(self) -> tuple[Expression, ...]:
        return self.target.expressions if isinstance(self.target, Statistic) else (self.target,)

    @cached_property
    def expressions(self) -> list[Expression]:
        return [
            *self.roots,
            *(each for statement in self.statements for each in statement.expressions),
        ]

    @cached_property
    def variables(self) -> list[Variable]:
        return sorted(variables(*self.expressions), key=lambda variable: variable.serial)

    @cached_property
    def random(self) -> list[Variable]:
        return [variable for variable in self.variables if is_random(variable)]

    def given(self, statements: Iterable[Statement]) -> Problem:
        return replace(self, statements=tuple(statements))

    def replacing(self, new: Mapping[Any, Expression]) -> Problem:
        """With sub-expressions replaced wherever they occur."""
        rewritten = substitute(self.expressions, new)
        return self.asking(rewritten).given(each.rewritten(rewritten) for each in self.statements)

    def noting(self, *notes: Note) -> Problem:
        return replace(self, notes=tuple(dict.fromkeys([*self.notes, *notes])))

    def asking(self, new: Rewrite) -> Problem:
        """With the roots rewritten."""
        if isinstance(self.target, Statistic):
            return replace(self, target=self.target.rewritten(new))
        return replace(self, target=new.get(self.target, self.target))


def is_random(variable: Variable) -> bool:
    """A variable with one bin is an interval, and adds no axis."""
    return variable.marginal.size != 1


def is_free(variable: Variable) -> bool:
    """Whether it is or holds an interval, whose value may depend on anything."""
    marginal = variable.marginal
    return marginal.only_bins_independent or not (is_random(variable) or marginal.precise)


def unused(statement: Statement, reason: str) -> Note:
    return Note(NoteKind.LOSS, f"{statement} was not used: {reason}")


def only_on_bins(statement: Statement) -> Note:
    return Note(
        NoteKind.LOSS, f"{statement} was applied to whole bins, not to the values inside them"
    )
