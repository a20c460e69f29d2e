"""The sum of two finely cut terms, without ever holding its cells' ranges.

Each function takes the least values of the terms' bins, rising, with their masses.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from denv_solvers.program import EPS, Floats, Ints

_HUGE = 1e300
_BLOCK = 16
_BUCKETS_PER_UNIT = 2048
_FARTHEST = 40.0


def limiting_cells(
    a: Floats, a_masses: Floats, b: Floats, b_masses: Floats, levels: Floats
) -> tuple[Ints, Ints, Floats]:
    """Under unknown dependence: cells (i, j), and the most mass that can lie below a[i] + b[j].

    Every cell gives such a limit (see staircase.py). For each level this finds the greatest sum
    whose limit is within it.
    """
    a, b = np.clip(a, -_HUGE, _HUGE), np.clip(b, -_HUGE, _HUGE)
    before_a, before_b = (
        np.append(0.0, np.cumsum(m[:-1], dtype=np.longdouble).astype(float))
        for m in (a_masses, b_masses)
    )
    if len(a) == len(b) and np.ptp(np.append(a_masses, b_masses)) < 1e-15:
        # Equal masses: level k/n is the k-th antidiagonal, and nothing is skipped.
        diagonals = sliding_window_view(np.append(b[::-1], np.full(len(b) - 1, -np.inf)), len(b))[
            ::-1
        ]
        rows = (diagonals + a).argmax(axis=1)
        columns = np.arange(len(a)) - rows
        return rows, columns, before_a[rows] + before_b[columns]
    padded = np.append(-np.inf, b)

    def partners(level: Floats, rows: Ints) -> Ints:
        return np.searchsorted(before_b, level * (1 + 1e-14) - before_a[rows], "right")

    # A block of rows can win only if its last value with its first partner beats what is found.
    starts = np.arange(0, len(a), _BLOCK)
    ends = np.minimum(starts + _BLOCK, len(a)) - 1
    first_partners = padded[partners(levels[:, None], starts)]
    found = (a[starts] + first_partners).max(axis=1)
    level, block = np.nonzero(a[ends] + first_partners >= found[:, None])
    rows = np.minimum(starts[block, None] + np.arange(_BLOCK), len(a) - 1)
    columns = partners(levels[level, None], rows)
    sums = a[rows] + padded[columns]
    within = sums.argmax(axis=1)[:, None]
    rows, columns, sums = (np.take_along_axis(x, within, 1)[:, 0] for x in (rows, columns, sums))
    best = np.maximum.reduceat(sums, np.flatnonzero(np.diff(level, prepend=-1)))
    winners = sums == best[level]
    rows, columns = rows[winners], columns[winners] - 1
    return rows, columns, before_a[rows] + before_b[columns]


def independent_steps(
    a: Floats, a_masses: Floats, b: Floats, b_masses: Floats
) -> tuple[Floats, Floats]:
    """Under independence: rising values, and the mass between each and the next.

    Counting the sums into buckets is several times faster than sorting them. The buckets are
    narrow near the middle and widen in step with the distance from it.
    """
    (a, a_centre, a_spread), (b, b_centre, b_spread) = _centred(a, a_masses), _centred(b, b_masses)
    unit = (a_spread + b_spread) / 16 or 1.0
    places = np.add.outer(a / unit, b / unit).ravel()
    np.arcsinh(places, out=places)
    np.clip(places, -_FARTHEST, _FARTHEST, out=places)
    places += _FARTHEST
    places *= _BUCKETS_PER_UNIT
    masses = np.bincount(places.astype(np.intp), np.outer(a_masses, b_masses).ravel())
    used = np.flatnonzero(masses)
    values = unit * np.sinh((used - 1e-3) / _BUCKETS_PER_UNIT - _FARTHEST)
    # Far terms that cancel carry their own rounding errors into the sum.
    cancelled = min(np.abs(x[np.abs(x) < _HUGE / 2]).max(initial=0) for x in (a, b))
    rounding = 4 * EPS * (abs(a_centre) + abs(b_centre) + np.abs(values) + cancelled)
    values = values + (a_centre + b_centre) - rounding
    return np.where(used == 0, -np.inf, values), masses[used]


def _centred(values: Floats, masses: Floats) -> tuple[Floats, float, float]:
    finite = np.isfinite(values)
    lower, middle, upper = np.interp([0.25, 0.5, 0.75], np.cumsum(masses)[finite], values[finite])
    return np.clip(values - middle, -np.inf, _HUGE), float(middle), float(upper - lower)
