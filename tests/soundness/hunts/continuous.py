"""Continuous truths: known laws joined by known copulas, measured by quasi-Monte Carlo.

The truth is sampled on 8 randomly shifted copies of 2,048 Sobol points. An average is taken to lie
within 7 standard errors of the copies' mean, plus what 4 points of the greatest value would add to
one copy, which covers what every copy misses. So a probability is known to 0.002 at best, and
`closed_forms` looks at the tails. No moment is taken of a heavy-tailed law.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import special
from scipy.stats import qmc

from .drawing import need, written
from .laws import DESCRIPTIONS, LAWS
from .statistics import probability_of
from .table import Table, names_in, quantile_of

COPIES, POINTS, STANDARD_ERRORS, MISSED_POINTS = 8, 2048, 7, 4
_BITS = 30
_EDGE = 1e-12  # ranks stay this far inside (0, 1), so that every value is finite


# A link takes the ranks u of one variable and fresh uniforms w. It returns the ranks of another
# variable, and statements that are true of the pair, whose names will replace the braces.


def gaussian(rng, u, w):
    rho = rng.choice([-0.9, -0.5, 0.3, 0.8])
    v = special.ndtr(rho * special.ndtri(u) + math.sqrt(1 - rho**2) * special.ndtri(w))
    return v, _of_family("Gaussian", rho, kendall=2 / math.pi * math.asin(rho))


def clayton(rng, u, w):
    theta = rng.choice([0.5, 2, 6])
    v = (1 + (w ** (-theta / (1 + theta)) - 1) / u**theta) ** (-1 / theta)
    return v, _of_family("Clayton", theta, kendall=theta / (theta + 2))


def frank(rng, u, w):
    theta = rng.choice([-8, -2, 3, 10])
    v = -np.log1p(w * math.expm1(-theta) / (w + (1 - w) * np.exp(-theta * u))) / theta
    return v, _of_family("Frank", theta)


def gumbel(rng, u, w):
    theta, a = rng.choice([1.25, 2, 4]), -np.log(u)
    # The conditional cdf is w where z + k log z = a + k log a - log w.
    k = theta - 1
    z = k * special.wrightomega((a - np.log(w)) / k + np.log(a / k))
    v = np.exp(-(np.maximum(z**theta - a**theta, 0) ** (1 / theta)))
    return v, _of_family("Gumbel", theta, kendall=1 - 1 / theta)


def same_rank(rng, u, w):
    return u, ["comonotone({})", "positive({})"]


def opposite_rank(rng, u, w):
    return 1 - u, ["countermonotone({})", "negative({})"]


def opposed_tails(rng, u, w):
    """This takes a sum to its bound at level p."""
    p = rng.choice([0.05, 0.5, 0.9])
    return np.where(u > p, 1 + p - u, p - u), []


def _of_family(name, theta, kendall=None):
    less, exactly = theta - abs(theta) / 10, f"{name}({theta})"
    families = [exactly, f"{name}(({less}, {theta}))"]
    families += [f"{name}(kendall={kendall})"] if kendall else []
    return [
        *(f"copula({{}}, {family})" for family in families),
        *(f"copula_between({{}}, {side}={exactly})" for side in ("lower", "upper")),
        "positive({})" if theta > 0 else "negative({})",
    ]


LINKS = {
    gaussian: 3,
    clayton: 1,
    frank: 1,
    gumbel: 1,
    same_rank: 2,
    opposite_rank: 2,
    opposed_tails: 4,
}


# A joint link takes fresh uniforms for each variable, and one more set that they share. It returns
# the variables' ranks and their copula.


def elliptical(rng, own, shared):
    loads = np.array([rng.choice([-1, -0.5, 0, 0.5, 1, 2]) for _ in own])
    matrix = (np.outer(loads, loads) + np.eye(len(own))) / np.sqrt(np.outer(*[1 + loads**2] * 2))
    np.fill_diagonal(matrix, 1)
    scores = np.tensordot(np.linalg.cholesky(matrix), special.ndtri(own), 1)
    if not (df := rng.choice([None, None, 1, 4])):
        return special.ndtr(scores), f"Gaussian({written(matrix)})"
    scale = np.sqrt(special.chdtri(df, shared) / df)
    return special.stdtr(df, scores / scale), f"Student({written(matrix)}, df={df})"


def frailty(rng, own, shared):
    """Clayton's copula, by the method of Marshall and Olkin (1988)."""
    theta = rng.choice([0.5, 2])
    ranks = (1 - np.log(own) / special.gammaincinv(1 / theta, shared)) ** (-1 / theta)
    return ranks, f"Clayton({theta})"


JOINT_LINKS = {elliptical: 3, frailty: 1}


class ContinuousTruth:
    """Each of the independent `blocks` has one copula, or links every variable to its first.

    `copulas` has a statement that settles each block of several variables, or None if none does.
    """

    def __init__(self, rng, blocks, pool=LAWS, descriptions=DESCRIPTIONS, joint=0.15):
        laws = {name: rng.choice(pool) for block in blocks for name in block}
        uniforms = _uniforms(rng, len(laws) + len(blocks))
        ranks = dict(zip(laws, uniforms, strict=False))
        self.blocks, self.facts, self.copulas = blocks, [], []
        for block, shared in zip(blocks, uniforms[len(laws) :], strict=True):
            if len(block) > 1 and rng.chance(joint):
                self._join(rng, block, ranks, shared)
            elif len(block) > 1:
                self._link(rng, block, ranks)
        ranks = {name: np.clip(each, _EDGE, 1 - _EDGE) for name, each in ranks.items()}
        self.inputs = {name: rng.entry(descriptions, laws[name]) for name in sorted(laws)}
        self._heavy = {name for name, law in laws.items() if law.heavy}
        values = {name: law.dist.ppf(ranks[name]) for name, law in laws.items()}
        *self._copies, self.table = (
            _equally_likely({name: column[rows].ravel() for name, column in values.items()})
            for rows in [*range(COPIES), slice(None)]
        )

    def _link(self, rng, block, ranks):
        first, *others = block
        for name in others:
            ranks[name], facts = rng.entry(LINKS, ranks[first], ranks[name])
            facts = [fact.format(f"{first}, {name}") for fact in facts]
            self.facts += facts
        self.copulas.append(facts[0] if facts and len(others) == 1 else None)

    def _join(self, rng, block, ranks, shared):
        joined, family = rng.entry(JOINT_LINKS, np.array([ranks[name] for name in block]), shared)
        members = []
        for name, own in zip(block, joined, strict=True):
            reverse = rng.chance(0.2)
            ranks[name] = 1 - own if reverse else own
            members.append("-" * reverse + name)
        self.copulas.append(f"copula([{', '.join(members)}], {family})")
        self.facts.append(self.copulas[-1])

    def average(self, statistic):
        values, sizes = np.array([statistic.on(copy) for copy in self._copies], float).T
        margin = STANDARD_ERRORS * values.std(ddof=1) / math.sqrt(COPIES)
        margin += MISSED_POINTS * sizes.max() / POINTS
        return float(values.mean() - margin), float(values.mean() + margin)

    def quantile(self, text, p):
        law = self.table.law(text)
        lo, hi = self.average(probability_of(f"({text} <= {written(quantile_of(law, p))})"))
        # At an atom the cdf is surer than beside it, so the margin is at least a plain sample's.
        margin = max(hi - lo, STANDARD_ERRORS * math.sqrt(p * (1 - p) / (COPIES * POINTS)))
        need(margin < p < 1 - margin)
        lo, hi = (float(quantile_of(law, p + side * margin)) for side in (-1, 1))
        return lo - _hair(lo), hi + _hair(hi)

    def level(self, rng, text):
        return rng.choice([0.03, 0.2, 0.48, 0.52, 0.7, 0.88, 0.92, 0.97])

    def threshold(self, rng, text):
        """Never on an atom, where rounding would decide the side."""
        value = float(quantile_of(self.table.law(text), self.level(rng, text)))
        return Fraction(float(f"{value + 100 * _hair(value):.9g}"))

    def has_moments(self, text):
        return self._heavy.isdisjoint(names_in(text))

    def confirms(self, rows):
        """A sample cannot prove an equality, so such statements come from `facts`."""
        return False


def _hair(value):
    return 1e-9 * (1 + abs(value))


def _uniforms(rng, count):
    """Indexed by variable, copy and point. The shifts are ours, so they are alike in any SciPy."""
    points = (qmc.Sobol(count, scramble=False).random(POINTS).T * 2**_BITS).astype(np.int64)
    shifts = np.array([[rng.getrandbits(_BITS) for _ in range(COPIES)] for _ in range(count)])
    return ((points[:, None, :] ^ shifts[:, :, None]) + 0.5) / 2**_BITS


def _equally_likely(columns):
    count = len(columns["x0"])
    return Table(np.full(count, 1 / count), columns)
