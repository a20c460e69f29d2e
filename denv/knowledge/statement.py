"""The contract that every kind of knowledge meets."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, Self

from denv.errors import InputError
from denv.expressions.nodes import Expression, Operand, Variable, as_expression, variables
from denv.intervals.scalar import Interval
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.program import Rows

if TYPE_CHECKING:
    from denv.knowledge.measure import Measure
    from denv.knowledge.row_context import RowContext

Rewrite = Mapping[Expression, Expression]

MOST_ALTERNATIVES = 400  # of a restriction, such as choices of mode; each is a program of its own


class Labels(Enum):
    """What a statement assumes about which bin a value is counted in, where bins overlap."""

    ANY = auto()  # it is about values alone
    PRIVATE = auto()  # each variable's equal values are shared among its bins on their own
    SHARED = auto()  # they are shared out in step with the statement's other variables


@dataclass(frozen=True)
class Needs:
    """How the variables must be cut for a statement to be written as rows. `|` gathers two."""

    ranked: tuple[Expression, ...] = ()  # their bins must be bands of rank
    whole: tuple[Expression, ...] = ()  # none of their elements may be merged
    by_position: tuple[Expression, ...] = ()  # their bins are named by place, not by value
    sliced: tuple[Expression, ...] = ()  # it matters where values lie inside their bins
    edges: tuple[tuple[Expression, float], ...] = ()  # values at which a bin must end
    levels: tuple[tuple[Expression, float], ...] = ()  # probabilities at which one must
    bins: int | None = None  # a smaller default, since the rows are costly

    def __or__(self, other: Needs) -> Needs:
        names = [each.name for each in fields(self) if each.name != "bins"]
        joined = {name: getattr(self, name) + getattr(other, name) for name in names}
        return Needs(**joined, bins=min(filter(None, (self.bins, other.bins)), default=None))


@dataclass
class Restriction:
    """A statement as rows. A table fits if it meets all the rows of at least one alternative."""

    alternatives: list[list[Rows]] = field(default_factory=lambda: [[]])
    loss: str | None = None  # why the rows say less than the statement
    remark: str | None = None
    independent_axes: tuple[int, ...] = ()  # in place of rows: those independent of the rest
    conic: Callable[[Any], list[Any]] | None = None  # CVXPY constraints on the columns' masses


@dataclass(frozen=True, eq=False, repr=False)
class Statement:
    """Something known about the joint distribution. Pass a list of them as `given`.

    Functions such as `independent` and `positive` make statements, and so does comparing a
    `Statistic` with a number.

    Examples
    --------
    >>> from denv import corr, normal
    >>> x, y = normal(0, 1, name="x"), normal(0, 1, name="y")
    >>> (corr(x, y) >= 0.5).describe()
    'The Pearson correlation of x and y is at least 0.5.'
    """

    text: str
    expressions: tuple[Expression, ...]
    # Every variable that the user wrote in it, though some may have cancelled out.
    mentions: tuple[Variable, ...] = field(default=(), kw_only=True)
    # What the user passed, once the planner holds a copy that it may rewrite.
    source: Statement | None = field(default=None, kw_only=True)

    labels: ClassVar[Labels] = Labels.ANY
    in_step: ClassVar[bool] = False  # it settles a table with no more cells than bins

    def describe(self) -> str:
        """What it assumes, in a sentence for a reader who does not know denv.

        Returns
        -------
        str
        """
        raise NotImplementedError

    @property
    def origin(self) -> Statement:
        """Its identity through every rewrite: the statement that the user passed."""
        return self if self.source is None else self.source

    @property
    def variables(self) -> list[Variable]:
        inputs = [each for each in self.expressions if isinstance(each, Variable)]
        # Most statements name only inputs, and a large matrix is thousands of statements.
        plain = len(inputs) == len(self.expressions)
        return list(dict.fromkeys(inputs)) if plain else variables(*self.expressions)

    @property
    def links(self) -> tuple[Variable, ...]:
        """The variables that it keeps from being `otherwise_independent`."""
        return tuple(dict.fromkeys([*self.variables, *self.mentions]))

    @property
    def subjects(self) -> tuple[Expression, ...]:
        """The expressions that it can best be applied to as variables of their own."""
        return ()

    @property
    def is_applicable(self) -> bool:
        """Whether a tableau can take it as it stands, with no subject made a variable first."""
        return all(isinstance(subject, Variable) for subject in self.subjects)

    @property
    def settles(self) -> bool:
        """Whether it fixes the joint masses of its variables."""
        return False

    @property
    def single(self) -> tuple[Measure, Interval] | None:
        """A measure and a range, if all that it says is that the one lies in the other."""
        return None

    @property
    def is_open(self) -> bool:
        """Whether its rows let in their own edge, which it does not."""
        return False

    def simplified(self) -> list[Statement]:
        """The statements that the planner works with in its place."""
        return [self]

    def rewritten(self, new: Rewrite) -> Self:
        return replace(self, expressions=tuple(new.get(old, old) for old in self.expressions))

    def among(self, varying: tuple[bool, ...]) -> Self | None:
        """What it says of bins when only these of its expressions have more than one."""
        return None if self.settles and sum(varying) < 2 else self

    def needs(self) -> Needs:
        return Needs()

    def table(self, bins_of: BinsOf) -> Axis:
        """The joint masses, if it `settles` them."""
        raise NotImplementedError

    def restrict(self, context: RowContext) -> Restriction:
        """Rows that every joint distribution with this property meets."""
        raise NotImplementedError

    def implies(self, statistic: Any) -> Interval | None:
        """A range that the statement itself puts on a statistic or one of its measures."""
        return None

    @property
    def group_of(self) -> Mapping[Expression, int]:
        """The number of each expression's group, if it says that groups are independent."""
        return {}

    def separates(self, *expressions: Expression) -> bool:
        """Whether it says that their values are mutually independent."""
        return False

    def __repr__(self) -> str:
        return self.text

    def __bool__(self) -> bool:
        raise InputError(
            f"{self.text} is a statement for `given`, and has no truth value. Python cannot chain "
            "it as in a <= s <= b; write s.between(a, b), and list statements rather than use `and`"
        )


def written(*values: object) -> tuple[Variable, ...]:
    """The variables in a public function's arguments, before anything cancels."""
    flat = (x for value in values for x in (value if isinstance(value, list | tuple) else [value]))
    return tuple(variables(*(as_expression(x) for x in flat if isinstance(x, Operand))))
