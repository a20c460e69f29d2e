"""How many bins each variable gets, and whether the tableau fits."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace

from denv.errors import LimitError
from denv.expressions.calculus import differentiate
from denv.expressions.enclosure import slopes_over
from denv.expressions.nodes import Variable, variables
from denv.intervals.arrays import Ranges
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import ROW_BINS, Independent
from denv.planning.dependence import is_random
from denv.planning.problem import Problem
from denv.tableaux.axes import MOST_CELLS
from denv_solvers.caching import cached_property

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
# Cells times rows, of a default tableau with three axes or more. A quantile then takes a second
# or two, and the time grows faster than this product.
_JOINT_WORK = 700_000
_EXACT_WORK = 4 * _JOINT_WORK
_FEWEST_BINS_WITH_ROWS = 6  # solving in parts would drop the rows, so fewer bins are still useful
# The most cells that refinement asks for, on one, two and more axes: each is under a gigabyte.
_REFINED_CELLS = 64_000, 700_000, _EXACT_CELLS
_REFINED_CUMULATIVE_CELLS = 10_000  # with a row for each cell, one program takes seconds


class Resolution:
    """The size of a problem's tableau. `count` is the number of bins for each variable."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.arrangement = arrangement = problem.dependence.arrangement
        self._whole = set(problem.needs.whole)
        in_step = [s.variables for s in arrangement.tabled if s.in_step]
        paired = {variable for group in in_step for variable in group}
        self._dimensions = in_step + [[v] for v in problem.random if v not in paired]
        caps = [problem.needs.bins] if problem.needs.bins else []
        if any(s.settles or s in problem.dependence.independence for s in arrangement.restricting):
            caps.append(ROW_BINS)
        self._cap = None if not caps or has_positive_formula(problem) else min(caps)
        self._kept = 0
        self._unrefined = problem.bins or self._default()
        self.count = problem.bins or self._refined(self._unrefined)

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
        return self._is_exact(self.count)

    @property
    def has_costly_rows(self) -> bool:
        """Whether one program takes so long that an envelope can afford only a few dozen."""
        return self._work(self.count) > _JOINT_WORK // 4

    @cached_property
    def default_count(self) -> int:
        """What `count` would be if the user had not given `bins`."""
        return Resolution(with_default_bins(self._problem)).count

    @property
    def seeks_accuracy(self) -> bool:
        """Whether edges may be added. Who gives fewer bins than the default wants just those."""
        return self._problem.automatic or self.count >= max(self.default_count, _FEWEST_USEFUL_BINS)

    @property
    def can_focus(self) -> bool:
        """Whether more edges may go in a rare tail, which makes half as many bins again."""
        if self._problem.automatic or not self.seeks_accuracy:
            return self._problem.automatic
        finer = self.count + _focus_bins(self.count)
        if self.dimensions > 2 and self.fits:
            return self.cells(finer) <= MOST_CELLS // self.dimensions
        limit = MOST_CUMULATIVE_CELLS if self._cap else MOST_CELLS // 2
        return finer ** min(self.dimensions, 2) <= limit

    @property
    def fits(self) -> bool:
        """Whether one tableau of all the variables is worth building."""
        if not self._problem.automatic:
            cells = self.cells(self._with_focus(self.count))
            return cells <= (_EXACT_CELLS if self.exact else MOST_CELLS // self.dimensions)
        count = self._unrefined
        if self._is_exact(count):
            useful = True
        elif self._work(count + 1) > _JOINT_WORK and self.cells(count + 1) <= _JOINT_CELLS:
            useful = self._with_focus(count) >= _FEWEST_BINS_WITH_ROWS
        else:
            useful = count >= min(_FEWEST_USEFUL_BINS, self._cap or 99)
        return useful and self.cells(count) <= _EXACT_CELLS and self._work(count) <= _EXACT_WORK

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

    def _is_exact(self, count: int) -> bool:
        return all(self.of(v, count) == v.marginal.size for v in self._problem.random)

    def _with_focus(self, count: int) -> int:
        cut = self._problem.effort.focus and not self._is_exact(count)
        return count + _focus_bins(count) if cut else count

    def _work(self, count: int) -> int:
        """Cells times rows. It is 0 for two axes, whose rows are held down by `_cap`."""
        if self.dimensions <= 2 or not self._row_tables:
            return 0
        count = self._with_focus(count)
        rows = sum(math.prod(self.of(v, count) for v in table) for table in self._row_tables)
        return self.cells(count) * rows

    @cached_property
    def _row_tables(self) -> list[list[Variable]]:
        """The variables of each statement that takes a row for every cell of their own table."""
        problem, axes = self._problem, self.arrangement.axes

        def has_row_for_each_cell(statement: Statement) -> bool:
            if not isinstance(statement, Independent):
                return bool(statement.needs().bins) or (statement.settles and not statement.in_step)
            # If all its groups but one are axes, and nothing is left out, it is factored out.
            unsettled = sum(set(group) not in axes for group in statement.groups)
            return unsettled > 1 or not set(problem.random) <= set(statement.variables)

        return [s.variables for s in self.arrangement.restricting if has_row_for_each_cell(s)]

    def _refined(self, count: int) -> int:
        """Twice the bins for each step of refinement, or as near as the limits allow."""
        steps = self._problem.effort.refinement
        if not steps or self._is_exact(count):
            return count
        limit = _REFINED_CELLS[min(self.dimensions, 3) - 1]
        limit = _REFINED_CUMULATIVE_CELLS if self._cap and self.dimensions <= 2 else limit
        work = _JOINT_WORK * 4 ** min(steps, 2)
        finer = range(count + 1, min(count << min(steps, 20), limit) + 1)
        return count + bisect_left(
            finer, True, key=lambda bins: self.cells(bins) > limit or self._work(bins) > work
        )

    def _default(self) -> int:
        settled = self.arrangement.settled
        if self.dimensions <= 1 and settled:
            self._kept = _ALL_ELEMENTS
            return ONE_AXIS_BINS
        count = min(SETTLED_BINS if settled else PROGRAM_BINS, self._cap or SETTLED_BINS)
        self._kept = int(_KEPT_WHOLE * count) if not self._cap else 2 * count
        finite = all(0 < (v.marginal.size or 0) <= self._kept for v in self._problem.random)
        if self.dimensions <= 2 or (
            finite and self.cells(count) <= _EXACT_CELLS and self._work(count) <= _EXACT_WORK
        ):
            return count
        self._kept = 0
        cells = _EXACT_CELLS if settled else _JOINT_CELLS
        return min(count, 2) + bisect_left(
            range(3, count + 1),
            True,
            key=lambda bins: self.cells(bins) > cells or self._work(bins) > _JOINT_WORK,
        )


def with_default_bins(problem: Problem) -> Problem:
    """As if the user had not given `bins`."""
    return replace(problem, bins=None, automatic=True)


def _focus_bins(count: int) -> int:
    """How many bins a focus adds to a variable, in its two tails."""
    return 2 * max(count // 4, 2)


def has_positive_formula(problem: Problem) -> bool:
    """Whether sign dependence is the only knowledge, and the result is monotone in step with it."""
    subject = problem.subject
    if subject is None or len(problem.statements) != 1 or len(problem.random) != 2:
        return False
    signs = problem.dependence.signs
    if not signs or not all(map(is_random, signs[0].variables)):
        return False
    (statement,) = signs
    supports = {v: Ranges.of(*v.marginal.support) for v in variables(subject)}
    _, slopes = slopes_over(
        subject, [differentiate(subject, v) for v in statement.variables], supports
    )
    slopes = [-s if reverse else s for s, reverse in zip(slopes, statement.reversed_, strict=True)]
    return all(s.lo >= 0 for s in slopes) or all(s.hi <= 0 for s in slopes)
