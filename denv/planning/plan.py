"""The routes chosen for a question. Each is sound alone, so the answer is their common part."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval, overlap
from denv.marginals.cdf_bound import CdfBound
from denv.planning.problem import Note, NoteKind
from denv.planning.route import End, Route


class Plan:
    """The first route is the main one: it uses the most knowledge, and supplies the witnesses."""

    def __init__(self, routes: Sequence[Route]) -> None:
        self.routes = routes
        self._narrowing: set[Route] = set()  # those that improved on the main route
        for route in routes:
            route.check()

    def bounds(self) -> Interval:
        return self._common([route.bounds() for route in self.routes])

    def quantile(self, p: float) -> Interval:
        return self._common([route.quantile(p) for route in self.routes])

    def envelope(self, tolerance: float | None, at: Floats | None) -> tuple[CdfBound, CdfBound]:
        rising, falling = self.routes[0].envelope(tolerance, at)
        for route in self.routes[1:]:
            before = rising, falling
            rising, falling = map(CdfBound.lesser, before, route.envelope(tolerance, at))
            if not all(map(CdfBound.same_as, before, (rising, falling))):
                self._narrowing.add(route)
        return rising, falling

    def witness(self, end: End, **where: float) -> Any:
        return self.routes[0].witness(end, **where)

    def notes(self) -> list[Note]:
        main, *others = self.routes
        notes = [*main.problem.notes, *main.notes()]
        for route in filter(self._narrowing.__contains__, others):
            steps = [note.text for note in route.notes() if note.kind is NoteKind.STEP]
            parts = (
                "after solving parts alone, "
                if len(route.problem.notes) > len(main.problem.notes)
                else ""
            )
            text = "; ".join(
                step.removeprefix("Method: ").replace("Bins:", "bins") for step in steps
            )
            notes.append(Note(NoteKind.STEP, f"Narrowed by a second bound: {parts}{text}"))
        return list(dict.fromkeys(notes))

    def _common(self, answers: list[Interval]) -> Interval:
        common = answers[0]
        for route, answer in zip(self.routes, answers, strict=True):
            if common not in answer:
                self._narrowing.add(route)
            common = overlap(common, answer)
        return common
