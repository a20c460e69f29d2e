"""Each kind of measure on a table: what is sure of it, and a linear model to search with.

A new kind needs a line in `_KINDS`. A search may trust the linear model, since only `sure` decides
what is reported.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from denv.expressions.canonical import canonical
from denv.expressions.functions import maximum
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Variable
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.kendall import Kendall
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.shortfall import Shortfall
from denv.knowledge.statistics.spearman import Spearman
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking import ranks

PerCell = Callable[[Cells], Ranges]

_TIE = 1e-10  # numbers that differ by a smaller share are equal but for rounding
_ONE = Ranges.of(1)


class _Kind(NamedTuple):
    """`linear(measure, table, near)` has the measure as its mean on tables like `table`.

    It is most faithful where the measure is `near`, if that is not None. With no `sure`, its mean
    on `table` itself is exact.
    """

    linear: Callable[[Any, CellTable, float | None], PerCell]
    sure: Callable[[Any, CellTable], Interval] | None = None


def sure(measure: Measure, table: CellTable) -> Interval:
    """A range that holds the measure's value under the table."""
    kind = _kind(measure)
    if kind.sure:
        return kind.sure(measure, table)
    return table.expect(kind.linear(measure, table, None)(table.cells))


def linear(statistic: Statistic, table: CellTable, near: float | None = None) -> PerCell:
    """Values for any cells, whose mean stands for the statistic on tables like this one."""
    parts = []
    for measure, weight in statistic.terms.items():
        measure_near = None
        if near is not None and statistic.measure is not None:
            measure_near = (near - float(statistic.constant)) / float(weight)
        parts.append((_kind(measure).linear(measure, table, measure_near), Ranges.around(weight)))

    def values(cells: Cells) -> Ranges:
        terms = [part(cells) if weight.lo == 1 else part(cells) * weight for part, weight in parts]
        if statistic.constant or not terms:
            terms.append(Ranges.around(statistic.constant))
        return reduce(Ranges.__add__, terms)

    return values


def is_linear(measure: Measure) -> bool:
    """Whether its linear model is the same for every table with the same marginals."""
    if isinstance(measure, Conditional | Shortfall | Quantile | Kendall):
        return False
    of_inputs = all(isinstance(x, Variable) for x in measure.expressions)
    return of_inputs or isinstance(measure, Expectation)


def quantile_of(values: Floats, masses: Floats, level: float) -> float:
    """The least value that is not passed with probability `level` or more."""
    order = np.argsort(values)
    if level <= 0.5:
        at = np.searchsorted(np.cumsum(masses[order]), level * (1 - _TIE))
    else:
        at = -1 - np.searchsorted(np.cumsum(masses[order][::-1]), (1 - level) * (1 + _TIE), "right")
    return float(values[order[at]])


def quantile_range(values: Ranges, masses: Floats, level: float) -> Interval:
    """The quantile of values that are known only by a range in each outcome."""
    return Interval(quantile_of(values.lo, masses, level), quantile_of(values.hi, masses, level))


def top_mean(values: Floats, masses: Floats, tail: float) -> float:
    """The mean of the greatest values, over that much of the mass."""
    order = np.argsort(-values)
    taken = np.diff(np.minimum(np.cumsum(masses[order]), tail), prepend=0)
    return float(taken[taken > 0] @ values[order][taken > 0] / tail)


def _kind(measure: Measure) -> _Kind:
    if type(measure) not in _KINDS:
        raise Unverifiable
    return _KINDS[type(measure)]


def _mean(measure: Expectation, table: CellTable, near: float | None) -> PerCell:
    return lambda cells: cells.mean(measure.expressions[0])


def _ratio(measure: Conditional, table: CellTable) -> Interval:
    top, chance = map(table.mean, measure.expressions)
    if chance.lo <= 0:
        return Interval(-UP, UP)
    return (Ranges.of(*top) / Ranges.of(*chance)).narrowed(Ranges.of(*measure.possible)).interval()


def _conditional(measure: Conditional, table: CellTable, near: float | None) -> PerCell:
    """The ratio passes r if the mean of (product - r condition) is positive."""
    product, when = measure.expressions
    ratio = Ranges.of(Ranges.of(*_ratio(measure, table)).middle if near is None else near)
    chance = Ranges.of(table.mean(when).hi or 1)
    return lambda cells: (cells.mean(product) - ratio * cells.mean(when)) / chance + ratio


def _covariance(
    measure: Measure, table: CellTable, near: float | None, scale: Ranges = _ONE
) -> PerCell:
    """The covariance of the cells' means, plus that inside the cells, over `scale`."""
    x, y = measure.expressions[0], measure.expressions[-1]
    centre_x, centre_y = Ranges.of(*table.mean(x)), Ranges.of(*table.mean(y))

    def values(cells: Cells) -> Ranges:
        dx, dy = cells.mean(x) - centre_x, cells.mean(y) - centre_y
        if not cells.span(x) & cells.span(y) and all(map(_is_number, (dx, dy, scale))):
            return Ranges.of(dx.lo / scale.lo * dy.lo)  # the same, many times sooner
        return ((dx**2 if x is y else dx * dy) + cells.covariance(x, y)) / scale

    return values


def _is_number(values: Ranges) -> bool:
    return values.bounded and bool(np.all(values.hi - values.lo <= _TIE * np.abs(values.lo)))


def _pearson(measure: Pearson, table: CellTable, near: float | None) -> PerCell:
    x, y = (Ranges.of(*_variance(subject, table)) for subject in measure.expressions)
    scale = functions.sqrt(x * y)
    if not (scale.lo > 0 and math.isfinite(scale.hi)):
        raise Unverifiable
    return _covariance(measure, table, None, scale)


def _variance(expression: Expression, table: CellTable) -> Interval:
    member = table.members.get(expression) if isinstance(expression, Variable) else None
    if member and (known := member.marginal.variance).width <= _TIE * known.lo:
        return known
    return table.expect(_covariance(Variance((expression,)), table, None)(table.cells))


def _spearman(measure: Spearman, table: CellTable, near: float | None) -> PerCell:
    def standard(variable: Expression, cells: Cells) -> Floats:
        if not isinstance(variable, Variable):
            raise Unverifiable
        k = cells.axis_of[variable]
        centred, sd = cells.axes[k].ranks(variable)
        if not sd:
            raise Unverifiable
        return centred[cells.bands[k]] / sd

    x, y = measure.expressions
    if table.cells.span(x) & table.cells.span(y):
        raise Unverifiable  # they are not independent inside a cell
    return lambda cells: Ranges.of(standard(x, cells) * standard(y, cells))


def _quantile(measure: Quantile, table: CellTable) -> Interval:
    return quantile_range(table.ranges(measure.expressions[0]), table.masses, measure.level)


def _shortfall(measure: Shortfall, table: CellTable) -> Interval:
    """Replacing each cell by its mean can only lower it, and any one threshold bounds it above."""
    (subject,), masses, tail = measure.expressions, table.masses, 1 - measure.level
    means = table.means(subject)
    least = top_mean(means.lo, masses, tail)
    most = _excess(measure, table, None)(table.cells).broadcast(len(masses)).hi
    # A cell that is unbounded both ways tells nothing, but the subject's own tail limits it.
    unknown = ~np.isfinite(most)
    total = float(masses[~unknown] @ most[~unknown])
    if rare := float(masses[unknown].sum()):
        t = quantile_of(means.middle, masses, measure.level)
        total += rare * t + (tail_allowance(subject, rare)[1] + rare * max(-t, 0)) / tail
    return Interval(least, max(least, total))


def _excess(measure: Shortfall, table: CellTable, near: float | None) -> PerCell:
    """t + (Z - t)+ / (1 - level), whose mean is least, and the shortfall, at the quantile t."""
    (subject,) = measure.expressions
    means = table.means(subject).middle
    t = quantile_of(means, table.masses, measure.level)
    excess = canonical(t + maximum(subject - t, 0) / (1 - measure.level))
    return lambda cells: cells.mean(excess)


def _kendall(measure: Kendall, table: CellTable) -> Interval:
    tau = ranks.kendall(table, *measure.expressions)
    return Interval(tau, tau)


def _kendall_near(measure: Kendall, table: CellTable, near: float | None) -> PerCell:
    tangent = ranks.kendall_near(table, *measure.expressions)
    return lambda cells: Ranges.of(tangent(cells))


def _not_linear(measure: Measure, table: CellTable, near: float | None) -> PerCell:
    raise Unverifiable


_KINDS: dict[type, _Kind] = {
    Expectation: _Kind(_mean),
    Conditional: _Kind(_conditional, _ratio),
    Covariance: _Kind(_covariance),
    Variance: _Kind(_covariance),
    Pearson: _Kind(_pearson),
    Spearman: _Kind(_spearman),
    Kendall: _Kind(_kendall_near, _kendall),
    Quantile: _Kind(_not_linear, _quantile),
    Shortfall: _Kind(_excess, _shortfall),
}
