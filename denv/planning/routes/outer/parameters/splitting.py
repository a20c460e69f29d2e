"""Branch and bound over the box of the parameters.

The true parameters lie in some piece, whose plain problem then allows the true distribution. So the
hull of the pieces' answers is sound whenever the splitting stops. Single points are solved too, but
only to see what more splitting could gain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from denv.errors import DenvError
from denv.expressions.nodes import Variable
from denv.expressions.recipes import Narrowed
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Disjoint, Interval
from denv.marginals.cdf_bound import CdfBound
from denv.planning.combining import common
from denv.planning.contracts import Answer, Context, Route
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import RARE, Resolution
from denv.planning.routes.outer.parameters.narrowing import narrowed, parameters_of
from denv.planning.routes.outer.parameters.nearby_copulas import centred, widened
from denv_solvers.budget import charge, share_of_rest, work_left

MOST_SPLIT = 6  # parameters; halving each of them once may already take 64 pieces
_NARROWEST = 2.0**-24  # of a parameter's range; an end that is still open then sits on a jump
_LEAST_PROMISE = 0.02  # times its share of the range, so that no parameter is passed over for ever
_FLAT_PIECES = 8  # if an end is open on all of this many, the answer is nearly flat
_MOST_CUTS = 16  # at once, so that a false guess of flatness is cheap
_FEWEST_SOLVES = 2  # a cut takes one for each half
_WORK_OF_A_SOLVE = 2000  # of making its problem
_RAREST_FOCUS = 1e-30  # quantile functions are not trusted much further out


@dataclass(frozen=True, eq=False)
class BoxPiece:
    """A box of the parameters, or a point, with the answer for it."""

    ranges: dict[Variable, Interval]
    answer: Answer[Any]
    # For each parameter that has been cut, about what cutting it again would gain.
    promise: dict[Variable, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Ends:
    """The ends of an answer that splitting should bring in."""

    reach: Callable[[Any], Floats]  # from an answer's value; greater is always farther out
    slack: Callable[[Floats], Floats]  # from the hull's reach, the gaps that are not worth closing


class Splitting:
    """The pieces that cover a box, and the points that have been tried in it."""

    def __init__(
        self,
        problem: Problem,
        context: Context,
        ask: Callable[[Route], Answer[Any]],
        within: Narrowed | None = None,
    ) -> None:
        """The parameters in `within` keep those ranges. Raises Contradiction if nothing fits."""
        self._problem, self._context, self._ask = problem, context, ask
        self._solves, self._work, self._stopped = 0, 0.0, False
        kept = dict(within or {})
        self._whole = {
            parameter: parameter.marginal.support for parameter in parameters_of(problem)
        } | kept
        free = [v for v, ends in self._whole.items() if ends.width and v not in kept]
        self.split, self.unsplit = free[:MOST_SPLIT], free[MOST_SPLIT:]
        self.pieces = [BoxPiece(self._whole, self._solved(self._whole, None))]
        self.points: list[BoxPiece] = []
        self._tried: set[tuple[Interval, ...]] = set()

    def refine(self, ends: Ends, solves: int) -> bool:
        """Cut the piece that sets each open end, in turn. False if the budget ran out first."""
        reach_of = cache(lambda piece: ends.reach(piece.answer.value))

        def reach(pieces: Sequence[BoxPiece]) -> Floats:
            """A row for each piece, and a column for each end."""
            return np.array([reach_of(piece) for piece in pieces])

        deepest: dict[int, float] = {}  # for each end, the smallest piece that a point was tried in
        count = reach(self.pieces).shape[1]
        end, idle = -1, 0  # `idle` counts the ends in a row that needed no work
        while idle < count:
            end, idle = (end + 1) % count, idle + 1
            reaches = reach(self.pieces)
            piece, hull = self.pieces[int(reaches[:, end].argmax())], reaches.max(axis=0)
            best = reach(self.points)[:, end].max() if self.points else -math.inf
            slack = ends.slack(hull)[end]
            is_near = slack == math.inf or hull[end] <= best + slack
            axis = self._axis(piece)
            if is_near or axis is None:
                continue
            affordable = self._affordable(solves)
            if affordable < _FEWEST_SOLVES:
                return False
            idle = 0
            # A point may show that the end is near already, which is cheaper than a cut.
            size = math.prod(self._share(piece, parameter) for parameter in self.split)
            if size < deepest.get(end, math.inf):
                deepest[end] = size
                if self.try_point(piece):
                    continue
            gaps = reaches[:, end] - best if math.isfinite(best) else np.zeros(1)
            cuts = self._cuts(gaps, slack, affordable)
            parts = self._parts(piece, axis, cuts)
            self.pieces.remove(piece)
            if parts:
                with np.errstate(all="ignore"):
                    gain = np.nan_to_num((hull[end] - reach(parts)[:, end].max()) / (100 * slack))
                promise = max(gain / 2, _LEAST_PROMISE * self._share(parts[0], axis))
                self.pieces += [replace(p, promise=piece.promise | {axis: promise}) for p in parts]
            if not self.pieces:
                raise Contradiction
        return not self._stopped

    def try_point(self, piece: BoxPiece) -> bool:
        """Solve its centre, moved out to any face of the box that it alone touches, if new."""
        point = {}
        for parameter, (lo, hi) in piece.ranges.items():
            at_least, at_most = lo == self._whole[parameter].lo, hi == self._whole[parameter].hi
            value = lo / 2 + hi / 2
            if at_least != at_most:
                value = lo if at_least else hi
            point[parameter] = Interval(value, value)
        if (key := tuple(point.values())) in self._tried:
            return False
        self._tried.add(key)
        self.points += self._inside(piece, point)
        return True

    def hull(self) -> Any:
        values = [piece.answer.value for piece in self.pieces]
        if isinstance(values[0], Interval):
            return Interval(min(value.lo for value in values), max(value.hi for value in values))
        return tuple(_greatest(side) for side in zip(*values, strict=True))

    def _share(self, piece: BoxPiece, parameter: Variable) -> float:
        return piece.ranges[parameter].width / self._whole[parameter].width

    def _axis(self, piece: BoxPiece) -> Variable | None:
        wide = [parameter for parameter in self.split if self._share(piece, parameter) > _NARROWEST]
        return max(wide, key=lambda parameter: piece.promise.get(parameter, math.inf), default=None)

    def _affordable(self, solves: int) -> float:
        """About how many more solves the budget allows."""
        if self._stopped:
            return 0
        return min(solves - self._solves, self._solves * work_left() / self._work)

    def _cuts(self, gaps: Floats, slack: float, affordable: float) -> int:
        """Into how many parts to cut the piece with the greatest of these gaps.

        Where the answer hardly moves with the one parameter, every piece must become narrow, and
        halving would spend half of the budget on the way there.
        """
        if len(self.split) > 1 or len(gaps) < _FLAT_PIECES or not np.all(gaps > slack):
            return 2
        rivals = np.count_nonzero(gaps >= gaps.max() / 2)
        needed = gaps.max() / slack if slack else math.inf
        return max(int(min(0.9 * affordable / rivals, needed + 1, _MOST_CUTS)), 2)

    def _parts(self, piece: BoxPiece, axis: Variable, count: int) -> list[BoxPiece]:
        edges = np.linspace(piece.ranges[axis].lo, piece.ranges[axis].hi, count + 1)
        parts = []
        for lo, hi in pairwise(edges):
            parts += self._inside(piece, piece.ranges | {axis: Interval(lo, hi)})
        return parts

    def _inside(self, piece: BoxPiece, ranges: dict[Variable, Interval]) -> list[BoxPiece]:
        """A part of the piece, or nothing if the statements cannot hold on it."""
        try:
            answer = self._solved(ranges, piece.answer.value)
            value = common([answer, piece.answer]).value
        except Contradiction:
            return []
        except Disjoint:
            if self._problem.dependence.links:
                return []
            raise
        except DenvError:  # such as a limit on size; what was proved of the whole still holds
            return [BoxPiece(ranges, piece.answer)]
        return [BoxPiece(ranges, replace(answer, value=value))]

    def _solved(self, ranges: Narrowed, outer: object) -> Answer[Any]:
        """A rare probability gets more bins in a tail of the size that `outer` suggests."""
        self._solves += 1
        problem = narrowed(self._problem, ranges)
        if problem.asks_probability and isinstance(outer, Interval) and not problem.effort.focus:
            tail = min(outer.hi, 1 - outer.lo)
            if 0 < tail < RARE and Resolution(problem).can_focus:
                problem = problem.with_effort(focus=max(tail, _RAREST_FOCUS))
        # A quantile of an expression comes as an interval, but not of probabilities.
        chances = problem.asks_probability or isinstance(outer, tuple)
        middle, angle = centred(problem) if chances and outer is not None else (problem, 0.0)
        with share_of_rest(1) as allowance:
            charge(_WORK_OF_A_SOLVE)
            answer = self._ask(self._context.plan(middle))
        self._work += allowance.spent
        self._stopped |= bool(allowance.ran_out)
        return widened(answer, angle) if angle else answer


def _greatest(bounds: Sequence[CdfBound]) -> CdfBound:
    values = np.concatenate([bound.values for bound in bounds])
    order = np.argsort(values)
    levels = np.concatenate([bound.levels for bound in bounds])[order]
    return CdfBound.of(values[order], np.maximum.accumulate(levels))
