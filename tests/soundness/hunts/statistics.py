"""Statistics of a subject x, which serve both as questions and as knowledge."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import stats

from .drawing import need, root, written
from .table import names_in, quantile_of

# A sample has too few points in a rarer condition, and denv leaves out the very rarest.
RAREST_SAMPLED, RAREST_EXACT = 0.05, 1e-11
ROOT_ERROR = Fraction(1, 2**180)  # of a correlation, whose square root is taken to 200 bits


class Average(NamedTuple):
    """The mean of `gains(table)`, among the rows where the condition `when` holds if there is one.

    It is `linear` if the gains are the same for every table that has the truth's margins.
    """

    text: str
    gains: Callable
    linear: bool = True
    when: str | None = None
    limits: tuple = (-math.inf, math.inf)

    def on(self, table):
        """The value, and how far it moves for each unit of mass that is misplaced."""
        gains, share = self.gains(table), 1
        if self.when:
            gains, share = gains * table.of(self.when), table.mean(table.of(self.when))
            need(share > (RAREST_EXACT if table.exact else RAREST_SAMPLED))
        size = abs(gains).max(keepdims=True).item() or 1
        return table.mean(gains) / share if gains.any() else 0, size / share

    def span(self, truth):
        """A range that holds the true value."""
        lo, hi = truth.average(self)
        return max(lo, self.limits[0]), min(hi, self.limits[1])


class Kendall(Average):
    """Tau-b, which is a mean over pairs of rows. Here `gains` gives the two subjects' values."""

    def on(self, table):
        x, y = (table.grouped(values) for values in self.gains(table))
        untied = root(math.prod(1 - (masses**2).sum() for _, masses, _ in (x, y)))
        need(untied > 1e-3)
        if not table.exact:
            return stats.kendalltau(x[2], y[2])[0], 2 / untied
        agreement = np.sign(x[2][:, None] - x[2]) * np.sign(y[2][:, None] - y[2])
        return table.mean(np.array(list(map(table.mean, agreement)))) / untied, 4 / untied**2


class Combination(NamedTuple):
    """A sum of (weight, statistic) terms."""

    terms: list
    linear = False

    @property
    def text(self):
        return " + ".join(f"{weight} * {statistic.text}" for weight, statistic in self.terms)

    def span(self, truth):
        ends = [sorted(weight * end for end in each.span(truth)) for weight, each in self.terms]
        # Where the terms cancel, what is left of their rounding is large beside the sum.
        rounding = sum(abs(end) for pair in ends for end in pair) / 10**12
        return sum(lo for lo, _ in ends) - rounding, sum(hi for _, hi in ends) + rounding


class Remainder(NamedTuple):
    """A statistic less the float nearest its true value, which lays bare any inward rounding."""

    statistic: Average
    taken: float
    linear = False

    @property
    def text(self):
        return f"{self.statistic.text} - {written(self.taken)}"

    def span(self, truth):
        ends = self.statistic.span(truth)
        # Through text, since NumPy's integers would overflow inside a fraction.
        lo, hi = (Fraction(str(Fraction(end))) - Fraction(self.taken) for end in ends)
        return lo - ROOT_ERROR, hi + ROOT_ERROR


class Quantile(NamedTuple):
    subject: str
    p: float
    linear = False
    limits = (-math.inf, math.inf)

    @property
    def text(self):
        return f"quantile({self.subject}, {written(self.p)})"

    def span(self, truth):
        return truth.quantile(self.subject, self.p)


def probability_of(condition, when=None):
    text = f"P({condition}, when={when})" if when else f"P({condition})"
    return Average(text, lambda table: table.of(condition), when=when, limits=(0, 1))


def probability(rng, model, x):
    return probability_of(model.condition(rng, x))


def joint_probability(rng, model, x):
    a, b = (model.condition(rng, each) for each in (x, model.partner(rng, x)))
    return probability_of(f"({a} {rng.choice('&|')} {b})")


def conditional(rng, model, x):
    a, b = rng.shuffled([model.condition(rng, each) for each in (x, model.partner(rng, x))])
    return probability_of(a, when=b)


def mean(rng, model, x):
    need(model.truth.has_moments(x))
    return Average(f"E({x})", lambda table: table.of(x))


def conditional_mean(rng, model, x):
    when = model.condition(rng, x if rng.chance(0.5) else model.subject(rng))
    return mean(rng, model, x)._replace(text=f"E({x}, when={when})", when=when)


def product_mean(rng, model, x):
    return product_mean_of(model.truth, model.number(x), model.partner(rng, x))


def product_mean_of(truth, x, y):
    need(truth.has_moments(product := f"{x} * {y}"))
    return Average(f"E({product})", lambda table: table.of(product))


def shortfall(rng, model, x):
    need(model.truth.has_moments(x))
    p = model.truth.level(rng, x)

    def gains(table):
        level = Fraction(p) if table.exact else p
        start = quantile_of(table.law(x), level)
        return start + np.maximum(table.of(x) - start, 0) / (1 - level)

    return Average(f"shortfall({x}, {written(p)})", gains, linear=False)


def clipped_mean(rng, model, x):
    """Even a heavy tail has one."""
    x = model.number(x)
    lo, hi = map(written, sorted(model.truth.threshold(rng, x) for _ in range(2)))
    clipped = f"minimum(maximum({x}, {lo}), {hi})"
    return Average(f"E({clipped})", lambda table: table.of(clipped))


def variance(rng, model, x):
    need(model.truth.has_moments(x))
    plain_sum = bool(re.fullmatch(r"[x\d ()+-]+", x))  # the margins fix its mean
    return Average(f"var({x})", lambda table: table.centred(table.of(x)) ** 2, plain_sum)


def covariance(rng, model, x):
    return covariance_of(model.truth, x, model.partner(rng, x))


def covariance_of(truth, x, y):
    need(truth.has_moments(x) and truth.has_moments(y))

    def gains(table):
        return table.centred(table.of(x)) * table.centred(table.of(y))

    return Average(f"cov({x}, {y})", gains, has_fixed_law(x) or has_fixed_law(y))


def pearson(rng, model, x):
    return pearson_of(model.truth, x, model.partner(rng, x))


def pearson_of(truth, x, y):
    need(truth.has_moments(x) and truth.has_moments(y))
    return _correlation("corr", x, y, lambda table, values: values)


def spearman(rng, model, x):
    return spearman_of(model.truth, x, model.partner(rng, x))


def spearman_of(truth, x, y):
    return _correlation("spearman", x, y, lambda table, values: table.mid_ranks(values))


def kendall(rng, model, x):
    y = model.partner(rng, x)

    def values(table):
        return _varying(table, x, y)

    return Kendall(f"kendall({x}, {y})", values, linear=False, limits=(-1, 1))


def capital(rng, model, x):
    return Combination([(1, quantile(rng, model, x)), (-1, mean(rng, model, x))])


def multiple(rng, model, x):
    return Combination([(rng.choice([-2, -1, 4]), rng.entry(OF_ONE_SUBJECT, model, x))])


def remainder(rng, model, x):
    statistic = rng.entry(STATISTICS, model, x)
    return Remainder(statistic, float(statistic.span(model.truth)[0]))


def quantile(rng, model, x):
    return Quantile(x, model.truth.level(rng, x))


def has_fixed_law(*texts):
    """Whether the margins alone give the joint distribution of these expressions."""
    return len(names_in(*texts)) == 1


def _varying(table, x, y):
    values = [table.of(x), table.of(y)]
    # In floats, what should be a constant may be rounding noise.
    need(all(each.max() - each.min() > (0 if table.exact else 1e-6) for each in values))
    return values


def _correlation(name, x, y, scores):
    def gains(table):
        a, b = (table.centred(scores(table, each)) for each in _varying(table, x, y))
        return a * b / root(table.mean(a * a) * table.mean(b * b))

    linear = has_fixed_law(x) and has_fixed_law(y)
    return Average(f"{name}({x}, {y})", gains, linear, limits=(-1, 1))


OF_A_PAIR = [pearson_of, pearson_of, spearman_of, covariance_of, product_mean_of]
OF_ONE_SUBJECT = {
    probability: 5,
    conditional: 2,
    mean: 3,
    conditional_mean: 1.5,
    shortfall: 2,
    clipped_mean: 1,
    variance: 2,
    quantile: 3,
}
OF_TWO_SUBJECTS = {
    joint_probability: 2,
    product_mean: 0.7,
    covariance: 1.5,
    pearson: 2.5,
    spearman: 3,
    kendall: 1.5,
}
STATISTICS = OF_ONE_SUBJECT | OF_TWO_SUBJECTS
ONLY_ASKED = {capital: 1, multiple: 2}
