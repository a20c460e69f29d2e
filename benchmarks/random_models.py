"""Models that nobody chose: random inputs, a random formula, and true statements about them.

A hidden Gaussian copula makes every statement true, and its draws give a value that any sound
answer must hold.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

import denv

DRAWS = 60_000
MARGIN = 0.05  # on each side of a stated correlation; the draws' own error is far smaller
ERRORS = 5  # standard errors, within which the draws must agree with an answer

Formula = Callable[[Sequence[Any], Any], Any]  # of inputs, and of `denv` or `numpy`


def total(x: Sequence[Any], ops: Any) -> Any:
    return sum(x)


def discounted(x: Sequence[Any], ops: Any) -> Any:
    return sum(flow / (1 + x[0] / 100) ** year for year, flow in enumerate(x[1:], 1))


def ratio(x: Sequence[Any], ops: Any) -> Any:
    return sum(x[::2]) / sum(x[1::2])


def capped(x: Sequence[Any], ops: Any) -> Any:
    return sum(x[::2]) + ops.minimum(sum(x[1::2]), 12 * len(x[1::2]))


def priced(x: Sequence[Any], ops: Any) -> Any:
    return sum(price * amount for price, amount in zip(x[::2], [*x[1::2], 10], strict=False))


def longer_path(x: Sequence[Any], ops: Any) -> Any:
    return ops.maximum(sum(x[::2]), 1.2 * sum(x[1::2]))


def net(x: Sequence[Any], ops: Any) -> Any:
    return x[0] * sum(x[1::2]) / 10 - sum(x[2::2])


FORMULAS: list[Formula] = [total, discounted, ratio, capped, priced, longer_path, net]
KINDS = "nothing", "pearson", "spearman", "neighbours", "positive", "groups", "pair", "independent"


@dataclass(frozen=True)
class Model:
    name: str
    statistic: denv.Statistic
    given: list[Any]
    truth: tuple[float, float]  # where the hidden distribution's own value lies
    scale: float  # the true probability, or the result's standard deviation


def draw_model(seed: int, size: int, kind: str) -> Model:
    random = np.random.default_rng([size, KINDS.index(kind), seed, 7])
    formula = FORMULAS[random.integers(len(FORMULAS))]
    question, level = random.integers(3), float(random.choice([0.9, 0.95, 0.99]))
    inputs, laws = zip(*(_input(random) for _ in range(size)), strict=True)
    ranks = special.ndtr(_scores(kind, size, random))
    draws = np.array([law.ppf(rank) for law, rank in zip(laws, ranks, strict=True)])
    result, values = formula(inputs, denv), np.sort(formula(draws, np))
    given = _statements(kind, inputs, draws, ranks)
    name = f"{size} inputs, {kind}, {formula.__name__}"
    error, cut = ERRORS * math.sqrt(level * (1 - level) / DRAWS), int(level * DRAWS)
    if question == 0:
        truth = 1 - level - error, 1 - level + error
        return Model(f"{name}, probability", denv.P(result > values[cut]), given, truth, 1 - level)
    if question == 1:
        truth = tuple(np.quantile(values, [level - error, level + error]))
        return Model(f"{name}, quantile", denv.quantile(result, level), given, truth, values.std())
    excess = np.maximum(values - values[cut], 0) / (1 - level)
    middle, error = values[cut] + excess.mean(), ERRORS * excess.std() / math.sqrt(DRAWS)
    truth = middle - error, middle + error
    return Model(f"{name}, shortfall", denv.shortfall(result, level), given, truth, values.std())


def _input(random: np.random.Generator) -> tuple[Any, Any]:
    """A positive variable of size about 10, and the same distribution in SciPy."""
    size, spread = random.uniform(6, 14), random.uniform(0.1, 0.45)
    family = random.integers(4)
    if family == 0:
        return denv.lognormal(mu=math.log(size), sigma=spread), stats.lognorm(spread, scale=size)
    if family == 1:
        shape = 1.2 / spread
        return denv.weibull(shape=shape, scale=size), stats.weibull_min(shape, scale=size)
    least, width = size * (1 - spread), 4 * size * spread
    if family == 2:
        return denv.pert(least, size, least + width), stats.beta(2, 4, least, width)
    return denv.uniform(least, least + width / 2), stats.uniform(least, width / 2)


def _group_of(size: int) -> np.ndarray:
    return np.arange(size) % max(2, size // 4)


def _scores(kind: str, size: int, random: np.random.Generator) -> np.ndarray:
    """Standard normals, a row for each input, which depend as that kind of knowledge allows."""
    own, weights = random.standard_normal((size, DRAWS)), random.uniform(0.3, 0.85, (size, 1))
    if kind == "independent":
        return own
    if kind in ("pair", "neighbours"):
        rho = weights[0, 0] * (random.choice([-1, 1]) if kind == "pair" else 1)
        for at in range(1, 2 if kind == "pair" else size):
            own[at] = rho * own[at - 1] + math.sqrt(1 - rho**2) * own[at]
        return own
    factors = random.standard_normal((size, DRAWS))
    shared = factors[_group_of(size)] if kind == "groups" else factors[0]
    return weights * shared + np.sqrt(1 - weights**2) * own


def _statements(kind: str, inputs: Sequence[Any], draws: Any, ranks: Any) -> list[Any]:
    places = range(len(inputs))

    def ranges(measure: Any, rows: Any, pairs: Any) -> list[Any]:
        matrix = np.corrcoef(rows)
        return [
            measure(inputs[i], inputs[j]).between(matrix[i, j] - MARGIN, matrix[i, j] + MARGIN)
            for i, j in pairs
        ]

    if kind == "pearson":
        return ranges(denv.corr, draws, itertools.combinations(places, 2))
    if kind == "spearman":
        return ranges(denv.spearman, ranks, itertools.combinations(places, 2))
    if kind == "neighbours":
        return ranges(denv.corr, draws, itertools.pairwise(places))
    if kind == "pair":
        return [*ranges(denv.corr, draws, [(0, 1)]), denv.otherwise_independent()]
    if kind == "positive":
        return [denv.positive(*inputs)]
    if kind == "groups":
        group_of = _group_of(len(inputs))
        groups = [tuple(np.flatnonzero(group_of == group)) for group in set(group_of)]
        return [denv.independent(*(tuple(inputs[at] for at in group) for group in groups))]
    return [denv.independent(*inputs)] if kind == "independent" else []
