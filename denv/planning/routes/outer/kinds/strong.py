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
from denv.intervals.rounding import Floats, Ints
from denv.planning.execution import Execution
from denv.planning.routes.outer.kinds.model import Input, Member, Model, Piece, Unsuited

Options = list[list[Piece]]  # for each element of one input

_MOST_NUMBERS = 500_000  # in one round's table of choices: about ten milliseconds
_PIECE_COST = 250  # numbers that take as long as Python takes over one piece
_MOST_REFINEMENT = 5  # each doubles that table
_MOST_ROUNDS = 36  # of halving, which leave a piece a hundred-billionth of its element
_CLOSED = 1e-10  # a gap of this share of the function's size ends the search
_TRIED = 13  # points across an element, which take in its halves, thirds and quarters
_SWEEPS = 3  # of improving a member one input at a time; more seldom change it


def greatest(model: Model, refinement: int, execution: Execution) -> tuple[float, Member]:
    """A proved limit on the signed mean, and the best member that was found."""
    options = [_first_options(each, model.sign) for each in model.inputs]
    most = _MOST_NUMBERS << min(refinement, _MOST_REFINEMENT)
    limit, best = math.inf, None
    for _ in range(_MOST_ROUNDS):
        if _cost(options) > most or sum(map(len, chain(*options))) > most // _PIECE_COST:
            break
        execution.expect(1)
        gains = model.gains([list(chain(*own)) for own in options]).hi
        reach, chosen, error = _reach(model.inputs, options, gains)
        top = float(reach[0].max())
        limit = min(limit, mean_limit(top, error, gains))
        found = _member(model, chosen)
        best = found if best is None or found.value > best.value else best
        execution.advance()
        if top - best.value <= _CLOSED * np.abs(gains).max():
            break
        # A dropped piece is beaten by a real member, so no best member has a point in it.
        floor = min(best.value, top) - 2 * error - _CLOSED * abs(best.value)
        kept = [
            _narrowed(each, own, hopes >= floor)
            for each, own, hopes in zip(model.inputs, options, reach, strict=True)
        ]
        if kept == options:
            break
        options = kept
    if best is None:
        raise Unsuited
    return limit, best


def _first_options(each: Input, sign: int) -> Options:
    lo, hi = each.ranges.lo, each.ranges.hi
    if each.direction:
        return [[Piece(end, end)] for end in (hi if each.direction == sign else lo)]
    if each.is_affine:
        return [[Piece(end, end) for end in sorted({*ends})] for ends in zip(lo, hi, strict=True)]
    return [_needed(each, each.pieces(ends)) for ends in zip(lo, hi, strict=True)]


def _needed(each: Input, pieces: list[Piece]) -> list[Piece]:
    """A point that is no threshold is covered by the range of the piece beside it."""
    wide = [piece for piece in pieces if piece.lo < piece.hi]
    covered = {end for piece in wide for end in piece} - each.thresholds
    return [piece for piece in pieces if piece.lo < piece.hi or piece.lo not in covered]


def _narrowed(each: Input, options: Options, hopeful: Floats) -> Options:
    def halves(piece: Piece) -> list[Piece]:
        if each.only_compared or not piece.can_split:
            return [piece]
        return [Piece(piece.lo, piece.middle), Piece(piece.middle, piece.hi)]

    flags = iter(hopeful)
    return [[half for piece in own if next(flags) for half in halves(piece)] for own in options]


def _counts(options: Sequence[Options]) -> list[int]:
    return [math.prod(map(len, own)) for own in options]


def _cost(options: Sequence[Options]) -> int:
    """A limit on the size of any array in `_reach`."""
    counts, pieces = _counts(options), [sum(map(len, own)) for own in options]
    last = counts.index(max(counts))
    counts[last] = 1
    return max(
        math.prod(map(max, counts, pieces)), *map(math.prod, zip(counts, pieces, strict=True))
    )


def _reach(
    inputs: Sequence[Input], options: Sequence[Options], gains: Floats
) -> tuple[list[Floats], list[list[Piece]], float]:
    """For each piece, the greatest mean of any choice that has it; the best choice; their error.

    The input with most choices is not enumerated: given the others, each element picks its best.
    """
    counts = _counts(options)
    last = counts.index(max(counts))
    choices = {axis: _choices(own) for axis, own in enumerate(options) if axis != last}
    means, sizes = gains, np.abs(gains)
    for axis, rows in choices.items():
        weights = np.zeros((len(rows), gains.shape[axis]))
        np.put_along_axis(weights, rows, inputs[axis].masses[None, :], axis=1)
        means, sizes = (
            np.moveaxis(np.tensordot(weights, table, (1, axis)), 0, axis)
            for table in (means, sizes)
        )
    starts = np.cumsum([0, *map(len, options[last])])[:-1]
    masses, element = (
        inputs[last].masses,
        np.repeat(np.arange(len(starts)), [*map(len, options[last])]),
    )
    means = np.moveaxis(means, last, -1)
    tops = np.maximum.reduceat(means, starts, axis=-1)
    totals = tops @ masses
    with_piece = totals[..., None] - masses[element] * (tops[..., element] - means)
    reach = {last: with_piece.reshape(-1, len(element)).max(axis=0)}
    winner = np.unravel_index(np.argmax(totals), np.shape(totals))
    picks = {last: starts + [np.argmax(own) for own in np.split(means[winner], starts[1:])]}
    for at, (axis, rows) in enumerate(choices.items()):
        by_choice = np.moveaxis(totals, at, 0).reshape(len(rows), -1).max(axis=1)
        reach[axis] = np.full(gains.shape[axis], -np.inf)
        np.maximum.at(reach[axis], rows, by_choice[:, None])
        picks[axis] = rows[winner[at]]
    size = (np.maximum.reduceat(np.moveaxis(sizes, last, -1), starts, axis=-1) @ masses).max()
    terms = sum(len(each.masses) for each in inputs)
    error = float(size) * (len(inputs) * RELATIVE_ERROR + 2 * terms * np.finfo(float).eps)
    chosen = [[[*chain(*own)][k] for k in picks[axis]] for axis, own in enumerate(options)]
    return [reach[axis] for axis in range(len(options))], chosen, error


def _choices(options: Options) -> Ints:
    """A row for each way to pick one piece for each element, by their places among all pieces."""
    rows, start = np.zeros((1, 0), np.intp), 0
    for own in options:
        column = np.tile(np.arange(start, start + len(own)), len(rows))
        rows, start = np.column_stack([np.repeat(rows, len(own), axis=0), column]), start + len(own)
    return rows


def _member(model: Model, chosen: list[list[Piece]]) -> Member:
    """A good point for each element: at the middle or an end of its piece, or on a grid."""
    points = [np.array([piece.middle for piece in own]) for own in chosen]
    masses = reduce(np.multiply.outer, (each.masses for each in model.inputs))
    for axis in [*range(len(points))] * _SWEEPS:
        each = model.inputs[axis]
        if each.direction or each.ranges.points:
            continue
        count = 2 if each.variable.marginal.binary else _TRIED
        across = np.linspace(each.ranges.lo, each.ranges.hi, count, axis=1)
        tried = np.column_stack([points[axis], chosen[axis], across])
        gains = model.gains_at([*points[:axis], tried.ravel(), *points[axis + 1 :]])
        others = masses.sum(axis=axis).ravel()
        means = (np.moveaxis(gains, axis, 0).reshape(tried.size, -1) @ others).reshape(tried.shape)
        points[axis] = tried[np.arange(len(tried)), means.argmax(axis=1)]
    return Member(points, masses, float(np.sum(masses * model.gains_at(points))))
