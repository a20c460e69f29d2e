"""Copulas of many variables, Student's copula, and Kendall's correlation."""

import numpy as np
import pandas
import pytest
from scipy import stats

import denv
from denv import Clayton, Frank, Gaussian, Gumbel, P, Student, bounds, copula, kendall, uniform
from soundness.oracles import holds

MATRIX = np.array([[1, 0.5, 0.2], [0.5, 1, -0.4], [0.2, -0.4, 1]])
DATA = np.random.default_rng(0).integers(0, 6, (3, 40))
FAMILIES = [
    Clayton(1.5),
    Gumbel(1.8),
    Frank(4),
    denv.Empirical(*DATA),
    Gaussian(MATRIX),
    Student(MATRIX, df=3),
]


def corner(xs, levels):
    return (xs[0] <= levels[0]) & (xs[1] <= levels[1]) & (xs[2] <= levels[2])


@pytest.mark.parametrize("df", [0.7, 3.5, 400])
@pytest.mark.parametrize("rho", [-0.95, 0.3])
def test_students_surface_matches_a_quadrature_of_its_conditional(df, rho):
    from scipy.integrate import quad

    def exact(u, v):
        def conditional(p):
            h = stats.t.ppf(p, df)
            scale = np.sqrt((df + h * h) * (1 - rho**2) / (df + 1))
            return stats.t.cdf((stats.t.ppf(v, df) - rho * h) / scale, df + 1)

        return quad(conditional, 0, u, epsabs=1e-11)[0]

    for u, v in [(0.5, 0.8), (0.03, 0.97)]:
        found = Student(rho, df=df).bounds(np.array([u]), np.array([v]))[0].item()
        assert found == pytest.approx(exact(u, v), abs=1e-8)


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_the_proved_bound_holds_the_draws(family):
    xs = [uniform(0, 1) for _ in range(3)]
    given = copula([xs[0], -xs[1], xs[2]], family)
    draws = denv.sample(sum(xs), given, size=60_000)
    assert all(stats.kstest(draws.inputs[x], "uniform").pvalue > 1e-3 for x in xs)
    found = bounds(P(sum(xs) > 1.9), given, bins=16)
    assert holds(found, np.mean(draws.values > 1.9), 0.002) and found.width < 0.3
    together = np.mean((draws.inputs[xs[0]] <= 0.3) & (draws.inputs[xs[1]] >= 0.4))
    pair = family.among([0, 1]).bounds(np.array([0.3]), np.array([0.6]))[0].item()
    assert together == pytest.approx(pair, abs=0.006)


def test_a_corner_of_three_matches_its_closed_form():
    xs, levels = [uniform(0, 1) for _ in range(3)], np.array([0.3, 0.5, 0.9])
    for family, exact in [
        (Clayton(2), (np.sum(levels**-2) - 2) ** -0.5),
        (Gumbel(2), np.exp(-np.linalg.norm(np.log(levels)))),
    ]:
        found = bounds(P(corner(xs, levels)), copula(xs, family), bins=4)
        assert exact in found and found.width < 1e-9


def test_many_variables_use_their_pairs_and_their_covariances():
    xs = [denv.normal(0, 1) for _ in range(7)]
    found = bounds(denv.var(sum(xs)), copula(xs, Gaussian(0.3)))
    assert 7 + 42 * 0.3 in found and found.width < 0.01


def test_a_labelled_matrix_goes_by_its_labels():
    xs = [denv.normal(0, sd, name=name) for sd, name in zip((1, 2, 5), "abc", strict=True)]
    matrix = pandas.DataFrame([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], list("cba"), list("cba"))
    assert 46 in bounds(denv.var(sum(xs)), copula(xs, Gaussian(matrix)))


def test_a_matrix_that_cannot_be_is_refused_with_the_nearest_that_can():
    with pytest.raises(denv.InputError, match="not positive semidefinite") as caught:
        Gaussian([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    nearest = eval(str(caught.value).split("rho=")[1])
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=5e-4)  # Higham (2002), §4
    Gaussian(nearest)


@pytest.mark.parametrize(
    ("family", "words"),
    [
        (lambda: Gaussian(np.eye(4)), "4 rows, for 3"),
        (lambda: Gaussian(-0.7), "the least is -0.5"),
        (lambda: Clayton(-0.5), "only two variables"),
        (lambda: denv.Mardia(0.5), "two variables, not of 3"),
        (lambda: Student(0.5), "needs df="),
        (lambda: Gaussian([[1, 0.2], [0.3, 1]]), "mirror"),
    ],
)
def test_a_family_that_does_not_fit(family, words):
    with pytest.raises(denv.InputError, match=words):
        copula([uniform(0, 1) for _ in range(3)], family())


@pytest.mark.parametrize("seed", range(8))
def test_kendalls_correlation_with_ties_matches_scipy_and_keeps_the_truth(seed):
    rng = np.random.default_rng(seed)
    a = rng.integers(0, 4, 24)
    b = (a * (-1) ** seed + rng.integers(0, 3, 24)).astype(float)
    tau, x, y = stats.kendalltau(a, b).statistic, denv.from_data(a), denv.from_data(b)
    assert holds(bounds(P(x + y > 3), kendall(x, y) == tau), np.mean(a + b > 3))
    (xs, i), (ys, j) = np.unique(a, return_inverse=True), np.unique(b, return_inverse=True)
    table = np.zeros((len(xs), len(ys)))
    np.add.at(table, (i, j), 1 / 24)
    x, y = denv.discrete(xs, table.sum(1)), denv.discrete(ys, table.sum(0))
    found = bounds(kendall(x, y), denv.joint(x, y, table))
    assert tau in found and found.width < 1e-7


@pytest.mark.parametrize("family", [Gaussian(kendall=-0.6), Clayton(kendall=0.4)], ids=repr)
def test_a_family_lies_inside_what_its_kendall_correlation_allows(family):
    x, y, tau = uniform(0, 1), uniform(0, 1), float(repr(family).split("=")[1][:-1])
    assert tau in bounds(kendall(x, y), copula(x, y, family), bins=40)
    stated = bounds(P(x + y > 1.25), kendall(x, y) == tau, bins=12)
    assert bounds(P(x + y > 1.25), copula(x, y, family), bins=48) in stated


@pytest.mark.parametrize("kind", ["random sets", "epistemic"])
def test_weak_independence_leaves_the_values_in_a_copulas_wide_bins_free(kind):
    # x may lie at the top of its bin just when w is 1, or just when it is -1.
    x, w = denv.histogram([0, 1, 2], [0.5, 0.5]), denv.discrete([-1, 1])
    group = x, uniform(0, 1), uniform(0, 1)
    given = copula(group, Gaussian(np.eye(3))), denv.independent(group, w, kind=kind)
    found = bounds(denv.cov(x, w), given, bins=8)
    assert holds(found, -0.5) and holds(found, 0.5)


@pytest.mark.parametrize("family", [Clayton, Frank, Gumbel])
@pytest.mark.parametrize("tau", [0.05, 0.5, 0.98, 0.999])
def test_draws_have_the_dependence_of_their_copula_however_strong(family, tau):
    u = [uniform(0, 1) for _ in range(6)]
    drawn = denv.sample(sum(u), copula(u, family(kendall=tau)), size=20_000, seed=1).inputs
    assert 1 - stats.kendalltau(drawn[u[0]], drawn[u[5]])[0] == pytest.approx(1 - tau, rel=0.05)
    assert stats.kstest(drawn[u[2]], "uniform").pvalue > 1e-3
