"""Answer a question from random boxes, where the dependence is fully stated.

Each draw is a box that holds the inputs, so the range of the result over it holds the result. The
draws that surely meet a condition therefore undercount, and those that may meet it overcount.
Confidence limits on those two counts enclose the truth, whichever member each input is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from denv.expressions.nodes import Expression
from denv.expressions.tails import node_ranges
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.carried import can_carry
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.covariance import carried_under
from denv.knowledge.statistics.shortfall import Shortfall, of_band, positive_tail, unbounded_mass
from denv.marginals.cdf_bound import CdfBound, quantile_tests
from denv.marginals.levels import Levels
from denv.planning.contracts import Answer, Band, Route, Side, V, scaled, sign_of
from denv.planning.execution import Execution
from denv.planning.notes import Note, loss, method
from denv.planning.problem import Problem
from denv.planning.routes.outer.sampling.draws import Draws
from denv.planning.routes.outer.sampling.limits import (
    least_likely,
    mean_error,
    most_cdf,
    most_likely,
)
from denv_solvers.caching import cached_property

_GRID = 2000  # values at which a cdf is counted; their steps stay below the sampling error
_FINEST_GRID = 32_000  # past that, the search for each draw's place outweighs the draw
_GRID_ODDS = 10.0  # the log odds of the pilot's rarest draw
_BEYOND = np.geomspace(0.01, 1e4, 200)  # more values past that draw, in units of the tail's length


class SampledRoute(Route):
    """Its one answer is wrong with probability at most `risk`."""

    def __init__(
        self,
        problem: Problem,
        joins: list[Statement],
        risk: float,
        seed: Sequence[int],
        execution: Execution,
    ) -> None:
        self.problem, self._joins, self._risk = problem, joins, risk
        self._seed, self._execution = seed, execution
        self._used = problem.given([*joins, *problem.dependence.independence]).origins

    def bounds(self) -> Answer[Interval]:
        if isinstance(measure := self.problem.measure, Shortfall):
            return scaled(self._shortfall(measure.level), self.problem)
        conditions = all(root.is_condition for root in self.problem.roots)
        return scaled(self._probability() if conditions else self._mean(), self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        """A limit rises with its count, so only the one value beside the quantile can mislead."""
        grids = [self._grid(sign, p if sign > 0 else 1 - p) for sign in (1, -1)]
        counts, size, risk = self._counts(grids), self._draws.size, self._risk / 2

        def ends(limit: Callable[[Floats, int, float], Floats]) -> tuple[float, float]:
            rising = _steps(grids[0], limit(counts[0], size, risk))
            falling = _steps(grids[1], limit(counts[1], size, risk))
            low, high = quantile_tests(p)
            return rising.first(low), -falling.first(high)

        outer, inner = ends(most_likely), ends(least_likely)
        errors = [abs(a - b) if a != b else 0.0 for a, b in zip(outer, inner, strict=True)]
        return self._answer(
            Interval(min(outer), max(outer)), lambda side, z: errors[side == "upper"]
        )

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        asked = np.empty(0) if at is None else at[np.isfinite(at)]
        grids = [self._grid(1, None, np.nextafter(asked, UP)), self._grid(-1, None, -asked)]
        counts, size, risk = self._counts(grids), self._draws.size, self._risk / 2
        limits = [most_cdf(below, size, risk) for below in counts]

        def error(side: Side, z: float | None) -> float:
            assert z is not None
            at = side == "lower"
            place = np.searchsorted(grids[at], sign_of(side) * z, "left" if at else "right")
            return 2 * float(np.append(limits[at] - counts[at] / size, 0)[place])

        return self._answer((_steps(grids[0], limits[0]), _steps(grids[1], limits[1])), error)

    @cached_property
    def _draws(self) -> Draws:
        return Draws(self.problem, self._joins, self._seed)

    def _answer(self, value: V, error: Callable[[Side, float | None], float]) -> Answer[V]:
        notes: tuple[Note, ...] = (
            method(f"{self._draws.size:,} random draws"),
            loss("sampling leaves a margin of error"),
        )
        return Answer(value, notes, used=self._used, sampling_error=error)

    def _probability(self) -> Answer[Interval]:
        """With a condition, the trials are the draws that meet it."""
        sure, may, surely_not, may_not = self._draws.total(_outcomes, self._execution)
        risk = self._risk / 2

        def limits(successes: Floats, failures: Floats) -> Interval:
            trials = successes + failures
            least = least_likely(successes, trials, risk)
            return Interval(float(least), float(most_likely(successes, trials, risk)))

        lower, upper = limits(sure, may_not), limits(may, surely_not)
        errors = lower.hi - lower.lo, upper.hi - upper.lo
        return self._answer(Interval(lower.lo, upper.hi), lambda side, z: errors[side == "upper"])

    def _shortfall(self, p: float) -> Answer[Interval]:
        """From the band. The inputs' proved tails limit what lies past the last draw."""
        grids = [self._grid(sign, None) for sign in (1, -1)]
        counts, size = self._counts(grids), self._draws.size
        band, seen = [], []  # with the margin of error, and without
        for grid, below in zip(grids, counts, strict=True):
            band.append(_steps(grid, most_cdf(below, size, self._risk / 2)))
            seen.append(_steps(grid, below / size))
        tail = positive_tail(self.problem.roots[0], unbounded_mass(band[1]))
        value = of_band(band[0], band[1], WHOLE_LINE, tail, p)
        seen_width = of_band(seen[0], seen[1], WHOLE_LINE, tail, p).width
        error = value.width - seen_width if math.isfinite(seen_width) else math.inf
        return self._answer(value, lambda side, z: error)

    def _mean(self) -> Answer[Interval]:
        """E(V | A) is c + E[(V - c) 1A] / P(A) for any c. A plain mean has an A that always holds.

        With c near the answer, the error in P(A) hardly matters. Values are clipped to a range, and
        a proved second moment limits what clipping loses.
        """
        measure, size, pilot = self.problem.measure, self._draws.size, self._draws.pilot
        given = isinstance(measure, Conditional)
        value = measure.value if isinstance(measure, Conditional) else self.problem.roots[0]
        risk = self._risk / (4 if given else 2)
        centre = float(np.median(pilot[0].middle))
        if given and np.any(pilot[1].lo > 0):
            centre = float(np.mean(pilot[0].middle[pilot[1].lo > 0]))
        ends, bias = node_ranges(value)[value].interval(), 0.0
        centre = float(np.clip(centre, *ends))
        square = self._mean_square(value, centre)
        if 0 < square < math.inf:
            # E(|V - c| - t)+ is at most E(V - c)^2 / 4t. This t balances that with the width.
            reach = math.sqrt(square * size / (20 * math.log(2 / risk)))
            if ends.width > 4 * reach:
                ends, bias = Interval(centre - reach, centre + reach), square / (4 * reach)
        if not math.isfinite(ends.width):
            return self._answer(WHOLE_LINE, lambda side, z: math.inf)
        unit = ends.width or 1.0  # in which no square overflows, and none that counts underflows
        sums, squares, met = self._draws.total(
            partial(_moments, ends, centre, unit), self._execution
        )
        means = sums / size
        variances = np.maximum(squares / size - means**2, 0) * size / (size - 1)
        errors = [unit * mean_error(v, ends.width / unit, size, risk) + bias for v in variances]
        chance = Ranges.of(1)
        if given:
            chance = Ranges.of(least_likely(met[0], size, risk), most_likely(met[1], size, risk))
        if chance.lo <= 0:
            return self._answer(WHOLE_LINE, lambda side, z: math.inf)
        offset = Ranges.of(unit * means[0] - errors[0], unit * means[1] + errors[1]) / chance
        mean = (Ranges.of(centre) + offset).interval()
        return self._answer(mean, lambda side, z: 2 * errors[side == "upper"] / float(chance.lo))

    def _mean_square(self, value: Expression, centre: float) -> float:
        """A proved limit on E(value - centre)^2."""
        if not can_carry(value):
            return math.inf
        moments = carried_under(self.problem.statements)
        return float((moments.variance(value) + (moments.mean(value) - Ranges.of(centre)) ** 2).hi)

    def _grid(self, sign: int, level: float | None, extra: Floats | None = None) -> Floats:
        """Values of sign * result, chosen from the pilot. They crowd around `level`, if given."""
        pilot = self._draws.pilot[0]
        values = pilot.lo if sign > 0 else -pilot.hi
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        count = min(_GRID * 2**self.problem.effort.refinement, _FINEST_GRID)
        steps = np.linspace(-1, 1, count)
        levels = Levels.from_log_odds(_GRID_ODDS * (steps + 3 * steps**3) / 4).below
        if level is not None:
            error = math.sqrt(level * (1 - level) / len(values)) + 1 / len(values)
            levels = np.append(levels, np.clip(level + 6 * error * steps, 0, 1))
        body = np.quantile(finite, levels)
        first, low, high, last = np.quantile(finite, [0, 0.01, 0.99, 1])
        tails = first - (low - first) * _BEYOND, last + (last - high) * _BEYOND
        # A count is of the draws below a value, so an atom needs the value just above it too.
        parts = [body, np.nextafter(body[:-1][np.diff(body) == 0], UP), *tails]
        return np.unique(np.concatenate([*parts, [] if extra is None else extra]))

    def _counts(self, grids: list[Floats]) -> list[Floats]:
        """For each side, how many draws may lie below each value of its grid."""
        total = self._draws.total(partial(_places, grids), self._execution)
        return [between.cumsum()[:-1] for between in np.split(total, [len(grids[0]) + 1])]


def _steps(grid: Floats, limits: Floats) -> CdfBound:
    """A limit on the chance of lying below a value holds from the value before it."""
    return CdfBound.of(np.append(DOWN, grid), np.append(limits, 1.0))


def _outcomes(ranges: list[Ranges]) -> Floats:
    """How many draws surely succeed, may succeed, surely fail and may fail."""
    met, tried = ranges[0], ranges[1] if len(ranges) > 1 else Ranges.of(1)
    counted = met.lo, met.hi, (tried.lo > met.hi), (tried.hi > met.lo)
    return np.array([np.count_nonzero(flags) for flags in counted])


def _places(grids: list[Floats], ranges: list[Ranges]) -> Floats:
    """For each side in turn, how many draws start in each gap of its grid."""
    between = []
    for least, grid in zip((ranges[0].lo, -ranges[0].hi), grids, strict=True):
        below = np.searchsorted(np.sort(least), grid)
        between.append(np.diff(below, prepend=0, append=len(least)))
    return np.concatenate(between)


def _moments(ends: Interval, centre: float, unit: float, ranges: list[Ranges]) -> Floats:
    """For each end: the sum of the centred values, that of their squares, and the draws in A."""
    lo, hi = (np.clip([ranges[0].lo, ranges[0].hi], *ends) - centre) / unit
    met = (ranges[1] if len(ranges) > 1 else Ranges.of(1)).broadcast(len(lo))
    values = np.array([np.minimum(lo * met.lo, lo * met.hi), np.maximum(hi * met.lo, hi * met.hi)])
    return np.array([values.sum(axis=1), (values**2).sum(axis=1), [met.lo.sum(), met.hi.sum()]])
