"""Bounds from inside: against closed forms, the proved bounds, and their own witnesses' draws."""

import pickle

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, corr, lognormal, normal, quantile, uniform
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.shortfall import shortfall
from denv.planning.contracts import Attained, sign_of
from denv.planning.execution import Execution
from denv.planning.inside.showing import shown
from denv.planning.planner import Planner
from denv.questions.asking import pose

SIDES = "lower", "upper"


def inside(statistic, given, side, bound):
    problem, planner = pose(statistic, given, None), Planner(Execution())
    real = planner.attained(problem, side, Interval(*bound))
    return real and Attained(real.value, shown(real, problem.roots[0], problem.variables))


def proved(statistic, given, **options):
    answer = denv.bounds(statistic, given, **options)
    return answer.lo, answer.hi


def test_a_correlated_pair_comes_near_its_bound_and_its_draws_are_as_stated():
    x, y = normal(20, 3), lognormal(mean=10, sd=3)
    reached = inside(P(x - y <= 0), [corr(x, y).between(0.7, 0.9)], "upper", (0, 0.05))
    assert 0.0495 <= reached.value <= 0.0506
    assert reached.witness.attained == reached.value
    assert sum(mass for _, _, mass in reached.witness.cells) == pytest.approx(1)
    draws = reached.witness.sample(200_000).inputs
    assert 0.695 < np.corrcoef(draws[x], draws[y])[0, 1] < 0.9
    assert np.mean(draws[x] <= draws[y]) > reached.value - 0.002
    sigma = np.log(1.09) ** 0.5
    assert stats.kstest(draws[x], stats.norm(20, 3).cdf).pvalue > 0.001
    assert stats.kstest(draws[y], stats.lognorm(sigma, scale=10 / 1.09**0.5).cdf).pvalue > 0.001


def test_a_product_of_six_is_rearranged_to_its_worst_quantile():
    a, b, c, d, e, f = (lognormal(mu=0, sigma=0.5) for _ in range(6))
    # The logs' mean in their top twentieths limits the quantile, and is nearly reached.
    limit = np.exp(6 * 0.5 * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05)
    reached = inside(quantile(a * b * c * d / (e * f), 0.95), [], "upper", (0, limit))
    assert 0.98 * limit < reached.value <= limit
    assert np.mean(reached.witness.sample(100_000).values >= reached.value) > 0.047


def test_five_inputs_keep_their_correlations():
    xs = [lognormal(mean=100, sd=50) for _ in range(5)]
    given = [corr(xs[0], xs[1]) == 0.5, corr(xs[2], xs[3]) == 0.25]
    reached = inside(quantile(sum(xs), 0.995), given, "upper", (480, 1650))
    assert reached.value > 1550  # independence gives about 860
    draws = reached.witness.sample(200_000)
    matrix = np.corrcoef([draws.inputs[x] for x in xs])
    assert [matrix[0, 1], matrix[2, 3]] == pytest.approx([0.5, 0.25], abs=0.015)
    assert np.mean(draws.values >= reached.value) > 0.0045


def test_a_shortfall_is_greatest_in_step_and_least_in_opposition():
    x, y = normal(0, 1), normal(0, 2)
    unit = stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    lo, hi = (inside(shortfall(x + y, 0.95), [], s, (unit, 3 * unit)).value for s in SIDES)
    assert unit <= lo < 1.03 * unit
    assert 0.999 * 3 * unit < hi <= 3 * unit


def test_a_rare_event_is_reached():
    x, y = normal(0, 1), normal(0, 1)
    sharp = 2 * stats.norm.sf(6)
    assert 0.98 * sharp < inside(P(x + y > 12), [], "upper", (0, sharp)).value <= sharp


@pytest.mark.parametrize("seed", range(4))
def test_small_discrete_problems_have_no_gap(seed):
    random = np.random.default_rng(seed)
    values, joint = random.permuted(np.tile(np.arange(6.0), (3, 1)), axis=1), random.random([3] * 3)
    values, joint = values[:, :3], joint / joint.sum()
    x, y, z = (denv.discrete(values[k], joint.sum(tuple({0, 1, 2} - {k}))) for k in range(3))
    a, b, c = np.ix_(*values)
    given = [E(x * y) == float(np.sum(joint * a * b)), P(y > z) <= np.sum(joint * (b > c)) + 0.05]
    statistic = [P(x + y * z > 6), E(abs(x - z) * y), quantile(x + y + z, 0.7), denv.cov(x, z)][
        seed % 4
    ]
    bound = proved(statistic, given)
    reached = [inside(statistic, given, side, bound).value for side in SIDES]
    assert reached == pytest.approx(bound, abs=1e-6)


def test_events_may_take_any_probability_in_their_ranges():
    a, b = denv.event((0.1, 0.2)), denv.event((0.3, 0.4))
    assert inside(P(a & b), [P(a | b) >= 0.45], "upper", (0, 1)).value == pytest.approx(0.15)


def test_an_interval_follows_the_rest_unless_it_is_independent():
    x, i = denv.discrete([-1, 1]), denv.interval(-1, 1)
    assert inside(E(x * i), [], "upper", (-1, 1)).value == 1
    assert inside(E(x * i), [denv.independent(x, i)], "upper", (-1, 1)).value == pytest.approx(0)


def test_an_imprecise_input_is_one_member_of_its_family():
    x, y = normal((0, 1), (1, 2)), normal(0, 1)
    given = [denv.independent(x, y)]
    for side, truth in zip(SIDES, stats.norm.sf([3 / 2**0.5, 2 / 5**0.5]), strict=True):
        reached = inside(P(x + y > 3), given, side, proved(P(x + y > 3), given))
        assert 0 <= sign_of(side) * (truth - reached.value) < 0.1 * truth
    assert stats.kstest(reached.witness.sample().inputs[x], stats.norm(1, 2).cdf).pvalue > 0.001


def test_a_range_of_copulas_is_tried_at_its_ends():
    x, y = normal(0, 1), normal(0, 1)
    given = [denv.copula(x, y, denv.Gaussian((0.2, 0.5)))]
    reached = inside(quantile(x + y, 0.9), given, "upper", (0, 9))
    assert 0.93 < reached.value / (3**0.5 * stats.norm.ppf(0.9)) <= 1
    draws = pickle.loads(pickle.dumps(reached.witness)).sample(20_000)
    assert np.corrcoef(list(draws.inputs.values()))[0, 1] == pytest.approx(0.5, abs=0.02)


def test_a_correlated_pair_stays_independent_of_the_rest():
    x, y, z = normal(0, 1), normal(0, 1), normal(0, 1)
    given = [corr(x, y) == 0.5, denv.otherwise_independent()]
    reached = inside(P(x + y + z > 4), given, "upper", (0, 0.2))
    assert reached.value > 1.5 * stats.norm.sf(2)  # which is the value if they are jointly normal
    draws = reached.witness.sample(100_000)
    matrix = np.corrcoef([draws.inputs[v] for v in (x, y, z)])
    assert matrix[np.triu_indices(3, 1)] == pytest.approx([0.5, 0, 0], abs=0.015)
    assert np.mean(draws.values) > reached.value - 0.003


def test_the_sign_of_dependence_and_a_rank_correlation_hold_in_the_draws():
    x, y = uniform(0, 1), uniform(0, 1)
    given = [denv.negative(x, y), denv.spearman(x, y) == -0.3]
    draws = inside(P(x + y > 1.5), given, "upper", (0, 0.5)).witness.sample(100_000).inputs
    assert stats.spearmanr(draws[x], draws[y])[0] == pytest.approx(-0.3, abs=0.015)
    cuts = np.linspace(0, 1, 11)
    below = np.histogram2d(draws[x], draws[y], [cuts, cuts])[0].cumsum(0).cumsum(1) / 100_000
    assert np.all(below <= np.outer(cuts[1:], cuts[1:]) + 0.006)


@pytest.mark.parametrize(
    ("shape", "mean"),
    [
        (lambda u: denv.exp(3 * u), (np.exp(3) - 1) / 3),
        (lambda u: 1 / denv.sqrt(u), 2),
        (lambda u: abs(u - 0.3337), (0.3337**2 + 0.6663**2) / 2),
        (lambda u: denv.sin(1e5 * u), (1 - np.cos(1e5)) / 1e5),
        (lambda u: 1 / ((u - 0.4) ** 2 + 1e-10), (np.arctan(6e4) + np.arctan(4e4)) * 1e5),
    ],
)
def test_quadrature_is_used_only_where_it_is_right(shape, mean):
    statistic = E(shape(uniform(0, 1)))
    lo, hi = (inside(statistic, [], side, (mean, mean)) for side in reversed(SIDES))
    assert lo.value <= mean + 1e-7 * abs(mean)
    assert hi is None or hi.value >= mean - 1e-7 * abs(mean)


def test_nothing_is_claimed_where_something_cannot_be_verified():
    x, y = normal(0, 1), normal(0, 1)
    assert inside(P(x + y > 1), [denv.copula_between(x, y, denv.Frank(2))], "upper", (0, 1)) is None
    a, b = denv.event(0.5), denv.event(0.5)
    assert inside(P(a & b), [P(a | b) >= 0.7, P(a ^ b) <= 0.3], "upper", (0, 1)) is None


def random_problem(seed):
    """Statements that independent inputs meet, so that they can hold."""
    random = np.random.default_rng(seed)
    makers = [
        lambda: normal(3, 1),
        lambda: lognormal(mu=0, sigma=0.6),
        lambda: uniform(1, 4),
        lambda: denv.discrete([1, 2, 2, 5], [0.1, 0.2, 0.3, 0.4]),
        lambda: denv.focal([(1, 3), (2, 2.5), (2.5, 4)]),
        lambda: uniform((0, 1), (3, 4)),
    ]
    x, y, z = (makers[k]() for k in random.integers(len(makers), size=3))
    shapes = [x + y, x * y - x, abs(x - y), denv.maximum(x, y) - z, x * y + z, (x - y) ** 2]
    shape = shapes[random.integers(len(shapes))]
    statistics = [P(shape > 2), quantile(shape, 0.9), E(shape), denv.var(shape), 1 - 2 * E(shape)]
    statements = [
        [],
        [corr(x, y).between(-0.1, 0.3)],
        [denv.spearman(x, y) <= 0.1],
        [denv.positive(x, y)],
        [denv.independent(x, y)],
        [denv.countermonotone(x, y)],
        [denv.cov(x, y) >= 0, denv.otherwise_independent()],
    ]
    return tuple(options[random.integers(len(options))] for options in (statistics, statements))


@pytest.mark.parametrize("seed", range(6))
def test_the_attained_value_never_passes_the_proved_bound(seed):
    statistic, given = random_problem(seed)
    lo, hi = bound = proved(statistic, given, bins=12)
    side = SIDES[seed % 2]
    assert lo <= inside(statistic, given, side, bound).value <= hi


@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_may_lie_past_the_quadrature(sign):
    x = sign * normal(0, 1)
    sharp = denv.bounds(E(denv.where(x > 30, x, 0))).sharp()
    assert sharp.lo <= stats.norm.pdf(30) * (1 + 1e-7) and sharp.hi >= stats.norm.pdf(30)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_bands_whose_centres_are_too_far_apart_to_square():
    wide = denv.hull(denv.gumbel(loc=1, scale=2), denv.exponential((1, 3)))
    answer = denv.bounds(denv.P(denv.sin(normal(30, 2)) + denv.arctan(wide) < 0.52), bins=8)
    assert answer.sharp() in answer


def test_what_a_truncation_attains_is_the_truncation_of_a_member():
    x = denv.truncate(denv.known(min=0, max=10, mean=1), 0, 9)
    assert denv.bounds(E(x)).sharp("upper").lo <= 1  # cutting off the top cannot raise the mean
    y = denv.truncate(denv.focal([(0, 0), (1, 5), (2, 2), (3, 5)]), 0, 4)
    assert 1 in denv.bounds(E(y)).sharp("lower")  # of 0 and 2, with or without 1
    z = denv.truncate(denv.histogram([0, 1, 2, 3], [0.25, 0.25, 0.5]), 0.5, 3)
    assert tuple(denv.bounds(E(z)).sharp("lower")) == pytest.approx((1.375, 1.375))


def test_a_peak_between_the_nodes_of_the_quadrature_is_not_taken_for_nothing():
    x, d = uniform(0, 1), denv.discrete([1, 2])
    answer = denv.bounds(E(denv.exp(-((1e5 * (x - 0.3)) ** 2)) * d))
    assert np.sqrt(np.pi) / 1e5 in answer.sharp("lower")  # d is 1 all over the peak


def test_two_steps_between_the_same_nodes_do_not_cancel():
    x, d = uniform(0, 1), denv.discrete([1, 2])
    pulse = denv.arctan(1e12 * (x - 0.3)) - denv.arctan(1e12 * (x - 0.3001))
    assert 1.5 + np.pi * 1e-4 in denv.bounds(E(d * (1 + pulse))).sharp("lower")


@pytest.mark.parametrize("statement", [denv.comonotone, denv.positive])
def test_an_interval_that_is_held_in_step_cannot_oppose(statement):
    i, d = denv.interval(0, 1), denv.discrete([1, 2])
    # The sum is near 2 for both values of d only if i falls as d rises.
    answer = denv.bounds(denv.P(abs(i + d - 2) < 0.1), statement(i, d))
    assert 0.5 in answer.sharp("upper") and not answer.best_possible
    assert denv.bounds(denv.P(i + d > 2.5), statement(i, d)).best_possible


def test_no_rearrangement_is_made_of_the_box_around_a_truncation():
    xs = [denv.truncate(denv.known(min=0, max=10, mean=1), 0, 9) for _ in range(8)]
    with pytest.raises(denv.InputError, match="no joint distribution was found"):
        denv.bounds(denv.P(sum(xs) > 20)).witness("upper")


def test_a_limit_on_a_maximum_is_a_threshold_of_each_input():
    x, y = normal(0, 1), normal(0.3, 2)
    asked = P(denv.maximum(x, 2 * y) <= 0.789)
    answer = denv.bounds(asked, denv.spearman(x, y).between(-0.99, 0.99), bins=20)
    below = stats.norm.cdf(0.789), stats.norm.cdf(0.789, 0.6, 4)
    assert answer.witness("lower").attained == pytest.approx(sum(below) - 1, abs=1e-7)
    assert answer.witness("upper").attained == pytest.approx(min(below), abs=1e-7)


@pytest.mark.parametrize("odds", [(0.1, 0.2), (1e-7, 2e-7)])
def test_members_that_agree_in_the_tail_are_told_apart(odds):
    a, b, c = (denv.event(odds) for _ in "abc")
    within = uniform(0, 1).between(0.2, 0.5)
    for formula in ((a & b) | within, (a & ~b) | (c & within)):
        answer = denv.bounds(P(formula), denv.otherwise_independent())
        for side in SIDES:
            assert answer.sharp(side).width <= 0.02 * answer.width + 1e-9 * answer.hi


def test_the_one_distribution_of_a_copula_of_many_is_not_solved_for_again(monkeypatch):
    x, y, z = (normal(0, 1) for _ in "xyz")
    given = [denv.copula([x, y, z], denv.Gaussian(0.5))]
    monkeypatch.setattr(Planner, "plan_part", lambda *_: pytest.fail("it was planned again"))
    assert inside(P(x + y + z > 4), given, "upper", (0.05, 0.053)).value == 0.05
