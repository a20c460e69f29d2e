"""Find multipliers for the moments of pieces, by solving the dual program with Clarabel.

The dual looks for prices of the rows, and for each piece k and input i a polynomial h_ki in that
input's own features, such that on each piece

    sum_i h_ki + prices @ rows - weight * gains    is a sum of squares.

Its value is what the prices pay for the rows' limits, plus sum_i E max_k h_ki. Here that mean is
taken over each input's sketch, with a ceiling for each bin.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from denv_solvers.pieces.program import Flags, Multipliers, Program
from denv_solvers.pieces.running import ConeProgram, run
from denv_solvers.program import Floats, Ints

# Each multiplier pays this much for its square. They then stay finite where the statements leave no
# room, or clash.
_PENALTY = 1e-8
# Two features of one input may be nearly alike. The square of their difference is then nearly 0 on
# the sketch, though not on the cover's boxes, so its coefficient has this cost.
_ALIKE_COST = 3e-5
_EQUAL = 1e-7  # a row whose limits are this near has one price of either sign


@dataclass(frozen=True, eq=False)
class Aim:
    """Look for the shift at which the gains can be at most `level`, instead of for their maximum.

    `rates` guesses how fast each row falls with the shift. This is one step of Dinkelbach's method
    for a generalised fractional program, and the step's own solution gives better rates.
    """

    level: float
    rates: Floats


@dataclass(frozen=True, eq=False)
class Solved:
    """The solver's proposal, and its own estimates, which prove nothing."""

    multipliers: Multipliers
    value: float  # the maximum, or for an `Aim` how much further to shift
    moments: Floats  # by piece and two features; 0 where no row holds the product
    bound: float  # on the weight times the gains: what a certificate would prove but for the bins


def solve(program: Program, shift: float = 0.0, aim: Aim | None = None) -> Solved | None:
    """None if the solver gave nothing usable. Raises Spent if the work cannot be afforded."""
    dual = _Dual(program, shift, aim)
    solution = run(dual.conic, min(aim.level, 0.1) if aim else 0.0)
    if solution is None:
        return None
    unknowns, duals = solution
    value = float(dual.costs @ unknowns) / (aim.level if aim else 1.0)
    bound = float(dual.costs[1:] @ unknowns[1:])
    return Solved(dual.multipliers(unknowns), value, dual.moments(duals), bound)


class _Dual:
    """Clarabel's data. The unknowns are the weight, the prices, the h_ki and the bins' ceilings."""

    def __init__(self, program: Program, shift: float, aim: Aim | None) -> None:
        self._program, width = program, program.width
        rows, lo = program.at(shift)
        self._pricing, limits, one_sided = _signed_prices(lo, program.hi)
        stated = _folded(sparse.vstack([-program.gains, self._pricing.T @ rows]), width)
        used = np.zeros((program.pieces, width, width), bool)
        used.flat[stated.indices] = True
        self._members = [_matrix_members(pattern, program.owners) for pattern in used]
        self._first_own = stated.shape[0]
        self._own, above_bins, bin_costs = self._own_terms(used)
        used.flat[self._own] = True
        weight_cost = -aim.level if aim else 0.0
        self.costs = np.concatenate([[weight_cost], limits, np.zeros(len(self._own)), bin_costs])
        count = len(self.costs)

        # Row e of `_terms` is the coefficient of product e in what must be a sum of squares.
        blank = sparse.csr_array((len(bin_costs), used.size))
        self._terms = sparse.vstack([stated, _picking(self._own, used.size), blank]).T.tocsr()
        self.pattern = used
        self._placing, sizes = self._cone_entries(used)
        in_matrices = np.zeros(used.size, bool)
        in_matrices[self._placing.indices] = True
        self._cancelled = np.flatnonzero(used.ravel() & ~in_matrices)

        scaling = np.zeros((1, count))
        if aim is None:
            scaling[0, 0] = 1.0
        else:
            scaling[0, 1 : self._first_own] = -(aim.rates @ self._pricing) / aim.level
        signs = _picking(1 + np.flatnonzero(one_sided), count)
        above_bins = sparse.hstack(
            [sparse.csr_array((above_bins.shape[0], self._first_own)), above_bins]
        )
        blocks = [scaling, self._terms[self._cancelled], signs, above_bins]
        blocks.append(self._placing @ self._terms)
        matrix = -sparse.vstack(list(map(sparse.csr_array, blocks))).tocsc()
        sides = np.zeros(matrix.shape[0])
        sides[0] = -1.0
        cones = [
            clarabel.ZeroConeT(1 + len(self._cancelled)),
            clarabel.NonnegativeConeT(signs.shape[0] + above_bins.shape[0]),
            *map(clarabel.PSDTriangleConeT, sizes),
        ]
        penalties = sparse.diags_array(_PENALTY * (np.arange(count) < count - len(bin_costs)))
        costs = self.costs + _ALIKE_COST * self._terms[self._alike_squares()].sum(axis=0)
        self.conic = ConeProgram(penalties.tocsc(), costs, matrix, sides, cones)

    def _alike_squares(self) -> Ints:
        """The squares of features that share a matrix with another of the same input."""
        owners, width, squares = self._program.owners, self._program.width, []
        for piece, members in enumerate(self._members):
            counts = np.bincount(owners[members] + 1)
            alike = members[(owners[members] >= 0) & (counts[owners[members] + 1] > 1)]
            squares.append((piece * width + alike) * width + alike)
        return np.concatenate(squares)

    def _own_terms(self, used: Flags) -> tuple[Ints, Any, Floats]:
        """The products in each h_ki, the rows that keep it under the ceilings, and their costs."""
        program, width = self._program, self._program.width
        products, values, ceilings, costs, self._constants = [], [], [], [], []
        count = 0
        for input_ in program.inputs:
            places, sketch = np.append(0, input_.features), input_.sketch
            bins, points = sketch.moments.shape[:2]
            # Tail bins hold large values with small masses, and this evens out both.
            scales = np.sqrt(sketch.masses)
            for piece, members in enumerate(self._members):
                inside = np.isin(places, members)
                wanted = used[piece][np.ix_(places, places)] | np.outer(inside, inside)
                first, second = np.nonzero(np.triu(wanted))
                self._constants.append(count)
                count += len(first)
                products.append((piece * width + places[first]) * width + places[second])
                scaled = sketch.moments[:, :, first, second] * scales[:, None, None]
                values.append(-scaled.reshape(bins * points, -1))
            ceilings.append(
                _picking(np.tile(np.repeat(np.arange(bins), points), program.pieces), bins)
            )
            costs.append(scales)
        rows = sparse.hstack([sparse.block_diag(values), sparse.block_diag(ceilings)])
        return np.concatenate(products), rows, np.concatenate(costs)

    def _cone_entries(self, used: Flags) -> tuple[Any, list[int]]:
        """The map from coefficients to Clarabel's triangles, and the sizes of the matrices."""
        width, products, scales = self._program.width, [], []
        for piece, members in enumerate(self._members):
            second, first = np.tril_indices(len(members))  # the upper triangle, column by column
            products.append((piece * width + members[first]) * width + members[second])
            scales.append(np.where(first == second, 1.0, math.sqrt(0.5)))
        placing = sparse.diags_array(np.concatenate(scales)) @ _picking(
            np.concatenate(products), used.size
        )
        return placing.tocsr(), [len(members) for members in self._members]

    def multipliers(self, unknowns: Floats) -> Multipliers:
        program = self._program
        terms = (self._terms @ unknowns).reshape(self.pattern.shape)
        squares = np.zeros(terms.shape)
        for piece, members in enumerate(self._members):
            block = terms[piece][np.ix_(members, members)]
            values, vectors = np.linalg.eigh((block + block.T) / 2)
            root = vectors * np.sqrt(np.maximum(values, 0))
            squares[piece][np.ix_(members, members)] = root @ root.T
        prices = self._pricing @ unknowns[1 : self._first_own]
        prices = np.where(np.isinf(np.where(prices > 0, program.hi, program.lo)), 0.0, prices)
        shares = unknowns[self._first_own + np.array(self._constants)]
        return Multipliers(
            float(unknowns[0]), prices, squares, shares.reshape(-1, program.pieces).T
        )

    def moments(self, duals: Floats) -> Floats:
        moments = self._placing.T @ duals[-self._placing.shape[0] :]
        moments[self._cancelled] = duals[1 : 1 + len(self._cancelled)]
        upper = moments.reshape(self.pattern.shape) * self.pattern
        return upper + np.triu(upper, 1).transpose(0, 2, 1)


def _signed_prices(lo: Floats, hi: Floats) -> tuple[Any, Floats, Flags]:
    """One unknown for an equality, and one that is not negative for each other finite limit.

    Returns the map from those unknowns to the rows' prices, their costs, and which have a sign.
    """
    with np.errstate(invalid="ignore"):
        equal = hi - lo <= _EQUAL
    uppers, lowers = np.flatnonzero(np.isfinite(hi)), np.flatnonzero(np.isfinite(lo) & ~equal)
    pricing = sparse.vstack([_picking(uppers, len(lo)), -_picking(lowers, len(lo))]).T.tocsr()
    one_sided = np.append(~equal[uppers], np.ones(len(lowers), bool))
    return pricing, np.append(hi[uppers], -lo[lowers]), one_sided


def _matrix_members(used: Flags, owners: Ints) -> Ints:
    """The features for which a piece's matrix can say anything.

    The bins already limit a product of one input's own features. A function of several inputs
    whose square no row limits could be correlated with anything.
    """
    both = used | used.T
    apart = (owners[:, None] != owners) | (owners < 0)
    multiplied = (both & apart)[:, 1:].any(axis=1)
    members = np.where(owners < 0, np.diagonal(used), multiplied)
    members[0] = True
    return np.flatnonzero(members)


def _folded(rows: Any, width: int) -> Any:
    """With the coefficient of f_b f_a added to that of f_a f_b, for a < b."""
    entries = sparse.coo_array(rows)
    rest, second = np.divmod(entries.col.astype(np.int64), width)
    piece, first = np.divmod(rest, width)
    columns = (piece * width + np.minimum(first, second)) * width + np.maximum(first, second)
    folded = sparse.csr_array((entries.data, (entries.row, columns)), shape=rows.shape)
    folded.eliminate_zeros()
    return folded


def _picking(places: Ints, size: int) -> Any:
    """The matrix that picks these places out of a vector."""
    rows = np.arange(len(places))
    return sparse.csr_array((np.ones(len(places)), (rows, places)), shape=(len(places), size))
