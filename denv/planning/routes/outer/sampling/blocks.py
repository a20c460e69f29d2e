"""Split a fully stated dependence into independent blocks, and draw boxes from each."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from denv.expressions.nodes import Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.knowledge.statement import Statement
from denv.knowledge.statements.copula_contract import Copula
from denv.marginals.base import BinRequest
from denv.marginals.score_table import ScoreTable
from denv.planning.dependence import CopulaStatement, Dependence
from denv.planning.problem import Problem
from denv.tableaux.axes import Axis, BinsOf

_TABLE_CELLS = 250_000  # of a copula that is drawn from its table; more would not fit in a cache
_NESTED_BINS = 4096  # of a variable whose bins have no order


class Block(Protocol):
    """Variables that are drawn together, and independently of all the others."""

    def draw(self, size: int, random: np.random.Generator) -> Floats:
        """What decides the boxes, with a column for each draw."""

    def boxes(self, drawn: Floats, fine: bool) -> dict[Variable, Ranges]:
        """Ranges that hold each variable in each draw. `fine` ones are narrower and costlier."""

    def points(self, drawn: Floats) -> dict[Variable, Ranges]:
        """Fine boxes, in which a continuous input that is precise has a single value."""


def settled_sets(problem: Problem) -> tuple[list[frozenset[Variable]], list[Statement]]:
    """The sets of variables whose joint distribution is stated, and the statements in them."""
    dependence = problem.dependence
    drawable = list(filter(_can_draw, dependence.untabled_copulas))
    joins = [link for link in dependence.links if link.settles or link in drawable]
    arrangement = problem.given([*joins, *dependence.independence]).dependence.arranged(joins)
    return arrangement.axes, [join for join in joins if join in arrangement.tabled]


def blocks_of(problem: Problem, joins: list[Statement]) -> list[Block]:
    joined = set().union(*(join.variables for join in joins))
    alone = [variable for variable in problem.random if variable not in joined]
    return [*(_of_statement(join, problem.dependence) for join in joins), *map(_of_variable, alone)]


def draws_values(problem: Problem) -> bool:
    """Whether a draw gives each precise input one value, and not a bin from a copula's table."""
    dependence = problem.dependence
    exact = [*dependence.in_step, *dependence.observed, *filter(_can_draw, dependence.copulas)]
    for join in settled_sets(problem)[1]:
        is_exact = any(join is statement for statement in exact)
        if not (is_exact or set(join.variables) <= set(join.needs().whole)):
            return False
    return True


def _can_draw(statement: CopulaStatement) -> bool:
    family, count = statement.family, len(statement.expressions)
    return family.exact and family.scores(count, 1, np.random.default_rng(0)) is not None


def _of_statement(statement: Statement, dependence: Dependence) -> Block:
    for in_step in dependence.in_step:
        if in_step is statement:
            return _Ranks(in_step.variables, in_step.reversed_, _OneRank())
    for copula in dependence.copulas:
        if copula is statement and _can_draw(copula):
            return _Ranks(copula.variables, copula.reversed_, copula.family)
    for rows in dependence.observed:
        if rows is statement:
            whole = {v: v.marginal.cut(BinRequest(2, whole=True)) for v in rows.variables}
            return _Cells(rows.table(whole), whole)
    needs, count = statement.needs(), round(_TABLE_CELLS ** (1 / len(statement.variables)))
    bins_of = {
        v: v.marginal.cut(BinRequest(count, ranked=v in needs.ranked, whole=v in needs.whole))
        for v in statement.variables
    }
    return _Cells(statement.table(bins_of), bins_of)


def _of_variable(variable: Variable) -> Block:
    marginal = variable.marginal
    if marginal.precise or marginal.cut(BinRequest(8, whole=True)).rank_order is not None:
        return _Ranks([variable], (False,), _OneRank())
    # Nested bins say more than their p-box does.
    bins = marginal.cut(BinRequest(_NESTED_BINS, whole=True))
    return _Cells(Axis.of(variable, bins), {variable: bins})


class _OneRank(Copula):
    """Every variable is at the same rank."""

    def scores(self, count: int, size: int, random: np.random.Generator) -> Floats:
        return np.broadcast_to(random.random(size), (count, size))


class _Ranks:
    """Ranks from a copula, and each variable's quantile bounds at its rank."""

    def __init__(
        self, members: list[Variable], reversed_: tuple[bool, ...], family: Copula
    ) -> None:
        self._family = family
        self._tables = {
            variable: ScoreTable(variable.marginal, family.ranks, reverse)
            for variable, reverse in zip(members, reversed_, strict=True)
        }

    def draw(self, size: int, random: np.random.Generator) -> Floats:
        scores = self._family.scores(len(self._tables), size, random)
        assert scores is not None
        return scores

    def boxes(self, drawn: Floats, fine: bool) -> dict[Variable, Ranges]:
        return {
            variable: table.at(scores) if fine else table.near(scores)
            for (variable, table), scores in zip(self._tables.items(), drawn, strict=True)
        }

    def points(self, drawn: Floats) -> dict[Variable, Ranges]:
        rows = zip(self._tables.items(), drawn, strict=True)
        return {variable: table.points(scores) for (variable, table), scores in rows}


class _Cells:
    """Cells from a table of masses, and each variable's bin in its cell."""

    def __init__(self, table: Axis, bins_of: BinsOf) -> None:
        self._ends = np.cumsum(table.masses)[:-1] / table.masses.sum()
        self._ranges = {v: bins_of[v].ranges[bins] for v, bins in table.bins.items()}

    def draw(self, size: int, random: np.random.Generator) -> Floats:
        return np.searchsorted(self._ends, random.random((1, size)), "right")

    def boxes(self, drawn: Floats, fine: bool) -> dict[Variable, Ranges]:
        return {variable: ranges[drawn[0]] for variable, ranges in self._ranges.items()}

    def points(self, drawn: Floats) -> dict[Variable, Ranges]:
        return self.boxes(drawn, fine=True)
