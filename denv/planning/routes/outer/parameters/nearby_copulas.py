"""Bound a probability for a narrow range of Gaussian or t copulas from the one in its middle.

A range of copulas needs a row for each cell, and so gets few bins, however narrow it is. One copula
gets many. If two distributions have the densities f and g, then for any event with probabilities p
and q under them, Cauchy-Schwarz gives |arcsin sqrt(p) - arcsin sqrt(q)| <= arccos of the integral
of sqrt(f g). That angle has a closed form for normals, and no function of them and of independent
variables has a greater one. Student's t is such a function, and so is the whole model.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.elliptical_copulas import Elliptical
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Answer
from denv.planning.dependence import CopulaStatement, is_free
from denv.planning.problem import Problem

_WIDEST_ANGLE = 0.03  # past it, a probability may move by more than the few bins cost
_ROUNDING = 1e-12  # of an angle, with a wide margin


def centred(problem: Problem) -> tuple[Problem, float]:
    """With one copula for each such range, and the angle by which to widen the answer."""
    new: dict[Statement, Statement] = {}
    total = 0.0
    for copula in problem.dependence.copulas:
        family = copula.family
        if isinstance(family, Elliptical) and not family.exact and _stands_apart(copula, problem):
            middle = family.parameter.lo / 2 + family.parameter.hi / 2
            angle = max(_angle(middle, end, len(copula.expressions)) for end in family.parameter)
            if angle <= _WIDEST_ANGLE:
                new[copula] = replace(copula, family=family.at(middle))
                total += angle + _ROUNDING
    return problem.given(new.get(s, s) for s in problem.statements), total


def widened(answer: Answer[Any], angle: float) -> Answer[Any]:
    """A probability or an envelope, for every distribution within that angle."""
    if isinstance(answer.value, Interval):
        value: Any = Interval(*_turned(np.array(tuple(answer.value)), np.array([-angle, angle])))
    else:
        # What was impossible stays so, since these copulas all have positive densities.
        value = tuple(
            CdfBound.of(side.values, _turned(side.levels, angle)) for side in answer.value
        )
    return Answer(value, answer.notes, used=answer.used)


def _turned(chances: Floats, angles: Floats | float) -> Floats:
    start = np.arctan2(np.sqrt(chances), np.sqrt(1 - chances))
    return np.sin(np.clip(start + angles, 0, np.pi / 2)) ** 2


def _angle(rho: float, other: float, count: int) -> float:
    """Between normals with one correlation for every pair. Their matrices share eigenvectors."""
    log_overlap = 0.0
    for slope, times in ((count - 1, 1), (-1, count - 1)):
        a, b = 1 + slope * rho, 1 + slope * other
        if min(a, b) <= 1e-9:
            return math.pi / 2
        log_overlap += times * math.log1p(-((slope * (rho - other) / (a + b)) ** 2)) / 4
    return math.asin(math.sqrt(-math.expm1(2 * log_overlap)))


def _stands_apart(copula: CopulaStatement, problem: Problem) -> bool:
    """Whether its variables are functions of its ranks, and all else is independent of them.

    Another copula can then take its place, with the rest of the distribution left as it is.
    """
    members = set(copula.expressions)
    rest = set(problem.variables) - members
    ranked = all(v.marginal.precise or v.marginal.size is None for v in copula.variables)
    if not (copula.is_applicable and ranked) or any(map(is_free, problem.variables)):
        return False
    for link in problem.dependence.links:
        if link is not copula and members.intersection(link.variables):
            return False
    is_apart = members.issuperset(problem.random)
    for statement in problem.dependence.independence:
        if members.intersection(statement.variables):
            named = set(statement.expressions)
            if members not in map(set, statement.groups) or not named <= members | rest:
                return False
            is_apart = is_apart or named.issuperset(problem.random)
    return is_apart
