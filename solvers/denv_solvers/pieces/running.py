"""Run Clarabel under the budget, and take its last iterate whatever it thinks of that."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np

from denv_solvers import budget
from denv_solvers.pieces.cost import factor_work
from denv_solvers.program import Floats

USUAL_ITERATIONS = 22
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 12, 60  # fewer seldom prove much, and more add little
_SMALL = 60_000  # entries of a factor; a larger program is solved only as closely as matters
_TOLERANCE = 1e-8
_CLOSE_GAP, _CLOSE_RESIDUAL = 3e-4, 1e-6  # the certificate's bands lose about as much


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise x @ penalties @ x / 2 + costs @ x, with sides - matrix @ x in the cones."""

    penalties: Any
    costs: Floats
    matrix: Any
    sides: Floats
    cones: list[Any]


def run(conic: ConeProgram, scale: float) -> tuple[Floats, Floats] | None:
    """The unknowns and their duals, for a value that matters beside `scale`.

    None if the solver gave nothing usable. Raises Spent if it could not be given a fair start.
    """
    budget.spend()
    if not (np.isfinite(conic.matrix.data).all() and np.isfinite(conic.costs).all()):
        return None
    try:
        solution = _solution(conic, scale)
    except BaseException as error:
        # Rust's panics, as on a matrix with no eigenvalues, have no class that can be imported.
        if type(error).__name__ != "PanicException":
            raise
        return None
    unknowns, duals = np.array(solution.x), np.array(solution.z)
    return (unknowns, duals) if np.isfinite(unknowns).all() and np.isfinite(duals).all() else None


def _solution(conic: ConeProgram, scale: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, _MOST_ITERATIONS
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    settings.presolve_enable = settings.chordal_decomposition_complete_dual = False
    settings.chordal_decomposition_merge_method = "none"
    solver = clarabel.DefaultSolver(
        conic.penalties, conic.costs, conic.matrix, conic.sides, conic.cones, settings
    )
    entries = solver.get_info().linsolver.nnzL
    work = factor_work(entries, conic.matrix.nnz)
    budget.spend(_FEWEST_ITERATIONS * work)
    if entries > _SMALL:
        settings.iterative_refinement_enable = False  # it takes a third of the time
        solver.update(settings=settings)
    stopped: list[BaseException] = []

    def should_stop(info: Any) -> bool:
        budget.spend(work if info.iterations >= _FEWEST_ITERATIONS else 0)
        is_close = info.gap_abs < _CLOSE_GAP * max(abs(info.cost_primal), scale)
        return bool(
            entries > _SMALL
            and is_close
            and info.res_primal < _CLOSE_RESIDUAL
            and info.res_dual < 100 * _CLOSE_RESIDUAL
        )

    solver.set_termination_callback(_keeping_errors(should_stop, stopped))
    solution = solver.solve()
    if stopped and not isinstance(stopped[0], budget.Spent):
        raise stopped[0]
    return solution


def _keeping_errors(
    should_stop: Callable[[Any], bool], errors: list[BaseException]
) -> Callable[[Any], bool]:
    """A callback that stops the solver on any error, and keeps it. Clarabel would swallow it.

    Ctrl-C during a step is raised as soon as Python runs again, before a function could enter a
    `try`. A generator resumes inside one.
    """

    def answers() -> Generator[bool, Any, None]:
        try:
            info = yield False
            while True:
                info = yield should_stop(info)
        except GeneratorExit:
            raise
        except BaseException as error:
            errors.append(error)
        while True:
            yield True

    generator = answers()
    next(generator)
    return generator.send
