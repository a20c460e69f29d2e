"""Results whose law is known in closed form, so that they can be checked far into the tails."""

import math

from scipy import stats

from .drawing import written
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


def closed_form(rng):
    """The inputs, the texts of the statements, and the question."""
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
