"""How many bins each variable gets, and whether the tableau fits."""

from __future__ import annotations

import math
from dataclasses import dataclass

from denv.errors import LimitError
from denv.expressions.calculus import differentiate
from denv.expressions.enclosure import slopes_over
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.arrays import Ranges
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import ROW_BINS
from denv.knowledge.statements.quadrant import Quadrant
from denv.planning.problem import Problem, is_random
from denv.tableaux.axes import MOST_CELLS

# Default bins for each variable, each chosen so that a solve takes a fraction of a second.
ONE_AXIS_BINS = 2000  # the cells are only sorted
SETTLED_BINS = 300  # the same, but there are bins squared of them
PROGRAM_BINS = 100  # a linear program for each value
RARE = 0.03  # a question about a smaller probability earns finer bins in the tails
_KEPT_WHOLE = 2.5  # times the default; merging a few more elements than that is not worth it
_ALL_ELEMENTS = 200_000  # of one variable; sorting this many takes hundredths of a second
_JOINT_CELLS = 30_000  # of a default tableau with three axes or more, which needs many programs
_EXACT_CELLS = 300_000  # a tableau that loses nothing is worth ten times as many
_FEWEST_USEFUL_BINS = 12  # with fewer, solving in parts is nearly always tighter
MOST_CUMULATIVE_CELLS = 90_000  # with a row for each cell, one program then takes minutes


@dataclass(frozen=True)
class Arrangement:
    """Which statements are multiplied out into axes, in order, and which need rows."""

    axes: list[frozenset[Variable]]
    tabled: list[Statement]
    restricting: list[Statement]

    @property
    def settled(self) -> bool:
        """Whether the masses of all the cells are known."""
        return len(self.axes) <= 1 and not self.restricting


def arrange(problem: Problem) -> Arrangement:
    """A statement is multiplied out if each of its groups is by then a whole axis."""
    axis_of: dict[Expression, frozenset[Variable]] = {v: frozenset([v]) for v in problem.random}
    groups = {s: [[x] for x in s.expressions] if s.settles else [] for s in problem.others}
    groups |= {s: list(map(list, s.groups)) for s in problem.independence}
    tabled, restricting = [], []
    for statement in [
        *sorted(problem.others, key=lambda each: len(each.expressions)),
        *sorted(problem.independence, key=lambda each: len(each.expressions)),
    ]:
        if groups[statement] and all(axis_of.get(g[0]) == set(g) for g in groups[statement]):
            joined = frozenset(statement.variables)
            axis_of |= dict.fromkeys(joined, joined)
            tabled.append(statement)
        else:
            restricting.append(statement)
    return Arrangement(list(dict.fromkeys(axis_of.values())), tabled, restricting)


class Resolution:
    """The size of a problem's tableau. `count` is the number of bins for each variable."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.arrangement = arrangement = arrange(problem)
        self._whole = set(problem.needs.whole)
        in_step = [s.variables for s in arrangement.tabled if s.in_step]
        paired = {variable for group in in_step for variable in group}
        self._dimensions = in_step + [[v] for v in problem.random if v not in paired]
        caps = [problem.needs.bins] if problem.needs.bins else []
        if any(s.settles or s in problem.independence for s in arrangement.restricting):
            caps.append(ROW_BINS)
        self._cap = None if not caps or has_positive_formula(problem) else min(caps)
        self._kept = 0
        self.count = problem.bins or self._default()

    @property
    def dimensions(self) -> int:
        """How many factors the number of cells has; variables in step share one."""
        return len(self._dimensions)

    def of(self, variable: Variable, count: int | None = None) -> int:
        """The variable's bins: its own elements, unless they are too many."""
        size, count = variable.marginal.size, count or self.count
        whole = size and (variable in self._whole or size <= max(count, self._kept))
        return size if size and whole else count

    def cells(self, count: int | None = None) -> int:
        return math.prod(sum(self.of(v, count) for v in group) for group in self._dimensions)

    @property
    def exact(self) -> bool:
        """No variable is cut or merged."""
        return all(self.of(v) == v.marginal.size for v in self._problem.random)

    @property
    def fits(self) -> bool:
        """Whether one tableau of all the variables is worth building."""
        if not self._problem.automatic:
            return self.cells() <= (_EXACT_CELLS if self.exact else MOST_CELLS // self.dimensions)
        useful = self.exact or self.count >= min(_FEWEST_USEFUL_BINS, self._cap or 99)
        return useful and self.cells() <= _EXACT_CELLS

    def refuse_too_large(self) -> None:
        """Raise LimitError, naming the bins that would fit."""
        limit = MOST_CUMULATIVE_CELLS if self._cap and self.dimensions <= 2 else MOST_CELLS
        if self.cells() <= limit:
            return
        fitting, too_many = 0, self.count + 1
        while too_many - fitting > 1:
            trial = (fitting + too_many) // 2
            fitting, too_many = (
                (trial, too_many) if self.cells(trial) <= limit else (fitting, trial)
            )
        cure = (
            f"pass bins={fitting} or fewer" if fitting > 1 else "give the variables fewer elements"
        )
        why = " with these statements" if limit < MOST_CELLS else ""
        raise LimitError(
            f"the tableau would have {self.cells():,} cells, and the "
            f"limit{why} is {limit:,}; {cure}"
        )

    def _default(self) -> int:
        settled = self.arrangement.settled
        if self.dimensions <= 1 and settled:
            self._kept = _ALL_ELEMENTS
            return ONE_AXIS_BINS
        count = min(SETTLED_BINS if settled else PROGRAM_BINS, self._cap or SETTLED_BINS)
        self._kept = int(_KEPT_WHOLE * count) if not self._cap else 2 * count
        finite = all(0 < (v.marginal.size or 0) <= self._kept for v in self._problem.random)
        if self.dimensions <= 2 or (finite and self.cells(count) <= _EXACT_CELLS):
            return count
        self._kept = 0
        while count > 2 and self.cells(count) > (_EXACT_CELLS if settled else _JOINT_CELLS):
            count -= 1
        return count


def has_positive_formula(problem: Problem) -> bool:
    """Whether sign dependence is the only knowledge, and the result is monotone in step with it."""
    subject = problem.subject
    if subject is None or len(problem.statements) != 1 or len(problem.random) != 2:
        return False
    (statement,) = problem.statements
    if not isinstance(statement, Quadrant) or not all(map(is_random, statement.variables)):
        return False
    supports = {v: Ranges.of(*v.marginal.support) for v in variables(subject)}
    _, slopes = slopes_over(
        subject, [differentiate(subject, v) for v in statement.variables], supports
    )
    slopes = [-s if reverse else s for s, reverse in zip(slopes, statement.reversed_, strict=True)]
    return all(s.lo >= 0 for s in slopes) or all(s.hi <= 0 for s in slopes)
