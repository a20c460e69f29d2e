"""The sum of two finely cut terms, without ever holding its cells' ranges.

Each function takes the least values of the terms' bins, rising, with their masses, and the levels
that the answer should resolve.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from denv_solvers.program import Floats, Ints

_HUGE = 1e300
_BLOCK = 16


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
    a: Floats, a_masses: Floats, b: Floats, b_masses: Floats, levels: Floats
) -> tuple[Floats, Floats]:
    """Under independence: values, and the most mass that can lie below the next value.

    Sorting floats is several times faster than sorting indices, so each sum carries its cell in
    its last bits. The values are lowered by as much as that can have moved them.
    """
    bits = max((len(a) * len(b) - 1).bit_length(), 1)
    sums = np.add.outer(np.clip(a, -_HUGE, _HUGE), np.clip(b, -_HUGE, _HUGE)).ravel()
    packed, mask = sums.view(np.int64), (1 << bits) - 1
    packed &= ~mask
    packed |= np.arange(len(sums))
    sums.sort()
    totals = np.cumsum(np.outer(a_masses, b_masses).ravel()[packed & mask])
    firsts = np.searchsorted(totals, levels, "right")
    firsts = np.unique(np.concatenate([[0], firsts, firsts + 1]).clip(max=len(sums) - 1))
    values = sums[firsts] - np.abs(sums[firsts]) * 2.0 ** (bits - 50) - 1e-300
    # A plain running sum of n terms is within n roundings of the truth.
    reached = totals[np.append(firsts[1:], len(sums)) - 1] * (1 + len(sums) * 2.0**-52)
    return np.where(values <= -_HUGE / 2, -np.inf, values), reached
