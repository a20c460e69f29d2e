"""The solvers that need no linear program, against closed forms and enumeration."""

import numpy as np
import pytest
from scipy import stats

from denv_solvers import lattice, pair_sums, sweep
from denv_solvers.couplings import in_order
from denv_solvers.decision_diagram import FALSE, TRUE, Diagram
from denv_solvers.long_sums import TailTable
from denv_solvers.semidefinite import Completions


def test_pairing_in_order():
    cells, masses = in_order([np.array([0.2, 0.8]), np.array([0.6, 0.3, 0.1])])
    assert np.array_equal(cells, [[0, 1, 1, 1], [0, 0, 1, 2]])
    assert masses == pytest.approx([0.2, 0.4, 0.3, 0.1])


def test_two_out_of_three():
    diagram = Diagram(100)
    a, b, c = map(diagram.event, range(3))
    root = diagram.choose(a, diagram.choose(b, TRUE, c), diagram.choose(b, c, FALSE))
    assert diagram.probability(root, [[0.1]] * 3) == pytest.approx(stats.binom.sf(1, 3, 0.1))


def test_a_sum_of_coins_on_the_lattice_is_binomial():
    coin = np.array([0.0, 1.0]), np.array([0.7, 0.3])
    values, levels = lattice.independent_sum([coin] * 20, lattice.Fineness(1e-9), lambda: None)
    counts = np.arange(21)
    excess = levels[np.searchsorted(values, counts, "right") - 1] - stats.binom.cdf(counts, 20, 0.3)
    assert excess.min() >= -1e-15 and excess.max() < 1e-8


def test_the_sum_of_a_pair_of_uniforms():
    term = np.arange(100) / 100, np.full(100, 0.01)
    rows, columns, limits = pair_sums.limiting_cells(*term, *term, 100)
    assert limits == pytest.approx(term[0][rows] + term[0][columns])  # Makarov: P(sum < z) <= z
    values, masses = pair_sums.independent_steps(*term, *term)
    excess = np.cumsum(masses) - stats.triang(0.5, scale=2).cdf(values)
    assert excess.min() >= 0 and excess.max() < 0.02


def test_uniform_tails_mix_to_a_constant():
    tails = np.linspace(0, 1, 1001)
    table = TailTable(tails, 1 - tails[None, :-1], np.array([10]))
    assert 10 * 0.95 <= table.exceeded_with(0.1) <= 10 * 0.951


def test_the_third_correlation_lies_where_the_angles_allow():
    lo = np.array([[1, 0.8, 0.6], [0.8, 1, -1], [0.6, -1, 1]])
    matrices = Completions(lo, np.where(lo == -1, 1, lo))
    assert 0.96 <= matrices.most(1, 2, 1) < 0.9601 and 0 <= matrices.most(1, 2, -1) < 1e-4
    lo[1, 2] = lo[2, 1] = -0.1
    assert not Completions(lo, lo).exist()


def test_a_traced_function_is_bounded_within_the_tolerance():
    truth = np.linspace(0, 1, 5000) ** 3
    found, complete = sweep.trace(5000, truth.__getitem__, 0.01, np.array([1234]))
    assert (found >= truth).all() and (found - truth).max() <= 0.01
    assert found[1234] == truth[1234] and not complete
