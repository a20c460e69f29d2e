"""The order in which the parts of an expression are replaced by variables of their own.

It is an order of elimination: a step joins the tables of its part's variables, adds an axis for the
result, and sums out the axes that the rest of the expression no longer needs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.substitution import is_flat, part_of, placeholder, substitute
from denv.expressions.uses import Uses
from denv_solvers.elimination import Elimination

# An axis is named by a variable. Inputs that a copula or the like ties together share one.
Axes = frozenset[Variable]


@dataclass(frozen=True, eq=False)
class Step:
    """`result` takes the place of `part`, which leaves `rest` of the whole expression."""

    part: Expression
    result: Variable
    rest: Expression
    read: Axes  # those of the part's variables
    joined: Axes  # all those of the tables that hold one of them
    kept: Axes  # those of the joined axes that `rest` still needs


def orders(root: Expression, axis_of: Mapping[Variable, Variable]) -> list[list[Step]]:
    """Two greedy orders. Keeping to one table suits a chain or a ring, and not keeping, a tree."""
    return [_order(root, dict(axis_of), keep_to_one) for keep_to_one in (True, False)]


def _order(root: Expression, axis_of: dict[Variable, Variable], keep_to_one: bool) -> list[Step]:
    elimination = Elimination([axis] for axis in axis_of.values())
    steps: list[Step] = []
    while not steps or root is not steps[-1].result:
        newest = steps[-1].result if keep_to_one and steps else None
        part = _Parts(root, axis_of, elimination).cheapest(newest)
        result = placeholder(part)
        root = substitute([root], {part: result})[root]
        read = frozenset(axis_of[v] for v in variables(part) if v in axis_of)
        joined = elimination.joined(read)
        kept = joined.intersection(axis_of.get(v) for v in variables(root))
        axis_of[result] = result
        elimination.replace(joined, kept | {result})
        steps.append(Step(part, result, root, read, joined, kept))
    return steps


class _Terms(NamedTuple):
    """Some arguments of a node, or all of them."""

    node: Expression
    args: tuple[Expression, ...]


class _Parts:
    """The parts that could go next. Each holds every use of some variable."""

    def __init__(
        self,
        root: Expression,
        axis_of: Mapping[Variable, Variable],
        elimination: Elimination[Variable],
    ) -> None:
        self._root, self._axis_of, self._elimination = root, axis_of, elimination
        self._uses = Uses([root])
        self._random: dict[Expression, frozenset[Variable]] = {}  # the variables under each node
        for node, below in self._uses.below.items():
            self._random[node] = frozenset(v for v in below if v in axis_of)

    def cheapest(self, newest: Variable | None) -> Expression:
        """The one on the fewest axes, and if possible in the table of the `newest` result."""

        def cost(terms: _Terms, joined: Axes) -> tuple[int, ...]:
            used = self._used(terms.args)
            ended = {self._axis_of[v] for v in used.difference(self._uses.repeated(*terms))}
            # An axis that only rides along costs far less than one that the part is evaluated on.
            size = max(len(used), len(joined) - 1)
            return newest not in joined, size, len(joined - ended), len(joined), len(used)

        reads = {terms: self._read(terms.args) for terms in self._candidates()}
        if not reads:
            return self._root
        node, args = self._elimination.cheapest(reads, cost)
        is_last = self._random[self._root].isdisjoint(self._uses.repeated(node, args))
        if is_last and self._used(args) == self._random[self._root]:
            return self._root
        return node if len(args) == len(node.args) else affine(part_of(node, args))[1]

    def _candidates(self) -> Iterator[_Terms]:
        """For each variable, the least node or group of terms with all its uses and another's."""
        placed: set[Variable] = set()
        for node, random in self._random.items():
            if len(random) < 2:
                continue
            ending = random.difference(placed, self._uses.repeated(node, node.args))
            placed |= ending
            for variable in sorted(ending, key=lambda v: v.serial):
                yield _Terms(node, self._terms_with(variable, node) if is_flat(node) else node.args)

    def _terms_with(self, variable: Variable, node: Expression) -> tuple[Expression, ...]:
        args = [arg for arg in node.args if variable in self._random[arg]]
        if len(self._used(args)) < 2:
            partners = [arg for arg in node.args if self._random[arg] - {variable}]
            reads = {partner: self._read([*args, partner]) for partner in partners}
            args.append(self._elimination.cheapest(reads, cost=lambda _, joined: len(joined)))
        used = self._used(args)
        joined = self._elimination.joined(self._read(args))
        # A term that is already in the joined tables, and is needed nowhere else, comes along.
        times = Counter(chain.from_iterable(self._random[arg] for arg in node.args))
        for other in self._random[node].difference(self._uses.repeated(node, node.args)):
            if times[other] == 1 and self._axis_of[other] in joined and other in node.args:
                used |= {other}
        return tuple(arg for arg in node.args if self._random[arg] <= used)

    def _used(self, args: Sequence[Expression]) -> frozenset[Variable]:
        return frozenset[Variable]().union(*(self._random[arg] for arg in args))

    def _read(self, args: Sequence[Expression]) -> list[Variable]:
        return [self._axis_of[variable] for variable in self._used(args)]
