"""The master program of the search, on tables that are small enough to solve by hand."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

from denv_solvers.mixing import Mixture
from denv_solvers.program import SolverFailure


def solved(cells):
    mixture = Mixture([np.array([0.3, 0.7]), np.array([0.5, 0.5])], np.empty(0), np.empty(0))
    mixture.add(np.array(cells), sparse.csc_array((0, len(cells))), np.eye(len(cells))[0])
    return mixture.solve()[:2]


def test_it_fills_the_best_cell_first():
    masses, met = solved([(0, 0), (0, 1), (1, 0), (1, 1)])
    assert met and masses == pytest.approx([0.3, 0, 0.2, 0.5])


@pytest.mark.parametrize("cells", [[(0, 0)], [(0, 0), (0, 1)], [(0, 0), (1, 0)]])
def test_cells_that_cannot_fill_the_margins_are_no_solution(cells):
    met = False
    with suppress(SolverFailure):
        met = solved(cells)[1]
    assert not met
