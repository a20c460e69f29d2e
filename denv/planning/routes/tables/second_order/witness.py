"""A table of bins to show for a second-order bound, whose own columns are not such a table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from denv.expressions.nodes import Expression
from denv.planning.problem import Problem
from denv.planning.routes.tables.tableau.cutting import bins_for
from denv.planning.routes.tables.tableau.model import Model
from denv.planning.routes.tables.tableau.witness import solved_tableau
from denv.tableaux.table import Tableau
from denv_solvers.choice import maximizer


def table_within(
    problem: Problem, expression: Expression, z: float, most: float, attained: float
) -> Tableau | None:
    """A first-order table with the mass `most` on the cells where `expression <= z` may hold.

    It mixes the tables that put the greatest and the least mass there. However the cells are
    filled, the probability is then at most `most`. None if the bins are too coarse for that.
    """
    model = Model(problem, bins_for(problem))
    solver = maximizer(model.programs, model.conic)
    counted = 1.0 * (model.columns.least_values(expression) <= z)
    high, low = solver.maximize(counted), solver.maximize(-counted)
    greatest, least = (float(table.masses @ counted[table.columns]) for table in (high, low))
    if least > most + 1e-9:
        return None
    share = max(most - least, 0) / (greatest - least) if greatest > max(most, least) else 1.0
    masses = np.zeros(len(counted))
    np.add.at(masses, high.columns, share * high.masses)
    np.add.at(masses, low.columns, (1 - share) * low.masses)
    columns = np.flatnonzero(masses)
    return solved_tableau(model, replace(high, columns=columns, masses=masses[columns]), attained)
