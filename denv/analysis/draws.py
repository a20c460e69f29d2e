"""A model run on fixed ranks, so that two runs differ only by the inputs that were changed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from denv.analysis.sampling import drawn_together
from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Expression, Variable, walk
from denv.inputs.distributions import uniform
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.pair_copula import HasCopula
from denv.marginals.base import Marginal
from denv.marginals.levels import Levels
from denv.planning.planner import explicit
from denv.planning.problem import Problem
from denv.planning.routes.outer.sampling.blocks import settled_sets

_DRAWS = 4096  # evenly spread, which gives most shares to a point or so
_COSTLY_DRAWS = 256  # where each calls a user's function
_EDGE = 1e-9  # keeps a rank off the infinite end of a distribution


class Draws:
    """The ranks follow the copulas that are stated, and are otherwise independent.

    `is_dependence_stated` says that this is all that was stated, and that it leaves nothing open.
    `faithful` adds that the draws are many enough to take the place of solving.
    """

    def __init__(self, problem: Problem) -> None:
        from scipy.stats import qmc  # slow to import, and every command loads this module

        (self._root,), self._variables = problem.roots, problem.variables
        costly = any(node.op.costly for node in walk(problem.roots))
        size, random = _COSTLY_DRAWS if costly else _DRAWS, np.random.default_rng(0)
        self._size = size
        points = qmc.Sobol(max(len(self._variables), 1), seed=0).random(size)
        ranks = dict(zip(self._variables, points.T, strict=False))
        problem = explicit(problem)
        sets, joins = settled_sets(problem)
        by_rank = [
            each
            for each in joins
            if each.is_applicable and isinstance(each, Comonotone | HasCopula | JointCopula)
        ]
        for statement in by_rank:
            flat: dict[Expression, Variable] = {v: uniform(0, 1) for v in statement.variables}
            drawn = drawn_together(statement.rewritten(flat), size, random)
            ranks |= {v: drawn[flat[v]] for v in statement.variables}
        self.is_dependence_stated = len(sets) <= 1 and len(by_rank) == len(problem.dependence.links)
        self.faithful = self.is_dependence_stated and not costly
        self._levels = {v: Levels.of(np.clip(own, _EDGE, 1 - _EDGE)) for v, own in ranks.items()}
        self._boxes: dict[tuple[Variable, Marginal], Ranges] = {}

    def results(self, marginals: Mapping[Variable, Marginal]) -> Ranges:
        """The range of the result in each draw, with these marginals in place of the inputs'."""
        boxes = {v: self._box(v, marginals.get(v, v.marginal)) for v in self._variables}
        return Enclosure(boxes)(self._root).broadcast(self._size)

    def _box(self, variable: Variable, marginal: Marginal) -> Ranges:
        if (variable, marginal) not in self._boxes:
            found = marginal.quantiles(self._levels[variable])
            # A precise quantile is a range only by its rounding.
            self._boxes[variable, marginal] = Ranges.of(found.middle) if marginal.precise else found
        return self._boxes[variable, marginal]


def central(values: Floats, tail: float) -> Floats:
    """The values in order, without the share `tail` at each end."""
    count = int(tail * len(values))
    return np.sort(values)[count : len(values) - count]


def area(results: Ranges, tail: float) -> float:
    """The area between the two cdfs that the results' ends make."""
    with np.errstate(invalid="ignore"):
        gaps = central(results.hi, tail) - central(results.lo, tail)
    return float(gaps.sum() / len(results.lo))


def variance(results: Ranges, tail: float) -> float:
    """With the tails pulled in to their quantiles, so that no single draw decides it."""
    values = results.middle
    kept = central(values, tail)
    with np.errstate(all="ignore"):
        return float(np.var(np.clip(values, kept[0], kept[-1]))) if kept[0] < kept[-1] else 0.0
