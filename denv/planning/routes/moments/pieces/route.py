"""The route: which questions the moments of pieces take, and how each is read from their ends."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import special

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Variable, walk
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import Covariance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import (
    USUAL_COST,
    Answer,
    Band,
    Context,
    Rates,
    Route,
    Side,
    V,
    nothing,
    scaled,
    sign_of,
)
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.moments.pieces import ends
from denv.planning.routes.moments.pieces.algebra import has_one_input
from denv.planning.routes.moments.pieces.ends import End
from denv.planning.routes.moments.pieces.forms import OUT_OF_REACH
from denv.planning.routes.moments.pieces.knowledge import Knowledge
from denv.planning.routes.moments.pieces.setting import Setting
from denv.planning.union_find import linked
from denv_solvers import budget
from denv_solvers.budget import Spent

MOST_INPUTS = 300
_MOST_IN_TABLES, _FEW_VALUES = 4, 12  # correlated inputs, not counting those with so few values
_MOST_IN_A_GROUP = 2
_SOLVES = 3  # for one end of a quantile; refinement adds one at each step
_ENVELOPE_SOLVES, _ALL_ENVELOPE_SOLVES = 12, 140  # for one side, and that times the inputs
_ENVELOPE_SCORES = 1.8, -3.0  # the normal scores of the first and the last chance aimed at
_MOST_SOLVED_VALUES = 4  # at which an envelope is solved one by one
_FIRST_SHARE = 0.6  # of the work, for the upper end
_NO_PRICE = 1e-6  # of the greatest price; an interior-point method leaves none at exactly 0


def find(problem: Problem, context: Context) -> list[Route]:
    """For a user's whole question, on the user's own inputs, where no table would be exact."""
    is_envelope = not isinstance(problem.target, Statistic)
    is_taken = is_envelope or isinstance(problem.measure, Expectation | Quantile | Shortfall)
    if not (is_taken and _may_add(problem)):
        return []
    with suppress(*OUT_OF_REACH):
        setting = Setting(problem)
        if setting.used or not problem.statements:
            return [PiecesRoute(problem, setting)]
    return []


def taken_over(route: Route) -> list[Statement]:
    """The correlations and signs that no other route need be given.

    Among many inputs with many values, tables can hold only a few coarse bins or a few of the
    statements, and take seconds to prove less than this route does.
    """
    assert isinstance(route, PiecesRoute)
    written = route.setting.knowledge.limits
    correlations = list(filter(_correlates_inputs, written))
    correlations += [s for s in route.problem.dependence.signs if s in written and s.is_applicable]
    leader_of = linked(route.problem.variables, [s.variables for s in correlations])
    many_valued = (v for v in route.problem.random if (v.marginal.size or UP) > _FEW_VALUES)
    sizes = Counter(leader_of[variable] for variable in many_valued)
    return [s for s in correlations if sizes[leader_of[s.variables[0]]] > _MOST_IN_TABLES]


def _correlates_inputs(statement: Statement) -> bool:
    of_inputs = all(isinstance(x, Variable) for x in statement.expressions)
    measure = statement.single[0] if statement.single else None
    return of_inputs and isinstance(measure, Pearson | Covariance)


def _may_add(problem: Problem) -> bool:
    dependence, root = problem.dependence, problem.roots[0]
    if not problem.automatic or has_one_input(root):
        return False
    if not 2 <= len(problem.random) <= len(problem.variables) <= MOST_INPUTS:
        return False
    if any(node.op.costly for node in walk(problem.expressions)):  # such as a user's simulator
        return False
    if dependence.arrangement.settled or _has_exact_table(problem) or _has_small_groups(problem):
        return False
    if len(problem.random) == 2:
        # A table traces the envelope of two inputs well, and in a third of the time.
        if not isinstance(problem.target, Statistic) and not problem.effort.thorough:
            return False
        return bool(dependence.limits) and not dependence.copulas
    # With nothing known, a sum has closed forms, and a formula of events has its diagram.
    subject = root if problem.subject is None else problem.subject
    is_sum = all(map(has_one_input, linear_terms(subject)[0]))
    return bool(problem.statements) or not (is_sum or subject.is_condition)


def _has_exact_table(problem: Problem) -> bool:
    """Wide bins leave a table little hold on the correlations of more than a few inputs."""
    wide = [v for v in problem.random if not (v.marginal.precise or v.is_condition)]
    if len(wide) > _MOST_IN_TABLES and problem.dependence.limits:
        return False
    resolution = Resolution(problem)
    return resolution.exact and resolution.fits


def _has_small_groups(problem: Problem) -> bool:
    """Whether it falls into independent groups that tables can take, and then average."""
    dependence = problem.dependence
    sizes = Counter(dependence.group_of[variable] for variable in problem.random)
    if len(sizes) < 2 or max(sizes.values()) > _MOST_IN_A_GROUP:
        return False
    return bool(dependence.separating(*sizes))


class PiecesRoute(Route):
    """Each end is a semidefinite program or a few, and is proved from their multipliers."""

    # That of a few inputs. A larger program is fitted to the work that is left, so it goes early.
    cost = USUAL_COST / 2

    def __init__(self, problem: Problem, setting: Setting) -> None:
        self.problem, self.setting = problem, setting
        self._rising, self._falling = setting.subjects
        self._unit = float(self._rising.unit)
        self._solves = _SOLVES + problem.effort.refinement

    def bounds(self) -> Answer[Interval]:
        measure, setting = self.problem.measure, self.setting
        if isinstance(measure, Quantile):
            answer = self.quantile(measure.level)
        elif isinstance(measure, Shortfall):
            mass = 1 - Fraction(measure.level)
            answer = self._range(
                partial(ends.greatest_top, setting, self._rising, mass),
                partial(ends.greatest_bottom, setting, self._falling, mass, self._solves),
            )
        elif measure and measure.is_probability:
            holds, fails = self._chances(0.0)
            answer = self._between(float(complement(fails.value, DOWN)), holds, fails, 1.0)
        else:
            answer = self._range(
                partial(ends.greatest_top, setting, self._rising, Fraction(1)),
                partial(ends.greatest_top, setting, self._falling, Fraction(1)),
            )
        return scaled(answer, self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        above = float(complement(p, DOWN))
        return self._range(
            partial(ends.greatest_quantile, self.setting, self._rising, above, self._solves),
            partial(ends.greatest_quantile, self.setting, self._falling, p, self._solves),
        )

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        values = np.empty(0) if at is None else np.unique(at[np.isfinite(at)])
        if tolerance is None and 0 < len(values) <= _MOST_SOLVED_VALUES:
            return self._at(values)
        count = max(min(_ENVELOPE_SOLVES, _ALL_ENVELOPE_SOLVES // len(self.problem.variables)), 5)
        masses = special.ndtr(np.linspace(*_ENVELOPE_SCORES, self.problem.effort.more(count, 2)))
        with budget.share_of_rest(0.5):
            falling = ends.least_cdf(self.setting, self._rising, list(masses), values)
        rising = ends.least_cdf(self.setting, self._falling, list(masses), -values)
        return self._answer((rising, falling), nothing)

    def _at(self, values: Floats) -> Answer[Band]:
        """An envelope that is solved at each of a few rising values."""
        solved = {}
        for place, z in enumerate(values):
            with budget.share_of_rest(1 / (len(values) - place)):
                solved[z] = self._chances(z)
        over = np.array([solved[z][0].value for z in values])
        under = np.array([solved[z][1].value for z in values])
        band = ends.as_cdf_bound(-values[::-1], under[::-1]), ends.as_cdf_bound(values, over)

        def duals(side: Side, z: float | None) -> _LimitRates | None:
            return self._rates(solved[z][side == "upper"], side) if z in solved else None

        return self._answer(band, duals)

    def _chances(self, threshold: float) -> list[End]:
        """Of a result that is at least the threshold, and of one that is at most that."""
        return _both(
            partial(ends.greatest_chance, self.setting, self._rising, threshold),
            partial(ends.greatest_chance, self.setting, self._falling, -threshold),
            unknown=1.0,
        )

    def _range(self, highest: Callable[[], End], lowest: Callable[[], End]) -> Answer[Interval]:
        upper, lower = _both(highest, lowest, unknown=UP)
        return self._between(-lower.value, upper, lower, self._unit)

    def _between(self, lo: float, upper: End, lower: End, scale: float) -> Answer[Interval]:
        def duals(side: Side, z: float | None) -> _LimitRates:
            return self._rates(upper if side == "upper" else lower, side)

        value = overlap(Interval(lo, UP), Interval(DOWN, upper.value), scale=scale)
        return self._answer(value, duals)

    def _rates(self, end: End, side: Side) -> _LimitRates:
        return _LimitRates(self.setting.knowledge, end, sign_of(side))

    def _answer(self, value: V, duals: Callable[[Side, float | None], Rates | None]) -> Answer[V]:
        return Answer(value, self.setting.notes, duals=duals, used=self.setting.used)


def _both(first: Callable[[], End], second: Callable[[], End], unknown: float) -> list[End]:
    """Two ends, which share the work. One that cannot be had is `unknown`."""
    solved = [End(unknown), End(unknown)]
    for place, (end, share) in enumerate(((first, _FIRST_SHARE), (second, 1.0))):
        with budget.share_of_rest(share), suppress(Spent, *OUT_OF_REACH):
            solved[place] = end()
    return solved


@dataclass(frozen=True)
class _LimitRates:
    """A statement's price is that of each limit that it became, times how far that one moves."""

    knowledge: Knowledge
    end: End
    sign: int

    def rate(self, statement: Statement, moved: Statement, step: float) -> float | None:
        if self.end.rates is None or self.end.stated is None:
            return None
        before, after = self.knowledge.limits.get(statement, []), self.knowledge.of_limit(moved)
        if [limit.form.terms for limit in before] != [limit.form.terms for limit in after]:
            return None
        rates, change = self.end.rates, 0.0
        for old, new in zip(before, after, strict=True):
            place, weight = self.end.stated.places.get(old, (0, 0.0))
            if weight and abs(rates[place]) > _NO_PRICE * self.end.greatest_rate:
                rate = float(rates[place]) * weight
                moves = (old.hi, new.hi) if rate > 0 else (old.lo, new.lo)
                change += rate * (moves[1] - moves[0]) if moves[0] != moves[1] else 0.0
        return self.sign * change / step
