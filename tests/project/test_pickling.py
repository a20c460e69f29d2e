"""Copies are new variables, and what is copied together keeps its links."""

import copy
import math
import pickle
import subprocess
import sys
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds, envelope, exp, independent, interval, uniform
from denv.expressions.canonical import canonical
from denv.expressions.nodes import variables, walk


def pickled(value):
    return pickle.loads(pickle.dumps(value))


deeply = pytest.mark.parametrize("copied", [pickled, copy.deepcopy])

INPUTS = {
    "family": lambda: denv.gamma(shape=2, scale=3),
    "imprecise": lambda: denv.normal((0, 1), (1, 2)),
    "fuzzy": lambda: denv.normal(denv.possibility(support=(0, 3), core=(1, 2)), 1),
    "scipy": lambda: denv.from_scipy(stats.rayleigh(1, 2)),
    "scipy class": lambda: denv.from_scipy(stats.Normal(mu=1, sigma=2)),
    "scipy discrete": lambda: denv.from_scipy(stats.poisson(3)),
    "quantiles": lambda: denv.pbox(lambda p: p, lambda p: 1 + p),
    "cdfs": lambda: denv.pbox(
        upper_cdf=lambda x: np.clip(x, 0, 1), lower_cdf=lambda x: np.clip(x - 1, 0, 1)
    ),
    "known": lambda: denv.known(min=0, max=4, mean=1),
    "mixture": lambda: denv.mixture([uniform(0, 1), denv.normal(3, 1)]),
    "hull": lambda: denv.hull(uniform(0, 1), uniform(2, 3)),
    "truncated": lambda: denv.truncate(denv.normal(0, 1), 0, 2),
    "data": lambda: denv.from_data([1, 2, 2, 5], 0.9),
    "histogram": lambda: denv.histogram([0, 1, 3], [0.25, 0.75]),
    "event": lambda: denv.event((0.1, 0.2)),
    "envelope": lambda: +envelope(uniform(0, 1) + uniform(0, 1), bins=5),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_every_kind_of_input_keeps_its_distribution(kind):
    x = INPUTS[kind]()
    unused = pickled(x)
    expected = envelope(x, bins=6)
    for other in unused, pickled(pickled(x)), copy.deepcopy(x):
        found = envelope(other, bins=6)
        assert (found.quantile(0.4), found.mean) == (expected.quantile(0.4), expected.mean)
        assert repr(other) == repr(x)


@pytest.mark.parametrize("copied", [pickled, copy.deepcopy, copy.copy])
def test_a_copy_is_another_variable(copied):
    a = uniform(0, 1)
    b = copied(a)
    assert tuple(bounds(P((a > 0.5) & (b > 0.5)), independent(a, b))) == pytest.approx((0.25, 0.25))
    assert tuple(envelope(exp(a) - exp(b)).support) == pytest.approx((1 - math.e, math.e - 1))


@deeply
def test_what_is_copied_together_keeps_its_identities(copied):
    a = uniform(0, 1)
    box = denv.apply(lambda v: v * v, a, monotone=1)
    b, raw, kept, new_box, kept_box = copied((a, exp(a), canonical(exp(a)), box, canonical(box)))
    assert canonical(exp(b)) is canonical(raw) is kept
    assert canonical(new_box) is kept_box is not canonical(box)


@deeply
def test_copies_keep_their_order_and_follow_all_that_was_made_before(copied):
    x, y = (denv.histogram(range(n + 1), [1 / n] * n) for n in (2, 4))
    twin = copied(x)
    twin, y, x = copied((twin, y, x))
    late = copied(x)
    margins = denv.tableau(late + twin + y + x).margins
    assert [margin.variable for margin in margins] == [x, y, twin, late]


@deeply
def test_copied_statistics_equal_those_made_from_the_copies(copied):
    def made(x, y):
        return denv.cov(exp(y), 2 - x * y) + denv.corr(y, x) + E(denv.maximum(y - x, 3) - exp(2))

    x, y = uniform(0, 1), uniform(0, 2)
    statistic, y, x = copied((made(x, y), y, x))
    assert statistic.terms == made(x, y).terms


@deeply
def test_statements_still_bind(copied):
    x, y = uniform(0, 1), uniform(0, 1)
    question = P(x + y > 1.5)
    for given in (
        independent(x, y),
        denv.corr(x, y) <= -0.8,
        denv.countermonotone(x, y),
        denv.copula(x, y, denv.Frank(spearman=0.5)),
    ):
        expected = tuple(bounds(question, given, bins=8))
        assert tuple(bounds(*copied((question, given)), bins=8)) == pytest.approx(expected)


@deeply
def test_depth_is_no_limit(copied):
    x = interval(0, 1)
    chain = reduce(lambda link, _: denv.sin(link), range(5000), x)
    new_chain, new_canonical = copied((chain, canonical(chain)))
    assert len(walk([new_chain])) == 5001
    assert canonical(new_chain) is new_canonical


def test_each_link_of_a_chain_is_written_once():
    links = [interval(0, 1)]
    for _ in range(2000):
        links.append(exp(links[-1]))
    assert len(pickle.dumps(links)) < 2.2 * len(pickle.dumps(links[:1000]))
    new = pickled(links[::-1])
    assert all(link.args[0] is below for link, below in pairwise(new))


def test_like_terms_are_still_known_to_be_alike():
    a, b = variables(pickled(denv.gamma(shape=2, scale=3) + denv.gamma(shape=2, scale=3)))
    assert a.marginal.key == b.marginal.key == denv.gamma(shape=2, scale=3).marginal.key is not None


@deeply
def test_a_guess_is_still_not_guaranteed(copied):
    guess = denv.apply(lambda v: v * (1 - v), interval(0, 1))
    for each in guess, 2 * envelope(guess):
        assert "(not guaranteed)" in repr(bounds(E(copied(each))))


class Model:
    def __init__(self):
        self.x = interval(1, 2)
        self.output = denv.apply(self.double, self.x, monotone=1) + 1

    def double(self, value):
        return 2 * value


def test_a_function_may_refer_to_the_expression_that_holds_it():
    model = pickled(Model())
    assert variables(model.output) == [model.x]
    assert tuple(envelope(model.output).support) == (3, 5)


@deeply
def test_errors_keep_their_statements(copied):
    x, y = uniform(0, 1), uniform(0, 1)
    with pytest.raises(denv.Infeasible) as caught:
        bounds(P(x < y), [denv.corr(x, y) >= 0.9, denv.corr(x, y) <= -0.9], bins=6)
    error = copied(caught.value)
    assert (str(error), len(error.statements)) == (str(caught.value), 2)
    with pytest.raises(denv.Infeasible):
        bounds(E(sum(error.statements[0].variables)), error.statements, bins=6)


@deeply
def test_samples_and_witnesses_follow_their_variables(copied):
    x, y = uniform(0, 1), uniform(0, 1)
    new, samples = copied((x, original := denv.sample(x + y, independent(x, y), size=5)))
    assert samples.inputs[new].tolist() == original.inputs[x].tolist()

    a, b = denv.event((0.1, 0.2)), denv.event((0.3, 0.4))
    new, witness = copied((a, bounds(P(a & b), independent(a, b)).witness()))
    assert witness.probabilities[new] == pytest.approx(0.2)

    terms = [uniform(0, 1) for _ in range(8)]
    new, witness = copied((terms, bounds(denv.quantile(sum(terms), 0.9)).witness()))
    assert list(witness.terms) == new


@deeply
def test_an_open_tableau_still_shows_the_range_of_each_mass(copied):
    x, y = (denv.histogram([0, 1, 2], [0.25, 0.75]) for _ in range(2))
    table = denv.tableau(x + y)
    assert "p in [0.5, 0.75]" in repr(table)
    assert repr(copied(copied(table))) == repr(table)


FRESH = """
import pickle, sys, denv
from denv.expressions.canonical import canonical
earlier = canonical(denv.exp(3)), canonical(denv.exp(2)), denv.interval(0, 1)
kept, x = pickle.load(sys.stdin.buffer)
assert canonical(x - denv.exp(2) + 2 * denv.exp(3)) is kept
print(*denv.envelope(denv.exp(x) - denv.exp(earlier[2])).support)
"""


def test_a_fresh_process_tells_its_own_variables_from_loaded_ones():
    x = denv.pbox(lambda p: p, lambda p: p)
    data = pickle.dumps((canonical(x - exp(2) + 2 * exp(3)), x))
    done = subprocess.run([sys.executable, "-c", FRESH], input=data, capture_output=True)
    assert not done.stderr
    assert list(map(float, done.stdout.split())) == pytest.approx([1 - math.e, math.e - 1])
