"""`sensitivity`: the inputs, ranked apart by ignorance and by variability."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from denv.analysis import draws as drawn
from denv.analysis.draws import Draws
from denv.analysis.influences import Influence, Kind, Ranking, Sensitivity
from denv.analysis.measuring import (
    TAILS,
    Case,
    MeasureLike,
    Yardstick,
    check_measure,
    greatest_variance,
    measure_text,
)
from denv.analysis.members import Described, held_values, members
from denv.analysis.pinching import DEPENDENCE, baseline, pinched, pinched_case
from denv.errors import Infeasible
from denv.expressions import operations as ops
from denv.expressions.nodes import Operand, Variable
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import comonotone, countermonotone
from denv.knowledge.statements.copula import copula
from denv.knowledge.statements.elliptical_copulas import Gaussian
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.quantile import Quantile
from denv.marginals.base import Marginal
from denv.planning.dependence import is_random
from denv.planning.execution import Execution
from denv.planning.planner import explicit
from denv.planning.problem import Problem
from denv.planning.resolution import PROGRAM_BINS, Resolution
from denv.questions.asking import Given
from denv.questions.question import answering

__all__ = ["Influence", "Sensitivity", "sensitivity"]

Marginals = Mapping[Variable, Marginal]
Share = Callable[[Marginals], float]  # what goes when these marginals replace the inputs'

_MOST_DEPENDENCES = 4  # tried in place of what is known, since each costs a solve
_CHAINED_BINS = 24  # enough for an area, since what the bins add to it is taken off
_WILD = 0.002  # the share of draws at each end that a variance does not take at face value
_ROUNDING = 1e-9  # of the result's size; an area below it is rounding

_NO_IGNORANCE = "There is none: the inputs' distributions and their dependence are all stated."
_NO_VARIABILITY = "There is none: no input has to vary."
_NO_CENTRE = "It was not ranked, since the statements rule out the central distributions."
_ONLY_BINS = "There is next to none to reduce, apart from what the bins add."
_CHAINED = "For speed, the inputs were combined a pair at a time."
_CENTRAL = "Each imprecise input was first given its central distribution."
_AS_INDEPENDENT = "Inputs with no stated copula were taken as independent for this ranking."


def sensitivity(
    expr: Operand,
    given: Given = (),
    *,
    measure: MeasureLike = "area",
    bins: int | None = None,
    tail: float | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Rank the inputs of `expr` twice: by ignorance, and by variability.

    Ignorance is what is not known of an input's distribution, or of the dependence. Each imprecise
    input is pinched to its central distribution and to its extreme ones, and the dependence to
    independence, perfect dependence and Gaussian copulas, as far as `given` allows.

    Variability is the spread that is left when the distributions are known. Each input that varies
    is held at its median and at its 5% and 95% points, and the result's variance is compared.

    The shares are estimates, not bounds. Each lies from 0 to 1, and they need not add up to 1.

    Parameters
    ----------
    expr : Expression
        The result.
    given : Statement or list of Statement, optional
        What is known of the dependence.
    measure : {"area", "range", "variance"}, Statistic or callable
        What ignorance is measured by, as for `pinch`.
    bins : int, optional
        The bins for each variable, where the model is solved.
    tail : float, optional
        The probability that an area or a range leaves out at each end, as for `pinch`.
    progress : bool, optional
        Whether to show a progress bar; by default, in a terminal once the wait is long.

    Returns
    -------
    Sensitivity

    Raises
    ------
    Infeasible
        If no joint distribution fits the statements.
    InputError
        If the measure is not one of those, or is infinite before any pinching.

    References
    ----------
    Ferson and Tucker (2006), Sensitivity in risk analyses with uncertain numbers, §4.

    Examples
    --------
    >>> from denv import independent, normal
    >>> x, y = normal(0, 3, name="x"), normal((0, 0.2), 1, name="y")
    >>> found = sensitivity(x + y, independent(x, y))
    >>> [(row.name, round(row.reduction, 1)) for row in found.variability]
    [('x', 0.9), ('y', 0.1)]
    >>> [(row.name, round(row.reduction, 1)) for row in found.ignorance]
    [('y', 1.0)]
    """
    check_measure(measure, tail)
    problem = _affordable(baseline(expr, given, bins, most=PROGRAM_BINS), bins, measure)
    options = {v: members(v.marginal) for v in problem.variables if v.marginal.support.width}
    centre = {v: own[0][1] for v, own in options.items() if own}
    with answering(problem, Execution(progress)) as planner:
        planner.plan(problem)  # refuses statements that clash, and a result that is undefined
        work, case = planner.execution, Case(problem, f"{expr}")
        draws = Draws(problem)
        imprecise = {v: own for v, own in options.items() if not v.marginal.precise}
        ignorance = _ignorance(case, draws, imprecise, measure, tail, work)
        variability = _variability(case, centre, work)
        spread = math.sqrt(drawn.variance(draws.results(centre), _WILD))
        leads = not variability.rows or not drawn.area(draws.results({}), TAILS[2]) < spread
    return Sensitivity([ignorance, variability] if leads else [variability, ignorance])


def _affordable(problem: Problem, bins: int | None, measure: MeasureLike) -> Problem:
    """A ranking solves its model dozens of times, so it chains it where that loses little."""
    if isinstance(measure, Statistic):
        needs_moments = not all(m.is_probability or isinstance(m, Quantile) for m in measure.terms)
    else:
        needs_moments = measure == "variance"
    spelled = explicit(problem)
    if (
        needs_moments
        or all(v.is_condition for v in problem.random)
        or any(len(each.variables) > 2 for each in spelled.dependence.links)
        or Resolution(spelled).exact
    ):
        return problem
    fewer = bins is None and len(problem.random) > 2 and isinstance(measure, str)
    return replace(problem, bins=_CHAINED_BINS if fewer else problem.bins).with_effort(chained=True)


def _ignorance(
    case: Case,
    draws: Draws,
    options: dict[Variable, Described],
    measure: MeasureLike,
    tail: float | None,
    work: Execution,
) -> Ranking:
    problem = case.problem
    if not options and draws.is_dependence_stated:
        return Ranking("ignorance", measure_text(measure, tail), (), (_NO_IGNORANCE,))
    if (
        isinstance(measure, str)
        and measure == "area"
        and (found := _drawn_area(problem, draws, tail))
    ):
        tail, share = found
        rows = _of_inputs("ignorance", options, share, work)
        return _ranking("ignorance", measure_text(measure, tail), rows)
    yardstick = Yardstick(measure, case, tail)
    in_pairs = problem.effort.chained and len(problem.random) > 2
    if in_pairs:  # the central member and two opposite corners
        options = {v: [*own[:2], *own[2:][-1:]] for v, own in options.items()}
    rows = _of_inputs("ignorance", options, lambda new: pinched(yardstick, new).reduction, work)
    trials = (
        (words, partial(_by_dependence, yardstick, statements))
        for words, statements in _dependences(problem)
    )
    rows += _influence("ignorance", DEPENDENCE, trials, _MOST_DEPENDENCES)
    notes = [_ONLY_BINS] if yardstick.only_bins or not yardstick.value else []
    return _ranking("ignorance", str(yardstick), rows, *notes, *[_CHAINED] * in_pairs)


def _by_dependence(yardstick: Yardstick, statements: tuple[Statement, ...]) -> float:
    return pinched(yardstick, {}, statements).reduction


def _drawn_area(problem: Problem, draws: Draws, tail: float | None) -> tuple[float, Share] | None:
    """Under a stated dependence the area is a mean over draws, which no bins blur."""
    if not draws.faithful or problem.roots[0].is_condition:  # a rare event escapes the draws
        return None
    results = draws.results({})
    if tail is None:
        bounded = all(math.isfinite(v.marginal.support.width) for v in problem.variables)
        tails = TAILS[0 if bounded else 1 :]
        tail = next((t for t in tails if math.isfinite(drawn.area(results, t))), tails[-1])
    whole = drawn.area(results, tail)
    if not _ROUNDING * np.median(np.abs(results.middle)) < whole < math.inf:
        return None
    return tail, lambda new: 1 - drawn.area(draws.results(new), tail) / whole


def _variability(case: Case, centre: Marginals, work: Execution) -> Ranking:
    problem = case.problem
    options = {v: held_values(m) for v, m in centre.items() if is_random(v) and m.support.width}
    if not options:
        return Ranking("variability", "variance", (), (_NO_VARIABILITY,))
    # A comparison may seldom hold, but the quantity that it compares varies in every draw.
    subject = problem.roots[0]
    subject = subject.args[0] if subject.op == ops.NOT else subject
    compares = isinstance(subject.op, ops.Below)
    subject = subject.args[0] if compares else problem.roots[0]
    draws = Draws(problem.about(subject))
    whole = drawn.variance(draws.results(centre), _WILD)
    notes = [] if all(v.marginal.precise for v in centre) else [_CENTRAL]
    if 0 < whole < math.inf and not subject.is_condition:
        notes += [] if draws.is_dependence_stated else [_AS_INDEPENDENT]

        def share(new: Marginals) -> float:
            return 1 - drawn.variance(draws.results({**centre, **new}), _WILD) / whole

        words = f"variance of {subject}" if compares else "variance"
        return _ranking(
            "variability", words, _of_inputs("variability", options, share, work), *notes
        )

    # What varies only rarely, as a fault tree does, must be solved.
    def solved(new: Marginals) -> float:
        changed = {v: m for v, m in {**centre, **new}.items() if m is not v.marginal}
        return greatest_variance(pinched_case(case, changed)[0].problem)

    try:
        before = solved({})
    except Infeasible:
        return Ranking("variability", "variance", (), (_NO_CENTRE,))

    def solved_share(new: Marginals) -> float:
        return 1 - solved(new) / before if 0 < before < math.inf else 0

    rows = _of_inputs("variability", options, solved_share, work)
    return _ranking("variability", "greatest variance", rows, *notes)


def _of_inputs(
    kind: Kind, options: Mapping[Variable, Described], share: Share, work: Execution
) -> list[Influence]:
    rows = []
    work.expect(len(options))
    for variable, own in options.items():
        trials = ((words, partial(share, {variable: new})) for words, new in own)
        rows += _influence(kind, str(variable), trials)
        work.advance()
    return rows


def _influence(
    kind: Kind,
    name: str,
    trials: Iterable[tuple[str, Callable[[], float]]],
    most: int | None = None,
) -> list[Influence]:
    """From the trials that can be run, of which the first is the nominal one."""

    def shares() -> Iterator[tuple[str, float]]:
        for words, trial in trials:
            try:
                share = trial()
            except Infeasible:  # what was stated rules this pinching out
                continue
            yield words, min(share, 1.0) if share > 0 else 0.0  # a widening removes nothing

    if not (found := list(islice(shares(), most))):
        return []
    (words, nominal), values = found[0], [share for _, share in found]
    return [Influence(name, nominal, Interval(min(values), max(values)), words, kind)]


def _ranking(kind: Kind, measure: str, rows: list[Influence], *notes: str) -> Ranking:
    return Ranking(kind, measure, tuple(sorted(rows, key=lambda row: -row.reduction)), notes)


def _dependences(problem: Problem) -> Iterator[tuple[str, tuple[Statement, ...]]]:
    problem = explicit(problem)
    random, stated = problem.random, problem.statements
    if len(random) < 2 or problem.dependence.arrangement.settled:
        return
    candidates: list[tuple[str, Statement]] = [
        ("independence", Independent.of("independence", ([v] for v in random)))
    ]
    if len(random) == 2:
        limits = [np.clip(tuple(s.allowed), -1, 1) for s in stated if isinstance(s, InRange)]
        rhos = [
            *(float(rho) for lo, hi in limits for rho in ((lo + hi) / 2, lo, hi)),
            0.5,
            -0.5,
            0.8,
            -0.8,
        ]
        gaussians = [
            (f"a Gaussian copula with rho {rho:g}", copula(random[0], random[1], Gaussian(rho)))
            for rho in dict.fromkeys(rhos)
            if 0 < abs(rho) < 1
        ]
        candidates += [
            *gaussians[: 3 * len(limits)],
            ("opposite dependence", countermonotone(*random)),
        ]
        candidates += [("perfect dependence", comonotone(*random)), *gaussians[3 * len(limits) :]]
    else:
        candidates.append(("perfect dependence", comonotone(*random)))
    for words, statement in candidates:
        yield words, (*stated, statement)
