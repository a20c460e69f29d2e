"""A formula in events that are independent but for a few, such as those with a common cause."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import build, weighted_sum
from denv.expressions.nodes import Expression, variables
from denv.intervals.probability import round_outward
from denv.intervals.rounding import DOWN, EPS, UP
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistics.mean import E
from denv.planning.contracts import Answer, Context, Route, scaled
from denv.planning.notes import NoteKind, loss, method
from denv.planning.problem import Problem
from denv.planning.routes.events.chances import Chance, notes_of
from denv.planning.routes.events.independent import probability
from denv_solvers.decision_diagram import Layers


class LinkedRoute(Route):
    """The diagram gives the formula's probability for each outcome of the linked events.

    The other events are independent of those, so the answer is the mean of that probability. That
    is a small question about the linked events alone, under all the statements on them.
    """

    def __init__(
        self,
        problem: Problem,
        events: Sequence[Chance | Expression],
        signs: list[int],
        diagram: Layers,
        context: Context,
    ) -> None:
        self.problem, self._events, self._signs, self._diagram = problem, events, signs, diagram
        self._linked = [each for each in events if isinstance(each, Expression)]
        self._alone = [each for each in events if isinstance(each, Chance)]
        self._outcomes = np.array(list(product((0.0, 1.0), repeat=len(self._linked))))
        gone = set(variables(*(each.condition for each in self._alone)))
        kept = (
            each.keeping(lambda member: gone.isdisjoint(variables(member)))
            for each in problem.dependence.independence
        )
        given = [each for each in problem.dependence.links if gone.isdisjoint(each.variables)]
        given += [each for each in kept if len(each.groups) > 1]
        self._plans = [context.plan(problem.afresh(E(self._given(s)), given)) for s in (-1, 1)]

    def bounds(self) -> Answer[Interval]:
        least, most = (plan.bounds() for plan in self._plans)
        found = overlap(Interval(least.value.lo, most.value.hi), Interval(0, 1))
        counts = f"{len(self._alone)} independent events and {len(self._linked)} linked ones"
        notes = [method(f"a decision diagram over {counts}"), *notes_of(self._alone)]
        notes += [n for n in (*least.notes, *most.notes) if n.is_loss or n.kind is NoteKind.UNSURE]
        pairs = zip(self._events, self._signs, strict=True)
        if any(isinstance(each, Chance) and not (sign or each.is_known) for each, sign in pairs):
            notes.append(loss("an interval probability acts both ways; each use was bounded alone"))
        unused = {note.statement for note in notes if note.kind is NoteKind.UNUSED}
        used = frozenset(each for each in self.problem.origins if each not in unused)
        return scaled(
            Answer(found, tuple(dict.fromkeys(notes)), used=used, exact=True), self.problem
        )

    def _given(self, sign: int) -> Expression:
        """A bound on the formula's probability, as a function of the linked events."""
        columns = iter(self._outcomes.T)
        offers: list[list[Any]] = [
            each.offers(sign, own) if isinstance(each, Chance) else [next(columns)]
            for each, own in zip(self._events, self._signs, strict=True)
        ]
        found = probability(self._diagram, offers, np.maximum if sign > 0 else np.minimum)
        found = round_outward(found, UP if sign > 0 else DOWN, 4 * EPS * (len(offers) + 2) * found)
        terms = []
        for outcome, value in zip(self._outcomes, found, strict=True):
            pairs = zip(self._linked, outcome, strict=True)
            holds = build(ops.AND, [each if on else build(ops.NOT, [each]) for each, on in pairs])
            terms.append(weighted_sum({holds: Fraction(value)}))
        # Just one outcome holds, so this is their sum, in a form that is not solved term by term.
        return build(ops.Extreme(greatest=True), terms)
