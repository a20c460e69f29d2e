"""The shape of a tree: operations on pairs, and the bags of inputs at its leaves."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, combinations

from denv.expressions import operations as ops
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, as_expression, fold, variables, walk
from denv.expressions.substitution import is_flat
from denv.intervals.arrays import Ranges
from denv.knowledge.statement import Statement
from denv.planning.dependence import is_random
from denv.planning.union_find import grouped, linked
from denv_solvers.caching import cached_property


@dataclass(frozen=True, eq=False)
class Bag:
    """Inputs that share one tableau, whose rows are the statements about them."""

    inputs: dict[Variable, Variable]  # the problem's variable for each leaf of the tree
    statements: tuple[Statement, ...]


@dataclass(frozen=True, eq=False)
class Layout:
    """An expression whose operations have at most two arguments. Each random leaf is in one bag."""

    root: Expression
    bags: tuple[Bag, ...]
    separated: tuple[Variable, ...] = ()  # those whose uses were let vary separately

    @cached_property
    def nodes(self) -> list[Expression]:
        return walk([self.root])

    @cached_property
    def statements(self) -> set[Statement]:
        return set(chain.from_iterable(bag.statements for bag in self.bags))

    @cached_property
    def supports(self) -> dict[Variable, Ranges]:
        return {v: Ranges.of(*v.marginal.support) for v in variables(self.root)}

    @cached_property
    def directions(self) -> dict[Expression, int]:
        """1 where the root rises with a node, -1 where it falls, and 0 if it may do either.

        They only say where bins are best spent. No bound relies on them.
        """
        directions = {self.root: 1}
        for node in reversed(self.nodes):
            for index, arg in enumerate(node.args):
                direction = directions[node] * self._direction(node, index)
                directions[arg] = direction if directions.get(arg, direction) == direction else 0
        return directions

    def _direction(self, node: Expression, index: int) -> int:
        if node.op.logical:
            if node.op == ops.XOR:
                return 0
            return 1 if node.op in (ops.AND, ops.OR) else -1
        slope = as_expression(node.op.slope(node, index))
        ends = plain_ranges([slope], self.supports)[slope]
        if ends.lo >= 0:
            return 1
        return -1 if ends.hi <= 0 else 0


def joined(root: Expression, statements: Sequence[Statement]) -> Layout:
    """With every statement, and each repeated variable carried until its last use."""
    root = _in_pairs(root, statements)
    stated = [statement.expressions for statement in statements]
    links = [_random(*expressions) for expressions in stated]
    asked, bags = set(variables(root)), []
    for group in grouped(linked(_random(root, *chain(*stated)), filter(None, links))):
        if inputs := {v: v for v in group if v in asked}:
            bags.append(Bag(inputs, _about(group, statements)))
    return Layout(root, tuple(bags))


def apart(root: Expression, statements: Sequence[Statement]) -> Layout:
    """With no table of more than two quantities.

    Each part with two random inputs at most gets copies of them, and the statements between them.
    That only lets more joint distributions in: the true one makes all the copies equal.
    """
    bags: list[Bag] = []

    def copied(node: Expression) -> Expression:
        inputs = _random(node)
        if len(inputs) > 2:
            return Expression(node.op, tuple(map(copied, node.args)))
        copies: dict[Expression, Variable] = {v: copy.copy(v) for v in inputs}
        is_linked = any(len(_random(*s.expressions)) > 1 for s in _about(inputs, statements))
        groups = [inputs] if is_linked else [[v] for v in inputs]
        for group in groups:
            bags.append(Bag({copies[v]: v for v in group}, _about(group, statements)))

        def with_copies(old: Expression, args: list[Expression]) -> Expression:
            return Expression(old.op, tuple(args)) if args else copies.get(old, old)

        return fold([node], with_copies)[node]

    root = copied(_in_pairs(root, statements))
    uses = Counter(chain.from_iterable(bag.inputs.values() for bag in bags))
    return Layout(root, tuple(bags), tuple(v for v, times in uses.items() if times > 1))


def _random(*roots: Expression) -> list[Variable]:
    return [variable for variable in variables(*roots) if is_random(variable)]


def _about(inputs: Iterable[Variable], statements: Sequence[Statement]) -> tuple[Statement, ...]:
    """The statements that name some of these inputs, and no other random one."""
    held = set(inputs)
    return tuple(s for s in statements if set() < set(_random(*s.expressions)) <= held)


def _in_pairs(root: Expression, statements: Sequence[Statement]) -> Expression:
    """Long sums, products, extremes and gates as pairs, related arguments first."""
    links = [set(statement.variables) for statement in statements]

    def distance(pair: tuple[Expression, Expression]) -> tuple[bool, int]:
        """Whether nothing relates them, and then how many inputs they have."""
        ours, theirs = (set(_random(term)) for term in pair)
        stated = any(link & ours and link & theirs for link in links)
        return bool(ours and theirs) and not (stated or ours & theirs), len(ours | theirs)

    def paired(node: Expression, args: list[Expression]) -> Expression:
        if not is_flat(node):
            return Expression(node.op, tuple(args)) if args else node
        factors = getattr(node.op, "weights", None) or getattr(node.op, "powers", [1] * len(args))
        terms = dict(zip(args, factors, strict=True))
        while len(terms) > 1:
            pair = min(combinations(terms, 2), key=distance)
            op, of_pair = node.op, tuple(map(terms.pop, pair))
            if isinstance(op, ops.Linear):  # the constant goes with the last pair
                op = ops.Linear(of_pair) if terms else ops.Linear(of_pair, op.constant)
            elif isinstance(op, ops.Product):
                op = ops.Product(of_pair)
            terms[Expression(op, pair)] = 1
        return next(iter(terms))

    return fold([root], paired)[root]
