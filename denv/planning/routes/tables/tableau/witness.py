"""A model's tables as users see them."""

from __future__ import annotations

from functools import partial

import numpy as np

from denv.expressions.canonical import weighted_sum
from denv.expressions.nodes import Expression
from denv.intervals.rounding import Floats, Ints
from denv.intervals.scalar import Interval
from denv.planning.routes.tables.tableau.model import Model
from denv.planning.routes.tables.tableau.sweep import certified
from denv.tableaux.samples import CellSampler
from denv.tableaux.table import Margin, Pieces, Tableau
from denv_solvers.program import Maximizer, Solution

_MOST_MASS_RANGES = 100  # cells; each takes two programs


def shown(model: Model) -> Expression:
    """The expression whose range each cell shows."""
    return model.problem.roots[0] if model.problem.roots else weighted_sum({})


def open_tableau(model: Model, solver: Maximizer) -> Tableau:
    """The cells, with their masses if those are known, and otherwise the range of each mass."""
    if len(model.columns.axes) == 1:
        return solved_tableau(model, solver.maximize(np.zeros(len(model.columns))), None)
    if len(model.columns) > _MOST_MASS_RANGES:
        return Tableau(*_outline(model))
    return Tableau(*_outline(model), mass_range=partial(_mass_range, model, solver))


def solved_tableau(model: Model, solution: Solution, attained: float | None) -> Tableau:
    """The cells with the masses of one table."""
    support = _pieces(model, solution.columns, solution.masses)
    return Tableau(*_outline(model), support, attained, draw=_sampler(model, solution))


def _outline(model: Model) -> tuple[Expression, tuple[Margin, ...], partial[Pieces]]:
    margins = tuple(Margin.of(variable, bins) for variable, bins in model.bins_of.items())
    size = len(model.columns)
    return shown(model), margins, partial(_pieces, model, np.arange(size), np.zeros(size))


def _pieces(model: Model, columns: Ints, masses: Floats) -> Pieces:
    order = np.argsort(columns)
    bins = tuple(model.columns.bins(variable)[columns[order]] for variable in model.bins_of)
    return Pieces(bins, model.columns.ranges(shown(model))[columns[order]], masses[order])


def _sampler(model: Model, solution: Solution) -> CellSampler:
    columns, used = model.columns, solution.columns
    cells = {
        v: (bins, columns.bins(v)[used], columns.ranges(v)[used])
        for v, bins in model.bins_of.items()
    }
    return CellSampler(solution.masses, cells)


def _mass_range(model: Model, solver: Maximizer, index: tuple[int, ...]) -> Interval:
    bins = (model.columns.bins(v) == k for v, k in zip(model.bins_of, index, strict=True))
    inside = 1.0 * np.all(list(bins), axis=0)
    solutions = {sign: solver.maximize(sign * inside) for sign in (-1, 1)}
    ends = [sign * float(certified(model, s.bound, s.error)) for sign, s in solutions.items()]
    return Interval(*np.clip(sorted(ends), 0, 1))
