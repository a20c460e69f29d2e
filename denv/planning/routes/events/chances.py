"""The probability of each event of a formula, and the statements that tie events together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from denv.expressions import operations as ops
from denv.expressions.canonical import build
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.probability import P
from denv.planning.contracts import Context
from denv.planning.dependence import is_free, is_random
from denv.planning.notes import Note, NoteKind
from denv.planning.problem import Problem
from denv.planning.rewrites.selecting import independence_among, variables_of
from denv.planning.witnesses import JointEvents

_ONLY_ROUNDING = 1e-9  # a relative width; bins always cost more than this


@dataclass(frozen=True, eq=False)
class Chance:
    """The probability of an event, or of its opposite where that is rarer and so more precise."""

    condition: Expression
    negated: bool
    range: Interval
    notes: tuple[Note, ...] = ()
    used: frozenset[Statement] = frozenset()

    @property
    def is_known(self) -> bool:
        return self.range.width <= _ONLY_ROUNDING * self.range.hi

    def offers(self, end: int, acts: int) -> list[float]:
        """The probabilities that may set one `end` of a formula on which it `acts` 1, -1 or 0."""
        return [self.range[end * acts > 0]] if acts else list(dict.fromkeys(self.range))

    @property
    def doubt(self) -> float:
        """How far a probability in the range may be from one that the inputs can really have."""
        return 0.0 if isinstance(self.condition, Variable) else self.range.width

    @property
    def tail(self) -> tuple[Variable, bool] | None:
        """A precise variable, and whether it is its upper tail, if the condition is just that."""
        upper = self.condition.op == ops.NOT
        below = self.condition.args[0] if upper else self.condition
        subject = below.args[0] if isinstance(below.op, ops.Below) else None
        if isinstance(subject, Variable) and subject.marginal.precise and self.is_known:
            return subject, upper
        return None


class Events:
    """The events of a formula, with each statement sorted by whether it is about one alone."""

    def __init__(self, conditions: Sequence[Expression], problem: Problem) -> None:
        self.conditions, self._problem = conditions, problem
        self.variables = [variables(condition) for condition in conditions]
        owner: dict[Variable, int] = {}
        for index, own in enumerate(self.variables):
            owner |= dict.fromkeys(own, index)
        self.disjoint = len(owner) == sum(map(len, self.variables))
        self.inside: list[list[Statement]] = [[] for _ in conditions]
        self.crossing: list[Statement] = []
        for statement in problem.statements:
            owners = {owner.get(variable) for variable in statement.variables}
            only = owners.pop() if len(owners) == 1 else None
            if only is None:
                self.crossing.append(statement)
            else:
                self.inside[only].append(statement)
        self._independence = [s for s in problem.dependence.independence if s in self.crossing]

    def linked(self, signs: Sequence[int]) -> set[int] | None:
        """The events that may depend on others, if one statement makes all the rest independent.

        An event that holds an interval may depend on anything. If it acts one way only, by its
        sign, the formula still lies between its values for "it surely holds" and "it may hold",
        which are independent of the other events. The same goes for a variable in wide bins.
        """
        if len(self._independence) != 1:
            return None
        (statement,) = self._independence
        if set(statement.expressions) != set(self._problem.random):
            return None
        tied = variables_of(other for other in self.crossing if other is not statement)
        uses = Counter(chain.from_iterable(self.variables))
        tied |= {v for v, count in uses.items() if count > 1}
        linked = set()
        for index, own in enumerate(self.variables):
            if any(v.marginal.only_bins_independent for v in own):
                return None
            groups = (statement.groups[statement.group_of[v]] for v in own if is_random(v))
            if not (tied.isdisjoint(own) and all(map(set(own).issuperset, groups))):
                linked.add(index)
            # A statement about an interval could make "it may hold" likelier than the event can be.
            one_way = signs[index] and index not in linked and not self.inside[index]
            if not (one_way or self._is_separated(index)):
                return None
        return linked

    def _is_separated(self, index: int) -> bool:
        """Whether independence holds for the event itself, and not only for its bins."""
        (statement,), own = self._independence, self.variables[index]
        is_variable = isinstance(self.conditions[index], Variable)
        if not (is_variable or all(v.marginal.precise for v in own)):
            return False
        return all(statement.separates(v) for v in own if is_random(v) or is_free(v))

    def chance(self, index: int, context: Context, multiplied: bool) -> Chance:
        """If it is to be `multiplied` by the others, it must hold whatever they do."""
        event, own, given = self.conditions[index], self.variables[index], self.inside[index]
        if isinstance(event, Variable) and not given:
            return Chance(event, False, event.marginal.mean)
        if len(own) > 1:
            given = [*given, *independence_among(self._independence, own.__contains__)]
        posed = self._problem.part if multiplied else self._problem.afresh

        def solved(negated: bool) -> Chance:
            condition = build(ops.NOT, [event]) if negated else event
            answer = context.plan(posed(P(condition), given)).bounds()
            notes = tuple(n for n in answer.notes if n.is_loss or n.kind is NoteKind.UNSURE)
            chance = overlap(answer.value, Interval(0, 1))
            return Chance(condition, negated, chance, notes, answer.used or frozenset())

        first = solved(False)
        return solved(True) if first.range.lo > 0.5 and not isinstance(event, Variable) else first


def notes_of(events: Sequence[Chance]) -> list[Note]:
    """What was given up in finding their probabilities."""
    return list(dict.fromkeys(chain.from_iterable(event.notes for event in events)))


def joint_events(
    events: Sequence[Chance], masses: Floats, chances: Floats, value: float
) -> JointEvents | None:
    """None unless each event is a variable, or a tail of a precise one, free of statements."""
    plain = (isinstance(event.condition, Variable) or event.tail for event in events)
    if not all(plain) or any(event.used for event in events):
        return None
    conditions = [event.condition for event in events]
    return JointEvents(conditions, masses, chances, value, tuple(event.tail for event in events))
