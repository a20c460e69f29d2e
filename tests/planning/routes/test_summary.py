"""The summary alone, against exact sums over small joint distributions and closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds, maximum, minimum, quantile, shortfall, var, where
from denv.expressions.canonical import canonical
from denv.expressions.enclosure import Enclosure
from denv.intervals.arrays import Ranges
from denv.planning.rewrites import branches
from denv.planning.routes.moments.from_summary import SummaryRoute
from denv.questions.asking import pose

RULES = [
    lambda a, b: a + b,
    lambda a, b: a - 2 * b,
    lambda a, b: a * b,
    lambda a, b: abs(a - b + 1),
    lambda a, b: np.maximum(a, b),
    lambda a, b: np.minimum(a, b + 1),
    lambda a, b: np.maximum(a, 1) + b / 3,
]


def by_summary(statistic, given=()):
    return SummaryRoute(pose(statistic, given, None)).bounds().value


def grown(rng, leaves, depth):
    if not depth:
        return leaves[rng.integers(len(leaves))]
    (a, u), (b, v) = (grown(rng, leaves, rng.integers(depth)) for _ in range(2))
    rule = RULES[rng.integers(len(RULES))]
    return rule(a, b), rule(u, v)


@pytest.mark.parametrize("seed", range(20))
def test_every_statistic_holds_that_of_a_joint_distribution(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-3, 6, (3, 8)) ** rng.integers(1, 4) * 1.0
    rows = np.sort(rows) if seed % 2 else rows  # in step is the worst case of a sum
    leaves = [(denv.discrete(row), row) for row in rows[:2]]
    leaves.append((denv.focal([(v - 1, v) for v in rows[2]]), rows[2]))
    z, values = grown(rng, leaves, 3)
    ordered, limit = np.sort(values), float(values[0])
    truths = [
        (E(z), values.mean()),
        (var(z), values.var()),
        (quantile(z, 0.75), ordered[5]),
        (shortfall(z, 0.75), ordered[6:].mean()),
        (P(z >= limit - 1e-9), np.mean(values >= limit - 1e-9)),
        (P((z < limit - 0.1) | (z > limit + 0.1)), np.mean(abs(values - limit) > 0.1)),
        (E(z, when=leaves[0][0] >= rows[0, 5]), values[rows[0] >= rows[0, 5]].mean()),
    ]
    for statistic, truth in truths:
        lo, hi = by_summary(statistic)
        assert lo - 1e-9 * (1 + abs(truth)) <= truth <= hi + 1e-9 * (1 + abs(truth)), statistic
    rising, falling = SummaryRoute(pose(canonical(z), (), None)).envelope(None, None).value
    for rank, value in enumerate(ordered):
        assert rising.at(value + 1e-9) >= (rank + 1) / 8
        assert falling.at(1e-9 - value) >= 1 - rank / 8


@pytest.mark.parametrize("shift", [0, 1e6])
def test_a_maximum_of_sums_is_nearly_sharp_at_any_shift(shift):
    """Each pair is in step, and the two pairs take their upper halves of the tail in turn."""
    a, b, c, d = (denv.normal(shift, 1) for _ in range(4))
    sharp = 2 * stats.norm.pdf(stats.norm.isf(0.05)) / 0.05
    assert sharp <= by_summary(shortfall(maximum(a + b, c + d), 0.9)).hi - 2 * shift < 1.002 * sharp


def test_a_cap_that_is_hardly_ever_reached_costs_nothing():
    total = sum(denv.exponential(1) for _ in range(3))
    assert tuple(by_summary(E(minimum(total, 1e12)))) == pytest.approx((3, 3), abs=1e-4)


def test_the_variance_of_a_sum_limits_its_shortfall():
    coins = [denv.discrete([0, 1], [0.9, 0.1]) for _ in range(4)]
    tail_mean = by_summary(shortfall(sum(coins), 0.9), denv.independent(coins))
    assert tail_mean.hi == pytest.approx(0.4 + 0.6 * 3)


def test_a_long_sum_adds_the_variances_of_its_independent_blocks():
    xs = [denv.normal(0, 1) for _ in range(300)]
    given = [denv.corr(xs[0], xs[1]) == 0.5, denv.independent(tuple(xs[:2]), *xs[2:])]
    assert tuple(by_summary(var(sum(xs)), given)) == pytest.approx((301, 301))


def test_only_the_stated_pairs_leave_their_extremes():
    a, b, c = (denv.normal(0, 1) for _ in range(3))
    assert by_summary(var(a + b + c), denv.corr(a, b) == 0).hi == pytest.approx(3 + 4)


def test_what_cannot_be_summarised_is_unknown():
    assert by_summary(E(denv.sqrt(denv.normal(9, 1)))) == (-math.inf, math.inf)


def respelled(z, given=()):
    return branches.simplified(pose(canonical(z), given, None)).target


def test_other_spellings_become_a_maximum_or_a_minimum():
    a, b, c = (denv.lognormal(mean=1, cv=1) for _ in range(3))
    s = a * b + c
    for spelled, plain in [
        (where(a > s, a, s), maximum(a, s)),
        (where(a <= b, a, b) + c, minimum(a, b) + c),
        (where(s > 10, s - 10, 0), maximum(s - 10, 0)),
        ((a + s + abs(a - s)) / 2, maximum(a, s)),
        (a + b - abs(b - a), 2 * minimum(a, b)),
        (where(s < -1, 1e12, a), a),
        (maximum(a, b, -1e12), maximum(a, b)),
    ]:
        assert respelled(spelled) is canonical(plain), spelled
    for other in (where(a > b, a, c), where(a > b + 1, a, b), 2 * a + b + abs(a - b)):
        assert respelled(other) is canonical(other)


@pytest.mark.parametrize("seed", range(10))
def test_a_new_spelling_has_the_same_values(seed):
    rng = np.random.default_rng(seed)
    a, b = xs = [denv.uniform(-3, 3), denv.uniform(-3, 3)]
    w, k = map(int, rng.choice([-2, -1, 1, 3], 2))
    z = w * (a - k * b + rng.choice([-1, 1]) * abs(a + k * b - 1)) + where(a > k, w * a, w * k)
    points = {x: Ranges.of(rng.uniform(-3, 3, 50)) for x in xs}
    enclose = Enclosure(points)
    assert respelled(z) is not canonical(z)
    assert enclose(respelled(z)).middle == pytest.approx(enclose(canonical(z)).middle)


def test_a_tail_mean_lies_past_its_threshold():
    total = sum(denv.exponential(1) for _ in range(4))
    assert bounds(E(total, when=total > 6)).lo >= 6
