"""The inverse question: which values of a parameter are proved to meet a requirement."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from decimal import Context as Digits

import numpy as np

from denv.analysis.proved_range import Search, Trial
from denv.errors import Infeasible, InputError
from denv.expressions.nodes import Variable, is_guaranteed, walk
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Disjoint, Interval
from denv.knowledge.statements.in_range import InRange
from denv.marginals.risk import Risk, joint_confidence
from denv.planning.contracts import Context
from denv.planning.planner import Planner
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import RARE
from denv.planning.rewrites import otherwise
from denv.planning.routes.outer.parameters.narrowing import narrowed, parameters_of
from denv.planning.routes.outer.parameters.route import both_ends
from denv.planning.routes.outer.parameters.splitting import Ends, Splitting
from denv.questions.asking import Given, as_execution, as_statements, pose
from denv.questions.claims import risks_of_inputs
from denv.questions.question import answering
from denv.results.source import caveat_of
from denv_solvers.budget import SECOND

_MOST_WORK = 20 * SECOND  # a search takes some thirty solves where the requirement is monotone
_SOLVES_EACH = 60  # for splitting the other parameters, in one trial


def allowable(
    parameter: Variable,
    requirement: Given,
    given: Given = (),
    *,
    bins: int | None = None,
    method: str | None = None,
    time_limit: float | None = None,
) -> Interval:
    """The widest range of a parameter's values for which a requirement is proved.

    The requirement holds at every value in the answer, for every joint distribution that fits
    `given` and every value of the other parameters. The answer errs inward. Whole pieces of the
    range are proved, so nothing is assumed about how the result moves with the parameter.

    Parameters
    ----------
    parameter : Variable
        What is to be chosen, as made by `parameter`.
    requirement : Statement or list of Statement
        Limits on statistics, such as `P(load > strength) <= 1e-4`. All must hold.
    given : Statement or list of Statement, optional
        What is known of the dependence. Nothing else is assumed.
    bins : int, optional
        The number of bins for each variable, as for `bounds`.
    method : str, optional
        As for `bounds`.
    time_limit : float, optional
        Seconds. When they run out, the widest range proved so far is returned, with a warning.

    Returns
    -------
    Interval
        If an input has a confidence band, it prints the confidence with which it holds.

    Raises
    ------
    Infeasible
        If no value was proved to meet the requirement. The message says how near the best came.
    InputError
        If the requirement is not a limit on a statistic, or does not involve the parameter.

    Warns
    -----
    UserWarning
        If the search used up its budget or its time. What it returns is still proved.

    Examples
    --------
    >>> from denv import P, interval, parameter
    >>> concentration, intake = parameter(0, 64), interval(2, 8)
    >>> allowable(concentration, P(concentration * intake > 32) <= 0)
    Interval(0, 4)
    """
    limits = [
        _Limit(each, pose(each.statistic, given, bins, method))
        for each in checked_requirements(parameter, requirement)
    ]
    if not any(parameter in parameters_of(each.problem) for each in limits):
        raise InputError(f"neither the requirement nor `given` involves {parameter}")
    execution = as_execution(None, None, time_limit)
    with answering(limits[0].problem, execution) as planner:

        def trial(values: Interval) -> Trial:
            for limit in limits:
                if (outcome := limit.tried(planner, parameter, values)).miss:
                    break
            return outcome

        def is_defined(values: Interval) -> bool:
            return all(limit.is_defined(parameter, values) for limit in limits)

        search = Search(parameter.marginal.support, trial, is_defined)
        finished = search.run(_MOST_WORK)
        if search.widest is None and math.isinf(search.points[search.nearest].miss):
            for limit in limits:  # a fault that has nothing to do with the value gets its own error
                planner.plan(limit.problem).bounds()
    if execution.out_of_time:
        if search.widest is None:
            raise Infeasible(
                f"No value of {parameter} was proved to meet the requirement within "
                f"time_limit={time_limit:g}. Allow more time."
            )
        warnings.warn(
            f"time_limit={time_limit:g} ran out, so more values may be provable", stacklevel=2
        )
    elif not finished:
        warnings.warn(
            "allowable used up its budget, so more values may be provable than it found; "
            f"give {parameter} a narrower range, or pass fewer `bins`",
            stacklevel=2,
        )
    nodes = walk(x for each in limits for x in each.problem.expressions)
    if unsure := [node for node in nodes if not is_guaranteed(node)]:
        warnings.warn(f"allowable is not guaranteed, because {unsure[0]} is not", stacklevel=2)
    if search.widest is None:
        raise Infeasible(
            f"No value of {parameter} in {search.whole} was proved to meet the requirement. The "
            f"nearest was {search.nearest:.6g}, where {search.points[search.nearest].text}. "
            "Widen the range, loosen the requirement, or state more about the inputs."
        )
    risks = frozenset().union(*(risks_of_inputs(limit.problem) for limit in limits))
    return _Proved(_rounded_inward(search.widest, search.whole), risks)


def checked_requirements(parameter: Variable, requirement: Given) -> list[InRange]:
    if not (isinstance(parameter, Variable) and parameter.marginal.fixed):
        raise InputError(f"allowable chooses a parameter(lo, hi), but {parameter} is not one")
    try:
        statements = as_statements(requirement)
    except InputError:
        statements = []
    limits = [each for each in statements if isinstance(each, InRange)]
    if not limits or len(limits) < len(statements):
        raise InputError(
            f"a requirement limits a statistic, as in P(x > y) <= 0.01, but got {requirement}; "
            "what is known of the dependence goes in `given`"
        )
    return limits


class _Proved(Interval):
    """A range of proved values. It prints rounded inward, so that all that is shown is proved."""

    _risks: frozenset[Risk]

    def __init__(self, values: Interval, risks: frozenset[Risk]) -> None:
        super().__init__(values.lo, values.hi)
        vars(self).update(_risks=risks)

    @property
    def confidence(self) -> float | None:
        return joint_confidence(self._risks)

    def __repr__(self) -> str:
        return f"Interval({self._ends('')[1:-1]}){caveat_of(self._risks)}"

    def __format__(self, spec: str) -> str:
        """With a format, the caller has asked for the numbers alone."""
        return self._ends(spec) + ("" if spec else caveat_of(self._risks))

    def _ends(self, spec: str) -> str:
        spec = spec or f".{self._digits()}g"
        lo, hi = (format(Interval(end, end), spec)[1:-1].split(", ") for end in self)
        if lo == hi and lo[0] != lo[1]:  # no number of so few digits lies in it
            return f"[{self.lo!r}, {self.hi!r}]"
        return f"[{lo[1]}, {hi[0]}]"


@dataclass(frozen=True)
class _Limit:
    """One requirement, with the problem of bounding its statistic."""

    requirement: InRange
    problem: Problem

    def is_defined(self, parameter: Variable, values: Interval) -> bool:
        """Whether its families have members at some of these values."""
        try:
            narrowed(otherwise.made_explicit(self.problem), {parameter: values})
        except Contradiction:
            return False
        return True

    def tried(self, planner: Planner, parameter: Variable, values: Interval) -> Trial:
        problem, allowed = otherwise.made_explicit(self.problem), self.requirement.allowed
        rare = [tail for tail in (allowed.hi, 1 - allowed.lo) if 0 < tail < RARE]
        if problem.asks_probability and rare:
            problem = problem.with_effort(focus=rare[0])
        if self.requirement.strict:
            allowed = Interval(*(_inward(*ends) for ends in (allowed, tuple(allowed)[::-1])))
        context, limits = Context(planner.plan, planner.execution, problem), both_ends(allowed)
        try:
            splitting = Splitting(problem, context, lambda p: p.bounds(), {parameter: values})

            def slack(hull: Floats) -> Floats:
                """The other parameters need no splitting once it is proved, or fails at a point."""
                fails = any(each.answer.value not in allowed for each in splitting.points)
                return np.where(fails | (hull <= limits), np.inf, 0.0)

            splitting.refine(Ends(both_ends, slack), _SOLVES_EACH)
        except (Contradiction, Disjoint):
            return Trial(math.inf, "no distribution fits what was stated")
        except InputError as error:  # such as a condition that cannot hold at these values
            return Trial(math.inf, str(error))
        found = splitting.hull()
        above = found.hi - allowed.hi if found.hi > allowed.hi else 0.0
        below = allowed.lo - found.lo if found.lo < allowed.lo else 0.0
        text = f"{self.requirement.statistic} lies in {found}, against {self.requirement}"
        return Trial(max(above, below), text, (self.requirement, above > below))


def _inward(end: float, other: float) -> float:
    return math.nextafter(end, other) if math.isfinite(end) else end


def _rounded_inward(found: Interval, whole: Interval) -> Interval:
    """To about as many digits as the search has found."""
    size = max(map(abs, found))
    if not found.width:
        return found
    digits = 4 + max(0, math.floor(math.log10(size / found.width)))
    lo, hi = (
        end if end in tuple(whole) else float(Digits(digits, way).create_decimal(repr(end)))
        for end, way in zip(found, (ROUND_CEILING, ROUND_FLOOR), strict=True)
    )
    return Interval(lo, hi)
