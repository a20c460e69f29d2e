"""Finite truths: joint tables in exact fractions, with ties, rare rows and awkward scales."""

import math
from fractions import Fraction
from itertools import pairwise, product

import numpy as np

from .drawing import down, need, written
from .finite_inputs import INPUTS, discrete, event, interval
from .table import Table, quantile_of

MOST_ROWS = 300
RARE = Fraction(1, 2**30)
# Thirds and tenths reach denv as floats, so its truth is this far from ours in probability.
MASS_ROUNDING = Fraction(1, 10**14)
# Float arithmetic decides on which side of a threshold a value falls if it is nearer than this.
NEAR = Fraction(1, 2**44)

VALUES = [
    range(4),
    range(1, 13),
    range(-5, 7),
    range(-9, 1),
    [0, 1, 2, 4, 16, 256],
    [-0.75, 0.5, 3],
]
AWKWARD_VALUES = [
    [k / 10 for k in range(1, 14)],
    [2**30 + k for k in range(8)],
    [k * 2.0**-30 for k in range(-2, 8)],
    [k * 2.0**30 for k in range(8)],
]
# Their means and products come within a few floats of round numbers, and miss them.
NEARLY_ROUND_VALUES = [
    [10**9 + k for k in range(4)],
    [0, 2**30, 2**31, 2**31 + 2**-20],
    [0, 1, 2, 1 - 2**-50, 2 + 2**-48],
    [-(2**50), 0, 2**50, 2**50 + 2],
]
# The two elements of a random set.
OVERLAPPING_PAIRS = [
    [(0, 4), (0, 4)],
    [(0, 4), (0, 5)],
    [(0, 5), (1, 4)],
    [(0, 2), (1, 3)],
    [(0, 2), (2, 4)],
    [(0, 3), (1, 4)],
]
# How a variable's sorted values lie along the rows. Such extreme couplings attain the bounds.
ARRANGEMENTS = {
    lambda rng, values, cut: values: 3,
    lambda rng, values, cut: values[::-1]: 2,
    lambda rng, values, cut: values[:cut] + values[cut:][::-1]: 2,
    lambda rng, values, cut: values[:cut][::-1] + values[cut:]: 1,
    lambda rng, values, cut: rng.shuffled(values): 3,
}


class FiniteTruth:
    """One exact table. `blocks` are independent groups of variables; `inputs` is what denv sees."""

    facts, copulas = (), [None]

    def __init__(self, table, blocks, inputs):
        self.table, self.blocks, self.inputs = table, blocks, inputs
        binary = all(float(weight) == weight for weight in table.weights)
        self._doubt = 0 if binary else MASS_ROUNDING

    def average(self, statistic):
        value, size = statistic.on(self.table)
        return value - self._doubt * size, value + self._doubt * size

    def quantile(self, text, p):
        law = self.table.law(text)
        return tuple(quantile_of(law, Fraction(p) + side * self._doubt) for side in (-1, 1))

    def level(self, rng, text):
        """A probability, which is often one at which the cdf jumps."""
        jumps = np.cumsum(self.table.law(text)[1])[:-1]
        return down(rng.choice([*jumps, rng.choice([0.01, 0.25, 0.5, 0.95])]))

    def threshold(self, rng, text):
        """A number, which is often one of the values."""
        values = self.table.law(text)[0]
        a, b = rng.choice(values), rng.choice(values)
        chosen = Fraction(float(a if rng.chance(0.7) else (a + b) / 2))
        gaps = abs(self.table.of(text) - chosen)
        need(np.all((gaps == 0) | (gaps > NEAR * abs(chosen))))
        return chosen

    def has_moments(self, text):
        return True

    def confirms(self, rows):
        return all(lo <= self.table.mean(gains) <= hi for gains, lo, hi in rows(self.table))


def any_truth(rng, blocks):
    awkward = rng.chance(0.25)
    table = _table(rng, blocks, VALUES + 2 * AWKWARD_VALUES * awkward, events=0.08, rare=0.2)
    return FiniteTruth(table, blocks, _described(rng, table))


def nearly_round_truth(rng, blocks):
    table = _table(rng, blocks, VALUES + 2 * NEARLY_ROUND_VALUES, events=0.2, rare=0.5)
    return FiniteTruth(table, blocks, _described(rng, table, precise=rng.chance(0.7)))


def event_truth(rng, blocks):
    table = _table(rng, blocks, VALUES, events=1, rare=0.2)
    return FiniteTruth(table, blocks, _described(rng, table))


def pairwise_truth(rng, blocks):
    """Events that are independent in pairs and no further: any two points fix a line modulo 17."""
    names = sorted(name for block in blocks for name in block)
    need(len(names) <= 17)
    height, slope = np.indices([17, 17]).reshape(2, -1)
    sizes = rng.sample(range(1, 12), rng.choice([1, 2, 6]))
    columns = {
        name: (height + at * slope) % 17 < rng.choice(sizes) for at, name in enumerate(names)
    }
    table = Table(np.full(17**2, Fraction(1, 17**2)), columns)
    return FiniteTruth(table, [names], _described(rng, table, precise=rng.chance(0.7)))


def wide_truth(rng, blocks):
    """Each input has so many values that no tableau holds them all, yet the ties are exact."""
    names = [name for block in blocks for name in block]
    count, step = rng.choice([64, 128]), Fraction(2) ** rng.choice([0, 0, -3, -30, 30])
    cut, columns = rng.randrange(count), {}
    for name in sorted(names):
        least = rng.choice([0, 0, 1, -count])
        values = sorted(step * (least + rng.randrange(2 * count)) for _ in range(count))
        columns[name] = np.array(rng.entry(ARRANGEMENTS, values, cut))
    table = Table(np.full(count, Fraction(1, count)), columns)
    return FiniteTruth(table, [names], _described(rng, table, precise=rng.chance(0.5)))


def small_truth(rng, blocks):
    """It has a row for every combination of values, so that a linear program can move its mass."""
    table = _table(rng, blocks, VALUES, events=rng.choice([0, 0, 0.2, 1]))
    values = [np.unique(column) for column in table.columns.values()]
    need(math.prod(map(len, values)) <= MOST_ROWS / 2)
    weights = dict.fromkeys(product(*values), Fraction(0))
    for weight, *row in zip(table.weights, *table.columns.values(), strict=True):
        weights[tuple(row)] += weight
    columns = map(np.array, zip(*weights, strict=True))
    table = Table(np.array([*weights.values()]), dict(zip(table.columns, columns, strict=True)))
    return FiniteTruth(table, blocks, _described(rng, table, precise=rng.chance(0.65)))


def slack_truth(rng, blocks):
    """x1 is told only as an interval and follows x2, so x0 + x1 and x0 differ in dependence.

    The values are many and equally likely, since ties would leave the ranks too free to show much.
    """
    names = sorted(name for block in blocks for name in block)
    blocks = [["x0"], ["x1", "x2"], ["x3"]][: len(names) - 1]
    rows = np.indices([rng.choice([4, 8, 8]), rng.choice([4, 8]), 2][: len(blocks)])
    first, second, *others = (each.ravel() * Fraction(1) for each in rows)
    slack = second * rng.choice([Fraction(1, 4), Fraction(1, 2), 1, -1])
    if rng.chance(0.4):  # Now it is the sum that is independent of x2, and x0 that is not.
        first, blocks[:2] = first - slack, [names[:3]]
    columns = dict(zip(names, [first, slack, second, *others], strict=True))
    table = Table(np.full(len(first), Fraction(1, len(first))), columns)
    inputs = _described(rng, table, precise=rng.chance(0.7))
    return FiniteTruth(table, blocks, inputs | {"x1": interval(rng, *table.law("x1"))})


def random_set_truth(rng, blocks):
    """Only the elements are independent. Which end a value takes may follow all the others."""
    names = sorted(name for block in blocks for name in block)
    need(2 ** (len(names) + 1) <= MOST_ROWS)
    rows = np.indices([2] * (len(names) + 1)).reshape(len(names) + 1, -1)
    *elements, coin = rows
    shares = [Fraction(rng.choice([1, 1, 2]), 4), *(Fraction(1, 2) for _ in names)]
    weights = math.prod(np.where(row, p, 1 - p) for row, p in zip(rows[::-1], shares, strict=True))
    rule = rng.choice([coin, coin, coin & elements[0], np.sum(elements, axis=0) % 2])
    columns, inputs, pairs = {}, {}, rng.sample(OVERLAPPING_PAIRS, 2)
    for name, element in zip(names, elements, strict=True):
        ends = np.array(rng.choice(pairs)) * Fraction(1)
        columns[name] = ends[element, rule if rng.chance(0.85) else 1 - rule]
        inputs[name] = f"focal({written([*map(tuple, ends)])}, [0.5, 0.5])"
    truth = FiniteTruth(Table(weights, columns), [names], inputs)
    # The coin alone tells nothing of any element, whatever values the others take.
    truth.kinds = ["random sets", "epistemic"] if rule is coin else ["random sets"]
    return truth


def _table(rng, blocks, pools, events, rare=0):
    """The product of one small table for each block."""
    longest = max(2, int(MOST_ROWS ** (1 / len(blocks))))
    totals = [3, 5, 10, 20] if rng.chance(0.25) else [2, 4, 8, 8, 16, 64]
    strips = [_weights(rng, rng.choice(totals), longest, rng.chance(rare)) for _ in blocks]
    need(math.prod(map(len, strips)) <= MOST_ROWS)
    weights = np.array([math.prod(row) for row in product(*strips)])
    positions = np.indices([len(strip) for strip in strips]).reshape(len(blocks), -1)
    columns = {}
    for block, strip, position in zip(blocks, strips, positions, strict=True):
        cut = rng.randrange(len(strip))
        for name in block:
            pool = [False, True] if rng.chance(events) else [*map(Fraction, rng.choice(pools))]
            values = sorted(rng.sample(pool, 2) + rng.choices(pool, k=len(strip) - 2))
            columns[name] = np.array(rng.entry(ARRANGEMENTS, values, cut))[position]
    return Table(weights, dict(sorted(columns.items())))


def _weights(rng, total, longest, rare):
    count = min(rng.choice([2, 3, 4, 4, 6, 8]), total, longest)
    cuts = [0, *sorted(rng.sample(range(1, total), count - 1)), total]
    weights = [Fraction(b - a, total) for a, b in pairwise(cuts)]
    if rare:
        weights[0] -= RARE
        weights.insert(rng.choice([0, 1, count]), RARE)
    return weights


def _described(rng, table, precise=False):
    odds = {discrete: 1} if precise or rng.chance(0.15) else INPUTS
    return {
        name: event(rng, table.mean(table.of(name)), precise)
        if table.is_condition(name)
        else rng.entry(odds, *table.law(name))
        for name in table.columns
    }
