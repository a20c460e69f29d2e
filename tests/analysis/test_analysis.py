import math

import numpy as np
import pytest
from scipy import stats

import denv
from denv import (
    InputError,
    P,
    bounds,
    corr,
    envelope,
    independent,
    interval,
    normal,
    pinch,
    uniform,
)
from soundness.oracles import assert_encloses_sample, close, holds, how_proved


def dike():
    names = {"delta": (1.6, 1.65), "d": (0.68, 0.72), "slope": (0.32, 0.34), "m": (3, 5.2)}
    delta, d, slope, m = (interval(*ends, name=name) for name, ends in names.items())
    h = denv.weibull(scale=(1.2, 1.5), shape=(10, 12), name="h")
    s = normal((0.039, 0.041), (0.005, 0.006), name="s")
    return delta * d - h * slope / (denv.cos(denv.arctan(slope)) * m * denv.sqrt(s)), independent(
        h, s
    )


def test_the_dikes_nominal_pinchings():
    found = denv.sensitivity(*dike(), bins=50)
    paper = {
        "m": 53,
        "h": 23,
        "d": 10,
        "slope": 6.5,
        "delta": 5.5,
        "s": 3.6,
    }  # Ferson and Tucker, §5.5
    assert [row.name for row in found] == list(paper)
    assert [100 * row.reduction for row in found] == pytest.approx(list(paper.values()), abs=3)
    assert all(row.reduction in row.range for row in found) and "inner estimate" in repr(found)
    assert [bar.get_width() for bar in found.plot().patches] == pytest.approx(
        [100 * r.reduction for r in found]
    )


A, B = uniform((4, 5), (5, 6)), normal((8, 9), 1)
STUDIES = [  # Ferson and Tucker, §4
    (47.1, {A: uniform(4.5, 5.5)}, True),
    (47.2, {B: normal(8.5, 1)}, True),
    (32.8, {A: uniform(4.5, 5.5)}, False),
    (32.8, {B: normal(8.5, 1)}, False),
    (30.4, {"dependence": independent(A, B)}, False),
    (50.4, {A: 5}, True),
    (52.3, {B: 8.5}, True),
]


@pytest.mark.parametrize(("percent", "replacements", "apart"), STUDIES)
def test_studies_1_to_7(percent, replacements, apart):
    found = pinch(A + B, replacements, [independent(A, B)] if apart else [])
    assert 100 * found.reduction == pytest.approx(percent, abs=3)


def test_study_8():
    a, b = denv.known(min=4, max=7, mean=(5, 6)), denv.triangular((7, 9), (8, 10), (9, 12))
    assert 100 * pinch(a + b, {a: "core"}, independent(a, b)).reduction == pytest.approx(
        32.3, abs=3
    )
    assert pinch(a + b, {a: "core"}, independent(a, b), measure="variance").values == pytest.approx(
        (3.42, 1.2), abs=0.06
    )


def test_discretisation_is_not_reported_as_information():
    x, y = normal(0, 1), uniform(0, 1)
    assert pinch(x + y, {x: 0}, independent(x, y)).reduction == 0
    assert pinch(A + B, {B: normal((8, 9), 1)}, bins=20).reduction == pytest.approx(0, abs=1e-12)
    for bins in (50, 200):
        assert pinch(
            A + B, {B: 8.5}, independent(A, B), bins=bins, tail=0.05
        ).reduction == pytest.approx(0.5, abs=0.01)


def test_measures():
    x, y = interval(0, 3), denv.discrete([0, 1])
    for measure, expected in [
        ("range", 0.75),
        ("variance", 1 - 0.25 / 4),
        (P(x + y > 1.5), 1),
        (denv.quantile(x + y, 0.9), 1),
        (lambda e: e.mean.width + 1, 0.75),
    ]:
        assert pinch(x + y, {x: 1}, measure=measure).reduction == pytest.approx(expected)


def test_a_pinching_has_both_envelopes_whatever_the_measure():
    x, y = denv.interval(0, 3), denv.interval(0, 1)
    found = pinch(x + y, {x: 2}, measure=denv.E(x + y))
    assert close(found.before.support, (0, 4))
    assert close(found.after.support, (2, 3))


def test_a_ranking_says_when_there_is_nothing_to_reduce():
    x, y = denv.normal(0, 1), denv.normal(0, 1)
    assert "There is none" in repr(denv.sensitivity(x + 3 * y, denv.independent(x, y), bins=40))


def test_pinching_an_input_leaves_its_partners_linked():
    x, y, z = (denv.discrete([0, 1]) for _ in range(3))
    given = [denv.corr(x, y) >= 0, denv.corr(x, z) >= 0, denv.otherwise_independent()]
    assert close(pinch(x + y + z, {x: 0}, given).after.cdf(0), (0, 0.5))


def test_dependence_is_ranked_within_what_was_stated():
    x, y = normal((0, 0.2), 1, name="x"), uniform(0, 3, name="y")
    row = denv.sensitivity(x + y, corr(x, y).between(0.5, 0.7), bins=20)["dependence"]
    assert "0.6" in row.pinched_to and 0.7 < row.reduction < 1


def test_bad_pinchings():
    with pytest.warns(UserWarning, match="does not lie inside"):
        assert "does not lie inside" in repr(pinch(A + B, {A: uniform(3, 5)}, bins=10))
    with pytest.raises(InputError, match="no core"):
        pinch(A + B, {B: "core"})
    with pytest.raises(InputError, match="not an input"):
        pinch(A, {B: 8})


@pytest.mark.parametrize(
    ("state", "limit"),
    [
        (lambda x, y, t: corr(x, y) >= t, 0.8137),
        (lambda x, y, t: denv.cov(x, y) >= t, 0.2371),
        (lambda x, y, t: 3 * P((x > 0.5) & (y < 0)) <= t, 0.1113),
        (lambda x, y, t: P(x > 0.5, when=y > 0) >= t, 0.9171),
    ],
)
def test_prices_match_finite_differences(state, limit):
    x, y, step = uniform(0, 1), normal(0, 1), 1e-6

    def ask(limit):
        return bounds(P(x + y <= 0.31), [state(x, y, limit), P(x > y) <= 0.99], bins=20)

    rates = [ask(limit).prices(side)[0].rate for side in ("lower", "upper")]
    assert rates == pytest.approx((np.array(ask(limit + step)) - ask(limit)) / step, abs=1e-3)
    assert any(rates) and not ask(limit).prices()[1].binds


def test_prices_in_words():
    x, y = denv.discrete([0, 1], name="x"), denv.discrete([0, 1], name="y")
    found = envelope(x + y, [corr(x, y).between(0.2, 0.6), denv.positive(x, y)]).prices(1)
    assert "raising its lower limit by 0.01 lowers this bound by about 0.0025" in repr(found)
    assert [price.binds for price in found] == [True, False, False]
    (price,) = bounds(denv.var(x + y), corr(x, y) <= 0.5).prices()
    assert price.rate == pytest.approx(0.5)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: x**3 * y / (1 + x),
        lambda x, y: np.exp(x * y) + np.log(x) * np.sin(x),
        lambda x, y: y**x + x**y - np.tan(x) * np.sqrt(x),
        lambda x, y: abs(y - x) + np.maximum(x, y) + np.minimum(x, y) * np.arctan(x) * np.cos(x),
    ],
)
def test_derivatives_match_finite_differences(formula):
    x, y = denv.discrete([0.7]), denv.discrete([1.9])
    expected = (formula(0.7 + 1e-6, 1.9) - formula(0.7 - 1e-6, 1.9)) / 2e-6
    assert close(envelope(denv.derivative(formula(x, y), x)).support, (expected, expected), 1e-6)


def test_a_monotone_black_box_is_called_once_at_each_corner():
    calls = []

    def model(a, b):
        calls.append((a, b))
        return math.exp(a) - b

    x, y = denv.histogram([0, 1, 2, 3], None), denv.histogram([0, 2, 4], None)
    found = envelope(denv.apply(model, x, y, monotone=[1, "decreasing"]))
    assert len(calls) == len(set(calls)) <= 12 and found.guaranteed
    assert all(found.cdf(z) == envelope(denv.exp(x) - y).cdf(z) for z in (-2, 0.5, 4, 10))
    assert envelope(denv.apply(math.atan, normal(0, 1), monotone=1)).cdf(0.3).width < 0.01


def test_a_black_box_without_directions_is_marked_everywhere(tmp_path):
    result = denv.apply(lambda a, b: (a + b) ** a, interval(0.1, 1), interval(0, 1))
    found = envelope(result)
    assert close(found.support, (math.exp(-1 / math.e), 2), 1e-6)
    found.save(tmp_path / "e.json")
    for each in (
        found,
        denv.load(tmp_path / "e.json"),
        envelope(denv.hull(found, 1) + 1),
        bounds(P(result > 1)),
    ):
        assert (
            not each.guaranteed
            and "not guaranteed" in repr(each)
            and "NOT GUARANTEED" in how_proved(each)
        )


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda a: (a - 1.2) ** 2, r"not monotone.*\(0.0\) = 1.44"),
        (lambda a: 1 / (a - 1), r"\(1.0\) raised ZeroDivisionError"),
        (lambda a: math.nan if a == 2 else a, r"\(2.0\) returned NaN"),
    ],
)
def test_a_black_box_that_misbehaves_is_reported_with_its_arguments(function, words):
    with pytest.raises(InputError, match=words):
        envelope(denv.apply(function, denv.histogram([0, 1, 2, 3], None), monotone=1))


def test_sampling_from_a_copula():
    x, y = normal(10, 2), normal(5, 1)
    given = denv.copula(x, y, denv.Gaussian(0.5))
    draws = denv.sample(x + y, given, size=40_000, seed=1)
    assert stats.kstest(draws.values, stats.norm(15, 7**0.5).cdf).pvalue > 0.001
    assert np.array_equal(draws.values, denv.sample(x + y, given, size=40_000, seed=1).values)
    assert np.allclose(draws.values, draws.inputs[x] + draws.inputs[y])
    with pytest.raises(InputError, match="witness"):
        denv.sample(x + y)


def test_sampling_from_a_witness():
    x, y = uniform(0, 1), denv.exponential(1)
    found = envelope(x + y, corr(x, y) >= 0.6, bins=60)
    draws = found.witness(1.2, "upper").sample(50_000, seed=2)
    assert stats.kstest(draws.inputs[y], stats.expon.cdf).pvalue > 0.001
    assert np.corrcoef(draws.inputs[x], draws.inputs[y])[0, 1] > 0.5
    assert (
        holds(found.cdf(1.2), np.mean(draws.values <= 1.2))
        and np.mean(draws.values <= 1.35) > found.cdf(1.2).hi - 0.01
    )
    assert_encloses_sample(envelope(x + y), draws.values, 0.01)


def test_dispersive_sampling_has_the_greatest_spread():
    x, y, z = (normal(0, 1) for _ in range(3))
    assert np.std(denv.sample(x - y + 2 * z, dispersive=True)) == pytest.approx(4, rel=0.03)


def test_a_black_box_is_called_afresh_for_each_apply():
    factor, x = [1], denv.uniform(0, 1)

    def scaled(value):
        return factor[0] * value

    first = denv.envelope(denv.apply(scaled, x, monotone=1))
    factor[0] = 5
    assert (first.support.hi, denv.envelope(denv.apply(scaled, x, monotone=1)).support.hi) == (1, 5)


def test_draws_outside_a_domain_are_refused():
    x = denv.normal(0, 1)
    for expression in (denv.sqrt(x), denv.log(x), x**0.5, 1 / denv.discrete([0, 1])):
        with pytest.raises(denv.InputError, match="undefined for some of the draws"):
            denv.sample(expression)


def test_a_sample_keeps_a_parameter_at_one_value():
    m, n = denv.parameter(0, 10), denv.parameter(1, 5)
    x, k = normal(m, 1), denv.binomial(n, 0.5)
    drawn = denv.sample(x - m + k, independent(x, k), size=500).inputs
    assert np.ptp(drawn[m]) == 0 and not np.any(drawn[k] % 1)
    assert abs(np.std(drawn[x] - drawn[m]) - 1) < 0.15
    with pytest.warns(UserWarning, match="limit on a parameter"):
        denv.sample(x, denv.E(m) <= 1)


def test_a_recipe_is_not_changed_by_the_list_that_it_was_given():
    parts, weights = [normal(denv.parameter(0, 1), 1), 3], np.array([0.5, 0.5])
    mixed = denv.mixture(parts, weights)
    parts[1], weights[:] = 100, (0.1, 0.9)
    assert holds(bounds(denv.E(mixed)), [1.5, 2])


def test_a_parameter_is_pinched_in_the_families_that_it_makes():
    m = denv.parameter(0, 10)
    x = uniform(2 * m, 2 * m + 1)
    for expr, median in ((x + m, 15.5), (x, 10.5)):
        found = pinch(expr, {m: 5}, bins=10, measure=denv.E(expr))
        assert found.reduction > 0.99 and holds(found.after.quantile(0.5), median)
