"""The search for a product of independent blocks, whose value the planner itself then bounds.

A block is an input, inputs whose dependence is stated in full, or a table found for the rest.
Once each block is fixed, the near end of the plan's answer is surely reached.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from denv.errors import LimitError
from denv.expressions.nodes import Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.ranks import table_rows
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Labels, Needs, Restriction, Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.copula_contract import Family
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.pair_copula import HasCopula
from denv.marginals.base import BinRequest
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.planning.inside import measures, refining
from denv.planning.inside.axes import Bands
from denv.planning.inside.cells import Cells, Table
from denv.planning.inside.members import Unverifiable
from denv.planning.inside.program import Gains
from denv.planning.inside.setting import Found, Setting
from denv.planning.union_find import grouped, linked
from denv.tableaux import axes as tableau_axes

_SHOWN_CELLS = 60_000  # in the table that stands for a copula in the witness
_BANDS = 40  # on each axis of an open block's first table, which is only a start
_SCENARIOS = 256  # of the other blocks, to steer a block of two axes by


def search(setting: Setting) -> Iterator[Found]:
    problem = setting.problem
    if not any(isinstance(s, Independent) or _is_stated(s) for s in setting.statements):
        return
    blocks = _blocks(setting)
    if len(blocks) == 1 and _is_open(blocks[0]):
        return
    precise = all(variable.marginal.precise for variable in setting.chosen)
    if precise and problem.dependence.arrangement.settled and not any(map(_is_open, blocks)):
        # There is only one distribution, and the bound already brackets its value.
        yield setting.goal.near_end(setting.goal.bound), [_first_table(b) for b in blocks]
        return
    for end in range(1 + any(_has_range(each) for each in setting.statements)):
        yield _product(setting, [_at_end(block, end) for block in blocks])


def _product(setting: Setting, blocks: list[Setting]) -> Found:
    tables = [_first_table(block) for block in blocks]
    new: dict[Variable, Variable] = {}
    statements: list[Statement] = []
    for k, block in enumerate(blocks):
        if not _is_open(block):
            statements += block.statements
            for v, member in block.chosen.items():
                new[v] = v if v.marginal.precise else Variable(member.marginal, str(v))
            continue
        found = refining.refined(block, _gains(block, tables[k], tables[:k] + tables[k + 1 :]))
        fitting = list(islice(filter(block.fits, found), 2 + setting.problem.effort.refinement))
        if not fitting:
            raise Unverifiable
        tables[k] = fitting[-1]
        statements.append(_as_statement(block, tables[k], new))
    groups = ([v for v in block.chosen if new[v].marginal.size != 1] for block in blocks)
    statements.append(Independent.of("the blocks are independent", groups))
    fixed = setting.problem.afresh(setting.goal.statistic, statements).replacing(new)
    try:
        return setting.goal.near_end(setting.context.plan(fixed).bounds().value), tables
    except LimitError as error:
        raise Unverifiable from error


def _blocks(setting: Setting) -> list[Setting]:
    """Sets of variables that no statement links, and that may therefore be made independent."""
    problem = setting.problem
    links = [each.variables for each in problem.dependence.links]
    links += [
        variables(*group) for each in problem.dependence.independence for group in each.groups
    ]
    # What no independence restrains should depend on as much as it can.
    stated = {v for each in problem.dependence.links if _is_stated(each) for v in each.variables}
    restrained = {v for each in problem.dependence.independence for v in each.variables} | stated
    parts = grouped(linked(problem.variables, links))
    free = [p[0] for p in parts if restrained.isdisjoint(p) and p[0] in problem.random]
    hosts = [p[0] for p in parts if stated.isdisjoint(p) and not restrained.isdisjoint(p)]
    blocks = []
    for part in map(set, grouped(linked(problem.variables, [*links, free + hosts[:1]]))):
        own = [each for each in problem.dependence.links if part.issuperset(each.variables)]
        for statement in problem.dependence.independence if len(part) > 1 else ():
            kept = statement.keeping(lambda x, part=part: part.issuperset(variables(x)))  # type: ignore[misc]
            own += [kept] * (len(kept.groups) > 1)
        chosen = {v: setting.chosen[v] for v in sorted(part, key=lambda v: v.serial)}
        blocks.append(replace(setting, chosen=chosen, statements=tuple(own)))
    return blocks


def _has_range(statement: Statement) -> bool:
    family = statement.family if isinstance(statement, HasCopula) else None
    return isinstance(family, Family) and not family.exact


def _is_stated(statement: Statement) -> bool:
    return (statement.settles and not statement.in_step) or _has_range(statement)


def _is_open(block: Setting) -> bool:
    if len(block.statements) != 1:
        return bool(block.statements) or len(block.chosen) > 1
    (only,) = block.statements
    whole = set(only.expressions) == set(block.chosen)
    return not (whole and (_is_stated(only) or isinstance(only, Comonotone)))


def _at_end(block: Setting, end: int) -> Setting:
    """With one end of a copula's range for its parameter."""
    statements = list(block.statements)
    for k, statement in enumerate(statements):
        if isinstance(statement, HasCopula) and _has_range(statement):
            family = statement.family
            assert isinstance(family, Family)
            statements[k] = replace(statement, family=family.at(family.parameter[end]))
    return replace(block, statements=tuple(statements))


def _first_table(block: Setting) -> Table:
    """A stated block's own table, or a start for an open one."""
    if _is_open(block) or not any(map(_is_stated, block.statements)):
        axes = [block.cut(axis, _BANDS) for axis in block.uncut]
        rising = [block.is_rising(axis) for axis in axes]
        return Table.in_step(axes, rising, rising)
    (statement,) = block.statements
    count, whole = int(_SHOWN_CELLS ** (1 / len(block.chosen))), bool(statement.needs().whole)
    request = BinRequest(count, ranked=not whole, whole=whole)
    bins_of = {v: member.marginal.cut(request) for v, member in block.chosen.items()}
    table, cut, bands = statement.table(bins_of), [], []
    for variable, bins in bins_of.items():
        if (order := bins.rank_order) is None:
            raise Unverifiable
        masses = bins.masses[order]
        levels = Levels(np.append(0, masses.cumsum()), np.append(masses[::-1].cumsum()[::-1], 0))
        cut.append(Bands((block.chosen[variable],), levels))
        bands.append(np.argsort(order)[table.bins[variable]])
    return Table(tuple(cut), np.transpose(bands), table.masses)


def _gains(block: Setting, own: Table, others: list[Table]) -> Gains:
    """A cell's score, averaged over scenarios of the other blocks that favour their tails."""
    goal, random = block.goal, np.random.default_rng(0)
    count = _SCENARIOS if len(own.axes) < 3 else _SCENARIOS // 16
    count = 4 if block.is_costly else count
    weights = np.full(count, 1 / count)
    scenarios: dict[Variable, Floats] = {}
    for table in others:
        chances = table.masses ** (1 - 0.7 / len(others) ** 0.5)
        chances /= chances.sum()
        drawn = random.choice(len(chances), count, p=chances)
        weights = weights * table.masses[drawn] / chances[drawn]
        scenarios |= {v: box.middle[drawn] for v, box in table.cells.boxes.items()}
    weights /= weights.sum()

    def scores(cells: Cells) -> Floats:
        points = {v: box.middle[..., None] for v, box in cells.boxes.items()}
        return np.nan_to_num(goal.scores(scenarios | points), posinf=1e100, neginf=-1e100)

    first, threshold = scores(own.cells), 0.0
    if goal.quantile:
        masses = np.outer(own.masses, weights).ravel()
        threshold = measures.quantile_of(first.ravel(), masses, 1 - (goal.share or 0))
    if goal.share is not None:
        return lambda cells: (scores(cells) > threshold) @ weights / block.rarity
    centre = own.masses @ first @ weights
    scale = own.masses @ np.abs(first - centre) @ weights or 1.0
    return lambda cells: (scores(cells) @ weights - centre) / scale


def _as_statement(block: Setting, table: Table, new: dict[Variable, Variable]) -> Statement:
    """The table as the joint masses of new inputs, put in `new`, whose elements are its bands."""
    elements = []
    for variable, k in table.cells.axis_of.items():
        axis, member = table.axes[k], block.chosen[variable].marginal
        used, of_cell = np.unique(table.bands[:, k], return_inverse=True)
        ranges: Ranges = axis.ranges[variable][used]
        moments = None if ranges.bounded else (member.mean, member.variance, member.fourth)
        marginal = Focal(ranges, np.bincount(of_cell, table.masses), moments)
        marginal.binary = variable.is_condition
        new[variable] = Variable(marginal, str(variable))
        elements += [(variable, of_cell)] * (len(used) > 1)
    varying, cells = zip(*elements, strict=True) if elements else ((), ())
    return _Masses("the masses of a witness", varying, cells, table.masses)


@dataclass(frozen=True, eq=False, repr=False)
class _Masses(Statement):
    """Like `joint`, for a sparse table of any number of variables."""

    elements: tuple[Ints, ...]
    masses: Floats

    labels = Labels.PRIVATE

    @property
    def settles(self) -> bool:
        return True

    def needs(self) -> Needs:
        return Needs(whole=self.expressions, by_position=self.expressions)

    def table(self, bins_of: tableau_axes.BinsOf) -> tableau_axes.Axis:
        bins = {}
        for variable, elements in zip(self.variables, self.elements, strict=True):
            of_element = bins_of[variable].of_element
            assert of_element is not None
            bins[variable] = of_element[elements]
        return tableau_axes.Axis(bins, self.masses)

    def restrict(self, context: RowContext) -> Restriction:
        return Restriction([[table_rows(context, self.table(context.bins_of))]])
