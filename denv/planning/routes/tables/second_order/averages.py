"""Answer a mean or a shortfall on the second-order tableau.

The shortfall of Z over its highest mass m is the least, over t, of  t + E max(Z - t, 0) / m,  and
the best t is the quantile. So any one t gives an upper end, from the greatest mean excess over t.

The lower end must hold whichever t is the quantile. The mean excess falls as t rises, so for every
t between a and b the shortfall is at least  a + (the least mean excess over b) / m.  The span with
the least such bound is divided until that is near what some table reaches.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from denv.expressions.canonical import weighted_sum
from denv.expressions.growth import tail_allowance
from denv.intervals.golden_section import golden_section
from denv.intervals.probability import RELATIVE_ERROR
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import USUAL_COST, Answer, Route, scaled
from denv.planning.problem import Contradiction, Problem
from denv.planning.routes.tables.second_order.correlations import Correlation
from denv.planning.routes.tables.second_order.grid import Grid
from denv.planning.routes.tables.second_order.regions import Regions
from denv.planning.routes.tables.second_order.sizes import Sizes, Task
from denv_solvers import budget
from denv_solvers.caching import cached_property
from denv_solvers.hat_means import Gain, MeanProgram, ProvedMean
from denv_solvers.hats import HatProgram

_MOST_FOR_UPPER, _MOST_FOR_LOWER = 6, 40  # programs for an end of a shortfall
_NEAR = 4  # times a program's own tolerance: how near an end must be to what a table reaches
_FIRST_STRIDE = 0.25  # in spreads, down from the lowest t that has been tried
_LARGEST_HEIGHT = 1e100  # in spreads; past it, prices would overflow


class AverageRoute(Route):
    """The extremes over all distributions that meet the hats' masses and the correlations."""

    def __init__(self, problem: Problem, correlations: Sequence[Correlation]) -> None:
        self.problem, self._correlations = problem, correlations
        self._sizes = Sizes.of(problem, correlations, Task.AVERAGE)

    @property
    def cost(self) -> float:
        """Less than the papers' tableau, so that it is that one which a short budget leaves out."""
        return USUAL_COST / 2

    def check(self) -> None:
        if not HatProgram(*self._grid.rows()).feasible():
            raise Contradiction

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self.problem, self._correlations, self._sizes.cells, of_mean=True)

    def bounds(self) -> Answer[Interval]:
        measure, ends, programs = self.problem.measure, [], 0
        for sign, share in ((1, 1 / 2), (-1, 1)):
            with budget.share_of_rest(share):
                signed = _SignedResult(self.problem, self._grid, self._sizes, sign)
                if not signed.is_bounded:
                    end = math.inf
                elif not isinstance(measure, Shortfall):
                    end = signed.greatest_mean()
                elif sign > 0:
                    end = signed.greatest_shortfall(1 - measure.level)
                else:
                    end = -signed.least_shortfall(1 - measure.level)
            ends.append(sign * signed.unit * end)
            programs += signed.programs_solved
        most, least = ends
        if least > most + 1e-6 * (abs(most) + signed.unit):
            raise Contradiction
        used = self.problem.given(c.statement for c in self._correlations).origins
        answer = Answer(Interval(*sorted(ends)), self._grid.notes(programs), used=used)
        return scaled(answer, self.problem)


class _SignedResult:
    """Planes over sign * Z, in a `unit` near its spread, and the programs on them."""

    def __init__(self, problem: Problem, grid: Grid, sizes: Sizes, sign: int) -> None:
        (root,) = problem.roots
        regions = Regions(grid, weighted_sum({root: Fraction(-sign)}), sizes.halvings)
        self._rough = -regions.ranges.middle, regions.masses  # values and masses, to guide searches
        spread = _top(*self._rough, 0.16) - _top(*self._rough, 0.84)
        self.unit = 2.0 ** round(math.log2(spread)) if 0 < spread < math.inf else 1.0
        boxes = regions.floor()
        with np.errstate(over="ignore"):
            self._heights = -boxes.excess / self.unit
        self.is_bounded = bool(np.all(np.abs(self._heights) < _LARGEST_HEIGHT))
        self._grid, self._boxes = grid, replace(boxes, excess=self._heights)
        self._tolerance, self.programs_solved = sizes.tolerance, 0
        # What sign * Z adds where an input was clipped, if it is positive there.
        self._in_tails = tail_allowance(root, grid.outside)[sign > 0] if grid.outside else 0.0
        self._in_tails /= self.unit

    def greatest_mean(self) -> float:
        centre = _top(*self._rough, 0.5) / self.unit
        return _rounded_up(centre, self._most(Gain(centre), self._tolerance).bound)

    def greatest_shortfall(self, mass: float) -> float:
        """Each table gives a convex function of t. The next t is where their greatest is least."""
        t, best, tables = _top(*self._rough, mass) / self.unit, math.inf, []
        for _ in range(_MOST_FOR_UPPER):
            solved = self._most(Gain(t, least=0), self._tolerance * mass)
            if math.isinf(solved.bound):
                break
            best = min(best, _rounded_up(t, solved.bound / mass))
            tables.append(solved)
            quantiles = [t, *(_top(table.heights, table.masses, mass) for table in tables)]
            t, reached = golden_section(
                lambda t: max(_with_excess(s.heights, s.masses, t, mass) for s in tables),
                Interval(min(quantiles), max(quantiles)),
                steps=20,
            )
            if best - reached <= _NEAR * self._tolerance:
                break
        return best

    def least_shortfall(self, mass: float) -> float:
        """Of Z, for the side whose planes lie over -Z."""
        if self._grid.outside >= 1 - mass:
            return -math.inf
        # The least mean excess over each t. No quantile lies below the first.
        excess = {-float(self._heights.max()): math.nan, math.inf: 0.0}
        t, reached = _top(-self._rough[0], self._rough[1], mass) / self.unit, math.inf
        bound, stride = min(excess), _FIRST_STRIDE
        for _ in range(_MOST_FOR_LOWER):
            t = max(t, math.nextafter(min(excess), math.inf))
            solved = self._most(Gain(-t, most=0), self._tolerance * mass)
            if math.isinf(solved.bound):
                break
            excess[t] = max(-solved.bound, 0)
            quantile = _top(-solved.heights, solved.masses, mass)
            reached = min(reached, _with_excess(-solved.heights, solved.masses, quantile, mass))
            spans = pairwise(sorted(excess))  # the weakest of them sets the bound
            bound, a, b = min((-_rounded_up(-a, -excess[b] / mass), a, b) for a, b in spans)
            wanted = reached - _NEAR * self._tolerance
            if wanted - self._tolerance <= bound:
                break
            # From here up to b, the bound would be high enough.
            t = wanted - excess[b] / mass
            if math.isinf(b):
                t = wanted
            elif a == min(excess):
                t, stride = min(t, b - stride), 2 * stride
            else:
                t = min(t, (a + b) / 2)
        return bound

    @cached_property
    def _program(self) -> MeanProgram:
        return MeanProgram(*self._grid.rows(), self._boxes)

    def _most(self, gain: Gain, tolerance: float) -> ProvedMean:
        """For the inputs themselves. Where one is clipped, the true gain replaces the grid's."""
        self.programs_solved += 1
        solved, outside = self._program.most(gain, tolerance), self._grid.outside
        true_gain = self._in_tails + outside * max(-gain.shift, 0) if gain.most > 0 else 0.0
        grid_gain = outside * min(float(gain.at(self._heights.min())), 0)
        return replace(solved, bound=solved.bound + true_gain - grid_gain)


def _top(values: Floats, masses: Floats, mass: float) -> float:
    """About the finite value that has this mass above it."""
    order = np.argsort(-values)
    place = min(int(np.searchsorted(np.cumsum(masses[order]), mass)), len(order) - 1)
    return float(np.nan_to_num(values[order[place]]))


def _with_excess(values: Floats, masses: Floats, t: float, mass: float) -> float:
    return t + float(masses @ np.maximum(values - t, 0)) / mass


def _rounded_up(a: float, b: float) -> float:
    """Their sum, with room for the rounding of a few operations before it."""
    return a + b + RELATIVE_ERROR * (abs(a) + abs(b))
