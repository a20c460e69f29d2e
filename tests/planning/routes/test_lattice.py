"""Long independent sums, against the normal and gamma distributions."""

from dataclasses import replace

import pytest
from scipy import stats

from denv import P, bounds, discrete, envelope, exponential, independent, lognormal, normal, uniform
from denv.planning.contracts import Context
from denv.planning.execution import Execution
from denv.planning.routes.products import lattice
from denv.questions.asking import pose


def width_of_a_gamma_tail(refinement=0, **settings):
    xs = [exponential(1) for _ in range(4)]
    problem = pose(P(sum(xs) > 6), independent(xs), None)
    problem = replace(problem, **settings).with_effort(refinement=refinement)
    (route,) = lattice.find(problem, Context(None, Execution(), problem))
    found = route.bounds().value
    assert found.lo <= stats.gamma.sf(6, 4) <= found.hi
    return found.width


def test_more_bins_keep_the_lattice_and_refinement_narrows_it():
    default = width_of_a_gamma_tail()
    assert width_of_a_gamma_tail(bins=600, automatic=False) <= default
    assert width_of_a_gamma_tail(refinement=1) < 0.6 * default


def test_a_long_sum_needs_no_tableau_even_in_a_far_tail():
    xs = [normal(0, 1) for _ in range(16)]
    found, truth = bounds(P(sum(xs) > 24), independent(xs)), stats.norm.sf(6)
    assert found.lo <= truth <= found.hi < 2 * truth
    assert "Solved alone" not in found.explain()


@pytest.mark.parametrize("term", [lambda: lognormal(mu=0, sigma=2), lambda: discrete([0.1, 0.3])])
def test_long_tails_and_atoms_still_get_tableaux(routes_of, term):
    xs = [term() for _ in range(16)]
    assert not routes_of(lattice.find_sufficient, P(sum(xs) > 3), independent(xs))


def test_a_long_sum_stays_inside_its_range():
    xs = [uniform(0, 1) for _ in range(16)]
    assert tuple(envelope(sum(xs), independent(xs)).support) == (0, 16)
