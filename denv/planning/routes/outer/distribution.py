"""Statistics that are not linear in the masses: a quantile, or a sum of such measures.

If L <= F <= U for the cdf F, then the p-quantile lies between where U reaches p and where L does.
A sum of measures lies in the sum of their ranges.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from denv.expressions.nodes import Variable, variables
from denv.expressions.quick import quick_ranges
from denv.expressions.tails import may_be_undefined, node_ranges
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.ranks import monotone_core
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.quantile import Quantile
from denv.marginals.continuous import Continuous
from denv.marginals.levels import Levels
from denv.planning.contracts import Answer, Context, Route, Side, scaled
from denv.planning.notes import NoteKind, loss
from denv.planning.problem import Problem
from denv.planning.resolution import RARE, Resolution
from denv.planning.routes.reporting import reported
from denv.tableaux.table import Tableau

_NEAR = 1e-9  # in log odds; covers a quantile function's error, and a level stretch of the cdf


def find(problem: Problem, context: Context) -> list[Route]:
    """For a measure that is read off the distribution, or a sum with any that is not `linear`."""
    target = problem.target
    if not isinstance(target, Statistic) or all(measure.linear for measure in target.terms):
        return []
    if (measure := target.measure) is None:
        return [CombinationRoute(problem, context)]
    if measure.tail is None:
        return []
    rare = 0 < measure.tail < RARE and Resolution(problem).can_focus
    asked = problem.about(measure.expressions[0]).with_effort(focus=measure.tail if rare else None)
    return [DistributionRoute(problem, context.plan(asked))]


class DistributionRoute(Route):
    """The measure reads its range off a plan for the distribution of its expression."""

    def __init__(self, problem: Problem, distribution: Route) -> None:
        self.problem, self._distribution = problem, distribution

    def bounds(self) -> Answer[Interval]:
        (measure,) = self.problem.statistic.terms
        answer = measure.from_distribution(self._distribution)
        if self.problem.automatic and isinstance(measure, Quantile):
            answer = replace(answer, value=overlap(answer.value, _without_bins(measure)))

        def witness(side: Side, z: float | None) -> Any:
            # A rearrangement speaks of the sum itself, whatever was asked.
            table = answer.witness(side, z)
            if isinstance(table, Tableau) and table.attained is not None:
                table.attained = reported(self.problem, table.attained)
            return table

        return scaled(replace(answer, witness=witness), self.problem)


def _without_bins(quantile: Quantile) -> Interval:
    """What only rises or falls with one continuous input has its quantiles at that input's."""
    (subject,) = quantile.expressions
    if len(variables(subject)) != 1 or not quantile.tail:
        return WHOLE_LINE
    if may_be_undefined(node_ranges(subject)):
        return WHOLE_LINE
    sign, core = monotone_core(subject)
    if not (isinstance(core, Variable) and isinstance(core.marginal, Continuous)):
        return WHOLE_LINE
    level = Levels.of(quantile.level) if sign > 0 else Levels.of(quantile.level).mirrored
    ends = core.marginal.quantiles(Levels.joined(level.moved(-_NEAR), level.moved(_NEAR)))
    return quick_ranges([subject], {core: Ranges.of(*ends.interval())})[0].interval()


class CombinationRoute(Route):
    """Bounds each measure that is not linear alone, and the linear ones together."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem, terms = problem, problem.statistic.terms
        groups = [{measure: weight} for measure, weight in terms.items() if not measure.linear]
        groups.append({measure: weight for measure, weight in terms.items() if measure.linear})
        self._plans = [context.plan(problem.about(Statistic("", g))) for g in groups if g]

    def bounds(self) -> Answer[Interval]:
        answers = [plan.bounds() for plan in self._plans]
        used = frozenset().union(*(answer.used or () for answer in answers))
        total, notes = Ranges.around(self.problem.statistic.constant), []
        for answer in answers:
            total += Ranges.of(*answer.value)
            for note in answer.notes:
                # A statement that one term had no use for may have served another.
                if not (note.kind is NoteKind.IDLE and note.statement in used):
                    notes.append(note)
        notes.append(loss("each term was bounded on its own, by a joint distribution of its own"))
        return Answer(total.interval(), tuple(dict.fromkeys(notes)), used=used)
