"""The probability of a Boolean formula in independent events, by a binary decision diagram."""

from typing import Any

import numpy as np

FALSE, TRUE = 0, 1


class TooLarge(Exception):
    """The diagram passed its limit on work."""


class Diagram:
    """A node is an index. Events are numbered; a node tests a lower one than its children."""

    def __init__(self, limit: int) -> None:
        self._nodes: list[tuple[float, int, int]] = [(np.inf, FALSE, FALSE), (np.inf, TRUE, TRUE)]
        self._index: dict[tuple[float, int, int], int] = {}
        self._done: dict[tuple[int, int, int], int] = {}
        self._limit = limit

    def event(self, number: int) -> int:
        return self._node(number, FALSE, TRUE)

    def choose(self, test: int, then: int, otherwise: int) -> int:
        """`then` where `test` holds, and `otherwise` elsewhere. Every gate is a case of this."""
        if test <= TRUE or then == otherwise:
            return then if test else otherwise
        key = test, then, otherwise
        if key not in self._done:
            if len(self._done) > self._limit:
                raise TooLarge
            nodes = [self._nodes[each] for each in key]
            first = min(node[0] for node in nodes)
            low = [n[1] if n[0] == first else each for n, each in zip(nodes, key, strict=True)]
            high = [n[2] if n[0] == first else each for n, each in zip(nodes, key, strict=True)]
            self._done[key] = self._node(first, self.choose(*low), self.choose(*high))
        return self._done[key]

    def probability(self, root: int, choices: list[list[Any]], pick: Any = np.maximum) -> Any:
        """Each event offers one probability, or several among which `pick` chooses at each node."""
        values: dict[int, Any] = {FALSE: 0.0, TRUE: 1.0}

        def value(node: int) -> Any:
            if node not in values:
                event, low, high = self._nodes[node]
                without, with_ = value(low), value(high)
                offers = [(1 - p) * without + p * with_ for p in choices[int(event)]]
                values[node] = offers[0] if len(offers) == 1 else pick(*offers)
            return values[node]

        return value(root)

    def _node(self, event: float, low: int, high: int) -> int:
        if low == high:
            return low
        key = event, low, high
        if key not in self._index:
            self._index[key] = len(self._nodes)
            self._nodes.append(key)
        return self._index[key]
