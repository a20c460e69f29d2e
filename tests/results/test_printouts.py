"""A witness that is too large to list prints a summary that is true to it."""

import re
from functools import reduce
from operator import or_

import numpy as np
import pytest

import denv
from denv import P, bounds, event, normal, uniform

U, V, W = (uniform(0, 1, name=name) for name in "uvw")


def masses_in(text):
    """The grid of masses, with those of the bands in its first column."""
    lines = [line for line in text.splitlines() if line.startswith("p = ")]
    return np.array([re.findall(r"p = (\S+)", line) for line in lines], float)


def test_a_large_pair_prints_its_masses_on_five_bands():
    witness = bounds(P(U + V > 1.5), denv.corr(U, V) <= 0).witness()
    masses = masses_in(str(witness))
    assert masses.shape == (5, 6) and np.allclose(masses[:, 0], 0.2, atol=0.02)
    drawn = witness.sample(100_000).inputs
    counted = np.histogram2d(drawn[V], drawn[U], 5, [(0, 1), (0, 1)])[0] / 100_000
    assert np.allclose(masses[:, 1:], counted, atol=0.01)
    page = witness._repr_html_()
    assert page.count("<td>") == 25 and "<p>The bins are merged" in page


def test_a_rare_tail_gets_most_of_the_bands():
    witness = bounds(P(U * V * denv.interval(1, 2, name="k") > 1.98)).witness()
    text = " ".join(str(witness).split())
    assert masses_in(str(witness))[1:, 0].max() < 0.01 and "k is 2 throughout" in text


def test_a_small_table_is_printed_whole():
    x, y = denv.discrete([1, 2, 3], name="x"), denv.discrete([1, 2], name="y")
    text = str(bounds(P(x + y > 4)).witness())
    assert masses_in(text).shape == (2, 4) and "merged" not in text


def test_three_inputs_print_their_medians_for_each_result():
    text = str(bounds(P(U + V + W > 2.5), denv.otherwise_independent()).witness())
    low, high = map(float, re.search(r"^u +│ (\S+) +│ (\S+)", text, re.M).groups())
    assert low == pytest.approx(0.5, abs=0.03) and high == pytest.approx(0.897, abs=0.03)


def test_rare_failures_are_listed_by_their_events():
    a, b, c, d, e = (event(1e-4 * (k + 1), name=name) for k, name in enumerate("abcde"))
    text = str(bounds(P((a & b) | (c & (d | e))), denv.otherwise_independent()).witness())
    assert re.search(r"^c, e +│ 1 +│ 1.499e-07", text.splitlines()[3])


def test_many_events_print_those_that_happen_in_each_case():
    events = [event(1e-4 * (k + 1), name=f"e{k}") for k in range(30)]
    witness = bounds(P(reduce(or_, map(lambda a, b: a & b, events, events[1:])))).witness()
    _, _, *cases = (line.split(" │ ") for line in str(witness).splitlines())
    assert sum(float(mass) for mass, _ in cases) == pytest.approx(1, abs=1e-3)
    assert cases[0][1] == "none" and re.match(r"e\d+, e\d+", cases[1][1])


def test_terms_in_step_are_shown_at_ranks_that_matter():
    terms = [normal(k, 1, name=f"x{k}") for k in range(4)]
    text = str(bounds(denv.shortfall(sum(terms), 0.99)).witness())
    assert re.search(r"^2\.32\d .*│ 0\.99$", text, re.M)
