"""A formula in events whose dependence is unknown, by a flow through its decision diagram.

For any prices y on the events x, and whatever their dependence,

    P(formula) <= sum of y_i P(x_i)  +  the greatest value of formula(x) - y @ x over all outcomes.

That greatest value is a longest path in the diagram. `denv_solvers/diagram_flow.py` finds the best
prices, and with them masses on outcomes that come near the bound. The lower end is found alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from denv.intervals.probability import round_outward
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval, overlap
from denv.planning.contracts import Answer, Attained, Context, Route, Side, scaled, sign_of
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.routes.events.chances import Chance, joint_events, notes_of
from denv.planning.routes.reporting import reported
from denv.planning.witnesses import JointEvents
from denv_solvers import diagram_flow
from denv_solvers.budget import share_of_rest
from denv_solvers.decision_diagram import Layers

_WORK = 20_000_000  # for each end: about three seconds, which only votes among hundreds come near
_SHARE_BESIDE = 0.25  # of that, where the main route has had its time too
_SHARP = 1e-7  # a relative gap between a bound and its witness that no user would see


class FlowRoute(Route):
    """Solved as it is made, since whether other routes are needed depends on how well it did.

    It is sound under any statements. It is sharp if the events are `free` to depend in any way:
    they share no variable, and no statement ties two of them.
    """

    def __init__(
        self,
        problem: Problem,
        events: Sequence[Chance],
        diagram: Layers,
        free: bool,
        context: Context,
    ) -> None:
        self.problem, self._events, self._free = problem, events, free
        lo, hi = np.array([tuple(event.range) for event in events]).T
        work = problem.effort.more(_WORK) * (1 if context.main is None else _SHARE_BESIDE)
        execution = context.execution
        execution.expect(2)
        self._flows = {}
        for sign, share in ((-1, 0.5), (1, 0.9)):
            with share_of_rest(share):
                self._flows[sign] = diagram_flow.greatest(diagram, lo, hi, sign, work)
            execution.done()

    @property
    def gap(self) -> float:
        """How far a witness falls short, as a share of its bound or else of the rarest event."""
        rarest = min((event.range.hi for event in self._events if event.range.hi), default=1.0)
        flows = self._flows.values()
        return max((f.bound - f.attained) / (abs(f.bound) or rarest) for f in flows)

    def bounds(self) -> Answer[Interval]:
        least, most = self._flows[-1], self._flows[1]
        lo = float(round_outward(0.0 - least.bound, DOWN, least.error))
        hi = float(round_outward(most.bound, UP, most.error))
        chance = overlap(Interval(lo, hi), Interval(0, 1))
        doubt = sum(event.doubt for event in self._events)

        def reached(side: Side) -> float:
            # Moving one event's probability moves a formula's by no more.
            sign = sign_of(side)
            return float(np.clip(sign * (self._flows[sign].attained - doubt), *chance))

        def witness(side: Side, z: float | None) -> JointEvents | None:
            flow, value = self._flows[sign_of(side)], reached(side)
            value = reported(self.problem, value)
            joint = joint_events(self._events, flow.masses, flow.chances, value)
            return joint if self._free else None

        def inner(side: Side, z: float | None) -> Attained | None:
            joint = witness(side, z)
            return None if joint is None else Attained(reached(side), joint)

        notes = [method(f"a flow through a decision diagram over {len(self._events)} events")]
        if not self._free:
            notes.append(loss("the events were let depend on each other in any way"))
        if self.gap > _SHARP:
            notes.append(loss("the search for the best flow stopped early"))
        answer = Answer(chance, (*notes, *notes_of(self._events)), witness, inner=inner, exact=True)
        used = self.problem.absorbed.union(*(event.used for event in self._events))
        return scaled(answer if self._free else replace(answer, used=used), self.problem)
