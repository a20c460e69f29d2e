"""Where the variables of some expressions are used, and how often."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from denv.expressions.nodes import Expression, Variable, fold


class Uses:
    """Counts each use as it would appear if every shared node were written out."""

    def __init__(self, roots: Sequence[Expression]) -> None:
        # The uses inside each node, from the leaves up, and the uses of each node in the roots.
        self.below: dict[Expression, Counter[Variable]] = fold(roots, _occurrences)
        self.paths = Counter(roots)
        for node in reversed(list(self.below)):
            for arg in node.args:
                self.paths[arg] += self.paths[node]

    def inside(self, node: Expression, args: Sequence[Expression]) -> Counter[Variable]:
        """The uses in these of the node's arguments."""
        if len(args) == len(node.args):
            return self.below[node]
        return _occurrences(node, [self.below[arg] for arg in args])

    def repeated(self, node: Expression, args: Sequence[Expression]) -> list[Variable]:
        """The variables of these of the node's arguments that are also used outside them."""
        inside, paths = self.inside(node, args), self.paths
        return [v for v, times in inside.items() if times * paths[node] != paths[v]]


def _occurrences(node: Expression, args: list[Counter[Variable]]) -> Counter[Variable]:
    if isinstance(node, Variable):
        return Counter([node])
    if len(args) == 1:
        return args[0]
    total: Counter[Variable] = Counter()
    for counts in args:
        total.update(counts)
    return total
