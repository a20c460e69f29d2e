"""Probabilities of formulas in independent events, exactly, however often an event repeats."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, fold, variables, walk
from denv.intervals.probability import round_outward
from denv.intervals.rounding import DOWN, EPS, UP
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation
from denv.planning.contracts import Answer, Context, Route, Side
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv_solvers.decision_diagram import FALSE, TRUE, Diagram, TooLarge

_FEW_EVENTS = 10  # a tableau is as quick, and shows more
_MOST_EVENTS = 400  # building the diagram recurses once for each
_MOST_STEPS = 300_000  # about a second of building
_MOST_ENUMERATED = 10  # events that act both ways; each doubles the work


@dataclass(frozen=True, eq=False)
class IndependentEvents:
    """The probability of each event at which independence attains a bound."""

    probabilities: dict[Variable, float]
    attained: float


def find(problem: Problem, context: Context) -> list[Route]:
    """For the probability of a formula in events, each independent of all the others."""
    measure, events = problem.measure, variables(*problem.roots)
    if problem.chained or problem.others or len(problem.independence) != 1:
        return []
    gates = all(
        node.is_condition
        and (isinstance(node, Variable) or isinstance(node.op, ops.Gate | ops.Not))
        for node in walk(problem.roots)
    )
    if not (gates and isinstance(measure, Expectation | Conditional)):
        return []
    (statement,) = problem.independence
    if (
        (len(events) <= _FEW_EVENTS and all(event.marginal.precise for event in events))
        or len(events) > _MOST_EVENTS
        or max(statement.sizes) > 1
        or set(statement.expressions) != set(problem.random)
        or not all(statement.separates(e) for e in events if e.marginal.support.width)
    ):
        return []
    diagram, number = Diagram(_MOST_STEPS), {event: index for index, event in enumerate(events)}
    try:
        nodes = fold(problem.roots, lambda node, args: _gate(diagram, number, node, args))
    except TooLarge:
        return []
    return [DecisionDiagramRoute(problem, diagram, [nodes[each] for each in measure.expressions])]


class DecisionDiagramRoute(Route):
    """A probability is linear in each event's own, so its extremes are at their ends."""

    def __init__(self, problem: Problem, diagram: Diagram, nodes: list[int]) -> None:
        self.problem, self._diagram, self._nodes = problem, diagram, nodes
        self._events = variables(*problem.roots)
        # An event that only helps or only hinders needs no search.
        self._signs = _polarities(problem.roots[0]) if len(nodes) == 1 else {}
        self._searched = [
            event
            for event in self._events
            if event.marginal.mean.width and not self._signs.get(event)
        ]

    def bounds(self) -> Answer[Interval]:
        error = 4 * EPS * (len(self._events) + 2) * len(self._nodes)
        (lo, least), (hi, greatest) = self._extreme(-1), self._extreme(1)
        ends = round_outward(lo, DOWN, error * lo), np.minimum(round_outward(hi, UP, error * hi), 1)
        found = Interval(*map(float, ends))
        reported = self.problem.statistic.from_measure(found)
        rising = next(iter(self.problem.statistic.terms.values())) > 0

        def witness(side: Side, z: float | None) -> IndependentEvents | None:
            chances = greatest if (side == "upper") == rising else least
            return IndependentEvents(chances, reported[side == "upper"]) if chances else None

        notes = [method(f"a decision diagram over {len(self._events)} independent events")]
        if len(self._searched) > _MOST_ENUMERATED:
            reason = f"more than {_MOST_ENUMERATED} interval probabilities act both ways"
            notes.append(loss(f"{reason}, so each use was bounded alone"))
        return Answer(reported, tuple(notes), witness)

    def _extreme(self, sign: int) -> tuple[float, dict[Variable, float] | None]:
        offers: dict[Variable, list[Any]] = {
            event: [event.marginal.mean[sign * self._signs.get(event, 0) > 0]]
            for event in self._events
        }
        exact = len(self._searched) <= _MOST_ENUMERATED
        if exact:
            corners = np.array(list(product(*(event.marginal.mean for event in self._searched))))
            offers |= {event: [corners[:, k]] for k, event in enumerate(self._searched)}
        else:
            offers |= {event: list(event.marginal.mean) for event in self._searched}
        picks = (np.maximum, np.minimum)[::sign]
        top, *bottom = (
            np.atleast_1d(self._diagram.probability(node, list(offers.values()), pick))
            for node, pick in zip(self._nodes, picks, strict=False)
        )
        with np.errstate(all="ignore"):
            values = np.minimum(top / bottom[0], 1) if bottom else top
        if np.isnan(values).all():
            if exact:
                raise InputError(
                    f"{self.problem.roots[-1]} has probability 0, so nothing can be given it"
                )
            return float(sign > 0), None
        best = np.nanargmax(sign * values)
        chosen = {
            e: float(offer[0][best] if np.ndim(offer[0]) else offer[0])
            for e, offer in offers.items()
        }
        return float(values[best]), chosen if exact else None


def _gate(diagram: Diagram, number: dict[Variable, int], node: Expression, args: list[int]) -> int:
    def negation(a: int) -> int:
        return diagram.choose(a, FALSE, TRUE)

    if isinstance(node, Variable):
        return diagram.event(number[node])
    if node.op == ops.NOT:
        return negation(args[0])
    if node.op == ops.AND:
        return reduce(lambda rest, a: diagram.choose(a, rest, FALSE), args[::-1], TRUE)
    if node.op == ops.OR:
        return reduce(lambda rest, a: diagram.choose(a, TRUE, rest), args[::-1], FALSE)
    return reduce(lambda rest, a: diagram.choose(a, negation(rest), rest), args[::-1], FALSE)


def _polarities(root: Expression) -> dict[Expression, int]:
    """1 for a node that only helps the root to hold, -1 if it only hinders, 0 if it does both."""
    signs = {root: 1}
    for node in reversed(walk([root])):
        passed = 0 if node.op == ops.XOR else -signs[node] if node.op == ops.NOT else signs[node]
        for arg in node.args:
            signs[arg] = passed if signs.get(arg, passed) == passed else 0
    return signs
