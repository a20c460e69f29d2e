"""A Python function that cannot be traced, as an operation."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.by_value import ByValue
from denv.expressions.nodes import Expression, Operand, is_number
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats

Direction = int | str | None

_DIRECTIONS = {1: 1, "increasing": 1, "+": 1, -1: -1, "decreasing": -1, "-": -1, 0: 0, None: 0}
_SAMPLES = 50_000  # calls over all the boxes: well under a second for a plain Python function
_MOST_PER_SIDE = 33  # points along one side of a box; past that, local search gains more
_MOST_POLISHED = 64  # boxes; a search takes up to 200 calls, and many boxes are small ones anyway


def apply(
    f: Callable[..., float],
    *args: Operand | float,
    monotone: Direction | Sequence[Direction] = None,
) -> Expression:
    """`f(*args)` for a Python function of numbers that denv cannot look inside.

    With every direction known, `f` is called once at each distinct corner of the cells, and the
    result is as sure as the declaration. Otherwise ranges come from sampling and local search, and
    the result is marked as not guaranteed.

    Parameters
    ----------
    f : callable
        Takes one float for each argument and returns a float.
    *args : Expression or float
        Its arguments.
    monotone : int, str, None or a sequence of them, optional
        A direction for each argument, or one for all: 1 or "increasing", -1 or "decreasing", and
        None for unknown.

    Returns
    -------
    Expression

    Raises
    ------
    InputError
        If `f` is not a function, or `monotone` does not fit the arguments. A question raises it
        later if `f` fails, returns NaN, or is seen to go against a declared direction.

    Examples
    --------
    >>> import math, denv
    >>> x, y = denv.interval(3, 6), denv.interval(4, 8)
    >>> tuple(denv.envelope(denv.apply(math.hypot, x, y, monotone=1)).support)
    (5.0, 10.0)
    """
    if not callable(f) or isinstance(f, Expression) or not args:
        raise InputError("apply needs a function and its arguments, as in apply(f, x, y)")
    listed: list[Any] = (
        list(monotone)
        if isinstance(monotone, list | tuple | np.ndarray)
        else [monotone] * len(args)
    )
    if (
        len(listed) != len(args)
        or not all(isinstance(d, str) or d is None or is_number(d) for d in listed)
        or not set(listed) <= set(_DIRECTIONS)
    ):
        raise InputError(
            f"monotone needs 1, -1 or None for each of the {len(args)} arguments, not {monotone!r}"
        )
    return Expression.apply(
        BlackBox(object(), tuple(_DIRECTIONS[each] for each in listed), f), *args
    )


@dataclass(frozen=True)
class UnknownSlope(ops.Operation):
    """A slope of a black box, of which at most the sign is known."""

    direction: int

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        return Ranges.of(0 if self.direction > 0 else DOWN, 0 if self.direction < 0 else UP)

    def text(self, args: Sequence[ops.Text]) -> ops.Text:
        return ops.call_text("slope", args)


@dataclass(frozen=True)
class BlackBox(ops.Operation):
    """A user's function, with its declared directions and the values that it has returned."""

    identity: object  # new for each `apply`, since the function may have changed in between
    directions: tuple[int, ...]
    function: Callable[..., float] = field(compare=False)
    _seen: dict[tuple[float, ...], float] = field(default_factory=dict, compare=False)
    _lock: Any = field(default_factory=threading.Lock, compare=False)

    costly = True

    def __reduce__(self) -> tuple[Any, ...]:
        # The function is set afterwards, since it may refer back to the expression that holds it.
        state = {"function": ByValue(self.function)}
        return BlackBox, (self.identity, self.directions, None), state

    @property
    def guaranteed(self) -> bool:  # type: ignore[override]
        return all(self.directions)

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", "function").strip("<>")

    def text(self, args: Sequence[ops.Text]) -> ops.Text:
        return ops.call_text(self.name, args)

    def slope(self, node: Any, index: int) -> Any:
        # With the node as its argument, two unknown slopes never cancel each other.
        return node.apply(UnknownSlope(self.directions[index]), node, index)

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        ends = np.broadcast_arrays(*(arg.lo for arg in args), *(arg.hi for arg in args))
        lo, hi = np.split(np.column_stack([end.ravel() for end in ends]), 2, axis=1)
        with self._lock:
            least, most = self._extreme(lo, hi, -1), self._extreme(lo, hi, 1)
            self._check_directions()
        for index in np.flatnonzero(least > most + 1e-12 * np.abs(most))[:1]:
            self._refuse(
                *(
                    tuple(
                        np.where(np.array(self.directions) * s > 0, hi[index], lo[index]).tolist()
                    )
                    for s in (-1, 1)
                )
            )
        return Ranges(
            np.minimum(least, most).reshape(ends[0].shape),
            np.maximum(least, most).reshape(ends[0].shape),
        )

    def _extreme(self, lo: Floats, hi: Floats, sign: int) -> Floats:
        """The greatest (sign 1) or least value in each box. It is never called at infinity."""
        directions = np.array(self.directions)
        corner = np.where(directions * sign > 0, hi, lo)
        free = np.flatnonzero((directions == 0) & np.any(lo < hi, axis=0))
        finite = np.isfinite(corner).all(axis=1) & np.isfinite(hi[:, free]).all(axis=1)
        corner, lo, hi = corner[finite], lo[finite][:, free], hi[finite][:, free]
        side = int(
            np.clip((_SAMPLES / max(len(corner), 1)) ** (1 / max(len(free), 1)), 2, _MOST_PER_SIDE)
        )
        side += side % 2 == 0 and len(free) <= 4  # an odd count takes in the middle
        best, best_points = np.full(len(corner), -np.inf), corner.copy()
        for shares in map(np.array, product(np.linspace(0, 1, side), repeat=len(free))):
            corner[:, free] = np.clip(lo * (1 - shares) + hi * shares, lo, hi)
            values = sign * np.array([self._at(point) for point in map(tuple, corner.tolist())])
            best_points[values > best] = corner[values > best]
            best = np.maximum(best, values)
        for box in range(len(corner)) if len(free) and len(corner) <= _MOST_POLISHED else ():
            best[box] = max(
                best[box], self._polished(best_points[box], free, lo[box], hi[box], sign)
            )
        result = np.full(np.shape(finite), np.inf)
        result[finite] = np.maximum(best, -np.finfo(float).max)
        return sign * result

    def _polished(self, start: Floats, free: Any, lo: Floats, hi: Floats, sign: int) -> float:
        from scipy.optimize import minimize

        def loss(values: Floats) -> float:
            start[free] = np.clip(values, lo, hi)
            return -sign * self._at(tuple(start.tolist()))

        limits = list(zip(lo, hi, strict=True))
        with np.errstate(all="ignore"):
            return -float(
                minimize(
                    loss, start[free], method="Nelder-Mead", bounds=limits, options={"maxfev": 200}
                ).fun
            )

    def _at(self, point: tuple[float, ...]) -> float:
        if point not in self._seen:
            try:
                value = float(self.function(*point))
            except Exception as error:
                raise InputError(
                    f"{self._call(point)} raised {type(error).__name__}: {error}"
                ) from error
            if math.isnan(value):
                raise InputError(
                    f"{self._call(point)} returned NaN; keep its arguments in its domain"
                )
            self._seen[point] = value
        return self._seen[point]

    def _check_directions(self) -> None:
        """Compare the points seen so far that differ in one argument only."""
        if not self._seen:
            return
        points, values = np.array(list(self._seen)), np.array(list(self._seen.values()))
        for axis in np.flatnonzero(self.directions):
            others = np.delete(points, axis, axis=1)
            order = np.lexsort((self.directions[axis] * points[:, axis], *others.T))
            in_line = np.all(others[order][1:] == others[order][:-1], axis=1)
            before, after = values[order][:-1], values[order][1:]
            falls = (after < before) & ~np.isclose(after, before, rtol=1e-12, atol=0)
            for index in np.flatnonzero(in_line & falls)[:1]:
                self._refuse(*map(tuple, points[order[index : index + 2]].tolist()))

    def _refuse(self, *points: tuple[float, ...]) -> None:
        found = " but ".join(f"{self._call(point)} = {self._seen[point]:.6g}" for point in points)
        raise InputError(
            f"{self.name} is not monotone={self.directions} as declared: {found}. Correct the "
            "declaration, or use None for that argument"
        )

    def _call(self, point: tuple[float, ...]) -> str:
        return f"{self.name}({', '.join(map(repr, point))})"
