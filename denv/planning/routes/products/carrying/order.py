"""The order in which the parts of an expression are replaced by variables of their own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.substitution import is_flat, part_of, placeholder, substitute
from denv.expressions.uses import Uses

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
    table_of: dict[Variable, Axes] = {axis: frozenset([axis]) for axis in axis_of.values()}
    steps: list[Step] = []
    while not steps or root is not steps[-1].result:
        newest = steps[-1].result if keep_to_one and steps else None
        part = _Choice(root, axis_of, table_of).best(newest)
        result = placeholder(part)
        root = substitute([root], {part: result})[root]
        read = frozenset(axis_of[v] for v in variables(part) if v in axis_of)
        joined = frozenset[Variable]().union(*(table_of[axis] for axis in read))
        kept = joined.intersection(axis_of.get(v) for v in variables(root))
        axis_of[result] = result
        table_of |= dict.fromkeys(kept | {result}, kept | {result})
        steps.append(Step(part, result, root, read, joined, kept))
    return steps


class _Choice:
    """Picks the next part: one that holds every use of some variable, on the fewest axes."""

    def __init__(
        self,
        root: Expression,
        axis_of: Mapping[Variable, Variable],
        table_of: Mapping[Variable, Axes],
    ) -> None:
        self._root, self._axis_of, self._table_of = root, axis_of, table_of
        self._uses = Uses([root])
        self._random = {
            node: frozenset(v for v in below if v in axis_of)
            for node, below in self._uses.below.items()
        }

    def best(self, newest: Variable | None) -> Expression:
        def cost(candidate: tuple[Expression, Sequence[Expression]]) -> tuple[int, ...]:
            node, args = candidate
            used = self._used(args)
            joined = self._joined(used)
            ended = {self._axis_of[v] for v in used.difference(self._uses.repeated(node, args))}
            # An axis that only rides along costs far less than one that the part is evaluated on.
            size = max(len(used), len(joined) - 1)
            return newest not in joined, size, len(joined - ended), len(joined), len(used)

        node, args = min(self._candidates(), key=cost, default=(self._root, self._root.args))
        if self._used(args) == self._random[self._root] and not any(
            v in self._axis_of for v in self._uses.repeated(node, args)
        ):
            return self._root
        return node if len(args) == len(node.args) else affine(part_of(node, args))[1]

    def _candidates(self) -> Iterator[tuple[Expression, Sequence[Expression]]]:
        """For each variable, the least node or group of terms with all its uses and another's."""
        placed: set[Variable] = set()
        for node, random in self._random.items():
            if len(random) < 2:
                continue
            ending = random.difference(placed, self._uses.repeated(node, node.args))
            placed |= ending
            for variable in sorted(ending, key=lambda each: each.serial):
                yield node, self._terms(node, variable) if is_flat(node) else node.args

    def _terms(self, node: Expression, variable: Variable) -> list[Expression]:
        args = [arg for arg in node.args if variable in self._random[arg]]
        if len(self._used(args)) < 2:
            others = (arg for arg in node.args if self._random[arg] - {variable})
            args.append(min(others, key=lambda arg: len(self._joined(self._used([*args, arg])))))
        used = self._used(args)
        joined = self._joined(used)
        # A term that is already in the joined tables, and is needed nowhere else, comes along.
        times = Counter(v for arg in node.args for v in self._random[arg])
        ending = self._random[node].difference(self._uses.repeated(node, node.args))
        used |= {
            v for v in ending if times[v] == 1 and self._axis_of[v] in joined and v in node.args
        }
        return [arg for arg in node.args if self._random[arg] <= used]

    def _used(self, args: Sequence[Expression]) -> frozenset[Variable]:
        return frozenset[Variable]().union(*(self._random[arg] for arg in args))

    def _joined(self, used: frozenset[Variable]) -> Axes:
        return frozenset[Variable]().union(*(self._table_of[self._axis_of[v]] for v in used))
