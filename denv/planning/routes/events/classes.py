"""Sort a formula's events into classes, so that it matters only how many of each class happen."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.planning.routes.events.pairs import Pairs

Class = list[int]  # the places of its events


def interchangeable(root: Expression, events: Sequence[Variable]) -> list[Class]:
    """Events can change places if they feed the same gates, sums and products in the same way."""
    uses: dict[Expression, list[Hashable]] = defaultdict(list)
    for node in reversed(walk([root])):
        for position, argument in enumerate(node.args):
            if node.op == ops.NOT:  # its own uses are complete, since they lie above it
                uses[argument] += [("not", use) for use in uses[node]]
            else:
                uses[argument].append((node, _role(node.op, position)))
    classes: dict[Hashable, Class] = defaultdict(list)
    for place, event in enumerate(events):
        classes[frozenset(Counter(uses[event]).items())].append(place)
    return list(classes.values())


def _role(operation: ops.Operation, position: int) -> Hashable:
    if isinstance(operation, ops.Linear):
        return operation.weights[position]
    if isinstance(operation, ops.Product):
        return operation.powers[position]
    return None if isinstance(operation, ops.Gate | ops.Extreme) else position


def outcome_count(classes: Sequence[Class]) -> int:
    return math.prod(len(members) + 1 for members in classes)


def divided(classes: Sequence[Class], pairs: Pairs, most_outcomes: int) -> list[Class]:
    """Divide the classes that are not known alike, the most uneven first, while they fit."""
    chances = pairs.hi.diagonal()
    settled: list[Class] = []
    waiting = list(classes)
    while waiting:
        waiting.sort(key=lambda members: (len(members) * np.var(chances[members]), len(members)))
        members = waiting.pop()
        if not pairs.treats_alike(members):
            halves = _halves(members, chances)
            if outcome_count([*settled, *waiting, *halves]) <= most_outcomes:
                waiting += halves
                continue
        settled.append(members)
    return settled


def _halves(members: Class, chances: np.ndarray) -> list[Class]:
    """Cut where the chances on the two sides differ most, by least squares; or in the middle."""
    ordered = sorted(members, key=chances.__getitem__)
    count, cut = len(ordered), len(ordered) // 2
    if chances[ordered[0]] < chances[ordered[-1]]:
        below = np.cumsum(chances[ordered] - chances[ordered].mean())[:-1]
        sizes = np.arange(1, count)
        cut = 1 + int(np.argmax(below**2 / (sizes * (count - sizes))))
    return [ordered[:cut], ordered[cut:]]
