"""A mean that is read off the envelope, against a closed form and against draws."""

import numpy as np
import pytest

from denv import E, bounds, independent, maximum, uniform


def test_the_mean_of_the_greatest_of_independent_uniforms():
    xs = [uniform(0, 1) for _ in range(5)]
    mean = bounds(3 - 2 * E(maximum(xs)), independent(xs))
    assert 3 - 2 * 5 / 6 in mean and mean.width < 0.02


@pytest.mark.parametrize("seed", range(2))
def test_a_network_with_a_shared_task_holds_the_mean_of_draws(seed):
    random = np.random.default_rng(seed)
    longest = random.integers(2, 9, 4)
    a, b, c, d = xs = [uniform(1, int(days)) for days in longest]
    mean = bounds(E(maximum(a + b, maximum(a, c) + d)), independent(xs))
    a, b, c, d = random.uniform(1, longest, (400_000, 4)).T
    drawn = np.maximum(a + b, np.maximum(a, c) + d)
    error = 5 * drawn.std() / np.sqrt(len(drawn))
    assert mean.lo - error <= drawn.mean() <= mean.hi + error
    assert mean.width < 0.1 * drawn.std()
