"""A check of the user's model that cannot be finished is reported, not passed in silence."""

import math

import pytest

import denv
from denv import E, P, bounds, corr, lognormal, normal
from denv_solvers import budget


def test_a_root_that_is_surely_undefined_is_refused_on_any_budget():
    xs = [normal(-5, 1) for _ in range(6)]
    with budget.at_most(0), pytest.raises(denv.InputError, match="may be undefined"):
        bounds(P(denv.sqrt(sum(xs)) > 1))


def test_a_root_whose_trial_is_cut_short_gets_a_remark():
    xs = [normal(1, 1) for _ in range(6)]
    asked = P(denv.sqrt(sum(xs)) > 1)
    with pytest.raises(denv.InputError, match="may be undefined"):
        bounds(asked)
    with budget.at_most(0):
        answer = bounds(asked)
    assert "may be undefined" in answer.explain()


@pytest.mark.filterwarnings("ignore:denv could not use")
def test_a_clash_that_may_have_been_missed_gets_a_remark():
    x, y, z = (normal(0, 1) for _ in range(3))
    clashing = [corr(y, z) >= 0.8, P((y > 0) & (z < 0)) >= 0.45]
    with pytest.raises(denv.Infeasible):
        bounds(P(x > 0), clashing)
    with budget.at_most(0):
        answer = bounds(P(x > 0), clashing)
    assert "checked for a clash" in answer.explain()


def test_a_limit_that_bins_cannot_decide_gets_a_remark():
    x, y, z = (lognormal(mu=0, sigma=0.5) for _ in range(3))
    asked, stated = P(x + y + z > 4), denv.independent(x, y, z)
    half = P(x < y)  # exactly 1/2, but no bins show that
    assert "neither confirmed" in bounds(asked, [stated, half >= 0.4999999]).explain()
    plainly_true = E(x * y) <= 2 * math.exp(0.25)
    assert "neither confirmed" not in bounds(asked, [stated, plainly_true]).explain()
