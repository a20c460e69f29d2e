"""The tree of tableaux, alone: against a plain program and real joint distributions."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import denv
from denv import P, corr
from denv.planning.execution import Execution
from denv.planning.plan import Plan
from denv.planning.routes.tables.tree import route, search

# Each takes the library whose functions it uses, and five inputs.
MODELS = [
    lambda m, a, b, c, d, e: a * b + c * d - e,
    lambda m, a, b, c, d, e: (a + b * c) * (d - e),
    lambda m, a, b, c, d, e: abs(a - b) * c + m.maximum(d, e),
    lambda m, a, b, c, d, e: m.sin(a + b + c) + d / (1 + e**2),
    lambda m, a, b, c, d, e: a * b - a * c + d * e * b,
    lambda m, a, b, c, d, e: m.minimum(a + b, c) * (a + b + d) + e,
]


@pytest.fixture
def tree(routes_of):
    return lambda target, given=(): Plan(routes_of(route.find, target, given), Execution())


@pytest.fixture
def coarse(monkeypatch):
    monkeypatch.setattr(route, "_WORK", 9000)


class Discrete:
    """Five small inputs, and the program over all their joint outcomes."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.values = [np.sort(random.choice(9, 3, replace=False)) - 3.0 for _ in range(5)]
        self.masses = [(1 + random.multinomial(17, [0.5, 0.3, 0.2])) / 20 for _ in range(5)]
        self.inputs = list(map(denv.discrete, self.values, self.masses))
        places = np.array(list(itertools.product(range(3), repeat=5))).T
        self.outcomes = [values[at] for values, at in zip(self.values, places, strict=True)]
        self.rows = [at == k for at in places for k in range(3)]
        self.totals = list(np.concatenate(self.masses))

    def chances(self, event):
        ends = (
            sign * optimize.linprog(sign * 1.0 * event, A_eq=self.rows, b_eq=self.totals).fun
            for sign in (1, -1)
        )
        return pytest.approx(tuple(ends), abs=1e-7)

    def uncorrelated(self, i, j):
        self.rows.append(self.outcomes[i] * self.outcomes[j])
        self.totals.append(self.values[i] @ self.masses[i] * (self.values[j] @ self.masses[j]))
        return corr(self.inputs[i], self.inputs[j]) == 0


@pytest.mark.parametrize(
    ("seed", "pairs"), list(enumerate([[(0, 3), (3, 2)], [(0, 1), (3, 4)], []] * 2))
)
def test_equals_the_program_over_all_outcomes(tree, seed, pairs):
    case, model = Discrete(seed), MODELS[seed]
    given, results = [case.uncorrelated(*pair) for pair in pairs], model(np, *case.outcomes)
    for threshold in np.quantile(results, [0.1, 0.85]) + 0.001:
        answer = tree(P(model(denv, *case.inputs) > threshold), given).bounds()
        assert tuple(answer.value) == case.chances(results > threshold)
        assert len(answer.used) == len(given)


@pytest.mark.parametrize("seed", [0, 4])
def test_ties_in_quantiles_and_envelopes(tree, seed):
    case, model = Discrete(seed), MODELS[seed]
    results, plan = model(np, *case.outcomes), tree(model(denv, *case.inputs))
    values = np.unique(results)
    lo, hi = np.array([case.chances(results <= z).expected for z in values]).T
    for p in (0.25, 0.9):
        expected = values[np.argmax(hi > p - 1e-9)], values[np.argmax(lo > p - 1e-9)]
        assert tuple(plan.quantile(p).value) == expected
    some = slice(1, None, len(values) // 4)
    rising, falling = plan.envelope(None, values[some]).value
    assert rising.at(values[some]) == pytest.approx(hi[some], abs=1e-7)
    assert 1 - falling.at(-values[some], "left") == pytest.approx(lo[some], abs=1e-7)


def test_conditions_joined_by_gates(tree):
    case = Discrete(7)

    def condition(a, b, c, d, e):
        return ((a + b > 1) & (c * d < 2)) ^ (e + a >= 3)

    found = tree(P(condition(*case.inputs))).bounds().value
    assert tuple(found) == case.chances(condition(*case.outcomes))


def rearranged(model, columns, random, sweeps=150):
    """Equally likely outcomes with these columns, shuffled to raise the least result."""
    table, half = np.array([random.permutation(c) for c in columns]), len(columns[0]) // 2
    for k in list(range(len(table))) * sweeps:
        left, right = random.permutation(2 * half).reshape(2, half)
        swapped = table.copy()
        swapped[k, left], swapped[k, right] = table[k, right], table[k, left]
        old, new = model(*table), model(*swapped)
        better = np.minimum(new[left], new[right]) > np.minimum(old[left], old[right])
        places = np.append(left[better], right[better])
        table[k, places] = swapped[k, places]
    return model(*table).min()


@pytest.mark.parametrize(
    ("model", "signs", "mass"),
    [
        (lambda a, b, c, d, e, f: (a + b) / (c + d) - e * f, [1, 1, -1, -1, -1, -1], 0.1),
        (lambda a, b, c, d, e, f: -(a * b + c * d + e * f), [-1] * 6, 1e-6),
    ],
)
def test_comes_near_what_a_rearrangement_attains(tree, model, signs, mass):
    tails = mass * np.arange(1, 301) / 300
    columns = [stats.lognorm(0.5).isf(tails) ** sign for sign in signs]
    attained = rearranged(model, columns, np.random.default_rng(0))
    inputs = [denv.lognormal(mu=0, sigma=0.5) for _ in signs]
    assert mass <= tree(P(model(*inputs) >= attained)).bounds().value.hi <= 1.45 * mass


@pytest.mark.parametrize("seed", range(len(MODELS)))
def test_merged_and_wide_bins_enclose_the_program(tree, monkeypatch, seed):
    monkeypatch.setattr(search, "_EXACT_BINS", 0)
    monkeypatch.setattr(search, "_FIRST_BINS", (2,))
    monkeypatch.setattr(search, "_FULL", 0)
    case, model = Discrete(seed), MODELS[seed]
    wide = denv.focal([(x - 0.5, x + 0.1) for x in case.values[1]], case.masses[1])
    results = model(np, *case.outcomes)
    plan = tree(model(denv, case.inputs[0], wide, *case.inputs[2:]))
    values = np.quantile(results, [0.02, 0.5, 0.98], method="lower")
    lo, hi = np.array([case.chances(results <= z).expected for z in values]).T
    rising, falling = plan.envelope(None, values).value
    assert np.all(rising.at(values) >= hi - 1e-9)
    assert np.all(1 - falling.at(-values, "left") <= lo + 1e-9)


def test_a_statement_on_siblings_narrows_the_answer(tree, coarse):
    a, b, c, d = (denv.uniform(0, 1) for _ in range(4))
    chance = P(a * b + c * d > 1)
    opposed = [corr(a, b) <= -0.95, corr(c, d) <= -0.95]
    assert tree(chance, opposed).bounds().value.hi < 0.5 * tree(chance).bounds().value.hi


def test_refinement_narrows_the_answer(routes_of, coarse):
    a, b, c, d = (denv.exponential(1) for _ in range(4))
    (first,) = routes_of(route.find, P(a * b + c * d > 30))
    rough = first.bounds().value
    first.problem = first.problem.with_effort(refinement=1)
    assert first.bounds().value.hi < 0.99 * rough.hi


def test_a_repeat_that_is_let_vary_is_reported(routes_of, coarse):
    a, b, c = (denv.uniform(0, 1, name=name) for name in "abc")
    *_, apart = routes_of(route.find, P(a * b + denv.exp(a * c) > 3))
    assert "the uses of a were let vary separately" in [n.text for n in apart.bounds().notes]


def test_leaves_alone_what_it_cannot_improve(routes_of):
    a, b, c, d = (denv.normal(0, 1) for _ in range(4))
    assert routes_of(route.find, P(a * b + c * d > 1))
    assert not routes_of(route.find, P(a + 2 * b - denv.exp(c) + d > 1))
    assert not routes_of(route.find, P(a * b + c * d > 1), [denv.independent(a, b, c, d)])
    assert not routes_of(route.find, P(denv.sqrt(a * b) + c * d > 1))
    assert not routes_of(route.find, denv.E(a * b + c * d))
