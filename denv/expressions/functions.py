"""The functions that users build expressions with. NumPy's ufuncs of the same names work too."""

from collections.abc import Iterable
from typing import Any

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Operand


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


def _extreme(args: tuple[Any, ...], greatest: bool) -> Expression:
    if len(args) == 1 and hasattr(args[0], "__iter__"):
        args = tuple(args[0])
    if not args:
        raise InputError("minimum and maximum need at least one argument")
    return Expression.apply(ops.Extreme(greatest), *args)
