"""The two contracts that the planner is built on.

    rewrite(problem, context) -> Problem | None     None: it does not apply
    find(problem, context)    -> list[Route]        []: it does not apply

A rewrite keeps every joint distribution that fitted; if it lets more in, it adds a note of the
loss. A route is sound alone, and `find` holds its whole precondition.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, Protocol, TypeVar

from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.focal import Focal
from denv.planning.execution import Execution
from denv.planning.notes import Note
from denv.planning.problem import Problem
from denv_solvers.budget import SECOND

V = TypeVar("V")
Side = Literal["lower", "upper"]
SIDES: tuple[Side, Side] = ("lower", "upper")
Band = tuple[CdfBound, CdfBound]  # an envelope: the bounds on the cdfs of Z and of -Z

RESERVE_COST = SECOND / 50  # a route that is this cheap runs even when the budget is gone
USUAL_COST = SECOND / 4


def sign_of(side: Side) -> int:
    """Multiplying by it makes that side the upper one."""
    return 1 if side == "upper" else -1


def side_of(sign: float) -> Side:
    return "upper" if sign > 0 else "lower"


def range_of(value: Interval | Band, z: float | None) -> Interval:
    """An answer that is an interval, or a band's range for the cdf at z."""
    if isinstance(value, Interval):
        return value
    assert z is not None
    upper = float(value[0].at(z))
    return Interval(min(float(complement(value[1].at(-z, "left"), DOWN)), upper), upper)


def end_of(value: Any, side: Side, z: float | None) -> float:
    return range_of(value, z)[side == "upper"]


class Rates(Protocol):
    """The multipliers behind a bound."""

    def rate(self, statement: Statement, moved: Statement, step: float) -> float | None:
        """How fast the bound changes as a limit moves by `step`; None if they cannot tell."""


@dataclass(frozen=True, eq=False)
class Attained:
    """A value that a real joint distribution reaches or passes, and that distribution.

    Real means that it has the inputs' own marginals, not only their bins' masses, and meets every
    statement. So no sound bound can lie short of `value`.
    """

    value: float
    witness: Any


def nothing(side: Side, z: float | None = None) -> None:
    """What a route offers when it has no witness, duals or inner bound."""


@dataclass(frozen=True, eq=False)
class Answer(Generic[V]):
    """What one call of a route found. It says nothing of any other call.

    `witness`, `duals` and `inner` take a side, and for an envelope also the z of the cdf. They do
    their work only when called, and return None if the route has nothing to offer. A witness never
    lies beyond `value`, but may be only a table of bins. `inner` is real for the route's own
    problem; a plan passes it on only if no rewrite has changed that problem.
    """

    value: V
    notes: tuple[Note, ...] = ()
    witness: Callable[[Side, float | None], Any] = nothing
    duals: Callable[[Side, float | None], Rates | None] = nothing
    inner: Callable[[Side, float | None], Attained | None] = nothing
    # The user's statements that it drew on; None for all that the route's problem holds.
    used: frozenset[Statement] | None = None
    # If the whole question was sampled: how much nearer more draws could bring an end.
    sampling_error: Callable[[Side, float | None], float] | None = None
    # Whether some table on the problem's bins reaches each end. A route must claim it.
    exact: bool = False

    def __post_init__(self) -> None:
        """A loss withdraws the claim for good, whatever later becomes of the note."""
        if self.exact and any(note.is_loss for note in self.notes):
            object.__setattr__(self, "exact", False)


def scaled(answer: Answer[Interval], problem: Problem) -> Answer[Interval]:
    """From an answer for the problem's only measure, the answer for its statistic."""
    statistic = problem.statistic
    (weight,) = statistic.terms.values()
    if weight == 1 and not statistic.constant:
        return answer

    def own_side(side: Side) -> Side:
        return side_of(sign_of(side) if weight > 0 else -sign_of(side))

    def witness(side: Side, z: float | None) -> Any:
        return answer.witness(own_side(side), z)

    def inner(side: Side, z: float | None) -> Attained | None:
        attained = answer.inner(own_side(side), z)
        if attained is None:
            return None
        return replace(attained, value=float(weight) * attained.value + float(statistic.constant))

    def error(side: Side, z: float | None) -> float:
        assert answer.sampling_error
        own = answer.sampling_error(own_side(side), z)
        return abs(float(weight)) * own

    value = statistic.from_measure(answer.value)
    moved = replace(answer, value=value, witness=witness, duals=nothing, inner=inner)
    return replace(moved, sampling_error=answer.sampling_error and error)


class Route:
    """One method, set up for one problem. It implements the questions that `find` lets through."""

    problem: Problem

    @property
    def cost(self) -> float:
        """About how much work an answer takes. A plan runs the cheapest first."""
        return USUAL_COST

    def check(self) -> None:
        """Raise Contradiction if it can tell that the statements cannot hold."""

    def bounds(self) -> Answer[Interval]:
        """The range of the target statistic."""
        raise NotImplementedError

    def quantile(self, p: float) -> Answer[Interval]:
        """The range of a quantile of the target expression."""
        raise NotImplementedError

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        """The band around the target's cdf: exact `at` those values, else within `tolerance`."""
        raise NotImplementedError

    def cells(self) -> Answer[Focal] | None:
        """The target's range and mass in each joint cell, if those masses are known exactly."""
        return None


@dataclass(frozen=True)
class Context:
    """What a rewrite or a `find` may use besides its problem."""

    plan: Callable[[Problem], Route]  # for a sub-problem; the result is a whole plan
    execution: Execution
    stated: Problem  # the problem before any sub-expression became a variable
    relaxed: bool = False  # a rewrite in the loop may have given something up
    main: Route | None = None  # the first route of the plan, once it is chosen
