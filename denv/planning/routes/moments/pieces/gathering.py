"""A cheaper form for many inputs: limits on a few weighted sums, in place of those on every pair.

The solver's work grows with the sixth power of the features that are all linked in pairs. But the
result depends on them mostly through its tangent plane. So they are gathered into a few groups,
and each group's part of that plane becomes one joint feature. The mean of the product of two such
sums is a weighted sum of the pairs' own, and so lies in a known range.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, combinations_with_replacement

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.planning.routes.moments.pieces.features import Features, OwnFeature
from denv.planning.routes.moments.pieces.forms import Form, Limit, Product
from denv.planning.routes.moments.pieces.formula import Formula
from denv_solvers.budget import spend

_ROUNDING = 1e-12  # of the size of a sum's terms
_WORK_PER_LIMIT = 2


@dataclass(frozen=True, eq=False)
class Gathered:
    """The new `limits`. Each old one has the place of the new one that holds it, and a weight."""

    limits: list[Limit]
    places: dict[Limit, tuple[int, float]]

    @staticmethod
    def unchanged(limits: Sequence[Limit]) -> Gathered:
        return Gathered(list(limits), {limit: (place, 1.0) for place, limit in enumerate(limits)})


def gathered(formula: Formula, limits: Sequence[Limit], objective: Form, count: int) -> Gathered:
    """In about so many groups. A limit on a product that the formula holds is also kept."""
    spend(_WORK_PER_LIMIT * len(limits))
    features = formula.features
    in_formula = set(objective.terms).union(
        *(joint.near.terms for joint in formula.joints.values())
    )
    pairs: dict[Limit, Product] = {}
    as_stated = []
    for limit in limits:
        pair = _pair(limit, features)
        if pair:
            pairs[limit] = pair
        if not pair or pair in in_formula:
            as_stated.append(limit)
    kept = Gathered.unchanged(as_stated)
    slopes = _slopes(formula, objective, sorted(set(chain(*pairs.values()))))
    if not slopes:
        return kept
    groups = _groups(formula, slopes, count)
    place_of = {number: place for place, number in enumerate(slopes)}
    weights, sums, group_of = np.zeros((len(groups), len(slopes))), [], {}
    for row, group in enumerate(groups):
        total = sum(abs(slopes[number]) for number in group)
        for number in group:
            weights[row, place_of[number]] = slopes[number] / total
            group_of[number] = row
        sums.append(formula.sum_of({n: Fraction(weights[row, place_of[n]]) for n in group}))

    lo, hi = _products(features, place_of, pairs)
    middle, radius = (lo + hi) / 2, (hi - lo) / 2 + _ROUNDING * np.maximum(-lo, hi)
    middle, radius = weights @ middle @ weights.T, abs(weights) @ radius @ abs(weights).T
    new, places, rows = list(kept.limits), dict(kept.places), {}
    for g, h in combinations_with_replacement(range(len(groups)), 2):
        rows[g, h] = rows[h, g] = len(new)
        new.append(
            Limit(sums[g] * sums[h], middle[g, h] - radius[g, h], middle[g, h] + radius[g, h])
        )
    for limit, (a, b) in pairs.items():
        if limit not in places and a in slopes and b in slopes:
            g, h = group_of[a], group_of[b]
            weight = weights[g, place_of[a]] * weights[h, place_of[b]]
            places[limit] = rows[g, h], float(2 * weight if g == h else weight)
    return Gathered(new, places)


def _pair(limit: Limit, features: Features) -> Product | None:
    """The product of two inputs' features, if the limit is on that plus a multiple of each."""
    (a, b), *others = sorted(limit.form.terms, reverse=True) or [(0, 0)]
    if not 0 < a < b or limit.form.terms[a, b] != 1 or not {(0, a), (0, b)}.issuperset(others):
        return None
    finite = all(features.own(n) and math.isfinite(features[n].root_square) for n in (a, b))
    return (a, b) if finite else None


def _slopes(formula: Formula, objective: Form, linked: Sequence[int]) -> dict[int, float]:
    """The result's tangent plane, fitted to the first linked feature of each input."""
    features = formula.features
    stands_for: dict[Hashable, tuple[int, OwnFeature]] = {}
    for number in linked:
        if feature := features.own(number):
            stands_for.setdefault(feature.input, (number, feature))
    slopes: dict[int, float] = defaultdict(float)
    for number, slope in formula.influences(objective).items():
        feature = features.own(number)
        if feature and feature.input in stands_for:
            target, other = stands_for[feature.input]
            values, others = feature.boxes.middle.mean(axis=0), other.boxes.middle.mean(axis=0)
            weights = feature.bands.masses * others
            slopes[target] += slope * float(weights @ values) / (float(weights @ others) or 1.0)
    return {number: slope for number, slope in sorted(slopes.items()) if slope}


def _groups(formula: Formula, slopes: dict[int, float], count: int) -> list[Sequence[int]]:
    """Inputs that play the same part in the formula go together, in runs of about equal weight."""
    arguments = list(chain(*(joint.argument_inputs for joint in formula.joints.values())))
    kinds: dict[Hashable, list[int]] = defaultdict(list)
    for number, slope in slopes.items():
        feature = formula.features.own(number)
        assert feature
        kinds[slope > 0, *(feature.input in inputs for inputs in arguments)].append(number)
    runs = list(kinds.values()) if len(kinds) <= count else [list(slopes)]
    weights = [sum(abs(slopes[number]) for number in run) for run in runs]
    parts = [1] * len(runs)  # into how many groups each run is cut
    for _ in range(min(count, len(slopes)) - len(runs)):
        open_ = [k for k, run in enumerate(runs) if parts[k] < len(run)]
        parts[max(open_, key=lambda k: weights[k] / parts[k])] += 1
    groups = []
    for run, size in zip(runs, parts, strict=True):
        groups += [group.tolist() for group in np.array_split(run, size)]
    return groups


def _products(
    features: Features, place_of: dict[int, int], pairs: dict[Limit, Product]
) -> tuple[Floats, Floats]:
    """The ranges of the means of the features' products; by Cauchy-Schwarz where none is stated."""
    squares = [_mean_square(features, number) for number in place_of]
    roots = np.sqrt([most for _, most in squares])
    hi = np.outer(roots, roots)
    lo = -hi
    np.fill_diagonal(lo, [least for least, _ in squares])
    for limit, (a, b) in pairs.items():
        if a in place_of and b in place_of:
            least, most = limit.lo, limit.hi
            for number, slope in limit.form.slopes.items():
                ends = [float(slope) * end for end in features[number].mean]
                error = _ROUNDING * max(map(abs, ends))
                least, most = least - max(ends) - error, most - min(ends) + error
            i, j = place_of[a], place_of[b]
            lo[i, j] = lo[j, i] = max(lo[i, j], least)
            hi[i, j] = hi[j, i] = min(hi[i, j], most)
    return np.minimum(lo, hi), np.maximum(lo, hi)


def _mean_square(features: Features, number: int) -> tuple[float, float]:
    feature = features.own(number)
    assert feature
    least, most = (Ranges.of(*feature.variance) + Ranges.of(*feature.mean) ** 2).interval()
    return least, min(most, feature.root_square**2)
