"""The wrapper around HiGHS."""

import numpy as np

import denv


def test_a_degenerate_program_that_outlasts_its_first_run_is_finished(monkeypatch):
    x, y = denv.normal(500, 40), denv.gumbel(loc=350, scale=25)
    question = denv.P(x < y), [denv.positive(x, y)]
    whole = denv.bounds(*question, bins=20)
    monkeypatch.setattr("denv_solvers.highs._UNWATCHED_WORK", 1000)
    assert np.allclose(tuple(denv.bounds(*question, bins=20)), tuple(whole), atol=1e-8)
