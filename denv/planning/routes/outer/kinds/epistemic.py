"""The greatest mean under epistemic independence, by one linear program.

Each input's line is parted into pieces, and the unknowns are the masses of the cells. Given the
pieces of all the others, an input must have one of its own distributions: each range holds at
least the mass of the elements inside it. That is linear in the cells' masses. It follows from the
same fact given the others' exact values, since a mixture of an input's distributions is one too.
"""

from __future__ import annotations

import math
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from denv.intervals.means import mean_limit
from denv.intervals.probability import RELATIVE_ERROR
from denv.intervals.rounding import Floats
from denv.planning.execution import Execution
from denv.planning.routes.outer.kinds.model import Input, Member, Model, Piece, Unsuited
from denv_solvers.choice import maximizer
from denv_solvers.program import Program, Rows, SolverFailure

_MOST_CELLS = 700  # about a tenth of a second
_MOST_REFINEMENT = 3  # each doubles the cells
_MOST_ELEMENTS = 8  # of an imprecise input; the rows grow with their square
_PARTS = (8, 4, 2, 1)  # into which the gap between two neighbouring ends may be cut


def greatest(model: Model, refinement: int, execution: Execution) -> tuple[float, Member]:
    """A proved limit on the signed mean, and a joint distribution that comes near it."""
    if any(len(e.masses) > _MOST_ELEMENTS and not e.ranges.points for e in model.inputs):
        raise Unsuited
    finer = min(refinement, _MOST_REFINEMENT)
    cuts = ([_pieces(each, parts << finer) for each in model.inputs] for parts in _PARTS)
    pieces = next((own for own in cuts if math.prod(map(len, own)) <= _MOST_CELLS << finer), None)
    if pieces is None:
        raise Unsuited
    shape = tuple(map(len, pieces))
    count = math.prod(shape)
    rows = [_rows(each, pieces[axis], shape, axis) for axis, each in enumerate(model.inputs)]
    program = Program((np.ones(1),), (np.zeros(count, np.intp),), Rows.stack(rows, count))
    # With every piece's mass at its middle, a table is a real joint distribution.
    points = [np.array([piece.middle for piece in own]) for own in pieces]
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
    return mean_limit(outer.bound, outer.error, gains), Member(points, masses, inner.value)


def _pieces(each: Input, parts: int) -> list[Piece]:
    ends = np.union1d(each.ranges.lo, each.ranges.hi)
    whole = each.only_compared or each.variable.marginal.binary
    inner = [] if whole else [np.linspace(*pair, parts + 1)[1:-1] for pair in pairwise(ends)]
    pieces = each.pieces(np.concatenate([ends, *inner]).tolist())
    return [p for p in pieces if np.any((each.ranges.lo <= p.lo) & (p.hi <= each.ranges.hi))]


def _rows(each: Input, pieces: list[Piece], shape: tuple[int, ...], axis: int) -> Rows:
    """Given the other inputs' pieces, P(lo <= x <= hi) is at least the elements' mass in there."""
    lows, highs = np.array(pieces).T
    spans = product(np.unique(each.ranges.lo), np.unique(each.ranges.hi))
    own: list[Floats] = []
    for lo, hi in ((x, x) for x in np.unique(lows)) if each.ranges.points else spans:
        inside = (lo <= each.ranges.lo) & (each.ranges.hi <= hi)
        if inside.any() and not inside.all():
            # Rounded down, in the product and in the difference, so that no table is ruled out.
            least = each.masses[inside].sum() * (1 - 2 * RELATIVE_ERROR)
            own.append(np.where((lo <= lows) & (highs <= hi), np.nextafter(1 - least, 2), -least))
    before, after = (sparse.eye_array(math.prod(n)) for n in (shape[:axis], shape[axis + 1 :]))
    block = sparse.csr_array(np.reshape(own, (len(own), len(pieces))))
    matrix = sparse.kron(sparse.kron(before, block), after, format="csr")
    return Rows(matrix, np.zeros(matrix.shape[0]), np.full(matrix.shape[0], np.inf))
