"""`envelope`, its fuzzy form, and `tableau`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Variable, as_expression, is_number
from denv.inputs import checks
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.box import Fuzzy
from denv.marginals.cdf_bound import CdfBound
from denv.planning.execution import Execution
from denv.planning.plan import Plan
from denv.planning.problem import Problem
from denv.planning.route import End
from denv.questions.asking import answering, pose, source_of
from denv.questions.prices import prices
from denv.results.envelope import Envelope
from denv.results.prices import Prices
from denv.tableaux.table import Tableau


def envelope(
    expr: Any,
    given: Any = (),
    *,
    bins: int | None = None,
    tol: float | None = None,
    at: Any = None,
    executor: Any = None,
    progress: bool | None = None,
    method: str | None = None,
) -> Envelope:
    """Bounds on the distribution of `expr` over every joint distribution that fits `given`.

    At each z, over masses p on the cells that meet the margins and the statements,

        upper cdf = max of the mass of the cells that may be at most z,
        lower cdf = min of the mass of the cells that surely are.

    `bins` is the number of bins for each variable. A small tableau is solved at every breakpoint,
    and a large one until no step hides more than `tol` (0.01; less in the tails). `at` solves
    exactly at those values, and only there unless `tol` is given too. `executor` takes the linear
    programs elsewhere. `progress` forces the bar on or off. `method` picks one of Baudrit and
    Dubois' "hybrid", "independent", "conservative" and "chained".

    Two fair coins sum to 0 with probability between 0 and 1/2:

    >>> from denv import discrete
    >>> envelope(discrete([0, 1]) + discrete([0, 1])).cdf(0)
    Interval(0, 0.5)

    Zhang (2006), Partial information use in uncertainty quantification, ch. 1.
    """
    if tol is not None and not (is_number(tol) and 0 <= tol < 1):
        raise InputError(f"tol must be a probability of at least 0 and below 1, not {tol!r}")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    abscissae = None if at is None else checks.as_numbers([at] if is_number(at) else at, "at")
    problem = pose(_output(expr), given, bins, method)
    return solve_envelope(problem, f"{expr}", tol, abscissae, Execution(progress, executor))


def nested_envelopes(
    expr: Any, given: Any = (), *, levels: Iterable[float] = (0, 0.5, 1), bins: int | None = None
) -> dict[float, Envelope]:
    """An envelope for each level of possibility of the fuzzy parameters, the widest first."""
    problem = pose(_output(expr), given, bins)
    fuzzy = [v for v in problem.variables if isinstance(v.marginal, Fuzzy)]
    if not fuzzy:
        raise InputError(
            f"{expr} has no fuzzy parameter; make one with possibility(support=, core=)"
        )
    found: dict[float, Envelope] = {}
    for level in sorted({checks.as_probability(level, "a level").lo for level in levels}):
        cut = {v: Variable(v.marginal.at_level(level), v.description, v.name) for v in fuzzy}
        wider = next(reversed(found.values()), None)
        found[level] = solve_envelope(problem.replacing(cut), f"{expr}", within=wider)
    return found


def tableau(expr: Any, given: Any = (), *, bins: int | None = None) -> Tableau:
    """The joint distribution tableau of `expr`, with the masses that `given` settles or allows."""
    problem = pose(_output(expr), given, bins)
    with answering(problem) as planner:
        return planner.tableau(problem).tableau()


def solve_envelope(
    problem: Problem,
    name: str,
    tol: float | None = None,
    at: Floats | None = None,
    work: Execution | None = None,
    within: Envelope | None = None,
) -> Envelope:
    with answering(problem, work) as planner:
        plan = planner.plan(problem)
        rising, falling = plan.envelope(tol, at)
    if within is not None:
        rising, falling = rising.lesser(within._rising), falling.lesser(within._falling)

    def unchanged(other: Plan) -> bool:
        """A few values tell most statements apart; only if they agree is the rest compared."""
        finite = rising.values[np.isfinite(rising.values)]
        probes = finite[np.linspace(0, len(finite) - 1, min(len(finite), 5)).astype(int)]
        if (
            len(probes)
            and at is None
            and not _agree(plan.envelope(None, probes), other.envelope(None, probes), probes)
        ):
            return False
        theirs = other.envelope(tol, at)
        if at is not None:
            return _agree((rising, falling), theirs, at)
        return rising.same_as(theirs[0]) and falling.same_as(theirs[1])

    def worth(end: End, z: float) -> Prices:
        def bound(other: Plan) -> float:
            upper, beyond = other.envelope(None, np.array([z]))
            return float(upper.at(z) if end == "upper" else 1 - beyond.at(-z, "left"))

        return prices(problem, plan, bound, end, z)

    def mean() -> Interval:
        target = Statistic.of(f"E({name})", Expectation(problem.roots))
        with answering(problem) as planner:
            return planner.plan(replace(problem, target=target)).bounds()

    return Envelope(
        name,
        rising,
        falling,
        source_of(
            problem, plan, unchanged, find_witness=plan.witness, find_prices=worth, mean=mean
        ),
    )


def _agree(ours: tuple[CdfBound, CdfBound], theirs: tuple[CdfBound, CdfBound], at: Floats) -> bool:
    mine, other = ([sides[0].at(at), sides[1].at(-at, "left")] for sides in (ours, theirs))
    return bool(np.allclose(mine, other, rtol=1e-9, atol=1e-14))


def _output(expr: Any) -> Expression:
    if isinstance(expr, Statistic):
        raise InputError(f"{expr} is a number, not a distribution; use bounds({expr})")
    return canonical(as_expression(expr))
