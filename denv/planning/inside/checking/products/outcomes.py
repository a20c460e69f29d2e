"""The distribution of an expression under a product of independent tables.

A *factor* is a list of outcomes, each with a mass and a range for every sub-expression that the
rest of the formula still needs. At first each table is a factor. Two factors are multiplied out,
whatever can now be computed is, and what nothing needs any more is dropped. Sums, products and
maxima are regrouped for this, so that a group's terms count as one value. To keep a factor small,
outcomes that lie near each other are merged into ranges that hold them. Masses are exact and
ranges only widen, so the true value lies in the last factor's range in every outcome.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.cancelling import cancelled
from denv.expressions.nodes import Expression, Variable, fold
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking.products.factors import Factor, Node, merged_to, multiplied
from denv.planning.inside.checking.products.first_factors import first_factor
from denv.planning.inside.checking.products.last_pair import Focus, split_where_it_matters
from denv.planning.inside.checking.products.sums import combined
from denv_solvers.budget import spend

_ALL_PAIRS = 3_000_000  # outcomes over all the multiplications: about a second
_MOST_PAIRS, _FEWEST_PAIRS = 1_000_000, 10_000  # in one multiplication
_LAST_PAIRS = 600_000  # that are split in the last one, if a factor has several values
_COSTLY_PAIRS = 4000  # where a user's function is called for each
_MOST_BANDS, _ALL_BANDS = 4000, 80_000  # of an input that stands alone, and of all such
_FINE_CELLS = 40_000  # of a factor that waits for its turn, or is one of the last two


def outcomes(
    root: Expression, tables: Sequence[CellTable], focus: Focus, effort: int
) -> tuple[Ranges, Floats]:
    """Ranges of the root with their masses. The work grows in step with `effort`."""
    root = cancelled(root)
    nodes: dict[Expression, Node] = fold([root], lambda node, args: Node(node.op, list(args)))
    remainder = _Remainder(nodes, root)
    costly = any(node.op.costly for node in remainder.pending)
    bands = min(_MOST_BANDS, _ALL_BANDS // len(tables)) * effort
    if costly:
        bands = math.isqrt(_COSTLY_PAIRS)
    pairs_left = _ALL_PAIRS
    factors = []
    for table in tables:
        if nodes.keys().isdisjoint(table.variables):
            continue
        boxes, masses = first_factor(table, bands)
        own = {nodes[variable]: box for variable, box in boxes.items() if variable in nodes}
        factors.append(remainder.advanced(Factor(masses, own)))
    while len(factors) > 1:
        if summed := remainder.summed(factors):
            factors = summed
            continue
        first, second = remainder.cheapest_pair(factors)
        if len(factors) == 2 and len(first.values) + len(second.values) > 2 and not costly:
            first, second = merged_to(first, _FINE_CELLS), merged_to(second, _FINE_CELLS)
            return split_where_it_matters(
                first, second, remainder.root_of, focus, _LAST_PAIRS * effort
            )
        pairs = int(np.clip(pairs_left / (len(factors) - 1), _FEWEST_PAIRS, _MOST_PAIRS))
        pairs_left -= pairs
        pairs = _COSTLY_PAIRS if costly else pairs * effort
        factors = [factor for factor in factors if factor not in (first, second)]
        spend(pairs * (len(first.values) + len(second.values)) / 6)
        product = remainder.advanced(multiplied(first, second, pairs))
        # Each merging loses a little, so it waits until the size that is wanted is known.
        crowded = sum(len(factor.masses) for factor in factors) > _MOST_PAIRS
        factors.append(merged_to(product, _FINE_CELLS) if crowded and factors else product)
    if not factors:  # every variable has cancelled out
        return remainder.root_of({}).broadcast(1), np.ones(1)
    (last,) = factors
    return last.values[nodes[root]], last.masses


class _Remainder:
    """What is still to be computed, arguments first."""

    def __init__(self, nodes: dict[Expression, Node], root: Expression) -> None:
        self._root = nodes[root]
        self._constants: dict[Node, Ranges] = {}
        self.pending: list[Node] = []
        for expression, node in nodes.items():
            if isinstance(expression, Variable):
                continue
            if all(arg in self._constants for arg in node.args):
                self._constants[node] = node.op.enclose([self._constants[a] for a in node.args])
            else:
                self.pending.append(node)

    def advanced(self, factor: Factor) -> Factor:
        """With all that it can compute by itself, and nothing that is no longer needed."""
        known, still_pending = self._constants | factor.values, []
        for node in self.pending:
            at_hand = [k for k, arg in enumerate(node.args) if arg in known]
            if len(at_hand) == len(node.args):
                known[node] = _enclosed(node, known)
                continue
            if len(at_hand) > 1 and (part := _regrouped(node, at_hand)):
                known[part] = _enclosed(part, known)
            still_pending.append(node)
        self.pending = still_pending
        needed = dict.fromkeys([self._root, *self._arguments()])
        own = (node for node in needed if node in known and node not in self._constants)
        return Factor(factor.masses, {n: known[n].broadcast(len(factor.masses)) for n in own})

    def root_of(self, values: dict[Node, Ranges]) -> Ranges:
        """The root's range, from all the values that are still needed."""
        known = self._constants | values
        for node in self.pending:
            known[node] = _enclosed(node, known)
        return known[self._root]

    def summed(self, factors: list[Factor]) -> list[Factor] | None:
        """With one factor in place of several that are only terms of one sum or product."""
        uses = Counter(self._arguments())
        lone: dict[Node, Factor] = {}  # the one value of a factor, where it is used once
        for factor in factors:
            if len(factor.values) == 1:
                lone |= {node: factor for node in factor.values if uses[node] == 1}
        for node in self.pending:
            places = [k for k, arg in enumerate(node.args) if arg in lone]
            terms = [lone[node.args[k]] for k in places]
            if len(terms) > 1 and (total := combined(node.op, places, terms)):
                part = _regrouped(node, places)
                assert part is not None
                rest = [factor for factor in factors if factor not in terms]
                return [*rest, self.advanced(Factor(total[1], {part: total[0]}))]
        return None

    def cheapest_pair(self, factors: list[Factor]) -> tuple[Factor, Factor]:
        """Two that meet in some node, and are needed in the fewest places."""
        owner: dict[Node, Factor] = {}
        for factor in factors:
            owner |= dict.fromkeys(factor.values, factor)
        uses = Counter(owner[arg] for arg in self._arguments() if arg in owner)
        # Among equals the oldest go first, so that few roundings lie on any one path.
        rank = {factor: (uses[factor], age) for age, factor in enumerate(factors)}
        pairs = []
        for node in self.pending:
            meeting = {owner[arg] for arg in node.args if arg in owner}
            if len(meeting) > 1:
                first, second, *_ = sorted(meeting, key=rank.__getitem__)
                pairs.append((first, second))
        return min(pairs, key=lambda p: uses[p[0]] + uses[p[1]], default=(factors[0], factors[1]))

    def _arguments(self) -> Iterator[Node]:
        """Once for each use."""
        for node in self.pending:
            yield from node.args


def _enclosed(node: Node, known: dict[Node, Ranges]) -> Ranges:
    args = [known[arg] for arg in node.args]
    return node.op.enclose(args).unknown_where(node.op.undefined(args))


def _regrouped(node: Node, places: list[int]) -> Node | None:
    """Take these arguments out of the node into one new argument, if its operation allows."""
    op, others = node.op, [k for k in range(len(node.args)) if k not in places]
    inner: ops.Operation = op
    if isinstance(op, ops.Linear):
        inner = ops.Linear(tuple(op.weights[k] for k in places))
        node.op = replace(op, weights=(*(op.weights[k] for k in others), Fraction(1)))
    elif isinstance(op, ops.Product):
        inner = ops.Product(tuple(op.powers[k] for k in places))
        node.op = ops.Product((*(op.powers[k] for k in others), 1))
    elif not isinstance(op, ops.Extreme | ops.Gate):
        return None
    part = Node(inner, [node.args[k] for k in places])
    node.args = [*(node.args[k] for k in others), part]
    return part
