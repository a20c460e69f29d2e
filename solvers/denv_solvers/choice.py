"""Pick the solver for a set of alternative programs over the same columns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from denv_solvers.caching import cached_property
from denv_solvers.couplings import KnownTable
from denv_solvers.factored import Factored
from denv_solvers.program import Floats, Maximizer, Program, Solution
from denv_solvers.simplex import WarmSimplex


def maximizer(
    programs: Sequence[Program],
    conic: Callable[[Any], list[Any]] | None = None,
) -> Maximizer:
    """A table is feasible if it is feasible for any of the programs."""
    solvers: list[Maximizer] = []
    for program in programs:
        if conic is not None:
            from denv_solvers.conic import Conic

            solvers.append(Conic(program, conic))
        elif program.independent_axes:
            solvers.append(Factored(program))
        elif len(program.margins) == 1 and not len(program.rows):
            solvers.append(KnownTable(program))
        else:
            solvers.append(WarmSimplex(program))
    return solvers[0] if len(solvers) == 1 else _Union(solvers)


class _Union:
    """Maximises over the tables that fit any one of several programs."""

    def __init__(self, solvers: list[Maximizer]) -> None:
        self._solvers = solvers

    @cached_property
    def _feasible(self) -> list[Maximizer]:
        return [solver for solver in self._solvers if solver.feasible()]

    def feasible(self) -> bool:
        return bool(self._feasible)

    def maximize(self, gains: Floats) -> Solution:
        solutions = [solver.maximize(gains) for solver in self._feasible]
        best = max(solutions, key=lambda solution: solution.value)
        bound = max(solution.bound for solution in solutions)
        return replace(best, bound=bound, error=max(solution.error for solution in solutions))
