"""The probability of a condition: the expectation of its indicator."""

from typing import Any

from denv.expressions.canonical import canonical
from denv.expressions.nodes import as_condition
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation


def P(condition: Any, when: Any = None) -> Statistic:
    """The probability of a condition, or its probability given the condition `when`."""
    event = as_condition(condition)
    if when is None:
        return Statistic.of(f"P({event})", Expectation((canonical(event),)), event)
    given = as_condition(when)
    measure = Conditional((canonical(event & given), canonical(given)))
    return Statistic.of(f"P({event}, when={given})", measure, event, given)
