"""Witnesses under statements about gates, checked from their masses alone."""

import numpy as np
import pytest

import denv
from denv import P, bounds, comonotone, copula, event, independent
from denv.planning.inside.candidates.tables import observed
from denv.planning.inside.checking import gate
from denv.questions.asking import pose

SIDES = "lower", "upper"
TANK = 5e-6, 3e-5, 1e-4, 3e-5, 1e-4, 3e-5


def cases_of(witness, events):
    """Whether each event happens in each cell, and the cells' masses."""
    bins, _, masses = zip(*witness.cells, strict=True)
    columns = zip(witness.margins, np.transpose(bins), strict=True)
    happens = {margin.variable: margin.lo[own] == 1 for margin, own in columns}
    return [happens[e] for e in events], np.array(masses)


def frank(theta, u, v):
    return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta


def near(value):
    return pytest.approx(value, rel=1e-6, abs=0)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(("theta", "spread"), [(None, 0), (1.5, 0), (1.5, 0.2), (-3, 0)])
def test_a_pressure_tank_attains_both_ends(side, theta, spread):
    ranges = [(p * (1 - spread), p * (1 + spread)) for p in TANK]
    events = t, k2, s, k1, r, s1 = [event(ends) for ends in ranges]
    given = [comonotone(k1, r), independent(s1, k1 | r), independent(t, k2 | (s & (s1 | k1 | r)))]
    if theta:
        given.append(copula(s, s1 | k1 | r, denv.Frank(theta)))
    answer = bounds(P(t | k2 | (s & (s1 | k1 | r))), given)
    happens, masses = cases_of(answer.witness(side), events)

    def chance(cells):
        return masses[cells].sum()

    assert masses.min() >= 0 and masses.sum() == near(1)
    for own, (lo, hi) in zip(happens, ranges, strict=True):
        assert lo * (1 - 1e-7) <= chance(own) <= hi * (1 + 1e-7)
    t, k2, s, k1, r, s1 = happens
    relays, pump = s1 | k1 | r, k2 | (s & (s1 | k1 | r))
    assert chance(k1 & r) == near(min(chance(k1), chance(r)))
    assert chance(s1 & (k1 | r)) == near(chance(s1) * chance(k1 | r))
    assert chance(t & pump) == near(chance(t) * chance(pump))
    if theta:  # Frank's copula is the same from either corner
        assert chance(s & relays) == near(frank(theta, chance(s), chance(relays)))
    assert chance(t | pump) == near(answer[side == "upper"])


@pytest.mark.parametrize("side", SIDES)
def test_gates_that_share_an_event_and_count_downward(side):
    events = a, b, c, d = [event(p) for p in (0.2, 0.3, 0.4, 0.25)]
    given = [
        copula(~(a | b), c, denv.Frank(2)),
        denv.countermonotone(a & c, d),
        P(a & b) >= 0.05,
    ]
    answer = bounds(P((a | b) & (c | d)), given)
    witness = answer.witness(side)
    (a, b, c, d), masses = cases_of(witness, events)
    assert [masses @ own for own in (a, b, c, d)] == near([0.2, 0.3, 0.4, 0.25])
    assert masses @ ((a | b) & ~c) == near(frank(2, masses @ (a | b), 0.6))
    assert masses @ (a & c & d) < 1e-12 and masses @ (a & b) >= 0.05 - 1e-8
    assert masses @ ((a | b) & (c | d)) == near(witness.attained)


@pytest.mark.parametrize(
    ("theta", "error", "is_real"), [(2, 0, True), (2, 1e-4, False), (-2, 0, False)]
)
def test_the_gate_checks_a_copula_of_rare_events(theta, error, is_real):
    a, b = event(1e-4), event(2e-4)
    both = frank(theta, 1e-4, 2e-4) * (1 + error)
    masses = np.array([both, 1e-4 - both, 2e-4 - both, 1 - 3e-4 + both])
    table = observed({a: np.array([1.0, 1, 0, 0]), b: np.array([1.0, 0, 1, 0])}, masses)
    problem = pose(P(a & b), [copula(a, b, denv.Frank(2))], None)
    assert gate.is_real(table, [a, b], problem.statements) == is_real
