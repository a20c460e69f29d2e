"""What an iteration of the solver costs, in the units of `budget`."""

from __future__ import annotations

import numpy as np

from denv_solvers.elimination import Elimination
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
    """Of the cliques that are met in always taking out the feature with the fewest neighbours."""
    left = {feature: [feature] for feature in range(len(pattern))}
    elimination = Elimination([*left.values(), *np.argwhere(pattern).tolist()])
    sizes = []
    while left:
        feature = elimination.cheapest(left, cost=lambda _, clique: len(clique))
        clique = elimination.joined([feature])
        sizes.append(len(clique))
        # Those with no neighbour outside the clique go out with it.
        ended = {member for member in clique if elimination.joined([member]) <= clique}
        elimination.replace(clique, kept=clique - ended)
        for member in ended:
            del left[member]
    return sizes
