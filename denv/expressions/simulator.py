"""Call a user's function at many points, and say at which one it fails."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.by_value import ByValue
from denv.intervals.rounding import Floats
from denv_solvers.budget import spend

_CALL_WORK, _ROW_WORK, _POINT_WORK = 20, 0.2, 1.5  # in the budget's units
_RECENT_CALLS = (
    2  # of a function of arrays, kept to check its directions: both corners of the boxes
)


class Simulator:
    """`names` are those of its arguments, or None. A function of numbers has its values kept."""

    def __init__(
        self, function: Callable[..., Any], names: tuple[str | None, ...], vectorized: bool
    ) -> None:
        self.function, self.names, self.vectorized = function, names, vectorized
        self._values: dict[tuple[float, ...], float] = {}
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=_RECENT_CALLS)
        self._lock = threading.RLock()  # the user's function need not be safe for threads

    def __reduce__(self) -> tuple[Any, ...]:
        # The function is set afterwards, since it may refer back to the expression that holds it.
        return Simulator, (None, self.names, self.vectorized), {"function": ByValue(self.function)}

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", "function").strip("<>")

    def at(self, points: Floats, remember: bool = True) -> Floats:
        """Its value at each row. Random draws never come again, and are not worth remembering."""
        if not len(points):
            return np.empty(0)
        # What the function itself costs is unknown, so this is the least that a call can cost.
        spend(_CALL_WORK + len(points) * (_ROW_WORK if self.vectorized else _POINT_WORK))
        with self._lock:
            if self.vectorized:
                values = self._at_all(points)
                self._recent.append((points.copy(), values))
                return values
            known = self._values if remember else {}
            rows = list(map(tuple, points.tolist()))
            for row in rows:
                if row not in known:
                    known[row] = self._at_one(row)
            return np.array([known[row] for row in rows])

    def seen(self) -> tuple[Floats, Floats]:
        """The points that it remembers, and its values there."""
        with self._lock:
            if self._recent:
                points, values = zip(*self._recent, strict=True)
                return np.concatenate(points), np.concatenate(values)
            return np.array(list(self._values)), np.array(list(self._values.values()))

    def call_text(self, point: Any) -> str:
        texts = []
        for name, value in zip(self.names, point, strict=True):
            texts.append(f"{name}={float(value)!r}" if name else repr(float(value)))
        return f"{self.name}({', '.join(texts)})"

    def _at_one(self, point: tuple[float, ...]) -> float:
        try:
            value = float(self.function(*point))
        except Exception as error:
            raise InputError(f"{self.call_text(point)} {_raised(error)}") from error
        if math.isnan(value):
            raise self._not_a_number(point)
        return value

    def _at_all(self, points: Floats) -> Floats:
        try:
            values = self._call(points)
        except Exception as error:
            raise self._traced(points, error) from error
        if values.shape != (len(points),):
            raise InputError(
                f"{self.name} was given arrays of {len(points):,} values, and returned the shape "
                f"{values.shape}; with vectorized=True it must return one value for each"
            )
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise self._not_a_number(points[row])
        return values

    def _call(self, points: Floats) -> Floats:
        """On copies, since it may work in place. A NaN gets an error, so it needs no warning."""
        with np.errstate(all="ignore"):
            return np.array(self.function(*np.array(points.T, order="C")), dtype=float)

    def _traced(self, points: Floats, error: Exception) -> InputError:
        """Halve the rows for as long as one half still fails."""
        while len(points) > 1:
            for half in np.array_split(points, 2):
                try:
                    self._call(half)
                except Exception as again:
                    points, error = half, again
                    break
            else:
                return InputError(
                    f"{self.name} {_raised(error)}, for arrays of {len(points)} values that start "
                    f"at {self.call_text(points[0])}; if it takes single numbers, leave out "
                    "vectorized=True"
                )
        return InputError(f"{self.call_text(points[0])} {_raised(error)}")

    def _not_a_number(self, point: Any) -> InputError:
        return InputError(f"{self.call_text(point)} returned NaN; keep its arguments in its domain")


def _raised(error: Exception) -> str:
    return f"raised {type(error).__name__}: {error}"
