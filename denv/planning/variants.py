"""Other forms of a problem, which bound the same answer and are tighter or smaller in places."""

from __future__ import annotations

from denv.expressions.nodes import Expression, Variable
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.quadrant import Quadrant
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.base import BinRequest, Marginal
from denv.marginals.focal import Event
from denv.marginals.known import MomentClass
from denv.planning import tidying
from denv.planning.problem import NoteKind, Problem
from denv.planning.resolution import Resolution

_MOST_WITH_MOMENT_ROWS = 4
_MOST_EVENTS = 17


def on_one_tableau(problem: Problem, resolution: Resolution) -> Problem | None:
    """The problem, if it fits with its variables whole or on the bins that were asked for.

    An interval event takes three bins, or two columns and a row, which is far smaller.
    """
    events = [v for v in _unlabelled(problem) if v.is_condition]
    smaller = _with_rows(problem, {v: Event(Interval(0, 1)) for v in events})
    few = sum(v.is_condition for v in problem.variables) <= _MOST_EVENTS
    only_events = few and all(v.is_condition for v in problem.random) and Resolution(smaller).fits
    return (
        smaller if (resolution.exact or problem.bins) and (resolution.fits or only_events) else None
    )


def with_known_moments(problem: Problem) -> Problem | None:
    """Each `known` variable as a plain range, with its moments as statements.

    A p-box lets every quantile be extreme at once, which no one distribution with these moments
    can. The rows forbid that.
    """
    alone = isinstance(problem.target, Variable) and not problem.statements
    if alone or len(problem.random) > _MOST_WITH_MOMENT_ROWS:
        return None
    outlines = {
        v: v.marginal.outline for v in _unlabelled(problem) if isinstance(v.marginal, MomentClass)
    }
    variant = _with_rows(problem, dict(outlines))
    return variant if outlines and Resolution(variant).fits else None


def finer_with_less(problem: Problem) -> list[Problem]:
    """Statements that lower the default bins must not make the answer wider than it was."""
    statements = problem.statements
    if problem.bins or not statements or len(problem.random) > 2 or Resolution(problem).exact:
        return []
    subsets = [tuple(s for s in statements if not s.needs().bins)]
    subsets += [(s,) for s in statements if isinstance(s, Quadrant | Independent) or s.settles]
    found: list[Problem] = []
    count = Resolution(problem).count
    for subset in dict.fromkeys([*subsets, ()]):
        variant = tidying.relevant(problem.given(subset))[0]
        # With no statement at all, it adds something only on finer bins than the others.
        rivals = [] if subset else [Resolution(each).count for each in found]
        if Resolution(variant).count > max([count, *rivals]):
            found.append(variant)
    return found


def without_subjects(stated: Problem, named: Problem) -> list[Problem]:
    """Cutting out the sub-expression that a statement is about can cost more than it gains."""
    if not any(note.kind is NoteKind.LOSS and note not in stated.notes for note in named.notes):
        return []
    plain = [s for s in stated.statements if all(isinstance(x, Variable) for x in s.subjects)]
    variant = stated.given(plain)
    return [variant] if len(plain) < len(stated.statements) and Resolution(variant).fits else []


def loses_by_ranking(problem: Problem) -> bool:
    """Whether a statement turns a variable into its p-box, which says less than it did."""
    if len(problem.random) > 2:
        return False
    labelling = [s for s in problem.statements if s.labels is not Labels.ANY]
    ranked = {x for statement in labelling for x in statement.needs().ranked}
    return any(
        isinstance(v.marginal, MomentClass) or (v in ranked and _is_nested(v.marginal))
        for statement in labelling
        for v in statement.variables
    )


def _is_nested(marginal: Marginal) -> bool:
    return not marginal.precise and marginal.cut(BinRequest(8, whole=True)).rank_order is None


def _unlabelled(problem: Problem) -> list[Variable]:
    """The imprecise variables whose bins no statement refers to, and which can so be recut."""
    labelled: set[Expression] = {
        v for s in problem.statements if s.labels is not Labels.ANY for v in s.variables
    }
    if isinstance(problem.target, Statistic):
        labelled |= {x for measure in problem.target.terms for x in measure.needs().ranked}
    return [v for v in problem.random if v not in labelled and not v.marginal.precise]


def _with_rows(problem: Problem, outlines: dict[Variable, Marginal]) -> Problem:
    new = {v: Variable(outline, v.description, v.name) for v, outline in outlines.items()}
    stated = []
    for old, variable in new.items():
        stated.append(_moment("mean", Expectation((variable,)), old.marginal.mean))
        if not old.is_condition:
            stated.append(_moment("variance", Variance((variable,)), old.marginal.variance))
    variant = problem.replacing(new) if new else problem
    return variant.given([*variant.statements, *stated])


def _moment(name: str, measure: Measure, allowed: Interval) -> Statement:
    text = f"the {name} of {measure.expressions[0]}"
    return InRange.of(text, Statistic.of(text, measure), allowed)
