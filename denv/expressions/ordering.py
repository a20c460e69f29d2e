"""One order for canonical nodes, which depends only on how they are built.

Nodes are shared between questions for as long as anything holds them, so their age depends on what
was asked before. Ordering the terms of a sum by age would let an earlier question change the bins,
and so the numbers, of a later one. Only variables go by age, since a user makes them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cmp_to_key

from denv.expressions.nodes import Expression, Place, Serial, Variable
from denv.expressions.operations import ATOM

# A place is a node's kind, its newest variable's serial, and its height.
_VARIABLE, _FORMULA, _CONSTANT = range(3)


def in_order(nodes: Iterable[Expression]) -> list[Expression]:
    """Variables first, then formulas by their newest variable, and constants last."""
    return sorted(nodes, key=cmp_to_key(_compared))


def comes_first(first: Expression, second: Expression) -> bool:
    return _compared(first, second) <= 0


def place_above(args: Sequence[Expression]) -> Place:
    """The place of a node with these canonical arguments."""
    newest: Serial = ()
    tallest = 0
    for _, serial, height in map(_place, args):
        newest, tallest = max(newest, serial), max(tallest, height)
    return _FORMULA if newest else _CONSTANT, newest, tallest + 1


def _place(node: Expression) -> Place:
    return (_VARIABLE, node.serial, 0) if isinstance(node, Variable) else node.place


def _compared(first: Expression, second: Expression) -> int:
    """Nodes in one place go by their first arguments that differ, and then by their operations."""
    while first is not second:
        if _place(first) != _place(second):
            return -1 if _place(first) < _place(second) else 1
        pairs = zip(first.args, second.args, strict=False)
        differing = next((pair for pair in pairs if pair[0] is not pair[1]), None)
        if differing is None:
            return -1 if _operation_key(first) < _operation_key(second) else 1
        first, second = differing
    return 0


def _operation_key(node: Expression) -> tuple[object, ...]:
    """Age settles only what reads alike, such as two black boxes of one name."""
    count = len(node.args)
    return count, node.op.text([(f"x{k}", ATOM) for k in range(count)])[0], node.serial
