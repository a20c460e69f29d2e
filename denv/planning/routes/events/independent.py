"""A formula in independent events, exactly, however often an event repeats."""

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
from denv.planning.witnesses import IndependentEvents, JointEvents
from denv_solvers.decision_diagram import Layers

_MOST_ENUMERATED = 10  # events that act both ways; each doubles the work
_MOST_VALUES = 2**24  # held at once, over all the nodes and corners
_UNDERFLOW = 1e-300  # more than all the products that are too small for a float add up to


class IndependentRoute(Route):
    """A probability is linear in each event's own, so its extremes are at their ends.

    There are two `diagrams` for a conditional probability, whose ratio is also monotone in each.
    `signs` is 1 for an event that only helps, -1 if it only hinders, and 0 if it may do both.
    """

    def __init__(
        self, problem: Problem, events: Sequence[Chance], signs: list[int], diagrams: list[Layers]
    ) -> None:
        self.problem, self._events, self._signs, self._diagrams = problem, events, signs, diagrams
        self._open = [k for k, each in enumerate(events) if not (signs[k] or each.is_known)]
        self._exact = len(self._open) <= _MOST_ENUMERATED

    def bounds(self) -> Answer[Interval]:
        error = 4 * EPS * (len(self._events) + 2) * len(self._diagrams)
        (lo, least), (hi, greatest) = self._extreme(-1), self._extreme(1)
        ends = round_outward(lo, DOWN, error * lo), np.minimum(round_outward(hi, UP, error * hi), 1)
        found = Interval(*map(float, ends))
        reported = self.problem.statistic.from_measure(found)
        rising = next(iter(self.problem.statistic.terms.values())) > 0

        def joint(side: Side) -> JointEvents | None:
            chances = greatest if side == "upper" else least
            value = reported[(side == "upper") == rising]
            if chances is None:
                return None
            return joint_events(self._events, np.ones(1), chances[None], value)

        def witness(side: Side, z: float | None) -> IndependentEvents | None:
            if (chances := greatest if side == "upper" else least) is None:
                return None
            each = {e.condition: float(p) for e, p in zip(self._events, chances, strict=True)}
            return IndependentEvents(each, reported[(side == "upper") == rising], joint(side))

        def inner(side: Side, z: float | None) -> Attained | None:
            if (real := joint(side)) is None:
                return None
            top, *bottom = (
                float(d.probability(real.chances.T.tolist())[0]) for d in self._diagrams
            )
            # Moving one event's probability moves a formula's by no more.
            inward = -sign_of(side) * sum(each.doubt for each in self._events)
            given = bottom[0] - inward if bottom else 1.0
            if given <= 0:
                return None
            value = (top + inward) / given * (1 - sign_of(side) * error)
            return Attained(float(np.clip(value, *found)), witness(side, z))

        notes = [method(f"a decision diagram over {len(self._events)} independent events")]
        if not self._exact:
            reason = f"more than {_MOST_ENUMERATED} interval probabilities act both ways"
            notes.append(loss(f"{reason}, so each use was bounded alone"))
        answer = Answer(found, (*notes, *notes_of(self._events)), witness, inner=inner, exact=True)
        return scaled(answer, self.problem)

    def _extreme(self, sign: int) -> tuple[float, Floats | None]:
        """The end, and the events' probabilities at it if they are the same in every use."""
        offers: list[list[Any]] = [
            each.offers(sign, own) for each, own in zip(self._events, self._signs, strict=True)
        ]
        if self._exact:
            corners = np.array(list(product(*(self._events[k].range for k in self._open))))
            for column, k in enumerate(self._open):
                offers[k] = [corners[:, column]]
        picks = (np.maximum, np.minimum)[::sign]
        top, *bottom = (
            probability(diagram, offers, pick)
            for diagram, pick in zip(self._diagrams, picks, strict=False)
        )
        with np.errstate(all="ignore"):
            values = np.minimum(top / bottom[0], 1) if bottom else top
        if np.isnan(values).all():
            if self._exact and sign < 0:  # the other end's divisor may only have underflowed
                raise InputError(
                    f"{self.problem.roots[-1]} has probability 0, so nothing can be given it"
                )
            return float(sign > 0), None
        best = np.nanargmax(sign * values)
        chosen = np.array([offer[0][best] if np.ndim(offer[0]) else offer[0] for offer in offers])
        return float(values[best]), chosen if self._exact else None


def probability(diagram: Layers, offers: list[list[Any]], pick: Any) -> Floats:
    """At each corner, a few at a time, and moved the way of `pick` if a product underflowed."""
    corners, step = max(np.size(each[0]) for each in offers), _MOST_VALUES // diagram.size
    underflows = []
    with np.errstate(under="call", call=lambda *_: underflows.append(True)):
        found = [
            diagram.probability(
                [[p[at : at + step] if np.ndim(p) else p for p in each] for each in offers], pick
            )
            for at in range(0, corners, step)
        ]
    slack = pick(-_UNDERFLOW, _UNDERFLOW) if underflows else 0.0
    return np.maximum(np.concatenate(found) + slack, 0)
