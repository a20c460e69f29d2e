"""A quick proof that no positive semidefinite matrix has its entries in given ranges.

Project in turn onto the ranges and onto the semidefinite matrices. If the two sets do not meet, the
negative part N of the matrix in the ranges comes to separate them: <N, X> is at least 0 for every
semidefinite X, and is below 0 all over the ranges.
"""

import numpy as np

from denv_solvers.budget import charge
from denv_solvers.program import Floats

_ROUNDS = 40
_ROUNDING = 1e-9  # of an entry that the user computed, and of the products here
_WORK_PER_CUBE = 1e-3  # of the number of rows


def are_ruled_out(lo: Floats, hi: Floats) -> bool:
    """False may only mean that no proof was found."""
    matrix = (lo + hi) / 2
    for _ in range(_ROUNDS):
        charge(_WORK_PER_CUBE * len(lo) ** 3)
        values, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(np.maximum(-values, 0))
        negative = root @ root.T
        greatest = np.maximum(negative * lo, negative * hi).sum()
        if greatest < -_ROUNDING * len(lo) * np.trace(negative) or values[0] >= 0:
            return bool(values[0] < 0)
        matrix = np.clip(matrix + negative, lo, hi)
    return False
