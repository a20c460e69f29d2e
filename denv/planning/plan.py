"""The routes chosen for a question. Each is sound alone, so the answer is their common part."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval, overlap
from denv.planning.problem import Kind, Note
from denv.planning.route import End, Route
from denv.planning.steps import Steps


class Plan:
    """The first route is the main one: it uses the most knowledge, and supplies the witnesses."""

    def __init__(self, routes: Sequence[Route]) -> None:
        self.routes = routes
        for route in routes:
            route.check()

    def bounds(self) -> Interval:
        return overlap(*(route.bounds() for route in self.routes))

    def quantile(self, p: float) -> Interval:
        return overlap(*(route.quantile(p) for route in self.routes))

    def envelope(self, tolerance: float | None, at: Floats | None) -> tuple[Steps, Steps]:
        rising, falling = zip(
            *(route.envelope(tolerance, at) for route in self.routes), strict=True
        )
        return reduce(Steps.lesser, rising), reduce(Steps.lesser, falling)

    def witness(self, end: End, **where: float) -> Any:
        return self.routes[0].witness(end, **where)

    def notes(self) -> list[Note]:
        main, *others = self.routes
        notes = [*main.problem.notes, *main.notes()]
        for route in others:
            steps = [note.text for note in route.notes() if note.kind is Kind.STEP]
            parts = (
                "after solving parts alone, "
                if len(route.problem.notes) > len(main.problem.notes)
                else ""
            )
            text = "; ".join(
                step.removeprefix("Method: ").replace("Bins:", "bins") for step in steps
            )
            notes.append(Note(Kind.STEP, f"Narrowed by a second bound: {parts}{text}"))
        return list(dict.fromkeys(notes))
