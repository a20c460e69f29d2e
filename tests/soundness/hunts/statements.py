"""Statements that are true of a model's truth."""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from .drawing import Unusable, need, number_or_pair, written
from .statistics import (
    OF_A_PAIR,
    STATISTICS,
    covariance_of,
    has_fixed_law,
    mean,
    pearson_of,
    probability,
    spearman_of,
)
from .table import names_in


class Statement(NamedTuple):
    """`text` goes in the list `given`.

    `rows(table)` yields (gains, lo, hi): the statement says that each mean of gains lies between lo
    and hi. There are rows only if that is its whole meaning for every table with the true margins.
    """

    text: str
    rows: Callable | None = None


def limit(rng, model):
    statistic = rng.entry(STATISTICS, model, model.subject(rng))
    lo, hi = _limits(rng, statistic, model.truth)
    text, lo, hi = rng.choice(
        [
            (f"== {written(lo)}" if lo == hi else f".between{written((lo, hi))}", lo, hi),
            (f".between{written((lo, hi))}", lo, hi),
            (f">= {written(lo)}", lo, math.inf),
            (f"<= {written(hi)}", -math.inf, hi),
        ]
    )
    need(hi == math.inf or not statistic.text.startswith("shortfall"))  # denv refuses the others
    text = statistic.text + (text if text.startswith(".") else f" {text}")
    return Statement(text, _limit_rows([(statistic, lo, hi)]) if statistic.linear else None)


def chain(rng, model):
    """A correlation, or the like, between each variable and the next."""
    texts, kinds = [], rng.choices(OF_A_PAIR, k=rng.choice([1, 1, 2]))
    for x, y in pairwise(model.names):
        statistic = rng.choice(kinds)(model.truth, x, y)
        texts.append(f"{statistic.text}.between{written(_limits(rng, statistic, model.truth))}")
    return Statement(", ".join(texts))


def matrix(rng, model):
    need(len(names := model.names[:6]) > 2)
    entries = [[1 if x == y else None for x in names] for y in names]
    stated = []
    for (i, x), (j, y) in combinations(enumerate(names), 2):
        if rng.chance(0.85):
            statistic = pearson_of(model.truth, x, y)
            ends = _limits(rng, statistic, model.truth)
            entries[i][j] = entries[j][i] = number_or_pair(ends)
            stated.append((statistic, *ends))
    need(stated)
    text = f"*correlations([{', '.join(names)}], {written(entries)})"
    return Statement(text, _limit_rows(stated))


def all_pairs(rng, model):
    """One kind of correlation, for each pair that has it."""
    kind, texts = rng.choice([pearson_of, pearson_of, spearman_of, covariance_of]), []
    for x, y in combinations(model.names, 2):
        try:
            statistic = kind(model.truth, x, y)
            texts.append(f"{statistic.text}.between{written(_limits(rng, statistic, model.truth))}")
        except Unusable:
            continue
    need(texts)
    return Statement(", ".join(texts))


def all_independent(rng, model):
    """All the independence that the truth was built with."""
    need(len(model.truth.blocks) > 1)
    text, rows = _independence(blocks := model.truth.blocks)
    if rng.chance(0.3) and all(len(block) == 1 for block in blocks):
        # These let in more than the rows do, so a best possible answer need not match linprog's.
        return Statement(f"{text[:-1]}, kind={rng.choice(['epistemic', 'random sets'])!r})")
    return Statement(text, rows)


def weakly_independent(rng, model):
    """For a truth whose elements are independent, with limits that hold overall."""
    cuts = [k for k in range(1, len(model.names)) if rng.chance(0.7)] or [1]
    groups = [model.names[a:b] for a, b in pairwise([0, *cuts, len(model.names)])]
    statistics = (rng.entry({mean: 2, probability: 1}, model, x) for x in model.names)
    limits = [
        f"{each.text}.between{written(_limits(rng, each, model.truth))}" for each in statistics
    ]
    text = f"{_independence(groups).text[:-1]}, kind={rng.choice(model.truth.kinds)!r})"
    limits = [each for each in limits if rng.chance(0.85)] * rng.chance(0.6)
    beside = [rng.entry({quadrant: 3, limit: 1}, model).text for _ in range(rng.choice([0, 1, 2]))]
    return Statement(", ".join([text, *limits, *beside]))


def all_dependence(rng, model):
    """Statements that leave the truth's ranks only one joint distribution."""
    need(None not in (copulas := model.truth.copulas))
    blocks = model.truth.blocks
    apart = [_independence(blocks).text, "otherwise_independent()"] if len(blocks) > 1 else []
    return Statement(", ".join([*copulas, *rng.shuffled(apart)[:1]]))


def linked_pair(rng, model):
    """A correlation, or the like, inside the first block, and the independence of all of them."""
    need(len(blocks := model.truth.blocks) > 1 and len(blocks[0]) > 1)
    statistic = rng.choice(OF_A_PAIR)(model.truth, *blocks[0][:2])
    limits = written(_limits(rng, statistic, model.truth))
    return Statement(f"{statistic.text}.between{limits}, {_independence(blocks).text}")


def independent_blocks(rng, model):
    """A part of it."""
    need(len(blocks := model.truth.blocks) > 1)
    blocks = rng.sample(blocks, rng.randint(2, len(blocks)))
    return _independence([rng.sample(block, rng.randint(1, len(block))) for block in blocks])


def independent_in_pairs(rng, model):
    """For `finite.pairwise_truth`. Some pairs are left out, or are told by a limit instead."""
    share, texts = rng.choice([1, 1, 0.8]), []
    for x, y in combinations(model.names, 2):
        if rng.chance(share):
            texts.append(f"independent({x}, {y})")
        elif rng.chance(0.3):
            texts.append(f"corr({x}, {y}).between(-0.01, 0.2)")
    return Statement(", ".join(texts))


def independence_and_limits(rng, model):
    limits = [rng.entry({limit: 1}, model).text for _ in range(rng.choice([0, 1, 3]))]
    return Statement(", ".join([independent_blocks(rng, model).text, *limits]))


def independent_subjects(rng, model):
    x = model.subject(rng)
    groups = [[x], [model.partner(rng, x)]]
    need(model.truth.confirms(_product_rows(groups)))
    return _independence(groups)


def otherwise_independent(rng, model):
    """Alone, or with a statement that links the variables that it names."""
    need(len(blocks := model.truth.blocks) > 1)
    beside = [rng.entry({limit: 2, matrix: 1, fact: 2}, model).text] if rng.chance(0.5) else []
    linked = set(names_in(*beside))
    listed = [_group(block) for block in blocks if len(block) > 1 and not linked >= set(block)]
    return Statement(", ".join([*beside, f"otherwise_independent({', '.join(listed)})"]))


# The range of P(x <= a, y <= b), where u = P(x <= a) and v = P(y <= b).
QUADRANTS = {
    "positive": lambda u, v: (u * v, 1),
    "negative": lambda u, v: (0, u * v),
    "comonotone": lambda u, v: (min(u, v), 1),
    "countermonotone": lambda u, v: (0, max(u + v - 1, 0)),
}


def quadrant(rng, model):
    name, x = rng.choice(list(QUADRANTS)), model.subject(rng)
    y = model.partner(rng, x)

    def rows(table):
        sides = [[table.of(each) <= z for z in table.law(each)[0]] for each in (x, y)]
        for a, b in product(*sides):
            yield a & b, *QUADRANTS[name](table.mean(a), table.mean(b))

    need(model.truth.confirms(rows))
    return Statement(f"{name}({x}, {y})", rows if has_fixed_law(x) and has_fixed_law(y) else None)


def joint(rng, model):
    x, y, masses, cells = _joint_table(rng, model)
    # Only here are the bins the values in order.
    need(all(model.truth.inputs[each].startswith("discrete([") for each in (x, y)))
    rows = [(cell, mass, mass) for cell, mass in zip(cells, masses.ravel(), strict=True)]
    return Statement(f"joint({x}, {y}, {written(masses)})", lambda table: rows)


def mutual_information(rng, model):
    x, y, masses, _ = _joint_table(rng, model)
    ratios = masses / np.outer(masses.sum(axis=1), masses.sum(axis=0))
    nats = sum(m * math.log(r) for m, r in zip(masses.flat, ratios.flat, strict=True) if m)
    return Statement(f"mutual_information({x}, {y}, at_most={nats + 1e-9})")


def fact(rng, model):
    """What is known of a copula that the truth was built with."""
    need(model.truth.facts)
    return Statement(rng.choice(model.truth.facts))


def _limits(rng, statistic, truth):
    lo, hi = statistic.span(truth)
    lo, hi = rng.around(lo, hi, abs(hi) / 4 or Fraction(1, 4))
    return max(lo, statistic.limits[0]), min(hi, statistic.limits[1])


def _limit_rows(stated):
    def rows(table):
        for statistic, lo, hi in stated:
            gains = statistic.gains(table)
            among = table.of(statistic.when) if statistic.when else 1
            if math.isfinite(lo):
                yield (gains - Fraction(lo)) * among, 0, math.inf
            if math.isfinite(hi):
                yield (gains - Fraction(hi)) * among, -math.inf, 0

    return rows


def _group(members):
    return members[0] if len(members) == 1 else f"({', '.join(members)})"


def _independence(groups):
    text = f"independent({', '.join(map(_group, groups))})"
    groups = sorted(groups, key=lambda group: has_fixed_law(*group))
    linear = all(has_fixed_law(*group) for group in groups[1:])
    return Statement(text, _product_rows(groups) if linear else None)


def _product_rows(groups):
    """Each group has its own law within every cell of the groups before it."""

    def rows(table):
        for k in range(1, len(groups)):
            before = table.cells([member for group in groups[:k] for member in group])
            _, masses, own = table.grouped(table.cells(groups[k]))
            for cell, (position, mass) in product(np.unique(before), enumerate(masses)):
                yield np.where(before == cell, np.where(own == position, 1 - mass, -mass), 0), 0, 0

    return rows


def _joint_table(rng, model):
    """Two variables, their joint masses, and which rows make up each of those."""
    (x, y), table = rng.sample(model.names, 2), model.truth.table
    need(table.exact)
    xs, ys = table.law(x)[0], table.law(y)[0]
    cells = [(table.of(x) == a) & (table.of(y) == b) for a, b in product(xs, ys)]
    masses = np.array([Fraction(table.mean(cell)) for cell in cells]).reshape(len(xs), len(ys))
    return x, y, masses, cells


STATEMENTS = {
    limit: 6,
    matrix: 1,
    all_independent: 2.5,
    independent_blocks: 2.5,
    independent_subjects: 4,
    otherwise_independent: 1.5,
    quadrant: 5,
    joint: 2,
    mutual_information: 0.2,
    fact: 8,
}
