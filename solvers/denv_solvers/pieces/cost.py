"""What an iteration of the solver costs, in the units of `budget`."""

from __future__ import annotations

import numpy as np

from denv_solvers.pieces.program import Flags

_PER_ITERATION, _PER_FACTOR_ENTRY = 200, 0.055
_PER_ENTRY = 0.25  # of the linear part
_PER_PAIR, _PER_TRIPLE = 0.05, 6e-5  # of the entries of one dense block


def factor_work(factor_entries: int, entries: int) -> float:
    """Once the solver has counted the entries of its triangular factor, and of its matrix."""
    return _PER_ITERATION + _PER_FACTOR_ENTRY * factor_entries + _PER_ENTRY * entries


def piece_work(pattern: Flags, entries: int) -> float:
    """A guess, for a matrix with this pattern of products and a linear part with so many entries.

    Clarabel splits a sparse matrix into the cliques of a chordal graph that holds its pattern.
    """
    work = _PER_ENTRY * entries
    for size in _clique_sizes(pattern):
        triangle = size * (size + 1) / 2
        work += _PER_PAIR * triangle**2 + _PER_TRIPLE * triangle**3
    return work


def most_pieces(piece: float, whole: float) -> int:
    """How many pieces of that work fit in the whole. Sharing rows, they cost more together."""
    alone = whole / piece
    return int(min(alone, (2 * alone**2) ** (1 / 3)))


def _clique_sizes(pattern: Flags) -> list[int]:
    """Of the greatest cliques that are met in taking out the node with the fewest neighbours."""
    linked = pattern | pattern.T | np.eye(len(pattern), dtype=bool)
    left, sizes = np.ones(len(pattern), bool), []
    while left.any():
        degrees = np.where(left, linked.sum(axis=1), len(pattern) + 1)
        clique = np.flatnonzero(linked[np.argmin(degrees)])
        sizes.append(len(clique))
        linked[np.ix_(clique, clique)] = True
        # Those with no neighbour outside the clique go out with it.
        done = clique[linked[clique].sum(axis=1) == len(clique)]
        linked[:, done] = left[done] = False
    return sizes
