"""The certificate, checked in exact arithmetic where it has no slack to hide a fault."""

from fractions import Fraction

import numpy as np
import pytest

from denv_solvers.certificate import Certifier
from denv_solvers.program import Program, Rows


def exact_dot(a, b):
    return sum(Fraction(x) * Fraction(y) for x, y in zip(a, b, strict=True))


@pytest.mark.parametrize("change", ["none", "lowered", "cancelling", "random"])
def test_any_multipliers_prove_a_bound(change):
    """The gains are built from the multipliers, which makes both them and the table optimal."""
    rng = np.random.default_rng(8)
    bins = tuple(np.indices((2, 6)).reshape(2, -1))
    for _ in range(100):
        # Binary fractions and whole numbers, so that the table is feasible exactly.
        table, row = rng.multinomial(1024, np.ones(12) / 12) / 1024, rng.integers(-9, 10, 12) / 1
        margins = tuple(np.bincount(axis, table) for axis in bins)
        certifier = Certifier(Program(margins, bins, Rows.single(row, row @ table, np.inf)))
        u, v, y = rng.normal(size=2), rng.normal(size=6), -rng.random(1)
        gains = u[bins[0]] + v[bins[1]] + y * row
        if change == "lowered":  # the reduced costs must make up all the difference
            v = v - rng.random(6)
        elif change == "cancelling":  # only rounding changes
            u, v = u + 1e6, v - 1e6
        elif change == "random":
            u, v, y = rng.normal(size=2), rng.normal(size=6), rng.normal(size=1)
        y = certifier.admissible(y)
        bound, error = certifier.bound(certifier.reduced(gains, [u, v], y), [u, v], y)
        excess = Fraction(bound) + Fraction(error) - exact_dot(gains, table)
        assert 0 <= excess < (np.inf if change == "random" else 1e-7)
