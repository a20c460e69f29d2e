"""The greatest probability of an event, over a tree of tables that agree on their shared margins.

The leaves are sources: ordinary programs, each over its own masses. A column of a table picks a
column of each source below it and a state of each table below it, and has one state itself. The
event is a set of the root's columns. Only the event's own mass flows through the tables, and it
may take no more from a source's column than that column holds.

The proof is Markov's inequality. Put any cost of at least 0 on each column of each source. If
every way to reach the event costs at least c, and the expected cost is at most b, then the event
has probability at most b / c. The solver only proposes the costs: c is a shortest path through
the tables, and b is certified source by source.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from denv_solvers.caching import cached_property
from denv_solvers.certificate import Certifier
from denv_solvers.highs import HighsModel
from denv_solvers.interior import nearly_best
from denv_solvers.program import EPS, Floats, Ints, Program, SolverFailure
from denv_solvers.scaling import row_scales, with_near_limits


class Source:
    """A program as equations over its masses, its extras and the values of its rows.

    `errors` limits how far each margin's masses may be from the true ones.
    """

    def __init__(self, program: Program, errors: Sequence[Floats | None] = ()) -> None:
        self._scales = row_scales(program)
        self.program = program = with_near_limits(program, self._scales)
        self._errors, self._certifier = errors, Certifier(program)
        rows, scales = program.rows, sparse.diags_array(self._scales)
        margins = map(_picking, program.bins, program.shape)
        # The margins come last: they meet every row, so eliminating them first would fill all in.
        self.on_masses = sparse.vstack([scales @ rows.on_masses, *margins], format="csc")
        self.capacities = program.capacities()
        # Each further variable is measured from a finite end of its range.
        lo = np.concatenate([rows.extra_lo, self._scales * rows.lo])
        hi = np.concatenate([rows.extra_hi, self._scales * rows.hi])
        hi = np.where(np.isinf(lo) & np.isinf(hi), 1 / EPS, hi)
        others = sparse.hstack([scales @ rows.on_extras, -sparse.eye_array(len(rows))])
        blank = sparse.csc_array((sum(program.shape), len(lo)))
        others = sparse.vstack([others, blank], format="csc")
        self.totals = np.concatenate([np.zeros(len(rows)), *program.margins])
        self.totals -= others @ np.where(np.isfinite(lo), lo, hi)
        signs = sparse.diags_array(np.where(np.isfinite(lo), 1.0, -1.0))
        self.on_others, self.spans = (others @ signs).tocsc()[:, hi > lo], (hi - lo)[hi > lo]

    def costs(self, prices: Floats) -> tuple[Floats, float, float]:
        """The costs that the multipliers suggest, a limit on their expectation, and its error."""
        lengths = [len(self._scales), *self.program.shape[:-1]]
        of_rows, *of_bins = np.split(prices, np.cumsum(lengths))
        of_rows = self._certifier.admissible(of_rows * self._scales)
        costs = -self._certifier.reduced(np.zeros(self.program.size), of_bins, of_rows)
        unpaid = np.maximum(-costs, 0)
        bound, error = self._certifier.bound(unpaid, of_bins, of_rows)
        for errors, of_axis in zip(self._errors, of_bins, strict=False):
            if errors is not None:
                error += float(errors @ (np.abs(of_axis) + unpaid.max()))
        return np.maximum(costs, 0), bound, error


@dataclass(frozen=True, eq=False)
class TreeTable:
    """For each column: what it picks from each source or table below, and its own state."""

    picks: dict["Source | TreeTable", Ints]
    states: Ints

    @cached_property
    def state_count(self) -> int:
        return int(self.states.max()) + 1


@dataclass(frozen=True, eq=False)
class Proof:
    """Any set of the root's states has probability at most `budget + error` over its least cost.

    Costs are for each column of a source and each state of a table. So are the flows, which tell
    where the event's mass lay in the solver's answer, and prove nothing.
    """

    budget: float
    error: float
    costs: dict[Source | TreeTable, Floats]
    flows: dict[Source | TreeTable, Floats]


def prove(
    tables: Sequence[TreeTable],
    event: NDArray[np.bool_],
    guess: float,
    tolerance: float,
) -> Proof:
    """A proof for the root's states that `event` flags. The root is the last table.

    `guess` is the rough size of the answer. A `tolerance` of 0 asks for a vertex, by the simplex.
    """
    flow = _Flow(tables, event, guess)
    if event.any():
        with suppress(SolverFailure):  # costs of 0 are a proof too, though of nothing
            return flow.proof(*flow.solved(tolerance))
    return flow.proof(np.zeros(len(flow.gains)), np.zeros(len(flow.totals)))


class _Flow:
    """The linear program. Its columns are the tables', and then what is left in each source."""

    def __init__(self, tables: Sequence[TreeTable], event: NDArray[np.bool_], guess: float) -> None:
        self._tables = tables
        self._sources: list[Source] = []
        for table in tables:
            self._sources += [below for below in table.picks if isinstance(below, Source)]
        self._live = _leading_to(tables, event)
        nodes: list[Source | TreeTable] = [*self._sources, *tables[:-1]]
        # Each block of columns has entries in the rows of a few nodes. A state's row says that the
        # mass which the table above picks from it is the mass that flows into it.
        blocks: list[dict[Source | TreeTable, Any]] = []
        sizes, limits = [], []
        for table in tables:
            live = self._live[table]
            block: dict[Source | TreeTable, Any] = {
                table: -_picking(table.states[live], table.state_count)
            }
            size = np.full(len(live), guess)
            for below, picks in table.picks.items():
                if isinstance(below, Source):
                    block[below] = below.on_masses[:, picks[live]]
                    size = np.minimum(size, below.capacities[picks[live]])
                else:
                    block[below] = _picking(picks[live], below.state_count)
            blocks.append(block)
            sizes.append(size / math.sqrt(max(len(live), 1)))
            limits.append(np.full(len(live), np.inf))
        for source in self._sources:
            blocks.append({source: sparse.hstack([source.on_masses, source.on_others])})
            sizes.append(np.append(source.capacities, np.minimum(source.spans, 1)))
            limits.append(np.append(np.full(source.program.size, np.inf), source.spans))
        by_node = []
        for node in nodes:
            by_node.append([block.get(node) for block in blocks])
        matrix = sparse.block_array(by_node, format="csr")
        # Columns are scaled by their likely sizes, and then rows by their entries.
        self._sizes = np.concatenate(sizes)
        matrix = matrix @ sparse.diags_array(self._sizes)
        row_sizes = abs(matrix) @ np.ones(matrix.shape[1])
        self._kept, self._row_count = np.flatnonzero(row_sizes), len(row_sizes)
        self._row_scales = 1 / row_sizes[self._kept]
        self.matrix = sparse.diags_array(self._row_scales) @ matrix[self._kept]
        totals = [n.totals if isinstance(n, Source) else np.zeros(n.state_count) for n in nodes]
        self.totals = np.concatenate(totals)[self._kept] * self._row_scales
        self.limits = np.concatenate(limits) / self._sizes
        counted = [np.full(len(size), at == len(tables) - 1) for at, size in enumerate(sizes)]
        self.gains = np.concatenate(counted) * self._sizes
        self._unit = float(self.gains.max()) or 1.0
        self.gains /= self._unit

    def solved(self, tolerance: float) -> tuple[Floats, Floats]:
        """The columns' values and the rows' multipliers."""
        matrix = self.matrix.tocsc()
        if tolerance:
            return nearly_best(matrix, self.totals, self.gains, self.limits, tolerance)
        model = HighsModel(self.totals, self.totals)
        model.add_columns(self.gains, 0 * self.gains, self.limits, matrix)
        prices = model.solve()
        return model.values(), prices

    def proof(self, x: Floats, scaled_prices: Floats) -> Proof:
        prices = np.zeros(self._row_count)
        prices[self._kept] = scaled_prices * self._row_scales * self._unit
        by_source = np.split(prices, np.cumsum([len(source.totals) for source in self._sources]))
        by_table = np.split(x * self._sizes, np.cumsum([len(self._live[t]) for t in self._tables]))
        costs: dict[Source | TreeTable, Floats] = {}
        flows: dict[Source | TreeTable, Floats] = {}
        budgets, errors = [], []
        for source, of_source in zip(self._sources, by_source, strict=False):
            costs[source], budget, error = source.costs(of_source)
            budgets.append(budget)
            errors.append(error)
        for table, masses in zip(self._tables, by_table, strict=False):
            costs[table] = np.full(table.state_count, np.inf)
            paths = sum(costs[below][picks] for below, picks in table.picks.items())
            np.minimum.at(costs[table], table.states, paths)
            for below, picks in table.picks.items():
                flows[below] = np.bincount(picks[self._live[table]], masses, len(costs[below]))
        # A path's cost is a sum of one term from each source, none of them negative.
        budget = max(math.fsum(budgets), 0.0)
        return Proof(budget, sum(errors) + (len(budgets) + 2) * EPS * budget, costs, flows)


def _leading_to(tables: Sequence[TreeTable], event: NDArray[np.bool_]) -> dict[TreeTable, Ints]:
    """The columns of each table from which the event can be reached."""
    wanted, live = {tables[-1]: event}, {}
    for table in reversed(tables):
        live[table] = np.flatnonzero(wanted[table][table.states])
        for below, picks in table.picks.items():
            if isinstance(below, TreeTable):
                wanted[below] = np.bincount(picks[live[table]], minlength=below.state_count) > 0
    return live


def _picking(rows: Ints, count: int) -> Any:
    """A matrix with one 1 in each column."""
    return sparse.csc_array(
        (np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (count, len(rows))
    )
