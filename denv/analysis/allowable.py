"""The inverse question: which values of a parameter are proved to meet a requirement."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from decimal import Context as Digits
from itertools import groupby, pairwise

import numpy as np

from denv.errors import Infeasible, InputError
from denv.expressions.nodes import Variable, is_guaranteed, walk
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Disjoint, Interval
from denv.knowledge.statements.in_range import InRange
from denv.planning.contracts import Context
from denv.planning.planner import Planner
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import RARE
from denv.planning.rewrites import otherwise
from denv.planning.routes.outer.parameters.narrowing import parameters_of
from denv.planning.routes.outer.parameters.route import both_ends
from denv.planning.routes.outer.parameters.splitting import Ends, Splitting
from denv.questions.asking import Given, as_statements, pose
from denv.questions.question import answering

_SECONDS = 20.0  # of CPU; a search takes some thirty solves where the requirement is monotone
_SECONDS_EACH, _SOLVES_EACH = 2.0, 60  # for splitting the other parameters, in one trial
_NEAR = 1e-3  # how closely an end is found, as a share of its size and of the answer's width
_NARROWEST = 1e-7  # of the parameter's range
_SCANNED = 1 / 32  # of the range; between failing values closer than that, no more are tried


def allowable(
    parameter: Variable,
    requirement: Given,
    given: Given = (),
    *,
    bins: int | None = None,
    method: str | None = None,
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

    Returns
    -------
    Interval

    Raises
    ------
    Infeasible
        If no value was proved to meet the requirement. The message says how near the best came.
    InputError
        If the requirement is not a limit on a statistic, or does not involve the parameter.

    Warns
    -----
    UserWarning
        If the search ran out of time. What it returns is still proved.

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
    with answering(limits[0].problem) as planner:

        def trial(values: Interval) -> _Trial:
            for limit in limits:
                if (found := limit.tried(planner, parameter, values)).miss:
                    break
            return found

        search = _Search(parameter.marginal.support, trial)
        finished = search.run()
        if search.widest is None and math.isinf(search.points[search.nearest].miss):
            planner.plan(limits[0].problem).bounds()  # statements that clash get their own error
    if not finished:
        warnings.warn(
            f"allowable stopped after {_SECONDS:g} s, so more values may be provable than it "
            f"found; give {parameter} a narrower range, or pass fewer `bins`",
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
    return _Proved(*_rounded_inward(search.widest, search.whole))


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

    def __format__(self, spec: str) -> str:
        spec = spec or f".{self._digits()}g"
        lo, hi = (format(Interval(end, end), spec)[1:-1].split(", ") for end in self)
        if lo == hi and lo[0] != lo[1]:  # no number of so few digits lies in it
            return f"[{self.lo!r}, {self.hi!r}]"
        return f"[{lo[1]}, {hi[0]}]"


@dataclass(frozen=True)
class _Trial:
    """How far a bound reaches past its limit, which is 0 if the requirement is proved."""

    miss: float
    text: str


@dataclass(frozen=True)
class _Limit:
    """One requirement, with the problem of bounding its statistic."""

    requirement: InRange
    problem: Problem

    def tried(self, planner: Planner, parameter: Variable, values: Interval) -> _Trial:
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

            splitting.refine(Ends(both_ends, slack), _SECONDS_EACH, _SOLVES_EACH)
        except (Contradiction, Disjoint):
            return _Trial(math.inf, "no distribution fits what was stated")
        found = splitting.hull()
        above = found.hi - allowed.hi if found.hi > allowed.hi else 0.0
        below = allowed.lo - found.lo if found.lo < allowed.lo else 0.0
        text = f"{self.requirement.statistic} lies in {found}, against {self.requirement}"
        return _Trial(max(above, below), text)


def _inward(end: float, other: float) -> float:
    return math.nextafter(end, other) if math.isfinite(end) else end


class _Search:
    """Cuts the range at points, and tries to prove each piece between two that pass.

    Only proved pieces make up the answer. A point that fails just shows where not to look.
    """

    def __init__(self, whole: Interval, trial: Callable[[Interval], _Trial]) -> None:
        self.whole, self._trial = whole, trial
        self.points = {end: trial(Interval(end, end)) for end in dict.fromkeys(whole)}
        self._proved: set[Interval] = set()
        self._prove(whole)

    def run(self) -> bool:
        """Whether it finished in time."""
        started = time.process_time()
        while (piece := self._next()) is not None:
            if time.process_time() - started >= _SECONDS:
                return False
            middle = piece.lo / 2 + piece.hi / 2
            self.points[middle] = self._trial(Interval(middle, middle))
            self._prove(Interval(piece.lo, middle))
            self._prove(Interval(middle, piece.hi))
        return True

    @property
    def nearest(self) -> float:
        return min(self.points, key=lambda value: self.points[value].miss)

    @property
    def widest(self) -> Interval | None:
        runs = [list(run) for ok, run in groupby(self._pieces, self._proved.__contains__) if ok]
        found = [Interval(run[0].lo, run[-1].hi) for run in runs]
        found += [Interval(value, value) for value in self.points if self._passes(value)]
        return max(found, key=lambda each: each.width, default=None)

    @property
    def _pieces(self) -> list[Interval]:
        return [Interval(*ends) for ends in pairwise(sorted(self.points))]

    def _passes(self, value: float) -> bool:
        return not self.points[value].miss

    def _prove(self, piece: Interval) -> None:
        if all(map(self._passes, piece)) and not self._trial(piece).miss:
            self._proved.add(piece)

    def _next(self) -> Interval | None:
        """The widest open piece, of those that could be part of a wider answer."""
        best = self.widest
        cuts = sorted({*self.whole, *(value for value in self.points if not self._passes(value))})
        rooms = [Interval(*ends) for ends in pairwise(cuts)]
        rooms = [room for room in rooms if best is None or room.width > best.width]

        def is_open(piece: Interval) -> bool:
            size = min(max(map(abs, piece)), (self.whole if best is None else best).width)
            if not any(map(self._passes, piece)) and not (best is None and self.nearest in piece):
                return piece.width > _SCANNED * self.whole.width
            finest = max(_NEAR * size, _NARROWEST * self.whole.width, 4 * math.ulp(piece.hi))
            return piece not in self._proved and piece.width > finest

        pieces = (p for p in self._pieces if is_open(p) and any(p in room for room in rooms))
        return max(pieces, key=lambda each: each.width, default=None)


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
