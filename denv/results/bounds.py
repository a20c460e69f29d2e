"""The answer of `bounds`."""

from __future__ import annotations

from typing import Any

from denv.intervals.scalar import Interval
from denv.results.explanation import Explanation, explanation, is_best_possible
from denv.results.prices import Prices
from denv.results.source import Source, as_side


class Bounds(Interval):
    """An Interval that can also say how it was found, and what attains its ends."""

    _title: str
    _source: Source

    def __init__(self, found: Interval, title: str, source: Source) -> None:
        super().__init__(found.lo, found.hi)
        vars(self).update(_title=title, _source=source)

    @property
    def best_possible(self) -> bool:
        """Whether no narrower answer is sound on this tableau."""
        return is_best_possible(self._source.notes)

    @property
    def guaranteed(self) -> bool:
        """False if it rests on sampling a function whose directions were not declared."""
        return self._source.guaranteed

    def __repr__(self) -> str:
        return super().__repr__() + ("" if self.guaranteed else " (not guaranteed)")

    def __str__(self) -> str:
        return super().__str__() + ("" if self.guaranteed else " (not guaranteed)")

    def prices(self, side: str = "upper") -> Prices:
        """Which statements hold that end back, and how it responds to their limits."""
        return self._source.prices(as_side(side), None)

    def witness(self, side: str = "upper") -> Any:
        """The joint distribution that attains the "lower" or the "upper" end."""
        return self._source.witness(as_side(side), None)

    def explain(self) -> Explanation:
        """The method, the bins, whether the answer is best possible, and what had no effect."""
        source = self._source
        return explanation(
            f"{self._title} lies in {self}", source.given, [*source.notes, *source.idle()]
        )
