import functools
import math

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds, corr, envelope, known, normal, uniform, var
from soundness.oracles import assert_encloses_sample, close, holds, how_proved


def lognormal_by_moments(mean, sd):
    square = math.log1p((sd / mean) ** 2)
    return stats.lognorm(square**0.5, scale=mean * math.exp(-square / 2))


FAMILIES = [
    (denv.uniform, {"min": (0, 2), "max": (3, 5)}, lambda a, b: stats.uniform(a, b - a)),
    (
        denv.triangular,
        {"min": (0, 1), "mode": (1.5, 3), "max": (3.5, 5)},
        lambda a, m, b: stats.triang((m - a) / (b - a), a, b - a),
    ),
    (denv.normal, {"mean": (-1, 2), "sd": (0.5, 3)}, stats.norm),
    (denv.exponential, {"mean": (1, 4)}, lambda mean: stats.expon(scale=mean)),
    (denv.cauchy, {"loc": (-1, 1), "scale": (1, 2)}, stats.cauchy),
    (denv.beta, {"a": (0.5, 3), "b": (0.7, 5)}, stats.beta),
    (
        denv.lognormal,
        {"mu": (0, 1), "sigma": (0.2, 1.2)},
        lambda m, s: stats.lognorm(s, scale=math.exp(m)),
    ),
    (denv.lognormal, {"mean": (0.3, 4), "sd": (0.5, 9)}, lognormal_by_moments),
    (
        denv.weibull,
        {"scale": (1, 2), "shape": (0.8, 6)},
        lambda scale, k: stats.weibull_min(k, scale=scale),
    ),
    (
        denv.gamma,
        {"shape": (0.5, 4), "scale": (1, 2)},
        lambda k, scale: stats.gamma(k, scale=scale),
    ),
    (denv.gumbel, {"loc": (0, 1), "scale": (1, 3)}, stats.gumbel_r),
]
LEVELS = [1e-6, 0.003, 0.11, 0.37, 0.52, 0.7, 0.83, 0.94, 0.985, 0.9993, 1 - 1e-6]


@pytest.mark.parametrize(("family", "box", "member"), FAMILIES)
def test_exact_parameters_match_scipy(family, box, member):
    middle = {name: (lo + hi) / 2 for name, (lo, hi) in box.items()}
    x, truth = family(**middle), member(*middle.values())
    found = envelope(x)
    assert found.support == tuple(truth.support())
    for p in LEVELS:
        assert holds(found.quantile(p), truth.ppf(p))
        assert close(bounds(P(x <= truth.ppf(p))), (p, p), 1e-11)
    if family is not denv.cauchy:
        assert close(bounds(E(x)), [truth.mean()] * 2, 1e-9)
        assert close(bounds(var(x)), [truth.var()] * 2, 1e-9)


@pytest.mark.parametrize(("family", "box", "member"), FAMILIES)
def test_members_lie_inside_interval_parameters_and_reach_the_edges(family, box, member):
    x = family(**box)
    found, mean, variance = envelope(x), bounds(E(x)), x.marginal.variance
    shares = np.random.default_rng(4).beta(0.3, 0.3, (150, len(box)))
    members = [
        member(*(lo + s * (hi - lo) for s, (lo, hi) in zip(row, box.values(), strict=True)))
        for row in shares
    ]
    quantiles = np.array([each.ppf(LEVELS) for each in members])
    for p, values in zip(LEVELS, quantiles.T, strict=True):
        assert holds(found.quantile(p), values)
        assert not 0.1 < p < 0.95 or found.quantile(p).width < 1.15 * np.ptp(values)
    if family is not denv.cauchy:
        assert holds(mean, [each.mean() for each in members])
        assert holds(variance, [each.var() for each in members])


def test_a_lognormal_extreme_lies_off_the_corners():
    found = envelope(denv.lognormal(mean=1, sd=(0.5, 20))).quantile(0.9)
    corners = max(lognormal_by_moments(1, sd).ppf(0.9) for sd in (0.5, 20))
    peak = math.exp(stats.norm.ppf(0.9) ** 2 / 2)
    assert corners + 0.3 < peak <= found.hi < peak + 0.01


def test_correlation_is_as_strong_with_interval_location_and_scale():
    def width(blur):
        x, y = normal((0, blur), (1, 1 + blur)), normal((0, blur), 1)
        return bounds(P(x + y <= 0), [corr(x, y) == 0.8], bins=100).width

    x, y = normal((0, 0.5), (1, 2)), normal(0, 1)
    assert "centres are held to [0.7" in how_proved(envelope(x + y, [corr(x, y) == 0.8], at=0))
    assert width(0) - 1e-9 <= width(1e-3) < width(1e-9) + 0.03 < 0.7


def test_fuzzy_parameters_give_nested_envelopes():
    x = normal(denv.possibility(support=(0, 4), core=(1, 2)), 1)
    found = denv.nested_envelopes(denv.truncate(x, -20, 20) + 1, levels=[1, 0, 0.5])
    for level, expected in {0: (1, 5), 0.5: (1.5, 4), 1: (2, 3)}.items():
        assert holds(found[level].quantile(0.5), expected)
        assert close(found[level].quantile(0.5), expected, 0.01)
    assert close(envelope(x).quantile(0.5), (0, 4), 0.01)


@pytest.mark.parametrize(
    "dist",
    [
        stats.t(3),
        stats.genpareto(0.8),
        stats.poisson(4),
        stats.binom(10, 0.3),
        stats.poisson(1e7),
        stats.geom(0.01),
        stats.rv_discrete(values=([1, 2.5, 7], [0.2, 0.5, 0.3])),
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False),
        stats.Normal(mu=1, sigma=2),
        stats.make_distribution(stats.gamma)(a=2) * 3,
    ],
)
def test_scipy_distributions(dist):
    x, newer = denv.from_scipy(dist), hasattr(dist, "icdf")
    found = envelope(x)
    assert found.support == tuple(dist.support())
    for p in (0.013, 0.31, 0.62, 0.987):
        z = float((dist.icdf if newer else dist.ppf)(p))
        assert holds(found.cdf(z), dist.cdf(z)) and found.cdf(z).width < 0.005
    assert holds(bounds(E(x)), dist.mean()) and bounds(E(x)).width < 1e-4 * (1 + abs(dist.mean()))


def test_thousands_of_values_are_merged_outward():
    values = np.random.default_rng(5).lognormal(size=(2, 5000))
    x, y = map(denv.discrete, values)
    assert max(denv.tableau(x + y).shape) <= 102
    assert_encloses_sample(envelope(x + y), np.sort(values).sum(axis=0))
    assert close(bounds(P(x.bin(17) & (y > 0))), (1 / 5000,) * 2, 1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_a_distribution_lies_inside_any_mix_of_its_own_properties(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice(rng.normal(size=rng.integers(2, 5)), 40) + 0.01 * rng.random(40)

    def about(value):
        return (
            value
            if rng.random() < 0.5
            else (value - rng.random() * abs(value), value + rng.random())
        )

    facts = {
        "min": values.min(),
        "max": values.max(),
        "mean": about(values.mean()),
        "sd": about(values.std()),
    }
    facts |= {
        "median": about(np.sort(values)[19]),
        "percentiles": {0.9: about(np.sort(values)[35])},
    }
    x = known(**{name: facts[name] for name in rng.choice(list(facts), rng.integers(2, 7), False)})
    assert_encloses_sample(envelope(x), values)
    assert holds(bounds(E(x)), values.mean()) and holds(bounds(var(x)), values.var())


def test_a_mode_bounds_unimodal_distributions():
    found = envelope(known(min=0, max=1, mode=0.25))
    assert close(found.cdf(0.1), (0, 0.4), 0.002) and close(found.cdf(0.7), (0.6, 1), 0.002)


def test_stated_moments_constrain_the_tableau():
    x, y = (known(min=0, max=1, mean=0.2) for _ in range(2))
    markov = bounds(P(x + y > 1)).hi
    assert 0.4 <= markov < 0.42 and bounds(E(x + y)) == (0.4, 0.4)
    u, v = (known(mean=0, sd=1) for _ in range(2))
    cantelli = bounds(P(u + v > 4), [corr(u, v) == 0]).hi
    assert 2 / 18 <= cantelli < 0.15 < bounds(P(u + v > 4)).hi


def test_percentiles_may_be_probabilities_or_percentages():
    for keys in ((0.1, 0.9), (10, 90)):
        assert envelope(known(percentiles=dict(zip(keys, (1, 5), strict=True)))).cdf(3) == (
            0.1,
            0.9,
        )


def test_boxes_from_lists_quantile_functions_and_cdfs():
    low, high = stats.norm(0), stats.norm(1)
    for x in (denv.pbox(low.ppf, high.ppf), denv.pbox(upper_cdf=low.cdf, lower_cdf=high.cdf)):
        truth = high.cdf(0.3), low.cdf(0.3)
        assert holds(envelope(x).cdf(0.3), truth) and close(envelope(x).cdf(0.3), truth, 0.003)
        assert envelope(x).support == (-math.inf, math.inf)
    assert envelope(denv.pbox([0, 1], [1, 2, 3, 4])).cdf(2.5) == (0.5, 1)
    bounded = denv.pbox(upper_cdf=stats.uniform(0, 1).cdf, lower_cdf=stats.uniform(1, 1).cdf)
    assert close(envelope(bounded).support, (0, 2), 1e-12)


@pytest.mark.parametrize(
    "make",
    [
        lambda: denv.mixture([normal(0, 1), normal(100, 1)]),
        lambda: denv.truncate(denv.mixture([normal(0, 1), normal(100, 1)]), -1, 101),
        lambda: denv.from_scipy(stats.Mixture([stats.Normal(mu=0), stats.Normal(mu=100)])),
    ],
)
def test_a_quantile_between_far_modes_is_enclosed(make):
    # By symmetry the median is 50, though in floats the cdf is one half from 9 to 91.
    x = make()
    assert 50 in bounds(denv.quantile(x, 0.5))
    assert -50 in envelope(-x).quantile(0.5)


def test_mixtures():
    x = denv.mixture([normal(0, 1), normal(5, 2)], [0.3, 0.7])
    truth = 0.3 * stats.norm.cdf(2) + 0.7 * stats.norm(5, 2).cdf(2)
    assert close(bounds(P(x <= 2)), (truth, truth), 1e-12) and close(bounds(E(x)), (3.5, 3.5))
    doubted = denv.mixture([(0, 1), (2, 3)], doubt=0.2)
    assert envelope(doubted).cdf(1.5) == (0.4, 0.6)
    assert close(envelope(denv.mixture([uniform(0, 1), (0, 1)])).cdf(0.5), (0.25, 0.75), 0.002)


def test_hull_and_intersection():
    a, b = denv.histogram([0, 2, 4], [0.5, 0.5]), denv.histogram([1, 3, 5], [0.25, 0.75])
    assert envelope(denv.hull(a, b)).cdf(2.5) == (0, 1)
    assert envelope(denv.hull(a, b)).cdf(4.5) == (0.25, 1)
    both = envelope(denv.intersection(uniform((0, 2), (3, 5)), denv.interval(1, 4)))
    assert both.support == (1, 4) and close(both.cdf(2), (0, 2 / 3), 0.002)


@pytest.mark.parametrize("limits", [(-1, 0.5), (2, math.inf), (6, 7)])
def test_truncating_a_precise_distribution(limits):
    x, truth = denv.truncate(normal(0, 1), *limits), stats.truncnorm(*limits)
    assert close(bounds(P(x <= truth.median())), (0.5, 0.5), 1e-9)
    assert holds(bounds(E(x)), truth.mean()) and bounds(E(x)).width < 1e-3
    assert holds(bounds(var(x)), truth.var()) and envelope(x).support == limits


def test_truncating_an_imprecise_distribution_holds_every_truncated_member():
    found = envelope(denv.truncate(normal((0, 1), (1, 1.5)), 0, 3))
    for mean, sd in np.random.default_rng(6).uniform((0, 1), (1, 1.5), (30, 2)):
        member = stats.truncnorm(-mean / sd, (3 - mean) / sd, mean, sd)
        assert all(holds(found.cdf(z), member.cdf(z)) for z in (0.2, 1, 2.5))
    assert found.support == (0, 3)


def test_an_envelope_is_an_input_to_a_further_expression():
    total = envelope(uniform(0, 1) + uniform(0, 1))
    assert envelope(2 * total).quantile(0.3) == tuple(2 * end for end in total.quantile(0.3))
    assert envelope(total - total).support == (0, 0) and bounds(E(total + 1)) == (2, 2)


# Each input, with the quantile function of one distribution that it allows.
INPUTS = {
    "family": (lambda: normal((0, 0.5), (1, 1.2)), stats.norm(0.2, 1.1).ppf),
    "known": (lambda: known(min=0, max=3, mean=1, sd=(0.5, 0.7)), lambda u: 2 * u),
    "data": (
        lambda: denv.from_data([1, (0, 2), "<0.5", 3, 2.5] * 20, support=(0, 4), confidence=0.5),
        lambda u: np.array([0.3, 0.8, 1, 2.5, 3])[(5 * u).astype(int)],
    ),
    "possibility": (lambda: denv.possibility(support=(0, 3), core=(1, 1.2)), lambda u: 0.5 + u),
    "mixture": (lambda: denv.mixture([uniform(0, 1), (1, 3)]), lambda u: 2 * u),
    "truncation": (
        lambda: denv.truncate(denv.gamma(shape=(2, 3), scale=1), 0, 5),
        lambda u: stats.gamma.ppf(u * stats.gamma.cdf(5, 2), 2),
    ),
    "envelope": (lambda: envelope(uniform(0, 1) * uniform(1, 2), bins=20), lambda u: u * (1 + u)),
}
# Each statement, with ranks of y that make it true, from x's ranks u and independent ranks w.
KNOWLEDGE = {
    "independent": (denv.independent, lambda u, w: w),
    "comonotone": (denv.comonotone, lambda u, w: u),
    "negative": (denv.negative, lambda u, w: 1 - u),
    "corr": (lambda x, y: corr(x, y) >= 0.7, lambda u, w: u),
    "spearman": (lambda x, y: denv.spearman(x, y) <= -0.7, lambda u, w: 1 - u),
    "copula": (
        lambda x, y: denv.copula(x, y, denv.Clayton(2)),
        lambda u, w: (1 + (w ** (-2 / 3) - 1) / u**2) ** -0.5,
    ),
    "probability": (lambda x, y: P((x > 1) & (y > 0.8)) <= 0.01, lambda u, w: 1 - u),
}


@functools.cache
def made(kind):
    return INPUTS[kind][0]()


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("knowledge", KNOWLEDGE)
def test_every_input_takes_every_kind_of_knowledge_and_question(kind, knowledge):
    """Knowledge keeps the answers of a joint distribution that fits it, and narrows some bound."""
    (_, member), (state, couple) = INPUTS[kind], KNOWLEDGE[knowledge]
    x, y = made(kind), uniform(0, 1)
    u, w = (stats.qmc.Sobol(2, scramble=False).random_base2(12) + 2.0**-13).T
    xs, ys = member(u), couple(u, w)
    truths = [
        (P(x + y > 2), np.mean(xs + ys > 2)),
        (denv.quantile(x + y, 0.8), np.quantile(xs + ys, 0.8)),
        (E(x * y), np.mean(xs * ys)),
        (denv.cov(x, y), np.cov(xs, ys)[0, 1]),
    ]
    narrowed = False
    for question, truth in truths:
        free, found = bounds(question, bins=10), bounds(question, state(x, y), bins=10)
        assert holds(free, found, 1e-7) and holds(found, truth, 2e-3)
        narrowed |= found.width < 0.99 * free.width
    assert narrowed


@pytest.mark.parametrize("sd", [1, (1, 1.5)])
def test_a_family_is_truncated_member_by_member(sd):
    x = denv.truncate(denv.normal((0, 1), sd), 0)
    members = [
        stats.truncnorm(-m / s, np.inf, m, s) for m in np.linspace(0, 1, 7) for s in np.ravel(sd)
    ]
    for question, values in (
        (denv.P(x <= 1), [member.cdf(1) for member in members]),
        (denv.E(x), [member.mean() for member in members]),
    ):
        found = denv.bounds(question)
        assert found.lo <= min(values) and max(values) <= found.hi
        assert found.width < 2 * np.ptp(values)


@pytest.mark.parametrize(("mean", "sd"), [(1000, 0.01), (0, 1e-12)])
def test_a_cdf_that_rounds_to_one_has_not_ended_at_any_offset_or_scale(mean, sd):
    left, right = stats.norm(mean - sd, sd), stats.norm(mean, sd)
    x = denv.pbox(upper_cdf=left.cdf, lower_cdf=right.cdf)
    assert stats.norm.sf(9) in bounds(P(x > mean + 9 * sd))


def test_cdf_bounds_that_touch_do_not_cross():
    x = denv.pbox(upper_cdf=stats.norm.cdf, lower_cdf=stats.norm.cdf)
    assert all(stats.norm.sf(z) in bounds(P(x > z)) for z in (-1, 2, 5, 7))
    with pytest.raises(denv.InputError, match="cross"):
        denv.pbox(upper_cdf=stats.norm(1e-6).cdf, lower_cdf=stats.norm.cdf)
