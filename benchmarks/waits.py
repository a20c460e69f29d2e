"""Default questions that could be long waits, in fresh `linprog` calls on a 100 x 100 tableau."""

import itertools
import time
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from measure import heading, row
from scipy import sparse
from scipy.optimize import linprog

import denv
from denv import P, bounds, lognormal, normal, otherwise_independent, uniform

MOST_CALLS = 40
BINS = 100


def one_linprog(z: float) -> None:
    """The greatest P(x - y <= z) for two uniforms of variance 1, correlated from 0.5 to 0.7."""
    middles = 12**0.5 * ((np.arange(BINS) + 0.5) / BINS - 0.5)
    products, ones, each = np.outer(middles, middles).ravel(), np.ones((1, BINS)), sparse.eye(BINS)
    linprog(
        -1.0 * (np.subtract.outer(middles, middles) <= z).ravel(),
        A_ub=[products, -products],
        b_ub=[0.7, -0.5],
        A_eq=sparse.vstack([sparse.kron(each, ones), sparse.kron(ones, each)]),
        b_eq=np.full(2 * BINS, 1 / BINS),
    )


def linprog_seconds() -> float:
    """The unit of waits: the median CPU time of that program, over a few values of z."""
    return float(
        np.median([cpu_seconds(partial(one_linprog, z)) for z in np.linspace(-1.2, 0.4, 7)])
    )


def six_pair_copulas() -> Any:
    xs = [normal(0, 1) for _ in range(4)]
    given = [denv.copula(x, y, denv.Gaussian(0.5)) for x, y in itertools.combinations(xs, 2)]
    return bounds(denv.quantile(sum(xs), 0.95), given)


def prices_of_five_lognormals() -> Any:
    xs = [lognormal(mu=0, sigma=0.5) for _ in range(5)]
    given = denv.correlations(xs, 0.3 + 0.7 * np.eye(5))
    return bounds(P(sum(xs) > 10), given).prices()


def two_hundred_uniforms() -> Any:
    return bounds(P(sum(uniform(0, 1) for _ in range(200)) > 110), otherwise_independent())


def beam_with_a_pearson_correlation() -> Any:
    steel = normal(1400, 28) * lognormal(mean=500, sd=35)
    concrete = lognormal(mean=35, sd=5) * denv.interval(290, 310)
    dead, live = normal(20, 2), denv.gumbel(loc=8.64984, scale=2.33909)
    margin = steel * (normal(500, 10) - 0.59 * steel / concrete) - (dead + live) * 7000**2 / 8
    return bounds(P(margin < 0), [denv.corr(dead, live) == 0.5, otherwise_independent()])


def recurrence_of_2000_steps() -> Any:
    y = uniform(0, 1)
    return bounds(P(reduce(lambda z, _: 0.9 * z + y, range(2000), normal(0, 1)) > 6))


def cpu_seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    call = linprog_seconds()
    heading(f"Waits, beside one linprog of {call:.2f} s", ["question", "CPU time", "linprog calls"])
    for work in (
        two_hundred_uniforms,
        beam_with_a_pearson_correlation,
        recurrence_of_2000_steps,
        six_pair_copulas,
        prices_of_five_lognormals,
    ):
        seconds = cpu_seconds(work)
        verdict = "meets" if seconds <= MOST_CALLS * call else "MISSES"
        calls = f"{seconds / call:.0f} ({verdict} {MOST_CALLS})"
        row(work.__name__.replace("_", " "), f"{seconds:.1f} s", calls)
