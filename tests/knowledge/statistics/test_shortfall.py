"""Shortfalls and conditional means, as questions and as knowledge."""

import itertools
import json

import numpy as np
import pytest
from scipy import optimize, stats

import denv
from denv import E, P, bounds, discrete, envelope, normal, quantile, shortfall
from denv.planning.routes.moments import in_step

X, Y = np.array([0.0, 1, 3, 8]), np.array([-2.0, 1, 2, 5])


def tail_mean(values, p):
    """Of equally likely values, by Rockafellar and Uryasev's formula."""
    return min(t + np.maximum(values - t, 0).mean() / (1 - p) for t in values)


def best_table(gains, *rows):
    """The greatest mean over couplings of X and Y, under rows (coefficients, upper limit)."""
    margins = np.vstack([np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))])
    limits = dict(zip(("A_ub", "b_ub"), zip(*rows, strict=True), strict=False))
    return -optimize.linprog(-gains, A_eq=margins, b_eq=np.full(8, 0.25), **limits).fun


@pytest.mark.parametrize("p", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("function", [np.multiply, lambda x, y: np.sin(x + y)])
def test_a_tableau_is_sharp_at_both_ends(function, p):
    found = bounds(shortfall(function(discrete(X), discrete(Y)), p))
    # A shortfall is concave in the table, so it is least at a permutation.
    least = min(tail_mean(function(X, np.array(y)), p) for y in itertools.permutations(Y))
    # The greatest chooses a table, and a part of it with mass 1 - p.
    margins = np.vstack([np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))])
    most = optimize.linprog(
        np.append(-function(X[:, None], Y).ravel() / (1 - p), np.zeros(16)),
        A_eq=np.vstack([np.tile(margins, 2), np.repeat([1, 0], 16)]),
        b_eq=[*np.full(8, 0.25), 1 - p],
    )
    assert tuple(found) == pytest.approx((least, -most.fun), abs=1e-7)


def test_closed_forms():
    assert bounds(shortfall(denv.known(mean=0, sd=1), 0.9)).hi == pytest.approx(3)
    assert bounds(shortfall(denv.from_scipy("lomax", 0.8), 0.9)).hi == np.inf
    assert bounds(shortfall(discrete(X), 0)) == (3, 3)
    assert bounds(shortfall(discrete(X), 1)) == (8, 8)
    found = bounds(shortfall(5 - 2 * denv.exponential(1), 0.5))
    assert 3 + 2 * np.log(2) in found
    assert found.width < 0.01


@pytest.mark.parametrize("p", [1e-12, 5e-17])
def test_a_low_level_keeps_its_digits(routes_of, p):
    """Half of a rare, deep loss lies above the level, and takes 1 off the mean."""
    x = discrete([-1 / p, 2], [2 * p, 1 - 2 * p])
    (by_terms,) = routes_of(in_step.find, shortfall(x, p))
    for found in (envelope(x).shortfall(p), by_terms.bounds().value):
        assert tuple(found) == pytest.approx((1, 1), abs=1e-9)


def test_a_low_level_cuts_off_a_tail_with_no_mean():
    xs = [denv.pareto(shape=0.8, scale=1) for _ in range(3)]
    in_step = -4 * (5e-17**-0.25 - 1)
    assert in_step in bounds(shortfall(-xs[0], 5e-17))
    assert in_step in bounds(shortfall(-denv.maximum(*xs), 5e-17))


def test_a_level_at_a_typed_edge_leaves_out_what_is_below():
    x = denv.focal([(-np.inf, 0), (-np.inf, 1), (5, 6)], [0.1, 0.2, 0.7])
    assert tuple(envelope(x).shortfall(0.3)) == pytest.approx((5, 6))


def test_a_lower_limit_is_knowledge():
    x, y = discrete(X), discrete(Y)
    sums = np.add.outer(X, Y).ravel()
    rows = [(-np.maximum(sums - t, 0), -0.4 * (9 - t)) for t in sums]
    found = bounds(P(x + y > 9), shortfall(x + y, 0.6) >= 9)
    assert found.lo == pytest.approx(-best_table(-1.0 * (sums > 9), *rows))
    assert found.lo > 0
    with pytest.raises(denv.Infeasible):
        bounds(E(x * y), shortfall(x + y, 0.6) >= 11)


def test_bad_input_is_refused():
    x = normal(0, 1)
    with pytest.raises(denv.InputError, match="only a lower limit"):
        bounds(E(x), shortfall(x, 0.9) <= 3)
    for level in (95, -0.1, float("nan"), "0.9", [0.5]):
        with pytest.raises(denv.InputError, match="from 0 to 1"):
            shortfall(x, level)
    with pytest.raises(denv.InputError, match="expected a condition"):
        E(x, when=x)
    with pytest.raises(denv.InputError, match="has probability 0"):
        bounds(E(x, when=discrete(X) > 9))


def test_capital_is_bounded_term_by_term():
    total = discrete(X) + discrete(Y)
    found = bounds(quantile(total, 0.7) - E(total) + 1)
    assert tuple(found) == tuple(end - 3.5 for end in bounds(quantile(total, 0.7)))
    assert "each term was bounded on its own" in str(found.explain())


def test_a_saved_envelope_has_a_finite_shortfall(tmp_path):
    x, y = normal(0, 1), normal(0, 1)
    envelope(x + y, denv.independent(x, y), bins=100).save(path := tmp_path / "sum.json")
    truth = np.sqrt(2) * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
    assert truth in (found := denv.load(path).shortfall(0.9))
    assert found.width < 0.1 * truth
    record = json.loads(path.read_text())
    del record["tail"]
    path.write_text(json.dumps(record))
    assert found in denv.load(path).shortfall(0.9)


def test_a_conditional_mean_is_that_of_the_plain_program():
    x, y = discrete(X), discrete(Y)
    on_top = np.outer(X, Y > 1).ravel() / 0.5
    assert tuple(bounds(E(x, when=y > 1))) == pytest.approx((0.5, 5.5))
    found = bounds(E(x * y), E(x, when=y > 1) <= 2)
    assert found.hi == pytest.approx(best_table(np.outer(X, Y).ravel(), (on_top, 2)))
    assert bounds(E(x > 0, when=y > 1)) == tuple(bounds(P(x > 0, when=y > 1)))


def test_a_conditional_mean_is_finite_on_unbounded_inputs():
    x, y = normal(0, 1), normal(0, 1)
    mills = stats.norm.pdf(1) / stats.norm.sf(1)
    assert tuple(bounds(E(x, when=y > 1))) == pytest.approx((-mills, mills), rel=1e-3)
    assert tuple(bounds(E(2 - x, when=x < -1))) == pytest.approx((2 + mills,) * 2, rel=1e-3)
    assert bounds(E(x, when=y > 1), denv.independent(x, y)) == (0, 0)
