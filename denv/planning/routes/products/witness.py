"""The witness of a route with no table of its own, where the statements leave only one table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from denv.planning.contracts import Answer, Route, Side, V, end_of
from denv.planning.execution import Execution
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.tables.tableau.route import TableauRoute


def with_settled_table(
    answer: Answer[V],
    problem: Problem,
    ask: Callable[[Route], Answer[Any]] = lambda route: route.bounds(),
) -> Answer[V]:
    """The masses are known, so the table of all the inputs on coarser bins shows them."""

    def witness(side: Side, z: float | None) -> Any:
        if not (problem.dependence.arrangement.settled and Resolution(problem).fits):
            return None
        table = ask(TableauRoute(problem, Execution())).witness(side, z)
        if table is not None:
            table.attained = end_of(answer.value, side, z)  # its own end is looser, by its bins
        return table

    return replace(answer, witness=witness)
