"""How a statistic of weighted rows changes as they move.

A *pull* is the slope of a statistic in one row's value of an expression, for each unit of the row's
weight. A new kind of measure needs a case in `_of_measure`.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from denv.intervals.rounding import Floats
from denv.knowledge.measure import Measure
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.checking.measures import quantile_of, top_mean
from denv.planning.inside.searches.slopes import Values


def pulls_of(
    statistic: Statistic, values: Values, weights: Floats, blur: float
) -> tuple[float, Values]:
    """The statistic of the rows, and its pulls. `blur` is a share of a result's spread."""
    total = float(statistic.constant)
    pulls: Values = {}
    for measure, weight in statistic.terms.items():
        columns = [np.broadcast_to(values[x], weights.shape) for x in measure.expressions]
        value, own = _of_measure(measure, columns, weights, blur)
        total += float(weight) * value
        for expression, pull in zip(measure.expressions, own, strict=True):
            pulls[expression] = pulls.get(expression, 0) + float(weight) * pull
    return total, pulls


def _of_measure(
    measure: Measure, columns: list[Floats], weights: Floats, blur: float
) -> tuple[float, list[Floats]]:
    ones, means = np.ones(len(weights)), [float(weights @ column) for column in columns]
    x, y = columns[0] - means[0], columns[-1] - means[-1]
    match measure:
        case Expectation():
            return means[0], [ones]
        case Conditional():
            chance = max(means[1], 1e-9)
            return means[0] / chance, [ones / chance, -ones * means[0] / chance**2]
        case Variance():
            return float(weights @ x**2), [2 * x]
        case Covariance():
            return float(weights @ (x * y)), [y, x]
        case Pearson() if type(measure) is Pearson:
            sd_x, sd_y = (float(weights @ centred**2) ** 0.5 or 1.0 for centred in (x, y))
            x, y = x / sd_x, y / sd_y
            rho = float(weights @ (x * y))
            return rho, [(y - rho * x) / sd_x, (x - rho * y) / sd_y]
        case Shortfall(level=level):
            beyond = x - quantile_of(x, weights, level)
            inside = special.expit(beyond / (blur * float(weights @ np.abs(x)) or 1.0))
            return top_mean(columns[0], weights, 1 - level), [inside / (1 - level)]
    raise Unverifiable
