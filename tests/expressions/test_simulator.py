"""A user's own simulator, called on arrays or at draws."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, apply, bounds, envelope, normal, otherwise_independent, uniform

SAMPLED = {"given": otherwise_independent(), "confidence": 0.999999, "seed": 1}


def sum_of_squares(*values):
    return sum(value**2 for value in values)


@pytest.mark.parametrize("vectorized", [False, True])
def test_many_precise_inputs_need_no_directions(vectorized):
    inputs = [denv.poisson(3), *(normal(0, 1) for _ in range(11))]
    z = apply(lambda _, *rest: sum_of_squares(*rest), *inputs, vectorized=vectorized)
    answer = bounds(P(z > 15), **SAMPLED)
    assert stats.chi2.sf(15, 11) in answer and answer.width < (0.01 if vectorized else 0.04)
    assert answer.confidence == 0.999999 and "monotone" not in str(answer.explain())


def test_an_envelope_of_draws_claims_no_range_that_was_never_searched():
    z = apply(np.maximum, uniform(0, 1), uniform(0, 1), vectorized=True)
    band = envelope(z, **SAMPLED)
    assert 0.25 in band.cdf(0.5) and band.cdf(0.5).width < 0.02
    assert band.mean == (-math.inf, math.inf)


def test_a_mean_rests_on_a_searched_range_and_says_so():
    z = apply(sum_of_squares, *(uniform(0, 1) for _ in range(12)), vectorized=True)
    answer = bounds(E(z), **SAMPLED)
    assert 4 in answer and answer.width < 0.05 and "not guaranteed" in str(answer)


def test_an_imprecise_input_needs_its_direction():
    x, y = uniform(0, (1, 2)), uniform(0, 1)
    declared = apply(np.add, x, y, monotone=[1, None], vectorized=True)
    answer = bounds(P(declared <= 1), **SAMPLED)
    assert tuple(answer) == pytest.approx((0.25, 0.5), abs=0.01) and answer.lo < 0.25
    assert "monotone" not in str(answer.explain())
    searched = apply(np.add, denv.interval(0, 1), denv.discrete([0, 1]), vectorized=True)
    assert not bounds(P(searched <= 1), **SAMPLED).guaranteed


def test_a_copula_that_is_drawn_from_its_table_leaves_boxes_to_search():
    x, y = uniform(0, 1), uniform(0, 1)
    chance = P(apply(np.add, x, y, vectorized=True) <= 0.5)
    for theta, is_searched in ((2, False), (-0.5, True)):
        answer = bounds(chance, denv.copula(x, y, denv.Clayton(theta)), confidence=0.99)
        assert ("not guaranteed" in str(answer)) == is_searched


def test_a_witness_of_a_simulation_attains_no_more_than_its_draws_show():
    z = apply(sum_of_squares, *(normal(0, 1) for _ in range(6)), vectorized=True)
    assert bounds(P(z > 10), **SAMPLED).witness("upper").attained <= stats.chi2.sf(10, 6)


def test_arrays_give_what_numbers_give_in_fewer_calls():
    calls = []

    def length(x, y):
        calls.append(x)
        x *= x  # in place
        return np.sqrt(x + y * y)

    x, y = uniform(0, 1), uniform(0, 1)
    by_arrays = bounds(P(apply(length, x, y, monotone=1, vectorized=True) <= 1), bins=20)
    assert len(calls) < 40
    assert by_arrays == bounds(P(apply(length, x, y, monotone=1) <= 1), bins=20)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("failure", ["raised OverflowError: too high", "returned NaN"])
def test_a_failure_names_the_inputs(vectorized, failure):
    def stress(load, width):
        if "raised" in failure and np.any(load > 0.99):
            raise OverflowError("too high")
        return np.where(load > 0.99, np.nan, load / width)

    z = apply(
        stress, uniform(0, 1, name="load"), uniform(1, 2, name="width"), vectorized=vectorized
    )
    with pytest.raises(denv.InputError, match=rf"stress\(load=0\.99\d*, width=1\.\d+\) {failure}"):
        bounds(P(z > 0.5), **SAMPLED)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (np.sum, "one value for each"),
        (lambda x: x if x > 0 else 0 * x, "leave out vectorized=True"),
        (np.negative, "not monotone"),
    ],
)
def test_a_function_that_is_not_as_declared(function, words):
    z = pickle.loads(pickle.dumps(apply(function, uniform(0, 1), monotone=1, vectorized=True)))
    with pytest.raises(denv.InputError, match=words):
        envelope(z)
