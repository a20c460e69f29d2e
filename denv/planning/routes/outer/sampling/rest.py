"""Sample the independent rest, and solve the linked core against the draws.

Each bin of the core's first input gets draws of its own, in proportion to its mass, and each draw
is tried in every cell of that bin. Under the true table of the core, the share of draws that fall
below a value is a mean of independent numbers from 0 to 1, so it is seldom far short of the true
chance. The program's optimum is at least that share. So one confidence limit serves all the cells.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from denv.expressions.canonical import weighted_sum
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.quick import quick_ranges
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.planning.contracts import Route
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.outer.sampling.blocks import blocks_of, settled_sets
from denv.planning.routes.outer.sampling.limits import most_mean
from denv.planning.routes.products.averaging.chain import states_for
from denv.planning.routes.products.averaging.core import Core, States, core_problem, most_bins
from denv.planning.routes.products.averaging.route import AveragingRoute, spellings
from denv.planning.routes.products.blocks import independent_blocks
from denv_solvers.budget import spend

_TRIALS = 15_000_000  # draws times cells, for each side: about a second
_CELLS, _CELLS_WITH_STATES = 30_000, 12_000  # of the core, for one threshold and for a distribution
_STATES = 400
_CHUNK = 2**17  # trials
_PILOT = 40  # draws for each bin, which only place the states
_MOST_IN_THE_CORE = 3
_WORK_OF_A_TRIAL = 0.07


def find(problem: Problem, risk: float, seed: Sequence[int]) -> Route | None:
    """For a probability or a distribution, if all but one small block of inputs is settled."""
    if problem.subject is None:
        return None
    block_of = independent_blocks(problem)
    if not block_of:
        return None
    settled, joins = settled_sets(problem)
    leaders: set[Variable] = set()  # of the blocks that no one settled set covers
    for axis in settled:
        leaders.update(block_of[v] for v in axis if block_of[v] not in axis)
    core = frozenset(variable for variable in block_of if block_of[variable] in leaders)
    if len(leaders) != 1 or len(core) > _MOST_IN_THE_CORE or len(core) == len(block_of):
        return None
    alone = core_problem(problem, core)
    if not Resolution(alone).fits:
        return None
    others = weighted_sum({v: Fraction(1) for v in block_of if v not in core})
    rest = problem.afresh(others, [join for join in joins if core.isdisjoint(join.variables)])
    spelling = spellings(problem)[-1]

    def drawn() -> Core:
        return SampledRest(problem, alone, rest, spelling.subject, risk, seed)

    return AveragingRoute(problem, spelling, drawn)


@dataclass(frozen=True, eq=False)
class _Tally:
    """`shares` has the share of a cell's draws in each state, along its last axis."""

    values: Floats
    masses: Floats
    inputs: list[Variable]
    shares: Floats

    def means(self, gains: Floats, bin_of: Mapping[Variable, Ints]) -> Floats:
        spend(self.shares.size / 1000)
        return (self.shares @ gains)[tuple(bin_of[v] for v in self.inputs)] * (1 + 1e-10)


class SampledRest(Core):
    """All its limits on chances hold together, except with probability `risk`."""

    def __init__(
        self,
        problem: Problem,
        alone: Problem,
        rest: Problem,
        subject: Expression,
        risk: float,
        seed: Sequence[int],
    ) -> None:
        effort, self._inputs = problem.effort, alone.random
        cells = effort.more(_CELLS_WITH_STATES, 1)
        if problem.measure is not None:
            cells = effort.more(_CELLS, 3)
        super().__init__(alone, min(most_bins(alone, cells), int(cells ** (1 / len(self._inputs)))))
        self._subject, self._risk, self._seed = subject, risk, seed
        self._blocks = blocks_of(rest, list(rest.statements))
        self._shape = [len(self.bins[variable].masses) for variable in self._inputs]
        self._size = effort.more(_TRIALS, 4, growth=4) // math.prod(self._shape[1:])
        self._masses = self.bins[self._inputs[0]].masses
        self._counts = np.ceil(self._size * self._masses * (1 + 1e-12)).astype(int)
        self.used |= problem.given([*rest.statements, *problem.dependence.independence]).origins
        self.notes += [
            method(f"{self._counts.sum():,} random draws of the rest"),
            loss("sampling leaves a margin of error"),
        ]

    def chain(self, sign: int, edges: Sequence[float] = (), only_edges: bool = False) -> _Tally:
        random = np.random.default_rng([sign + 1, *self._seed])
        pilot = np.array([self._least(row, _PILOT, sign, random) for row in range(self._shape[0])])
        others = np.ones(1)
        for variable in self._inputs[1:]:
            others = np.outer(others, self.bins[variable].masses).ravel()
        margins = [self._masses, np.ones(_PILOT), others]
        values, masses = states_for(pilot, margins, 0 if only_edges else _STATES, edges)
        shares = np.zeros((self._shape[0], len(others) * len(values)))
        starts, chunk = np.arange(len(others)) * len(values), max(_CHUNK // len(others), 1)
        for row, count in enumerate(self._counts):
            for done in range(0, count, chunk):
                least = self._least(row, min(chunk, count - done), sign, random)
                places = starts + np.searchsorted(values, least, "right") - 1
                shares[row] += np.bincount(places.ravel(), minlength=shares.shape[1]) / count
        return _Tally(values, masses, self._inputs, shares.reshape(*self._shape, -1))

    def most(self, chain: States, gains: Floats) -> float:
        """For the gains of a chance. Each side has half of the risk, shared among its states."""
        trials, risk = int(self._counts.sum()), self._risk / (2 * max(len(chain.values) - 1, 1))
        # A draw's weight is at most 1 / size, so times the size it lies between 0 and 1.
        mean = super().most(chain, gains) * self._size / trials
        return most_mean(mean, trials, risk) * trials / self._size

    def _least(self, row: int, count: int, sign: int, random: np.random.Generator) -> Floats:
        """The least value of sign times the subject, for each draw and each cell of the row."""
        first, *others = self._inputs
        cells = np.indices(self._shape[1:]).reshape(len(others), -1)
        spend(_WORK_OF_A_TRIAL * count * cells.shape[1])
        boxes = {v: Ranges.of(*v.marginal.support) for v in variables(self._subject)}
        boxes[first] = self.bins[first].ranges[row]
        for variable, bins in zip(others, cells, strict=True):
            boxes[variable] = self.bins[variable].ranges[bins]
        for block in self._blocks:
            for variable, box in block.boxes(block.draw(count, random), fine=False).items():
                boxes[variable] = box[:, None]
        ranges = quick_ranges([self._subject], boxes)[0].broadcast((count, cells.shape[1]))
        return ranges.lo if sign > 0 else -ranges.hi
