import math

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, Infeasible, InputError, LimitError, P, bounds, corr, envelope

X, Y = denv.uniform(0, 1, name="x"), denv.histogram([0, 1, 2], [0.5, 0.5], name="y")


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: denv.interval(2, 1, name="depth"), "'depth'.*reversed"),
        (lambda: denv.interval(0, math.nan), "NaN"),
        (lambda: denv.from_data([1, "N.D."]), "needs its detection limit"),
        (lambda: denv.quantile(X, [0.5, 0.95]), "one quantile at a time"),
        (lambda: denv.correlations([X, Y], np.eye(3)), "list of 3 variables"),
        (lambda: denv.focal([(0, 1), (3, 2)]), r"intervals\[1\] is reversed"),
        (lambda: denv.focal([0, 1]), "pairs"),
        (
            lambda: denv.histogram([0, 1, 2], [0.5, 0.2], name="h"),
            "'h'.*sum to 0.7.*normalize=True",
        ),
        (lambda: denv.histogram([0, 1, 2], [1.5, -0.5]), "negative"),
        (lambda: denv.histogram([0, 1], [0.5, 0.5]), "2 masses where 1"),
        (lambda: denv.discrete([]), "empty"),
        (lambda: denv.discrete([1, math.inf]), "infinity"),
        (lambda: denv.normal(0, (-1, 1), name="n"), "'n'.*sd must be positive"),
        (lambda: denv.normal("a", 1), "number"),
        (lambda: denv.triangular(0, 5, 1), "min <= mode <= max"),
        (lambda: denv.lognormal(mean=1, sigma=1), "either"),
        (lambda: denv.event(1.2), "between 0 and 1"),
        (lambda: denv.from_scipy(stats.norm), "parameters first"),
        (lambda: denv.from_scipy(stats.norm(0, -1)), "impossible"),
        (lambda: denv.from_scipy("gama", 2), "did you mean 'gamma'"),
        (lambda: denv.known(min=0, max=1, mean=0.5, sd=0.6), "no distribution has an sd"),
        (lambda: denv.known(min=0, mean=1, median=5), "no distribution has a mean"),
        (lambda: denv.known(mean=0, sd=1, median=3), "no distribution"),
        (lambda: denv.known(percentiles={0.1: 5, 0.9: 1}), "out of order"),
        (lambda: denv.possibility(support=(0, 1), core=2), "inside the support"),
        (lambda: denv.pbox([0, 3], [1, 2]), "cross"),
        (lambda: denv.pbox(upper_cdf=stats.norm(1).cdf, lower_cdf=stats.norm(0).cdf), "cross"),
        (lambda: denv.intersection(denv.interval(0, 1), denv.interval(2, 3)), "empty"),
        (lambda: denv.truncate(X, 2, 3), "no probability"),
        (lambda: denv.mixture([X + Y]), "envelope"),
        (lambda: denv.joint(Y, denv.discrete([0, 1]), [[0.5, 0.2], [0, 0.3]]), "row 0 sums to 0.7"),
        (lambda: denv.copula_between(X, Y, denv.Frank(5), denv.Frank(1)), "cross"),
        (lambda: denv.Gumbel(kendall=-0.5), "must lie in"),
        (lambda: 0.5 <= corr(X, Y) <= 0.7, r"\.between"),
        (lambda: 0 < X < 1, r"\.between"),
        (lambda: corr(X, Y) == 1.5, "impossible"),
        (lambda: corr(X, Y).between(0.7, 0.5), "reversed"),
        (lambda: corr(X, 3), "constant"),
        (lambda: P(X), "condition"),
        (lambda: P(X == X), "x - y == 0"),
        (lambda: P(X > 0) * P(Y > 0), "only by a number"),
        (lambda: E(X) <= Y, r"E\(y\)"),
        (lambda: math.exp(X), "denv.exp"),
        (lambda: np.floor(X), "apply"),
        (lambda: X.bin(0), "not given as bins"),
        (lambda: Y.bin(2), "0 to 1"),
        (lambda: denv.independent(X, X), "different"),
        (lambda: denv.unimodal(X + Y, Y), "input variables"),
        (lambda: envelope(X + Y, denv.unimodal(X, Y, mode=(0.5, 9))), "never 9"),
        (lambda: envelope(X, [X > 0]), r"P\(x > 0\) == 1"),
        (lambda: envelope(X, [corr(X, Y)]), "compare"),
        (lambda: envelope(E(X)), "bounds"),
        (lambda: envelope(X, bins=0), "bins"),
        (lambda: envelope(X, tol=-1), "tol"),
        (lambda: envelope(X).quantile(95), "between 0 and 1"),
        (lambda: envelope(X).witness(0.5, "top"), "side"),
        (lambda: bounds(X > 0), r"bounds\(P"),
        (lambda: bounds(P(X > 0, when=Y > 5)), "probability 0"),
    ],
)
def test_bad_input_names_its_cause(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()


def test_masses_within_a_millionth_are_renormalised():
    assert envelope(denv.discrete([0, 1, 2], [0.3333333] * 3)).cdf(0) == (1 / 3, 1 / 3)


def test_a_contradiction_names_a_smallest_set_and_what_was_attainable():
    x, y = denv.uniform(0, 1, name="x"), denv.uniform(0, 1, name="y")
    clash = [denv.negative(x, y), P((x > 0.5) & (y > 0.5)) >= 0.4]
    with pytest.raises(Infeasible, match=r"can only lie in \[0, 0.25\]") as caught:
        envelope(x + y, [E(x * y) <= 0.33, *clash, P(x > y) <= 0.9], bins=10)
    assert [id(each) for each in caught.value.statements] == list(map(id, clash))
    assert "x * y" not in str(caught.value)


def test_knowledge_at_the_very_edge_is_feasible():
    x, y = denv.discrete([0.1, 0.7, 1.3]), denv.discrete([1, 7, 13])
    assert bounds(P(x + y < 2), corr(x, y) == 1).lo == pytest.approx(1 / 3)
    assert bounds(P(x + y < 2), [corr(x, y) == 0, denv.independent(x, y)]).hi == pytest.approx(
        2 / 9
    )


def test_a_tableau_past_the_limit_is_refused_with_the_bins_that_fit():
    other = denv.normal(0, 1)
    with pytest.raises(LimitError, match="bins=2000 "):
        envelope(X + other, bins=10**9)
    with pytest.raises(LimitError, match="bins=300 "):
        envelope(X + other, denv.negative(X, other), bins=1000)


@pytest.mark.parametrize(
    "x", [denv.uniform(0, 2), denv.normal(1, 2), denv.discrete([0, 1, 2]), denv.known(mean=1)]
)
def test_a_mean_that_an_input_does_not_have_is_infeasible(x):
    total = x + denv.uniform(0, 1)
    for false in (denv.E(x) == 1.5, denv.E(2 * x + 1) <= 2):
        with pytest.raises(denv.Infeasible, match="can only lie in"):
            denv.bounds(denv.E(total), false)
    assert 1.5 in denv.bounds(denv.E(total), denv.E(x) == 1 + 1e-15)


def test_two_means_of_one_unbounded_input_clash():
    x = denv.known(mean=(0, 3))
    with pytest.raises(denv.Infeasible) as caught:
        denv.envelope(x, [denv.E(x) == 1, denv.E(x) == 2])
    assert len(caught.value.statements) == 2
