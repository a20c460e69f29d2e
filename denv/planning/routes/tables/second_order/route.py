"""Answer a question about a distribution on the second-order tableau.

Each input gets nodes. A node's *hat* is 1 there, 0 at the other nodes, and linear in between. The
marginal fixes the mean of every hat, and a correlation limits the mean of a product. With its far
tails clipped, the true joint distribution meets those rows, so

    P(Z <= z)  <=  the greatest P(Z <= z) of any distribution that meets them  +  the clipped mass.

The rows are linear along each axis of a cell, so only corners need be columns, and the width of the
cells loosens no correlation. denv_solvers/hats.py solves the program and proves its bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import weighted_sum
from denv.expressions.nodes import Expression
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, UP, Floats, to_float
from denv.intervals.scalar import Interval
from denv.marginals.cdf_bound import CdfBound, quantile_tests
from denv.planning.contracts import Answer, Band, Route, Side, scaled, sign_of
from denv.planning.execution import Execution
from denv.planning.notes import Note, idle, remark
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import PROGRAM_BINS
from denv.planning.routes.reporting import reported
from denv.planning.routes.tables.second_order.correlations import Correlation
from denv.planning.routes.tables.second_order.grid import Grid, Multipliers
from denv.planning.routes.tables.second_order.sizes import Sizes, Task
from denv.planning.routes.tables.second_order.sweep import HatSweep
from denv.planning.routes.tables.second_order.witness import table_within
from denv.planning.routes.tables.tableau.cutting import bins_for
from denv.planning.routes.tables.tableau.model import Model
from denv.planning.routes.tables.tableau.sweep import without_rows
from denv.tableaux.table import Tableau
from denv_solvers.hats import HatProgram
from denv_solvers.program import LEAST_PRICE

_FEW_VALUES = 12  # an envelope at no more values than this gets the nodes of a single probability


class SecondOrderRoute(Route):
    """The extremes over all distributions that meet the hats' masses and the correlations."""

    def __init__(
        self, problem: Problem, correlations: Sequence[Correlation], execution: Execution
    ) -> None:
        self.problem, self._correlations, self._execution = problem, correlations, execution
        self._used = problem.given(correlation.statement for correlation in correlations).origins
        self._grids: dict[int, Grid] = {}

    def check(self) -> None:
        task = Task.ONE_VALUE if len(self.problem.random) == 2 else Task.ENVELOPE
        if not HatProgram(*self._grid(self._sizes(task)).rows()).feasible():
            raise Contradiction

    def bounds(self) -> Answer[Interval]:
        expression, holds, fails = _as_threshold(self.problem)
        rising, falling = self._sweeps(expression, Task.ONE_VALUE)
        least = float(complement(falling.at(fails), DOWN))
        most = rising.at(holds)
        if least > most + 1e-9:
            raise Contradiction
        ends = Interval(min(least, most), most)

        def witness(side: Side, z: float | None) -> Tableau | None:
            counted = _signed(self.problem.roots[0], -sign_of(side))
            level, mass = (-1.0, most) if side == "upper" else (0.0, 1 - least)
            attained = reported(self.problem, ends[side == "upper"])
            return table_within(self.problem, counted, level, mass, attained)

        def duals(side: Side, z: float | None) -> Multipliers:
            sweep, level = (rising, holds) if side == "upper" else (falling, fails)
            return _multipliers(sweep, level, sign_of(side))

        answer = Answer(ends, self._notes(rising, falling), witness, duals, used=self._used)
        return scaled(answer, self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        (expression,) = self.problem.roots
        rising, falling = self._sweeps(expression, Task.QUANTILE)
        low, high = quantile_tests(p)
        ends = Interval(*sorted([rising.first(low, p), -falling.first(high, 1 - p)]))

        def witness(side: Side, z: float | None) -> Tableau | None:
            end, sign = ends[side == "upper"], -sign_of(side)
            mass = p if side == "lower" else 1 - p
            return table_within(self.problem, _signed(expression, sign), sign * end, mass, end)

        def duals(side: Side, z: float | None) -> Multipliers | None:
            # The end moves until the bound on the cdf is back at p.
            level = -sign_of(side) * ends[side == "upper"]
            sweep = falling if side == "upper" else rising
            if level not in sweep.solved:
                return _multipliers(sweep, level, 0.0)
            slope = sweep.slope(level)
            return _multipliers(sweep, level, sign_of(side) / slope) if slope > 0 else None

        return Answer(ends, self._notes(rising, falling), witness, duals, used=self._used)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        (expression,) = self.problem.roots
        few = tolerance is None and at is not None and len(at) <= _FEW_VALUES
        task = Task.ONE_VALUE if few else Task.ENVELOPE
        if tolerance is None and at is None:
            tolerance = self._sizes(task).step
        values = np.empty(0) if at is None else at
        rising, falling = self._sweeps(expression, task)
        upper = rising.steps(tolerance, values)
        lower = falling.steps(tolerance, _below(-values))

        def witness(side: Side, z: float | None) -> Tableau | None:
            assert z is not None
            level = z if side == "upper" else float(_below(-z))
            mass = float((upper if side == "upper" else lower).at(level))
            attained = mass if side == "upper" else 1 - mass
            counted = _signed(expression, sign_of(side))
            return table_within(self.problem, counted, level, mass, attained)

        def duals(side: Side, z: float | None) -> Multipliers | None:
            if z is None or z not in values:
                return None
            sweep, level = (rising, z) if side == "upper" else (falling, float(_below(-z)))
            return _multipliers(sweep, level, sign_of(side))

        between = "only an outer bound" if tolerance is None else f"within {tolerance:g} of that"
        skipped = remark(f"the envelope is tightest where it was solved, and {between} in between")
        notes = (*self._notes(rising, falling), skipped)
        return Answer((upper, lower), notes, witness, duals, used=self._used)

    def _sizes(self, task: Task) -> Sizes:
        return Sizes.of(self.problem, self._correlations, task)

    def _grid(self, sizes: Sizes) -> Grid:
        if sizes.cells not in self._grids:
            self._grids[sizes.cells] = Grid(self.problem, self._correlations, sizes.cells)
        return self._grids[sizes.cells]

    def _sweeps(self, expression: Expression, task: Task) -> list[HatSweep]:
        """For the expression and for its negative."""
        sizes, signed = self._sizes(task), [_signed(expression, sign) for sign in (1, -1)]
        ceilings = _with_no_statements(self.problem.about(expression), signed)
        sweeps = []
        for swept, ceiling in zip(signed, ceilings, strict=True):
            sweeps.append(HatSweep(self._grid(sizes), swept, ceiling, sizes, self._execution))
        return sweeps

    def _notes(self, rising: HatSweep, falling: HatSweep) -> tuple[Note, ...]:
        """A statement whose row never had a price is idle."""
        proofs = [*rising.solved.values(), *falling.solved.values()]
        statements = [correlation.statement for correlation in self._correlations]
        binding = set(self.problem.absorbed)
        for proof in proofs:
            for row in np.flatnonzero(np.abs(proof.prices) > LEAST_PRICE):
                binding.add(statements[row].origin)
        unpriced = [idle(statement) for statement in statements if statement.origin not in binding]
        return (*rising.grid.notes(len(proofs)), *unpriced)


def _signed(expression: Expression, sign: int) -> Expression:
    return weighted_sum({expression: Fraction(sign)})


def _below(values: Floats | float) -> Floats:
    """A range may reach below a value just when its lower end is at most this float."""
    return np.nextafter(values, DOWN)


def _as_threshold(problem: Problem) -> tuple[Expression, float, float]:
    """W, a and b, such that the event may hold where W <= a, and may fail where -W <= b."""
    (condition,) = problem.roots
    if (subject := problem.subject) is None:
        return _signed(condition, -1), -1.0, 0.0
    negated = condition.op == ops.NOT
    below = (condition.args[0] if negated else condition).op
    assert isinstance(below, ops.Below)

    def last_float(threshold: Fraction, strict: bool) -> float:
        return float(_below(to_float(threshold, UP))) if strict else to_float(threshold, DOWN)

    holds = last_float(below.threshold, below.strict)
    fails = last_float(-below.threshold, not below.strict)
    return (_signed(subject, -1), fails, holds) if negated else (subject, holds, fails)


def _multipliers(sweep: HatSweep, level: float, slope: float) -> Multipliers:
    """All 0 where no program was needed, since the bound then holds with no statement."""
    proof = sweep.solved.get(level)
    prices = proof.prices if proof else np.zeros(len(sweep.grid.correlations))
    return Multipliers(sweep.grid, prices, slope)


def _with_no_statements(problem: Problem, signed: Sequence[Expression]) -> list[CdfBound | None]:
    """The closed form for two variables, if it applies. It is exact in ends and far tails."""
    if len(problem.random) > 2:
        return [None] * len(signed)
    plain = replace(problem.given(()), bins=PROGRAM_BINS)
    model = Model(plain, bins_for(plain))
    formulas = [without_rows(model, model.columns.least_values(swept)) for swept in signed]
    return [formula.steps if formula else None for formula in formulas]
