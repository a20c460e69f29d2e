"""The search by linear program: solve on coarse bands, split those that cost most, and repeat.

A band costs what its cells would save, at the program's prices, by moving one band over. The last
table is dealt out over the finer bands, so that each program starts from the one before.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence
from itertools import product

import numpy as np

from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.quadrant import Quadrant
from denv.planning.inside.candidates.axes import Axis
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.searches import rules
from denv.planning.inside.searches.gains import Gains, linear_gains, passing_gains
from denv.planning.inside.searches.goal import Goal
from denv.planning.inside.searches.pinning import pinned
from denv.planning.inside.searches.program import TableProgram
from denv.planning.inside.searches.setting import Setting

_MOST_AXES = 16  # with more, too few of the cells are ever priced
_FIRST_ROWS = 100  # bands over all the axes; few, since the first solve only shows where to split
_LAST_ROWS = 800  # for two axes at refinement 0; the time grows faster than their square
_MOST_ROWS = 3600  # at any refinement, to limit the time of one program
_MOST_PARTS = 6  # into which a band is split at once, so that no band takes all the new rows
_ROUNDS = 40  # of taking in cells, in one solve; the program's own effort may end it sooner


def search(setting: Setting) -> Iterator[CellTable]:
    if len(setting.uncut) <= (2 if setting.is_costly else _MOST_AXES):
        yield from refined(setting, None)


def refined(setting: Setting, gains: Gains | None) -> Iterator[CellTable]:
    """Ever better tables, for the goal or else for the given gains."""
    goal, refinement = setting.goal, setting.problem.effort.refinement
    caps = _caps(setting)
    count = 12 if setting.is_costly else max(_FIRST_ROWS // len(caps), 14)
    axes = []
    for axis, cap in zip(setting.uncut, caps, strict=True):
        axes.append(setting.freed(axis) or setting.cut(axis, min(count, cap * 2 // 3)))
    starts = _stock(setting, axes)
    table, offered = starts[0], _cells_of(starts)
    most = 2 * count * 2**refinement if setting.is_costly else _most_bands(setting, axes)
    rounds, step, reached = _ROUNDS * (1 + refinement), math.inf, -math.inf
    while True:
        plain, pins = pinned(setting, table, offered)
        if goal.quantile and not gains:
            program = TableProgram(plain, table, offered, passing_gains(goal, reached), pins)
            table, step = yield from _raised_quantile(program, goal, step)
            reached = float(np.nextafter(goal.value(table), -math.inf))
        else:
            program = TableProgram(plain, table, offered, gains or linear_gains(goal, table), pins)
            table, met = program.solve(rounds, goal.tolerance / 10)
            # A ratio or a variance is only linear near the last table.
            for _ in range(0 if gains or goal.is_linear else 4):
                if met:
                    yield table
                program.aim(linear_gains(goal, table))
                table, met = program.solve(rounds, goal.tolerance / 10)
            if met:
                yield table
        if sum(len(axis) for axis in table.axes if not axis.is_exact) > 0.7 * most:
            return
        parts = _parts(table, program.edge_losses(table), caps)
        finer = [axis.split(counts) for axis, counts in zip(table.axes, parts, strict=True)]
        if sum(len(axis) for axis, _ in finer) < 1.1 * sum(map(len, table.axes)):
            return
        starts = [_inherited(table, finer, seed) for seed in range(4)]
        table = starts[0]
        offered = _cells_of([*starts, *_stock(setting, table.axes)])


def _most_bands(setting: Setting, axes: Sequence[Axis]) -> float:
    """Over all the axes that can be cut finer."""
    most: float = setting.problem.effort.more(_LAST_ROWS)
    if sum(not axis.is_exact for axis in axes) > 2:
        most /= 4
    elif setting.goal.statistic.is_probability:  # other goals solve each program several times
        most *= 2
    return min(most, _MOST_ROWS)


def _caps(setting: Setting) -> list[int]:
    """The most bands for each axis, where a statement has a row for each cell of several."""
    caps = dict.fromkeys(setting.chosen, _MOST_ROWS)
    costly = [s for s in setting.statements if isinstance(s, Quadrant | Independent)]
    rows = min(rules.MOST_ROWS, setting.problem.effort.more(1000) // max(len(costly), 1))
    for statement in costly:
        for variable in statement.variables:
            caps[variable] = min(caps[variable], int(rows ** (1 / len(statement.expressions))))
    axis_caps = []
    for axis in setting.uncut:
        axis_caps.append(min(caps[member.variable] for member in axis.members))
    return axis_caps


def _stock(setting: Setting, axes: Sequence[Axis]) -> list[CellTable]:
    """Tables in step, which fill the margins: all helping together, then some reversed."""
    rising, tables = [setting.is_rising(axis) for axis in axes], []
    for flips in product((False, True), repeat=min(len(axes) - 1, 2)):
        flipped = np.resize((False, *flips), len(axes))
        tables.append(CellTable.in_step(axes, np.not_equal(rising, flipped).tolist(), rising))
    return tables


def _cells_of(tables: list[CellTable]) -> Ints:
    return np.vstack([table.bands for table in tables])


def _raised_quantile(
    program: TableProgram, goal: Goal, step: float
) -> Generator[CellTable, None, tuple[CellTable, float]]:
    """Try values beyond the best so far, in steps that halve at each failure.

    It yields the tables that succeed, and returns the last good one and a step to go on with.
    """
    table, met = program.solve(_ROUNDS, math.inf, -math.inf)
    if not met:
        return table, step
    yield table
    ends = table.cells.ranges(goal.statistic.expressions[0]).middle
    scale = goal.scale or float(np.ptp(ends))
    first = best = max(goal.value(table), float(np.min(goal.sign * ends)) - scale)
    exact = all(axis.is_exact for axis in program.axes)
    fine = 0.0 if exact else scale * max(goal.tolerance / 4, 0.5 / program.size)
    step = min(step, (goal.end - best) * 0.7, scale)
    # A lower quantile is reached by a mass that just equals its level; an upper one is not.
    enough, slack = 1e-8 * goal.sign, 1e-9 if exact else goal.tolerance
    while program.rounds > 0:
        program.aim(passing_gains(goal, best + step))
        trial, met = program.solve(_ROUNDS if exact else 6, slack, enough)
        if met and (value := goal.value(trial)) > best + step:
            table, best, step = trial, value, max(min(step, (goal.end - value) / 2), 0)
            yield table
        elif step <= fine:
            break
        else:
            step = 0.0 if exact and step < scale / 64 else step / 2
    return table, max((best - first) / 8, 2 * fine, step)


def _parts(table: CellTable, losses: list[Floats], caps: list[int]) -> list[Ints]:
    """Into how many parts to cut each band, so that there are about twice as many.

    A band's loss falls in step with its parts, so the best number goes as the loss's square root.
    """
    parts = []
    for axis, loss, cap in zip(table.axes, losses, caps, strict=True):
        masses = axis.masses[axis.row_of]
        centres = next(iter(axis.ranges.values())).middle
        # The spread inside a band is lost to every correlation.
        steps = np.gradient(centres / (np.abs(centres).max() or 1)) if len(axis) > 1 else 1.0
        spread = masses * steps**2
        shares = ((1.0, loss), (0.1, spread), (0.05, masses))
        need = np.sqrt(sum(weight * sizes / (sizes.sum() or 1) for weight, sizes in shares))
        trials = np.geomspace(0.5, 8, 60)[:, None] * need / need.mean()
        counts = np.nan_to_num(trials).astype(int).clip(1, _MOST_PARTS)
        fitting = counts[counts.sum(axis=1) <= min(2 * len(axis), cap)]
        parts.append(fitting[-1] if len(fitting) else np.ones(len(axis), int))
    return parts


def _inherited(table: CellTable, finer: list[tuple[Axis, Ints]], seed: int) -> CellTable:
    """Each cell's mass dealt out along one diagonal of its parts; the seed picks the diagonal."""
    random, children, steps = np.random.default_rng(seed), [], []
    for k, ((axis, parents), bands) in enumerate(zip(finer, table.bands.T, strict=True)):
        first, stop = (np.searchsorted(parents, bands[:, None] + step) for step in (0, 1))
        # A sliver of a band may have merged into its neighbour, which then takes its mass.
        first = np.minimum(first, len(parents) - 1)
        stop = np.maximum(stop, first + 1)
        falling = random.random(first.shape) < 0.5 if seed > 1 else seed * k % 2 > 0
        places = np.arange((stop - first).max())
        children.append(np.where(falling, stop - 1 - places, first + places).clip(first, stop - 1))
        masses = axis.masses[axis.row_of[children[-1]]] * (places < stop - first)
        totals = np.cumsum(masses, axis=1)
        steps.append(totals / totals[:, -1:])
    ends = np.sort(np.hstack(steps), axis=1)
    shares = np.diff(ends, axis=1, prepend=0)
    cells, at = np.nonzero(shares > 1e-14)
    columns = []
    for own, step in zip(children, steps, strict=True):
        steps_passed = (step[cells] < ends[cells, at, None]).sum(axis=1)
        columns.append(own[cells, steps_passed])
    axes = tuple(axis for axis, _ in finer)
    return CellTable(axes, np.transpose(columns), table.masses[cells] * shares[cells, at])
