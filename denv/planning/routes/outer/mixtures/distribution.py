"""The envelope and the quantiles of a mixture, whose cdf is the weighted sum of its parts' cdfs."""

from __future__ import annotations

import math

import numpy as np

from denv.expressions.nodes import Expression
from denv.intervals.probability import RELATIVE_ERROR, round_outward
from denv.intervals.rounding import EPS, UP, Floats
from denv.intervals.scalar import Interval, overlap
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Answer, Band
from denv.planning.effort import Effort
from denv.planning.routes.outer.mixtures.parts import Mixture
from denv.planning.routes.thresholds import quantile_in
from denv_solvers.budget import share_of_rest, work_left

_ROUNDS, _PROBES = 4, 4  # each round leaves a fifth of the range that an end may lie in


def part_bands(
    mixture: Mixture, subject: Expression, tolerance: float | None, at: Floats | None
) -> list[Answer[Band]]:
    with share_of_rest(0.5):
        first = mixture.parts[0].band(subject, tolerance, at)
    return [first, mixture.parts[1].band(subject, tolerance, at)]


def mixed_band(mixture: Mixture, first: Band, second: Band) -> Band:
    def mixed(model: CdfBound, rest: CdfBound) -> CdfBound:
        values = np.union1d(model.values, rest.values)
        model_levels, rest_levels = model.at(values), rest.at(values)
        if mixture.is_nested:
            model_levels = np.minimum(model_levels, rest_levels)
        levels = mixture.share * model_levels + (1 - mixture.share) * rest_levels
        error = RELATIVE_ERROR * levels + EPS * np.abs(model_levels - rest_levels) * mixture.share
        return CdfBound.of(values, round_outward(levels, UP, error))

    return mixed(first[0], second[0]), mixed(first[1], second[1])


def quantile_of(
    mixture: Mixture, subject: Expression, p: float, effort: Effort
) -> tuple[Interval, list[Answer[Interval]], list[Band]]:
    """Its range, the parts' answers to the same question, and their bands near the two ends.

    It lies between the parts' own quantiles. Whole envelopes would be costly, so the parts' cdfs
    are solved at a few values, which close in on each end.
    """
    with share_of_rest(0.25):
        first = mixture.parts[0].quantile(subject, p)
    with share_of_rest(0.4):
        answers = [first, mixture.parts[1].quantile(subject, p)]
    ends = [*answers[0].value, *answers[1].value]
    hull = Interval(min(ends), max(ends))
    value = overlap(hull, answers[1].value) if mixture.is_nested else hull
    bands: list[Band] = []
    solving, asked = [0, 1], np.array(tuple(value))  # the parts that may add something; the probes
    rounds = _ROUNDS + effort.refinement if value.width else 0
    for rounds_left in range(rounds, 0, -1):
        at = _probes(value, asked) if math.isfinite(value.width) else None
        for k in list(solving):
            with share_of_rest(1 / min(rounds_left * len(solving), 3)):
                band = mixture.parts[k].band(subject, None, at).value
            if len(bands) <= k:
                bands.append(band)
                continue
            # A route that gives its whole band at once has nothing to add.
            if all(map(CdfBound.same_as, band, bands[k])) and len(band[0].values) > 4 * _PROBES:
                solving.remove(k)
            bands[k] = (band[0].lesser(bands[k][0]), band[1].lesser(bands[k][1]))
        value = overlap(value, quantile_in(mixed_band(mixture, *bands), p))
        if at is None or not (solving and value.width and work_left()):
            break
        asked = np.union1d(asked, at)
    return value, answers, bands


def _probes(value: Interval, asked: Floats) -> Floats:
    """Values between each end and the nearest one inside it that has been solved."""
    inside = asked[(asked > value.lo) & (asked < value.hi)]
    if not len(inside):
        return np.linspace(value.lo, value.hi, 2 * _PROBES + 2)[1:-1]
    spans = (value.lo, inside[0]), (inside[-1], value.hi)
    return np.concatenate([np.linspace(lo, hi, _PROBES + 2)[1:-1] for lo, hi in spans])
