"""Modes, and densities that fall steadily from them."""

import math

import pytest

import denv
from denv import (
    P,
    bounds,
    discrete,
)


@pytest.mark.parametrize("mode", [(0, 0), None])
def test_the_denser_side_of_a_steady_mode_may_differ_from_row_to_row(mode):
    u, v = (denv.histogram([-1, 0, 1], [0.5, 0.5]) for _ in range(2))
    steady = denv.unimodal(u, v, mode, steadily=True)
    assert bounds(P(u.bin(1) & v.bin(1)), steady) == (0, 0.5)  # any density flat on each quadrant


@pytest.mark.parametrize("bins", [2, 4, 10])
def test_a_steadily_falling_density_is_held_on_any_bins(bins):
    u, v = (denv.triangular(-1, 0, 1) for _ in range(2))
    found = bounds(P((u > 0) & (v > 0)), denv.unimodal(u, v, (0, 0), steadily=True), bins=bins)
    assert 1 / 4 + 1 / 36 in found  # under (1 - |u|)(1 - |v|)(1 + uv)


def test_a_mode_beside_an_unbounded_bin_with_many_conditions():
    u, v = denv.histogram([-math.inf, 0, 1, 2], [0.7, 0.1, 0.2]), discrete(range(9))
    given = denv.conditionally_unimodal(u, mode=0, when=v)
    assert 0.3 * 8 / 9 in bounds(P(u.bin(2) & (v > 0)) + P(u.bin(1) & (v > 0)), given)


@pytest.mark.parametrize(("lo", "width"), [(1e6, 1), (1e9, 1), (0, 1e-170), (0, 1e160)])
def test_a_flat_density_falls_steadily_at_any_offset_and_scale(lo, width):
    u, v = (denv.uniform(lo, lo + width) for _ in range(2))
    rare = (u > lo + width * (1 - 2**-16)) & (v > lo + width * (1 - 2**-16))
    found = bounds(P(rare), denv.unimodal(u, v, (lo, lo), steadily=True), bins=7)
    assert found.lo <= 2**-32 <= found.hi < 1e-9  # independence is the only flat density


def test_equal_bins_of_a_histogram_are_equal_though_their_edges_were_rounded():
    u, v = (denv.histogram([1e9 + k / 10 for k in range(6)], [0.2] * 5) for _ in range(2))
    found = bounds(P(u.bin(0) & v.bin(0)), denv.unimodal(u, v, (1e9, 1e9), steadily=True))
    assert 0.039 < found.lo <= 1 / 25 <= found.hi < 0.041
