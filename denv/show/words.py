"""What each statement assumes, for a reader who does not know the language."""

from __future__ import annotations

import math

from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.convex import Convex
from denv.knowledge.statements.copula import HasCopula
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent, OtherwiseIndependent
from denv.knowledge.statements.joint import Joint
from denv.knowledge.statements.quadrant import Quadrant
from denv.knowledge.statements.unimodality import Unimodal
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.spearman import Spearman

METHODS = {
    "hybrid": "The random inputs are independent, and all the fuzzy ones are cut at one level.",
    "independent": "All the inputs are independent, as random sets.",
    "conservative": "All the inputs are solved jointly.",
    "chained": "The inputs are combined a pair at a time, which may widen the answer.",
}
_MOST_NAMED = 8


def in_words(statement: Statement) -> str:
    names = _listed(list(map(str, statement.expressions)))
    match statement:
        case InRange():
            measure, (lo, hi) = statement.single or (None, statement.allowed)
            subject = _measure(measure) if measure else f"The quantity {statement.statistic}"
            return f"{subject} is {_range(lo, hi)}."
        case Independent():
            groups = [
                f"({', '.join(map(str, g))})" if len(g) > 1 else str(g[0]) for g in statement.groups
            ]
            return f"These are mutually independent: {_listed(groups)}."
        case OtherwiseIndependent():
            return "Inputs that no other statement links are independent."
        case Quadrant():
            direction = "the same way" if len(set(statement.reversed_)) == 1 else "opposite ways"
            return f"{names} tend to move {direction} (quadrant dependence)."
        case Comonotone():
            return (
                f"{names} move in perfect "
                f"{'step' if len(set(statement.reversed_)) == 1 else 'opposition'}."
            )
        case HasCopula():
            return (
                f"The ranks of {names} follow "
                f"{'the' if statement.settles else 'a'} copula given by {statement.family}."
            )
        case Joint():
            return f"The joint probabilities of the bins of {names} are given in full."
        case Unimodal():
            where = (
                f"at {', '.join(f'{at:g}' for at in statement.mode)}"
                if statement.mode
                else "at one place"
            )
            first, second = statement.expressions
            subject = (
                f"joint density of {names}"
                if statement.dimensions == 2
                else f"density of {first}, given {second},"
            )
            return (
                f"The {subject} is greatest "
                f"{where}{' and falls steadily from there' if statement.steadily else ''}."
            )
        case Convex():
            return f"The joint probabilities of {names} meet a convex constraint."
    return f"{statement}."


def _measure(measure: Measure) -> str:
    first, last = measure.expressions[0], measure.expressions[-1]
    match measure:
        case Spearman():
            return f"The rank correlation of {first} and {last}"
        case Pearson():
            return f"The Pearson correlation of {first} and {last}"
        case Covariance():
            return f"The covariance of {first} and {last}"
        case Variance():
            return f"The variance of {first}"
        case Quantile():
            return f"The {100 * measure.level:g}% quantile of {first}"
        case Conditional():
            return f"Given {last}, the probability of {first}"
    return f"The {'probability' if measure.is_probability else 'mean'} of {first}"


def _range(lo: float, hi: float) -> str:
    if math.isinf(lo) or math.isinf(hi):
        return f"at most {hi:g}" if math.isinf(lo) else f"at least {lo:g}"
    return f"{lo:g}" if math.isclose(lo, hi) else f"between {lo:g} and {hi:g}"


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
