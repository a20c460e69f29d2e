"""`E`: the mean of an expression, outright or given a condition."""

from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Operand, as_condition, as_expression
from denv.knowledge.statistic import Statistic, subject_of
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation


def E(expr: Operand | float, when: Expression | None = None) -> Statistic:
    """The mean of an expression, or its mean given a condition.

    Parameters
    ----------
    expr : Expression or float
        The quantity. The mean of a condition is its probability.
    when : Expression, optional
        A condition. The mean is then taken only over the cases in which it holds.

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If `when` is not a condition.

    Examples
    --------
    >>> from denv import bounds, discrete
    >>> x = discrete([1, 2, 3, 6])
    >>> print(bounds(E(x)), bounds(E(x, when=x > 2)))
    [3, 3] [4.5, 4.5]
    """
    if when is None:
        return Statistic.of(f"E({expr})", Expectation((subject_of(expr),)), expr)
    value, given = as_expression(expr), as_condition(when)
    product = value & given if value.is_condition else value * given
    measure = Conditional((canonical(product), canonical(given)))
    return Statistic.of(f"E({expr}, when={given})", measure, value, given)
