"""Fill a layout's tables, from the bags up to the root.

The invariant: **every outcome picks a column of each table, whose ranges hold its true values.**
Interval arithmetic keeps that within a table. Between tables, columns are merged into states whose
ranges are the hulls of theirs. So it holds however they are merged, and for any operation.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from denv.errors import LimitError
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, Ints
from denv.knowledge.statement import Statement
from denv.planning.problem import Problem
from denv.planning.routes.tables.tree.bags import CutBag
from denv.planning.routes.tables.tree.grids import Usage, input_cuts, result_cuts
from denv.planning.routes.tables.tree.layout import Bag, Layout
from denv_solvers.table_tree import Proof, Source, TreeTable

_RESULT_CELLS = 1.5  # for each bin of an input; a result's rounding adds to that of its inputs
_ROW_WORK = 12  # a row of the program costs about as much time as this many columns
_CUBED_STATES = 10_000  # factoring fills in the states' rows; this many steps cost as one column


@dataclass(eq=False)
class _OpenTable:
    """A table that is still being filled: what its columns pick, and the ranges in them."""

    picks: dict[Source | TreeTable, Ints]
    ranges: dict[Expression, Ranges]

    def __len__(self) -> int:
        return len(next(iter(self.picks.values())))

    def __getitem__(self, columns: Ints) -> _OpenTable:
        return _OpenTable(
            {below: picks[columns] for below, picks in self.picks.items()},
            {node: ranges[columns] for node, ranges in self.ranges.items()},
        )


class Tree:
    """The tables for the lower tail of sign * root, with about `count` bins for each input.

    `usage` tells where the mass lay in a coarser tree. Raises LimitError past `most_work`.
    """

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        sign: int,
        count: int,
        usage: Mapping[object, Usage],
        most_work: float,
    ) -> None:
        self._problem, self._layout, self._sign = problem, layout, sign
        self._count, self._usage, self._most_work = count, usage, most_work
        self.tables: list[TreeTable] = []
        self.used: set[Statement] = set()
        self._size = 0  # columns, and rows at their weight
        self._states = 0
        self.width = 2  # the most quantities that a table pairs up
        self.exact = True  # nothing was cut or merged
        # For each thing that was cut: its edges, and the cell of each state or column.
        self._cuts: dict[object, tuple[Source | TreeTable, Floats, Ints]] = {}
        root = self._filled()
        ends = root.ranges[layout.root]
        # The root's states are the least values of sign * root, rising.
        self.values, states = np.unique(ends.lo if sign > 0 else -ends.hi, return_inverse=True)
        self.tables.append(TreeTable(root.picks, states))

    @property
    def work(self) -> float:
        """About how long a solve takes, in the time that one column costs."""
        return self._size + self._states**3 / _CUBED_STATES

    def usage(self, proof: Proof, cost: float) -> dict[object, Usage]:
        """Where the event's mass lay, given what the event cost."""
        usages = {}
        for key, (node, edges, cells) in self._cuts.items():
            flows = np.bincount(cells, np.maximum(proof.flows[node], 0), len(edges) + 1)
            costs = np.ones(len(flows))
            np.minimum.at(costs, cells, np.minimum(proof.costs[node], cost) / cost)
            present = np.unique(cells)
            costs = np.interp(np.arange(len(flows)), present, costs[present])
            usages[key] = Usage(edges, flows / max(flows.sum(), 1e-300), costs)
        return usages

    def _filled(self) -> _OpenTable:
        """Do each operation in the table that holds its arguments, joining two if need be."""
        layout = self._layout
        uses = Counter([layout.root])  # that are still to come
        for node in layout.nodes:
            uses.update(node.args)
        home: dict[Expression, _OpenTable] = {}  # the table that holds each node's ranges
        for bag in layout.bags:
            home |= dict.fromkeys(bag.inputs, self._leaf(bag))
        fixed: dict[Expression, Ranges] = {}  # constants, intervals and functions of them
        for node in layout.nodes:
            if isinstance(node, Variable):
                if node not in home:
                    fixed[node] = layout.supports[node]
                continue
            holders = list(dict.fromkeys(home[arg] for arg in node.args if arg in home))
            if not holders:
                fixed[node] = node.op.enclose([fixed[arg] for arg in node.args])
                continue
            table = holders[0] if len(holders) == 1 else self._joined(node, *holders)
            args = [fixed[arg] if arg in fixed else table.ranges[arg] for arg in node.args]
            table.ranges[node] = node.op.enclose(args).broadcast(len(table))
            uses.subtract(node.args)
            table.ranges = {held: ends for held, ends in table.ranges.items() if uses[held]}
            home |= dict.fromkeys(table.ranges, table)
        return home[layout.root]

    def _leaf(self, bag: Bag) -> _OpenTable:
        cut, odds = {}, {}
        for leaf, variable in bag.inputs.items():
            if (variable.marginal.size or UP) > self._count:
                usage = self._usage.get((bag, leaf))
                cut[leaf] = variable
                odds[variable] = input_cuts(usage, self._count, self._toward(leaf))
        tableau = CutBag(self._problem, bag, self._count, odds, self._most_work - self.work)
        source, columns = tableau.source, tableau.model.columns
        self._spend(len(columns) * (2 if bag.statements else 1), len(source.totals))
        self.used |= {statement.origin for statement in tableau.used}
        self.exact &= not cut
        for leaf, variable in cut.items():
            if ranks := tableau.ranks(variable):
                self._cuts[bag, leaf] = source, *ranks
        ranges: dict[Expression, Ranges] = {
            leaf: columns.ranges(variable) for leaf, variable in bag.inputs.items()
        }
        return _OpenTable({source: np.arange(len(columns))}, ranges)

    def _joined(self, node: Expression, left: _OpenTable, right: _OpenTable) -> _OpenTable:
        """Every column of the one beside every column of the other."""
        left, right = self._merged(left, node), self._merged(right, node)
        self._spend(len(left) * len(right))
        self.width = max(self.width, len(left.ranges) + len(right.ranges))
        ours, theirs = np.indices((len(left), len(right))).reshape(2, -1)
        left, right = left[ours], right[theirs]
        return _OpenTable(left.picks | right.picks, left.ranges | right.ranges)

    def _merged(self, table: _OpenTable, parent: Expression) -> _OpenTable:
        """Close the table, and begin its parent with a column for each of its states."""
        if len(table.picks) == 1 and len(table) <= self._cells_per_result ** len(table.ranges):
            return table
        edges: dict[Expression, Floats] = {}
        cells: dict[Expression, Ints] = {}
        # Two columns share a state if they are in the same group for every node that is held.
        states = np.zeros(len(table), np.intp)
        for node in list(table.ranges):
            ends = table.ranges[node]
            distinct, groups = np.unique(self._what_matters(node, ends), return_inverse=True)
            if len(distinct) > self._cells_per_result:
                self.exact = False
                usage = self._usage.get((parent, node))
                table, parents, edges[node], groups = self._cut(table, node, usage)
                states, cells = states[parents], {n: c[parents] for n, c in cells.items()}
                cells[node] = groups
            states = np.unique(states * (groups.max() + 1) + groups, return_inverse=True)[1]
        closed = TreeTable(table.picks, states)
        self.tables.append(closed)
        self._states += closed.state_count
        self._spend(0, closed.state_count)
        order = np.argsort(states, kind="stable")
        firsts = np.searchsorted(states[order], np.arange(closed.state_count))
        for node in edges:
            self._cuts[parent, node] = closed, edges[node], cells[node][order[firsts]]
        hulls = {
            node: Ranges(
                np.minimum.reduceat(ends.lo[order], firsts),
                np.maximum.reduceat(ends.hi[order], firsts),
            )
            for node, ends in table.ranges.items()
        }
        return _OpenTable({closed: np.arange(closed.state_count)}, hulls)

    def _what_matters(self, node: Expression, ends: Ranges) -> np.ndarray:
        """The end that brings the event nearer, or else both ends as one complex number."""
        if toward := self._toward(node):
            return ends.hi if toward > 0 else -ends.lo
        return np.column_stack([ends.lo, ends.hi]).view(complex).ravel()

    def _cut(
        self, table: _OpenTable, node: Expression, usage: Usage | None
    ) -> tuple[_OpenTable, Ints, Floats, Ints]:
        """Put a result in cells: the new table, its columns' old places, the edges, their cells.

        Where both ends matter, a column becomes one for each cell that its range meets.
        """
        ends = table.ranges[node]
        if self._toward(node):
            values = self._what_matters(node, ends)
            edges = result_cuts(usage, self._cells_per_result, values)
            return table, np.arange(len(table)), edges, np.searchsorted(edges, values)
        edges = result_cuts(usage, self._cells_per_result, np.append(ends.lo, ends.hi))
        first = np.searchsorted(edges, ends.lo, "right")
        last = np.searchsorted(edges, ends.hi)
        first = np.minimum(first, last)
        counts = last - first + 1
        self._spend(int(counts.sum()) - len(table))
        parents = np.repeat(np.arange(len(table)), counts)
        cells = first[parents] + np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
        table = table[parents]
        within = Ranges(np.append(DOWN, edges)[cells], np.append(edges, UP)[cells])
        table.ranges[node] = table.ranges[node].narrowed(within)
        return table, parents, edges, cells

    @property
    def _cells_per_result(self) -> int:
        return int(_RESULT_CELLS * self._count)

    def _toward(self, node: Expression) -> int:
        """1 if greater values of the node bring the event nearer, -1 if lesser ones, else 0."""
        return -self._sign * self._layout.directions[node]

    def _spend(self, columns: int, rows: int = 0) -> None:
        self._size += columns + _ROW_WORK * rows
        if self.work > self._most_work:
            raise LimitError("the tree of tableaux is too large")
