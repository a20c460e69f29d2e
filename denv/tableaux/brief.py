"""A table that is too large to list, in brief: a few bands of each input, or its main cases."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from denv.intervals.rounding import Floats, Ints

if TYPE_CHECKING:
    from denv.tableaux.table import Margin, Pieces

_BANDS = 5
_MOST_KEPT = 8  # distinct bins, which fit across a screen as they are
_CASES = 6  # that are listed for each value of the result
_MOST_RESULTS = 3  # the highest values, and the lowest


def banded(margin: Margin) -> tuple[Floats, Floats, Ints]:
    """The ends of a few bands, and each bin's band. No bin is split, so their masses are exact."""
    (lo, hi), place = np.unique([margin.lo, margin.hi], axis=1, return_inverse=True)
    place = place.ravel()
    if len(lo) <= _MOST_KEPT:
        return lo, hi, place
    # A bin of great mass is one band, and leaves the other bands to the rest.
    masses = np.bincount(place, margin.masses)
    falling = np.sort(masses)[::-1]
    cap = min(falling[k:].sum() / (_BANDS - k) for k in range(_BANDS))
    weights = np.minimum(masses, cap or 1)
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    steps = np.minimum(middles * _BANDS, _BANDS - 1).astype(int)
    _, firsts, band = np.unique(steps, return_index=True, return_inverse=True)
    return lo[firsts], np.maximum.reduceat(hi, firsts), band[place]


def are_events(margins: Sequence[Margin], support: Pieces) -> bool:
    """Whether every cell says which events happen, and what the result then is."""
    is_told = all(m.variable.is_condition and np.array_equal(m.lo, m.hi) for m in margins)
    return is_told and bool(support.results.points)


def likeliest_cases(margins: Sequence[Margin], support: Pieces) -> list[list[tuple[str, ...]]]:
    """A block of lines for each value of the result, so that rare failures are listed too."""
    results, masses = support.results.lo, support.masses
    falling = np.unique(results)[::-1]
    rows: list[list[tuple[str, ...]]] = [[("events that happen",), ("result",), ("p",)]]
    for result in dict.fromkeys([*falling[:_MOST_RESULTS], falling[-1]]):
        cells = np.flatnonzero(results == result)
        cells = cells[np.argsort(-masses[cells], kind="stable")]
        lines = []
        for cell in cells[:_CASES]:
            happening = []
            for margin, bins in zip(margins, support.bins, strict=True):
                if margin.lo[bins[cell]]:
                    happening.append(str(margin.variable))
            lines.append((", ".join(happening) or "none", f"{result:.6g}", f"{masses[cell]:.4g}"))
        if len(rest := cells[_CASES:]):
            lines.append((f"… {len(rest):,} more", f"{result:.6g}", f"{masses[rest].sum():.4g}"))
        rows.append(list(zip(*lines, strict=True)))
    return rows
