"""The searches, in the order in which they are tried.

A search is a function of a `Setting` that yields candidates. It may cut any corner, because only
what passes the gate is reported.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from denv.knowledge.statistics.kendall import Kendall
from denv.planning.inside.candidates.distributions import Candidate
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.searches import blocks, rearranging, refining
from denv.planning.inside.searches.goal import Goal
from denv.planning.inside.searches.particles import moving
from denv.planning.inside.searches.setting import Setting, settings
from denv.planning.problem import Problem
from denv_solvers import budget
from denv_solvers.program import SolverFailure

_MOST_SIGNED = 4  # inputs with signs of dependence, beyond which a program finds nothing good


class _Search(NamedTuple):
    run: Callable[[Setting], Iterator[Candidate]]
    seconds: float  # its allowance of counted work for one end, at refinement 0
    is_fallback: bool = False  # it runs only if the search before it yields nothing


def _suits_program(setting: Setting) -> bool:
    """Whether a program can price nearly all the cells. Particles suit the rest."""
    limits = (statement.single for statement in setting.statements)
    if any(limit and isinstance(limit[0], Kendall) for limit in limits):
        return False  # it would jump far from where the tangent holds
    return len(setting.uncut) <= 2 or setting.is_finite


def _small_program(setting: Setting) -> Iterator[Candidate]:
    return refining.search(setting) if _suits_program(setting) else iter(())


def _large_program(setting: Setting) -> Iterator[Candidate]:
    hopeless = setting.signs and len(setting.uncut) > _MOST_SIGNED
    return iter(()) if hopeless or _suits_program(setting) else refining.search(setting)


# Cheapest first. They run until one comes near enough.
_SEARCHES = [
    _Search(rearranging.in_step, 1),
    _Search(rearranging.search, 2),
    _Search(blocks.search, 3),
    _Search(_small_program, 2.5),
    _Search(moving.search, 9),  # nearly all of it is for hundreds of equalities
    _Search(_large_program, 2, is_fallback=True),
]


def searched(
    problem: Problem, goal: Goal, has_witness: Callable[[], bool] = lambda: False
) -> Iterator[tuple[Candidate, budget.Allowance]]:
    """Each search's candidates, with the allowance that it spends from.

    Other members of the inputs are tried only if the first yield no witness, or on request.
    """
    second = problem.effort.more(budget.SECOND, most_steps=4, growth=3)
    with suppress(Unverifiable):
        for setting in settings(problem, goal):
            yielded = False
            for search in _SEARCHES:
                if search.is_fallback and yielded:
                    continue
                allowance, yielded = budget.part_of_allowance(search.seconds * second), False
                # The allowance is in force only while the search runs, not while its caller does.
                with suppress(Unverifiable, SolverFailure, StopIteration, budget.Spent):
                    candidates = search.run(setting)
                    while True:
                        with budget.under(allowance), np.errstate(all="ignore"):
                            candidate = next(candidates)
                        yielded = True
                        yield candidate, allowance
                budget.spend()  # raises if it was the whole budget that ran out
            if has_witness() and not problem.effort.refinement:
                return
