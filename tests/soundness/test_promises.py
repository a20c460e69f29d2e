"""Sound, free of units, never wider for more knowledge, and checkable."""

import itertools

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds, corr, cov, envelope, var
from soundness.oracles import assert_encloses_sample, close, describing, holds, pearson_products

FUNCTIONS = [np.add, np.subtract, np.multiply, lambda x, y: np.maximum(x, y) - x * x / 4]


def true_statements(x, y, a, b):
    cut = np.median(a + b)
    return [
        corr(x, y) == np.corrcoef(a, b)[0, 1],
        cov(x, y) == np.cov(a, b, bias=True)[0, 1],
        E(abs(x - y)) == np.abs(a - b).mean(),
        E(x) == a.mean(),
        var(y) == b.var(),
        P(x + y <= cut + 0.01) == np.mean(a + b <= cut + 0.01),
        P(x > a.mean(), when=y >= b.mean()) == np.mean(a[b >= b.mean()] > a.mean()),
        P((x <= a[0]) & (y < b[0])) == np.mean((a <= a[0]) & (b < b[0])),
        denv.quantile(x * y, 0.5) <= np.sort(a * b)[len(a) // 2] + 1e-9,
    ]


@pytest.mark.parametrize("seed", range(60))
def test_a_joint_distribution_lies_inside_whatever_is_truly_said_of_it(seed):
    rng = np.random.default_rng(seed)
    a = rng.integers(-4, 5, 12) / 2
    b = np.round(2 * (rng.normal() * a + rng.normal(size=12))) / 2
    x, y, function = describing(rng, a), describing(rng, b), FUNCTIONS[seed % 4]
    facts = true_statements(x, y, a, b)
    given = [facts[k] for k in rng.choice(len(facts), rng.integers(1, 4), replace=False)]
    assert_encloses_sample(envelope(function(x, y), given, bins=12, tol=0.05), function(a, b))
    assert holds(bounds(E(function(x, y)), given, bins=12), function(a, b).mean())
    assert holds(bounds(corr(x, y), given, bins=12), np.corrcoef(a, b)[0, 1])
    assert holds(bounds(var(x - y), given, bins=12), np.var(a - b))


@pytest.mark.parametrize("seed", range(20))
def test_rank_statements_hold_with_ties_and_nested_intervals(seed):
    rng = np.random.default_rng(seed)
    u, v = np.sort(rng.integers(0, 5, (2, 6))) + np.array([0, 0, 0, 0, 0, 1.0])
    x, y, function = describing(rng, u), describing(rng, v), FUNCTIONS[seed % 4]
    apart = function(*np.meshgrid(u, v)).ravel()
    for given, values in [
        (denv.comonotone(x, y), function(u, v)),
        (denv.countermonotone(x, y), function(u, v[::-1])),
        (denv.independent(x, y), apart),
        (denv.positive(x, y), np.append(apart, np.repeat(function(u, v), 6))),
        (denv.negative(x, y), np.append(apart, np.repeat(function(u, v[::-1]), 6))),
    ]:
        assert_encloses_sample(envelope(function(x, y), given, bins=10, tol=0.05), values)


@pytest.mark.parametrize("seed", range(4))
def test_samples_of_continuous_variables_lie_inside(seed):
    """A shuffle of blocks has exact margins, and dependence as odd as any."""
    rng, count = np.random.default_rng(seed), 200_000
    u = (np.arange(count) + 0.5) / count
    blocks = np.split(u, 10)
    order = np.argsort(np.arange(10) + rng.normal(0, 1 + seed, 10))
    v = np.concatenate([blocks[k][:: rng.choice([1, -1])] for k in order])
    a, b = stats.norm.ppf(u), stats.gamma(3).ppf(v)
    x, y, rho = denv.normal(0, 1), denv.gamma(shape=3, scale=1), np.corrcoef(a, b)[0, 1]
    for given in (
        corr(x, y).between(rho - 1e-3, rho + 1e-3),
        denv.spearman(x, y) == np.corrcoef(u, v)[0, 1],
    ):
        assert_encloses_sample(
            envelope(FUNCTIONS[seed](x, y), given, bins=40), FUNCTIONS[seed](a, b), 2e-5
        )


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-7, 0), (1e9, 0), (1, 1e9), (1e-7, 1e-3), (1e3, -1e9)]
)
@pytest.mark.parametrize("kind", ["continuous", "histogram"])
def test_shifting_or_scaling_the_inputs_moves_the_answer_with_them(scale, shift, kind):
    def solve(scale, shift):
        x, y = denv.normal(shift, scale), denv.uniform(shift, shift + 2 * scale)
        if kind == "histogram":
            x = denv.histogram(
                shift + scale * np.linspace(-2, 2, 17), stats.binom.pmf(range(16), 15, 0.5)
            )
        at = 2 * shift + scale * np.array([-0.613, 0.377, 1.219, 2.431])
        knowledge = (
            [corr(x, y).between(0.7, 0.8)],
            [cov(x, y) <= (-0.15 if kind == "histogram" else -0.45) * scale**2],
            [denv.negative(x, y)],
            [E(abs(x - y + scale)) <= 0.35 * scale],
            [],
        )
        found = [envelope(x + y, given, bins=20, at=at) for given in knowledge]
        return np.array([[tuple(each.cdf(z)) for z in at] for each in found])

    plain = solve(1, 0)
    assert np.abs(plain[:-1] - plain[-1]).max(axis=(1, 2)).min() > 0.01  # each statement binds
    assert np.allclose(solve(scale, shift), plain, atol=1e-4 if shift else 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_more_knowledge_never_widens_the_answer(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, 10))
    x, y, function = describing(rng, a), describing(rng, b), FUNCTIONS[seed % 4]
    facts, at = true_statements(x, y, a, b), np.quantile(function(a, b), [0.2, 0.5, 0.8])
    order = rng.permutation(len(facts))[:4]
    found = [
        envelope(function(x, y), [facts[k] for k in order[:n]], bins=10, at=at) for n in range(5)
    ]
    for wider, narrower in itertools.pairwise(found):
        assert all(holds(wider.cdf(z), narrower.cdf(z), 1e-7) for z in at)


def test_knowledge_that_lowers_the_default_bins_does_not_widen_the_answer():
    x, y = denv.normal(0, 1), denv.uniform(0, 1)
    for z in (-2.03, 0.11, 0.52):
        assert bounds(P(x + y <= z), denv.negative(x, y)) in bounds(P(x + y <= z))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_witness_meets_the_margins_and_the_statements_and_attains_its_bound(seed, side):
    rng, size = np.random.default_rng(seed), 5 + 10 * (seed % 3)
    (a, b), (p, q) = np.sort(rng.normal(size=(2, size))), rng.dirichlet(np.full(size, 5.0), 2)
    x, y, function = denv.discrete(a, p), denv.discrete(b, q), FUNCTIONS[seed % 4]
    given = [corr(x, y).between(0.3, 0.5), *([denv.positive(x, y)] if seed % 2 else [])]
    values = function(*np.meshgrid(a, b, indexing="ij"))
    z = np.median(values) + 1e-6
    found = envelope(function(x, y), given, at=z)
    for witness in (found.witness(z, side), bounds(P(function(x, y) <= z), given).witness(side)):
        table = witness.masses
        assert (
            np.allclose(table.sum(axis=1), p)
            and np.allclose(table.sum(axis=0), q)
            and table.min() >= 0
        )
        assert 0.3 - 1e-8 <= (table * pearson_products(a, p, b, q)).sum() <= 0.5 + 1e-8
        assert not seed % 2 or np.all(
            table.cumsum(0).cumsum(1) >= np.outer(p.cumsum(), q.cumsum()) - 1e-8
        )
        assert close(
            [table[values <= z].sum(), witness.attained], [found.cdf(z)[side == "upper"]] * 2
        )


@pytest.mark.parametrize("rare", [1e-7, 1e-9, 1e-11])
def test_rare_cells_under_a_constraint(rare):
    x, y = (denv.discrete([0, 1, 2], [0.5, 0.5 - rare, rare]) for _ in range(2))
    found = bounds(P(x + y >= 4), [P((x >= 2) & (y <= 0)) >= 0.75 * rare])
    assert found.lo == 0 and 0.25 * rare <= found.hi <= 0.26 * rare


def test_links_that_tie_the_parts_together_do_not_widen_a_mean():
    a, b = denv.lognormal(mean=3, cv=0.5), denv.lognormal(mean=4, cv=1.2)
    c, d = denv.uniform(1, 3), denv.uniform(2, 6)
    mean = denv.E(c * d / (b + 1) * a / (b * d + 1))
    chain = [denv.corr(x, y).between(0.3, 0.6) for x, y in ((a, b), (b, c), (c, d))]
    assert bounds(mean, chain).hi <= 1.01 * bounds(mean).hi
