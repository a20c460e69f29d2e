"""How many nodes a question gets, and how closely its programs are solved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from denv.planning.problem import Problem
from denv.planning.routes.tables.second_order.correlations import Correlation
from denv.planning.routes.tables.tableau.sweep import DEFAULT_TOLERANCE


class Task(Enum):
    """A question, by the number of programs that it takes: two, a dozen, or hundreds."""

    ONE_VALUE = auto()
    QUANTILE = auto()
    ENVELOPE = auto()
    AVERAGE = auto()  # a mean or a shortfall, whose programs read every cell


# On two axes the relative error is near (cells × angle)^-2, where the angle is the arccosine of
# the correlation. These products give about 0.5% for one value, and 2% for an envelope.
_CELLS_BY_ANGLE = {Task.ONE_VALUE: 54, Task.QUANTILE: 54, Task.ENVELOPE: 36, Task.AVERAGE: 85}
_WIDEST_ANGLE = 0.85  # past it, other errors lead
# For time's sake.
_MOST_BY_DEFAULT = {Task.ONE_VALUE: 200, Task.QUANTILE: 200, Task.ENVELOPE: 76, Task.AVERAGE: 120}
_MOST_CELLS_OF_TWO = 1200  # a program of this size takes about a minute
# With more axes, time sets the size: cells in all, and at most so many on one axis.
_CELLS_OF_MANY = {
    Task.ONE_VALUE: 100_000,
    Task.QUANTILE: 33_000,
    Task.ENVELOPE: 8000,
    Task.AVERAGE: 9000,
}
_MOST_ON_ONE_OF_MANY = {Task.ONE_VALUE: 32, Task.QUANTILE: 24, Task.ENVELOPE: 16, Task.AVERAGE: 21}
_MOST_CORNERS = 40_000_000  # of all the cells; pricing them then takes under 1 GB
_STEPS = {3: 0.02, 4: 0.04, 5: 0.05}  # of an envelope, by axes; finer ones would show only the grid


@dataclass(frozen=True)
class Sizes:
    """The settings of one call."""

    cells: int  # on each axis
    halvings: int  # of the boxes on the event's boundary
    tolerance: float  # how far a program may stop short, as a share of the smaller tail
    step: float  # the most that a step of a default envelope may hide

    @staticmethod
    def of(problem: Problem, correlations: Sequence[Correlation], task: Task) -> Sizes:
        """The error falls with the square of the cells, so a refinement takes √2 times as many."""
        axes, finer = len(problem.random), 2.0 ** min(problem.effort.refinement, 20)
        whole = task is Task.ENVELOPE
        if axes == 2:
            angle = min(_WIDEST_ANGLE, *(correlation.least_angle for correlation in correlations))
            cells = min(_CELLS_BY_ANGLE[task] / max(angle, 1e-9), _MOST_BY_DEFAULT[task])
            count = int(min(cells * math.sqrt(finer), _MOST_CELLS_OF_TWO))
            tolerance = (4e-3 if whole else 5e-4) / finer
            return Sizes(count, 3 if whole else 6, tolerance, DEFAULT_TOLERANCE)
        cells = min(_CELLS_OF_MANY[task] ** (1 / axes), _MOST_ON_ONE_OF_MANY[task])
        count = round(min(cells * math.sqrt(finer), _MOST_CORNERS ** (1 / axes) / 2))
        halvings = {Task.ENVELOPE: 1, Task.AVERAGE: 2}.get(task, 3)
        return Sizes(count, halvings, (2e-2 if whole else 5e-3) / finer, _STEPS[axes])
