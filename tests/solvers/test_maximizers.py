"""The general solvers, against SciPy's linprog and closed forms."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, special

import denv
from denv_solvers.choice import maximizer
from denv_solvers.correlated import GreedyPass
from denv_solvers.matching import greatest_flow
from denv_solvers.program import Program, Rows
from denv_solvers.staircase import Staircase

KINDS = {"simplex": {}, "conic": {"conic": lambda masses: []}}


def free_program(rng, *shape):
    bins = tuple(np.indices(shape).reshape(len(shape), -1))
    margins = tuple(rng.dirichlet(np.full(size, 3.0)) for size in shape)
    return Program(margins, bins, Rows.stack([], len(bins[0])))


def product_table(program):
    return np.prod([m[b] for m, b in zip(program.margins, program.bins, strict=True)], axis=0)


def by_linprog(program, gains):
    pairs = zip(program.margins, program.bins, strict=True)
    sums = np.vstack([np.arange(len(margin))[:, None] == bins for margin, bins in pairs])
    rows = program.rows.on_masses.toarray()
    limits = np.concatenate([program.rows.hi, -program.rows.lo])
    finite = np.isfinite(limits)
    found = optimize.linprog(
        -gains,
        np.vstack([rows, -rows])[finite],
        limits[finite],
        sums,
        np.concatenate(program.margins),
    )
    assert found.success
    return -found.fun


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("simplex", (4, 5)), ("simplex", (3, 4, 3)), ("simplex", (45, 40)), ("conic", (4, 5))],
)
def test_one_objective_after_another(kind, shape):
    rng = np.random.default_rng(1)
    program = free_program(rng, *shape)
    rows = rng.normal(size=(2, program.size))
    values = rows @ product_table(program)
    program = replace(program, rows=Rows(rows, values - [0, np.inf], values + 0.05))
    solver = maximizer([program], **KINDS[kind])
    for gains in rng.normal(size=(3, program.size)):
        found, best = solver.maximize(gains), by_linprog(program, gains)
        assert best - 1e-9 <= found.bound + found.error <= best + 1e-5
        assert gains[found.columns] @ found.masses == pytest.approx(best, abs=1e-5)


def test_a_union_takes_the_best_of_its_feasible_programs():
    rng = np.random.default_rng(2)
    free, (row, gains) = free_program(rng, 4, 4), rng.normal(size=(2, 16))
    middle = row @ product_table(free)
    limits = (middle, middle), (middle + 0.1, middle + 0.2), (50, 60)
    programs = [replace(free, rows=Rows.single(row, *each)) for each in limits]
    best = max(by_linprog(program, gains) for program in programs[:2])
    assert maximizer(programs).maximize(gains).bound == pytest.approx(best)


def test_an_independent_axis_is_averaged_out():
    rng = np.random.default_rng(3)
    whole, gains = free_program(rng, 3, 4, 5), rng.normal(size=(3, 4, 5))
    pair = replace(free_program(rng, 3, 4), margins=whole.margins[:2])
    found = maximizer([replace(whole, independent_axes=(2,))]).maximize(gains.ravel())
    assert found.bound == pytest.approx(by_linprog(pair, (gains @ whole.margins[2]).ravel()))


@pytest.mark.parametrize("seed", range(4))
def test_the_shortcuts_for_two_axes(seed):
    rng = np.random.default_rng(seed)
    free, a, b = free_program(rng, 6, 7), np.sort(rng.normal(size=6)), np.sort(rng.normal(size=7))
    sums, products = np.add.outer(a, b), np.outer(a, b)
    keys, limits = Staircase.find(sums).reach(*free.margins)
    row = products.ravel()
    lo = 0.8 * by_linprog(free, row) + 0.2 * row @ product_table(free)
    tied = replace(free, rows=Rows.single(row, lo, np.inf))
    for key, limit in zip(keys[::5], limits[::5], strict=True):
        below = 1.0 * (sums <= key).ravel()
        assert limit == pytest.approx(by_linprog(free, below))
        greedy, _ = GreedyPass.find(tied, sums.ravel()).reach(key)
        assert greedy == pytest.approx(by_linprog(tied, below), abs=1e-7)
    flow = greatest_flow(products <= 0.1, *free.margins)
    assert flow == pytest.approx(by_linprog(free, 1.0 * (row <= 0.1)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-250, 1e-24, 1, 1e24, 1e250])
def test_rows_and_limits_of_any_size(kind, scale):
    rng = np.random.default_rng(4)
    free, row, gains = free_program(rng, 3, 4), rng.random(12), rng.normal(size=12)

    def solver(lo, hi):
        return maximizer([replace(free, rows=Rows.single(scale * row, lo, hi))], **KINDS[kind])

    for far in (10 * scale, 1e30 * scale, 1e300):
        assert not solver(far, np.inf).feasible() and not solver(-np.inf, -far).feasible()
    middle = row @ product_table(free)
    best = by_linprog(replace(free, rows=Rows.single(row, middle, middle)), gains)
    found = solver(scale * middle, scale * middle).maximize(gains)
    assert found.bound == pytest.approx(best, abs=1e-6)
    found = solver(-1e300, 1e300).maximize(gains)
    assert found.bound == pytest.approx(by_linprog(free, gains), abs=1e-6)


@pytest.mark.parametrize("size", [1e-12, 1e-30, 1e-100])
def test_an_impossible_mean_of_tiny_inputs_is_infeasible(size):
    x, y = denv.uniform(0, size), denv.uniform(0, size)
    with pytest.raises(denv.Infeasible):
        denv.bounds(denv.P(x > y), [denv.E(x * y) >= 1], bins=10)


def test_a_limit_on_entropy_is_met_without_the_parameter_cache():
    """Two fair coins that agree with probability 0.8 have the entropy of this table."""
    entropy = special.entr([0.4, 0.1, 0.1, 0.4]).sum()
    coins = replace(free_program(np.random.default_rng(0), 2, 2), margins=(np.full(2, 0.5),) * 2)
    solver = maximizer([coins], conic=lambda masses: [cp.sum(cp.entr(masses)) >= entropy])
    assert solver.maximize(np.eye(2).ravel()).bound == pytest.approx(0.8, abs=1e-6)
    assert solver._problem._cache.param_prog is None  # it takes gigabytes at 90 bins
