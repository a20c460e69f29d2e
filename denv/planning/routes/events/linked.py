"""A formula in events that are independent but for a few, such as those with a common cause.

The other events are independent of the linked ones, so P(formula) = E h(linked events), where h is
the formula's probability given their outcome. The diagram bounds h at each outcome. The mean of
each bound is a small question about the linked events alone, under all the statements on them.
"""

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
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistics.mean import E
from denv.planning.contracts import Answer, Context, Route, scaled
from denv.planning.notes import NoteKind, loss, method
from denv.planning.problem import Problem
from denv.planning.rewrites.selecting import independence_among
from denv.planning.routes.events.chances import Chance, notes_of
from denv.planning.routes.events.independent import probability, rounding_error
from denv_solvers.decision_diagram import Layers


class LinkedRoute(Route):
    """Each of the `events` is a condition if it is linked, and otherwise its own `Chance`."""

    def __init__(
        self,
        problem: Problem,
        events: Sequence[Chance | Expression],
        signs: list[int],
        diagram: Layers,
        context: Context,
    ) -> None:
        self.problem, self._events, self._signs, self._diagram = problem, events, signs, diagram
        self._linked = [event for event in events if isinstance(event, Expression)]
        self._alone = [event for event in events if isinstance(event, Chance)]
        self._outcomes = np.array(list(product((0.0, 1.0), repeat=len(self._linked))))
        gone = set(variables(*(event.condition for event in self._alone)))
        dependence = problem.dependence
        given = [link for link in dependence.links if gone.isdisjoint(link.variables)]
        given += independence_among(
            dependence.independence, lambda x: gone.isdisjoint(variables(x))
        )
        self._plans = [context.plan(problem.afresh(E(self._given(s)), given)) for s in (-1, 1)]

    def bounds(self) -> Answer[Interval]:
        least, most = (plan.bounds() for plan in self._plans)
        bound = overlap(Interval(least.value.lo, most.value.hi), Interval(0, 1))
        counts = f"{len(self._alone)} independent events and {len(self._linked)} linked ones"
        notes = [method(f"a decision diagram over {counts}"), *notes_of(self._alone)]
        notes += [n for n in (*least.notes, *most.notes) if n.is_loss or n.kind is NoteKind.UNSURE]
        pairs = zip(self._events, self._signs, strict=True)
        if any(isinstance(event, Chance) and not (sign or event.is_known) for event, sign in pairs):
            notes.append(loss("an interval probability acts both ways; each use was bounded alone"))
        unused = {note.statement for note in notes if note.kind is NoteKind.UNUSED}
        used = frozenset(origin for origin in self.problem.origins if origin not in unused)
        answer = Answer(bound, tuple(dict.fromkeys(notes)), used=used, exact=True)
        return scaled(answer, self.problem)

    def _given(self, sign: int) -> Expression:
        """A bound on the formula's probability, as a function of the linked events."""
        columns = iter(self._outcomes.T)
        offers: list[list[Any]] = [
            event.offers(sign, own) if isinstance(event, Chance) else [next(columns)]
            for event, own in zip(self._events, self._signs, strict=True)
        ]
        chances = probability(self._diagram, offers, sign)
        error = rounding_error(len(offers)) * chances
        chances = round_outward(chances, UP if sign > 0 else DOWN, error)
        terms = []
        for outcome, value in zip(self._outcomes, chances, strict=True):
            pairs = zip(self._linked, outcome, strict=True)
            holds = build(
                ops.AND, [event if on else build(ops.NOT, [event]) for event, on in pairs]
            )
            terms.append(weighted_sum({holds: Fraction(value)}))
        # Just one outcome holds, so this is their sum, in a form that is not solved term by term.
        return build(ops.Extreme(greatest=True), terms)
