"""The search for a product of independent blocks.

A block is an input, inputs whose dependence is stated in full, or a table found for the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from denv.expressions.nodes import Variable, variables
from denv.intervals.rounding import Floats
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.copula_contract import Family
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.observed import Observed
from denv.knowledge.statements.pair_copula import HasCopula
from denv.marginals.base import BinRequest
from denv.marginals.levels import Levels
from denv.planning.inside import measures, refining
from denv.planning.inside.axes import Bands
from denv.planning.inside.candidates import Candidate, Product, Stated, Table, observed
from denv.planning.inside.cells import Cells
from denv.planning.inside.members import Unverifiable
from denv.planning.inside.program import Gains
from denv.planning.inside.setting import Setting
from denv.planning.problem import Problem
from denv.planning.union_find import grouped, linked

_SHOWN_CELLS = 60_000  # in the table that stands for a copula in the witness
_BANDS = 40  # on each axis of an open block's first table, which is only a start
_SCENARIOS = 256  # of the other blocks, to steer a block of two axes by


def search(setting: Setting) -> Iterator[Candidate]:
    if not any(isinstance(s, Independent) or _is_stated(s) for s in setting.statements):
        return
    blocks = _blocks(setting)
    if len(blocks) == 1 and _is_open(blocks[0]):
        return
    for end in range(1 + any(_has_range(each) for each in setting.statements)):
        yield _product([_at_end(block, end) for block in blocks])


def is_the_only_one(problem: Problem) -> bool:
    """Whether just one distribution fits, so that the bound already brackets its value."""
    precise = all(variable.marginal.precise for variable in problem.variables)
    return precise and problem.dependence.arrangement.settled


def as_problem(candidate: Candidate, problem: Problem) -> Problem | None:
    """The question about the candidate alone, if statements can say all that it is.

    The planner's routes for stated dependence then bound its value.
    """
    parts = candidate.parts if isinstance(candidate, Product) else (candidate,)
    statements: list[Statement] = []
    for part in parts:
        if isinstance(part, Stated):
            statements.append(part.statement)
        elif len(part.variables) > 1 or not part.members:
            return None
    if len(parts) == 1 and not statements:
        return None
    chosen = candidate.members
    new = {v: Variable(m.marginal, str(v)) for v, m in chosen.items() if not v.marginal.precise}
    groups = ([v for v in part.variables if chosen[v].marginal.size != 1] for part in parts)
    statements.append(Independent.of("the blocks are independent", groups))
    return problem.afresh(problem.target, statements).replacing(new)


def _product(blocks: list[Setting]) -> Candidate:
    parts = [_first_part(block) for block in blocks]
    for k, block in enumerate(blocks):
        if _is_open(block):
            own = parts[k]
            assert isinstance(own, Table)
            found = refining.refined(block, _gains(block, own, parts[:k] + parts[k + 1 :]))
            fitting = list(islice(filter(block.fits, found), 2 + block.problem.effort.refinement))
            if not fitting:
                raise Unverifiable
            parts[k] = fitting[-1]
    return Product.of(parts)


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
    family = statement.family if isinstance(statement, HasCopula | JointCopula) else None
    return isinstance(family, Family) and not family.exact


def _is_stated(statement: Statement) -> bool:
    if isinstance(statement, Observed):
        return True  # the rows themselves meet it, whichever of them are kept
    if isinstance(statement, JointCopula):
        return statement.family.exact or _has_range(statement)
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
        if isinstance(statement, HasCopula | JointCopula) and _has_range(statement):
            family = statement.family
            assert isinstance(family, Family)
            statements[k] = replace(statement, family=family.at(family.parameter[end]))
    return replace(block, statements=tuple(statements))


def _first_part(block: Setting) -> Candidate:
    """A stated block's own distribution, or a start for an open one."""
    if _is_open(block) or not any(map(_is_stated, block.statements)):
        axes = [block.cut(axis, _BANDS) for axis in block.uncut]
        rising = [block.is_rising(axis) for axis in axes]
        return Table.in_step(axes, rising, rising)
    (statement,) = block.statements
    if isinstance(statement, Observed):
        columns = {variable: statement.data.values[variable] for variable in statement.variables}
        return observed(columns, statement.data.masses, built_from=frozenset([statement.origin]))
    table = _stated_table(block, statement) if statement.settles else None
    return Stated(statement, tuple(block.chosen.values()), table)


def _stated_table(block: Setting, statement: Statement) -> Table:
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
    return Table(tuple(cut), np.transpose(bands), table.masses, only_ranges=True)


def _gains(block: Setting, own: Table, others: list[Candidate]) -> Gains:
    """A cell's score, averaged over scenarios of the other blocks that favour their tails."""
    goal, random = block.goal, np.random.default_rng(0)
    count = _SCENARIOS if len(own.axes) < 3 else _SCENARIOS // 16
    count = 4 if block.is_costly else count
    weights = np.full(count, 1 / count)
    scenarios: dict[Variable, Floats] = {}
    for table in others:
        if not isinstance(table, Table):
            scenarios |= table.draw(count, random)
            continue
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
