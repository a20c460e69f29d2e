"""When a whole problem goes on one tableau."""

from __future__ import annotations

from denv.expressions.enclosure import repeated_variables
from denv.intervals.scalar import Interval
from denv.marginals.focal import Event
from denv.planning.contracts import Context, Route
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.rewrites.moment_rows import unlabelled, with_moment_rows
from denv.planning.routes.tables.tableau import one_variable
from denv.planning.routes.tables.tableau.route import TableauRoute

_SMALL_TABLEAU = 5000  # cells; solving it whole is then quicker than looking for parts
_MOST_EVENTS = 17  # each doubles the columns


def two_axes(problem: Problem, context: Context) -> list[Route]:
    """Two variables cannot be made fewer, whatever their bins."""
    if one_variable.applies(problem):
        return [one_variable.OneVariableRoute(problem, context.execution)]
    fits = Resolution(problem).dimensions <= 2
    return [TableauRoute(problem, context.execution)] if fits else []


def small(problem: Problem, context: Context) -> list[Route]:
    """A few cells, which lose nothing that the user did not ask to lose.

    Collapsing parts first would give the same ends, but the table behind them would then be of
    stand-ins, and no witness of the user's own variables.
    """
    resolution = Resolution(problem)
    fits = _as_asked(problem, resolution) and resolution.cells() <= _SMALL_TABLEAU
    return [TableauRoute(problem, context.execution)] if fits else []


def whole(problem: Problem, context: Context) -> list[Route]:
    """The same up to the limit on size, once the parts that lose nothing are collapsed.

    An interval event takes three bins, or two columns and a row, which is far smaller.
    """
    resolution = Resolution(problem)
    if not _as_asked(problem, resolution):
        return []
    events = [v for v in unlabelled(problem) if v.is_condition]
    smaller = with_moment_rows(problem, {v: Event(Interval(0, 1)) for v in events})
    few = sum(v.is_condition for v in problem.variables) <= _MOST_EVENTS
    only_events = few and all(v.is_condition for v in problem.random) and Resolution(smaller).fits
    return [TableauRoute(smaller, context.execution)] if resolution.fits or only_events else []


def coarse(problem: Problem, context: Context) -> list[Route]:
    """On few bins it still sees all the variables at once, which solving in parts gives up."""
    spared = problem.effort.sparing and not problem.statements
    if spared and not repeated_variables(problem.roots[0]):
        return []
    fits = not context.relaxed and Resolution(problem).fits
    return [TableauRoute(problem, context.execution)] if fits else []


def _as_asked(problem: Problem, resolution: Resolution) -> bool:
    return resolution.exact or not problem.automatic
