"""Witnesses and statements pickle without the solvers and closures that they were made with."""

import copy
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import denv

deeply = pytest.mark.parametrize("copied", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])


@deeply
def test_a_witness_still_shows_plots_and_samples(copied):
    x, y = denv.uniform(0, 1), denv.normal((0, 1), 1)
    witness = denv.bounds(denv.P(x + y > 2), bins=6).witness()
    new_x, new = copied((x, witness))
    assert (repr(new), new.cells) == (repr(witness), witness.cells)
    assert np.array_equal(new.sample(20).inputs[new_x], witness.sample(20).inputs[x])
    assert new.plot(Figure().subplots()).get_xlabel() == str(x)


@deeply
def test_statements_may_hold_lambdas(copied):
    x, y = (denv.discrete([0, 1], [0.5, 0.5]) for _ in range(2))
    for given in (
        denv.copula(x, y, lambda u, v: u * v),
        denv.convex(x, y, lambda masses, *bins: masses[1, 1] == 0.25),
    ):
        found = denv.bounds(*copied((denv.P(x + y > 1.5), given)))
        assert tuple(found) == pytest.approx((0.25, 0.25), abs=1e-5)
