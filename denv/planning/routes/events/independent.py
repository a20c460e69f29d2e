"""A formula in independent events, exactly, however often an event repeats.

A node of the diagram that tests an event of probability p has the value p yes + (1 - p) no. The
root is linear in each p, so its extremes lie at the ends of the events' ranges, and so do those of
a ratio of two roots. An event that acts one way takes the end that its sign tells. The corners of
the others are all tried; if they are too many, each node takes its own best end, which only widens.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.intervals.probability import round_outward
from denv.intervals.rounding import DOWN, EPS, UP, Floats
from denv.intervals.scalar import Interval
from denv.planning.contracts import Answer, Attained, Route, Side, scaled, sign_of
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.routes.events.chances import Chance, joint_events, notes_of
from denv.planning.witnesses import IndependentEvents
from denv_solvers.decision_diagram import Layers

_MOST_ENUMERATED = 10  # events that act both ways; each doubles the work
_MOST_VALUES = 2**24  # held at once, over all the nodes and corners
_UNDERFLOW = 1e-300  # more than all the products that are too small for a float add up to


class IndependentRoute(Route):
    """There are two `diagrams` for a conditional probability, and otherwise one.

    `signs` is 1 for an event that only helps, -1 if it only hinders, and 0 if it may do both.
    """

    def __init__(
        self, problem: Problem, events: Sequence[Chance], signs: list[int], diagrams: list[Layers]
    ) -> None:
        self.problem, self._events, self._signs, self._diagrams = problem, events, signs, diagrams
        self._open = [k for k, event in enumerate(events) if not (signs[k] or event.is_known)]
        self._exact = len(self._open) <= _MOST_ENUMERATED

    def bounds(self) -> Answer[Interval]:
        error = rounding_error(len(self._events)) * len(self._diagrams)
        (lo, least), (hi, greatest) = self._extreme(-1), self._extreme(1)
        ends = round_outward(lo, DOWN, error * lo), np.minimum(round_outward(hi, UP, error * hi), 1)
        bound = Interval(*map(float, ends))
        reported = self.problem.statistic.from_measure(bound)
        rising = next(iter(self.problem.statistic.terms.values())) > 0

        def witness(side: Side, z: float | None) -> IndependentEvents | None:
            if (chances := greatest if side == "upper" else least) is None:
                return None
            value = reported[(side == "upper") == rising]
            of_event = {e.condition: float(p) for e, p in zip(self._events, chances, strict=True)}
            joint = joint_events(self._events, np.ones(1), chances[None], value)
            return IndependentEvents(of_event, value, joint)

        def inner(side: Side, z: float | None) -> Attained | None:
            if (offer := witness(side, z)) is None or offer._joint is None:
                return None
            chances = offer._joint.chances.T.tolist()
            top, *bottom = (float(diagram.probability(chances)[0]) for diagram in self._diagrams)
            # Moving one event's probability moves a formula's by no more.
            inward = -sign_of(side) * sum(event.doubt for event in self._events)
            given = bottom[0] - inward if bottom else 1.0
            if given <= 0:
                return None
            value = (top + inward) / given * (1 - sign_of(side) * error)
            return Attained(float(np.clip(value, *bound)), offer)

        notes = [method(f"a decision diagram over {len(self._events)} independent events")]
        if not self._exact:
            reason = f"more than {_MOST_ENUMERATED} interval probabilities act both ways"
            notes.append(loss(f"{reason}, so each use was bounded alone"))
        answer = Answer(bound, (*notes, *notes_of(self._events)), witness, inner=inner, exact=True)
        return scaled(answer, self.problem)

    def _extreme(self, sign: int) -> tuple[float, Floats | None]:
        """The end, and the events' probabilities at it if they are the same in every use."""
        offers: list[list[Any]] = [
            event.offers(sign, own) for event, own in zip(self._events, self._signs, strict=True)
        ]
        if self._exact:
            corners = np.array(list(product(*(self._events[k].range for k in self._open))))
            for column, k in enumerate(self._open):
                offers[k] = [corners[:, column]]
        values = probability(self._diagrams[0], offers, sign)
        if len(self._diagrams) > 1:
            given = probability(self._diagrams[1], offers, -sign)
            with np.errstate(all="ignore"):
                values = np.minimum(values / given, 1)
        if np.isnan(values).all():
            if self._exact and sign < 0:  # the other end's divisor may only have underflowed
                condition = self.problem.roots[-1]
                raise InputError(f"{condition} has probability 0, so nothing can be given it")
            return float(sign > 0), None
        best = np.nanargmax(sign * values)
        chosen = np.array([offer[0][best] if np.ndim(offer[0]) else offer[0] for offer in offers])
        return float(values[best]), chosen if self._exact else None


def probability(diagram: Layers, offers: list[list[Any]], sign: int) -> Floats:
    """The greatest (`sign` 1) or the least at each corner, moved outward if a product underflowed.

    Each event offers some probabilities: numbers, or an array with one for each corner.
    """
    corners, step = max(np.size(offer[0]) for offer in offers), _MOST_VALUES // diagram.size
    batches, underflows = [], []
    with np.errstate(under="call", call=lambda *_: underflows.append(True)):
        for at in range(0, corners, step):
            batch = []
            for offer in offers:
                batch.append([p[at : at + step] if np.ndim(p) else p for p in offer])
            batches.append(diagram.probability(batch, np.maximum if sign > 0 else np.minimum))
    slack = sign * _UNDERFLOW if underflows else 0.0
    return np.maximum(np.concatenate(batches) + slack, 0)


def rounding_error(events: int) -> float:
    """Of a diagram's probability, relatively. Nothing cancels, so each layer adds only a little."""
    return 4 * EPS * (events + 2)
