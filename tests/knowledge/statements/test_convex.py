"""The user's own convex constraints."""

import pytest

import denv
from denv import (
    E,
    P,
    bounds,
    discrete,
)
from denv_solvers import conic
from soundness.oracles import close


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


@pytest.mark.parametrize("x", [denv.focal([(0, 4), (0, 5)]), discrete([4, 4, 5, 5])])
def test_the_place_of_an_element_in_a_convex_constraint_is_not_its_rank(x):
    y = discrete([0, 1])
    never = denv.convex(x, y, lambda masses, *_: masses[0, 0] == 0)
    # The values of x may be independent of y all the same.
    assert 0.5 in bounds(P((x >= 4) & (y > 0)), [never, denv.positive(x, y)])


def test_a_solver_that_stopped_far_from_the_optimum_is_not_believed(monkeypatch):
    monkeypatch.setattr(conic, "_SOLVERS", ({"solver": "SCS", "eps": 1e-8, "max_iters": 10},))
    x, y = discrete(range(6)), discrete(range(6))
    with pytest.raises(denv.DenvError, match="no conic solver"):
        bounds(P(x + y > 7), denv.mutual_information(x, y, at_most=0.1))
