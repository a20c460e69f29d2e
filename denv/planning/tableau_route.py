"""Answer a question on one joint tableau."""

from __future__ import annotations

import threading
from collections import Counter
from fractions import Fraction
from functools import cached_property, partial, reduce

import numpy as np

from denv.expressions.canonical import weighted_sum
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, Floats, Ints
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import extremes
from denv.knowledge.statement import Restriction, Statement
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statistic import Statistic
from denv.marginals.cdf_bound import CdfBound, quantile_tests
from denv.planning.duals import Duals
from denv.planning.execution import Execution
from denv.planning.model import Model
from denv.planning.problem import Contradiction, Note, NoteKind, Problem, only_on_bins
from denv.planning.resolution import has_positive_formula
from denv.planning.route import End, Route
from denv.planning.sides import Side, by_formula, certified
from denv.tableaux.samples import in_bins
from denv.tableaux.table import Margin, Pieces, Tableau
from denv_solvers.choice import maximizer
from denv_solvers.correlated import ProductRow
from denv_solvers.program import Maximizer, Solution

_COUNTED = ("programs", "passes", "flows", "tables")
_VISIBLE_GAP = 1e-6
_MOST_MASS_RANGES = 100


class TableauRoute(Route):
    def __init__(self, problem: Problem, work: Execution) -> None:
        self.problem, self._execution = problem, work
        self._lock = threading.RLock()  # results keep their route, and users share results
        self._sides: dict[int, Side] = {}
        self._methods: Counter[str] = Counter()
        self._losses: list[str] = []
        self._gap = 0.0

    @cached_property
    def model(self) -> Model:
        return Model(self.problem)

    def check(self) -> None:
        restricted = self.model.arrangement.restricting and not has_positive_formula(self.problem)
        if restricted and not self._feasible():
            raise Contradiction

    def _feasible(self) -> bool:
        programs = self.model.programs
        row = len(programs) == 1 and not self.model.conic and ProductRow.find(programs[0])
        return row.feasible() if row else self._solver.feasible()

    def envelope(self, tolerance: float | None, at: Floats | None) -> tuple[CdfBound, CdfBound]:
        rising, falling = self._side(1), self._side(-1)
        if rising.formula is not None and falling.formula is not None:
            return rising.formula, falling.formula
        found = self._execution.together(
            [
                lambda: rising.steps(tolerance, at, strictly=False),
                lambda: falling.steps(tolerance, None if at is None else -at, strictly=True),
            ]
        )
        return found[0], found[1]

    def quantile(self, p: float) -> Interval:
        low, high = quantile_tests(p)
        ends = self._side(1).first(low), -self._side(-1).first(high)
        return Interval(min(ends), max(ends))

    def bounds(self) -> Interval:
        target, context = self.problem.target, self.model.context
        assert isinstance(target, Statistic)
        if len(target.terms) == 1:
            ((measure, weight),) = target.terms.items()
            found, loss = measure.extremes(context, self._most)
            found = _within(found, overlap(measure.possible, context.stated(measure)))
            found = (
                Ranges.of(*found) * Ranges.around(weight) + Ranges.around(target.constant)
            ).interval()
        else:
            found, loss = extremes(target.estimates(context), self._most)
        if not np.isfinite(found.width):
            loss = loss or (
                "an end is infinite: either it truly is, or no known "
                "moment limits the unbounded bins. Truncate any input that is "
                "unbounded, or that lets a divisor be 0"
            )
        self._losses += [loss] if loss else []
        return _within(found, context.stated(target))

    def witness(
        self, end: End, *, z: float | None = None, p: float | None = None
    ) -> Tableau | None:
        with self._lock:
            if p is not None:
                attained, sign = self.quantile(p)[end == "upper"], 1 if end == "lower" else -1
                gains = np.where(self._keys(sign) <= sign * attained, 1.0, 0.0)
                return self.tableau(self._solver.maximize(gains), attained)
            if found := self._probability(end, z):
                return self.tableau(*found)
            return self._statistic_witness(end)

    def duals(self, end: End, z: float | None) -> Duals | None:
        """The multipliers behind a bound on the cdf at z, or else on the target probability."""
        with self._lock:
            plain = len(self.model.programs) == 1 and not self.model.conic
            found = self._probability(end, z) if plain else None
        return Duals(self.model, found[0], 1 if end == "upper" else -1) if found else None

    def _probability(self, end: End, z: float | None) -> tuple[Solution, float] | None:
        """The best table and the probability that it attains, if the question is a probability."""
        if z is not None:
            inside = self._keys(1) <= z if end == "upper" else self._keys(-1) < -z
        elif isinstance(target := self.problem.target, Statistic) and target.is_probability:
            truth = self.model.columns.ranges(self._shown)
            inside = truth.hi > 0 if end == "upper" else truth.lo < 1
        else:
            return None
        solution = self._solver.maximize(np.where(inside, 1.0, 0.0))
        counted = inside[solution.columns] == (end == "upper")
        return solution, float(solution.masses[counted].sum())

    def tableau(self, solution: Solution | None = None, attained: float | None = None) -> Tableau:
        model = self.model
        margins = tuple(Margin.of(variable, bins) for variable, bins in model.bins_of.items())
        everything = np.arange(len(model.columns))
        if solution is None and len(model.columns.axes) == 1:
            solution = self._solver.maximize(np.zeros(len(everything)))
        support = None if solution is None else self._pieces(solution.columns, solution.masses)
        few = len(everything) <= _MOST_MASS_RANGES
        return Tableau(
            self._shown,
            margins,
            lambda: self._pieces(everything, np.zeros(len(everything))),
            support,
            attained,
            self._mass_range if few else None,
            None if solution is None else partial(self._draw, solution),
        )

    def notes(self) -> list[Note]:
        model, sides = self.model, self._sides.values()
        methods = sum((side.methods for side in sides), self._methods)
        named = [
            f"{count} {name}" if name.endswith(_COUNTED) else name
            for name, count in methods.items()
        ]
        sizes = ", ".join(f"{variable}: {len(bins)}" for variable, bins in model.bins_of.items())
        notes = [Note(NoteKind.STEP, f"Method: {'; '.join(named) or 'the marginals alone'}")]
        notes += [Note(NoteKind.STEP, f"Bins: {sizes or 'none'} ({len(model.columns):,} columns)")]
        notes += [Note(NoteKind.LOSS, text) for text in self._all_losses()]
        notes += [Note(NoteKind.REMARK, text) for text in self._remarks()]
        return notes + self._unpriced()

    def _all_losses(self) -> list[str]:
        model, sides = self.model, self._sides.values()
        losses = self._losses + [
            f"{v}: {bins.loss}" for v, bins in model.bins_of.items() if bins.loss
        ]
        losses += [f"{s}: {r.loss}" for s, r in self._restrictions() if r.loss]
        if model.columns.enclosure.loose:
            losses.append("a repeated variable left some cells' ranges wider than the truth")
        if (gap := max([self._gap, *(side.gap for side in sides)])) > _VISIBLE_GAP:
            losses.append(f"the solver stopped up to {gap:.2g} short of its proved bound")
        for statement in self.problem.statements if model.arrangement.restricting else ():
            labelled = statement.settles or isinstance(statement, Independent)
            if labelled and model.columns.sliced & set(statement.variables):
                losses.append(only_on_bins(statement).text)
        return losses

    def _remarks(self) -> list[str]:
        model = self.model
        remarks = [
            f"{s}: {r.remark}" for s, r in self._restrictions() if r.remark
        ] + model.undefined
        if skipped := [side for side in self._sides.values() if not side.complete]:
            tolerance = skipped[0].tolerance
            between = (
                "only an outer bound" if tolerance is None else f"within {tolerance:g} of exact"
            )
            remarks.append(f"the envelope is exact where it was solved, and {between} in between")
        return remarks

    def _restrictions(self) -> list[tuple[Statement, Restriction]]:
        return [] if has_positive_formula(self.problem) else list(self.model.restrictions.items())

    def _unpriced(self) -> list[Note]:
        """A statement whose rows never had a price can be dropped without changing a bound."""
        solved = [side.priced for side in self._sides.values() if side.formula is None]
        if len(solved) < 2 or not self._restrictions() or len(self.model.programs) > 1:
            return []
        priced = reduce(np.logical_or, solved)
        counts = [sum(map(len, r.alternatives[0])) for _, r in self._restrictions()]
        parts = np.split(np.broadcast_to(priced, sum(counts)), np.cumsum(counts)[:-1])
        return [
            Note(NoteKind.IDLE, str(s))
            for (s, restriction), part in zip(self._restrictions(), parts, strict=True)
            if not (part.any() or restriction.independent_axes)
        ]

    @cached_property
    def _solver(self) -> Maximizer:
        return maximizer(self.model.programs, self._execution.stop, self.model.conic)

    @property
    def _shown(self) -> Expression:
        return self.problem.roots[0] if self.problem.roots else weighted_sum({})

    def _keys(self, sign: int) -> Floats:
        return self.model.columns.least_values(weighted_sum({self._shown: Fraction(sign)}))

    def _side(self, sign: int) -> Side:
        if sign not in self._sides:
            self._sides[sign] = Side(self.model, self._keys(sign), self._execution)
        return self._sides[sign]

    def _most(self, gains: Floats) -> float:
        model = self.model
        truths = np.isin(gains, (0, 1)).all() or np.isin(gains, (0, -1)).all()
        if truths and len(model.columns.axes) == 2 and (found := by_formula(model, -gains)):
            steps, method = found
            self._methods[method] += 1
            return float(steps.at(-1) if gains.max() > 0 else -complement(steps.at(0), DOWN))
        solution = self._solver.maximize(gains)
        known = model.arrangement.settled
        self._methods[
            "summing the cells, whose masses are known" if known else "linear programs"
        ] += 1
        self._gap = max(
            self._gap, (solution.bound - solution.value) / max(np.abs(gains).max(), 1e-300)
        )
        return float(certified(model, solution.bound, solution.error + model.mass_error(gains)))

    def _statistic_witness(self, end: End) -> Tableau | None:
        target, context = self.problem.target, self.model.context
        assert isinstance(target, Statistic)
        attained, sign = self.bounds()[end == "upper"], 1 if end == "upper" else -1
        gains = np.zeros(len(self.model.columns))
        for measure, weight in target.terms.items():
            toward = sign if weight > 0 else -sign
            own = (attained - float(target.constant)) / float(weight)
            gains = gains + abs(float(weight)) * measure.direction(context, toward, own)
        if not np.isfinite(gains).all():
            return None
        return self.tableau(self._solver.maximize(gains), attained)

    def _pieces(self, columns: Ints, masses: Floats) -> Pieces:
        all_columns = self.model.columns
        order = np.argsort(columns)
        with self._lock:
            bins = tuple(
                all_columns.bins(variable)[columns[order]] for variable in self.model.bins_of
            )
            return Pieces(bins, all_columns.ranges(self._shown)[columns[order]], masses[order])

    def _draw(
        self, solution: Solution, size: int, random: np.random.Generator
    ) -> dict[Variable, Floats]:
        columns = self.model.columns
        drawn = random.choice(solution.columns, size, p=solution.masses / solution.masses.sum())
        with self._lock:
            return {
                v: in_bins(v, cut, columns.bins(v)[drawn], columns.ranges(v)[drawn], random)
                for v, cut in self.model.bins_of.items()
            }

    def _mass_range(self, index: tuple[int, ...]) -> Interval:
        columns = self.model.columns
        inside = 1.0 * np.all(
            [columns.bins(v) == k for v, k in zip(self.model.bins_of, index, strict=True)], axis=0
        )
        with self._lock:
            lo, hi = (self._solver.maximize(sign * inside) for sign in (-1, 1))
        ends = [
            sign * float(certified(self.model, s.bound, s.error)) for sign, s in ((-1, lo), (1, hi))
        ]
        return Interval(*np.clip(sorted(ends), 0, 1))


def _within(found: Interval, limits: Interval) -> Interval:
    return Interval(*np.clip(tuple(found), *limits))
