"""Who reads the values inside wide bins, and where two of them would read one value differently.

A column gives each expression its own best value in the cell. With one reader of a variable that is
exact: some point of the cell gives that value. With two, the best for each may lie at different
points, and the table claims both. Halving the cell brings those points together. It is sound, since
the halves cover the cell and no row says how the cell's mass is shared between them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Flags
from denv.knowledge.statement import Labels
from denv.knowledge.statistic import Statistic
from denv.planning.problem import Problem
from denv.tableaux.columns import Columns

Atoms = Mapping[Expression, Mapping[ops.Below, Expression]]  # the conditions on each subject

_MOST_HALVINGS = 12  # of one side; what is left is then under a part in a thousand


@dataclass(frozen=True)
class _Reader:
    """An expression that depends on where these variables lie in their bins."""

    wide: tuple[Variable, ...]
    atoms: tuple[Expression, ...] = ()  # its thresholds, which matter where a cell straddles them
    numeric: bool = False  # its value itself is used, which matters in every cell

    def straddles(self, columns: Columns) -> Flags:
        straddling = np.zeros(len(columns), bool)
        for truth in map(columns.ranges, self.atoms):
            straddling |= truth.lo != truth.hi
        return straddling


class Readers:
    """The readers that share a variable. A variable's own thresholds are split exactly instead."""

    def __init__(self, problem: Problem, atoms: Atoms, at: Sequence[float] = ()) -> None:
        """`at` are the values at which the cdf of the problem's target is wanted."""
        self._target, self._at = problem.roots[:1], np.sort(at)
        readers = _readers(problem, atoms)
        uses = Counter(chain.from_iterable(reader.wide for reader in readers))
        self._shared = [variable for variable in problem.variables if uses[variable] > 1]
        shared = set(self._shared)
        self._readers = [reader for reader in readers if not shared.isdisjoint(reader.wide)]

    def contested(self, columns: Columns) -> list[Variable]:
        """The variables that two expressions read in one cell. Ask before conditions split it."""
        return [v for v, (where, _) in self._contests(columns).items() if where.any()]

    def subdivided(self, columns: Columns, room: int) -> Columns:
        """With up to `room` more columns, from halving the contested cells along thresholds."""
        parents = np.arange(len(columns))  # the column that each piece comes from
        boxes = {variable: columns.ranges(variable) for variable in self._shared}
        finished = np.zeros(len(columns), bool)
        for _ in range(_MOST_HALVINGS if boxes else 0):
            count, open_ = len(parents), np.flatnonzero(~finished)
            trial = columns.pieces(parents[open_], {v: box[open_] for v, box in boxes.items()})
            wanted = {variable: np.zeros(count, bool) for variable in boxes}
            for variable, (where, on_threshold) in self._contests(trial).items():
                wanted[variable][open_] = where & on_threshold & _divisible(trial.ranges(variable))
            finished = ~np.any(list(wanted.values()), axis=0)
            for variable in self._shared:
                chosen = np.flatnonzero(wanted[variable])
                if len(parents) + len(chosen) > len(columns) + room:
                    finished[:] = True
                    break
                order = np.append(np.arange(len(parents)), chosen)
                halves = _halved(boxes[variable], chosen)
                boxes = {v: halves if v is variable else box[order] for v, box in boxes.items()}
                wanted = {v: flags[order] for v, flags in wanted.items()}
                parents, finished = parents[order], finished[order]
            if finished.all():
                break
        return columns if len(parents) == len(columns) else columns.pieces(parents, boxes)

    def _contests(self, columns: Columns) -> dict[Variable, tuple[Flags, Flags]]:
        """For each variable, where it has two readers, and where one is at a threshold."""
        straddling = [(reader, reader.straddles(columns)) for reader in self._readers]
        asked = np.zeros(len(columns), bool)
        if len(self._at) and self._shared:
            values = columns.ranges(*self._target)
            asked = np.searchsorted(self._at, values.lo) < np.searchsorted(self._at, values.hi)
        contests = {}
        for variable in self._shared:
            reading = [(reader, flags) for reader, flags in straddling if variable in reader.wide]
            active = np.sum([flags | reader.numeric for reader, flags in reading], axis=0)
            box = columns.ranges(variable)
            on_threshold = np.any([asked, *(flags for _, flags in reading)], axis=0)
            contests[variable] = (active > 1) & (box.lo < box.hi), on_threshold
        return contests


def _readers(problem: Problem, atoms: Atoms) -> list[_Reader]:
    used_values: list[Expression] = []
    for statement in problem.dependence.links:
        if statement.labels is Labels.ANY:
            used_values += statement.expressions
    if isinstance(problem.target, Statistic):
        for measure in problem.target.terms:
            used_values += measure.expressions
    else:
        used_values.append(affine(problem.target)[1])
    numeric = [expression for expression in used_values if not expression.is_condition]
    readers = []
    for subject, conditions in atoms.items():
        if isinstance(subject, Variable):
            continue
        # Splitting at a threshold also narrows the subject's value, so those two are one reader.
        used = subject in numeric
        if used:
            numeric.remove(subject)
        groups = [tuple(conditions.values())]
        if any(node.op == ops.SIGN for node in walk([subject])):
            # It jumps, so it need take no value between two thresholds.
            groups = [(atom,) for atom in conditions.values()]
        readers += [_Reader(_wide_in(subject), group, used) for group in groups]
    return readers + [_Reader(_wide_in(expression), numeric=True) for expression in numeric]


def is_wide(variable: Variable) -> bool:
    """Whether its value may lie anywhere in a range, however finely it is cut."""
    return not (variable.marginal.precise or variable.is_condition)


def _wide_in(expression: Expression) -> tuple[Variable, ...]:
    """Its wide variables, less those inside conditions, which are readers of their own."""
    nodes = walk([expression], lambda node: () if node.is_condition else node.args)
    return tuple(node for node in nodes if isinstance(node, Variable) and is_wide(node))


def _divisible(box: Ranges) -> Flags:
    return np.isfinite(box.lo) & np.isfinite(box.hi) & (box.lo < box.middle) & (box.middle < box.hi)


def _halved(box: Ranges, chosen: np.ndarray) -> Ranges:
    """The chosen ranges keep their lower halves, and their upper halves follow all the rest."""
    middle, hi = box[chosen].middle, box.hi.copy()
    hi[chosen] = middle
    return Ranges(np.append(box.lo, middle), np.append(hi, box.hi[chosen]))
