"""Groups inside groups, each with its own kind of independence.

Every input has two equally likely elements, and takes the low or the high end of the one that it
is in. The last input is the outsider: its element is independent of all the others'. Their ends may
follow it all the same, so what is true of them overall is false given the outsider.
"""

from fractions import Fraction
from itertools import combinations

import numpy as np

from .drawing import need, written
from .finite import FiniteTruth
from .questions import Question, holds
from .statements import Statement, _independence, _product_rows
from .table import Table

MOST_INPUTS = 5


def truth(rng, blocks):
    *names, outsider = sorted(name for block in blocks for name in block)
    need(len(names) < MOST_INPUTS)
    outside, coin, *bits = np.indices([2] * (len(names) + 2)).reshape(len(names) + 2, -1)
    columns, inputs, sources = {}, {}, {}
    # Two inputs in opposite elements are the hardest: their sum is steady, and can be kept high.
    twins = names[:2] if rng.chance(0.6) else []
    for at, name in enumerate(names):
        if name in twins:
            sources[name] = 0
            columns[name], inputs[name] = by_its_mean(rng, bits[0] ^ at, outside)
            continue
        # Inputs that share a source have the same element, or opposite ones.
        sources[name] = rng.randrange(at + 1) if rng.chance(0.25) else at
        element = bits[sources[name]] ^ rng.choice([0, 1])
        # Each of these is fair, and independent of the input's own element.
        rules = [outside, outside, coin, outside ^ coin, outside ^ bits[sources[name] - 1]]
        columns[name], inputs[name] = rng.pick(DESCRIPTIONS)(rng, element, rng.choice(rules))
    far = rng.choice([3, 64, 1024])
    columns[outsider] = np.where(outside, Fraction(far), Fraction(1))
    inputs[outsider] = f"discrete([1, {far}])"
    table = Table(np.full(len(coin), Fraction(1, len(coin))), columns)
    made = FiniteTruth(table, [[*names, outsider]], inputs)
    made.sources = sources
    return made


def by_its_mean(rng, element, high):
    """Each band of the p-box's lower half holds [mean - reach, mean], and likewise above."""
    mean, reach = Fraction(rng.choice([2, 3])), Fraction(rng.choice([1, 2]), 2)
    text = f"known(min={written(mean - reach)}, max={written(mean + reach)}, mean={written(mean)})"
    return mean + reach * (element + high - 1), text


def by_its_elements(rng, element, high):
    ends = np.array(rng.choice([[(1, 4), (1, 5)], [(1, 2), (2, 3)], [(1, 5), (2, 4)]]))
    return ends[element, high] * Fraction(1), f"focal({written([*map(tuple, ends)])})"


def precisely(rng, element, high):
    values = np.array([1, 1 + Fraction(1, rng.choice([1, 1024, 1024]))])
    return values[element] * Fraction(1), f"discrete({written(values)})"


DESCRIPTIONS = {by_its_mean: 1, by_its_elements: 1, precisely: 2}


def statements(rng, model):
    """The outsider against the rest, and some true statements inside the rest."""
    *names, outsider = model.names
    texts = [_of_kind([names, [outsider]], "random sets")]
    splits = [[[x], [y]] for x, y in combinations(names, 2)]
    splits += [[[x, y], [z]] for x, y in combinations(names, 2) for z in names if z not in (x, y)]
    for groups in rng.sample(splits, min(len(splits), rng.choice([1, 3, 6]))):
        left, right = ({model.truth.sources[name] for name in group} for group in groups)
        kinds = ["random sets"] if left.isdisjoint(right) else []
        if model.truth.confirms(_product_rows(groups)):
            kinds += ["strong", "strong", "epistemic"]
        if kinds:
            texts.append(_of_kind(groups, rng.choice(kinds)))
    return Statement(", ".join(rng.shuffled(texts)))


def of_high_values(rng, model, options):
    """The chance of the values in the upper half, where the ends follow a high outsider."""
    values, masses = model.truth.table.law(model.expression)
    at = len(values) // 2
    call = f"bounds(P({model.expression} >= {written(values[at] * Fraction(999, 1000))}), given)"
    chance = masses[values >= values[at] * Fraction(999, 1000)].sum()
    return Question(call, [holds("answer", chance, chance)], {})


def _of_kind(groups, kind):
    return f"{_independence(groups).text[:-1]}, kind={kind!r})"
