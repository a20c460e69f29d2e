"""Independent answers to test against. Nothing here calls denv's solvers."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import denv
from denv_solvers import budget

ROOT = Path(__file__).resolve().parents[2]


def real_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not shipped with the project, because of its licence")
    return path


def holds(bounds, value, slack=1e-9):
    lo, hi = np.min(value), np.max(value)
    return bounds.lo - slack * (1 + abs(lo)) <= lo and hi <= bounds.hi + slack * (1 + abs(hi))


def close(bounds, expected, tolerance=1e-7):
    return np.allclose(tuple(bounds), tuple(expected), rtol=0, atol=tolerance)


class PlainLP:
    """The tableau as a textbook program. `constrain` gets the table of masses."""

    def __init__(self, margins, constrain=lambda table: []):
        self.shape = tuple(map(len, margins))
        self._masses = cp.Variable(int(np.prod(self.shape)), nonneg=True)
        self._gains = cp.Parameter(self._masses.size)
        bins = np.indices(self.shape).reshape(len(margins), -1)
        rows = [
            (axis == np.arange(len(margin))[:, None]) @ self._masses == margin
            for axis, margin in zip(bins, margins, strict=True)
        ]
        table = cp.reshape(self._masses, self.shape, "C") if len(margins) == 2 else self._masses
        self._problem = cp.Problem(cp.Maximize(self._gains @ self._masses), rows + constrain(table))

    def most(self, gains):
        self._gains.value = np.broadcast_to(gains, self.shape).ravel().astype(float)
        return self._problem.solve(solver=cp.SCIPY)

    def cdf(self, lo, hi, z):
        return -self.most(-1.0 * (hi <= z)), self.most(lo <= z)


def random_masses(rng, count):
    return rng.dirichlet(np.full(count, 2.0))


def random_table(rng, *shape):
    """Sparse and lopsided, so that it lies near the edge of what its margins allow."""
    table = rng.dirichlet(np.full(int(np.prod(shape)), 0.25)).reshape(shape) + 1e-4
    return table / table.sum()


def margins_of(table):
    axes = range(table.ndim)
    return [table.sum(axis=tuple(other for other in axes if other != axis)) for axis in axes]


def pearson_products(x, x_masses, y, y_masses):
    """The array whose expectation is the correlation."""
    a, b = x - x_masses @ x, y - y_masses @ y
    return np.outer(a / np.sqrt(x_masses @ a**2), b / np.sqrt(y_masses @ b**2))


def describing(rng, values):
    """A variable of a random kind, each true of these equally likely values."""
    lo, hi = values.min(), values.max()
    edges = np.linspace(lo - 0.1, hi + 0.1, rng.integers(3, 7))
    below, above = rng.exponential(0.4, (2, len(values)))
    blurred = np.column_stack([values - below, values + above])
    kinds = [
        lambda: denv.discrete(values),
        lambda: denv.histogram(edges, np.histogram(values, edges)[0], normalize=True),
        lambda: denv.focal(blurred),
        lambda: denv.pbox(np.sort(blurred[:, 0]), np.sort(blurred[:, 1])),
        lambda: denv.known(min=lo, max=hi, mean=values.mean()),
        lambda: denv.known(mean=values.mean(), sd=values.std()),
        lambda: denv.mixture([denv.interval(*pair) for pair in blurred]),
        lambda: denv.hull(denv.discrete(values), denv.uniform(lo, hi + 1)),
    ]
    return kinds[rng.integers(len(kinds))]()


def assert_encloses_sample(envelope, values, slack=1e-9):
    """The values' own cdf lies in the envelope, at each value and just below it."""
    values = np.sort(values)
    probes = np.unique(values[np.linspace(0, len(values) - 1, min(len(values), 60)).astype(int)])
    for z in probes:
        nudge = 1e-11 * (1 + abs(z))
        assert envelope.cdf(z + nudge).hi >= np.mean(values <= z) - slack, z
        assert envelope.cdf(z - nudge).lo <= np.mean(values < z) + slack, z


def how_proved(result):
    """Its explanation, with no work spent on the searches behind the lines on sharpness."""
    with budget.at_most(0):
        return result.explain()
