"""What the marginals say of the features, as the solver and the certificate take it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import special

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Flags, Floats, Ints, to_float
from denv.intervals.scalar import Interval
from denv.planning.routes.moments.pieces.features import OwnFeature
from denv.planning.routes.moments.pieces.forms import Form, Limit
from denv_solvers.pieces.program import Cover, Input, Sketch

_EXACT = 1e-6  # a feature's moment that is known this closely is better than any sum over bands
_DEEPEST_SCORE = 5.5  # of the sketch's bins, as a normal score
_FEW_JUMPS = 8  # a feature with no more has an edge of the sketch at each
_POINTS = [0, 3, 5, 8, -1]  # the boxes of an imprecise input that a sketch of many bins shows


def as_input(numbers: Sequence[int], features: Sequence[OwnFeature], bins: int) -> Input:
    """For the features of one input, with about so many bins in the sketch."""
    shape = np.broadcast_shapes(*(feature.boxes.lo.shape for feature in features))
    boxes = [feature.boxes.broadcast(shape) for feature in features]
    stacked = Ranges(np.array([box.lo for box in boxes]), np.array([box.hi for box in boxes]))
    far = np.any([feature.wild for feature in features], axis=0)
    exact, error = _exact_moments(features)
    sketch = _sketch(features, stacked, bins, exact)
    return Input(np.array(numbers), sketch, _cover(features, stacked, far), exact, error)


def moment_limits(number: int, feature: OwnFeature) -> list[Limit]:
    """What is known of an imprecise input's mean and variance, beyond what its bands tell.

    The mean square is the variance plus the square of the mean, and that square lies under its
    chord and above its tangents.
    """
    if feature.stated_variance is None or len(feature.boxes.lo) == 1:
        return []
    value, square = Form.product(number), Form.product(number, number)
    limits, (least, most) = [Limit(value, *feature.mean)], feature.variance
    if math.isinf(most):
        return limits
    low, high = map(Fraction, feature.mean)
    under_chord = to_float(Fraction(most) - low * high, UP)
    limits.append(Limit(square - value * (low + high), DOWN, under_chord))
    if least:
        for mean in {low, high}:
            over_tangent = to_float(Fraction(least) - mean**2, DOWN)
            limits.append(Limit(square - value * (2 * mean), over_tangent, UP))
    return limits


def _exact_moments(features: Sequence[OwnFeature]) -> tuple[Floats, Floats]:
    exact = np.full((len(features) + 1,) * 2, np.nan)
    error = np.zeros(exact.shape)

    def record(first: int, second: int, moment: Interval) -> None:
        if moment.width < _EXACT:
            exact[first, second] = exact[second, first] = (moment.lo + moment.hi) / 2
            error[first, second] = error[second, first] = moment.width

    for place, feature in enumerate(features, 1):
        if feature.stated_variance is not None:
            record(0, place, feature.mean)
            square = Ranges.of(*feature.variance) + Ranges.of(*feature.mean) ** 2
            record(place, place, square.interval())
    return exact, error


def _cover(features: Sequence[OwnFeature], boxes: Ranges, far: Flags) -> Cover:
    masses, tame = features[0].bands.masses, boxes[:, :, ~far]
    middles = tame.middle
    radii = np.maximum(tame.hi - middles, middles - tame.lo) * (1 + 4 * EPS)
    integrals = []
    for feature in features:
        # These bands are far out for another feature, and this one is bounded on them.
        bounded = far & ~feature.wild
        below = np.maximum(-feature.boxes.lo[:, bounded], 0).max(axis=0)
        above = np.maximum(feature.boxes.hi[:, bounded], 0).max(axis=0)
        with np.errstate(over="ignore"):
            there = np.array([below, above, np.maximum(below, above) ** 2]) @ masses[bounded]
        integrals.append(there + feature.beyond)
    below, above, square = np.transpose(integrals)
    return Cover(masses[~far], middles, radii, float(masses[far].sum()), above, below, square)


def _sketch(features: Sequence[OwnFeature], boxes: Ranges, bins: int, exact: Floats) -> Sketch:
    """Each bin's points hold the means, over its bands, of the products in one box."""
    bands, values = features[0].bands, np.clip(boxes.middle, -1e100, 1e100)
    starts = _starts(bands.levels.log_odds[:-1], values, bins)
    if values.shape[1] > len(_POINTS) and len(starts) > bins // 2:
        values = values[:, _POINTS]
    values = np.concatenate([np.ones((1, *values.shape[1:])), values]).T
    masses, moments = [], []
    for part, weights in zip(
        np.split(values, starts[1:]), np.split(bands.masses, starts[1:]), strict=True
    ):
        masses.append(weights.sum())
        by_point = part.transpose(1, 2, 0)
        moments.append((by_point * (weights / masses[-1])) @ by_point.transpose(0, 2, 1))
    sketch = Sketch(np.array(masses), np.array(moments))
    if values.shape[1] == 1:
        # Else a correlation of 1 could be out of the sketch's reach.
        sketch.moments[:] += np.nan_to_num(
            exact - np.tensordot(sketch.masses, sketch.moments[:, 0], 1)
        )
    return sketch


def _starts(log_odds: Floats, values: Floats, bins: int) -> Ints:
    """The first band of each bin. Bins are narrowest in the body, and end where values change."""
    changes = (values[:, :, 1:] != values[:, :, :-1]).any(axis=1)
    possible = 1 + np.flatnonzero(changes.any(axis=0))
    if len(possible) <= bins:
        return np.append(0, possible)
    scores = 2 * np.sinh(np.linspace(-1, 1, bins - 1) * math.asinh(_DEEPEST_SCORE / 2))
    wanted = special.log_ndtr(scores) - special.log_ndtr(-scores)
    chosen = [possible[np.minimum(np.searchsorted(log_odds[possible], wanted), len(possible) - 1)]]
    chosen += [1 + np.flatnonzero(changed) for changed in changes if changed.sum() <= _FEW_JUMPS]
    return np.unique(np.concatenate([[0], *chosen]))
