"""What a table says of ranks: the sign of a pair's dependence, and Kendall's correlation.

In each cell, a variable's rank is uniform over one *span* of levels, independently of the other
axes. So the joint cdf of two ranks is bilinear between the spans' ends, and whatever holds at those
corners holds everywhere.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from denv.expressions.nodes import Expression
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.pair_copula import HasCopula
from denv.planning.inside.candidates.axes import Bands
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.distributions import Candidate, Mixed
from denv.planning.inside.candidates.members import TOLERANCE, Unverifiable
from denv.planning.inside.candidates.tables import CellTable
from denv_solvers.budget import spend

_MOST_CORNERS = 4_500_000  # of one pair: 36 MB
_ROUNDING = 1e-13  # of a sum of masses


class _Spans(NamedTuple):
    """Rising levels from 0 to 1, and for each cell the place of the span that it lies in."""

    levels: Floats
    of_cell: Ints
    are_ties: bool  # each span is one value

    def shares_below(self, levels: Floats) -> Floats:
        """For each span, the share of it that lies below each of these levels."""
        widths = np.maximum(np.diff(self.levels), 1e-300)[:, None]
        return np.clip((levels - self.levels[:-1, None]) / widths, 0, 1)


def _spans_of(expression: Expression, table: CellTable) -> _Spans:
    values = table.ranges(expression)
    if values.points:
        of_cell = np.unique(values.lo, return_inverse=True)[1]
        return _Spans(np.append(0, np.cumsum(np.bincount(of_cell, table.masses))), of_cell, True)
    if (place := table.place_of(expression)) is None:
        raise Unverifiable
    k, is_reversed = place
    axis, bands = table.axes[k], table.bands[:, k]
    assert isinstance(axis, Bands)
    if is_reversed:
        return _Spans(axis.levels.above[::-1], len(axis) - 1 - bands, False)
    return _Spans(axis.levels.below, bands, False)


def have_sign(candidate: Candidate, x: Expression, y: Expression, sign: int) -> bool | None:
    """Whether sign * (C(u, v) - uv) is nowhere negative, where C is the pair's copula."""
    parts = [(1.0, candidate)]
    if isinstance(candidate, Mixed) and {x, y} <= set(candidate.members):
        parts = list(zip(candidate.weights, candidate.parts, strict=True))
    pairs = []
    for weight, table in parts:
        if not isinstance(table, CellTable):
            return None
        first, second = table.place_of(x), table.place_of(y)
        if first and second and first[0] == second[0]:
            if (first[1] == second[1]) != (sign > 0):
                return None
            continue  # in step, which only helps
        pairs.append((weight * table.masses, _spans_of(x, table), _spans_of(y, table)))
    if not pairs:
        return True
    u = np.unique(np.concatenate([across.levels for _, across, _ in pairs])).clip(0, 1)
    v = np.unique(np.concatenate([down.levels for _, _, down in pairs])).clip(0, 1)
    if len(u) * len(v) > _MOST_CORNERS:
        return None
    spend(len(u) * len(v) / 50)
    excess = np.zeros((len(u), len(v)))
    for masses, across, down in pairs:
        joint = _joint(masses, across, down)
        excess += (across.shares_below(u) - u).T @ (joint @ (down.shares_below(v) - v))
    slack = TOLERANCE * np.outer(np.sqrt(u * (1 - u)), np.sqrt(v * (1 - v))) + _ROUNDING
    return bool(np.all(sign * excess >= -slack))


def are_on_one_axis(table: CellTable, statement: Comonotone) -> bool:
    """Whether its variables share an axis, and run along it in the directions that it states."""
    places = set(map(table.place_of, statement.expressions, statement.reversed_))
    return len(places) == 1 and None not in places


def are_in_step(table: CellTable, statement: Comonotone) -> bool | None:
    """On one axis, or else as exact values that never move against each other."""
    if are_on_one_axis(table, statement):
        return True
    columns = []
    for expression, reverse in zip(statement.expressions, statement.reversed_, strict=True):
        values = table.ranges(expression)
        if not values.points:
            return None
        columns.append((-values.lo if reverse else values.lo)[table.masses > _ROUNDING])
    return bool(np.all(np.diff(np.array(columns)[:, np.lexsort(columns)]) >= 0))


def has_copula(table: CellTable, statement: HasCopula) -> bool | None:
    """By Sklar's theorem, exact values have it if their joint cdf is C(F(x), G(y)) at each pair.

    A table that misses it may have been built from the copula of the bins, so None is returned.
    """
    if not (statement.settles and all(table.ranges(x).points for x in statement.expressions)):
        return None
    across, down = (_spans_of(expression, table) for expression in statement.expressions)
    if len(across.levels) * len(down.levels) > _MOST_CORNERS:
        return None
    first, second = (-1 if reverse else 1 for reverse in statement.reversed_)
    masses = _joint(table.masses, across, down).toarray()[::first, ::second]
    u, v = (np.append(0, masses.sum(axis=k).cumsum()).clip(0, 1) for k in (1, 0))
    wanted = np.diff(np.diff(statement.family.bounds(u, v)[0], axis=0), axis=1)
    return bool(np.allclose(masses, wanted, rtol=TOLERANCE, atol=_ROUNDING)) or None


def kendall(table: CellTable, x: Expression, y: Expression) -> float:
    """Tau-b. Two draws from one span are tied, or else as likely in one order as in the other."""
    joint, agreement = _agreement(table, x, y)
    return float(np.sum(joint * agreement))


def kendall_near(table: CellTable, x: Expression, y: Expression) -> Callable[[Cells], Floats]:
    """Tau is quadratic in the masses. The mean of this is its tangent at the table."""
    first, second = table.place_of(x), table.place_of(y)
    if first is None or second is None or table.ranges(x).points or table.ranges(y).points:
        raise Unverifiable
    (i, x_reversed), (j, y_reversed) = first, second
    joint, agreement = _agreement(table, x, y)
    tangent = 2 * agreement - np.sum(joint * agreement)
    tangent = tangent[:: -1 if x_reversed else 1, :: -1 if y_reversed else 1]
    return lambda cells: tangent[cells.bands[i], cells.bands[j]]


def _agreement(table: CellTable, x: Expression, y: Expression) -> tuple[Floats, Floats]:
    """The pair's masses, and for each cell the mass in the same order, less that opposed."""
    across, down = _spans_of(x, table), _spans_of(y, table)
    untied = 1.0
    for expression, spans in ((x, across), (y, down)):
        if spans.are_ties:
            untied *= 1 - float(np.sum(np.diff(spans.levels) ** 2))
        elif not table.members[expression].marginal.atomless:  # type: ignore[index]
            raise Unverifiable
    shared = table.cells.span(x) & table.cells.span(y) and not (across.are_ties and down.are_ties)
    if shared or untied <= 0 or len(across.levels) * len(down.levels) > _MOST_CORNERS:
        raise Unverifiable
    joint = _joint(table.masses, across, down).toarray()
    spend(joint.size / 30)
    agreement = joint / untied**0.5
    for axis in (0, 1):
        up_to = np.cumsum(agreement, axis=axis)
        agreement = 2 * up_to - agreement - np.take(up_to, [-1], axis=axis)
    return joint, agreement


def _joint(masses: Floats, across: _Spans, down: _Spans) -> sparse.csr_array:
    shape = len(across.levels) - 1, len(down.levels) - 1
    return sparse.csr_array((masses, (across.of_cell, down.of_cell)), shape=shape)
