"""Ranges over many cells, and the canonical form of long recurrences."""

from fractions import Fraction

import numpy as np
import pytest

from denv import sqrt, uniform
from denv.expressions import enclosure
from denv.expressions.canonical import canonical, linear_terms
from denv.intervals.arrays import Ranges


@pytest.fixture
def few_are_many(monkeypatch):
    monkeypatch.setattr(enclosure, "_MANY_CELLS", 500)
    monkeypatch.setattr(enclosure, "_MOST_BLOCKS", 400)
    monkeypatch.setattr(enclosure, "_MOST_SUBDIVISIONS", 8000)


@pytest.mark.parametrize("width", [0.01, 1.0])
def test_cells_in_blocks_hold_their_values_and_beat_plain_arithmetic(few_are_many, width):
    def gain(k, w, root):
        return k / root((k - w**2) ** 2 + w**2 / 4)

    rng, k, w = np.random.default_rng(0), uniform(1, 4), uniform(1, 4)
    lows = rng.uniform(1, 3, (2, 6000))
    boxes = {v: Ranges(lo, lo + width) for v, lo in zip((k, w), lows, strict=True)}
    root = canonical(gain(k, w, sqrt))
    found = enclosure.Enclosure(boxes)(root)
    shares = np.linspace(0, 1, 9)
    values = np.array(
        [gain(lows[0] + width * s, lows[1] + width * t, np.sqrt) for s in shares for t in shares]
    )
    assert np.all((found.lo <= values + 1e-12) & (values - 1e-12 <= found.hi))
    plain, true = enclosure.plain_ranges([root], boxes)[root], np.ptp(values, axis=0).mean()
    assert (found.hi - found.lo).mean() < 1.15 * true < (plain.hi - plain.lo).mean()


def test_a_long_recurrence_keeps_exact_weights():
    x, y = uniform(0, 1), uniform(0, 1)
    z = x
    for _ in range(300):
        z = (0.9 * z + y) / 2 + 1
    rate = Fraction(0.9) / 2
    total = (1 - rate**300) / (1 - rate)
    assert linear_terms(canonical(z)) == ({x: rate**300, y: total / 2}, total)
