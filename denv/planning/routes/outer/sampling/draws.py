"""Draw boxes in chunks, enclose the roots over them, and tally what a question needs.

Each chunk has a seed of its own, so the tallies are the same however the chunks are shared out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import cloudpickle
import numpy as np

from denv.expressions.black_box import BlackBox, called_at_draws
from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Variable, walk
from denv.expressions.operations import Operation
from denv.expressions.quick import drawn_ranges, quick_ranges
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Flags, Floats
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.conditional import Conditional
from denv.planning.dependence import is_random
from denv.planning.execution import Execution
from denv.planning.problem import Problem
from denv.planning.routes.outer.sampling.blocks import blocks_of

Tally = Callable[[list[Ranges]], Floats]  # from the roots' ranges in a chunk, numbers to add up

_CHUNK = 2**14  # draws; an array of them stays in a processor's cache
_CHUNK_VALUES = 2**23  # over all the nodes, which holds a chunk of a large model to 130 MB
_COSTLY_CHUNK = 2**8  # draws, where a user's function is called for each
_VECTORIZED_CHUNK = 2**13  # where it is called once for them all
_MOST_CHUNKS = 64  # at first: a million draws
_WORK = 6e7  # at first, in values of nodes: about a second
_FINE_COST = 25  # of a draw that is enclosed again with care, beside a quick one
_TASKS = 16  # for an executor: each ships the tables, so they are few


class Draws:
    """The draws of one problem, whose dependence `joins` and its independence settle."""

    def __init__(self, problem: Problem, joins: list[Statement], seed: Sequence[int]) -> None:
        self._roots, self._seed = problem.roots, tuple(seed)
        if isinstance(measure := problem.measure, Conditional) and not measure.of_event:
            self._roots = measure.value, measure.expressions[1]
        self._blocks = blocks_of(problem, joins)
        self._intervals = {
            v: Ranges.of(*v.marginal.support) for v in problem.variables if not is_random(v)
        }
        nodes = walk(self._roots)
        self._chunk = min(_CHUNK_VALUES // len(nodes), *(_chunk_for(node.op) for node in nodes))
        self._at_points = bool(called_at_draws(self._roots))
        # The pilot chunk only tunes what follows, and is never counted.
        self._widest = [0.0] * len(self._roots)
        quick, drawn = self._quick(0)
        self._widest = list(map(_widest_kept, quick, self._refined(quick, drawn)))
        self.pilot = self._refined(quick, drawn)
        doubtful = 0 if self._at_points else self._doubtful(quick).mean()
        cost = len(nodes) * self._chunk * (1 + _FINE_COST * doubtful)
        self._chunks = int(np.clip(_WORK / cost, 4, _MOST_CHUNKS)) * 4**problem.effort.refinement

    @property
    def size(self) -> int:
        return self._chunks * self._chunk

    def total(self, tally: Tally, execution: Execution) -> Floats:
        """The sum of the tally over all the chunks."""
        runs = np.array_split(np.arange(1, self._chunks + 1), min(_TASKS, self._chunks))
        execution.expect(self._chunks)
        if execution.executor is None:
            totals = [self._run(tally, run, partial(execution.advance, 1)) for run in runs]
        else:
            work = cloudpickle.dumps(partial(self._run, tally))  # marginals hold closures
            totals = execution.shipped(
                _unpack_and_run, [(work, run) for run in runs], steps=lambda _: len(runs[-1])
            )
        return np.sum(totals, axis=0)

    def _run(
        self, tally: Tally, chunks: Floats, advance: Callable[[], None] | None = None
    ) -> Floats:
        total = np.zeros(())
        for chunk in chunks:
            total = total + tally(self._refined(*self._quick(int(chunk))))
            if advance:
                advance()
        return total

    def _quick(self, chunk: int) -> tuple[list[Ranges], list[Floats]]:
        random = np.random.default_rng([chunk, *self._seed])
        drawn = [block.draw(self._chunk, random) for block in self._blocks]
        if self._at_points:
            boxes = dict(self._intervals)
            for block, scores in zip(self._blocks, drawn, strict=True):
                boxes |= block.points(scores)
            enclosed = drawn_ranges(self._roots, boxes)
        else:
            enclosed = quick_ranges(self._roots, self._boxes(drawn, fine=False))
        return [ranges.broadcast(self._chunk) for ranges in enclosed], drawn

    def _refined(self, quick: list[Ranges], drawn: list[Floats]) -> list[Ranges]:
        """Enclose doubtful draws again at their exact ranks, and then with careful arithmetic."""
        refined = [Ranges(np.array(ranges.lo), np.array(ranges.hi)) for ranges in quick]
        if self._at_points:
            return refined
        for careful in (False, True):
            doubtful = np.flatnonzero(self._doubtful(refined))
            if not len(doubtful):
                break
            boxes = self._boxes([scores[:, doubtful] for scores in drawn], fine=True)
            if careful:
                again = list(map(Enclosure(boxes), self._roots))
            else:
                again = quick_ranges(self._roots, boxes)
            for ranges, fine in zip(refined, again, strict=True):
                ranges.lo[doubtful], ranges.hi[doubtful] = fine.lo, fine.hi
        return refined

    def _doubtful(self, quick: list[Ranges]) -> Flags:
        with np.errstate(invalid="ignore"):
            wide = [~(r.hi - r.lo <= most) for r, most in zip(quick, self._widest, strict=True)]
        return np.logical_or.reduce(wide)

    def _boxes(self, drawn: list[Floats], fine: bool) -> dict[Variable, Ranges]:
        boxes = dict(self._intervals)
        for block, scores in zip(self._blocks, drawn, strict=True):
            boxes |= block.boxes(scores, fine)
        return boxes


def _chunk_for(op: Operation) -> int:
    if isinstance(op, BlackBox) and op.simulator.vectorized:
        return _VECTORIZED_CHUNK
    return _COSTLY_CHUNK if op.costly else _CHUNK


def _unpack_and_run(work: bytes, chunks: Floats) -> Floats:
    return cloudpickle.loads(work)(chunks)


def _widest_kept(quick: Ranges, fine: Ranges) -> float:
    """The width past which a quick range is worth enclosing again, judged on the pilot."""
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num((fine.lo - quick.lo) + (quick.hi - fine.hi), nan=0, posinf=1e300)
        widths = np.nan_to_num(fine.hi - fine.lo, nan=0, posinf=1e300)
        spread = np.subtract(*np.quantile(fine.middle, [0.9, 0.1]))
    if np.isin(quick.lo, (0, 1)).all() and np.isin(quick.hi, (0, 1)).all():
        # A condition: care pays if it decides a fair share of the undecided draws.
        return 0.0 if gains.sum() >= 0.02 * widths.sum() else math.inf
    allowed = 0.01 * (spread + np.median(widths))
    return 0.0 if np.median(gains) > allowed else float(np.quantile(widths, 0.99) + allowed)
