"""Bound a project network, or any maximum of sums, under any dependence of its tasks.

The network is a convex function T of its tasks X. For any constants c (Meilijson and Nádas),

    T(X) ≤ T(c) + Σ rᵢ (Xᵢ − cᵢ)⁺ + Σ sᵢ (cᵢ − Xᵢ)⁺,

where rᵢ and sᵢ limit how fast T rises as task i grows and as it shrinks. The marginals fix the mean
of that excess, which limits the upper tail. By Jensen's inequality, T's mean over any event is at
least T of the tasks' means there, which their shortfalls limit. That bounds the lower tail.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from scipy import special

from denv.expressions.network import Network
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.slices import Slices, padded, total
from denv.planning.contracts import Answer, Band, Context, Route, scaled
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.routes.moments.excess import mean_over_event
from denv.planning.routes.tails import TailRoute
from denv.planning.routes.terms import WeightedTerms, are_simple, on_one_tableau
from denv_solvers.caching import cached_property
from denv_solvers.longest_path import best_constants, steepness

_KNOTS = 3000  # over all tasks, in the program that chooses the constants
_MASSES = special.expit(np.linspace(-20, 10, 1500))  # the steps of a band, 2% apart in the tails
# The constants are chosen at these tail masses only; each choice is valid at all the others.
_SOLVED_MASSES = np.array([1e-6, 1e-4, 1e-3, 5e-3, 0.02, 0.05, 0.1, 0.2, 0.35, 0.55, 0.8])
_ROUNDS = 5  # of choosing constants for the chance found so far; it converges like Newton's method


def find(problem: Problem, context: Context) -> list[Route]:
    """For the mean, a shortfall or the distribution, unless a tableau holds it exactly."""
    averaged = (
        type(problem.measure) in (Expectation, Shortfall) and not problem.roots[0].is_condition
    )
    root = problem.roots[0] if averaged else problem.subject
    if root is None or len(problem.random) < 3:
        return []
    network = Network.of(root)
    if not network:
        return []
    weights = dict.fromkeys(network.tasks, Fraction(1))
    if not are_simple(weights, 3) or on_one_tableau(problem):
        return []
    return [NetworkRoute(problem, network, WeightedTerms(problem, weights, context), context)]


class NetworkRoute(TailRoute):
    """A minimum of sums is turned over, so T is the subject times the network's sign."""

    def __init__(
        self, problem: Problem, network: Network, terms: WeightedTerms, context: Context
    ) -> None:
        self.problem, self._network, self._terms = problem, network, terms
        self._execution = context.execution
        self._rates = [padded(r, r, UP) for r in steepness(network.steps, len(network.tasks))]
        self.notes = (
            method(
                f"the bounds of Meilijson and Nádas and of Jensen on {len(network.tasks)} tasks"
            ),
            loss("the bounds on a network hold under any dependence, but need not be attained"),
        )

    @property
    def used(self) -> frozenset[Statement]:  # type: ignore[override]
        return self._terms.used

    def bounds(self) -> Answer[Interval]:
        if self.problem.subject is not None:
            return super().bounds()
        measure = self.problem.measure
        level = measure.level if isinstance(measure, Shortfall) else 0.0
        # A shortfall is at least the mean.
        least, most = -self._shortfall(-1, 1.0), self._shortfall(1, 1 - level, level)
        value = Interval(min(least, most), most)
        return scaled(Answer(value, self.notes, used=self.used), self.problem)

    def exceeded(self, sign: int, mass: float) -> float:
        """A quantile is no further out than the shortfall beyond it."""
        return min(self._shortfall(sign, mass) if mass > 0 else UP, self._end(sign))

    def chance(self, sign: int, value: float, strict: bool) -> float:
        if sign != self._network.sign:
            return float(self._side(-sign).at(-value, "left" if strict else "right"))
        mass, best = 0.1, 1.0
        for _ in range(_ROUNDS):
            base, excess = self._split(mass)
            room = float((Ranges.of(value) - Ranges.of(base)).lo)
            if room > 0 and excess < UP:
                best = min(best, float((Ranges.of(excess) / Ranges.of(room)).hi))  # Markov
            mass = max(best, 1e-14) if best < 1 else (mass + 2) / 3
        return 0.0 if self._end(sign) < value else best

    def band(self, tolerance: float | None, at: Floats | None) -> Band:
        return self._side(1), self._side(-1)

    def _side(self, sign: int) -> CdfBound:
        """The bound on the cdf of sign times the subject."""
        if sign == self._network.sign:
            values = self._lowest_mean(_MASSES)
        else:
            self._execution.expect(len(_SOLVED_MASSES))
            values = -np.min(
                [mean_over_event(*self._split(mass), _MASSES) for mass in _SOLVED_MASSES], axis=0
            )
        values = np.maximum.accumulate(np.append(-self._end(-sign), values))
        return CdfBound.of(values, np.append(_MASSES, 1.0))

    def _shortfall(self, sign: int, mass: float, rest: float | None = None) -> float:
        """A limit on the mean of sign times the subject over any event of this mass."""
        if sign == self._network.sign:
            return float(mean_over_event(*self._split(mass), mass))
        return -float(self._lowest_mean(mass, rest))

    def _end(self, sign: int) -> float:
        slices = self._terms.slices
        ends = self._network.over({t: Ranges.of(*s.ranges.interval()) for t, s in slices.items()})
        return float(ends.hi if sign == self._network.sign else -ends.lo)

    def _lowest_mean(self, mass: Any, rest: float | None = None) -> Floats:
        """A lower limit on T's mean over any event of this mass."""
        boxes = {}
        for task, slices in self._terms.slices.items():
            lowest = -slices.signed(-1).shortfall(mass, rest).hi
            boxes[task] = Ranges(lowest, slices.shortfall(mass, rest).hi)
        return self._network.over(boxes).lo

    def _split(self, mass: float) -> tuple[float, float]:
        """T(c) and the mean excess, for the constants c that suit a tail of this mass."""
        tasks, steps = self._network.tasks, self._network.steps
        slices = [self._terms.slices[task] for task in tasks]
        knots, slopes = zip(*self._costs, strict=True)
        constants = best_constants(steps, knots, [slope / mass for slope in slopes])
        if constants is None:
            constants = np.array([task.value_under(mass / len(tasks)) for task in slices])
        excess = []
        for sign, rates in zip((1, -1), self._rates, strict=True):
            for task, constant, rate in zip(slices, constants, rates, strict=True):
                if rate:
                    excess.append(rate * task.signed(sign).stop_loss(sign * constant))
        self._execution.advance()
        base = self._network.over(dict(zip(tasks, map(Ranges.of, constants), strict=True)))
        return float(base.hi), total(np.array(excess), UP)

    @cached_property
    def _costs(self) -> list[tuple[Floats, Floats]]:
        tasks = self._network.tasks
        count = self.problem.effort.more(int(np.clip(_KNOTS / len(tasks), 40, 300)), 3)
        rated = zip(tasks, *self._rates, strict=True)
        return [_cost(self._terms.slices[task], up, down, count) for task, up, down in rated]


def _cost(task: Slices, up: float, down: float, count: int) -> tuple[Floats, Floats]:
    """Knots for a task's constant, and the slopes of its mean excess between them."""
    lo, hi = task.ranges.lo, task.ranges.hi
    some = np.linspace(0, len(lo) - 1, count).astype(int)
    knots = np.concatenate([hi[some] if up else [], lo[some] if down else []])
    knots = np.unique(np.append(knots[np.isfinite(knots)], task.value_under(0.5)))
    between = knots[:-1] / 2 + knots[1:] / 2
    above = np.append(np.cumsum(task.masses[::-1])[::-1], 0)[np.searchsorted(hi, between)]
    below = np.append(0, np.cumsum(task.masses))[np.searchsorted(lo, between)]
    return knots, down * below - up * above
