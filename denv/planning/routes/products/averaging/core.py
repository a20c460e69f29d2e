"""The greatest mean of a function of the result, over the tables of the core."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Protocol

import numpy as np

from denv.expressions.canonical import weighted_sum
from denv.expressions.nodes import Variable, walk
from denv.intervals.rounding import Floats, Ints
from denv.marginals.base import BinRequest
from denv.marginals.focal import Focal
from denv.planning.notes import Note, NoteKind
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.rewrites.unrelated import set_aside
from denv.planning.routes.products.arithmetic import Arithmetic, Elements
from denv.planning.routes.products.averaging.chain import Chain, cells_of
from denv.planning.routes.products.averaging.steps import ChainLayout, ChainStep
from denv.planning.routes.tables.tableau.cutting import bins_for
from denv.planning.routes.tables.tableau.model import Model
from denv.planning.routes.tables.tableau.tally import notes_on
from denv_solvers.choice import maximizer
from denv_solvers.coarsened import Coarsened, can_coarsen

_CELLS_OF_A_STEP = 2_000_000  # about a tenth of a second for each side
# If the core's statements are a few plain rows. A search solves ten programs for each end.
CELLS_FOR_A_SEARCH, CELLS_FOR_ONE_PROGRAM = 130_000, 500_000
_MOST_BINS, _MOST_STATES, _LAST_STATES = 4000, 1600, 4000
_FEWEST_BINS = 16  # with fewer, the outermost bins of an unbounded input have visible mass
_GROWTH = 1.15
_MOST_REFINEMENT = 2  # each step takes three times the memory


def core_problem(problem: Problem, core: frozenset[Variable]) -> Problem:
    """The core's inputs under their own statements."""
    inputs = weighted_sum(dict.fromkeys(core, Fraction(1)))
    return problem.afresh(inputs, set_aside(problem.about(inputs))[0].statements)


class States(Protocol):
    """Values that lie under sign times the result, in order from -inf, with rough masses."""

    @property
    def values(self) -> Floats: ...

    @property
    def masses(self) -> Floats: ...

    def means(self, gains: Floats, bin_of: Mapping[Variable, Ints]) -> Floats:
        """The mean over the rest of the state's gain, given these bins of the core."""


class Core:
    """The core's tableau. A subclass says how the rest is averaged out."""

    def __init__(self, alone: Problem, count: int) -> None:
        problem = replace(alone, bins=count, automatic=False)
        self._model = model = Model(problem, bins_for(problem))
        self._bin_of = {variable: model.columns.bins(variable) for variable in alone.random}
        program = model.programs[0]
        smooth = len(model.programs) == 1 and not model.conic and can_coarsen(program)
        self._solver = Coarsened(program) if smooth else maximizer(model.programs, model.conic)
        self.bins = {v: Elements(cut.ranges, cut.masses) for v, cut in model.bins_of.items()}
        self.used = set(alone.origins)
        self.notes = [Note(NoteKind.BINS, f"{count} for each linked input")]
        self.notes += [note for note in notes_on(model, []) if note.is_loss]

    def chain(self, sign: int, edges: Sequence[float] = (), only_edges: bool = False) -> States:
        """The states of sign times the result, among which are these edges."""
        raise NotImplementedError

    def most(self, chain: States, gains: Floats) -> float:
        """A limit on the mean of gains that have one sign, one for each state."""
        if not gains.any():
            return 0.0
        columns = self._model.columns
        means = np.broadcast_to(chain.means(gains, self._bin_of), len(columns))
        solution = self._solver.maximize(means)
        return float(solution.bound + 2 * solution.error + columns.mass_error(means))


class BinnedRest(Core):
    """The rest is cut into bins too, so that every limit is proved."""

    def __init__(
        self, alone: Problem, layout: ChainLayout, arithmetic: Arithmetic, cells: int
    ) -> None:
        self._layout, self._counts = layout, _shared_out(alone, layout, cells)
        super().__init__(alone, max(self._counts[variable] for variable in layout.core))
        for variable, part in layout.parts.items():
            if isinstance(part, Variable):
                marginal = part.marginal
            else:
                marginal = Focal(*arithmetic.elements(part))
            cut = marginal.cut(BinRequest(self._counts[variable], focus=alone.effort.focus))
            self.bins[variable] = Elements(cut.ranges, cut.masses)
        self._first = cells_of(layout.steps[0], layout.axes_of(layout.steps[0]), self.bins)
        self.used |= arithmetic.used
        self.notes += arithmetic.notes

    def chain(self, sign: int, edges: Sequence[float] = (), only_edges: bool = False) -> Chain:
        counts = self._counts | {self._layout.steps[-1].result: 0 if only_edges else _LAST_STATES}
        return Chain(self._layout, self.bins, counts, self._first, sign, edges)


def most_bins(alone: Problem, cells: int) -> int:
    """A few plain rows allow far more bins than a program that is solved whole."""
    resolution, dependence = Resolution(alone), alone.dependence
    conditions = any(node.is_condition for node in walk(alone.expressions))
    plain = len(dependence.limits) == len(alone.statements) and not conditions
    measures = itertools.chain.from_iterable(limit.statistic.terms for limit in dependence.limits)
    linear = all(measure.linear for measure in measures)
    if not (plain and linear and all(variable.marginal.precise for variable in alone.variables)):
        return resolution.count
    cells = alone.effort.more(cells, _MOST_REFINEMENT)
    return int(cells ** (1 / len(alone.random)))


def _shared_out(alone: Problem, layout: ChainLayout, core_cells: int) -> dict[Variable, int]:
    """Bins for each axis. An axis leaves slack in proportion to its weight over its bins.

    So the axis with the most slack grows, for as long as no step has too many cells. The core's
    inputs grow together.
    """
    effort = alone.effort
    most_cells = effort.more(_CELLS_OF_A_STEP, _MOST_REFINEMENT, growth=3)
    most: dict[tuple[Variable, ...], int] = {tuple(layout.core): most_bins(alone, core_cells)}
    for variable, part in layout.parts.items():
        size = part.marginal.size if isinstance(part, Variable) else None
        most[variable,] = min(size or _MOST_BINS, _MOST_BINS)
    for step in layout.steps[:-1]:
        most[step.result,] = effort.more(_MOST_STATES, 1)
    counts: dict[Variable, int] = {}
    for group, limit in most.items():
        counts |= dict.fromkeys(group, min(_FEWEST_BINS, limit))
    floor = 0.02 * max(layout.weights.values()) or 1.0

    def slack(group: tuple[Variable, ...]) -> float:
        return max(floor, *(layout.weights.get(axis, 0) for axis in group)) / counts[group[0]]

    while most:
        group = max(most, key=slack)
        count = min(math.ceil(counts[group[0]] * _GROWTH), most[group])
        grown = counts | dict.fromkeys(group, count)
        steps = [step for step in layout.steps if not set(group).isdisjoint(step.axes)]
        fits = all(_cells(step, grown) <= most_cells for step in steps)
        if fits:
            counts = grown
        if not fits or count == most[group]:
            del most[group]
    return counts


def _cells(step: ChainStep, counts: Mapping[Variable, int]) -> int:
    return math.prod(counts[axis] for axis in step.axes)
