"""Observed rows and trusted shares, against counting and against a plain linear program."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import denv
from denv import (
    E,
    Infeasible,
    InputError,
    P,
    bounds,
    corr,
    envelope,
    from_rows,
    independent,
    parameter,
    quantile,
    shortfall,
    trusted,
    uniform,
)
from soundness.oracles import real_data


def table(seed, size=9):
    random = np.random.default_rng(seed)
    x, y = random.integers(0, 12, (2, size)).astype(float)
    weights = random.integers(1, 4, size) if seed % 2 else np.ones(size)
    return x, y, weights / weights.sum()


def extremes(gains, masses, floor):
    """The least and greatest mean over tables of row by row that hold at least `floor`."""
    size = len(masses)
    margins = np.vstack(
        [np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))]
    )
    limits = [(least, None) for least in np.diag(floor).ravel()]
    costs = (sign * gains.ravel() for sign in (1.0, -1.0))
    lo, hi = (linprog(c, A_eq=margins, b_eq=[*masses] * 2, bounds=limits).fun for c in costs)
    return np.array([lo, -hi])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["where", "trusted", "both"])
def test_against_a_plain_program(seed, kind):
    x, y, masses = table(seed)
    rows = from_rows({"x": x, "y": y}, weights=masses)
    given, floor = rows.as_observed(), masses
    if kind != "trusted":
        given, floor = rows.as_observed(where=rows["x"] < 7), masses * (x < 7)
    if kind != "where":
        given = trusted(given, 0.7)

    def truth(gains):
        if kind == "both":  # the other rows' values are mixed only within the trusted part
            return 0.7 * extremes(gains, masses, floor) + 0.3 * extremes(gains, masses, 0 * floor)
        return extremes(gains, masses, floor if kind == "where" else 0.7 * floor)

    z, cells = rows["x"] + 2 * rows["y"], x[:, None] + 2 * y
    values = np.unique(cells)
    cdfs = np.array([truth(cells <= value) for value in values])
    assert np.transpose(envelope(z, given).cdf(values)) == pytest.approx(cdfs, abs=1e-7)
    product = bounds(E(rows["x"] * rows["y"]), given)
    assert tuple(product) == pytest.approx(tuple(truth(np.outer(x, y))))
    ends = values[np.argmax(cdfs >= 0.77, axis=0)][::-1]
    assert tuple(bounds(quantile(z, 0.77), given)) == pytest.approx(tuple(ends))
    if kind == "both":
        return  # a search for the shortfall inside another takes seconds
    excesses = np.array([truth(np.maximum(cells - t, 0)) for t in values])
    least, most = (values[:, None] + excesses / 0.3).min(axis=0)
    answer = bounds(shortfall(z, 0.7), given)
    assert 0.9 * least <= answer.lo <= least + 1e-9 and answer.hi <= 1.01 * most
    assert answer.hi >= answer.sharp("upper").lo >= 0.97 * most


@pytest.mark.parametrize("seed", range(2))
def test_as_observed_gives_the_rows_own_figures(seed):
    x, y = np.random.default_rng(seed).poisson(4, (2, 3000)).astype(float)
    y += x
    rows = from_rows({"x": x, "unused": x % 3, "y": y})
    a, b = rows["x"], rows["y"]
    for statistic, expected in (
        (P(a * b > 30), np.mean(x * y > 30)),
        (E(b, when=a > 4), y[x > 4].mean()),
        (quantile(a + b, 0.9), np.sort(x + y)[2699]),
        (shortfall(a + b, 0.9) - E(a), np.sort(x + y)[2700:].mean() - x.mean()),
        (denv.var(a - b), np.var(x - y)),
        (corr(a, b), np.corrcoef(x, y)[0, 1]),
        (denv.spearman(a, b), stats.spearmanr(x, y).statistic),
        (denv.kendall(a, b), stats.kendalltau(x, y).statistic),
    ):
        assert tuple(bounds(statistic, rows.as_observed())) == pytest.approx((expected,) * 2)
    with pytest.raises(Infeasible):
        bounds(E(a * b), [rows.as_observed(), corr(a, b) <= 0])


@pytest.mark.parametrize("size", [40, 3000])
def test_rows_beside_an_independent_input(size):
    x, y = np.random.default_rng(1).lognormal(0, 0.5, (2, size))
    rows, u = from_rows({"x": x, "y": y, "unused": x - y}), uniform(0, 1)
    given = [rows.as_observed(), denv.otherwise_independent()]
    expected = np.clip(1 - (2 - y) / x, 0, 1).mean()
    for options in ({}, {"confidence": 0.999999}):
        answer = bounds(P(rows["x"] * u + rows["y"] > 2), given, **options)
        assert expected in answer and answer.width < 0.06
    drawn = answer.witness().sample(500).inputs
    assert np.array_equal(drawn[rows["x"]] - drawn[rows["y"]], drawn[rows["unused"]])
    drawn = denv.sample(rows["x"] * u + rows["y"], given, size=500).inputs
    assert set(zip(drawn[rows["x"]], drawn[rows["y"]], strict=True)) <= set(zip(x, y, strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_two_long_columns_lose_nothing_to_bins(seed):
    random = np.random.default_rng(seed)
    x, y = random.integers(1, 3000, (2, 700)).astype(float)
    rows = from_rows({"x": x, "y": y})
    z = rows["x"] - 2 * rows["y"]

    def most(lows, highs, passes):
        """A greedy matching of equally likely values is the best one."""
        count = 0
        for value in np.sort(lows)[::-1]:
            count += bool(passes(value + np.sort(highs)[count]))
        return count / 700

    below, above = most(x, -2 * y, lambda s: s <= -4000), most(-x, 2 * y, lambda s: s < 4000)
    assert tuple(bounds(P(z <= -4000))) == pytest.approx((1 - above, below))
    assert tuple(envelope(z, at=[-4000]).cdf(-4000)) == pytest.approx((1 - above, below))
    lo, hi = bounds(quantile(z, 0.3))
    assert most(x, -2 * y, lambda s: s < lo) < 0.3 <= most(x, -2 * y, lambda s: s <= lo)
    assert most(-x, 2 * y, lambda s: s < -hi) <= 0.7 < most(-x, 2 * y, lambda s: s <= -hi)


@pytest.mark.filterwarnings("ignore:from_rows")
def test_observed_claims():
    rows = from_rows(real_data("loss_alae.tsv"), columns=["loss", "alae"])
    large = P(rows["loss"] + rows["alae"] > 200_000)
    usual = rows.as_observed(where=(rows["loss"] <= 250_000) & (rows["alae"] <= 80_000))
    for given, counts in (
        ([], (70, 133)),
        (rows.as_observed(), (85, 85)),
        (trusted(rows.as_observed(), 0.9), (83.5, 89.8)),
        (usual, (75, 92)),
    ):
        assert tuple(bounds(large, given)) == pytest.approx(np.divide(counts, 1500))


def test_a_simulation_that_is_trusted_in_part():
    random = np.random.default_rng(3)
    draws = np.exp(0.5 * (random.standard_normal((5000, 4)) + random.standard_normal((5000, 1))))
    rows = from_rows(draws, columns=list("abcd"))
    answer = bounds(shortfall(sum(rows.values()), 0.99), trusted(rows.as_observed(), 0.9))
    worst = np.sort([*draws.sum(axis=1).repeat(9), *np.sort(draws, axis=0).sum(axis=1)])[
        -500:
    ].mean()
    assert worst <= answer.hi <= 1.005 * worst and answer.sharp("upper").lo >= 0.99 * worst


def test_a_tail_with_no_mean_stays_unbounded():
    x, y = denv.cauchy(0, 1), uniform(0, 1)
    assert bounds(shortfall(x + y, 0.9), trusted(denv.comonotone(x, y), 0.5), bins=8).hi == np.inf


def test_a_model_that_is_trusted_in_part():
    x, y = uniform(0, 1), uniform(0, 1)
    model, large = independent(x, y), P(x + y > 1.5)
    answer = bounds(large, trusted(model, 0.8))
    assert 0.097 <= answer.lo <= 0.1 and 0.2 <= answer.hi <= 0.206
    assert "shares 0.8 and 0.2" in answer.explain()
    drawn = pickle.loads(pickle.dumps(answer)).witness().sample(50_000)
    assert drawn.values.mean() == pytest.approx(0.2, abs=0.01)
    assert bounds(large, trusted(model, (0.8, 0.9))) == answer
    assert bounds(large, trusted(denv.otherwise_independent(), 0.8)) == answer
    assert bounds(large, trusted(model, 1)) == bounds(large, model)
    assert bounds(large, trusted(model, 0)) == bounds(large)
    twice = bounds(large, trusted(trusted(model, 0.5), 0.8))
    assert tuple(twice) == pytest.approx((0.05, 0.35), abs=0.01)
    for statistic, expected in (
        (corr(x, y), (-0.2, 0.2)),
        (denv.kendall(x, y), (-0.36, 0.36)),
        (denv.var(x + y), (0.8 / 6, 1.2 / 6)),
    ):
        assert tuple(bounds(statistic, trusted(model, 0.8))) == pytest.approx(expected, abs=0.01)


def test_how_much_of_a_model_must_be_right():
    x, y, share = uniform(0, 1), uniform(0, 1), parameter(0, 1)
    needed = denv.allowable(share, P(x + y > 1.5) <= 0.2, trusted(independent(x, y), share))
    assert 0.8 <= needed.lo <= 0.82 and needed.hi == 1
    share, rho = parameter(0.5, 0.9), parameter(0, 0.5)
    answer = bounds(E(x * y), trusted(denv.copula(x, y, denv.Gaussian(rho)), share), bins=40)
    most = 0.25 + (0.5 * 6 / np.pi * np.arcsin(0.25) + 0.5) / 12
    assert most <= answer.hi <= 1.06 * most
    assert np.ptp(answer.witness().sample(10).inputs[share]) == 0


def test_a_trusted_copula_is_sampled():
    x = [denv.normal(0, 1) for _ in range(5)]
    given = trusted(denv.copula(x, denv.Gaussian(0.25)), 0.9)
    large = P(sum(x) > 6)
    answer = bounds(large, given, confidence=0.999999)
    most = 0.9 * stats.norm.sf(6 / np.sqrt(10)) + 0.1 * bounds(large).hi
    assert most <= answer.hi <= most + 0.002 and answer.confidence == 0.999999
    capital = bounds(shortfall(sum(x), 0.95), given, confidence=0.999999)
    assert np.sqrt(10) * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05 in capital and capital.hi < 7.3


def test_statements_beside_a_trusted_share():
    x, y, u, v = (uniform(0, 1) for _ in range(4))
    model = trusted(independent(x, y), 0.8)
    assert bounds(E(x * y), [model, denv.positive(x, y)], bins=20).lo > 0.225
    with pytest.raises(Infeasible, match="trusted"):
        bounds(E(x * y), [model, corr(x, y) >= 0.5], bins=20)
    for beside in (
        denv.kendall(x, y) >= 0,
        independent((x, y), (u, v)),
        trusted(corr(u, v) == 0, 1),
    ):
        with pytest.raises(InputError, match="cannot be given"):
            bounds(E(x * y), [model, beside])
    with pytest.raises(InputError, match="no one tableau"):
        denv.tableau(x + y, model)


@pytest.mark.parametrize("share", [80, -0.1, "most", (0.9, 0.1), parameter(0, 2), uniform(0, 1)])
def test_a_share_is_a_probability(share):
    with pytest.raises(InputError, match="share"):
        trusted(independent(uniform(0, 1), uniform(0, 1)), share)


def test_a_named_bin_keeps_its_place_among_all_the_rows():
    rows = from_rows({"a": [0, 1, 2, 3], "b": [1, 0, 3, 2]})
    a, b = rows.values()
    first_two = rows.as_observed(where=[True, True, False, False])
    assert bounds(P(a.bin(1) & (b > 0)), first_two).hi < 1e-9
    assert tuple(bounds(P(a.bin(3) & (b > 2)), first_two)) == pytest.approx((0, 0.25))
    assert bounds(P(a.bin(0) & (b > 0)), rows.as_observed()) == (0.25, 0.25)


def test_the_mean_of_an_outside_variable_need_not_hold_in_the_kept_rows():
    rows = from_rows({"a": [0, 1, 2, 3], "b": [1, 0, 3, 2]})
    first_two = rows.as_observed(where=[True, True, False, False])
    # This has one element and a mean of 1/2. It may be 1 in either half of the rows.
    outside = envelope(uniform(0, 1), bins=1)
    mean = bounds(E(outside * (rows["a"] + rows["b"] > 3)), first_two)
    assert tuple(mean) == pytest.approx((0, 0.5))
