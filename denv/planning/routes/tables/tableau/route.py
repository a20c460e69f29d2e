"""Answer a question on one joint tableau.

Let p hold the unknown mass of each column, and let g be at least a quantity's value all over each
column. The true joint distribution gives some p that fits the program below, so

    E quantity  <=  the greatest g @ p,  over p >= 0 that add up to the bins' masses
                                         and meet the statements' rows.

For a probability, g is 1 where the event may hold and 0 elsewhere. A lower end is minus the upper
end of the negative. A quantile or an envelope takes the event Z <= z at many z; see sweep.py.
"""

from __future__ import annotations

import threading
from fractions import Fraction
from functools import partial

import numpy as np

from denv.expressions.canonical import weighted_sum
from denv.intervals.probability import are_truths, complement
from denv.intervals.rounding import DOWN, Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import extremes
from denv.knowledge.statement import Needs
from denv.marginals.cdf_bound import quantile_tests
from denv.marginals.focal import Focal
from denv.planning.contracts import Answer, Band, Route, Side, sign_of
from denv.planning.execution import Execution
from denv.planning.notes import Note, loss
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import has_positive_formula
from denv.planning.routes.tables.tableau.cutting import bins_for
from denv.planning.routes.tables.tableau.duals import Duals
from denv.planning.routes.tables.tableau.model import Model
from denv.planning.routes.tables.tableau.slack import slack_notes
from denv.planning.routes.tables.tableau.sweep import Sweep, by_formula, certified
from denv.planning.routes.tables.tableau.tally import Tally, notes_on
from denv.planning.routes.tables.tableau.witness import open_tableau, shown, solved_tableau
from denv.tableaux.table import Tableau
from denv_solvers.budget import share_of_rest
from denv_solvers.caching import cached_property
from denv_solvers.choice import maximizer
from denv_solvers.correlated import ProductRow
from denv_solvers.program import Maximizer, Solution
from denv_solvers.reach import Method

_PINNED = 1e-9  # an answer this narrow, relatively, has no slack but its rounding
_TIED = 1e-9  # a probability this near a quantile's level may equal it but for the solver
_INFINITE_END = (
    "an end is infinite: either it truly is, or no known moment limits the unbounded bins. "
    "Truncate any input that is unbounded, or that lets a divisor be 0"
)


class TableauRoute(Route):
    """The extremes over all tables of masses that meet the margins and the statements' rows."""

    def __init__(self, problem: Problem, execution: Execution, extra: Needs | None = None) -> None:
        """`extra` asks for more edges than the problem needs."""
        self.problem, self._execution, self._extra = problem, execution, extra or Needs()

    @cached_property
    def model(self) -> Model:
        at = [value for subject, value in self._extra.edges if subject is self.problem.target]
        return Model(self.problem, bins_for(self.problem, self._extra), subdivide=True, at=at)

    @cached_property
    def _undivided(self) -> Model:
        """With cells as the papers draw them."""
        return Model(self.problem, self.model.bins_of) if self.model.subdivided else self.model

    def check(self) -> None:
        model = self.model
        if not model.arrangement.restricting or has_positive_formula(self.problem):
            return
        is_plain = len(model.programs) == 1 and not model.conic
        product_row = ProductRow.find(model.programs[0]) if is_plain else None  # needs no solver
        if not (product_row or self._solver).feasible():
            raise Contradiction

    def bounds(self) -> Answer[Interval]:
        target, context, tally = self.problem.statistic, self.model.context, Tally()
        most = partial(self._most, tally)
        if (measure := target.measure) is not None:
            ends, reason = measure.extremes(context, most)
            ends = _within(ends, overlap(measure.possible, context.stated(measure)))
            ends = target.from_measure(ends)
        else:
            ends, reason = extremes(target.estimates(context), most)
        if not reason and not np.isfinite(ends.width):
            reason = _INFINITE_END
        ends = _within(ends, context.stated(target))
        notes = self._notes_on([tally], ends)
        if reason:
            notes = (loss(reason), *notes)
        if target.is_probability:
            return Answer(ends, notes, self._probability_witness, self._duals, exact=True)
        return Answer(ends, notes, lambda side, _: self._statistic_witness(side, ends), exact=True)

    def quantile(self, p: float) -> Answer[Interval]:
        rising, falling = self._sweeps()
        low, high = quantile_tests(p)
        with share_of_rest(0.5):
            least = rising.first(low)
        ends = Interval(*sorted([least, -falling.first(high)]))

        def witness(side: Side, z: float | None) -> Tableau:
            attained, sign = ends[side == "upper"], -sign_of(side)
            solution = self._solver.maximize(1.0 * (_keys(self.model, sign) <= sign * attained))
            return solved_tableau(self.model, solution, attained)

        # Tables just inside an open limit reach the same lower end, unless its level is a tie.
        open_ = [link for link in self.problem.dependence.links if link.origin.is_open]
        losses = []
        if open_ and rising.first(lambda levels: levels > p + _TIED) > ends.lo:
            losses = [loss(f"the lower end may need a table that just fails {s}") for s in open_]
        notes = self._notes_on([rising.tally, falling.tally], ends)
        return Answer(ends, (*notes, *losses), witness, exact=True)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        asked = [] if at is None else at[np.isfinite(at)].tolist()
        if asked and self.model.contested and not self._extra.edges:
            # Start again, so that the cells are also halved along the values that are asked for.
            edges = Needs(edges=tuple((self.problem.roots[0], z) for z in asked))
            return TableauRoute(self.problem, self._execution, edges).envelope(tolerance, at)
        rising, falling = self._sweeps()
        if self.model.subdivided and tolerance is None and at is None:
            rising.keep_steps_of(_keys(self._undivided, 1))
            falling.keep_steps_of(_keys(self._undivided, -1))
        jobs = [
            partial(rising.steps, tolerance, at, strictly=False),
            partial(falling.steps, tolerance, None if at is None else -at, strictly=True),
        ]
        quick = rising.formula is not None and falling.formula is not None
        upper, lower = [job() for job in jobs] if quick else self._execution.together(jobs)
        notes = self._notes_on([rising.tally, falling.tally])
        return Answer((upper, lower), notes, self._probability_witness, self._duals, exact=True)

    def cells(self) -> Answer[Focal] | None:
        columns = self.model.columns
        if not self.model.arrangement.settled or not columns.is_grid:
            return None
        if columns.axes[0].errors is not None:
            return None
        elements = Focal(columns.ranges(shown(self.model)), columns.axes[0].masses)
        return Answer(elements, self._notes_on([]), exact=True)

    def tableau(self) -> Tableau:
        """The tableau itself, as `denv.tableau` shows it."""
        if not self.model.subdivided:
            return open_tableau(self.model, self._solver)
        model = self._undivided
        return open_tableau(model, maximizer(model.programs, model.conic))

    def _notes_on(self, tallies: list[Tally], ends: Interval | None = None) -> tuple[Note, ...]:
        notes = notes_on(self.model, tallies)
        if ends is not None and ends.width <= _PINNED * min(map(abs, ends)) < np.inf:
            return notes
        return (*notes, *slack_notes(self.model))

    @cached_property
    def _solver(self) -> Maximizer:
        return _OneAtATime(maximizer(self.model.programs, self.model.conic))

    def _sweeps(self) -> list[Sweep]:
        """For the cdfs of the result and of its negative."""
        return [Sweep(self.model, _keys(self.model, sign), self._execution) for sign in (1, -1)]

    def _most(self, tally: Tally, gains: Floats) -> float:
        """A proved limit on the expectation of the gains."""
        model = self.model
        truths = are_truths(gains)  # an event's, or their negatives, so a closed form may do
        if truths and len(model.columns.axes) == 2 and (formula := by_formula(model, -gains)):
            tally.methods[formula.name] += 1
            if gains.max() > 0:
                return float(formula.steps.at(-1))
            return float(-complement(formula.steps.at(0), DOWN))
        solution = self._solver.maximize(gains)
        known = model.arrangement.settled
        tally.methods["summing the cells, whose masses are known" if known else Method.LINEAR] += 1
        gap = (solution.bound - solution.value) / max(np.abs(gains).max(), 1e-300)
        tally.gap = max(tally.gap, gap)
        if truths:
            error = solution.error + model.columns.mass_error(gains)
            return float(certified(model, solution.bound, error))
        return model.context.proved(solution, gains, bool(model.arrangement.restricting))

    def _probability(self, side: Side, z: float | None) -> tuple[Solution, float]:
        """The best table for the cdf at z, or else for the target, and what it attains."""
        if z is None:
            truth = self.model.columns.ranges(shown(self.model))
            inside = truth.hi > 0 if side == "upper" else truth.lo < 1
        elif side == "upper":
            inside = _keys(self.model, 1) <= z
        else:
            inside = _keys(self.model, -1) < -z
        solution = self._solver.maximize(1.0 * inside)
        counted = inside[solution.columns] == (side == "upper")
        return solution, float(solution.masses[counted].sum())

    def _probability_witness(self, side: Side, z: float | None) -> Tableau:
        return solved_tableau(self.model, *self._probability(side, z))

    def _duals(self, side: Side, z: float | None) -> Duals | None:
        if len(self.model.programs) > 1 or self.model.conic:
            return None
        return Duals(self.model, self._probability(side, z)[0], sign_of(side))

    def _statistic_witness(self, side: Side, ends: Interval) -> Tableau | None:
        target, attained, sign = self.problem.statistic, ends[side == "upper"], sign_of(side)
        context, gains = self.model.context, np.zeros(len(self.model.columns))
        for measure, weight in target.terms.items():
            way = sign if weight > 0 else -sign
            if target.measure and (table := measure.extreme_table(context, self._solver, way)):
                return solved_tableau(self.model, table, attained)
            of_measure = (attained - float(target.constant)) / float(weight)
            direction = measure.direction(context, way, of_measure)
            gains = gains + abs(float(weight)) * direction
        if not np.isfinite(gains).all():
            return None
        return solved_tableau(self.model, self._solver.maximize(gains), attained)


class _OneAtATime:
    """A warm solver that threads may share, as they do when users share a result."""

    def __init__(self, solver: Maximizer) -> None:
        self._solver, self._lock = solver, threading.Lock()

    def feasible(self) -> bool:
        with self._lock:
            return self._solver.feasible()

    def maximize(self, gains: Floats) -> Solution:
        with self._lock:
            return self._solver.maximize(gains)


def _keys(model: Model, sign: int) -> Floats:
    """The least value of the signed result in each column."""
    return model.columns.least_values(weighted_sum({shown(model): Fraction(sign)}))


def _within(ends: Interval, limits: Interval) -> Interval:
    """Raises Disjoint if they do not meet; if they miss by rounding, the limits win."""
    return Interval(*np.clip(tuple(overlap(ends, limits)), *limits))
