"""The distribution of a maximum or a minimum of inputs, from theirs.

A maximum is at most z where every term is, and a minimum where some term is. For terms whose cdfs
at z are at most Fᵢ,

    P(every) ≤ min Fᵢ    and    P(some) ≤ Σ Fᵢ,

which are sharp with nothing known. For independent terms they are Π Fᵢ and 1 − Π (1 − Fᵢ).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, variables
from denv.intervals.probability import round_outward
from denv.intervals.rounding import EPS, UP, Floats
from denv.intervals.scalar import Interval
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Answer, Band, Context, Route
from denv.planning.notes import NoteKind, loss, method
from denv.planning.problem import Problem
from denv.planning.routes.thresholds import quantile_in
from denv_solvers.caching import cached_property

_MOST_TERMS = 300  # each takes some milliseconds
_MOST_STEPS = 20_000  # of the result; more would only slow what reads it
_LEAST = 1e-300  # a product of positive levels must not underflow to 0


def find(problem: Problem, context: Context) -> list[Route]:
    """For three or more terms of one variable each, which a tableau would cut coarsely."""
    target = problem.target
    if not isinstance(target, Expression):
        return []
    if not isinstance(target.op, ops.Extreme) or any(len(variables(a)) > 1 for a in target.args):
        return []
    finite = all(variable.marginal.size for variable in problem.variables)
    if finite or not 3 <= len(problem.random) <= _MOST_TERMS:
        return []
    return [ExtremeRoute(problem, target, target.op.greatest, context)]


class ExtremeRoute(Route):
    """Each term's envelope is solved alone, and they are joined at each threshold."""

    def __init__(
        self, problem: Problem, target: Expression, greatest: bool, context: Context
    ) -> None:
        self.problem, self._greatest, self._context = problem, greatest, context
        self._terms = target.args
        self._separating = problem.dependence.separating(*target.args)

    def quantile(self, p: float) -> Answer[Interval]:
        band = self._band
        return Answer(quantile_in(band.value, p), band.notes, used=band.used)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        return self._band

    @cached_property
    def _band(self) -> Answer[Band]:
        execution, answers = self._context.execution, []
        execution.expect(len(self._terms))
        for term in self._terms:
            answers.append(self._context.plan(self.problem.afresh(term, ())).envelope(None, None))
            execution.advance()
        below, above = zip(*(answer.value for answer in answers), strict=True)
        independent = bool(self._separating)
        band = (
            joined(below, self._greatest, independent),
            joined(above, not self._greatest, independent),
        )
        notes = [method(f"the {'maximum' if self._greatest else 'minimum'} at each threshold")]
        for answer in answers:
            notes += [note for note in answer.notes if note.kind is NoteKind.UNSURE]
        notes.append(loss("each term was cut into bins alone"))
        used = self.problem.absorbed | {statement.origin for statement in self._separating[:1]}
        return Answer(band, tuple(dict.fromkeys(notes)), used=used)


def joined(bounds: Sequence[CdfBound], every: bool, independent: bool) -> CdfBound:
    """A limit on the probability that `every` term is at most w, or else that some term is."""
    steps = np.unique(np.concatenate([bound.values for bound in bounds]))
    # A level holds from a kept step up to the next kept one, so it is read just before that.
    starts = np.arange(0, len(steps), -(-len(steps) // _MOST_STEPS))
    at = steps[np.append(starts[1:], len(steps)) - 1]
    total = np.full(len(at), float(every))
    for bound in bounds:
        level = bound.at(at)
        if every and independent:
            total = np.where((total > 0) & (level > 0), np.maximum(total * level, _LEAST), 0.0)
        elif every:
            total = np.minimum(total, level)
        else:
            total = total + level * ((1 - total) if independent else 1)
    return CdfBound.of(steps[starts], round_outward(total, UP, 4 * EPS * len(bounds) * total))
