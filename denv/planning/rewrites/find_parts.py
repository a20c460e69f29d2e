"""Find the parts of a problem that can be solved alone, and what each would cost in tightness.

Any part may be solved alone: giving up its links to the rest only lets in more distributions. So
the choice among parts decides the width of an answer, and never its soundness.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import chain
from typing import NamedTuple, TypeVar

from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.substitution import is_flat, part_of, placeholder, substitute
from denv.expressions.uses import Uses
from denv.knowledge.statement import Statement
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.planning.dependence import is_free, is_random
from denv.planning.problem import Problem
from denv.planning.rewrites.label_conflicts import bins_by_value
from denv.planning.union_find import grouped, linked
from denv_solvers.budget import spend

T = TypeVar("T")

_WORK_OF_A_TERM = 15


class Cost(IntEnum):
    """What is given up by solving a part alone, the least first."""

    NONE = 0  # its distribution is settled, or it is an event
    BOX = 1  # only its p-box goes on
    CHAIN = 2  # the same, for an arbitrary pair of terms
    LINKS = 3  # a repeated variable or a statement links it to the rest


@dataclass(frozen=True, eq=False)
class Part:
    """A sub-expression, with the statements `inside` it and what links it to the rest."""

    expression: Expression
    variables: frozenset[Variable]
    inside: tuple[Statement, ...]
    repeated: tuple[Variable, ...]  # used elsewhere too
    crossing: tuple[Statement, ...]  # they link its variables to others
    described: frozenset[Variable]  # its loose variables whose values the statements inside limit
    cost: Cost


class _Terms(NamedTuple):
    """Some arguments of a node, or all of them."""

    node: Expression
    args: Sequence[Expression]


class _Pair(_Terms):
    """Two that were put together only because they came in turn."""


class Parts:
    """Finds the parts of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._uses = Uses(problem.roots)
        self._below = self._uses.below
        self._used = {s: frozenset(s.variables) for s in problem.statements}
        self._touching: dict[Variable, list[Statement]] = defaultdict(list)
        for statement, used in self._used.items():
            for variable in used:
                self._touching[variable].append(statement)
        self._members: dict[Statement, dict[Variable, list[Expression]]] = {
            s: _members_by_variable(s) for s in problem.dependence.independence
        }
        self._settling: set[Variable] = set()
        for statement, used in self._used.items():
            if statement.settles or statement in self._members:
                self._settling |= used

    def exact(self) -> list[Part]:
        """Disjoint parts that lose nothing by being solved alone, the smallest first."""
        parts = []
        for node, args in self._candidates():
            if self._may_be_exact(node, args):
                parts.append(self._of_args(node, args))
        parts = [*self._shared_groups(), *parts]
        return _disjoint([part for part in parts if part.cost is Cost.NONE])

    def cheapest(self) -> list[Part]:
        """Disjoint parts of the least cost that any has, the smallest first."""
        # Each part is sought in every statement that touches it, so long statements are costly.
        links = self._problem.dependence.links
        spend(_WORK_OF_A_TERM * sum(len(self._used[link]) ** 2 for link in links))
        parts = list(self._shared_groups())
        for candidate in self._candidates():
            part = self._of_args(*candidate)
            arbitrary = isinstance(candidate, _Pair) and part.cost is Cost.BOX
            parts.append(replace(part, cost=Cost.CHAIN) if arbitrary else part)
        least = min((part.cost for part in parts), default=None)
        return _disjoint([part for part in parts if part.cost is least])

    def named(self, subject: Expression) -> Part:
        """The part for a sub-expression that a statement is about."""
        roots = substitute(self._problem.roots, {subject: placeholder(subject)}).values()
        used = frozenset(variables(subject))
        return self._part(subject, used, [v for v in variables(*roots) if v in used])

    def of_term(self, term: Expression) -> Part:
        """The part for a node of the roots."""
        return self._of_args(term, term.args)

    def _candidates(self) -> Iterator[_Terms]:
        """Whole nodes, and of a sum or a product also linked clusters and pairs of its terms."""
        group_of = self._problem.dependence.group_of
        spine = self._spine()
        for node in self._below:
            small = not self._problem.effort.chained or len(node.args) <= 2
            if (
                node not in spine
                and small
                and self._random_count(node) > 1
                and affine(node)[1] is node
            ):
                yield _Terms(node, node.args)
            if not is_flat(node) or len(node.args) <= 2:
                continue
            args = [arg for arg in node.args if self._random_count(arg)]
            holders = defaultdict(list)
            for arg in args:
                for variable in self._below[arg]:
                    holders[group_of[variable] if is_random(variable) else variable].append(arg)
            clusters = grouped(linked(args, holders.values()))
            for cluster in clusters:
                if 1 < len(cluster) < len(args) and not self._problem.effort.chained:
                    yield _Terms(node, cluster)
            in_turn = sorted(chain.from_iterable(clusters), key=self._kinship)
            for pair in zip(in_turn[::2], in_turn[1::2], strict=False):
                yield _Pair(node, pair)

    def _may_be_exact(self, node: Expression, args: Sequence[Expression]) -> bool:
        """A quick test: an event, or variables that some statement might settle together."""
        if node.is_condition:
            return True
        if all(arg.is_condition for arg in args) and part_of(node, args).is_condition:
            return True
        inputs: set[Variable] = set()
        for arg in args:
            inputs.update(filter(is_random, self._below[arg]))
        return len(inputs) < 2 or self._settling.issuperset(inputs)

    def _shared_groups(self) -> Iterator[Part]:
        """Terms that repeat only together, as x and y do in x * y * (1 - x * y / z)."""
        if self._problem.effort.chained:
            return
        parents = defaultdict(list)
        for node in self._below:
            for arg in node.args:
                parents[arg].append(node)
        groups = defaultdict(list)
        for arg, nodes in parents.items():
            if len(nodes) > 1 and self._random_count(arg) and all(map(is_flat, nodes)):
                groups[tuple(nodes)].append(arg)
        for (node, *_), args in groups.items():
            if len(args) > 1 and not (part := self.named(affine(part_of(node, args))[1])).repeated:
                yield part

    def _spine(self) -> set[Expression]:
        """The nodes that are the whole question, but for what is done to them afterwards."""
        spine = list(self._problem.roots) if len(self._problem.roots) == 1 else []
        while (
            spine and len(inner := [arg for arg in spine[-1].args if self._random_count(arg)]) == 1
        ):
            spine += inner
        return set(spine)

    def _random_count(self, node: Expression) -> int:
        return sum(map(is_random, self._below[node]))

    def _kinship(self, arg: Expression) -> int:
        """Equal for terms that the same statement calls independent, so that they pair up."""
        touching = self._touching[next(v for v in self._below[arg] if is_random(v))]
        kin = [self._problem.statements.index(s) for s in touching if s in self._members]
        return min(kin, default=len(self._problem.statements))

    def _of_args(self, node: Expression, args: Sequence[Expression]) -> Part:
        inner, repeated = self._uses.inside(node, args), self._uses.repeated(node, args)
        expression = node if len(args) == len(node.args) else affine(part_of(node, args))[1]
        return self._part(expression, frozenset(inner), repeated)

    def _part(
        self, expression: Expression, used: frozenset[Variable], repeated: list[Variable]
    ) -> Part:
        touching = _listed_under(self._touching, used)
        within = set()
        for statement in touching:
            is_inside = statement not in self._members and self._used[statement] <= used
            if is_inside and expression not in statement.subjects:
                within.add(statement)
        described, stand_in = self._described(within), placeholder(expression)
        inside: list[Statement] = []
        crossing: list[Statement] = []
        for statement in touching:
            if isinstance(statement, Independent):
                own, broken = self._split(statement, expression, used, stand_in, described)
                if len(own.groups) > 1:
                    inside.append(own)
                if broken:
                    crossing.append(statement)
            elif statement in within:
                inside.append(statement)
            else:
                after = substitute(statement.expressions, {expression: stand_in})
                if not used.isdisjoint(variables(*after.values())):
                    crossing.append(statement)
        alone = Problem(expression, tuple(inside))
        if repeated or crossing:
            cost = Cost.LINKS
        elif expression.is_condition or alone.dependence.arrangement.settled:
            cost = Cost.NONE
        else:
            cost = Cost.BOX
        return Part(
            expression, used, tuple(inside), tuple(repeated), tuple(crossing), described, cost
        )

    def _described(self, statements: set[Statement]) -> frozenset[Variable]:
        """The loose variables whose values these statements limit, and not only their bins."""
        described = set()
        for statement in statements:
            is_limit = isinstance(statement, InRange)
            for variable in self._used[statement] & self._problem.dependence.loose:
                if is_limit or is_free(variable) or bins_by_value(statement, variable):
                    described.add(variable)
        return frozenset(described)

    def _split(
        self,
        statement: Independent,
        expression: Expression,
        used: frozenset[Variable],
        stand_in: Variable,
        described: frozenset[Variable],
    ) -> tuple[Independent, bool]:
        """What the statement says inside the part, and whether it would lose anything outside."""
        members = _listed_under(self._members[statement], used)
        own: dict[int, list[Expression]] = defaultdict(list)
        for member in members:
            if used.issuperset(variables(member)) and member is not expression:
                own[statement.group_of[member]].append(member)
        inner = Independent.of(statement.text, (own[k] for k in sorted(own)), statement.kind)
        inner = replace(inner, source=statement.origin)
        if self._used[statement] <= used and expression not in members:
            return inner, False
        after = substitute(list(members), {expression: stand_in})
        left = [member for member, new in after.items() if used & set(variables(new))]
        if not left:
            return inner, False
        touched = {statement.group_of[member] for member in members}
        mixed = len(touched) > 1 and any(len(own[k]) < statement.sizes[k] for k in touched)
        straddling = any(not used.issuperset(variables(member)) for member in left)
        covered = covers(statement, expression, described)
        return inner, mixed or straddling or expression in members or not covered


def _disjoint(parts: Sequence[Part]) -> list[Part]:
    taken: set[Variable] = set()
    chosen = []
    for part in sorted(parts, key=lambda part: len(part.variables)):
        if not part.variables & taken:
            chosen.append(part)
            taken |= part.variables
    return chosen


def _listed_under(lists: Mapping[Variable, list[T]], used: frozenset[Variable]) -> dict[T, None]:
    """All that is listed under these variables, as a set with a repeatable order."""
    listed: dict[T, None] = {}
    for variable in sorted(used, key=lambda v: v.serial):
        listed |= dict.fromkeys(lists.get(variable, ()))
    return listed


def covers(statement: Independent, expression: Expression, described: frozenset[Variable]) -> bool:
    """Whether the expression is a function of the statement's members and of plain intervals.

    What is stated of a loose value holds overall, but need not hold given the other members.
    """
    leaves = walk([expression], lambda node: () if node in statement.group_of else node.args)
    inputs = (leaf for leaf in leaves if isinstance(leaf, Variable) and is_random(leaf))
    return described.isdisjoint(leaves) and all(v in statement.group_of for v in inputs)


def _members_by_variable(statement: Independent) -> dict[Variable, list[Expression]]:
    members = defaultdict(list)
    for member in statement.expressions:
        for variable in [member] if isinstance(member, Variable) else variables(member):
            members[variable].append(member)
    return members
