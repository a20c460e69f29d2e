"""The shape of a tree: operations on pairs, and the bags of inputs at its leaves."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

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
        return {each for bag in self.bags for each in bag.statements}

    @cached_property
    def supports(self) -> dict[Variable, Ranges]:
        return {v: Ranges.of(*v.marginal.support) for v in variables(self.root)}

    @cached_property
    def directions(self) -> dict[Expression, int]:
        """1 where the root rises with a node, -1 where it falls, and 0 if it may do either.

        They only say where bins are best spent. No bound relies on them.
        """
        found = {self.root: 1}
        for node in reversed(self.nodes):
            for index, arg in enumerate(node.args):
                direction = found[node] * self._direction(node, index)
                found[arg] = direction if found.get(arg, direction) == direction else 0
        return found

    def _direction(self, node: Expression, index: int) -> int:
        if node.op.logical:
            return 1 if node.op in (ops.AND, ops.OR) else 0 if node.op == ops.XOR else -1
        slope = as_expression(node.op.slope(node, index))
        ends = plain_ranges([slope], self.supports)[slope]
        return 1 if ends.lo >= 0 else -1 if ends.hi <= 0 else 0


def joined(root: Expression, statements: Sequence[Statement]) -> Layout:
    """With every statement, and each repeated variable carried until its last use."""
    root = _in_pairs(root, statements)
    inputs = _random(root, *(x for each in statements for x in each.expressions))
    links = [own for each in statements if (own := _random(*each.expressions))]
    asked = set(variables(root))
    bags = (
        Bag({v: v for v in group if v in asked}, _about(group, statements))
        for group in grouped(linked(inputs, links))
    )
    return Layout(root, tuple(bag for bag in bags if bag.inputs))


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
        tied = any(len(_random(*each.expressions)) > 1 for each in _about(inputs, statements))
        for group in [inputs] if tied else [[v] for v in inputs]:
            bags.append(Bag({copies[v]: v for v in group}, _about(group, statements)))
        return fold(
            [node],
            lambda old, args: Expression(old.op, tuple(args)) if args else copies.get(old, old),
        )[node]

    root = copied(_in_pairs(root, statements))
    uses = [v for bag in bags for v in bag.inputs.values()]
    return Layout(root, tuple(bags), tuple(v for v in dict.fromkeys(uses) if uses.count(v) > 1))


def _random(*roots: Expression) -> list[Variable]:
    return [variable for variable in variables(*roots) if is_random(variable)]


def _about(inputs: Iterable[Variable], statements: Sequence[Statement]) -> tuple[Statement, ...]:
    held = set(inputs)
    return tuple(s for s in statements if (own := _random(*s.expressions)) and held >= set(own))


def _in_pairs(root: Expression, statements: Sequence[Statement]) -> Expression:
    """Long sums, products, extremes and gates as pairs, related arguments first."""
    links = [set(each.variables) for each in statements]

    def distance(left: Expression, right: Expression) -> tuple[bool, int]:
        ours, theirs = set(_random(left)), set(_random(right))
        stated = any(link & ours and link & theirs for link in links)
        return bool(ours and theirs) and not (stated or ours & theirs), len(ours | theirs)

    def paired(node: Expression, args: list[Expression]) -> Expression:
        if not is_flat(node):
            return Expression(node.op, tuple(args)) if args else node
        factors = getattr(node.op, "weights", None) or getattr(node.op, "powers", [1] * len(args))
        terms = dict(zip(args, factors, strict=True))
        while len(terms) > 1:
            pair = min(combinations(terms, 2), key=lambda each: distance(*each))
            op, own = node.op, tuple(terms.pop(each) for each in pair)
            if isinstance(op, ops.Linear):
                op = ops.Linear(own) if terms else ops.Linear(own, op.constant)
            elif isinstance(op, ops.Product):
                op = ops.Product(own)
            terms[Expression(op, pair)] = 1
        return next(iter(terms))

    return fold([root], paired)[root]
