"""Whether a candidate meets a statement: True, False, or None where that cannot be told.

A new kind of statement needs a line in `_CHECKS`. These checks share nothing with the rows that
prove bounds, so each side can catch a fault of the other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.pair_copula import HasCopula
from denv.knowledge.statements.quadrant import Quadrant
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.quantile import Quantile
from denv.planning.inside.candidates.distributions import Candidate, Mixed, Product
from denv.planning.inside.candidates.members import TOLERANCE, Unverifiable
from denv.planning.inside.candidates.stated import Stated
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking import ranks
from denv.planning.inside.checking.valuation import Valuation, are_apart, concerning, rewards_care

Verdict = bool | None

_NO_MASS = 1e-12  # a probability that a solver cannot tell from 0
_SIZING_DRAWS = 200


def meets(candidate: Candidate, statement: Statement) -> bool:
    """By a check where there is one, and otherwise by the way that the candidate was made."""
    owners = _owners(candidate, statement)
    if any(isinstance(o, Stated) and o.statement.origin is statement.origin for o in owners):
        return True
    verdict: Verdict = None
    if check := _CHECKS.get(type(statement)):
        with suppress(Unverifiable):
            verdict = check(statement, concerning(candidate, *statement.expressions))
    if verdict is None:
        return any(statement.origin in owner.built_from for owner in owners)
    return verdict


def _owners(candidate: Candidate, statement: Statement) -> list[Candidate]:
    """The candidate, and the one part of it that holds all of the statement, if one does."""
    if isinstance(candidate, Product) and len(parts := candidate.holding(statement.variables)) == 1:
        return [candidate, *_owners(parts[0], statement)]
    return [candidate]


def _all(verdicts: Iterable[Verdict]) -> Verdict:
    seen = set(verdicts)
    if False in seen:
        return False
    return None if None in seen else True


def _in_range(statement: InRange, candidate: Candidate, careful: bool = False) -> Verdict:
    value = Valuation(careful=careful).of(statement.statistic, candidate)
    lo, hi = statement.allowed
    if value.hi >= hi * (1 - TOLERANCE) and _excludes_its_edge(statement):
        return False
    if lo <= value.lo and value.hi <= hi:
        return True
    lo -= TOLERANCE * _scale(statement.statistic, lo, candidate)
    hi += TOLERANCE * _scale(statement.statistic, hi, candidate)
    if lo <= value.lo and value.hi <= hi:
        return True
    if value.hi < lo or value.lo > hi:
        return False
    again = not careful and rewards_care(statement.statistic, candidate)
    return _in_range(statement, candidate, careful=True) if again else None


def _excludes_its_edge(statement: InRange) -> bool:
    """Whether it stands for "the p-quantile is at least z", of inputs with a few values.

    It says P(X < z) <= p. With equality, the quantile is the greatest value below z.
    """
    origin = statement.origin
    if not isinstance(origin, InRange) or origin.single is None or statement.allowed.lo > 0:
        return False
    is_quantile = isinstance(origin.single[0], Quantile)
    return is_quantile and all(variable.marginal.size for variable in statement.variables)


def _scale(statistic: Statistic, limit: float, candidate: Candidate) -> float:
    """The size beside which a miss of this limit is judged, whatever the other limit is."""
    if math.isinf(limit):
        return 0.0
    if statistic.is_probability:
        return max(_NO_MASS / TOLERANCE, min(abs(limit), abs(1 - limit)))
    return 1e-6 * abs(limit) + _size(statistic, lambda x: _spread(x, candidate))


def size_in_draws(statistic: Statistic, candidate: Candidate) -> float:
    """The statistic's natural size, from a few seeded draws. It only sets a tolerance."""
    drawn = candidate.draw(_SIZING_DRAWS, np.random.default_rng(0))
    points = {variable: Ranges.of(values) for variable, values in drawn.items()}

    def spread(expression: Expression) -> float:
        values = plain_ranges([expression], points)[expression].middle
        return float(np.subtract(*np.quantile(values, [0.9, 0.1])))

    return 0.0 if statistic.is_probability else _size(statistic, spread)


def _size(statistic: Statistic, spread: Callable[[Expression], float]) -> float:
    total = 0.0
    for measure, weight in statistic.terms.items():
        if isinstance(measure, Covariance | Variance):
            ends = measure.expressions[0], measure.expressions[-1]
            size = math.prod(map(spread, ends))
        elif math.isfinite(measure.possible.width) and not isinstance(measure, Expectation):
            size = 1.0
        else:
            size = spread(measure.expressions[0])
        total += abs(float(weight)) * size
    return total


def _spread(expression: Expression, whole: Candidate) -> float:
    """About how far the expression lies from its mean; 0 if that is not at hand."""
    table = concerning(whole, expression)
    table = table.parts[0] if isinstance(table, Mixed) else table
    if not isinstance(table, CellTable):
        return 0.0
    means = table.means(expression).middle
    spread = float(table.masses @ np.abs(means - table.masses @ means))
    return spread + 1e-6 * float(table.masses @ np.abs(means)) if math.isfinite(spread) else 0.0


def _quadrant(statement: Quadrant, candidate: Candidate) -> Verdict:
    verdicts = []
    for pair in combinations(zip(statement.expressions, statement.reversed_, strict=True), 2):
        (x, x_reversed), (y, y_reversed) = pair
        sign = 1 if x_reversed == y_reversed else -1
        verdicts.append(are_apart(candidate, x, y) or ranks.have_sign(candidate, x, y, sign))
    return _all(verdicts)


def _comonotone(statement: Comonotone, candidate: Candidate) -> Verdict:
    if isinstance(candidate, Mixed) and set(statement.variables) <= set(candidate.members):
        return _all(_comonotone(statement, part) for part in candidate.parts)
    if not isinstance(candidate, CellTable):
        return None
    return ranks.are_in_step(candidate, statement)


def _copula(statement: HasCopula, candidate: Candidate) -> Verdict:
    return ranks.has_copula(candidate, statement) if isinstance(candidate, CellTable) else None


def _independent(statement: Independent, candidate: Candidate) -> Verdict:
    """Every kind follows from the strong one. A weaker kind has no check of its own."""
    verdict = _are_independent(statement.groups, candidate)
    return verdict if verdict or statement.of_values else None


def _are_independent(groups: Sequence[Sequence[Expression]], candidate: Candidate) -> Verdict:
    if len(groups) < 2:
        return True
    if isinstance(candidate, CellTable):
        return _is_product(groups, candidate)
    if not isinstance(candidate, Product):
        return None
    # Parts are independent of each other, so it is enough that the groups are inside each part.
    within: dict[Candidate, dict[int, list[Expression]]] = {}
    for number, group in enumerate(groups):
        for member in group:
            spread_out = len(candidate.holding(variables(member))) > 1
            for piece in variables(member) if spread_out else [member]:
                part = candidate.part_of[variables(piece)[0]]
                within.setdefault(part, {}).setdefault(number, []).append(piece)
    return _all(_are_independent(list(own.values()), part) for part, own in within.items())


def _is_product(groups: Sequence[Sequence[Expression]], table: CellTable) -> Verdict:
    """Whether the groups' outcomes multiply. An outcome is a value, or else a band of each axis."""
    outcomes, by_value = [], True
    axes_used: list[int] = []
    for group in groups:
        keys: list[Floats | Ints] = []
        own_axes: set[int] = set()
        for member in group:
            values = table.ranges(member)
            if values.points:
                keys.append(values.lo)
            else:
                own_axes |= table.cells.span(member)
                by_value = by_value and isinstance(member, Variable)
        keys += [table.bands[:, k] for k in own_axes]
        axes_used += own_axes
        outcomes.append(np.unique(keys, axis=1, return_inverse=True)[1].ravel())
    if len(set(axes_used)) < len(axes_used):
        return False if by_value else None
    seen, cell_of = np.unique(outcomes, axis=1, return_inverse=True)
    margins = (np.bincount(o, table.masses)[own] for o, own in zip(outcomes, seen, strict=True))
    wanted, masses = math.prod(margins), np.bincount(cell_of.ravel(), table.masses)
    if np.allclose(masses, wanted, rtol=10 * TOLERANCE, atol=_NO_MASS):
        return True
    return False if by_value else None


_CHECKS: dict[type, Callable[[Any, Candidate], Verdict]] = {
    InRange: _in_range,
    Quadrant: _quadrant,
    Comonotone: _comonotone,
    HasCopula: _copula,
    Independent: _independent,
}
