"""Rows for statements about parts that take a few values, such as the gates of a fault tree.

Independence or a copula gives the joint masses of some parts as a function of each part's own
distribution, which is not linear in the cells' masses. Once those distributions are *pinned*, it
is: the cells in which the parts have each joint outcome must add up to a known mass.

So the statements are taken in turn, the innermost first. A program with the rows so far makes the
next one's parts as helpful as it can, and their distributions in that table are pinned.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from denv.expressions.nodes import Expression, Variable
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.pair_copula import HasCopula
from denv.knowledge.statements.quadrant import Quadrant
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.searches import rules
from denv.planning.inside.searches.gains import Gains
from denv.planning.inside.searches.program import TableProgram
from denv.planning.inside.searches.setting import Setting
from denv_solvers.budget import spend
from denv_solvers.couplings import in_order

_MOST_CELLS = 200_000  # the parts are evaluated in every one
_ROUNDS = 40  # of taking in cells, in one solve


def pinned(setting: Setting, like: CellTable, offered: Ints) -> tuple[Setting, list[rules.Rule]]:
    """Without the statements that need pinning, and the rules that stand for them."""
    waiting = sorted(filter(_needs_pinning, setting.statements), key=lambda s: len(s.variables))
    if not waiting:
        return setting, []
    plain = replace(setting, statements=tuple(s for s in setting.statements if s not in waiting))
    outcomes = {statement: _outcomes(statement, like) for statement in waiting}
    pins: list[rules.Rule] = []
    for statement in waiting:
        gains = _helpful(statement.expressions, setting, like)
        table, met = TableProgram(plain, like, offered, gains, pins).solve(_ROUNDS, 0)
        if not met:
            raise Unverifiable
        laws = []
        for outcome in outcomes[statement]:
            laws.append(np.bincount(outcome[tuple(table.bands.T)], table.masses, outcome.max() + 1))
        masses = _joint_masses(statement, laws)
        pins.append(rules.JointOutcomes(outcomes[statement], masses))
        offered = np.vstack([offered, table.bands])
    return plain, pins


def _needs_pinning(statement: Statement) -> bool:
    if isinstance(statement, Independent):
        return not all(len(g) == 1 and isinstance(g[0], Variable) for g in statement.groups)
    if isinstance(statement, Comonotone | Quadrant):
        return not statement.is_applicable
    return isinstance(statement, HasCopula) and statement.settles


def _outcomes(statement: Statement, like: CellTable) -> list[Ints]:
    """For each part or group of parts, the number of its outcome in every cell, in rising order."""
    shape = [len(axis) for axis in like.axes]
    if math.prod(shape) > _MOST_CELLS:
        raise Unverifiable
    spend(math.prod(shape) * len(statement.expressions) / 10)
    every = Cells(like.axes, np.ix_(*map(np.arange, shape)))
    groups: list[tuple[Expression, ...]] = [(part,) for part in statement.expressions]
    if isinstance(statement, Independent):
        groups = statement.groups
    outcomes = []
    for group in groups:
        ranges = [every.ranges(part) for part in group]
        if not all(own.points for own in ranges):
            raise Unverifiable
        values = np.array(np.broadcast_arrays(*(own.lo for own in ranges)))
        numbers = np.unique(values.reshape(len(group), -1), axis=1, return_inverse=True)[1]
        outcomes.append(np.broadcast_to(numbers.reshape(values.shape[1:]), shape))
    if math.prod(outcome.max() + 1 for outcome in outcomes) > rules.MOST_ROWS:
        raise Unverifiable
    return outcomes


def _helpful(parts: Sequence[Expression], setting: Setting, like: CellTable) -> Gains:
    """Gains that move each part the way that it goes as all the inputs come to help."""
    rising = [setting.is_rising(axis) for axis in like.axes]
    in_step, weights = CellTable.in_step(like.axes, rising, rising), {}
    for part in parts:
        values = in_step.ranges(part).lo
        spread = in_step.masses @ np.abs(values - in_step.masses @ values)
        weights[part] = np.sign(values[-1] - values[0]) / (spread or 1)

    def gains(cells: Cells) -> Floats:
        total = sum(weight * cells.ranges(part).lo for part, weight in weights.items())
        return np.broadcast_to(total, cells.shape)

    return gains


def _joint_masses(statement: Statement, laws: list[Floats]) -> Floats:
    """An array with an axis for each law. A sign of dependence is met by independence."""
    if not isinstance(statement, HasCopula | Comonotone):
        return np.asarray(reduce(np.multiply.outer, laws))
    by_rank = tuple(slice(None, None, -1 if reverse else 1) for reverse in statement.reversed_)
    ranked = [law[order] for law, order in zip(laws, by_rank, strict=True)]
    if isinstance(statement, HasCopula):
        u, v = (np.append(0, law.cumsum()).clip(0, 1) for law in ranked)
        masses = np.diff(np.diff(statement.family.bounds(u, v)[0], axis=0), axis=1).clip(0)
    else:
        steps, shares = in_order(ranked)
        masses = np.zeros([len(law) for law in ranked])
        np.add.at(masses, tuple(steps), shares)
    return masses[by_rank]
