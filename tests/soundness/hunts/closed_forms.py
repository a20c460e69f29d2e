"""Results known in closed form: laws, far into their tails, and the moments of heavy tails."""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy import special, stats

from .drawing import need, written
from .laws import LAWS
from .questions import Check, Question, holds

PRECISION = 1e-7  # of SciPy's functions, as a share of the value
TAILS = [1e-9, 1e-6, 1e-3, 0.05, 0.3, 0.5]

# Laws that are slow to sample, or that have misled denv. They are only asked about alone.
COUNTS = [
    ("stats.hypergeom(50, 10, 12)", stats.hypergeom(50, 10, 12)),
    ("stats.nbinom(3, 0.4)", stats.nbinom(3, 0.4)),
    ("stats.skellam(3, 4)", stats.skellam(3, 4)),
    # Older versions of SciPy lack the newer kind of law.
    (
        f"stats.{'Binomial' if hasattr(stats, 'Binomial') else 'binom'}(n=9, p=0.3)",
        stats.binom(9, 0.3),
    ),
]

# A form returns the inputs, what may be stated, how the inputs are joined, and the result's law.


def one_law(rng, count):
    law = rng.choice(LAWS)
    return [law.text], [], " + ", law.dist


def one_count(rng, count):
    text, dist = rng.choice(COUNTS)
    return [f"from_scipy({text})"], [], " + ", dist


def independent_normals(rng, count):
    sds = rng.choices([0.5, 1, 3], k=count)
    inputs = [f"normal(1, {sd})" for sd in sds]
    return inputs, ["independent({})"], " + ", stats.norm(count, math.hypot(*sds))


def independent_gammas(rng, count):
    shapes = rng.choices([0.5, 1, 4], k=count)
    inputs = [f"gamma(shape={shape}, scale=2)" for shape in shapes]
    return inputs, ["independent({})"], " + ", stats.gamma(sum(shapes), 0, 2)


def independent_counts(rng, count):
    inputs = ["from_scipy(stats.poisson(2))"] * count
    return inputs, ["otherwise_independent()"], " + ", stats.poisson(2 * count)


def cauchys(rng, count):
    """Their sum has the same law whether they are independent or comonotone."""
    stated = rng.choice(["independent({})", "comonotone({})"])
    return ["cauchy(0, 1)"] * count, [stated], " + ", stats.cauchy(0, count)


def comonotone_paretos(rng, count):
    inputs = ["from_scipy(stats.pareto(1.5))"] * count
    return inputs, ["comonotone({})"], " + ", stats.pareto(1.5, 0, count)


def lognormal_product(rng, count):
    inputs = ["lognormal(mu=0, sigma=0.5)"] * count
    return inputs, ["independent({})"], " * ", stats.lognorm(0.5 * math.sqrt(count))


FORMS = {
    one_law: 8,
    one_count: 2,
    independent_normals: 2,
    independent_gammas: 1,
    independent_counts: 1,
    cauchys: 1,
    comonotone_paretos: 1,
    lognormal_product: 1,
}


class Heavy(NamedTuple):
    """A positive law, whose mean to a power is `formula` strictly between two orders."""

    text: str
    orders: tuple
    formula: Callable

    def moment(self, k):
        return self.formula(k) if self.orders[0] < k < self.orders[1] else math.inf


def _pareto(a, rng):
    texts = [
        f"pareto(shape={a}, scale=1)",
        f"pareto(shape=({a}, {a + 1}), scale=1)",
        f"from_scipy(stats.pareto({a}))",
        f"truncate(pareto(shape={a}, scale=0.25), 1, inf)",
    ]
    return Heavy(rng.choice(texts), (-math.inf, a), lambda k: a / (a - k))


def _heavy(rng):
    a, gamma, inf = rng.choice(INDICES), special.gamma, math.inf
    laws = [
        _pareto(a, rng),
        Heavy(f"lognormal(mu=0, sigma={a})", (-inf, inf), lambda k: math.exp((a * k) ** 2 / 2)),
        Heavy(f"weibull(scale=1, shape=1 / {a})", (-1 / a, inf), lambda k: gamma(1 + a * k)),
        Heavy(f"gamma(shape={a}, scale=1)", (-a, inf), lambda k: gamma(a + k) / gamma(a)),
        Heavy("uniform(0, 1)", (-1, inf), lambda k: 1 / (1 + k)),
        Heavy(f"from_scipy(stats.invgamma({a}))", (-inf, a), lambda k: gamma(a - k) / gamma(a)),
        # denv has no formula for this one's tails.
        Heavy(f"from_scipy(stats.loglaplace({a}))", (-a, a), lambda k: a * a / (a * a - k * k)),
    ]
    return rng.choice(laws)


def _moments(z, mean, square):
    variance = square - mean**2 if square < math.inf else math.inf
    return {f"E({z})": mean} | ({f"var({z})": variance} if mean < math.inf else {})


# A moment form returns the inputs, what may be stated, and the true value of some statistics.


def independent_powers(rng, names):
    factors = [(_heavy(rng), rng.choice([1, 1, 2, 0.5, -0.5, -1])) for _ in names]
    z = " * ".join(f"{x} ** {power}" for x, (_, power) in zip(names, factors, strict=True))
    moments = (math.prod(law.moment(k * power) for law, power in factors) for k in (1, 2))
    return [law.text for law, _ in factors], "independent", _moments(z, *moments)


def independent_terms(rng, names):
    terms = [(_heavy(rng), rng.choice([1, 1, -1, 2, -0.25])) for _ in names]
    need(all(law.moment(1) < math.inf for law, _ in terms))
    z = " + ".join(f"{weight} * {x}" for x, (_, weight) in zip(names, terms, strict=True))
    truths = {
        f"E({z})": sum(weight * law.moment(1) for law, weight in terms),
        f"var({z})": sum(w * w * (law.moment(2) - law.moment(1) ** 2) for law, w in terms),
    }
    return [law.text for law, _ in terms], "independent", truths


def symmetric_powers(rng, names):
    """Of Student's law, which is Cauchy's at 1. A negative power has a pole inside the support."""
    dfs, k = rng.choices(INDICES, k=len(names)), rng.choice([1, 0.5, -0.25, -0.5])

    def moment(df, k):
        if not -1 < k < df:
            return math.inf
        return df ** (k / 2) * special.beta((k + 1) / 2, (df - k) / 2) / special.beta(0.5, df / 2)

    inputs = ["cauchy(0, 1)" if df == 1 else f"from_scipy(stats.t({df}))" for df in dfs]
    moments = (math.prod(moment(df, order * k) for df in dfs) for order in (1, 2))
    return inputs, "independent", _moments(f"abs({' * '.join(names)}) ** {k}", *moments)


def functions_of_paretos(rng, names):
    """Each of these results is again a multiple of a Pareto."""
    a, count = rng.choice(INDICES), len(names)
    stated, z, index, scale = rng.choice(
        [
            ("comonotone", " + ".join(names), a, count),
            ("comonotone", " * ".join(names), a / count, 1),
            ("comonotone", f"sqrt({' + '.join(names)})", 2 * a, math.sqrt(count)),
            ("comonotone", f"maximum({' + '.join(names)}, x0 / 2 + 0.5)", a, count),
            ("independent", f"minimum({', '.join(names)}, x0)", a * count, 1),
        ]
    )
    p, t = rng.choice([1e-9, 0.5, 0.99, 1 - 1e-6]), rng.choice([2, 1000])
    mean, square = (scale**k * index / (index - k) if k < index else math.inf for k in (1, 2))
    truths = _moments(z, mean, square) | {
        f"shortfall({z}, {p})": mean * (1 - p) ** (-1 / index),
        f"E(maximum({z} - {t * scale}, 0))": mean / index * t ** (1 - index),
        f"E({z}, when={z} > {2 * scale})": 2 * mean,
        f"E(log({z}))": math.log(scale) + 1 / index,
    }
    if index != 1:
        lowest = -math.expm1((1 - 1 / index) * math.log(p)) / (1 - 1 / index)
        truths[f"shortfall(-({z}), {p})"] = -scale * lowest / (1 - p)
    return [_pareto(a, rng).text for _ in names], stated, truths


INDICES = [0.75, 1, 1.0625, 1.5, 2, 2.125, 3, 4.5]  # at, just past and between whole orders
MOMENT_FORMS = {
    independent_powers: 2,
    independent_terms: 1,
    symmetric_powers: 1,
    functions_of_paretos: 3,
}


def closed_form(rng):
    """The inputs, the texts of the statements, and the question."""
    return rng.entry({_about_a_law: 3, _about_a_moment: 2})


def _about_a_moment(rng):
    names = [f"x{k}" for k in range(rng.choice([1, 2, 2, 3, 4]))]
    texts, stated, truths = rng.entry(MOMENT_FORMS, names)
    given = [f"{stated}({', '.join(names)})"] if len(names) > 1 and rng.chance(0.7) else []
    statistic, truth = rng.choice(list(truths.items()))
    if truth == math.inf:
        check = Check("unsound", "answer", "found.hi == inf")
    else:
        check = holds("answer", truth - PRECISION * abs(truth), truth + PRECISION * abs(truth))
    question = Question(f"bounds({statistic}, given)", [check], {})
    return dict(zip(names, texts, strict=True)), given, question


def _about_a_law(rng):
    texts, stated, operator, dist = rng.entry(FORMS, rng.choice([2, 2, 3, 3, 6]))
    inputs = {f"x{k}": text for k, text in enumerate(texts)}
    given = [text.format(", ".join(inputs)) for text in stated if rng.chance(0.8)]
    checks = []
    for p in TAILS:
        below, above = dist.ppf(p), dist.isf(p)
        checks.append(holds(f"answer.cdf({written(below)})", *_near(dist.cdf, below)))
        checks.append(holds(f"answer.exceedance({written(above)})", *_near(dist.sf, above)))
        checks.append(holds(f"answer.quantile({p})", *_near(dist.ppf, p)))
    if 0 < (mean := dist.mean()) < math.inf:
        checks.append(holds("answer.mean", mean * (1 - PRECISION), mean * (1 + PRECISION)))
    elif dist.support()[0] >= 0:  # The mean is infinite, though SciPy may give a negative one.
        checks.append(Check("unsound", "answer.mean", "found.hi == inf"))
    return inputs, given, Question(f"envelope({operator.join(inputs)}, given)", checks, {})


def _near(function, at):
    """The range of a monotone function, given rounding in its argument and in its value."""
    rounding = 0 if at == round(at) else 1e-14  # a count's cdf jumps at whole numbers
    values = [float(function(at * (1 + side * rounding))) for side in (-1, 1)]
    return min(values) - PRECISION * abs(min(values)), max(values) + PRECISION * abs(max(values))
