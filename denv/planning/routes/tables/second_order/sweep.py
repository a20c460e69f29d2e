"""The most probability at or below each value of one expression, on one warm program."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Expression, variables
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, Ints
from denv.marginals.cdf_bound import CdfBound
from denv.planning.execution import Execution
from denv.planning.problem import Contradiction
from denv.planning.routes.tables.second_order.grid import Grid
from denv.planning.routes.tables.second_order.regions import Regions
from denv.planning.routes.tables.second_order.sizes import Sizes
from denv_solvers.caching import cached_property
from denv_solvers.hats import HatProgram, Proved
from denv_solvers.sweep import trace

_CANDIDATES = 4096  # values that an envelope's steps are chosen from
_MOST_TRIALS = 40  # for a quantile; a smooth bound needs about six, and a jump needs bisection


class HatSweep:
    """Bounds on P(expression <= z), each within `sizes.tolerance` of its program's optimum.

    `ceiling` is a bound that is already proved, such as the one with no statements.
    """

    def __init__(
        self,
        grid: Grid,
        expression: Expression,
        ceiling: CdfBound | None,
        sizes: Sizes,
        execution: Execution,
    ) -> None:
        self.grid, self._tolerance, self._execution = grid, sizes.tolerance, execution
        self._regions = Regions(grid, expression, sizes.halvings)
        self._program = HatProgram(*grid.rows())
        supports = {v: Ranges.of(*v.marginal.support) for v in variables(expression)}
        self._support = Enclosure(supports)(expression).interval()
        plain = CdfBound(np.array([self._support.lo]), np.ones(1))
        self._ceiling = plain if ceiling is None else ceiling.lesser(plain)
        self.solved: dict[float, Proved] = {}
        self._sure_from = self._support.hi  # no bound below 1 is to be had from here on

    def at(self, z: float) -> float:
        ceiling = float(self._ceiling.at(z))
        if z not in self.solved and ceiling > 0 and z < self._sure_from:
            self.solved[z] = self._program.most(self._regions.event(z), self._tolerance, ceiling)
            if self.solved[z].bound < 0:
                raise Contradiction
        if z not in self.solved:
            return ceiling
        # Wherever no tail was clipped, the boxes hold the true values.
        bound = min(self.solved[z].bound + self.grid.outside, ceiling)
        if bound >= 1:
            self._sure_from = min(z, self._sure_from)
        return bound

    def steps(self, tolerance: float | None, at: Floats) -> CdfBound:
        """Solved `at` those values, and until no step hides more than `tolerance`, if given."""
        values = np.unique([*at, *([] if tolerance is None else self._candidates), UP])

        def evaluate(indices: Ints) -> Floats:
            self._execution.expect(len(indices))
            bounds = []
            for z in values[indices]:
                bounds.append(self.at(float(z)))
                self._execution.advance()
            return np.array(bounds)

        levels, _ = trace(len(values), evaluate, tolerance, np.searchsorted(values, at))
        # Each bound holds up to its value, so the next one starts just past it.
        with np.errstate(over="ignore"):
            starts = np.append(DOWN, np.nextafter(values[:-1], UP))
        return CdfBound.of(starts, levels).lesser(self._ceiling)

    def first(self, reached: Callable[[Floats], Any], level: float) -> float:
        """A value before which the bound fails a test that it passes from about `level` on."""
        slack = 2 * self._tolerance * min(level, 1 - level)
        aim = float(special.ndtri(level - slack / 2))
        failed, passed = self._ceiling.first(reached), self._support.hi
        z, reach = self._guess(level)
        misses = {False: math.nan, True: math.nan}  # at those two values, in normal scores
        last = None
        for _ in range(_MOST_TRIALS):
            if not failed < z < passed:
                inward = min(reach, (passed - failed) / 2)
                if z <= failed:
                    z = failed + inward
                if z >= passed:
                    z = passed - inward
            if not failed < z < passed or passed - failed < self._tolerance * reach / 8:
                break
            self._execution.expect(1)
            bound = self.at(z)
            self._execution.advance()
            verdict = bool(reached(np.array(bound)))
            failed, passed = (failed, z) if verdict else (z, passed)
            if not verdict and bound >= level - slack:
                break
            # Regula falsi (Illinois) once both ends are solved, and until then steps that double.
            if verdict == last:
                misses[not verdict] /= 2
            misses[verdict], last = float(special.ndtri(bound)) - aim, verdict
            if math.isfinite(span := misses[True] - misses[False]) and span > 0:
                z = failed - (passed - failed) * misses[False] / span
            elif math.isnan(misses[not verdict]):
                z, reach = z + (-reach if verdict else reach), 2 * reach
            else:
                z = failed / 2 + passed / 2
        return failed

    def slope(self, z: float) -> float:
        """How fast the bound rises at z."""
        step = self._guess(0.5)[1] / 16  # long enough to drown the solver's tolerance
        return (self.at(z + step) - self.at(z - step)) / (2 * step)

    def _guess(self, level: float) -> tuple[float, float]:
        """Where to start a search, and how far to step: from the cells, as if independent."""
        middles = self._regions.ranges.middle
        order = np.argsort(middles)
        levels = np.cumsum(self._regions.masses[order])
        start, low, high = np.interp([level, 0.1, 0.9], levels, middles[order])
        return float(start), float((high - low) / 2 or np.ptp(middles) or 1)

    @cached_property
    def _candidates(self) -> Floats:
        ranges = self._regions.ranges
        ends = np.concatenate([ranges.lo, ranges.hi])
        ends = np.unique(ends[np.isfinite(ends)])
        if len(ends) < 2:
            return ends
        places = np.linspace(0, len(ends) - 1, _CANDIDATES)
        return np.interp(places, np.arange(len(ends)), ends)
