"""The probability of a condition: the expectation of its indicator."""

from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, as_condition
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation


def P(condition: Expression, when: Expression | None = None) -> Statistic:
    """The probability of a condition, outright or given another.

    Parameters
    ----------
    condition : Expression
        A comparison, an event, or several joined by ``& | ^ ~``.
    when : Expression, optional
        The condition that is given.

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If an argument is not a condition.

    Examples
    --------
    >>> from denv import bounds, discrete
    >>> x = discrete([1, 2, 3, 4])
    >>> print(bounds(P(x > 3)), bounds(P(x > 3, when=x > 2)))
    [0.25, 0.25] [0.5, 0.5]
    """
    event = as_condition(condition)
    if when is None:
        return Statistic.of(f"P({event})", Expectation((canonical(event),)), event)
    given = as_condition(when)
    measure = Conditional((canonical(event & given), canonical(given)))
    return Statistic.of(f"P({event}, when={given})", measure, event, given)
