"""The particle search: move weighted rows up the goal's slope, less a penalty on the statements.

The rows' columns are only orderings (`slices.py`), so the marginals stay exact. Each step moves the
rows' positions, and sorts them again. An *aim* says how the goal pulls on each row. The last rows
make a table, which `swaps.py` adjusts until it meets the statements exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.in_range import InRange
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking.measures import is_linear
from denv.planning.inside.searches.particles import swaps
from denv.planning.inside.searches.particles.aims import Aim, aim_for
from denv.planning.inside.searches.particles.penalty import Penalty
from denv.planning.inside.searches.particles.slices import Slicer, Slices
from denv.planning.inside.searches.setting import Setting
from denv_solvers.budget import SECOND, spend, work_left

_ROWS, _FEWEST_ROWS = 1600, 200  # at refinement 0
_STEPS, _FEWEST_STEPS = 400, 60
_MOST_VALUES = 24_000  # rows times inputs, at refinement 0
_WORK = SECOND  # for the steps, at refinement 0
_KENDALL_CELLS = 4_000_000  # over all the pairs that have such a limit
_MOMENTUM, _SETTLING = 0.6, 0.3  # the second draws each position toward its slice's own value
_FIRST_RATE, _LAST_RATE = 0.1, 0.002
_STRONGEST = 10  # force on one row, so that no far row is thrown about
_PASSES = 4
_MISS_COST = 4.0  # of a missed statement, beside the goal in units of its scale


def search(setting: Setting) -> Iterator[CellTable]:
    """Raises Unverifiable if a statement is not linear, or if the rows cannot meet them all."""
    slicer = Slicer(setting.uncut)
    yield moved(setting, slicer, aim_for(setting.goal, slicer))


def moved(
    setting: Setting, slicer: Slicer, aim: Aim, share: float = 1.0, most_rows: int = _ROWS
) -> CellTable:
    """The best table that the rows pass through, adjusted to the statements.

    `share` is of the usual work.
    """
    if setting.is_costly or len(slicer.axes) < 2:
        raise Unverifiable
    effort, inputs = setting.problem.effort, len(slicer.curves)
    penalty = Penalty(setting.statements, slicer)
    rows = effort.more(int(np.clip(_MOST_VALUES // inputs, _FEWEST_ROWS, most_rows)), most_steps=2)
    if pairs := len(penalty.kendall_pairs):  # each is checked on a table of rows by rows
        rows = min(rows, math.isqrt(_KENDALL_CELLS // pairs), _ROWS)
    step_cost = 150 + (30 + rows / 14) * inputs + (4 + rows / 400) * penalty.nodes + aim.cost(rows)
    work = share * effort.more(_WORK, most_steps=3)
    steps = int(np.clip(min(work, work_left() / 2) / step_cost, _FEWEST_STEPS, effort.more(_STEPS)))
    slices = _best_slices(slicer, aim, penalty, rows, steps, step_cost)
    table = setting.split_at_thresholds(slicer.table(slices))
    limits = [s for s in setting.statements if not isinstance(s, Comonotone)]
    gains = aim.gains(table)
    # Swaps follow a tangent, so a limit that is not linear takes a few passes.
    for _ in range(_PASSES if limits else 0):
        before, table = table, swaps.adjusted(table, limits, gains, setting.goal.rarity)
        if table is before or all(map(_is_linear, limits)):
            break
    return table


def _best_slices(
    slicer: Slicer, aim: Aim, penalty: Penalty, rows: int, steps: int, step_cost: float
) -> Slices:
    """Start from a Gaussian copula, and climb with momentum in ever smaller steps."""
    random = np.random.default_rng(0)
    draws = slicer.at_normal_scores(penalty.normal_scores(8 * rows, random))
    positions = slicer.onto_axes @ aim.first_rows(draws, rows)
    positions += 1e-3 * random.standard_normal(positions.shape)  # which breaks ties
    velocity = np.zeros(positions.shape)
    best, best_merit = None, -math.inf
    for step in range(steps):
        spend(step_cost)
        done = step / steps
        slices = slicer.sliced(positions, aim.weights, penalty.needs_ranks)
        gain, merit = aim.pull(slices, done)
        cost, miss = penalty.push(slices)
        merit -= _MISS_COST * miss
        if best is None or merit > best_merit:
            best, best_merit = slices, merit
        force = slicer.onto_axes @ np.clip(gain - cost, -_STRONGEST, _STRONGEST)
        velocity = _MOMENTUM * velocity + force
        rate = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** done
        positions += _SETTLING * (slicer.onto_axes @ slices.scores - positions) + rate * velocity
    assert best is not None
    return best


def _is_linear(statement: Statement) -> bool:
    return isinstance(statement, InRange) and all(map(is_linear, statement.statistic.terms))
