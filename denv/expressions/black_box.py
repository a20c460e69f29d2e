"""A Python function that cannot be traced, as an operation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Operand, is_number, variables, walk
from denv.expressions.simulator import Simulator
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats

Direction = int | str | None

_DIRECTIONS = {1: 1, "increasing": 1, "+": 1, -1: -1, "decreasing": -1, "-": -1, 0: 0, None: 0}
_SAMPLES = 50_000  # calls over all the boxes: well under a second for a plain Python function
_MOST_PER_SIDE = 33  # points along one side of a box; past that, local search gains more
_MOST_ON_A_GRID = 10  # arguments; a box of more has too many corners, so some are drawn
_MOST_CORNERS = 10**6  # of all the boxes together, likewise
_DRAWN_POINTS = 8, 1024  # the fewest and the most for each box
_ROUNDING = 1e-6  # a drawn argument that is wider sits on a jump, and is searched
_LARGEST = float(np.finfo(float).max)
_MOST_POLISHED = 64  # boxes; a search takes up to 200 calls, and many boxes are small ones anyway


def apply(
    f: Callable[..., float | Floats],
    *args: Operand | float,
    monotone: Direction | Sequence[Direction] = None,
    vectorized: bool = False,
) -> Expression:
    """`f(*args)` for a Python function of numbers that denv cannot look inside.

    With every direction known, `f` is called once at each distinct corner of the cells, and the
    result is as sure as the declaration. Otherwise ranges come from sampling and local search, and
    the result is marked as not guaranteed. Under `confidence=`, with the dependence fully stated,
    `f` is simply called at each draw: precise inputs then need no direction, and may be many.

    Parameters
    ----------
    f : callable
        Takes one float for each argument and returns a float.
    *args : Expression or float
        Its arguments.
    monotone : int, str, None or a sequence of them, optional
        A direction for each argument, or one for all: 1 or "increasing", -1 or "decreasing", and
        None for unknown.
    vectorized : bool, optional
        `f` takes one array for each argument, and returns an array of the same length. It is then
        called far less often, and sampling takes more draws.

    Returns
    -------
    Expression

    Raises
    ------
    InputError
        If `f` is not a function, or `monotone` does not fit the arguments. A question raises it
        later if `f` fails, returns NaN, or is seen to go against a declared direction. The message
        gives the inputs at which that happened.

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
    if not isinstance(vectorized, bool | np.bool_):
        raise InputError(f"vectorized must be True or False, not {vectorized!r}")
    names = tuple(getattr(arg, "name", None) for arg in args)
    directions = tuple(_DIRECTIONS[word] for word in listed)
    simulator = Simulator(f, names, bool(vectorized))
    return Expression.apply(BlackBox(object(), directions, simulator), *args)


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
    """A user's function, with its declared directions."""

    identity: object  # new for each `apply`, since the function may have changed in between
    directions: tuple[int, ...]
    simulator: Simulator = field(compare=False)

    costly = True

    @property
    def guaranteed(self) -> bool:  # type: ignore[override]
        return all(self.directions)

    def text(self, args: Sequence[ops.Text]) -> ops.Text:
        return ops.call_text(self.simulator.name, args)

    def slope(self, node: Any, index: int) -> Any:
        # With the node as its argument, two unknown slopes never cancel each other.
        return node.apply(UnknownSlope(self.directions[index]), node, index)

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        ends = np.broadcast_arrays(*(arg.lo for arg in args), *(arg.hi for arg in args))
        lo, hi = np.split(np.column_stack([end.ravel() for end in ends]), 2, axis=1)
        least = self._extreme(lo, hi, -1)
        only_points = np.array_equal(lo, hi) and np.all(np.abs(least) < _LARGEST)
        most = least if only_points else self._extreme(lo, hi, 1)
        if any(self.directions):
            self._check_directions()
        for index in np.flatnonzero(least > most + 1e-12 * np.abs(most))[:1]:
            rising = np.array(self.directions)
            corners = [np.where(rising * sign > 0, hi[index], lo[index]) for sign in (-1, 1)]
            self._refuse(np.array(corners))
        return Ranges(
            np.minimum(least, most).reshape(ends[0].shape),
            np.maximum(least, most).reshape(ends[0].shape),
        )

    def at_draws(self, args: Sequence[Ranges]) -> Ranges:
        """For draws of precise inputs, whose ranges are only their rounding."""
        if all(arg.points and arg.bounded for arg in args) and not any(self.directions):
            columns = np.broadcast_arrays(*(arg.lo for arg in args))
            points = np.array([column.ravel() for column in columns]).T
            values = self.simulator.at(points, remember=False).reshape(columns[0].shape)
            return Ranges(np.minimum(values, _LARGEST), np.maximum(values, -_LARGEST))
        pinned = []
        for arg, direction in zip(args, self.directions, strict=True):
            with np.errstate(invalid="ignore"):
                is_narrow = arg.hi - arg.lo <= _ROUNDING * (1 + np.abs(arg.middle))
            pins = is_narrow & (direction == 0)
            pinned.append(Ranges(*(np.where(pins, arg.middle, end) for end in (arg.lo, arg.hi))))
        return self.enclose(pinned)

    def _extreme(self, lo: Floats, hi: Floats, sign: int) -> Floats:
        """The greatest (sign 1) or least value in each box. It is never called at infinity."""
        directions = np.array(self.directions)
        corner = np.where(directions * sign > 0, hi, lo)
        finite = np.isfinite(corner).all(axis=1) & np.isfinite(hi[:, directions == 0]).all(axis=1)
        corner, lo, hi = corner[finite], lo[finite], hi[finite]
        free = np.flatnonzero((directions == 0) & np.any(lo < hi, axis=0))
        lo, hi = lo[:, free], hi[:, free]
        best, best_points = np.full(len(corner), -np.inf), corner.copy()
        for shares in _places_in_a_box(len(free), len(corner)):
            corner[:, free] = np.clip(lo * (1 - shares) + hi * shares, lo, hi)
            values = sign * self.simulator.at(
                corner, remember=len(free) > 0 or any(self.directions)
            )
            best_points[values > best] = corner[values > best]
            best = np.maximum(best, values)
        for box in range(len(corner)) if len(free) and len(corner) <= _MOST_POLISHED else ():
            best[box] = max(
                best[box], self._polished(best_points[box], free, lo[box], hi[box], sign)
            )
        result = np.full(np.shape(finite), np.inf)
        result[finite] = np.maximum(best, -_LARGEST)
        return sign * result

    def _polished(self, start: Floats, free: Any, lo: Floats, hi: Floats, sign: int) -> float:
        from scipy.optimize import minimize

        def loss(values: Floats) -> float:
            start[free] = np.clip(values, lo, hi)
            return -sign * float(self.simulator.at(start[None, :])[0])

        limits = list(zip(lo, hi, strict=True))
        with np.errstate(all="ignore"):
            return -float(
                minimize(
                    loss, start[free], method="Nelder-Mead", bounds=limits, options={"maxfev": 200}
                ).fun
            )

    def _check_directions(self) -> None:
        """Compare the points seen so far that differ in one argument only."""
        points, values = self.simulator.seen()
        for axis in np.flatnonzero(self.directions) if len(values) else ():
            others = np.delete(points, axis, axis=1)
            order = np.lexsort((self.directions[axis] * points[:, axis], *others.T))
            in_line = np.all(others[order][1:] == others[order][:-1], axis=1)
            before, after = values[order][:-1], values[order][1:]
            falls = (after < before) & ~np.isclose(after, before, rtol=1e-12, atol=0)
            for index in np.flatnonzero(in_line & falls)[:1]:
                self._refuse(points[order[index : index + 2]])

    def _refuse(self, points: Floats) -> None:
        simulator = self.simulator
        calls = zip(map(simulator.call_text, points), simulator.at(points), strict=True)
        clash = " but ".join(f"{call} = {value:.6g}" for call, value in calls)
        raise InputError(
            f"{simulator.name} is not monotone={self.directions} as declared: {clash}. Correct the "
            "declaration, or use None for that argument"
        )


def called_at_draws(roots: Sequence[Expression]) -> list[Expression]:
    """The black boxes that lack a direction, if every argument that lacks one is precise.

    A draw then fixes those arguments, so there is no box to search.
    """
    nodes = [n for n in walk(roots) if isinstance(n.op, BlackBox) and not n.op.guaranteed]
    for node in nodes:
        assert isinstance(node.op, BlackBox)
        searched = [
            arg for arg, sign in zip(node.args, node.op.directions, strict=True) if not sign
        ]
        if not all(variable.marginal.draws_one_value for variable in variables(*searched)):
            return []
    return nodes


def _places_in_a_box(arguments: int, boxes: int) -> Iterator[Floats]:
    """Shares of the way along each side: a grid, or for many sides a sample of points."""
    if arguments > _MOST_ON_A_GRID or (arguments > 4 and boxes * 2**arguments > _MOST_CORNERS):
        count = int(np.clip(_SAMPLES / max(boxes, 1), *_DRAWN_POINTS))
        inner = np.random.default_rng(0).random((count // 2, arguments))
        yield from (np.full(arguments, share) for share in (0.0, 0.5, 1.0))
        yield from (*inner, *np.rint(inner))
        return
    side = int(np.clip((_SAMPLES / max(boxes, 1)) ** (1 / max(arguments, 1)), 2, _MOST_PER_SIDE))
    side += side % 2 == 0 and arguments <= 4  # an odd count takes in the middle
    if side % 2 == 0:
        yield np.full(arguments, 0.5)
    yield from map(np.array, product(np.linspace(0, 1, side), repeat=arguments))
