"""Dropping the overall facts, for every kind of marginal."""

import math

import numpy as np
import pytest

import denv
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals.base import BinRequest, Marginal
from denv.marginals.focal import Focal
from denv.marginals.logarithm import Logarithm
from denv.marginals.overall import without_overall_facts
from denv.marginals.tails import Growth, Tails


def by_mean():
    return denv.known(min=1, max=5, mean=3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: by_mean().marginal,
        lambda: denv.normal(0, (1, 2)).marginal,
        lambda: denv.normal(0, denv.possibility(support=(1, 3), core=2)).marginal,
        lambda: denv.mixture([by_mean(), denv.uniform(-1, 1)], [0.5, 0.5]).marginal,
        lambda: denv.intersection(by_mean(), denv.interval(2, 6)).marginal,
        lambda: Logarithm(by_mean().marginal),
        lambda: Focal(
            Ranges.of([0, 1], [4, 5]), np.full(2, 0.5), (Interval(2, 2), Interval(0, 9), 9)
        ),
    ],
)
def test_what_is_left_has_the_same_bins_and_the_mean_that_they_allow(make):
    whole = make()
    whole.only_bins_independent = True
    plain = without_overall_facts(whole)
    before, after = whole.cut(BinRequest(4000)), plain.cut(BinRequest(4000))
    assert np.array_equal(before.ranges.hi, after.ranges.hi)
    assert np.array_equal(before.masses, after.masses)
    assert plain.mean.hi == pytest.approx(before.masses @ before.ranges.hi, abs=0.01)
    assert plain.mean.hi > whole.mean.hi + 0.1
    assert plain.only_bins_independent and not (plain.atomless or after.atomless)
    assert without_overall_facts(plain) is plain


def test_a_stand_in_loses_the_tails_of_its_part():
    whole = Focal(Ranges.of([0, 1], [1, math.inf]), np.full(2, 0.5))
    whole.norm, whole.find_tails = (0.5, 2.0), lambda: Tails(Growth.of(9.0))
    plain = without_overall_facts(whole)
    assert plain.norm is None and plain.tails.beyond(0.1)[1] == math.inf


def test_a_new_kind_of_marginal_claims_nothing():
    class Bare(Marginal):
        cut = quantiles = mean = variance = None

    bare = Bare()
    assert bare.has_overall_facts and bare.only_bins_independent
    assert bare.hides_ties and bare.repeats_values
    assert not (bare.precise or bare.atomless or bare.only_elements)
