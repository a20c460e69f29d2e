"""How many bins each variable gets, and whether the tableau fits."""

from __future__ import annotations

import math
from dataclasses import dataclass

from denv.errors import LimitError
from denv.expressions import operations as ops
from denv.expressions.calculus import differentiate
from denv.expressions.enclosure import slopes_over
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.arrays import Ranges
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.independence import ROW_BINS, Independent
from denv.knowledge.statements.quadrant import Quadrant
from denv.knowledge.statements.same_level import SameLevel
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.planning.problem import Problem, is_random
from denv.tableaux.axes import MOST_CELLS

ONE_AXIS_BINS = 2000
SETTLED_BINS = 300
PROGRAM_BINS = 100
_KEPT_WHOLE = 2.5  # times the default; merging a few more elements than that is not worth it
_ALL_ELEMENTS = 200_000
_JOINT_CELLS = 30_000
_EXACT_CELLS = 300_000
_FEWEST_USEFUL_BINS = 12
MOST_CUMULATIVE_CELLS = 90_000


@dataclass(frozen=True)
class Arrangement:
    """Which statements are multiplied out into axes, in order, and which need rows."""

    axes: list[frozenset[Variable]]
    tabled: list[Statement]
    restricting: list[Statement]

    @property
    def settled(self) -> bool:
        return len(self.axes) <= 1 and not self.restricting


def arrange(problem: Problem) -> Arrangement:
    axis_of = {variable: frozenset([variable]) for variable in problem.random}
    tabled, restricting = [], []
    in_turn = sorted(
        problem.statements, key=lambda s: (isinstance(s, Independent), len(s.expressions))
    )
    for statement in in_turn:
        if isinstance(statement, Independent):
            parts = [frozenset(group) for group in statement.groups]
        else:
            parts = (
                [frozenset([each]) for each in statement.expressions] if statement.settles else []
            )
        if parts and all(axis_of.get(next(iter(part))) == part for part in parts):  # type: ignore[call-overload]
            joined = frozenset(statement.variables)
            axis_of |= dict.fromkeys(joined, joined)
            tabled.append(statement)
        else:
            restricting.append(statement)
    return Arrangement(list(dict.fromkeys(axis_of.values())), tabled, restricting)


class Resolution:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.arrangement = arrangement = arrange(problem)
        needs = [statement.needs() for statement in problem.statements]
        self._whole = {each for need in needs for each in need.whole}
        in_step = [s.variables for s in arrangement.tabled if isinstance(s, Comonotone | SameLevel)]
        paired = {variable for group in in_step for variable in group}
        self._dimensions = in_step + [[v] for v in problem.random if v not in paired]
        caps = [need.bins for need in needs if need.bins]
        if any(s.settles or isinstance(s, Independent) for s in arrangement.restricting):
            caps.append(ROW_BINS)
        self._cap = None if not caps or has_positive_formula(problem) else min(caps)
        self._kept = 0
        self.count = problem.bins or self._default()

    @property
    def dimensions(self) -> int:
        return len(self._dimensions)

    def of(self, variable: Variable, count: int | None = None) -> int:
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
        if self._problem.bins:
            return self.cells() <= (_EXACT_CELLS if self.exact else MOST_CELLS // self.dimensions)
        useful = self.exact or self.count >= min(_FEWEST_USEFUL_BINS, self._cap or 99)
        return useful and self.cells() <= _EXACT_CELLS

    def refuse_too_large(self) -> None:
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


def threshold_form(problem: Problem) -> Expression | None:
    """The expression whose distribution is asked about, if that is all that is asked."""
    target = problem.target
    if not isinstance(target, Statistic):
        return target
    measures = list(target.terms)
    if len(measures) != 1 or not isinstance(measures[0], Expectation):
        return None
    (condition,) = measures[0].expressions
    condition = condition.args[0] if condition.op == ops.NOT else condition
    return condition.args[0] if isinstance(condition.op, ops.Below) else None


def has_positive_formula(problem: Problem) -> bool:
    """Whether sign dependence is the only knowledge, and the result is monotone in step with it."""
    subject = threshold_form(problem)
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
