"""`derivative`."""

from denv.errors import InputError
from denv.expressions.black_box import UnknownSlope
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Operand, Variable, as_expression, walk


def derivative(expr: Operand, x: Operand) -> Expression:
    """The partial derivative of `expr` in the input `x`, as an expression like any other.

    At a corner of `abs`, `minimum` or `maximum` it spans both one-sided slopes. A condition counts
    as flat.

    Parameters
    ----------
    expr : Expression
        The result.
    x : Variable
        One of its inputs.

    Returns
    -------
    Expression

    Raises
    ------
    InputError
        If `x` is not a variable, or passes through a function that was wrapped by `apply`.

    References
    ----------
    Ferson and Tucker (2006), Sensitivity in risk analyses with uncertain numbers, §3.

    Examples
    --------
    >>> from denv import envelope, interval
    >>> x = interval(1, 2)
    >>> envelope(derivative(x**3, x)).support
    Interval(3, 12)
    """
    if not isinstance(variable := as_expression(x), Variable):
        raise InputError(f"a derivative is taken in an input variable, but {x} is not one")
    slope = differentiate(canonical(as_expression(expr)), variable)
    if any(isinstance(node.op, UnknownSlope) for node in walk([slope])):
        raise InputError(f"{expr} passes {x} through apply(), which cannot be differentiated")
    return slope
