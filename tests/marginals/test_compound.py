"""Sums of a random number of draws, against closed forms, a recursion and samples."""

import numpy as np
import pytest
from scipy import special, stats

import denv
from denv import E, P, bounds, compound, discrete, exponential, normal, poisson, quantile, var
from denv.marginals.levels import Levels

COUNTS = np.arange(1, 1500)


def exponential_sum_tail(mean_count, value):
    return stats.poisson.pmf(COUNTS, mean_count) @ special.gammaincc(COUNTS, value)


@pytest.fixture(scope="module")
def year():
    return compound(poisson(2), exponential(1))


@pytest.mark.parametrize("mean_count", [0.01, 400])
def test_every_quantile_holds_the_closed_form(mean_count):
    tails = np.geomspace(1e-11, 0.005, 30)
    ends = compound(poisson(mean_count), exponential(1)).marginal.quantiles(
        Levels(1 - tails, tails)
    )
    for tail, lo, hi in zip(tails, ends.lo, ends.hi, strict=True):
        assert exponential_sum_tail(mean_count, hi) <= tail <= exponential_sum_tail(mean_count, lo)
        assert tail < 1e-7 or hi - lo < 0.01 * hi


def test_whole_sizes_match_panjers_recursion():
    sizes, masses = {1: 0.5, 2: 0.3, 7: 0.2}, [np.exp(-60.0)]
    for total in range(1, 200):
        earlier = [size * p * masses[total - size] for size, p in sizes.items() if size <= total]
        masses.append(60 / total * sum(earlier))
    losses = compound(poisson(60), discrete(list(sizes), list(sizes.values())))
    assert tuple(bounds(P(losses <= 199))) == pytest.approx([sum(masses)] * 2, abs=1e-3)
    assert sum(masses) in bounds(P(losses <= 199))
    assert bounds(quantile(losses, 0.5)) == (np.searchsorted(np.cumsum(masses), 0.5),) * 2


@pytest.mark.parametrize("count", [poisson(5), poisson((4, 6)), denv.interval(0, 30)])
def test_sizes_of_either_sign(count):
    band = denv.envelope(compound(count, normal(1, 3)))
    for value in (-15, -1, 4, 30):
        cdfs = special.ndtr((value - COUNTS) / (3 * np.sqrt(COUNTS)))
        truth = stats.poisson.pmf(COUNTS, 5) @ cdfs + np.exp(-5) * (value >= 0)
        assert truth in band.cdf(value)
        assert count.marginal.mean.width > 1 or band.cdf(value).width < 0.003


def test_a_heavy_tail_is_not_cut():
    losses = compound(poisson(3), denv.pareto(shape=1.5, scale=1))
    assert 9 in bounds(E(losses)) and bounds(var(losses)).hi == np.inf
    # Far out, the tail is that of the largest draw.
    assert tuple(bounds(P(losses > 1e4))) == pytest.approx([3e-6] * 2, rel=0.05)
    assert bounds(denv.shortfall(losses, 0.99)).hi < 160


def test_moments(year):
    assert tuple(bounds(E(year))) == pytest.approx((2, 2))
    assert tuple(bounds(var(year))) == pytest.approx((4, 4))


def test_it_joins_other_inputs(year):
    other = exponential(1)
    counts = np.arange(60)
    truth = stats.poisson.pmf(counts, 2) @ special.gammaincc(counts + 1, 8)
    joined = bounds(P(year + other > 8), denv.independent(year, other))
    assert truth in joined and joined.width < 0.1 * truth


def test_a_witness_draws_the_sum_and_comes_near_the_bound(year):
    other = exponential(1)
    answer = bounds(P(year + other > 8))
    assert answer.sharp("upper").width < 0.05 * answer.hi and "lattice" in str(answer.explain())
    drawn = answer.witness("upper").sample(50_000).inputs[year]
    assert np.mean(drawn > 4) == pytest.approx(exponential_sum_tail(2, 4), abs=0.006)
    assert np.mean(drawn == 0) == pytest.approx(np.exp(-2), abs=0.006)


@pytest.mark.parametrize("count", [normal(5, 1), discrete([1, 2.5]), -1, denv.uniform(0, 9)])
def test_a_count_must_be_whole(count):
    with pytest.raises(denv.InputError, match="compound: the count must be a whole number"):
        compound(count, exponential(1))


def test_too_many_draws_are_refused_at_once():
    with pytest.raises(denv.LimitError, match="100,000"):
        compound(10**7, exponential(1))
