"""A Boolean formula as a binary decision diagram, and its probability for independent events.

A node tests one event, and leads to `low` without it and to `high` with it. No path tests an event
twice, so if that event has probability p,

    P(node) = (1 - p) P(low) + p P(high).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from denv_solvers.budget import spend
from denv_solvers.program import Ints

FALSE, TRUE = 0, 1
_NEAR_TIE_BITS = 40  # a total this near its limit may be a tie that typing the weights broke
STEP_WORK = 2.5
_STEPS_COUNTED_AT_ONCE = 5000


class TooLarge(Exception):
    """The diagram passed its limit on work."""


class NearTie(Exception):
    """Only the rounding of the weights decides some vote."""


@dataclass(frozen=True, eq=False)
class Layers:
    """The nodes under one root, numbered afresh and grouped by the event that they test.

    A layer is an event, its nodes, and their children without it and with it. The last event comes
    first, so a node follows its children.
    """

    root: int
    size: int
    layers: list[tuple[int, Ints, Ints, Ints]]

    def negating(self, which: Any) -> "Layers":
        """The same formula, in the opposites of the events for which `which` is true."""
        layers = []
        for event, nodes, low, high in self.layers:
            layers.append((event, nodes, high, low) if which[event] else (event, nodes, low, high))
        return Layers(self.root, self.size, layers)

    def probability(self, choices: Sequence[Sequence[Any]], pick: Any = np.maximum) -> Any:
        """Each event offers one probability, or two between which `pick` chooses at each node.

        An offer may be an array, which stands for that many separate questions.
        """
        values = np.zeros((self.size, max(np.size(offered[0]) for offered in choices)))
        values[TRUE] = 1.0
        for event, nodes, low, high in self.layers:
            offers = [(1 - p) * values[low] + p * values[high] for p in choices[event]]
            values[nodes] = offers[0] if len(offers) == 1 else pick(*offers)
        return values[self.root]


class Diagram:
    """A node is an index. Events are numbered; a node tests a lower one than its children.

    Nothing here recurses, and every step of work counts against `limit`, which so bounds both the
    time and the memory.
    """

    def __init__(self, limit: int) -> None:
        self._nodes: list[tuple[float, int, int]] = [(np.inf, FALSE, FALSE), (np.inf, TRUE, TRUE)]
        self._index: dict[tuple[float, int, int], int] = {}
        self._done: dict[tuple[int, int, int], int] = {}
        self._steps_left = self._counted_at = limit

    def event(self, number: int) -> int:
        return self._node(number, FALSE, TRUE)

    def first_event(self, node: int) -> float:
        """Joining nodes costs least when those whose first event is latest go first."""
        return self._nodes[node][0]

    def choose(self, test: int, then: int, otherwise: int) -> int:
        """`then` where `test` holds, and `otherwise` elsewhere. Every gate is a case of this."""
        nodes, done = self._nodes, self._done
        made: list[int] = []
        # A task with an event joins the last two nodes made; one without is still to split.
        tasks: list[tuple[tuple[int, int, int], float | None]] = [((test, then, otherwise), None)]
        while tasks:
            key, event = tasks.pop()
            a, b, c = key
            if event is not None:
                high = made.pop()
                made[-1] = done[key] = self._node(event, made[-1], high)
            elif a <= TRUE or b == c:
                made.append(b if a else c)
            elif b == TRUE and c == FALSE:
                made.append(a)
            elif key in done:
                made.append(done[key])
            else:
                self._spend()
                first = min(nodes[a][0], nodes[b][0], nodes[c][0])
                _, a0, a1 = nodes[a] if nodes[a][0] == first else (first, a, a)
                _, b0, b1 = nodes[b] if nodes[b][0] == first else (first, b, b)
                _, c0, c1 = nodes[c] if nodes[c][0] == first else (first, c, c)
                tasks += (key, first), ((a1, b1, c1), None), ((a0, b0, c0), None)
        return made[0]

    def vote(
        self, voters: Sequence[int], weights: Sequence[Fraction], limit: Fraction, strict: bool
    ) -> int:
        """Where the weights of the voters that hold sum to at most `limit`, or strictly less."""
        scale = math.lcm(limit.denominator, *(weight.denominator for weight in weights))
        pairs = [(v, int(w * scale)) for v, w in zip(voters, weights, strict=True)]
        pairs.sort(key=lambda pair: self.first_event(pair[0]))
        least, most = sum(min(w, 0) for _, w in pairs), sum(max(w, 0) for _, w in pairs)
        margin = (most - least) >> _NEAR_TIE_BITS
        # Before each voter: the room that may be left, where the rest can still go either way.
        start = int(limit * scale)
        rooms, stages = {start}, []
        for voter, weight in pairs:
            open_ = {room for room in rooms if least - margin <= room <= most + margin}
            self._spend(len(open_))
            stages.append((voter, weight, open_, {r: int(r > most) for r in rooms - open_}))
            rooms = open_ | {room - weight for room in open_}
            least, most = least - min(weight, 0), most - max(weight, 0)
        if any(0 < abs(room) <= margin for room in rooms):
            raise NearTie
        after = {room: int(room > 0 if strict else room >= 0) for room in rooms}
        for voter, weight, open_, settled in reversed(stages):
            after = settled | {r: self.choose(voter, after[r - weight], after[r]) for r in open_}
        return after[start]

    def layers(self, root: int) -> Layers:
        number, waiting = {FALSE: FALSE, TRUE: TRUE}, [root]
        testing: dict[int, list[int]] = defaultdict(list)
        while waiting:
            if (node := waiting.pop()) not in number:
                number[node] = len(number)
                testing[int(self._nodes[node][0])].append(node)
                waiting += self._nodes[node][1:]
        layers = []
        for event in sorted(testing, reverse=True):
            rows = []
            for node in testing[event]:
                _, without, with_ = self._nodes[node]
                rows.append((number[node], number[without], number[with_]))
            nodes, low, high = np.array(rows, np.intp).T
            layers.append((event, nodes, low, high))
        return Layers(number[root], len(number), layers)

    def probability(self, root: int, choices: Sequence[Sequence[float]]) -> float:
        """The greatest, where each event offers one probability or two."""
        return float(self.layers(root).probability(choices)[0])

    def _spend(self, steps: int = 1) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise TooLarge
        if self._counted_at - self._steps_left >= _STEPS_COUNTED_AT_ONCE:
            spend(STEP_WORK * (self._counted_at - self._steps_left))
            self._counted_at = self._steps_left

    def _node(self, event: float, low: int, high: int) -> int:
        if low == high:
            return low
        key = event, low, high
        if key not in self._index:
            self._index[key] = len(self._nodes)
            self._nodes.append(key)
        return self._index[key]
