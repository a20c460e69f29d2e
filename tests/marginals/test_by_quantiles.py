"""Families as an expert states them: by two quantiles, or by the shape of a PERT."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds
from denv.expressions.recipes import recipe_of
from denv.marginals.by_quantiles import FITS
from denv.marginals.levels import Levels

LEVELS = Levels.of([1e-6, 0.02, 0.3, 0.7, 0.999])


def holds_every_quantile(box, member):
    outer, inner = box.marginal.quantiles(LEVELS), member.marginal.quantiles(LEVELS).middle
    return np.all((outer.lo <= inner + 1e-12) & (inner - 1e-12 <= outer.hi))


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("stated", [{0.05: 0.02, 0.95: 0.6}, {0.999: 0.31, 0.6: 0.3}])
def test_the_member_has_the_stated_quantiles(kind, stated):
    x = getattr(denv, kind)(quantiles=stated)
    for level, value in stated.items():
        assert tuple(bounds(P(x <= value))) == pytest.approx((level, level), abs=1e-9)


@pytest.mark.parametrize("kind", FITS)
def test_ranges_of_quantiles_hold_every_member(kind):
    make = getattr(denv, kind)
    box = make(quantiles={0.1: (0.1, 0.2), 0.9: (0.4, 0.6)})
    for low, high in product((0.1, 0.13), (0.47, 0.6)):
        member = make(quantiles={0.1: low, 0.9: high})
        assert holds_every_quantile(box, member)
        mean, variance = member.marginal.mean, member.marginal.variance
        assert box.marginal.mean.lo <= mean.hi and mean.lo <= box.marginal.mean.hi
        assert variance.lo <= box.marginal.variance.hi and box.marginal.variance.lo <= variance.hi


def test_quantiles_may_share_a_parameter():
    shift = denv.parameter(0, 1.5)
    x = denv.normal(quantiles={0.25: shift - 1, 0.75: shift + 1})
    narrowed = recipe_of(x).over({shift: denv.Interval(1, 1)})
    assert tuple(bounds(E(narrowed))) == pytest.approx((1, 1))
    assert tuple(x.marginal.mean) == pytest.approx((0, 1.5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantiles": {5: 1, 95: 2}}, "write 95% as 0.95"),
        ({"quantiles": {0.5: 1}}, "two levels"),
        ({"quantiles": [1, 2]}, "two levels"),
        ({"quantiles": {0.1: 2, 0.9: 2}}, "must rise"),
        ({"quantiles": {0.1: 0, 0.9: 2}}, "strictly between 0 and inf"),
        ({"quantiles": {0.1: "a", 0.9: 2}}, "the quantile at 0.1 must be a number"),
        ({"quantiles": {0.1: 1e-200, 0.9: 1e200}}, "too far apart"),
        ({"quantiles": {0.1: 1, 0.9: 2}, "mean": 1}, "give either"),
    ],
)
def test_quantiles_that_cannot_be(options, words):
    with pytest.raises(denv.InputError, match=words):
        denv.gamma(**options)


@pytest.mark.parametrize("shape", [0, 2, 30])
def test_a_pert_with_a_shape_is_a_beta(shape):
    x, truth = denv.pert(1, 2, 11, shape=shape), stats.beta(1 + shape / 10, 1 + shape * 0.9, 1, 10)
    assert tuple(bounds(P(x <= 3))) == pytest.approx([truth.cdf(3)] * 2)
    assert tuple(x.marginal.variance) == pytest.approx([truth.var()] * 2)
    assert x.marginal.fourth**4 >= (truth.stats("k") + 3) * truth.var() ** 2


def test_a_range_of_shapes_holds_every_member():
    box = denv.pert((0, 1), (1, 3), 10, shape=(1, 6))
    for least, mode, shape in product((0, 0.4), (1, 3), (1, 2.7, 6)):
        assert holds_every_quantile(box, denv.pert(least, mode, 10, shape=shape))
    mean = denv.pert(0, 1, 10, shape=(2, 4)).marginal.moments[0]
    assert tuple(mean) == pytest.approx((7 / 3, 3), rel=0.03)
    with pytest.raises(denv.InputError, match="shape cannot be negative"):
        denv.pert(0, 1, 2, shape=-1)
