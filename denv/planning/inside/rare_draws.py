"""Weighted draws of a witness, in which its rare cells come up often enough to be pictured.

Each table draws a cell uniformly with probability e, and otherwise by its mass m. Among n cells
that draw weighs m / ((1 - e) m + e / n), so weighted shares estimate the true ones.
"""

from __future__ import annotations

import numpy as np

from denv.intervals.rounding import Floats
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.distributions import Candidate, Drawn, Mixed, Product
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.showing import under_own_keys
from denv.planning.witnesses import Verified

_TAIL_ODDS = np.linspace(-25, 25, 26)  # a lone input is cut at these log odds: down to 1e-11
_TILTED_PARTS = 3  # of a product, in an average draw; more would make the weights too uneven


def weighted_draws(verified: Verified, size: int, tilted: bool) -> tuple[Drawn, Floats]:
    """Seeded draws under the user's own variables, and weights that add up to 1."""
    random = np.random.default_rng(0)
    if tilted:
        drawn, weights = _tilted(verified.witness, size, random, _TILTED_PARTS)
    else:
        drawn, weights = verified.witness.draw(size, random), np.ones(size)
    return under_own_keys(drawn, verified, size), weights / weights.sum()


def _tilted(
    candidate: Candidate, size: int, random: np.random.Generator, tilt: float
) -> tuple[Drawn, Floats]:
    drawn: Drawn = {}
    weights = np.ones(size)
    if isinstance(candidate, CellTable):
        return _from_table(candidate, size, random, min(tilt, 0.5))
    if isinstance(candidate, Product):
        for part in candidate.parts:
            own, own_weights = _tilted(part, size, random, tilt / len(candidate.parts))
            drawn, weights = drawn | own, weights * own_weights
        return drawn, weights
    if isinstance(candidate, Mixed):
        chosen, weights = _chosen(np.array(candidate.weights), size, random, min(tilt, 0.5))
        drawn = {variable: np.empty(size) for variable in candidate.variables}
        for k in np.unique(chosen):
            rows = np.flatnonzero(chosen == k)
            own, own_weights = _tilted(candidate.parts[k], len(rows), random, tilt)
            weights[rows] *= own_weights
            for variable, values in own.items():
                drawn[variable][rows] = values
        return drawn, weights
    return candidate.draw(size, random), weights


def _from_table(
    table: CellTable, size: int, random: np.random.Generator, share: float
) -> tuple[Drawn, Floats]:
    if (axis := table.lone_axis) and len(axis) == 1:
        cuts = axis.jumps if axis.is_discrete else Levels.from_log_odds(_TAIL_ODDS)
        table = CellTable.of_axis(axis.including(cuts))
    cells, weights = _chosen(table.masses, size, random, share)
    return table.draw_in(cells, random), weights


def _chosen(
    masses: Floats, size: int, random: np.random.Generator, share: float
) -> tuple[np.ndarray, Floats]:
    masses = masses / masses.sum()
    chances = (1 - share) * masses + share / len(masses)
    cells = random.choice(len(masses), size, p=chances / chances.sum())
    return cells, masses[cells] / chances[cells]
