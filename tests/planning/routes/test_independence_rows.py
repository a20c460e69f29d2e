"""Independence that is linear in the masses, against plain programs on every outcome."""

import functools
import itertools
import operator

import numpy as np
import pytest
from scipy.optimize import linprog

import denv
from denv import E, P, bounds, event, independent
from denv.planning.problem import Contradiction
from denv.planning.routes.events import counts


def extremes(gains, equal, between=()):
    """`equal` holds (coefficients, value), and `between` holds (coefficients, lo, hi)."""
    a_eq, b_eq = zip(*equal, (np.ones(len(gains)), 1), strict=True)
    upper = [(row, hi) for row, _, hi in between] + [(-row, -lo) for row, lo, _ in between]
    a_ub, b_ub = zip(*upper, strict=True) if upper else (None, None)
    return [sign * linprog(sign * gains, a_ub, b_ub, a_eq, b_eq).fun for sign in (1, -1)]


def outcomes(count):
    return np.indices([2] * count).reshape(count, -1).astype(bool)


def in_pairs(events):
    return [independent(a, b) for a, b in itertools.combinations(events, 2)]


def test_balke_and_pearls_bounds_for_a_trial_in_which_some_do_not_comply():
    assigned = event(0.5)
    takes_if_not, takes_if_so, well_without, well_with = kinds = [event((0, 1)) for _ in range(4)]
    takes = (assigned & takes_if_so) | (~assigned & takes_if_not)
    well = (takes & well_with) | (~takes & well_without)
    cells = [~takes & ~well, ~takes & well, takes & ~well, takes & well]
    seen = [
        P(cell, when=arm) == count / sum(row)
        for arm, row in ((~assigned, (158, 14, 0, 0)), (assigned, (52, 12, 23, 78)))
        for cell, count in zip(cells, row, strict=True)
    ]
    effect = P(well_with) - P(well_without)
    sharp = bounds(effect, [independent(assigned, kinds), *seen])
    assert tuple(sharp) == pytest.approx((0.39133192389, 0.779210711769), abs=1e-8)
    assert bounds(effect, [independent(assigned, kinds, kind="random sets"), *seen]).lo < 0


@pytest.mark.parametrize("seed", range(6))
def test_a_precise_event_and_a_group_of_imprecise_ones(seed):
    random = np.random.default_rng(seed)
    chance, lows = random.uniform(0.2, 0.8), random.uniform(0, 0.4, 3) * (seed % 2)
    ranges = [(low, 1 if seed % 3 == 0 else low + 0.5) for low in lows]

    def formulas(z, a, b, c):
        return (z & a & ~c) | (~z & (a ^ b)), (z & b) | (~z & ~b & c)

    coin, group = event(chance), tuple(map(event, ranges))
    (asked, seen), (z, *rest) = formulas(coin, *group), outcomes(4)
    answer = bounds(P(asked), [independent(coin, group), P(seen).between(0.2, 0.3)])
    gains, seen = (1.0 * truth for truth in formulas(z, *rest))
    kind = np.ravel_multi_index(np.array(rest, int), (2, 2, 2))
    apart = [((kind == k) * (z - chance), 0) for k in range(8)]
    limits = [(1.0 * row, *ends) for row, ends in zip(rest, ranges, strict=True)]
    assert tuple(answer) == pytest.approx(extremes(gains, apart, [*limits, (seen, 0.2, 0.3)]))


def test_a_threshold_inside_an_interval_is_independent_too():
    coin, x, y = event(0.3), denv.interval(0, 2), denv.interval(0, 2)
    high = x + y > 1
    answer = bounds(P((coin & high) | (~coin & ~high)), independent(coin, (x, y)))
    assert tuple(answer) == pytest.approx((0.3, 0.7))


@pytest.mark.parametrize(("count", "sharp"), [(14, (0.4144, 0.5392)), (20, (0.496, 0.7696))])
def test_many_events_that_are_independent_in_pairs(count, sharp):
    events = [event(0.04) for _ in range(count)]
    answer = bounds(P(functools.reduce(operator.or_, events)), in_pairs(events))
    assert tuple(answer) == pytest.approx(sharp)


@pytest.mark.parametrize("scale", [1, 1e-5])
def test_unequal_events_reach_the_bound_of_the_best_spanning_tree(scale):
    """Hunter's bound takes off the pairs of the likeliest event, and is sharp for a union."""
    chances = scale * np.linspace(0.01, 0.08, 14)
    events = list(map(event, chances))
    answer = bounds(P(sum(events) >= 1), in_pairs(events))
    taken_off = chances[-1] * chances[:-1].sum()
    assert chances.sum() - answer.hi == pytest.approx(taken_off, rel=1e-3)


@pytest.mark.parametrize("most_outcomes", [20_000, 60])
@pytest.mark.parametrize("seed", range(3))
def test_counts_against_the_program_on_every_outcome(seed, most_outcomes, monkeypatch, routes_of):
    """With few outcomes allowed, unlike events share a class, and the answer may only widen."""
    monkeypatch.setattr(counts, "_MOST_OUTCOMES", most_outcomes)
    random = np.random.default_rng(seed)
    chances, table = random.choice([0.1, 0.3, 0.6], 7), outcomes(7)
    events = list(map(event, chances))

    def loss(e):
        return 2.0 * sum(1 * each for each in e[:3]) + 3 * (e[3] | e[4]) - 1 * (~e[5] & ~e[6])

    pairs = [pair for pair in itertools.combinations(range(7), 2) if seed == 0 or pair != (0, 4)]
    given = [independent(events[i], events[j]) for i, j in pairs[1:]]
    given.append(P(events[0] & events[1]) <= 0.05)
    equal = [(1.0 * table[i] * table[j], chances[i] * chances[j]) for i, j in pairs[1:]]
    equal += zip(1.0 * table, chances, strict=True)
    rare = [(1.0 * table[0] * table[1], 0, 0.05)]

    def check(answer, gains):
        lo, hi = extremes(gains, equal, rare)
        assert answer.lo <= lo + 1e-9 and hi - 1e-9 <= answer.hi
        assert most_outcomes < 100 or tuple(answer) == pytest.approx((lo, hi), abs=1e-7)

    def route(target):
        (only,) = routes_of(counts.routes, target, given)
        return only

    check(route(P(loss(events) > 4)).bounds().value, 1.0 * (loss(table) > 4))
    check(route(E(loss(events) ** 2)).bounds().value, loss(table) ** 2)
    whole = route(loss(events))
    rising, falling = whole.envelope(0, None).value
    for z in (0, 4):
        check(denv.Interval(1 - falling.at(-z, "left"), rising.at(z)), 1.0 * (loss(table) <= z))
    lowest = whole.quantile(0.9).value.lo
    assert rising.at(lowest, "left") < 0.9 <= rising.at(lowest)


def test_pairs_that_cannot_all_hold_are_found(routes_of):
    """The count of twenty fair events would need a negative variance."""
    events = [event(0.5) for _ in range(20)]
    given = [denv.corr(a, b) <= -0.06 for a, b in itertools.combinations(events, 2)]
    (route,) = routes_of(counts.routes, P(sum(events) >= 15), given)
    with pytest.raises(Contradiction):
        route.check()


def test_a_result_that_turns_out_constant_has_no_events_to_count():
    a, b = denv.known(min=-2.5, max=1.1, mean=0.65), denv.uniform((-2, 4), (6, 12))
    c = denv.histogram([1, 3], [1])
    given = [denv.independent(c, a), *denv.correlations([a, b, c], np.eye(3))]
    assert denv.bounds(denv.quantile(b * (c < 1), 0.125), given) == (0, 0)
