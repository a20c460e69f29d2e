"""The contract that every kind of knowledge meets."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, Self

from denv.errors import InputError
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.scalar import Interval
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.program import Rows

if TYPE_CHECKING:
    from denv.knowledge.row_context import RowContext

Rewrite = Mapping[Expression, Expression]


class Labels(Enum):
    """What a statement assumes about which bin a value is counted in, where bins overlap."""

    ANY = auto()  # it is about values alone
    PRIVATE = auto()  # ties are broken for each variable on its own
    SHARED = auto()  # ties are broken in step with the statement's other variables


@dataclass(frozen=True)
class Needs:
    """How the variables must be cut for a statement to be written as rows."""

    ranked: tuple[Expression, ...] = ()
    whole: tuple[Expression, ...] = ()
    sliced: tuple[Expression, ...] = ()  # it matters where values lie inside their bins
    edges: tuple[tuple[Expression, float], ...] = ()
    levels: tuple[tuple[Expression, float], ...] = ()
    bins: int | None = None  # a smaller default, since the rows are costly


@dataclass
class Restriction:
    """A table fits if it meets all the rows of at least one of the alternatives."""

    alternatives: list[list[Rows]] = field(default_factory=lambda: [[]])
    loss: str | None = None  # why the rows say less than the statement
    remark: str | None = None
    independent_axes: tuple[
        int, ...
    ] = ()  # in place of rows: the axes that are independent of the rest
    conic: Callable[[Any], list[Any]] | None = None  # CVXPY constraints on the columns' masses


@dataclass(frozen=True, eq=False, repr=False)
class Statement:
    """Something known about the joint distribution. Pass a list of them as `given`."""

    text: str
    expressions: tuple[Expression, ...]

    labels: ClassVar[Labels] = Labels.ANY

    @property
    def variables(self) -> list[Variable]:
        return variables(*self.expressions)

    @property
    def subjects(self) -> tuple[Expression, ...]:
        """The expressions that it can be applied to only as variables of their own."""
        return ()

    @property
    def settles(self) -> bool:
        """Whether it fixes the joint masses of its variables."""
        return False

    def rewritten(self, new: Rewrite) -> Self:
        return replace(self, expressions=tuple(new.get(old, old) for old in self.expressions))

    def needs(self) -> Needs:
        return Needs()

    def table(self, bins_of: BinsOf) -> Axis:
        """The joint masses, if it `settles` them."""
        raise NotImplementedError

    def restrict(self, context: RowContext) -> Restriction:
        raise NotImplementedError

    def implies(self, statistic: Any) -> Interval | None:
        """A range that the statement itself puts on a statistic or one of its measures."""
        return None

    def separates(self, *expressions: Expression) -> bool:
        """Whether it says that they are mutually independent."""
        return False

    def __repr__(self) -> str:
        return self.text

    def __bool__(self) -> bool:
        raise InputError(
            f"{self.text} is a statement for `given`, and has no truth value. Python cannot chain "
            "it as in a <= s <= b; write s.between(a, b), and list statements rather than use `and`"
        )
