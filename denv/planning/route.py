"""The contract of a method. A plan runs one or more routes and keeps what they have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Literal

from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.marginals.cdf_bound import CdfBound
from denv.planning.problem import Note, Problem

End = Literal["lower", "upper"]


class Route(ABC):
    """A route implements only the questions that the planner can give it."""

    problem: Problem

    def check(self) -> None:  # noqa: B027 (most routes have no statement that could fail)
        """Raise Contradiction if the statements cannot hold."""

    @abstractmethod
    def bounds(self) -> Interval:
        """The range of the target statistic."""

    def envelope(self, tolerance: float | None, at: Floats | None) -> tuple[CdfBound, CdfBound]:
        """The steps of the target and of its negative."""
        raise NotImplementedError

    def quantile(self, p: float) -> Interval:
        raise NotImplementedError

    def witness(self, end: End, *, z: float | None = None, p: float | None = None) -> Any:
        """What attains an end of the cdf at z, of the p-quantile, or else of the statistic."""
        return None

    @abstractmethod
    def notes(self) -> list[Note]:
        """What the route did, once it has been asked something."""
