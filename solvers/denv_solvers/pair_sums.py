"""The sum of two finely cut terms, without ever holding its cells' ranges.

Each function takes the least values of the terms' bins, rising, with their masses.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from denv_solvers.program import EPS, Floats, Ints
from denv_solvers.staircase import mass_before

_HUGE = 1e300  # stands for infinity, so that a sum of two is finite and never NaN
_BLOCK = 64  # rows at a time: enough to hide the loop, and few enough for the cache
_FARTHEST_LEVEL = 1e-13  # levels nearer to 1 than this are mostly rounding
_BUCKETS_PER_UNIT = 2048  # a bucket's width is then 0.05% of its distance from the middle
_FARTHEST = 40.0  # sinh(40) is 1e17 units, where rounding has swallowed the middle of the sum


def limiting_cells(
    a: Floats, a_masses: Floats, b: Floats, b_masses: Floats, count: int
) -> tuple[Ints, Ints, Floats]:
    """Under unknown dependence: cells (i, j), and the most mass that can lie below a[i] + b[j].

    Every cell gives such a limit (see staircase.py). For any cell that is left out, one with a sum
    as great has a limit at most 2 / count higher; in the tails, far less.
    """
    a, b = np.clip(a, -_HUGE, _HUGE), np.clip(b, -_HUGE, _HUGE)
    before_a, before_b = mass_before(a_masses), mass_before(b_masses)
    lattice = np.arange(count) / count
    on_a, on_b = _last_within(before_a, lattice), _last_within(before_b, lattice)
    steps = _best_splits(a[on_a], b[on_b])
    cells = [(on_a[steps], on_b[np.arange(count) - steps])]
    tail = np.geomspace(_FARTHEST_LEVEL, 10 / count, 130)
    for levels in (tail, 1 - tail[::5]):
        candidates = before_a[: _last_within(before_a, levels.max()) + 1]
        partners = _last_within(before_b, levels[:, None] - candidates)
        best = (a[: len(candidates)] + np.append(b, -np.inf)[partners]).argmax(axis=1)
        cells.append((best, partners[np.arange(len(levels)), best]))
    rows, columns = map(np.concatenate, zip(*cells, strict=True))
    return rows, columns, before_a[rows] + before_b[columns]


def _last_within(before: Floats, levels: Floats) -> Ints:
    """The last bin with at most that much mass before it, or -1."""
    return np.searchsorted(before, levels * (1 + 1e-13), "right") - 1


def _best_splits(a: Floats, b: Floats) -> Ints:
    """For each k, the i with the greatest a[i] + b[k - i]."""
    diagonals = sliding_window_view(np.append(b[::-1], np.full(len(b) - 1, -np.inf)), len(b))[::-1]
    # Blocks stay in the cache, and skip the empty half of the square.
    blocks = ((k, k + _BLOCK) for k in range(0, len(a), _BLOCK))
    return np.concatenate([(diagonals[k:end, :end] + a[:end]).argmax(axis=1) for k, end in blocks])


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
