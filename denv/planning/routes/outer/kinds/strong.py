"""The greatest mean over all products of the inputs' members, by branch and bound.

The mean is linear in each input's distribution, so it is greatest when each element's mass sits at
one point. The search keeps, for each element, the pieces in which that point may still lie. It
tries every choice of one piece for each element, taking the function at its greatest on each cell,
which proves a bound. Then it drops the pieces that cannot beat a real member, and halves the rest.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from itertools import chain

import numpy as np

from denv.intervals.means import mean_limit
from denv.intervals.probability import RELATIVE_ERROR
from denv.intervals.rounding import Flags, Floats, Ints
from denv.planning.execution import Execution
from denv.planning.routes.outer.kinds.model import (
    Factor,
    Piece,
    PointTable,
    SignedMean,
    Unsuited,
    middles,
)

Options = list[list[Piece]]  # for each element of one input

_MOST_NUMBERS = 500_000  # in one round's table of choices: about ten milliseconds
_PIECE_COST = 250  # numbers that take as long as Python takes over one piece
_MOST_REFINEMENT = 5  # each doubles that table
_MOST_ROUNDS = 36  # of halving, which leave a piece a hundred-billionth of its element
_CLOSED = 1e-10  # a gap of this share of the function's size ends the search
_TRIED = 13  # points across an element, which take in its halves, thirds and quarters
_SWEEPS = 3  # of improving a member one input at a time; more seldom change it


def greatest(model: SignedMean, refinement: int, execution: Execution) -> tuple[float, PointTable]:
    """A proved limit on the signed mean, and the best member that was found."""
    options = [_first_options(factor, model.sign) for factor in model.factors]
    most = _MOST_NUMBERS << min(refinement, _MOST_REFINEMENT)
    limit, best = math.inf, None
    for _ in range(_MOST_ROUNDS):
        if _cost(options) > most or sum(map(len, chain(*options))) > most // _PIECE_COST:
            break
        execution.expect(1)
        gains = model.gains(list(map(_flat, options))).hi
        reach, chosen, error = _reach(model.factors, options, gains)
        top = float(reach[0].max())
        limit = min(limit, mean_limit(top, error, gains))
        member = _member(model, chosen)
        if best is None or member.value > best.value:
            best = member
        execution.advance()
        if top - best.value <= _CLOSED * np.abs(gains).max():
            break
        # A dropped piece is beaten by a real member, so no best member has a point in it.
        floor = min(best.value, top) - 2 * error - _CLOSED * abs(best.value)
        hopeful = [hopes >= floor for hopes in reach]
        kept = list(map(_narrowed, model.factors, options, hopeful))
        if kept == options:
            break
        options = kept
    if best is None:
        raise Unsuited
    return limit, best


def _first_options(factor: Factor, sign: int) -> Options:
    options = []
    for lo, hi in zip(factor.ranges.lo, factor.ranges.hi, strict=True):
        if factor.direction:
            end = hi if factor.direction == sign else lo
            options.append([Piece(end, end)])
        elif factor.is_affine:
            options.append([Piece(end, end) for end in sorted({lo, hi})])
        else:
            options.append(_needed(factor, factor.pieces([lo, hi])))
    return options


def _needed(factor: Factor, pieces: list[Piece]) -> list[Piece]:
    """A point that is no threshold is covered by the range of the piece beside it."""
    wide = [piece for piece in pieces if piece.lo < piece.hi]
    covered = set(chain(*wide)) - factor.thresholds
    return [piece for piece in pieces if piece.lo < piece.hi or piece.lo not in covered]


def _narrowed(factor: Factor, options: Options, hopeful: Flags) -> Options:
    """The halves of the pieces that are still `hopeful`, which has a flag for each in turn."""
    flags, narrowed = iter(hopeful), []
    for pieces in options:
        halves = []
        for piece in pieces:
            if not next(flags):
                continue
            if factor.only_compared or not piece.can_split:
                halves.append(piece)
            else:
                halves += [Piece(piece.lo, piece.middle), Piece(piece.middle, piece.hi)]
        narrowed.append(halves)
    return narrowed


def _flat(options: Options) -> list[Piece]:
    return list(chain(*options))


def _counts(options: Sequence[Options]) -> list[int]:
    """For each input, in how many ways its elements can each take one piece."""
    return [math.prod(map(len, by_element)) for by_element in options]


def _cost(options: Sequence[Options]) -> int:
    """A limit on the size of any array in `_reach`."""
    counts, pieces = _counts(options), [len(_flat(by_element)) for by_element in options]
    last = counts.index(max(counts))
    counts[last] = 1
    return max(
        math.prod(map(max, counts, pieces)), *map(math.prod, zip(counts, pieces, strict=True))
    )


def _reach(
    factors: Sequence[Factor], options: Sequence[Options], gains: Floats
) -> tuple[list[Floats], list[list[Piece]], float]:
    """For each piece, the greatest mean of any choice that has it; the best choice; their error.

    The input with most choices is not enumerated: given the others, each element picks its best.
    """
    counts = _counts(options)
    last = counts.index(max(counts))
    choices = {axis: _choices(options[axis]) for axis in range(len(options)) if axis != last}
    # Average over each other input, for every one of its choices.
    means, sizes = gains, np.abs(gains)
    for axis, rows in choices.items():
        weights = np.zeros((len(rows), gains.shape[axis]))
        np.put_along_axis(weights, rows, factors[axis].masses[None, :], axis=1)
        means = np.moveaxis(np.tensordot(weights, means, (1, axis)), 0, axis)
        sizes = np.moveaxis(np.tensordot(weights, sizes, (1, axis)), 0, axis)

    # The last input takes the best piece in each element, or else is made to take a given one.
    lengths, masses = list(map(len, options[last])), factors[last].masses
    starts = np.cumsum([0, *lengths])[:-1]
    element = np.repeat(np.arange(len(lengths)), lengths)
    means = np.moveaxis(means, last, -1)
    tops = np.maximum.reduceat(means, starts, axis=-1)
    totals = tops @ masses
    with_piece = totals[..., None] - masses[element] * (tops[..., element] - means)
    reach = {last: with_piece.reshape(-1, len(element)).max(axis=0)}
    winner = np.unravel_index(np.argmax(totals), np.shape(totals))
    picks = {last: starts + [np.argmax(row) for row in np.split(means[winner], starts[1:])]}
    for at, (axis, rows) in enumerate(choices.items()):
        by_choice = np.moveaxis(totals, at, 0).reshape(len(rows), -1).max(axis=1)
        reach[axis] = np.full(gains.shape[axis], -np.inf)
        np.maximum.at(reach[axis], rows, by_choice[:, None])
        picks[axis] = rows[winner[at]]

    size = (np.maximum.reduceat(np.moveaxis(sizes, last, -1), starts, axis=-1) @ masses).max()
    terms = sum(len(factor.masses) for factor in factors)
    error = float(size) * (len(factors) * RELATIVE_ERROR + 2 * terms * np.finfo(float).eps)
    chosen = []
    for axis, pieces in enumerate(map(_flat, options)):
        chosen.append([pieces[k] for k in picks[axis]])
    return [reach[axis] for axis in range(len(options))], chosen, error


def _choices(options: Options) -> Ints:
    """A row for each way to pick one piece for each element, by their places among all pieces."""
    rows, start = np.zeros((1, 0), np.intp), 0
    for count in map(len, options):
        column = np.tile(np.arange(start, start + count), len(rows))
        rows = np.column_stack([np.repeat(rows, count, axis=0), column])
        start += count
    return rows


def _member(model: SignedMean, chosen: list[list[Piece]]) -> PointTable:
    """A good point for each element: at the middle or an end of its piece, or on a grid."""
    points = [middles(pieces) for pieces in chosen]
    masses = reduce(np.multiply.outer, (factor.masses for factor in model.factors))
    for axis in [*range(len(points))] * _SWEEPS:
        factor = model.factors[axis]
        if factor.direction or factor.ranges.points:
            continue
        count = 2 if factor.variable.marginal.binary else _TRIED
        across = np.linspace(factor.ranges.lo, factor.ranges.hi, count, axis=1)
        tried = np.column_stack([points[axis], chosen[axis], across])
        gains = model.gains_at([*points[:axis], tried.ravel(), *points[axis + 1 :]])
        others = masses.sum(axis=axis).ravel()
        means = (np.moveaxis(gains, axis, 0).reshape(tried.size, -1) @ others).reshape(tried.shape)
        points[axis] = tried[np.arange(len(tried)), means.argmax(axis=1)]
    return PointTable(points, masses, float(np.sum(masses * model.gains_at(points))))
