import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import denv
from denv import Clayton, Frank, Gaussian, Gumbel, Mardia, P, bounds, copula, envelope, uniform
from soundness.oracles import PlainLP, close, holds

FAMILIES = [Gaussian, Frank, Clayton, Gumbel, Mardia]


def table_of(family, bins=300):
    x, y = uniform(0, 1), uniform(0, 1)
    return denv.tableau(x + y, copula(x, y, family), bins=bins).masses


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("value", [-0.6, 0, 0.3, 0.85])
def test_families_have_the_rank_correlations_asked_for(family, value):
    value = abs(value) if family is Gumbel else value
    centres = (np.arange(300) + 0.5) / 300
    assert 12 * centres @ table_of(family(spearman=value)) @ centres - 3 == pytest.approx(
        value, abs=1e-3
    )
    table = table_of(family(kendall=value))
    corners = np.pad(table.cumsum(0).cumsum(1), (1, 0))
    inside = (corners[1:, 1:] + corners[:-1, 1:] + corners[1:, :-1] + corners[:-1, :-1]) / 4
    assert 4 * (inside * table).sum() - 1 == pytest.approx(value, abs=5e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_correlation_of_one_is_perfect_dependence(family):
    assert np.allclose(table_of(family(kendall=1), 6), np.eye(6) / 6)


def test_the_gaussian_copula_matches_scipy():
    x, y = denv.normal(0, 1), denv.normal(0, 1)
    for rho, a, b in [(0.7, 0, 1.3), (-0.4, -1, 0), (0.2, 0, 0), (0.95, 2, -0.5)]:
        truth = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([a, b])
        assert close(
            bounds(P((x <= a) & (y <= b)), copula(x, y, Gaussian(rho))), (truth, truth), 1e-7
        )


def test_a_copula_of_reversed_variables_is_reversed():
    x, y = uniform(0, 1), uniform(0, 1)
    found = bounds(P((x >= 0.9) & (y <= 0.1)), copula(-x, denv.exp(y), Clayton(2)))
    assert close(found, [(2 * 0.1**-2 - 1) ** -0.5] * 2)


@pytest.mark.parametrize(
    ("family", "ends"),
    [
        (Gaussian, (-0.3, 0.6)),
        (Frank, (1, 6)),
        (Clayton, (-0.5, 2)),
        (Gumbel, (1.2, 3)),
        (Mardia, (-0.8, 0.9)),
    ],
)
def test_an_interval_parameter_holds_every_member(family, ends):
    x, y, at = uniform(-1, 1), denv.exponential(1), [-0.5, 0.03, 0.4, 1.1]
    found = envelope(x * y, copula(x, y, family(ends)), bins=12, at=at)
    for parameter in [*np.random.default_rng(9).uniform(*ends, 8), *ends]:
        member = envelope(x * y, copula(x, y, family(parameter)), bins=12)
        assert all(holds(found.cdf(z), member.cdf(z)) for z in at)
    assert sum(found.cdf(z).width for z in at) < sum(
        envelope(x * y, bins=12).cdf(z).width for z in at
    )


def test_a_users_copula_is_checked():
    assert np.allclose(table_of(lambda u, v: min(u, v), 4), np.eye(4) / 4)
    x, y = uniform(0, 1), uniform(0, 1)
    with pytest.raises(denv.InputError, match="negative probability"):
        copula(x, y, lambda u, v: u * v * (1 + 3 * (1 - u) * (1 - v)))
    with pytest.raises(denv.InputError, match="must be u"):
        copula(x, y, lambda u, v: u * v * v)


def test_an_empirical_copula_gives_back_its_data():
    a, b = np.random.default_rng(10).integers(0, 6, (2, 50))
    x, y = denv.discrete(a), denv.discrete(b)
    assert close(
        bounds(P(x + y <= 4), copula(x, y, denv.Empirical(a, b))), [np.mean(a + b <= 4)] * 2
    )


def test_a_known_value_of_the_copula():
    x, y = uniform(0, 1), uniform(0, 1)
    given = denv.copula_between(x, y, points={(0.33, 0.5): 0.3})
    assert close(bounds(P((x <= 0.33) & (y > 0.5)), given), (0.03, 0.03))
    assert close(bounds(P((x <= 0.5) & (y <= 0.5)), given), (0.3, 0.47))


def test_a_typed_table():
    x, y = denv.discrete([5, 1], [0.3, 0.7]), denv.histogram([0, 1, 2, 3], [0.2, 0, 0.8])
    assert envelope(x + y, denv.joint(x, y, [[0.2, 0, 0.1], [0, 0, 0.7]])).cdf(6) == (0.9, 0.9)


def test_convex_constraints():
    values, masses = np.arange(3.0), np.array([0.2, 0.5, 0.3])
    x, y, product = (
        denv.discrete(values, masses),
        denv.discrete(values, masses),
        np.outer(masses, masses),
    )
    given = denv.convex(
        x, y, lambda table, a, b: cp.abs(table - np.outer(a.masses, b.masses)) <= 0.02
    )
    plain = PlainLP([masses, masses], lambda t: [t - product <= 0.02, product - t <= 0.02])
    found, sums = envelope(x + y, given), np.add.outer(values, values)
    assert holds(found.cdf(2), plain.cdf(sums, sums, 2)) and close(
        found.cdf(2), plain.cdf(sums, sums, 2), 1e-5
    )
    assert "tolerance" in found.explain()
    with pytest.raises(denv.InputError, match="not a convex"):
        envelope(x + y, denv.convex(x, y, lambda table, a, b: cp.norm(table) >= 0.1))


def test_a_limit_on_mutual_information():
    x, y = denv.discrete([0, 1]), denv.discrete([0, 1])
    information = (
        math.log(2) + 0.8 * math.log(0.8) + 0.2 * math.log(0.2)
    )  # when they agree 80% of the time
    assert close(
        bounds(P(x + y >= 2), denv.mutual_information(x, y, at_most=information)), (0.1, 0.4), 1e-4
    )


def test_a_correlation_matrix_is_tightened_to_the_angle_inequality():
    found = denv.correlation_matrix([[1, 0.9, None], [0.9, 1, (0.7, 0.8)], [None, None, 1]])[0][2]
    exact = math.cos(math.acos(0.9) + math.acos(0.7)), math.cos(math.acos(0.8) - math.acos(0.9))
    assert holds(found, exact) and close(found, exact, 1e-5)
    with pytest.raises(denv.Infeasible):
        denv.correlation_matrix(np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]))


def test_impossible_correlations_are_caught_in_a_model_too_large_to_solve_jointly():
    xs = [denv.normal(0, 1) for _ in range(9)]
    given = [
        denv.corr(xs[0], xs[1]) >= 0.9,
        denv.corr(xs[1], xs[2]) >= 0.9,
        denv.corr(xs[0], xs[2]) <= 0,
    ]
    with pytest.raises(denv.Infeasible) as caught:
        envelope(sum(xs), given)
    assert len(caught.value.statements) == 3


@pytest.mark.parametrize("rho", [0, 0.1])
def test_lucas_formula_with_interval_probabilities(rho):
    a, b = denv.event((0.01, 0.02)), denv.event((0.1, 0.3))
    ends = [p * q + rho * np.sqrt(p * (1 - p) * q * (1 - q)) for p, q in ((0.01, 0.1), (0.02, 0.3))]
    assert np.allclose(tuple(denv.bounds(denv.P(a & b), denv.corr(a, b) == rho)), ends)


def test_moments_that_say_the_same_agree():
    x, y = denv.normal(10, 2), denv.lognormal(mean=5, sd=2)
    assert np.allclose(tuple(denv.bounds(denv.E(x * y), denv.corr(x, y) == 0.25, bins=20)), 51)
    assert np.allclose(tuple(denv.bounds(denv.corr(x, y), denv.cov(x, y) == 1, bins=20)), 0.25)


@pytest.mark.parametrize("statement", [denv.comonotone, denv.countermonotone, denv.positive])
def test_two_functions_of_one_input_have_nothing_to_be_said_of_their_ranks(statement):
    x = denv.uniform(1, 2, name="x")
    with pytest.raises(denv.InputError, match=r"2 of these only rise or fall with x.*keep one"):
        statement(x, x**2)


@pytest.mark.parametrize("rare", [1e-7, 1e-10])
def test_a_copula_written_as_rows_allows_for_the_rounding_of_its_rare_cells(rare):
    x, y, z = (denv.discrete(range(4), [rare, 0.5 - rare, 0.5 - rare, rare]) for _ in range(3))
    given = [denv.comonotone(x, z), copula(x, y, Gumbel(2))]
    assert 2 * rare + math.expm1(2**0.5 * math.log1p(-rare)) in bounds(P(x + y + z >= 9), given)


def test_a_table_typed_with_rounded_masses_keeps_the_inputs_own():
    x, y, z = (denv.discrete([0, 1, 2]) for _ in range(3))
    same = denv.joint(x, y, np.diag([0.3333333, 0.3333334, 0.3333333]))
    assert holds(bounds(P(x + y >= 4), same), 1 / 3)
    assert holds(bounds(denv.var(x + y), same), 8 / 3)
    apart = denv.joint(y, z, np.full((3, 3), 0.1111111))
    assert holds(bounds(P(x + y + z >= 6), [same, apart]), 1 / 9)


def test_a_rank_correlation_just_below_one_is_not_perfect_dependence():
    x, y, tau = denv.discrete([0, 1]), denv.discrete([0, 1]), 1 - 2**-23
    # Each is 1/2 - C(1/2, 1/2), to first order in 1 - tau.
    for family, share in ((Frank, 4), (Clayton, 4), (Gumbel, 2 / math.log(2))):
        found = bounds(P((x < 1) & (y > 0)), copula(x, y, family(kendall=tau)))
        assert tuple(found) == pytest.approx([math.log(2) * 2**-23 / share] * 2, rel=1e-4)
