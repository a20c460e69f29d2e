"""Places where a bound is easily too narrow: atoms, hidden ties, rare events, SciPy's quirks."""

import functools
import math
import operator
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import denv
from denv import (
    E,
    P,
    bounds,
    comonotone,
    corr,
    discrete,
    envelope,
    event,
    independent,
    spearman,
    uniform,
)
from oracles import close, holds


@pytest.mark.parametrize("values", [[-1, 2, 3, 4], [0, 1, 2], [0.1, 0.7, 5], [-1e6, 0, 3]])
@pytest.mark.parametrize("count", [12, 31])
def test_a_long_sum_keeps_its_extreme_atoms(values, count):
    total, share = sum(discrete(values) for _ in range(count)), 1 / len(values)
    assert holds(bounds(P(total <= count * values[0] + 1e-9)), share)
    assert holds(bounds(P(total >= count * values[-1] - 1e-9)), share)
    assert holds(bounds(denv.quantile(total, 1e-6)), count * values[0])


def test_a_long_sums_witness_reaches_an_atom():
    assert bounds(P(sum(discrete([0, 1, 2]) for _ in range(12)) >= 24)).witness().attained == 24


@pytest.mark.parametrize("rare", [1e-3, 1e-7, 1e-10])
def test_a_condition_may_be_as_rare_as_the_event(rare):
    b, c = event(0.5), event(0.5)
    assert bounds(P(event(rare), when=b & c)) == (0, 1)
    free = event((0, 1))
    assert bounds(P(free, when=b & c), P(free) <= rare).hi == 1


def test_a_condition_that_may_be_impossible_still_gives_a_tight_ratio():
    x, y = discrete([0, 1, 2]), discrete([0, 1, 2])
    given = P((x >= 2) & (y >= 2)) <= P((x >= 2) & y.between(1, 1))
    assert close(bounds(P(y >= 2, when=(x >= 2) & (y >= 1)), given), (0, 0.5), 1e-6)


@pytest.mark.parametrize("dist", [stats.binom(10, 0.5, loc=0.3), stats.poisson(3, loc=0.1)])
def test_a_discrete_law_with_a_fractional_shift(dist):
    assert close(bounds(P(denv.from_scipy(dist) <= 3.5)), [dist.cdf(3.5)] * 2, 1e-12)


def test_scipy_is_never_asked_for_the_quantile_at_zero():
    dist = stats.norminvgauss(1.25, 0.5)
    assert holds(bounds(denv.quantile(denv.from_scipy(dist), 0.9), bins=12), dist.ppf(0.9))


@pytest.mark.parametrize(
    "x",
    [
        denv.known(min=0, max=1, mean=0.5),
        denv.from_data([0, 1] * 30, 0.9),
        denv.focal([(0, 1), (0, 1)]),
    ],
)
def test_overlapping_bins_may_hide_the_ties_that_a_rank_correlation_sees(x):
    y = discrete([0, 1])
    assert bounds(spearman(x, y)) == (-1, 1)
    assert holds(bounds(P(x + y > 1.5), spearman(x, y) == 1), 0.5)


def test_a_constant_is_both_comonotone_with_and_independent_of_anything():
    x, y, z = denv.focal([(0, 1), (1, 2)]), discrete([0, 1]), discrete([0, 1])
    assert holds(bounds(P(x + y > 1.5), [comonotone(x, y), independent(x, y)]), 0.5)
    assert holds(bounds(P(y + z + 0 * x >= 2), [comonotone(x, y), comonotone(x, z)]), (0, 0.5))


@pytest.mark.parametrize(
    "state",
    [
        lambda x, y: denv.positive(x + y, x),
        lambda x, y: spearman(x + y, x) >= 0,
        lambda x, y: comonotone(x + y, x),
        lambda x, y: independent(x + y, x - y),
        lambda x, y: corr((x > 0) & (y > 0), x > 0) >= 0,
    ],
)
def test_a_statement_between_an_expression_and_its_own_variables(state):
    x, y = discrete([0, 1, 2]), discrete([0, 1, 2])
    assert holds(bounds(P(x + y > 2), state(x, y)), 1 / 3)  # x = y meets them all


def test_contradictions_are_found_when_a_mean_needs_no_tableau():
    u, v, w = (uniform(0, 1) for _ in range(3))
    with pytest.raises(denv.Infeasible):
        bounds(E(u + v + w), [corr(u, v) >= 0.9, independent(u, v)])
    assert bounds(E(u + v + w)).witness().masses.sum() == pytest.approx(1)


def test_independence_that_cannot_reach_inside_an_interval_is_reported():
    i, j = denv.interval(0, 1), denv.interval(0, 1)
    found = bounds(
        P((i > 0.5) & (j > 0.5)), [independent(i, j), P(i > 0.5) == 0.5, P(j > 0.5) == 0.5]
    )
    assert holds(found, 0.25) and not found.best_possible
    assert bounds(denv.cov(i, j), independent(i, j)) == (0, 0)


def test_a_mean_that_does_not_exist_is_not_multiplied_to_zero():
    xs = [denv.cauchy(0, 1), denv.normal(0, 1), denv.normal(0, 1)]
    assert bounds(E(math.prod(xs)), independent(xs)) == (-math.inf, math.inf)


def test_rounding_does_not_empty_an_intersection():
    both = denv.intersection(uniform(0, 1), denv.pbox(lambda p: p, lambda p: p))
    assert close(envelope(both).cdf(0.3), (0.3, 0.3), 0.002)


def test_a_variance_beyond_the_floats_is_infinite():
    assert bounds(denv.var(denv.normal(0, 1e160) + uniform(0, 1))).hi == math.inf


def test_an_interval_inside_a_collapsed_part_may_still_depend_on_the_rest():
    free = denv.interval(0, 1)
    x, y, z = (denv.uniform(0, 1) for _ in range(3))
    given = [denv.independent(x, y, z)]
    # With free = [z > 1/2], the covariance is E x * cov(free, z) = 1/16.
    assert 1 / 16 in denv.bounds(denv.cov(free * x + y, z), given, bins=20)
    assert 0.49 in denv.bounds(denv.corr(free * x + y, z), given, bins=20)
    assert 1 / 16 in denv.bounds(denv.cov((x + free) * y, z), given)


def test_an_event_of_any_probability_is_not_taken_as_independent():
    a, b, c = denv.event((0, 1)), denv.event((0.4, 0.5)), denv.event(0.5)
    assert tuple(denv.bounds(denv.P(a ^ b ^ c), [denv.independent(b, c)])) == (0, 1)
    assert tuple(denv.bounds(denv.P(b & c, when=a), [denv.independent(b, c)])) == (0, 1)
    assert not denv.bounds(denv.P(a ^ c), [denv.independent(a, c)]).best_possible
    # `a` may hold exactly when the parity of the others is odd.
    coins = [denv.event((0.5, 0.51)) for _ in range(14)]
    formula = functools.reduce(operator.xor, coins[2:], a & (coins[0] | coins[1]))
    assert denv.bounds(denv.P(formula), [denv.independent(coins)]).lo <= 0.125


def test_a_root_of_a_sum_with_no_mean_keeps_its_tail():
    x, y = (denv.from_scipy("pareto", 1.001) for _ in range(2))
    assert denv.bounds(denv.E(denv.sqrt(x**2 + y**2)), [denv.countermonotone(x, y)]).hi >= 2000


def test_a_mean_is_no_wider_than_its_cells_and_owns_up_to_slack():
    x, y = (denv.lognormal(mu=0, sigma=2) for _ in range(2))
    found = denv.bounds(denv.E(x * y), [denv.countermonotone(x, y)])
    assert 0.9 < found.lo <= 1 <= found.hi
    assert not found.best_possible
    assert not denv.bounds(denv.E(denv.normal(0, 1) ** 4)).best_possible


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


def test_a_tangled_tree_is_no_wider_than_the_sum_of_its_cut_sets(monkeypatch):
    monkeypatch.setattr("denv.planning.event_route._MOST_STEPS", 500)
    random, events = np.random.default_rng(0), [denv.event((0.01, 0.02)) for _ in range(40)]
    sets = [random.choice(40, 3, replace=False) for _ in range(30)]
    top = functools.reduce(operator.or_, (events[i] & events[j] & events[k] for i, j, k in sets))
    found = denv.bounds(denv.P(top), [denv.independent(events)])
    monkeypatch.undo()
    assert denv.bounds(denv.P(top), [denv.independent(events)]) in found
    assert found.hi <= 30 * 0.02**3 * (1 + 1e-9)


def test_stated_correlations_fix_the_variance_of_a_sum():
    xs = [denv.normal(0, sd) for sd in (1, 2, 3, 4)]
    matrix, weights = 0.3 + 0.7 * np.eye(4), np.array([1, -1, 2, 1])
    scaled = weights * [1, 2, 3, 4]
    found = denv.bounds(denv.var(weights @ xs), denv.correlations(xs, matrix), bins=8)
    assert np.allclose(tuple(found), scaled @ matrix @ scaled)
    pair = denv.bounds(denv.var(xs[0] + xs[1]), [denv.corr(-xs[0], xs[1]).between(0, 0.5)])
    assert np.allclose(tuple(pair), (3, 5))


def test_a_degenerate_program_that_outlasts_its_first_run_is_finished(monkeypatch):
    x, y = denv.normal(500, 40), denv.gumbel(loc=350, scale=25)
    question = denv.P(x < y), [denv.positive(x, y)]
    whole = denv.bounds(*question, bins=20)
    monkeypatch.setattr("denv_solvers.highs._UNWATCHED_SECONDS", 1e-3)
    assert np.allclose(tuple(denv.bounds(*question, bins=20)), tuple(whole), atol=1e-8)


def test_a_rank_correlation_does_not_fix_a_covariance():
    values = np.array([0, 1, 10])
    x, y = discrete(values), discrete(values)
    swapped = np.cov(values, values[[1, 0, 2]], bias=True)[0, 1]  # its rank correlation is 1/2
    assert holds(bounds(denv.cov(x, y), spearman(x, y) == 0.5), swapped)
    assert holds(bounds(denv.var(x + y), spearman(x, y) == 0.5), 2 * (values.var() + swapped))


def test_what_is_stated_of_an_interval_need_not_hold_given_the_rest():
    free = denv.interval(0, 1)
    x, y, z = (uniform(0, 1) for _ in range(3))
    given = [independent(x, y, z), P(free > 0.9) == 0.5, P(free < 0.1) == 0.5]
    # `free` may be 1 exactly when z is high, or exactly when it is low.
    assert holds(bounds(P(((x + 10 * free) * (y + 1) > 5) & (z > 0.5)), given, bins=20), (0, 0.5))


def test_a_condition_that_must_be_rare_leaves_the_ratio_free():
    k, j = denv.known(min=0, mean=1), denv.interval(0, 1e7)
    p, q = event((0, 1)), event((0, 1))
    assert bounds(P(k > 2e4, when=k > 1e4)) == (0, 1)
    assert bounds(P(k > 2e8, when=k > 1e4)) == (0, 1)
    assert bounds(P(j > 2e5, when=j > 1e5), E(j) == 1) == (0, 1)
    assert bounds(P(q, when=p), P(p) <= 1e-5 * P(q)) == (0, 1)


def test_a_rare_event_survives_inside_its_complement():
    a, b, c = (denv.normal(0, 1) for _ in range(3))
    found = bounds(P(~((a < 6) | (b < 6)) & (c > 0)), independent(a, b, c))
    assert tuple(found) == pytest.approx([stats.norm.sf(6) ** 2 / 2] * 2, rel=1e-9, abs=0)


def test_a_rank_correlation_that_is_asked_for_sees_hidden_ties():
    k, u = denv.known(min=0, max=1, mean=0.5), uniform(0, 1)
    assert holds(bounds(spearman(k, u), comonotone(k, u)), (math.sqrt(3) / 2, 1))  # k = [u > 1/2]


@pytest.mark.parametrize(
    "ranks", [denv.negative, denv.countermonotone, lambda x, y: spearman(x, y) <= -0.9]
)
def test_the_position_of_an_overlapping_element_is_not_its_rank(ranks):
    x, y = denv.focal([(0, 2), (1, 3)]), discrete([0, 1])
    # x is 2 in its first element and 1 in its second, and y is 0 and 1 with them.
    assert holds(bounds(P(x.bin(0) & y.bin(0)), ranks(x, y)), 0.5)
    assert holds(
        bounds(P((x + y).between(2, 2)), [denv.joint(x, y, np.eye(2) / 2), ranks(x, y)]), 1
    )


def test_a_statement_about_a_sub_expression_never_widens_an_answer():
    a, b = discrete([0, 1, 5]), discrete([0, 2, 3])
    for question in (P((a + b > 2) & (a < 1)), E((a + b) * a), P((a + b) * (a - 2) <= 0)):
        assert bounds(question, denv.positive(a, a + b)) in bounds(question)


def test_a_threshold_between_two_floats_keeps_the_mass_between_them():
    assert stats.norm.cdf(1 / 3) in bounds(P(3 * denv.normal(1e12, 1) < 3e12 + 1))
    assert stats.beta.cdf(1e-20, 0.1, 2) in bounds(P(1 - denv.beta(2, 0.1) < 1e-20))
    for mean in (0, 30, 1e4):
        found = bounds(P(3 * denv.normal(mean, 1) < 3 * mean + 1))
        assert close(found, [stats.norm.cdf(1 / 3)] * 2, 1e-11)


@pytest.mark.parametrize("offset", [1.7e12, 1e15])
def test_a_variance_far_from_zero(offset):
    assert holds(bounds(denv.var(discrete(offset + np.array([0, 1, 3])))), 14 / 9, 1e-13)


def test_a_correlation_at_a_scale_whose_squares_underflow():
    x, y = (discrete([0, 1e-170, 3e-170]) for _ in range(2))
    assert 1 in bounds(corr(x, y))


def test_a_truncation_to_underflowed_masses_is_refused():
    with pytest.raises(denv.InputError, match="too little"):
        denv.truncate(denv.from_scipy(stats.binom(2000, 0.5)), 0, 100)


@pytest.mark.parametrize("sd", [1e-160, 1e153])
def test_an_sd_too_extreme_to_square_is_refused(sd):
    with pytest.raises(denv.InputError, match="use units"):
        denv.known(mean=0, sd=sd)


def test_clashing_ties_are_kept_off_the_tableau_with_known_moments():
    x, y, k = denv.focal([(0, 1), (1, 2)]), discrete([0, 1]), denv.known(min=0, max=0.1, mean=0.05)
    given = [comonotone(x, y), independent(x, y)]
    assert holds(bounds(P(x + y + k > 1.5), given), 0.5)  # x = 1 meets both


@pytest.mark.parametrize("mode", [(0, 0), None])
def test_the_denser_side_of_a_steady_mode_may_differ_from_row_to_row(mode):
    u, v = (denv.histogram([-1, 0, 1], [0.5, 0.5]) for _ in range(2))
    steady = denv.unimodal(u, v, mode, steadily=True)
    assert bounds(P(u.bin(1) & v.bin(1)), steady) == (0, 0.5)  # any density flat on each quadrant


@pytest.mark.parametrize("bins", [2, 4, 10])
def test_a_steadily_falling_density_is_held_on_any_bins(bins):
    u, v = (denv.triangular(-1, 0, 1) for _ in range(2))
    found = bounds(P((u > 0) & (v > 0)), denv.unimodal(u, v, (0, 0), steadily=True), bins=bins)
    assert 1 / 4 + 1 / 36 in found  # under (1 - |u|)(1 - |v|)(1 + uv)


def test_a_mode_beside_an_unbounded_bin_with_many_conditions():
    u, v = denv.histogram([-math.inf, 0, 1, 2], [0.7, 0.1, 0.2]), discrete(range(9))
    given = denv.conditionally_unimodal(u, mode=0, when=v)
    assert 0.3 * 8 / 9 in bounds(P(u.bin(2) & (v > 0)) + P(u.bin(1) & (v > 0)), given)


def test_a_conic_solvers_allowance_is_not_rounded_away():
    a, b = discrete([-2, 8]), discrete([0, 1e4], [0.75, 0.25])
    found = bounds(E((a + b - 2503) ** 2), denv.mutual_information(a, b, at_most=5))
    assert found.lo <= 18_725_025 and found.hi >= 18_775_025


def test_convex_constraints_index_the_elements_as_given():
    u, v = discrete(range(40)), discrete([0, 1])
    last = denv.convex(u, v, lambda masses, *_: masses[39, 0] == 0)
    assert close(bounds(P((u > 37) & (v < 1)), last), (0, 1 / 40), 1e-5)
    with pytest.raises(denv.InputError, match="40×2 cells"):
        bounds(P(u > v), denv.convex(u, v, lambda masses, *_: masses[40, 0] == 0))
    w = denv.focal([(0, 1), (2, 3)])
    apart = denv.convex(w, v, lambda masses, *_: masses[1, 0] == 0)
    assert 0.5 in denv.pinch(w + v, {w: discrete(range(4))}, [apart]).after.cdf(1)


@pytest.mark.parametrize("tenths", range(1, 10))
def test_a_decimal_threshold_on_a_scaled_value_keeps_its_atom(tenths):
    values, limit = np.arange(11), tenths / 10
    d = discrete(values)
    for compare in (operator.le, operator.lt, operator.ge, operator.gt, operator.eq):
        for form in (lambda x: x / 10, lambda x: 0.1 * x, lambda x: (10 - x) / 10):
            expected = compare(form(values), limit).mean()
            assert close(bounds(P(compare(form(d), limit))), [expected] * 2, 1e-12)


@pytest.mark.parametrize("form", [lambda x: x + 1, lambda x: 1 - x, lambda x: 3 * x])
def test_a_decimal_threshold_never_moves_past_an_atom_beside_it(form):
    values = np.linspace(0, 1, 11)  # some, such as 0.1 * 3, are one float off their decimal
    d, exactly = discrete(values), np.array([form(Fraction(value)) for value in values])
    for limit in np.round(form(values), 10).tolist():
        for compare in (operator.le, operator.lt, operator.ge, operator.gt, operator.eq):
            readings = compare(form(values), limit), compare(exactly, Fraction(limit))
            found = bounds(P(compare(form(d), limit)))
            assert any(holds(found, reading.mean()) for reading in readings)
