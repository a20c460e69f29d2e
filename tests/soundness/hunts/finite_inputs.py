"""True descriptions of a finite law. Each takes its sorted values and their masses."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from .drawing import down, need, number_or_pair, root, up, written
from .table import quantile_of


def discrete(rng, values, masses):
    return f"discrete({written(values)}, {written(masses)})"


def tied(rng, values, masses):
    """Out of order, with each value in two bins."""
    values, masses = zip(*rng.shuffled(2 * [*zip(values, masses / 2, strict=True)]), strict=True)
    return f"discrete(values={written([*values])}, masses={written([*masses])})"


def histogram(rng, values, masses):
    """A value on an edge belongs wholly to one of the two bins."""
    starts = [0, *(k for k in range(1, len(values)) if rng.chance(0.75))]
    inner = [values[k - 1] + rng.choice([0, 0.5, 1]) * (values[k] - values[k - 1]) for k in starts]
    inner = [min(max(z, values[k - 1]), values[k]) for z, k in zip(inner, starts, strict=True)]
    lo, hi = rng.around(values[0], values[-1], _unit(values))
    edges = [lo, *inner[1:], hi]
    return f"histogram({written(edges)}, {written(np.add.reduceat(masses, starts))})"


def focal(rng, values, masses):
    labels = np.array([rng.randrange(len(values)) for _ in values])
    members = [labels == label for label in np.unique(labels)]
    ends = [rng.around(values[each][0], values[each][-1], _unit(values)) for each in members]
    return f"focal({written(ends)}, {written([masses[each].sum() for each in members])})"


def interval(rng, values, masses):
    return f"interval{written(rng.around(values[0], values[-1], _unit(values)))}"


def known(rng, values, masses):
    def told(value, unit):
        return written(number_or_pair(rng.around(value, value, unit)))

    mean, unit, p = values @ masses, _unit(values), rng.choice([0.125, 0.25, 0.75])
    sd = root((values - mean) ** 2 @ masses)
    facts = {
        f"min={written(values[0])}": 0.8,
        f"max={written(values[-1])}": 0.8,
        f"mean={told(mean, unit)}": 0.7,
        f"sd={told(sd, sd / 2)}": 0.4,
        f"median={told(quantile_of((values, masses), 0.5), unit)}": 0.2,
        f"percentiles={{{p}: {told(quantile_of((values, masses), p), unit)}}}": 0.2,
    }
    need(stated := [fact for fact, odds in facts.items() if rng.chance(odds)])
    return f"known({', '.join(stated)})"


def pbox(rng, values, masses):
    count, levels = rng.choice([2, 4, 8]), np.cumsum(masses)
    bands = [Fraction(k, count) for k in range(count + 1)]
    left = values[np.searchsorted(levels, bands[:-1], "right")]
    return f"pbox({written(left)}, {written(values[np.searchsorted(levels, bands[1:])])})"


def data(rng, values, masses):
    count, blurred = math.lcm(*(mass.denominator for mass in masses)), rng.choice([0, 0.5])
    need(count <= 16)
    rows = rng.shuffled(np.repeat(values, (masses * count).astype(int)))
    rows = [rng.around(v, v, _unit(values)) if rng.chance(blurred) else v for v in rows]
    return f"from_data({written(rows)})"


def possibility(rng, values, masses):
    """The core is the least value. The cut at level a must hold probability 1 - a."""
    need(len(values) > 1)
    reach = max((values[1:] - values[0]) / np.cumsum(masses)[:-1])
    support, core = (values[0], up(values[0] + reach)), (values[0], values[0])
    return f"possibility(support={written(support)}, core={written(core)})"


def mixture(rng, values, masses):
    first = np.array([rng.chance(0.5) for _ in values])
    need(0 < (share := masses[first].sum()) < 1)
    parts = [rng.entry(PLAIN, values[k], masses[k] / masses[k].sum()) for k in (first, ~first)]
    # Masses that were rounded here would no longer be those of an exact truth.
    need(
        all(float(mass) == mass for mass in [*masses[first] / share, *masses[~first] / (1 - share)])
    )
    return f"mixture([{', '.join(parts)}], {written([share, 1 - share])})"


def hull(rng, values, masses):
    other = discrete(rng, values, rng.shuffled(masses))
    return f"hull({rng.entry(PLAIN, values, masses)}, {other})"


def intersection(rng, values, masses):
    return f"intersection({', '.join(rng.entry(PLAIN, values, masses) for _ in range(2))})"


def truncated(rng, values, masses):
    beyond = Fraction(down(values[0] - _unit(values)))
    whole = rng.entry(PLAIN, np.append(beyond, values), np.append(Fraction(1, 2), masses / 2))
    return f"truncate({whole}, {written(values[0])}, {written(values[-1])})"


def event(rng, p, precise):
    lo, hi = (p, p) if precise or rng.chance(0.4) else rng.around(p, p, Fraction(1, 4))
    return f"event({written(number_or_pair((max(lo, 0), min(hi, 1))))})"


def _unit(values):
    return min((b - a for a, b in pairwise(values)), default=Fraction(1))


PLAIN = {discrete: 4, tied: 1, histogram: 4, focal: 4, interval: 2, known: 3, pbox: 1, data: 2}
INPUTS = PLAIN | {possibility: 0.7, mixture: 2, hull: 1, intersection: 1, truncated: 1}
