"""Each kind of statement and each shortcut, against a program written apart in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds, corr, envelope
from soundness.oracles import (
    PlainLP,
    close,
    how_proved,
    margins_of,
    pearson_products,
    random_masses,
    random_table,
)

FUNCTIONS = {
    "sum": np.add,
    "difference": np.subtract,
    "product": np.multiply,
    "distance": lambda x, y: abs(x - y),
}


class Pair:
    """Two discrete variables in a random order, and a table that they can have."""

    def __init__(self, seed, shape=(5, 4)):
        self.rng = rng = np.random.default_rng(seed)
        self.table = random_table(rng, *shape)
        self.margins = margins_of(self.table)
        self.a, self.b = (np.sort(rng.choice(200, n, replace=False)) / 16 - 4 for n in shape)
        self.x, self.y = (
            denv.discrete(values[order], masses[order])
            for values, masses in zip((self.a, self.b), self.margins, strict=True)
            for order in [rng.permutation(len(values))]
        )
        self.grid = np.meshgrid(self.a, self.b, indexing="ij")

    def expect(self, values, table=None):
        return (
            (values * self.table).sum()
            if table is None
            else cp.sum(cp.multiply(1.0 * values, table))
        )

    def around(self, statistic, values, reach):
        centre = self.expect(values)
        lo, hi = centre - reach * self.rng.random(), centre + reach * self.rng.random()
        return statistic.between(lo, hi), lambda t: [
            self.expect(values, t) >= lo,
            self.expect(values, t) <= hi,
        ]

    def agree(self, function, statement, constrain, method=None):
        values, plain = function(*self.grid), PlainLP(self.margins, constrain)
        at = np.quantile(values, [0.1, 0.3, 0.5, 0.7, 0.9], method="nearest")
        found = envelope(function(self.x, self.y), statement, at=at if values.size > 100 else None)
        for z in at:
            assert close(found.cdf(z), plain.cdf(values, values, z), 1e-6), z
        assert close(
            bounds(P(function(self.x, self.y) <= at[1]), statement), found.cdf(at[1]), 1e-6
        )
        assert found.best_possible
        assert method is None or method in " ".join(note.text for note in found._source.notes)


def cumulative(table):
    return cp.cumsum(cp.cumsum(table, axis=0), axis=1)


def pearson(p):
    return p.around(corr(p.x, p.y), pearson_products(p.a, p.margins[0], p.b, p.margins[1]), 0.05)


def spearman(p):
    u, v = (np.cumsum(m) - m / 2 for m in p.margins)
    return p.around(
        denv.spearman(p.x, p.y), pearson_products(u, p.margins[0], v, p.margins[1]), 0.05
    )


def covariance(p):
    return p.around(
        denv.cov(p.x, p.y), np.outer(p.a - p.margins[0] @ p.a, p.b - p.margins[1] @ p.b), 0.3
    )


def expectation(p):
    return p.around(E(denv.maximum(p.x, 2 * p.y)), np.maximum(p.grid[0], 2 * p.grid[1]), 0.05)


def variance_of_sum(p):
    total = p.grid[0] + p.grid[1]
    return p.around(denv.var(p.x + p.y), (total - p.expect(total)) ** 2, 0.5)


def area(p):
    return p.around(
        P((p.x <= p.a[2]) ^ (p.y > p.b[1])), (p.grid[0] <= p.a[2]) ^ (p.grid[1] > p.b[1]), 0.02
    )


def comparison(p):
    difference = 2.0 * (p.grid[0] < p.grid[1]) - (p.grid[0] * p.grid[1] > 1)
    return p.around(2 * P(p.x < p.y) - P(p.x * p.y > 1), difference, 0.02)


def conditional(p):
    when = p.grid[0] + p.grid[1] >= p.a[2] + p.b[1]
    both = when & (p.grid[1] <= p.b[2])
    ratio = p.expect(both) / p.expect(when)
    statement = P(p.y <= p.b[2], when=p.x + p.y >= p.a[2] + p.b[1]) == ratio
    return statement, lambda t: [p.expect(both, t) == ratio * p.expect(when, t)]


def positive(p):
    return denv.positive(p.x, p.y), lambda t: [
        cumulative(t) >= np.outer(*map(np.cumsum, p.margins))
    ]


def negative(p):
    return denv.negative(p.x, p.y), lambda t: [
        cumulative(t) <= np.outer(*map(np.cumsum, p.margins))
    ]


def independent(p):
    return denv.independent(p.x, p.y), lambda t: [t == np.outer(*p.margins)]


def comonotone(p):
    return denv.comonotone(p.x, p.y), lambda t: [
        cumulative(t) == np.minimum.outer(*map(np.cumsum, p.margins))
    ]


def between_copulas(p):
    u, v = np.meshgrid(*map(np.cumsum, p.margins), indexing="ij")
    statement = denv.copula_between(p.x, p.y, lambda u, v: u * v, denv.Clayton(2))
    return statement, lambda t: [
        cumulative(t) >= u * v,
        cumulative(t) <= (u**-2 + v**-2 - 1) ** -0.5,
    ]


def two_at_once(p):
    (first, rows), (second, more) = pearson(p), area(p)
    return [first, second], lambda t: rows(t) + more(t)


KINDS = [pearson, spearman, covariance, expectation, variance_of_sum, area, comparison, conditional]
KINDS += [positive, negative, independent, comonotone, between_copulas, two_at_once]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_kind_of_statement(kind, function):
    pair = Pair(KINDS.index(kind) + 100 * len(function))
    pair.agree(FUNCTIONS[function], *kind(pair))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("function", ["sum", "difference"])
def test_the_greedy_pass(seed, function):
    pair = Pair(seed, (23, 21))
    products = pearson_products(pair.a, pair.margins[0], pair.b, pair.margins[1])
    lo, hi = sorted(
        (1 if function == "sum" else -1) * (pair.rng.uniform(0.3, 0.85) + np.array([0, 0.05]))
    )
    constrain = lambda t: [pair.expect(products, t) >= lo, pair.expect(products, t) <= hi]  # noqa: E731
    pair.agree(FUNCTIONS[function], corr(pair.x, pair.y).between(lo, hi), constrain, "greedy")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("function", "method"), [("sum", "Williamson"), ("product", "flows"), ("distance", None)]
)
def test_unknown_dependence(seed, function, method):
    pair = Pair(seed, (23, 21))
    pair.x, pair.y = denv.discrete(pair.a, pair.margins[0]), denv.discrete(pair.b, pair.margins[1])
    pair.agree(FUNCTIONS[function], [], lambda t: [], method)


@pytest.mark.parametrize("seed", range(2))
def test_column_generation(seed):
    pair = Pair(seed, (48, 44))
    pair.agree(FUNCTIONS["distance"], *two_at_once(pair), "linear programs")


@pytest.mark.parametrize("seed", range(5))
def test_nested_intervals(seed):
    rng = np.random.default_rng(seed)
    a, b = (np.sort(rng.integers(-9, 10, (n, 2))) for n in (5, 6))
    margins = random_masses(rng, 5), random_masses(rng, 6)
    corners = np.einsum("ip,jq->ijpq", a, b)
    lo, hi = corners.min(axis=(2, 3)), corners.max(axis=(2, 3))
    x, y, plain = denv.focal(a, margins[0]), denv.focal(b, margins[1]), PlainLP(margins)
    for z in (-20, -4, 0, 6, 30):
        assert close(envelope(x * y).cdf(z), plain.cdf(lo, hi, z))
        assert close(
            envelope(x - y).cdf(z / 3), plain.cdf(a[:, :1] - b[:, 1], a[:, 1:] - b[:, 0], z / 3)
        )
    assert close(bounds(E(x * y)), (-plain.most(-lo), plain.most(hi)))


@pytest.mark.parametrize("steadily", [False, True])
def test_unimodality_compares_densities_and_unites_modes(steadily):
    x_edges, y_edges = np.array([0, 2, 3, 7.0]), np.array([0, 3, 4, 6.0])
    margins = [0.25, 0.4, 0.35], [0.3, 0.45, 0.25]
    x, y = denv.histogram(x_edges, margins[0]), denv.histogram(y_edges, margins[1])
    lo, hi = np.add.outer(x_edges[:-1], y_edges[:-1]), np.add.outer(x_edges[1:], y_edges[1:])

    def with_mode(i, j):
        def constrain(table):
            density = table / np.outer(np.diff(x_edges), np.diff(y_edges))
            if not steadily:
                return [density <= density[i, j]]
            return [
                (along[k + 1] - along[k]) * np.sign(mode - k - 0.5) >= 0
                for along, mode in ((density, i), (density.T, j))
                for k in range(2)
            ]

        return PlainLP(margins, constrain)

    places = (0, 0.5, 1, 1.5, 2) if steadily else range(3)  # halves are the edges between bins
    modes = [plain for i in places for j in places if (plain := with_mode(i, j)).most(0) > -1]
    for z in (2.5, 5.5, 6.5, 7.5, 10.5):
        given = denv.unimodal(x, y, mode=(2.5, 3.5), steadily=steadily)
        assert close(envelope(x + y, given).cdf(z), with_mode(1, 1).cdf(lo, hi, z))
        each = [plain.cdf(lo, hi, z) for plain in modes]
        found = envelope(x + y, denv.unimodal(x, y, steadily=steadily)).cdf(z)
        assert close(found, (np.min(each), np.max(each)))


@pytest.mark.parametrize("seed", range(4))
def test_attainable_ranges(seed):
    p = Pair(seed)
    statement, constrain = area(p)
    plain, total = PlainLP(p.margins, constrain), p.grid[0] + p.grid[1]
    products = pearson_products(p.a, p.margins[0], p.b, p.margins[1])
    for statistic, values in [
        (corr(p.x, -p.y), -products),
        (denv.var(p.x + p.y), (total - p.expect(total)) ** 2),
        (denv.cov(p.x, p.x + p.y), (p.grid[0] - p.expect(p.grid[0])) * total),
        (
            P(p.x > p.y, when=p.y <= p.b[1]),
            (p.grid[0] > p.grid[1]) * (p.b <= p.b[1]) / p.margins[1][:2].sum(),
        ),
    ]:
        assert close(bounds(statistic, statement), (-plain.most(-values), plain.most(values)), 1e-6)
    assert bounds(denv.quantile(p.x + p.y, 0.6), statement) == envelope(
        p.x + p.y, statement
    ).quantile(0.6)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    "other", [denv.uniform(0, 3), denv.lognormal(mu=0, sigma=1.5), denv.normal((0, 1), 2)]
)
def test_fine_sums_are_within_their_stated_step_of_the_whole_tableau(given, other):
    x = denv.uniform(1e3, 1e3 + 1)
    given = [denv.independent(x, other)] if given else []
    quick, whole = (envelope(2 * x - other + 1, given, bins=400, tol=tol) for tol in (None, 0))
    assert "hides more than 0.005" in how_proved(quick)
    assert close(quick.support, whole.support, 1e-9)
    for z in (
        np.concatenate([whole.quantile(p) for p in stats.norm.cdf(np.linspace(-4.5, 4.5, 150))])
        + 1e-7
    ):
        assert (
            quick.cdf(z).lo <= whole.cdf(z).lo + 1e-14
            and whole.cdf(z).hi <= quick.cdf(z).hi + 1e-14
        )
        assert close(quick.cdf(z), whole.cdf(z), 0.005 + 1e-9)


def test_skipping_hides_no_more_than_the_tolerance():
    x, y = denv.normal(0, 1), denv.exponential(1)
    skipped, whole = (envelope(x - y, corr(x, y) >= 0.5, bins=22, tol=tol) for tol in (0.03, 0))
    for z in np.linspace(-8, 4, 300):
        assert (
            whole.cdf(z).hi - 1e-9 <= skipped.cdf(z).hi
            and skipped.cdf(z).lo <= whole.cdf(z).lo + 1e-9
        )
        assert close(skipped.cdf(z), whole.cdf(z), 0.03)
