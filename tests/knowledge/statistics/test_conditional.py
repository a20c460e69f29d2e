"""Conditional probabilities whose condition is rare or may be impossible."""

import pytest

import denv
from denv import (
    E,
    P,
    bounds,
    discrete,
    event,
)
from soundness.oracles import close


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


def test_a_condition_that_must_be_rare_leaves_the_ratio_free():
    k, j = denv.known(min=0, mean=1), denv.interval(0, 1e7)
    p, q = event((0, 1)), event((0, 1))
    assert bounds(P(k > 2e4, when=k > 1e4)) == (0, 1)
    assert bounds(P(k > 2e8, when=k > 1e4)) == (0, 1)
    assert bounds(P(j > 2e5, when=j > 1e5), E(j) == 1) == (0, 1)
    assert bounds(P(q, when=p), P(p) <= 1e-5 * P(q)) == (0, 1)
