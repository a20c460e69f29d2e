"""Laws from SciPy, each with the text that tells denv of it, and vaguer true descriptions."""

import math
import re
from typing import NamedTuple

import numpy as np
from scipy import stats

from .drawing import need, written


class Law(NamedTuple):
    """`text` stands for a set of distributions that holds `dist`."""

    text: str
    dist: object
    heavy: bool = False  # its tails are too long for sampling to find the moments


def _scipy(call, heavy=False):
    return Law(f"from_scipy(stats.{call})", eval(f"stats.{call}", {"stats": stats}), heavy)


def _by_quantiles(family, median, ninetieth):
    scale = (ninetieth - median) / (family.ppf(0.9) - family.ppf(0.5))
    return family(median - scale * family.ppf(0.5), scale)


# Where a parameter is a range, the truth is at one end of it.
LAWS = [
    Law("uniform(1, 3)", stats.uniform(1, 2)),
    Law("uniform((-2, -1), (1, 2))", stats.uniform(-2, 3)),
    Law("triangular(0, 1, 4)", stats.triang(0.25, 0, 4)),
    Law("normal(0, 1)", stats.norm()),
    Law("normal(30, 2)", stats.norm(30, 2)),
    Law("normal((1, 2), (0.5, 1))", stats.norm(2, 1)),
    Law("exponential(2)", stats.expon(0, 2)),
    Law("exponential((1, 3))", stats.expon(0, 1)),
    Law("beta(2, (1, 3))", stats.beta(2, 1)),
    Law("gamma(shape=2, scale=1.5)", stats.gamma(2, 0, 1.5)),
    Law("weibull(scale=2, shape=(1.5, 3))", stats.weibull_min(1.5, 0, 2)),
    Law("gumbel(loc=1, scale=2)", stats.gumbel_r(1, 2)),
    Law("lognormal(mu=0, sigma=0.4)", stats.lognorm(0.4)),
    Law("lognormal(mu=(0, 1), sigma=1.5)", stats.lognorm(1.5, 0, math.e), heavy=True),
    Law("cauchy(1, 2)", stats.cauchy(1, 2), heavy=True),
    Law("pert(0, (1, 2), 4)", stats.beta(2, 4, 0, 4)),
    Law("pert(0, 1, 4, shape=(2, 8))", stats.beta(3, 7, 0, 4)),
    Law("gumbel(quantiles={0.5: (0, 1), 0.9: 4})", _by_quantiles(stats.gumbel_r, 1, 4)),
    Law("compound(3, exponential(2))", stats.gamma(3, 0, 2)),
    Law("compound(poisson((4, 5)), event(0.5))", stats.poisson(2.5)),
    Law("pareto(shape=(2, 3), scale=2)", stats.pareto(2, 0, 2), heavy=True),
    Law("loguniform(0.5, (4, 8))", stats.loguniform(0.5, 8)),
    Law("poisson((2, 3))", stats.poisson(3)),
    Law("binomial((6, 8), (0.25, 0.5))", stats.binom(6, 0.5)),
    Law("truncate(normal(0, 1), 1, 3)", stats.truncnorm(1, 3)),
    Law("truncate(exponential(1), hi=2)", stats.truncexpon(2)),
    Law("mixture([uniform(0, 1), uniform(1, 4)], [0.25, 0.75])", stats.uniform(0, 4)),
    *map(_scipy, ["laplace(1, 2)", "arcsine()", "genextreme(0.3)", "loguniform(0.01, 10)"]),
    *map(_scipy, ["poisson(4)", "binom(10, 0.3)", "geom(0.4)", "randint(-3, 8)"]),
    *(_scipy(call, heavy=True) for call in ["pareto(0.8)", "pareto(3)", "invweibull(0.8)"]),
    *(_scipy(call, heavy=True) for call in ["lomax(1.5)", "fisk(3)", "levy()"]),
]


# Here the truth may lie anywhere in a parameter's range.
WITH_PARAMETERS = [
    Law("uniform(a := parameter(0, 2), a + 1)", stats.uniform(0.75, 1)),
    Law("uniform(b := parameter(0, 2), 3 - b)", stats.uniform(1.25, 0.5)),
    Law("normal(c := parameter(1, 3), 1 / c)", stats.norm(3, 1 / 3)),
    Law("exponential(parameter(1, 2))", stats.expon(0, 1)),
    Law("poisson(parameter(1, 4))", stats.poisson(2.5)),
]
POSITIVE = [law for law in LAWS if law.dist.support()[0] >= 0]
SHORT_TAILED = [law for law in LAWS if law.text.startswith(("uniform", "normal", "beta"))]
BOUNDED = [law for law in LAWS if law.text.startswith(("uniform", "beta"))]
PRECISE = [law for law in LAWS if not re.search(r"[(=]\(|[,:] \(|mixture|compound", law.text)]


def as_it_is(rng, law):
    return law.text


def by_properties(rng, law):
    def near(value):
        pad = 1e-9 + rng.choice([0, 0, 0.1]) * abs(value)
        return float(value - pad), float(value + pad)

    ends = zip(("min", "max"), law.dist.support(), strict=True)
    facts = [f"{name}={end}" for name, end in ends if math.isfinite(end)]
    facts += [f"percentiles={{0.3: {near(law.dist.ppf(0.3))}, 0.9: {near(law.dist.ppf(0.9))}}}"]
    if not law.heavy:
        facts += [f"mean={near(law.dist.mean())}", f"sd={near(law.dist.std())}"]
    need(stated := [fact for fact in facts if rng.chance(0.7)])
    return f"known({', '.join(stated)})"


def as_a_histogram(rng, law):
    """Its wide bins leave the tableau cells to halve."""
    need(hasattr(law.dist, "pdf") and all(map(math.isfinite, law.dist.support())))
    edges = np.linspace(*law.dist.support(), rng.choice([2, 3, 6]))
    return f"histogram({written(edges)}, {written(np.diff(law.dist.cdf(edges)))})"


def in_a_hull(rng, law):
    return f"hull({law.text}, {rng.choice(LAWS).text})"


def in_an_intersection(rng, law):
    return f"intersection({law.text}, {by_properties(rng, law)})"


DESCRIPTIONS = {
    as_it_is: 16,
    by_properties: 3,
    as_a_histogram: 6,
    in_a_hull: 1,
    in_an_intersection: 1,
}
