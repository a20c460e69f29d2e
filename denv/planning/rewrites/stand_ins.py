"""Solve a part of a problem alone, and make the variable that stands in for it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from denv.expressions.canonical import canonical
from denv.expressions.growth import norm_of
from denv.expressions.nodes import Variable
from denv.expressions.tails import tails_of
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.probability import P
from denv.marginals.base import BinRequest
from denv.marginals.cdf_bound import as_focal
from denv.marginals.focal import Event, Focal
from denv.planning.contracts import Answer, Context
from denv.planning.notes import Note, NoteKind, loss
from denv.planning.problem import Problem
from denv.planning.resolution import SETTLED_BINS
from denv.planning.rewrites.find_parts import Part
from denv_solvers.budget import charge

_KEPT_ELEMENTS = 2 * SETTLED_BINS  # so that the next tableau's own merging is what counts
_LARGE_MODEL = 200  # variables; past that, parts are solved on fewer bins
_LARGE_MODEL_BINS = 100  # a ninth of the default's cells
_MOST_DOUBLINGS = 4  # past that, a large model's parts would not fit on their tableaux
_NEARLY_SURE = 1 - 1e-6  # past that, a complement has lost six of its digits
_WORK_OF_AN_ELEMENT = 0.3  # to put it in order, and to merge it
_LONGEST_NAME = 60  # characters that still read well inside a larger expression


@dataclass(frozen=True, eq=False)
class StandIn:
    """A variable whose marginal holds the distribution of a part."""

    variable: Variable
    notes: list[Note]
    used: frozenset[Statement]  # the user's statements that went into it
    # Whether its bin is a function of the bins of the part's inputs, however it is cut again.
    follows_inputs: bool


def stand_in(problem: Problem, part: Part, context: Context) -> StandIn:
    """Solve the part under the statements inside it."""
    expression = part.expression
    large = problem.bins is None and len(problem.variables) > _LARGE_MODEL
    bins = problem.effort.more(_LARGE_MODEL_BINS, _MOST_DOUBLINGS) if large else problem.bins
    automatic = problem.automatic and not large
    alone = replace(problem.part(expression, part.inside), bins=bins, automatic=automatic)
    alone = alone.with_effort(supporting=not expression.is_condition)
    solve = _as_event if expression.is_condition else _as_elements
    answer, follows_inputs = solve(alone, context)
    marginal = answer.value
    marginal.only_bins_independent = not problem.dependence.loose.isdisjoint(part.variables)
    marginal.norm, tails = norm_of(expression), tails_of(expression)
    marginal.find_tails = lambda: tails
    text = str(expression)
    name = f"({text})" if len(text) < _LONGEST_NAME else f"(part of {len(part.variables)} terms)"
    notes = [note for note in answer.notes if note.is_loss or note.kind is NoteKind.REMARK]
    return StandIn(Variable(marginal, name), notes, answer.used or frozenset(), follows_inputs)


def _as_elements(alone: Problem, context: Context) -> tuple[Answer[Focal], bool]:
    """The joint cells if their masses are known, and otherwise the p-box."""
    plan = context.plan(alone)
    most = alone.bins or alone.effort.more(_KEPT_ELEMENTS, _MOST_DOUBLINGS)
    if cells := plan.cells():
        marginal, notes, used = cells.value, [*cells.notes], cells.used
    else:
        band = plan.envelope(None, None)
        marginal, notes, used = as_focal(*band.value), [*band.notes], band.used
        notes.append(loss(f"only the p-box of {alone.target} was carried on, not its joint cells"))
    charge(_WORK_OF_AN_ELEMENT * marginal.size)
    # Nested elements are reordered when they are merged.
    follows_inputs = cells is not None and marginal.rank_order is not None
    if marginal.size > most:
        merged = marginal.cut(BinRequest(most, focus=alone.effort.focus))
        if not (marginal.precise and merged.ranges.points):
            reason = "the results of parts that were solved alone were merged into fewer bins"
            notes.append(loss(reason))
        marginal = Focal(merged.ranges, merged.masses)
    return Answer(marginal, tuple(notes), used=used), follows_inputs


def _as_event(alone: Problem, context: Context) -> tuple[Answer[Focal], bool]:
    """A nearly sure event is solved by its complement, which would otherwise round to 0."""
    (condition,) = alone.roots
    chance = context.plan(alone.about(P(condition))).bounds()
    if chance.value.lo < _NEARLY_SURE:
        return Answer(Event(chance.value), chance.notes, used=chance.used), True
    chance = context.plan(alone.about(P(canonical(~condition)))).bounds()
    return Answer(Event.failing(chance.value), chance.notes, used=chance.used), True
