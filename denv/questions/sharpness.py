"""How near an answer is to the sharp one, and refining it until it is near enough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from denv.errors import DenvError, LimitError
from denv.intervals.scalar import Disjoint, Interval
from denv.knowledge.statistics.covariance import Variance
from denv.knowledge.statistics.probability import P
from denv.marginals.cdf_bound import quantile_tests
from denv.planning.combining import common
from denv.planning.contracts import SIDES, Answer, Attained, Band, Side, range_of, sign_of
from denv.planning.inside.search import Offer
from denv.planning.notes import NoteKind
from denv.planning.planner import Planner, explicit
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.outer.parameters.narrowing import parameters_of
from denv.planning.routes.outer.sampling.blocks import settled_sets
from denv.planning.routes.outer.sampling.choice import is_settled
from denv.planning.routes.outer.sampling.draws import Draws
from denv.planning.witnesses import Verified
from denv.questions.question import Question
from denv_solvers import budget
from denv_solvers.budget import SECOND, Limit, Spent

End = tuple[Side, float | None]  # of an interval, or of the cdf at z

_TOLERANCE = 1e-6  # of the solvers, relatively; ends that are closer are the same end
_CHECKED_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)  # where an envelope's accuracy is proved
_ONE_SD = 0.1587  # the probability that a normal lies more than one sd below its mean
_MOST_REFINEMENTS = 6  # 64 times the bins, which is past every route's cap on memory
_WORTHWHILE = 0.9  # a step that leaves more than this share of the gap did not help
_PATIENCE = 2  # steps in a row that may fail to help
_LONGEST_STEP = 30 * SECOND  # the next would take several times as long


def attained(planner: Planner, problem: Problem, answer: Answer[Any], end: End) -> Verified | None:
    """The best real distribution that the routes or a search can offer at one end of an answer."""
    side, z = end
    bound, sign = range_of(answer.value, z), sign_of(side)
    inner = answer.inner(side, z)
    if isinstance(inner, Verified) and parameters_of(problem):
        best: Verified | None = inner  # it passed the gate with the parameters fixed
    else:
        asked = problem if z is None else problem.about(P(problem.roots[0] <= z).simplified())
        best = planner.attained(asked, side, bound, _offers(problem, answer, end, inner))
    proved = not any(note.kind is NoteKind.CHANCE for note in answer.notes)
    beyond = sign * (best.value - bound[side == "upper"]) if best else 0.0
    if best and proved and beyond > _TOLERANCE * _size(bound, problem):
        raise DenvError(
            f"a joint distribution reaches {best.value:.9g}, outside the bound {bound}; "
            "please report this problem"
        )
    return best


def _offers(
    problem: Problem, answer: Answer[Any], end: End, inner: Attained | None
) -> Iterator[Offer]:
    """A route's table is worth making only if it is on the inputs' own elements."""
    if inner:
        yield Offer(inner.witness, problem.origins, inner.value)
    elif not problem.statements or on_own_elements(problem):
        lossless = problem.origins if is_sharp(problem, answer) else frozenset()
        yield Offer(answer.witness(*end), lossless)


def on_own_elements(problem: Problem) -> bool:
    """Whether no input has to be cut or merged."""
    problem = explicit(problem)
    return all(v.marginal.size for v in problem.variables) and Resolution(problem).exact


def is_sharp(problem: Problem, answer: Answer[Any]) -> bool:
    """Whether the inputs are the tableau's own elements, and nothing was lost in solving it."""
    lossless = answer.exact and not parameters_of(problem)
    return (
        lossless and all(v.marginal.size for v in problem.variables) and Resolution(problem).exact
    )


def sharp_range(bound: Interval, side: Side, real: Attained | None) -> Interval:
    """Where the sharp end lies. It is never beyond the other end, whatever was attained."""
    if real is None:
        return bound
    reached = min(max(real.value, bound.lo), bound.hi)
    return Interval(reached, bound.hi) if side == "upper" else Interval(bound.lo, reached)


def gap(bound: Interval, side: Side, real: Attained | None) -> float:
    return sharp_range(bound, side, real).width


def yardstick(problem: Problem, bound: Interval, z: float | None) -> float:
    """What a gap is a share of: a probability's upper end, and otherwise the result's spread.

    A statistic in other units than the result's is judged by its own size.
    """
    if z is not None or (problem.measure and problem.measure.possible == Interval(0, 1)):
        return max(map(abs, bound))
    if len(problem.roots) > 1 or isinstance(problem.measure, Variance):
        return _size(bound, problem)
    weight = float(max(map(abs, problem.statistic.terms.values())))
    result = explicit(problem.about(problem.roots[0]))
    # Statements may leave far less room than independence, which a quantile's width shows.
    curved = not all(measure.linear for measure in problem.statistic.terms)
    if curved and result.dependence.links and not is_settled(result) and 0 < bound.width < math.inf:
        return bound.width
    spreads = weight * _spread(result), bound.width
    return max([0.0, *filter(math.isfinite, spreads)])


def _spread(problem: Problem) -> float:
    """Half the range from the 16% to the 84% point, which for a normal is the sd.

    It only sets a scale, so it comes from a few seeded draws. Where the dependence is open they are
    independent.
    """
    values = Draws(problem, settled_sets(problem)[1], [0]).pilot[0].middle
    return float(np.quantile(values, 1 - _ONE_SD) - np.quantile(values, _ONE_SD)) / 2


def share(gap: float, yardstick: float) -> float:
    return 0.0 if gap == 0 else gap / yardstick if yardstick else math.inf


def checked_ends(band: Band, levels: tuple[float, ...] = _CHECKED_LEVELS) -> list[End]:
    """For each side of an envelope, the values at which it passes these probabilities."""
    rising, falling = band
    ends: list[End] = []
    for low, high in map(quantile_tests, levels):
        ends += [("upper", rising.first(low)), ("lower", -falling.first(high))]
    return [end for end in dict.fromkeys(ends) if math.isfinite(end[1] or 0)]


@dataclass(frozen=True, eq=False)
class Refined:
    """The last question that was solved, all the answers' common part, and how near it is."""

    question: Question
    answer: Answer[Any]
    reached: dict[End, Verified | None]
    slack: float  # the greatest gap that is left, as a share of its yardstick


def refined(planner: Planner, question: Question, accuracy: float) -> Refined:
    """Solve ever more finely, from outside and from inside, while that closes the gap."""
    question = question.of(question.problem.with_effort(patient=True))
    answer = question.solve(planner, question.problem)
    ends: list[End] = [(side, None) for side in SIDES]
    if question.at is not None:
        ends = [(side, float(z)) for z in question.at if math.isfinite(z) for side in SIDES]
    elif not isinstance(answer.value, Interval):
        ends = checked_ends(answer.value)
        at = np.array([z for _, z in ends], float)
        if not answer.sampling_error:
            exact = Question(question.problem, at=at).solve(planner, question.problem)
            answer = common([answer, exact])
        question = replace(question, tol=question.tol or min(accuracy, 0.01), at=at)
    state = Refined(question, answer, dict.fromkeys(ends), math.inf)
    if not budget.seconds_left():
        return state
    with budget.without_limit():
        scale = {z: yardstick(question.problem, range_of(answer.value, z), z) for _, z in ends}
    failures = 0
    for level in range(_MOST_REFINEMENTS + 1):
        before = state.slack
        try:
            with budget.share_of_rest(1) as allowance:
                state = _step(planner, state, level, accuracy, scale)
        except Spent:
            break
        except (LimitError, Disjoint) as error:
            if isinstance(error, Disjoint) and not question.sampling:
                raise
            break
        failures = 0 if state.slack < _WORTHWHILE * before else failures + 1
        too_long = allowance.spent > _LONGEST_STEP or Limit.TIME in allowance.ran_out
        if state.slack <= accuracy or failures >= _PATIENCE or too_long:
            break
    return state


def _step(
    planner: Planner, state: Refined, level: int, accuracy: float, scale: dict[Any, float]
) -> Refined:
    problem = state.question.problem.with_effort(refinement=level)
    question, answer, reached = state.question.of(problem), state.answer, dict(state.reached)
    if level:
        answer = common([question.solve(planner, problem), answer])

    def slack(end: End) -> float:
        if is_sharp(problem, answer):
            return 0.0  # there is nothing to refine
        bound = range_of(answer.value, end[1])
        # A probability's yardstick shrinks with its bound.
        is_chance = end[1] is not None or problem.asks_probability
        left = gap(bound, end[0], reached[end])
        left = min(left, answer.sampling_error(*end)) if answer.sampling_error else left
        return share(left, bound.hi if is_chance else scale[end[1]])

    open_ends = [end for end in reached if slack(end) > accuracy and not answer.sampling_error]
    planner.execution.expect(len(open_ends))
    for end in open_ends:
        reals = filter(None, [reached[end], attained(planner, problem, answer, end)])
        reached[end] = max(reals, key=lambda real: sign_of(end[0]) * real.value, default=None)
        planner.execution.done()
    return Refined(question, answer, reached, max(map(slack, reached), default=0.0))


def _size(bound: Interval, problem: Problem) -> float:
    """The size of an answer; a rare probability still has the solvers' absolute error."""
    ends = [abs(end) for end in bound if math.isfinite(end)]
    return max([1e-3 if problem.subject is not None else 0.0, *ends])
