"""Parts that are solved alone, and the intervals inside them."""

import functools
import operator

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
    independent,
    spearman,
    uniform,
)
from denv.planning.routes.closed_forms import pair_sum
from soundness.oracles import holds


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


def test_independence_that_cannot_reach_inside_an_interval_is_reported():
    i, j = denv.interval(0, 1), denv.interval(0, 1)
    answer = bounds(
        P((i > 0.5) & (j > 0.5)), [independent(i, j), P(i > 0.5) == 0.5, P(j > 0.5) == 0.5]
    )
    assert holds(answer, 0.25) and not answer.best_possible
    assert bounds(denv.cov(i, j), independent(i, j)) == (0, 0)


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
    assert denv.bounds(denv.P(a ^ c), [denv.independent(a, c)]) == denv.Interval(0.5, 0.5)
    # `a` may hold exactly when the parity of the others is odd.
    coins = [denv.event((0.5, 0.51)) for _ in range(14)]
    formula = functools.reduce(operator.xor, coins[2:], a & (coins[0] | coins[1]))
    assert denv.bounds(denv.P(formula), [denv.independent(coins)]).lo <= 0.125


def test_what_is_stated_of_an_interval_need_not_hold_given_the_rest():
    free = denv.interval(0, 1)
    x, y, z = (uniform(0, 1) for _ in range(3))
    given = [independent(x, y, z), P(free > 0.9) == 0.5, P(free < 0.1) == 0.5]
    # `free` may be 1 exactly when z is high, or exactly when it is low.
    assert holds(bounds(P(((x + 10 * free) * (y + 1) > 5) & (z > 0.5)), given, bins=20), (0, 0.5))


def test_a_rare_event_survives_inside_its_complement():
    a, b, c = (denv.normal(0, 1) for _ in range(3))
    answer = bounds(P(~((a < 6) | (b < 6)) & (c > 0)), independent(a, b, c))
    assert tuple(answer) == pytest.approx([stats.norm.sf(6) ** 2 / 2] * 2, rel=1e-9, abs=0)


def test_a_statement_about_a_sub_expression_never_widens_an_answer():
    a, b = discrete([0, 1, 5]), discrete([0, 2, 3])
    for question in (P((a + b > 2) & (a < 1)), E((a + b) * a), P((a + b) * (a - 2) <= 0)):
        assert bounds(question, denv.positive(a, a + b)) in bounds(question)


def test_a_part_with_nested_cells_keeps_its_link_to_its_own_group():
    """With w = x and i = y, the result is never negative."""
    x, w, u = denv.discrete([1, 2]), denv.discrete([1, 2]), denv.discrete([1, 1.5])
    y, i = denv.discrete([-1, 1]), denv.interval(-1, 1)
    given = denv.independent((x, w, u), y)
    answer = denv.bounds(denv.P(x * u * i * y - w >= 0), given, bins=2, method="chained")
    assert answer.hi == 1


def test_independent_signs_do_not_make_a_fine_sum_independent(routes_of):
    a, b = denv.normal(0, 1), denv.normal(0, 1)
    assert routes_of(pair_sum.find, a + b, denv.independent(a, b), bins=400)
    assert not routes_of(pair_sum.find, a + b, denv.independent(a > 0, b > 0), bins=400)


@pytest.mark.parametrize("kind", ["random sets", "epistemic"])
def test_what_is_stated_inside_weakly_independent_bins_need_not_hold_given_the_rest(kind):
    # All six may be 1 together a quarter of the time, and otherwise 0, whatever their bins.
    xs = a, b, c, d, e, f = [denv.focal([(0, 1), (0, 1.001)], [0.5, 0.5]) for _ in range(6)]
    given = [denv.independent((a, b), (c, d), (e, f), kind=kind), *(denv.E(x) <= 0.25 for x in xs)]
    asked = denv.P((a + b) * (c + d) * (e + f) >= 8)
    assert 0.25 in denv.bounds(asked, given, method="chained", bins=20)


def test_the_moments_of_a_random_set_need_not_hold_given_the_rest():
    # At rank u a bin reaches from 0 to 1 / (1 - u), so an independent pair may sum to 4 with this
    # chance. If the three do so only when all may, their other values can still give means of 1.
    may = 1 / 2 + np.log(3) / 8
    a, b, c, d, e, f = (denv.known(min=0, mean=1) for _ in range(6))
    given = denv.independent((a, b), (c, d), (e, f), kind="random sets")
    answer = denv.bounds(denv.E((a + b >= 4) * (c + d >= 4) * (e + f >= 4)), given)
    assert may**3 in answer
