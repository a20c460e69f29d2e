"""The route for a question that holds a `parameter`.

The answer is the hull of the answers on pieces that cover the parameters' box. `splitting.py` makes
the pieces; this file says which ends they are to bring in, and how near is near enough.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.probability import P
from denv.knowledge.wording import listed
from denv.marginals.cdf_bound import CdfBound, quantile_tests
from denv.planning.contracts import (
    SIDES,
    Answer,
    Attained,
    Band,
    Context,
    Route,
    Side,
    end_of,
    range_of,
    sign_of,
)
from denv.planning.notes import Note, NoteKind, loss
from denv.planning.problem import Contradiction, Problem
from denv.planning.rewrites import otherwise
from denv.planning.routes.outer.parameters.narrowing import narrowed_with_variables, parameters_of
from denv.planning.routes.outer.parameters.splitting import MOST_SPLIT, BoxPiece, Ends, Splitting
from denv.planning.witnesses import Verified
from denv_solvers.budget import SECOND, at_most

Search = Callable[[Problem, Side, Interval], Verified | None]  # for a real joint distribution

# The limits and the aim at refinement 0. Each step doubles the first two, and halves the last.
_WORK, _SOLVES, _NEAR = 4 * SECOND, 400, 0.005
_WATCHED_LEVELS = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9)  # of each bound of an envelope
_POINTS_SEARCHED = 2  # the best point may fit the statements only on its bins


def find(problem: Problem, context: Context, search: Search) -> list[Route]:
    """For a user's whole question, since a statement on other variables may rule values out."""
    if not parameters_of(problem):
        return []
    return [ParameterRoute(otherwise.made_explicit(problem), context, search)]


class ParameterRoute(Route):
    """The hull of the answers on pieces of the parameters' box."""

    def __init__(self, problem: Problem, context: Context, search: Search) -> None:
        self.problem, self._context, self._search = problem, context, search
        self._near = problem.effort.less(_NEAR)

    def bounds(self) -> Answer[Interval]:
        splitting = Splitting(self.problem, self._context, lambda plan: plan.bounds())
        return self._answer(splitting, Ends(both_ends, self._slack))

    def quantile(self, p: float) -> Answer[Interval]:
        splitting = Splitting(self.problem, self._context, lambda plan: plan.quantile(p))
        answer = self._answer(splitting, Ends(both_ends, self._slack))
        return Answer(answer.value, answer.notes, used=answer.used)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        splitting = Splitting(self.problem, self._context, lambda p: p.envelope(tolerance, at))
        if at is not None and tolerance is None:
            return self._answer(splitting, Ends(_at(at, -at), lambda hull: self._near * hull))
        splitting.try_point(splitting.pieces[0])
        bands = [piece.answer.value for piece in splitting.pieces + splitting.points]
        rising, falling = map(_watched_values, zip(*bands, strict=True))
        # The steps of an envelope are finer in its tails, but not in proportion.
        ends = Ends(_at(rising, falling), lambda hull: 4 * self._near * np.sqrt(hull))
        return self._answer(splitting, ends)

    def _slack(self, hull: Floats) -> Floats:
        """A share of each end for a probability, and of the width otherwise."""
        if self.problem.asks_probability:
            return self._near * np.maximum(np.abs(hull), 0.01 * hull.max())
        size = np.abs(hull[np.isfinite(hull)]).max(initial=0)
        width = float(hull[0]) + float(hull[1])
        return np.full(2, self._near * (max(width, 1e-3 * size) if math.isfinite(width) else size))

    def _answer(self, splitting: Splitting, ends: Ends) -> Answer[Any]:
        effort = self.problem.effort
        with at_most(effort.more(_WORK)):
            finished = splitting.refine(ends, 0 if effort.chained else effort.more(_SOLVES))
        pieces = splitting.pieces
        reaches = np.array([ends.reach(piece.answer.value) for piece in pieces])
        setting = [pieces[at].answer for at in dict.fromkeys(reaches.argmax(axis=0))]
        # A statement that is idle on one piece may have ruled out another.
        notes = [note for note in setting[0].notes if note.kind is not NoteKind.IDLE]
        for answer in setting[1:]:
            notes += [note for note in answer.notes if note.kind is NoteKind.UNUSED]

        @cache
        def inner(side: Side, z: float | None) -> Attained | None:
            if not splitting.points:
                splitting.try_point(pieces[0])
            points = sorted(
                splitting.points, key=lambda p: -sign_of(side) * end_of(p.answer.value, side, z)
            )
            for point in points[:_POINTS_SEARCHED]:
                if attained := self._attained(point, side, z):
                    return attained
            return None

        shown = tuple(dict.fromkeys([*_notes(splitting, finished), *notes]))
        return Answer(splitting.hull(), shown, inner=inner)

    def _attained(self, point: BoxPiece, side: Side, z: float | None) -> Attained | None:
        """With every parameter fixed, whatever fits the plain problem is real."""
        ranges = dict(point.ranges)
        for parameter in parameters_of(self.problem):  # too many to split, so held in the middle
            middle = float(Ranges.of(*parameter.marginal.support).middle)
            ranges.setdefault(parameter, Interval(middle, middle))
        try:
            problem, new = narrowed_with_variables(self.problem, ranges)
        except Contradiction:
            return None
        asked = problem if z is None else problem.about(P(problem.roots[0] <= z).simplified())
        if (real := self._search(asked, side, range_of(point.answer.value, z))) is None:
            return None
        values = {parameter: value.lo for parameter, value in ranges.items()}
        return replace(real, parameters=values, originals={made: v for v, made in new.items()})


def both_ends(value: Interval) -> Floats:
    return np.array([sign_of(side) * end_of(value, side, None) for side in SIDES])


def _watched_values(sides: Sequence[CdfBound]) -> Floats:
    values = []
    for side in sides:
        values += [side.first(quantile_tests(p)[0]) for p in _WATCHED_LEVELS]
    return np.unique(values)


def _at(rising: Floats, falling: Floats) -> Callable[[Band], Floats]:
    return lambda band: np.concatenate([band[0].at(rising), band[1].at(falling, "left")])


def _notes(splitting: Splitting, finished: bool) -> list[Note]:
    count = len(splitting.pieces)
    where = f"each of {count} pieces of the parameters' ranges" if count > 1 else "its whole range"
    notes = [loss(f"a parameter was treated as an interval on {where}")]
    if not finished:
        notes.append(loss("the budget for splitting parameters ran out; accuracy= raises it"))
    if splitting.unsplit:
        notes.append(
            loss(
                f"at most {MOST_SPLIT} parameters are split, so these were treated as intervals "
                f"throughout: {listed(splitting.unsplit)}"
            )
        )
    return notes
