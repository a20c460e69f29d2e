"""Formulas in events."""

import functools
import operator

import numpy as np

import denv
from denv.planning.routes import decision_diagram


def test_a_tangled_tree_is_no_wider_than_the_sum_of_its_cut_sets(without_steps):
    random, events = np.random.default_rng(0), [denv.event((0.01, 0.02)) for _ in range(40)]
    sets = [random.choice(40, 3, replace=False) for _ in range(30)]
    top = functools.reduce(operator.or_, (events[i] & events[j] & events[k] for i, j, k in sets))
    exact = denv.bounds(denv.P(top), [denv.independent(events)])
    without_steps(decision_diagram.find)
    found = denv.bounds(denv.P(top), [denv.independent(events)])
    assert exact in found and "diagram" not in found.explain()
    assert found.hi <= 30 * 0.02**3 * (1 + 1e-9)
