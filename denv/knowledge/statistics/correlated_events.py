"""Rows for a correlation between two events whose probabilities are only bounded.

With probabilities p and q, both hold with r = pq + rho s(p) s(q), where s(p)^2 = p(1 - p). That is
not linear, but a linear program needs only the convex hull of the possible (p, q, r). So the
surface is enclosed in a cloud of points, and each row is a plane with the whole cloud on one side.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv_solvers.program import Rows

_PIECES = 128  # of each probability's range; the error falls as its square on a smooth part
_TANGENTS = 4  # along each range, for questions that weigh p and q in any other way
_WEIGHTS = (0, 0.25, 0.5, 0.75, 1)  # of p and q against r; 0, 1/2 and 1 are the logical gates
_ROUNDING = 1e-13  # relative


def event_rows(u: Floats, v: Floats, p: Interval, q: Interval, allowed: Interval) -> Rows:
    """`u` and `v` are the two events' truths in each column."""
    normals, limits = _planes(tuple(p), tuple(q), tuple(allowed))
    return Rows(normals @ np.array([u, v, u * v]), np.full(len(limits), -np.inf), limits)


@lru_cache(maxsize=256)
def _planes(
    p_ends: tuple[float, ...], q_ends: tuple[float, ...], allowed: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Normals and limits, with normals @ (p, q, r) <= limits at every possible point."""
    (p, p_least, p_most), (q, q_least, q_most) = _nodes(*p_ends), _nodes(*q_ends)
    scales = np.outer(p_least, q_least), np.outer(p_most, q_most)
    # Interpolated bilinearly between the nodes, these lie below and above r.
    low = np.outer(p, q) + np.minimum(*(allowed[0] * each for each in scales))
    high = np.outer(p, q) + np.maximum(*(allowed[1] * each for each in scales))
    normals = np.array(
        [
            *((a, b, 0) for a, b in product((-1, 0, 1), repeat=2) if a or b),
            *((a, b, -1) for a, b in _slopes(low, p, q)),
            *((-a, -b, 1) for a, b in _slopes(high, p, q)),
        ],
        dtype=float,
    )
    points = _cloud(*np.meshgrid(p, q, indexing="ij"), low, high)
    if not points.size:
        return np.ones((1, 3)), np.array([-1.0])  # no table meets this
    limits = np.array([(normal @ points).max() for normal in normals])
    return normals, limits + _ROUNDING * (np.abs(normals) @ np.abs(points).max(axis=1))


def _nodes(lo: float, hi: float) -> tuple[Floats, Floats, Floats]:
    """Probabilities, and values at them whose interpolations lie below and above s."""
    first, last = np.arcsin(np.sqrt([lo, hi]))
    nodes = np.sin(np.linspace(first, last, _PIECES + 1)) ** 2
    nodes = np.clip(np.concatenate([[lo], nodes[1:-1], [hi]]), lo, hi)
    middles = (nodes[1:] + nodes[:-1]) / 2
    s = np.sqrt(nodes * (1 - nodes))
    # s is concave, so it is above its chords, by at most twice what it is at their middles.
    gaps = 2 * np.maximum(np.sqrt(middles * (1 - middles)) - (s[1:] + s[:-1]) / 2, 0)
    lift = np.maximum(np.append(gaps, 0), np.append(0, gaps))
    return nodes, s * (1 - _ROUNDING), (s + lift) * (1 + _ROUNDING)


def _cloud(p: Floats, q: Floats, low: Floats, high: Floats) -> Floats:
    """Points (p, q, r), as columns, whose hull holds every one that is possible."""
    p, q, low, high = map(_corners, (p, q, low, high))
    floors = np.array([low, np.zeros(p.shape), p + q - 1 - _ROUNDING])  # with Fréchet's limits
    ceilings = np.array([high, p, q])
    # A bilinear function is extreme at a corner, so this drops only pieces that have no room.
    room = (ceilings[:, None] - floors).max(axis=2).min(axis=(0, 1))
    possible = np.flatnonzero(room >= -_ROUNDING * np.maximum(p, q).max(axis=0))
    floor = floors[floors.sum(axis=1).argmax(axis=0)[possible], :, possible].T
    ceiling = ceilings[ceilings.sum(axis=1).argmin(axis=0)[possible], :, possible].T
    both = [np.array([p[:, possible], q[:, possible], r]).reshape(3, -1) for r in (floor, ceiling)]
    return np.hstack(both)


def _corners(values: Floats) -> Floats:
    """For each piece of the grid, in columns, the values at its four corners."""
    ends = slice(None, -1), slice(1, None)
    return np.array([values[rows, columns].ravel() for rows, columns in product(ends, ends)])


def _slopes(surface: Floats, p: Floats, q: Floats) -> list[tuple[float, float]]:
    """Slopes in p and in q: fixed ones, and the surface's own. Any would be sound."""
    found = list(product(_WEIGHTS, _WEIGHTS))
    marks = np.linspace(0, _PIECES, _TANGENTS + 1).astype(int)
    for (i, k), (j, m) in product(pairwise(marks), repeat=2):
        rises = surface[k, j] - surface[i, j], surface[i, m] - surface[i, j]
        runs = p[k] - p[i], q[m] - q[j]
        a, b = (
            rise / run if run > 1e-9 * abs(rise) else 0
            for rise, run in zip(rises, runs, strict=True)
        )
        found.append((a, b))
    return found
