"""The functions that users build expressions with. NumPy's ufuncs of the same names work too."""

from typing import Any

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression


def exp(x: Any) -> Expression:
    """e to the power x."""
    return Expression.apply(ops.EXP, x)


def log(x: Any) -> Expression:
    """The natural logarithm."""
    return Expression.apply(ops.LOG, x)


def sqrt(x: Any) -> Expression:
    """The square root."""
    return Expression.apply(ops.SQRT, x)


def sin(x: Any) -> Expression:
    """The sine of an angle in radians."""
    return Expression.apply(ops.SIN, x)


def cos(x: Any) -> Expression:
    """The cosine of an angle in radians."""
    return Expression.apply(ops.COS, x)


def tan(x: Any) -> Expression:
    """The tangent of an angle in radians."""
    return Expression.apply(ops.TAN, x)


def arctan(x: Any) -> Expression:
    """The inverse tangent, in radians."""
    return Expression.apply(ops.ARCTAN, x)


def minimum(*args: Any) -> Expression:
    """The least of several expressions, given one by one or as a list."""
    return _extreme(args, greatest=False)


def maximum(*args: Any) -> Expression:
    """The greatest of several expressions, given one by one or as a list."""
    return _extreme(args, greatest=True)


def _extreme(args: tuple[Any, ...], greatest: bool) -> Expression:
    if len(args) == 1 and hasattr(args[0], "__iter__"):
        args = tuple(args[0])
    if not args:
        raise InputError("minimum and maximum need at least one argument")
    return Expression.apply(ops.Extreme(greatest), *args)
