"""The search for a product of independent blocks.

A block is an input, inputs whose dependence is stated in full, or an *open* set of linked inputs,
whose table has to be found. With the other blocks held still, a mean is linear in one block's
masses, so each open block is improved in turn.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from denv.expressions.nodes import Expression, Variable, variables
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.copula_contract import Family
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.observed import Observed
from denv.knowledge.statements.pair_copula import HasCopula
from denv.knowledge.statements.quadrant import Quadrant
from denv.marginals.base import BinRequest
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.axes import Bands
from denv.planning.inside.candidates.distributions import Candidate, Product
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.stated import Stated
from denv.planning.inside.candidates.tables import CellTable, alone, observed
from denv.planning.inside.searches import refining
from denv.planning.inside.searches.averaging import Averaged, AveragedAim
from denv.planning.inside.searches.particles import moving
from denv.planning.inside.searches.particles.slices import Slicer
from denv.planning.inside.searches.setting import Setting
from denv.planning.rewrites.selecting import independence_among, variables_of
from denv.planning.union_find import grouped, linked
from denv_solvers.budget import Spent, at_most, work_left
from denv_solvers.program import SolverFailure

_SHOWN_CELLS = 60_000  # in the table that stands for a copula in the witness
_BANDS = 120  # of an open block's first table, which is only a start
_SCENARIOS, _FEW_SCENARIOS = 128, 40  # of the other blocks, for a block of two axes and of more
_ROWS = 600  # particles of one block
_MOST_PROGRAM_AXES = 2


def search(setting: Setting) -> Iterator[Candidate]:
    statements, signs = setting.statements, setting.signs
    has_independence = any(isinstance(statement, Independent) for statement in statements)
    if not (signs or has_independence or any(map(_is_stated, statements))):
        return
    if signs and len(signs) == len(setting.problem.dependence.links):
        yield Product.of([alone(member) for member in setting.chosen.values()])
    blocks = _blocks(setting)
    if len(blocks) == 1 and _is_open(blocks[0]):
        if has_independence:
            yield _apart(setting)
        return
    yield from _products([_at_end(block, 0) for block in blocks])
    if any(map(_has_range, statements)):
        yield from _products([_at_end(block, 1) for block in blocks])


def _products(blocks: list[Setting]) -> Iterator[Candidate]:
    """Improve each open block in turn, with the others held still."""
    parts = [_first_part(block) for block in blocks]
    open_ = [k for k, block in enumerate(blocks) if _is_open(block)]
    goal = blocks[0].goal
    # A great mean or shortfall is often greatest with each block in step, as it starts.
    spreads = goal.sign > 0 and goal.share is None
    if not open_ or (spreads and all(blocks[k].allows_step for k in open_)):
        yield Product.of(parts)
    searched = [k for k in open_ if not _stays_in_step(blocks[k])]
    for k in searched:
        try:
            parts[k] = _improved(blocks[k], parts[k], parts[:k] + parts[k + 1 :], 1 / len(searched))
        except (Unverifiable, SolverFailure, Spent):
            parts[k] = parts[k] if blocks[k].allows_step else _apart(blocks[k])
    if open_:
        yield Product.of(parts)


def _stays_in_step(block: Setting) -> bool:
    """Only a program can keep signs of dependence, and this block is too large for one."""
    return bool(block.statements) and block.allows_step and len(block.uncut) > _MOST_PROGRAM_AXES


def _improved(block: Setting, own: Candidate, others: list[Candidate], share: float) -> CellTable:
    """The best table for one block: by a program if it is small, and otherwise by particles."""
    if len(block.uncut) > _MOST_PROGRAM_AXES and not block.is_finite:
        averaged, slicer = Averaged(block.goal, own, others, _FEW_SCENARIOS), Slicer(block.uncut)
        with suppress(Unverifiable):
            return moving.moved(block, slicer, AveragedAim(averaged, slicer), share, _ROWS)
    count = _SCENARIOS if len(block.uncut) <= 2 else _FEW_SCENARIOS
    averaged = Averaged(block.goal, own, others, 4 if block.is_costly else count)
    assert isinstance(own, CellTable)
    best = None
    with at_most(share * work_left()), suppress(Spent):
        # The first table only shows where the quantile lies.
        for steps in (1, 2 + block.problem.effort.refinement):
            for best in islice(refining.refined(block, averaged.gains(own)), steps):
                own = best
    if best is None:
        raise Unverifiable
    return best


def _apart(block: Setting) -> Candidate:
    """With all of its axes independent."""
    return Product.of([CellTable.of_axis(axis) for axis in block.uncut])


def _blocks(setting: Setting) -> list[Setting]:
    """A setting for each set of variables that may be made independent of the others."""
    dependence, blocks = setting.problem.dependence, []
    for group in _separable(setting):
        inside = set(group)
        own = [link for link in dependence.links if inside.issuperset(link.variables)]
        if len(inside) > 1:
            own += independence_among(dependence.independence, partial(_lies_in, inside))
        chosen = {v: setting.chosen[v] for v in sorted(group, key=lambda v: v.serial)}
        blocks.append(replace(setting, chosen=chosen, statements=tuple(own)))
    return blocks


def _lies_in(inside: set[Variable], expression: Expression) -> bool:
    return inside.issuperset(variables(expression))


def _separable(setting: Setting) -> list[list[Variable]]:
    """Sets of variables that no statement links."""
    problem, dependence = setting.problem, setting.problem.dependence
    links = []
    for statement in dependence.links:
        # A sign that keeps two variables from helping together is met best by their independence.
        if not isinstance(statement, Quadrant) or setting.is_helpful_sign(statement):
            links.append(statement.variables)
    for statement in dependence.independence:
        links += [variables(*group) for group in statement.groups]
    # What nothing restrains should depend on as much as it can, so it joins the first open set.
    stated = variables_of(filter(_is_stated, dependence.links))
    restrained = stated | variables_of([*dependence.independence, *setting.signs])
    free, hosts = [], []
    for group in grouped(linked(problem.variables, links)):
        if restrained.isdisjoint(group):
            if group[0] in problem.random:
                free.append(group[0])
        elif stated.isdisjoint(group):
            hosts.append(group[0])
    return grouped(linked(problem.variables, [*links, free + hosts[:1]]))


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
        return CellTable.of_axis(block.cut(block.all_in_step, _BANDS))
    (statement,) = block.statements
    if isinstance(statement, Observed):
        columns = {variable: statement.data.values[variable] for variable in statement.variables}
        return observed(columns, statement.data.masses, built_from=frozenset([statement.origin]))
    table = _stated_table(block, statement) if statement.settles else None
    return Stated(statement, tuple(block.chosen.values()), table)


def _stated_table(block: Setting, statement: Statement) -> CellTable:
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
    return CellTable(tuple(cut), np.transpose(bands), table.masses, only_ranges=True)
