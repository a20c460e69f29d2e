"""What each cell is worth to a linear program, which makes the mean of those gains greatest."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from denv.intervals.rounding import Floats
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking import measures
from denv.planning.inside.searches.goal import Goal

Gains = Callable[[Cells], Floats]


_HUGE = 1e15  # stands for an infinite coefficient, so that a table avoids that cell


def tamed(values: Floats) -> Floats:
    """Finite, for a program. What is unknown counts as the worst."""
    return np.fmin(np.fmax(values, -_HUGE), _HUGE)


def linear_gains(goal: Goal, table: CellTable) -> Gains:
    """The goal's linear model near this table, on a scale of about 1."""
    values = measures.linear(goal.statistic, table)
    first = values(table.cells).broadcast(table.cells.shape).middle
    centre = 0.0 if goal.statistic.is_probability else table.masses @ first
    scale = goal.scale or table.masses @ np.abs(first - centre) or 1.0
    if goal.statistic.is_probability and goal.bound.lo > 0.5:
        centre = 1.0  # so that only the rare cells have gains

    def gains(cells: Cells) -> Floats:
        ranges = values(cells)
        sure = ranges.lo - centre if goal.sign > 0 else centre - ranges.hi
        return np.broadcast_to(tamed(sure / scale), cells.shape)

    return gains


def passing_gains(goal: Goal, value: float) -> Gains:
    """Gains whose mean is positive if the quantile surely passes the value, and 0 on the verge."""
    share = goal.share or 0.0
    rare = max(min(share, 1 - share), 1e-12)
    return lambda cells: ((goal.least_in(cells) > value) - share) / rare
