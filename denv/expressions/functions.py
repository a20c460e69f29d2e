"""The functions that users build expressions with. NumPy's ufuncs of the same names work too."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.interpolation import Interpolation
from denv.expressions.nodes import Expression, Operand, as_condition, as_expression, is_number


def exp(x: Operand | float) -> Expression:
    """e to the power x.

    Parameters
    ----------
    x : Expression or float
        The exponent.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(0, 1)
    >>> print(f"{denv.envelope(denv.exp(x)).support:.3g}")
    [1, 2.72]
    """
    return Expression.apply(ops.EXP, x)


def log(x: Operand | float) -> Expression:
    """The natural logarithm.

    Parameters
    ----------
    x : Expression or float
        It must not be negative; `truncate` can restrict an input.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(2, 10)
    >>> print(f"{denv.envelope(denv.log(x)).support:.3g}")
    [0.693, 2.31]
    """
    return Expression.apply(ops.LOG, x)


def expm1(x: Operand | float) -> Expression:
    """exp(x) - 1, with all its digits where x is near 0.

    Parameters
    ----------
    x : Expression or float
        The exponent.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(1, 2)
    >>> print(f"{denv.envelope(denv.expm1(x)).support:.3g}")
    [1.71, 6.39]
    """
    return Expression.apply(ops.EXPM1, x)


def log1p(x: Operand | float) -> Expression:
    """log(1 + x), with all its digits where x is near 0.

    Parameters
    ----------
    x : Expression or float
        It must not be below -1; `truncate` can restrict an input.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(1, 9)
    >>> print(f"{denv.envelope(denv.log1p(x)).support:.3g}")
    [0.693, 2.31]
    """
    return Expression.apply(ops.LOG1P, x)


def sqrt(x: Operand | float) -> Expression:
    """The square root.

    Parameters
    ----------
    x : Expression or float
        It must not be negative; `truncate` can restrict an input.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(2, 5)
    >>> print(f"{denv.envelope(denv.sqrt(x)).support:.3g}")
    [1.41, 2.24]
    """
    return Expression.apply(ops.SQRT, x)


def sin(x: Operand | float) -> Expression:
    """The sine.

    Parameters
    ----------
    x : Expression or float
        An angle in radians.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(1, 2)
    >>> print(f"{denv.envelope(denv.sin(x)).support:.3g}")
    [0.841, 1]
    """
    return Expression.apply(ops.SIN, x)


def cos(x: Operand | float) -> Expression:
    """The cosine.

    Parameters
    ----------
    x : Expression or float
        An angle in radians.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(1, 2)
    >>> print(f"{denv.envelope(denv.cos(x)).support:.3g}")
    [-0.417, 0.541]
    """
    return Expression.apply(ops.COS, x)


def tan(x: Operand | float) -> Expression:
    """The tangent.

    Parameters
    ----------
    x : Expression or float
        An angle in radians. The result is unbounded where it may be a right angle.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(0.5, 1)
    >>> print(f"{denv.envelope(denv.tan(x)).support:.3g}")
    [0.546, 1.56]
    """
    return Expression.apply(ops.TAN, x)


def arctan(x: Operand | float) -> Expression:
    """The inverse tangent, in radians.

    Parameters
    ----------
    x : Expression or float
        The tangent of the angle.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(1, 2)
    >>> print(f"{denv.envelope(denv.arctan(x)).support:.3g}")
    [0.785, 1.11]
    """
    return Expression.apply(ops.ARCTAN, x)


def tanh(x: Operand | float) -> Expression:
    """The hyperbolic tangent.

    Parameters
    ----------
    x : Expression or float
        Any quantity. The result lies between -1 and 1.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(1, 2)
    >>> print(f"{denv.envelope(denv.tanh(x)).support:.3g}")
    [0.761, 0.965]
    """
    return Expression.apply(ops.TANH, x)


def radians(x: Operand | float) -> Expression:
    """An angle in degrees, in radians.

    Parameters
    ----------
    x : Expression or float
        The angle in degrees.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> x = denv.interval(90, 180)
    >>> print(f"{denv.envelope(denv.radians(x)).support:.3g}")
    [1.57, 3.15]
    """
    return Expression.apply(ops.Call("radians"), as_expression(x) * (math.pi / 180), x)


def hypot(x: Operand | float, y: Operand | float) -> Expression:
    """The length of the vector (x, y), which is sqrt(x ** 2 + y ** 2).

    Parameters
    ----------
    x, y : Expression or float
        The two sides.

    Returns
    -------
    Expression

    Examples
    --------
    >>> import denv
    >>> tuple(denv.envelope(denv.hypot(denv.interval(0, 3), 4)).support)
    (4.0, 5.0)
    """
    length = sqrt(as_expression(x) ** 2 + as_expression(y) ** 2)
    return Expression.apply(ops.Call("hypot"), length, x, y)


def interp(
    x: Operand | float,
    xp: Iterable[float],
    fp: Iterable[float],
    left: float | None = None,
    right: float | None = None,
) -> Expression:
    """The value at x of the straight pieces through some points, such as a damage curve.

    `numpy.interp` does the same as this.

    Parameters
    ----------
    x : Expression or float
        Where the curve is read.
    xp, fp : sequence of float
        The points' places, which must rise strictly, and the curve's values there.
    left, right : float, optional
        The values before the first point and after the last. By default the curve stays level.

    Returns
    -------
    Expression

    Raises
    ------
    InputError
        If `xp` and `fp` are not finite numbers of one length, or `xp` does not rise.

    Examples
    --------
    >>> import denv
    >>> depth = denv.interval(1, 3)
    >>> tuple(denv.envelope(denv.interp(depth, [0, 2, 4], [0, 10, 12])).support)
    (5.0, 11.0)
    """
    knots, heights = _points(xp, "xp"), _points(fp, "fp")
    if len(knots) != len(heights):
        raise InputError(f"interp has {len(knots)} values in xp but {len(heights)} in fp")
    for at in np.flatnonzero(np.diff(knots) <= 0)[:1]:
        raise InputError(
            f"interp's xp must rise strictly, but {knots[at + 1]:g} follows {knots[at]:g}; "
            "sort the points, and write a jump with where(...)"
        )
    place = as_expression(x)
    curve = Expression.apply(Interpolation(knots, heights), place)
    if left is not None:
        curve = curve + (place < knots[0]) * (as_expression(left) - heights[0])
    if right is not None:
        curve = curve + (place > knots[-1]) * (as_expression(right) - heights[-1])
    return curve


def _points(values: Any, name: str) -> tuple[float, ...]:
    listed = list(values) if isinstance(values, Iterable) else []
    if not listed or not all(is_number(value) and math.isfinite(value) for value in listed):
        raise InputError(f"interp's {name} must be a list of finite numbers, with at least one")
    return tuple(map(float, listed))


def minimum(*args: Operand | float | Iterable[Operand | float]) -> Expression:
    """The least of several expressions.

    Parameters
    ----------
    *args : Expression or float
        The expressions, given one by one or as one list.

    Returns
    -------
    Expression

    Raises
    ------
    InputError
        If there are none.

    Examples
    --------
    >>> import denv
    >>> tuple(denv.envelope(denv.minimum(denv.interval(1, 3), 2)).support)
    (1.0, 2.0)
    """
    return _extreme(args, greatest=False)


def maximum(*args: Operand | float | Iterable[Operand | float]) -> Expression:
    """The greatest of several expressions.

    Parameters
    ----------
    *args : Expression or float
        The expressions, given one by one or as one list.

    Returns
    -------
    Expression

    Raises
    ------
    InputError
        If there are none.

    Examples
    --------
    >>> import denv
    >>> tuple(denv.envelope(denv.maximum(denv.interval(1, 3), 2)).support)
    (2.0, 3.0)
    """
    return _extreme(args, greatest=True)


def clip(
    x: Operand | float, lo: Operand | float | None = None, hi: Operand | float | None = None
) -> Expression:
    """x, raised to `lo` where it is below it and lowered to `hi` where it is above.

    The probability beyond an end piles up on that end, whereas `truncate` removes it.
    `numpy.clip` does the same as this.

    Parameters
    ----------
    x : Expression or float
        The quantity.
    lo, hi : Expression or float, optional
        The ends. One that is None or infinite is no limit.

    Returns
    -------
    Expression

    Raises
    ------
    InputError
        If both ends are numbers and `lo` is above `hi`.

    Examples
    --------
    >>> import denv
    >>> tuple(denv.envelope(clip(denv.interval(-1, 3), 0, 2)).support)
    (0.0, 2.0)
    """
    lo, hi = (None if _is_open(end, sign) else end for end, sign in ((lo, -1), (hi, 1)))
    if is_number(lo) and is_number(hi) and float(lo) > float(hi):  # type: ignore[arg-type]
        raise InputError(f"clip({x}, {lo}, {hi}) is reversed; put the lower end first")
    raised = as_expression(x) if lo is None else maximum(x, lo)
    if hi is None:
        return raised
    clipped = minimum(raised, hi)
    return clipped if lo is None else Expression.apply(ops.Call("clip"), clipped, x, lo, hi)


def where(condition: Expression, x: Operand | float, y: Operand | float) -> Expression:
    """x where the condition holds, and y elsewhere. `numpy.where` does the same.

    Parameters
    ----------
    condition : Expression
        A comparison or an event.
    x, y : Expression or float
        The two values. Each must be defined everywhere, even where it is not chosen, so write
        ``sqrt(maximum(z, 0))`` for the root of a z that may be negative.

    Returns
    -------
    Expression
        A condition, if `x` and `y` both are.

    Raises
    ------
    InputError
        If `condition` is not a condition.

    Examples
    --------
    >>> import denv
    >>> loss = denv.discrete([1, 2, 3, 10])
    >>> denv.bounds(denv.E(where(loss > 2, loss, 0)))
    Interval(3.25, 3.25)
    """
    holds, first, second = as_condition(condition), as_expression(x), as_expression(y)
    if first.is_condition and second.is_condition:
        return (holds & first) | (~holds & second)
    # Beside a number the condition need appear only once, which keeps the ranges of cells exact.
    if is_number(y):
        meaning = second + holds * (first - second)
    elif is_number(x):
        meaning = first + ~holds * (second - first)
    else:
        meaning = holds * first + ~holds * second
    return Expression.apply(ops.Call("where"), meaning, holds, first, second)


def _is_open(end: Any, sign: int) -> bool:
    return is_number(end) and end == sign * math.inf


def _numpy_clip(
    a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Expression:
    return clip(a, min if a_min is None else a_min, max if a_max is None else a_max)


def _numpy_interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Expression:
    if period is not None:
        raise InputError(
            "denv cannot bound numpy.interp with a period; list the points of each one"
        )
    return interp(x, xp, fp, left, right)


FROM_NUMPY: dict[object, Callable[..., Expression]] = {
    np.clip: _numpy_clip,
    np.interp: _numpy_interp,
    np.where: where,
}


def _extreme(args: tuple[Any, ...], greatest: bool) -> Expression:
    if len(args) == 1 and hasattr(args[0], "__iter__"):
        args = tuple(args[0])
    if not args:
        raise InputError("minimum and maximum need at least one argument")
    return Expression.apply(ops.Extreme(greatest), *args)
