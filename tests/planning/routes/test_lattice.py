"""Long independent sums, against the normal and gamma distributions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from denv import (
    P,
    bounds,
    discrete,
    envelope,
    exponential,
    focal,
    independent,
    interval,
    lognormal,
    maximum,
    normal,
    uniform,
)
from denv.planning.contracts import Context
from denv.planning.execution import Execution
from denv.planning.routes.products import by_blocks, lattice
from denv.questions.asking import pose
from soundness.oracles import how_proved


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
    assert "Solved alone" not in how_proved(found)


@pytest.mark.parametrize("term", [lambda: lognormal(mu=0, sigma=2), lambda: discrete([0.1, 0.3])])
def test_long_tails_and_atoms_still_get_tableaux(routes_of, term):
    xs = [term() for _ in range(16)]
    assert not routes_of(by_blocks.instead, P(sum(xs) > 3), independent(xs))


def test_a_long_sum_stays_inside_its_range():
    xs = [uniform(0, 1) for _ in range(16)]
    assert tuple(envelope(sum(xs), independent(xs)).support) == (0, 16)


def test_products_and_maxima_of_independent_parts_stay_on_the_lattice():
    xs = [lognormal(mu=0, sigma=0.3) for _ in range(8)]
    result = maximum(xs[0] * xs[1] / xs[2] * xs[3], xs[4] * xs[5] * (xs[6] / xs[7]))
    found, truth = bounds(P(result > 3), independent(xs)), 1 - stats.lognorm.cdf(3, 0.6) ** 2
    assert truth in found and found.width < 0.03 * truth


@pytest.mark.parametrize("seed", range(6))
def test_parts_with_atoms_and_intervals_hold_every_outcome(routes_of, seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 6, (5, 3)) / 2
    xs = [*map(discrete, values[:4]), focal([(v, v + 1) for v in values[4]])]
    shape = [
        lambda a, b, c, d, e, w: abs(a + b - 3) - c * d / e + w,
        lambda a, b, c, d, e, w: np.minimum(a * b * w, c - e) + (d - 2) ** 2,
        lambda a, b, c, d, e, w: -((a + w) * (b + c * d)) + e,
    ][seed % 3]
    (route,) = routes_of(lattice.find, shape(*xs, interval(1, 2)), independent(xs))
    rising, falling = route.envelope(None, None).value
    grids = np.meshgrid(*values)
    outcomes = np.sort(shape(*grids, rng.choice([1, 2], grids[0].shape)), None)
    shares = np.arange(1, len(outcomes) + 1) / len(outcomes)
    assert np.all(rising.at(outcomes + 1e-9) >= shares - 1e-12)
    assert np.all(falling.at(1e-9 - outcomes[::-1]) >= shares - 1e-12)


def test_an_interval_that_is_independent_of_its_part_may_follow_two_parts_together():
    # The interval may pick the sign that makes the first part equal w. It is then still
    # independent of x and y, and the sum is near 2 half of the time.
    x, y, w = (discrete([-1, 1]) for _ in range(3))
    free, small = interval(0, 1), [uniform(0, 0.01) for _ in range(3)]
    total = (free > 0.5) * x * y - (free <= 0.5) * x * y + w + sum(small)
    given = [independent(x, y, w, *small), independent(free, (x, y))]
    assert tuple(bounds(P(total > 1.5), given)) == pytest.approx((0, 0.5), abs=1e-3)
