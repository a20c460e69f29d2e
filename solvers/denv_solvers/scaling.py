"""Bring a program's numbers near 1, since the solvers' tolerances are absolute.

Every scale is a power of two, so scaling rounds nothing.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from denv_solvers.program import Floats, Program

_LARGEST_COEFFICIENT = 1e6  # after scaling; larger ones swamp the solvers' tolerances
_FARTHEST_EXPONENT = 960  # a scale times a multiplier must stay below 2**1024


def row_scales(program: Program) -> Floats:
    """The factor for each row that makes its typical coefficient about 1."""
    rows = program.rows
    if not len(rows):
        return np.empty(0)
    sizes = abs(rows.on_masses)
    largest = abs(sparse.hstack([rows.on_masses, rows.on_extras])).max(axis=1).toarray().ravel()
    weights = program.capacities()  # far tails hold little, so they set no scale
    typical = (sizes @ weights) / np.maximum(sizes.sign() @ weights, 1e-300)
    typical = np.maximum(typical, largest / _LARGEST_COEFFICIENT)
    return 1 / _power_of_two(typical)


def with_near_limits(program: Program, scales: Floats) -> Program:
    """The same feasible tables, with no limit far outside the values that its row can take.

    Scaled with its row, such a limit could pass what a solver takes for infinity. One that every
    table meets is dropped. One that none meets is brought nearer, to where still none meets it.
    """
    rows = program.rows
    if not len(rows):
        return program
    extras = np.maximum(np.abs(rows.extra_lo), np.abs(rows.extra_hi))
    with np.errstate(over="ignore"):
        reach = abs(rows.on_masses).max(axis=1).toarray().ravel() * program.margins[0].sum()
        beyond = 2 * (reach + abs(rows.on_extras) @ extras) + 1 / scales
    lo = np.where(rows.lo < -beyond, -np.inf, np.minimum(rows.lo, beyond))
    hi = np.where(rows.hi > beyond, np.inf, np.maximum(rows.hi, -beyond))
    return replace(program, rows=replace(rows, lo=lo, hi=hi))


def typical_size(sizes: Floats, program: Program) -> float:
    """The unit in which gains of these sizes are about 1."""
    largest = sizes.max()
    if largest != 1:
        weights = program.capacities()
        typical = (sizes @ weights) / max(np.sign(sizes) @ weights, 1e-300)
        largest = max(typical, largest / _LARGEST_COEFFICIENT)
    return float(_power_of_two(largest))


def _power_of_two(sizes: Floats) -> Floats:
    exponents = np.round(np.log2(np.where(sizes > 0, sizes, 1.0)))
    return 2.0 ** np.clip(exponents, -_FARTHEST_EXPONENT, np.finfo(float).maxexp - 1)
