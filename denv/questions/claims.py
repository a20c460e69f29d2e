"""What an answer may not claim: the risks that it takes, and why it may not be the narrowest."""

from __future__ import annotations

from typing import Any

from denv.expressions.nodes import Variable, is_guaranteed, walk
from denv.intervals.scalar import Interval
from denv.knowledge.statements.empirical_copula import Empirical
from denv.marginals.risk import Risk
from denv.planning.contracts import Answer
from denv.planning.notes import Note, NoteKind, loss, remark
from denv.planning.planner import explicit
from denv.planning.problem import Problem
from denv.planning.routes.outer.parameters.narrowing import parameters_of
from denv.questions.question import Question, is_simulated, needs_no_range

_PINNED = 1e-9  # an answer this narrow, relatively, has no slack but its rounding


def only_counted_draws(problem: Problem, answer: Answer[Any]) -> bool:
    """Whether the answer came from calls of black boxes at draws, and from no search of them."""
    sampled = any(note.kind is NoteKind.CHANCE for note in answer.notes)
    return sampled and needs_no_range(problem) and is_simulated(problem)


def unproved_parts(problem: Problem, answer: Answer[Any]) -> list[Note]:
    notes, unsearched = [], only_counted_draws(problem, answer)
    for node in walk(problem.expressions):
        if is_guaranteed(node) or (unsearched and not isinstance(node, Variable)):
            continue
        if isinstance(node, Variable):
            reason = f"{node} was itself not guaranteed"
        else:
            reason = f"the range of {node} was found by sampling; declare monotone= to be sure"
        notes.append(Note(NoteKind.UNSURE, reason))
    return notes


def risks_of_inputs(problem: Problem) -> frozenset[Risk]:
    """Those of the confidence bands that can bear on the answer."""
    if not any(variable.marginal.risks for variable in problem.variables):
        return frozenset()
    # A statement on variables that are otherwise unrelated may rule a parameter's values out.
    related = problem if parameters_of(problem) else explicit(problem)
    return frozenset().union(*(variable.marginal.risks for variable in related.variables))


def risks_of(question: Question, answer: Answer[Any]) -> frozenset[Risk]:
    """Those of the inputs, and that of the draws if there were any."""
    risks = risks_of_inputs(question.problem)
    if question.sampling and any(note.kind is NoteKind.CHANCE for note in answer.notes):
        on_rows = rests_on_rows(question.problem)
        risks |= {Risk(question.sampling.confidence, "draws on rows" if on_rows else "draws")}
    return risks


def rests_on_rows(problem: Problem) -> bool:
    """Whether an input or a copula takes observed rows for the whole population."""
    problem = explicit(problem)
    if any(rests_on_rows(problem.given(trust.inside)) for trust in problem.dependence.trusts):
        return True
    if any(isinstance(copula.family, Empirical) for copula in problem.dependence.copulas):
        return True
    return any(variable.marginal.observed for variable in problem.variables)


def judged_notes(question: Question, answer: Answer[Any]) -> list[Note]:
    """The answer's notes, with a loss wherever denv's own choices may have widened it.

    A route is exact or not on the bins and at the values that it was given. But the user asked
    about the inputs themselves, unless they passed `bins`, and about every value, unless `at`.
    """
    only_at = question.at is not None and question.tol is None
    notes = []
    for note in answer.notes:
        if note.kind is NoteKind.SKIPPED:
            note = remark(note.text) if only_at else loss(note.text)
        notes.append(note)
    if any(note.is_loss for note in notes) or _is_one_number(answer.value):
        return notes
    if question.problem.bins or _has_only_elements(question.problem):
        return notes
    return [*notes, loss("an input was cut into bins, and finer ones may narrow the answer")]


def _is_one_number(value: object) -> bool:
    return isinstance(value, Interval) and value.width <= _PINNED * min(map(abs, value)) < 1e300


def _has_only_elements(problem: Problem) -> bool:
    if all(variable.marginal.size for variable in problem.variables):
        return True
    return all(variable.marginal.size for variable in explicit(problem).variables)
