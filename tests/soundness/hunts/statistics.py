"""Statistics of a subject x, which serve both as questions and as knowledge."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from .drawing import need, root, written
from .table import names_in

# A sample has too few points in a rarer condition, and denv leaves out the very rarest.
RAREST_SAMPLED, RAREST_EXACT = 0.05, 1e-11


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
    y = model.partner(rng, x)
    need(model.truth.has_moments(x) and model.truth.has_moments(y))

    def gains(table):
        return table.centred(table.of(x)) * table.centred(table.of(y))

    return Average(f"cov({x}, {y})", gains, has_fixed_law(x) or has_fixed_law(y))


def pearson(rng, model, x):
    return pearson_of(model.truth, x, model.partner(rng, x))


def pearson_of(truth, x, y):
    need(truth.has_moments(x) and truth.has_moments(y))
    return _correlation("corr", x, y, lambda table, values: values)


def spearman(rng, model, x):
    y = model.partner(rng, x)
    return _correlation("spearman", x, y, lambda table, values: table.mid_ranks(values))


def quantile(rng, model, x):
    return Quantile(x, model.truth.level(rng, x))


def has_fixed_law(*texts):
    """Whether the margins alone give the joint distribution of these expressions."""
    return len(names_in(*texts)) == 1


def _correlation(name, x, y, scores):
    def gains(table):
        values = [table.of(x), table.of(y)]
        # In floats, what should be a constant may be rounding noise.
        need(all(max(each) - min(each) > (0 if table.exact else 1e-6) for each in values))
        a, b = (table.centred(scores(table, each)) for each in values)
        return a * b / root(table.mean(a * a) * table.mean(b * b))

    linear = has_fixed_law(x) and has_fixed_law(y)
    return Average(f"{name}({x}, {y})", gains, linear, limits=(-1, 1))


OF_ONE_SUBJECT = {
    probability: 5,
    conditional: 2,
    mean: 3,
    clipped_mean: 1,
    variance: 2,
    quantile: 3,
}
OF_TWO_SUBJECTS = {joint_probability: 2, covariance: 1.5, pearson: 2.5, spearman: 3}
STATISTICS = OF_ONE_SUBJECT | OF_TWO_SUBJECTS
