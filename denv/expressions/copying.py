"""How the expression graph is pickled and deep-copied.

A copy of a variable is a new variable, and nodes that are copied together keep their links and
their order. Each node is written once, so the cost is linear, and depth is no limit.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any

from denv.expressions.by_value import ByValue
from denv.expressions.canonical import interned
from denv.expressions.nodes import Expression, Serial, Variable, next_serial, walk
from denv.expressions.operations import Operation


class _Batch(threading.local):
    """The nodes that one pickler, or one deep copy, has met so far.

    Every node refers to the one instance. A pickler reduces an object only when it first meets
    it, so `__reduce__` marks the start of a pickle, and all its variables are loaded with the same
    new serial. Put in front of their old serials, that makes them unique and keeps their order.
    """

    def __init__(self) -> None:
        self.met: set[Serial] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        self.met = set()
        return next_serial, ()


_BATCH = _Batch()


@dataclass(frozen=True)
class _Descendants:
    """The nodes under one that are still to be written, leaves first, so that none recurses.

    They are listed only when the pickler gets here, which is after it has reduced `_BATCH`.
    """

    node: Expression

    def __reduce__(self) -> tuple[Any, ...]:
        met = _BATCH.met
        met.add(self.node.serial)
        nodes = walk([self.node], lambda node: [a for a in node.args if a.serial not in met])
        return len, (nodes[:-1],)  # loading them is all that is wanted


def reduced_expression(node: Expression) -> tuple[Any, ...]:
    return _expression, (_BATCH, _Descendants(node), node.op, node.args, node.is_canonical)


def reduced_variable(variable: Variable) -> tuple[Any, ...]:
    state = {**vars(variable), "marginal": ByValue(variable.marginal)}
    del state["serial"]
    return _variable, (_BATCH, variable.serial), state


def _expression(
    batch: Serial, _: int, op: Operation, args: tuple[Expression, ...], is_canonical: bool
) -> Expression:
    return interned(op, args) if is_canonical else Expression(op, args)


def _variable(batch: Serial, serial: Serial) -> Variable:
    variable = Variable.__new__(Variable)
    variable.serial = batch + serial
    return variable
