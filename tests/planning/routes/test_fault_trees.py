"""Formulas in events."""

import functools
import operator

import numpy as np

import denv


def test_a_tangled_tree_is_no_wider_than_the_sum_of_its_cut_sets(monkeypatch):
    monkeypatch.setattr("denv.planning.event_route._MOST_STEPS", 500)
    random, events = np.random.default_rng(0), [denv.event((0.01, 0.02)) for _ in range(40)]
    sets = [random.choice(40, 3, replace=False) for _ in range(30)]
    top = functools.reduce(operator.or_, (events[i] & events[j] & events[k] for i, j, k in sets))
    found = denv.bounds(denv.P(top), [denv.independent(events)])
    monkeypatch.undo()
    assert denv.bounds(denv.P(top), [denv.independent(events)]) in found
    assert found.hi <= 30 * 0.02**3 * (1 + 1e-9)
