"""The greatest mean under epistemic independence, by one linear program.

Each input's line is parted into pieces, and the unknowns are the masses of the cells. Given the
pieces of all the others, an input must have one of its own distributions: each range holds at
least the mass of the elements inside it. That is linear in the cells' masses. It follows from the
same fact given the others' exact values, since a mixture of an input's distributions is one too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from denv.intervals.means import mean_limit
from denv.intervals.probability import RELATIVE_ERROR
from denv.intervals.rounding import Floats
from denv.planning.execution import Execution
from denv.planning.routes.outer.kinds.model import (
    Factor,
    Piece,
    PointTable,
    SignedMean,
    Unsuited,
    middles,
)
from denv_solvers.choice import maximizer
from denv_solvers.program import Program, Rows, SolverFailure

_MOST_CELLS = 700  # about a tenth of a second
_MOST_REFINEMENT = 3  # each doubles the cells
_MOST_ELEMENTS = 8  # of an imprecise input; the rows grow with their square
_PARTS = (8, 4, 2, 1)  # into which the gap between two neighbouring ends may be cut


def greatest(model: SignedMean, refinement: int, execution: Execution) -> tuple[float, PointTable]:
    """A proved limit on the signed mean, and a joint distribution that comes near it."""
    pieces = _finest_pieces(model.factors, min(refinement, _MOST_REFINEMENT))
    shape = tuple(map(len, pieces))
    count = math.prod(shape)
    rows = [_rows(factor, pieces[axis], shape, axis) for axis, factor in enumerate(model.factors)]
    program = Program((np.ones(1),), (np.zeros(count, np.intp),), Rows.stack(rows, count))
    # With every piece's mass at its middle, a table is a real joint distribution.
    points = [middles(along) for along in pieces]
    gains = model.gains(pieces).hi.ravel()
    execution.expect(1)
    try:
        solver = maximizer([program])
        outer = solver.maximize(gains)
        inner = solver.maximize(model.gains_at(points).ravel())
    except SolverFailure:
        raise Unsuited from None
    execution.advance()
    masses = np.bincount(inner.columns, inner.masses, count).reshape(shape)
    return mean_limit(outer.bound, outer.error, gains), PointTable(points, masses, inner.value)


def _finest_pieces(factors: Sequence[Factor], doublings: int) -> list[list[Piece]]:
    """Of each input, as many as the program can take."""
    if any(len(factor.masses) > _MOST_ELEMENTS and not factor.ranges.points for factor in factors):
        raise Unsuited
    for parts in _PARTS:
        pieces = [_pieces(factor, parts << doublings) for factor in factors]
        if math.prod(map(len, pieces)) <= _MOST_CELLS << doublings:
            return pieces
    raise Unsuited


def _pieces(factor: Factor, parts: int) -> list[Piece]:
    """Those that lie in some element."""
    lo, hi = factor.ranges.lo, factor.ranges.hi
    ends = np.union1d(lo, hi)
    cuts = ends.tolist()
    if not (factor.only_compared or factor.variable.marginal.binary):
        for start, stop in pairwise(ends):
            cuts += np.linspace(start, stop, parts + 1)[1:-1].tolist()
    return [piece for piece in factor.pieces(cuts) if np.any((lo <= piece.lo) & (piece.hi <= hi))]


def _rows(factor: Factor, pieces: list[Piece], shape: tuple[int, ...], axis: int) -> Rows:
    """Given the other inputs' pieces, P(lo <= x <= hi) is at least the elements' mass in there."""
    lows, highs = np.array(pieces).T
    if factor.ranges.points:
        spans = [(x, x) for x in np.unique(lows)]
    else:
        spans = list(product(np.unique(factor.ranges.lo), np.unique(factor.ranges.hi)))
    rows: list[Floats] = []
    for lo, hi in spans:
        inside = (lo <= factor.ranges.lo) & (factor.ranges.hi <= hi)
        if inside.any() and not inside.all():
            # Rounded down, in the product and in the difference, so that no table is ruled out.
            least = factor.masses[inside].sum() * (1 - 2 * RELATIVE_ERROR)
            rows.append(np.where((lo <= lows) & (highs <= hi), np.nextafter(1 - least, 2), -least))
    before, after = (sparse.eye_array(math.prod(n)) for n in (shape[:axis], shape[axis + 1 :]))
    block = sparse.csr_array(np.reshape(rows, (len(rows), len(pieces))))
    matrix = sparse.kron(sparse.kron(before, block), after, format="csr")
    return Rows(matrix, np.zeros(matrix.shape[0]), np.full(matrix.shape[0], np.inf))
