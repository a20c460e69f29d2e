"""Boole's and Fréchet's bounds on the top gate of a tree that is too tangled to solve whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from denv.expressions import operations as ops
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.planning.plan import Plan
from denv.planning.problem import Note, NoteKind, Problem
from denv.planning.route import Route


class GateRoute(Route):
    """Each input of the gate is solved with every statement, and their dependence is left open."""

    def __init__(self, problem: Problem, plan: Callable[[Problem], Plan]) -> None:
        self.problem, self._plan = problem, plan

    @staticmethod
    def serves(problem: Problem) -> bool:
        target = problem.target
        asked = isinstance(target, Statistic) and target.is_probability
        return asked and not problem.chained and problem.roots[0].op in (ops.AND, ops.OR)

    def bounds(self) -> Interval:
        gate = self.problem.roots[0]
        inputs = (Statistic.of("", Expectation((arg,))) for arg in gate.args)
        found = [self._plan(replace(self.problem, target=each)).bounds() for each in inputs]
        total = sum((Ranges.of(*each) for each in found), Ranges.of(0))
        if gate.op == ops.OR:
            ends = max(each.lo for each in found), float(total.hi)
        else:
            ends = float((total - Ranges.of(len(found) - 1)).lo), min(each.hi for each in found)
        return overlap(Interval(min(ends), max(ends)), Interval(0, 1))

    def notes(self) -> list[Note]:
        return [Note(NoteKind.STEP, "Method: the inputs of the top gate, one by one")]
