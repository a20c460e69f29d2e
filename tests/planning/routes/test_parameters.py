"""Fixed but unknown numbers, against closed forms."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds, copula, envelope, independent, normal, parameter, uniform
from denv.planning.routes.outer.parameters import nearby_copulas, route
from denv.questions.asking import pose

cdf = stats.norm.cdf


@pytest.fixture(autouse=True)
def few_solves(monkeypatch):
    monkeypatch.setattr(route, "_SOLVES", 30)


def near(ends, lo, hi, slack):
    return lo - slack <= ends.lo <= lo + 1e-12 and hi - 1e-12 <= ends.hi <= hi + slack


def test_only_members_of_the_family_count():
    chance = bounds(P(abs(normal(parameter(-1, 1), 1)) <= 0.5))
    assert near(chance, cdf(1.5) - cdf(0.5), 2 * cdf(0.5) - 1, 0.07)


def test_a_parameter_does_not_vary_and_is_never_called_sharp():
    # An interval could follow the coin, and give any probability at all.
    coin, m = denv.discrete([0, 1]), parameter(0, 1)
    chance = bounds(P(abs(coin - m) < 0.25))
    assert near(chance, 0, 0.5, 1e-9) and not chance.best_possible
    assert chance.sharp("upper").lo == pytest.approx(0.5)


def test_inner_bounds_fix_the_parameters(monkeypatch):
    monkeypatch.setattr(route, "_SOLVES", 0)
    coin, m = denv.discrete([0, 1]), parameter(0, 1)
    difference = bounds(P(abs(coin - m) < 0.6) - P(abs(coin - m) > 0.3))
    assert difference.hi == 1 and difference.sharp("upper").lo <= 0.5


def test_a_parameter_is_independent_of_everything(monkeypatch):
    monkeypatch.setattr(route, "_SOLVES", 0)
    # An interval could move against x, and cancel much of its variance.
    x, y, m = uniform(0, 1), uniform(0, 1), parameter(0, 4)
    variance = bounds(denv.var(x + m * y), independent(x, y), bins=4)
    assert variance.lo == pytest.approx(1 / 12) and variance.hi >= 17 / 12


def test_events_share_a_probability():
    p = parameter(0.1, 0.9)
    a, b = denv.event(p), denv.event(1 - p)
    assert near(bounds(P(a & b), independent(a, b)), 0.09, 0.25, 0.04)


def test_an_envelope_holds_every_member_and_has_witnesses():
    m = parameter(0, 1)
    band = envelope(uniform(m, m + 1) - m, bins=50)
    for z in (0.1, 0.5, 0.9):
        assert near(band.cdf(z), z, z, 0.15)
    assert band.witness(0.5, "upper").attained <= 0.5 + 1e-9


def test_a_statement_on_another_variable_rules_values_out():
    m = parameter(0, 4)
    x, y = normal(m, 1), normal(2 * m, 1)
    mean = bounds(E(x), E(y) <= 3, bins=10)
    assert near(mean, 0, 1.5, 0.02) and mean.sharp("upper").lo <= 1.5 + 1e-6
    with pytest.raises(denv.Infeasible):
        bounds(E(x), E(y) >= 9, bins=10)


def test_pieces_without_a_member_are_dropped():
    a, b = parameter(0, 2), parameter(0, 1)
    mean = bounds(E(uniform(a, b) + a))
    assert 2 <= mean.hi < 2.3


def test_truncation_keeps_a_parameter():
    m = parameter(0, 1)
    chance = bounds(P(denv.truncate(uniform(m, m + 2), 0, 2.5) - m <= 1), bins=50)
    assert near(chance, 0.5, 2 / 3, 0.15)


def test_parameters_past_the_limit_are_intervals():
    ms = [parameter(0, 1, name=f"m{k}") for k in range(8)]
    mean = bounds(E(sum(ms)))
    assert mean == (0, 8)
    assert any("throughout: m6 and m7" in note.text for note in mean._source.notes)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_keep_their_links_to_each_other_only(copied):
    m = parameter(0, 1)
    x = normal(m, 1)
    m2, x2 = copied((m, x))
    assert bounds(E(x2 - m2), bins=4).hi < 0.3
    assert bounds(E(x2 - m), bins=4).hi >= 1


@pytest.mark.parametrize("family", [denv.Gaussian, lambda rho: denv.Student(rho, df=3)])
def test_a_copula_is_bounded_from_its_neighbour(family):
    x, y = uniform(0, 1), uniform(0, 1)
    problem = pose(P((x <= 0.5) & (y <= 0.5)), copula(x, y, family((0.5, 0.54))), 4)
    middle, angle = nearby_copulas.centred(problem)
    at_middle = bounds(middle.target, middle.statements, bins=4)._source.answer
    lo, hi = 0.25 + np.arcsin([0.5, 0.54]) / (2 * math.pi)
    assert angle and near(nearby_copulas.widened(at_middle, angle).value, lo, hi, 0.02)


def test_the_angle_between_normals_matches_their_determinants():
    first, second = (rho + (1 - rho) * np.eye(3) for rho in (0.3, 0.6))
    det = np.linalg.det
    overlap = (det(first) * det(second)) ** 0.25 / det((first + second) / 2) ** 0.5
    assert nearby_copulas._angle(0.3, 0.6, 3) == pytest.approx(math.acos(overlap))


def test_a_copula_is_not_moved_beside_unknown_dependence():
    x, y, z = (uniform(0, 1) for _ in range(3))
    stated, asked = copula(x, y, denv.Gaussian((0.5, 0.51))), P(x + y + z > 2)
    assert not nearby_copulas.centred(pose(asked, stated, None))[1]
    assert not nearby_copulas.centred(pose(asked, [stated, independent(x, z)], None))[1]
    assert nearby_copulas.centred(pose(asked, [stated, independent((x, y), z)], None))[1]


def test_a_copula_shares_a_parameter_with_the_question():
    tau, x, y = parameter(0.1, 0.6), uniform(0, 1), uniform(0, 1)
    # Under a Gaussian copula, that quadrant holds (1 + tau) / 4.
    asked = P((x <= 0.5) & (y <= 0.5)) - E(tau / 4)
    chance = bounds(asked, copula(x, y, denv.Gaussian(kendall=tau)), bins=2)
    assert near(chance, 0.25, 0.25, 0.02)
