"""The statistics that users name. Compare one to make a statement, or pass it to `bounds`."""

from fractions import Fraction
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.canonical import canonical, value_of
from denv.expressions.nodes import Expression, as_condition, as_expression, is_number
from denv.knowledge.conditional import Conditional
from denv.knowledge.correlation import Pearson, unscaled
from denv.knowledge.covariance import Covariance, Variance, ordered_pair
from denv.knowledge.expectation import Expectation
from denv.knowledge.quantiles import Quantile
from denv.knowledge.rank_correlation import Spearman
from denv.knowledge.ranks import monotone_core
from denv.knowledge.statistic import Statistic


def P(condition: Any, when: Any = None) -> Statistic:
    """The probability of a condition, or its probability given the condition `when`."""
    event = as_condition(condition)
    if when is None:
        return Statistic.of(f"P({event})", Expectation((canonical(event),)))
    given = as_condition(when)
    measure = Conditional((canonical(event & given), canonical(given)))
    return Statistic.of(f"P({event}, when={given})", measure)


def E(expr: Any) -> Statistic:
    """The expectation of any expression."""
    return Statistic.of(f"E({expr})", Expectation((_expression(expr),)))


def var(expr: Any) -> Statistic:
    """The variance."""
    return Statistic.of(f"var({expr})", Variance((_expression(expr),)))


def cov(x: Any, y: Any) -> Statistic:
    """The covariance."""
    return Statistic.of(f"cov({x}, {y})", Covariance(ordered_pair(_expression(x), _expression(y))))


def corr(x: Any, y: Any) -> Statistic:
    """Pearson's correlation. Between events it is that of their indicators (Lucas's)."""
    (a, u), (b, v) = unscaled(_varying(x)), unscaled(_varying(y))
    return Statistic(f"corr({x}, {y})", {Pearson(ordered_pair(u, v)): Fraction(a * b)})


def spearman(x: Any, y: Any) -> Statistic:
    """Spearman's rank correlation."""
    (a, u), (b, v) = monotone_core(_varying(x)), monotone_core(_varying(y))
    return Statistic(f"spearman({x}, {y})", {Spearman(ordered_pair(u, v)): Fraction(a * b)})


def quantile(expr: Any, p: float) -> Statistic:
    """The least z with P(expr <= z) >= p."""
    return Statistic.of(f"quantile({expr}, {p})", Quantile((_expression(expr),), as_level(p)))


def as_level(p: Any) -> float:
    if np.ndim(p):
        raise InputError(f"ask for one quantile at a time, not for {p!r}")
    if not is_number(p) or not 0 <= p <= 1:
        raise InputError(f"a quantile's level must lie between 0 and 1, as in 0.95, not {p!r}")
    return float(p)


def _expression(value: Any) -> Expression:
    return canonical(as_expression(value))


def _varying(value: Any) -> Expression:
    expression = _expression(value)
    if value_of(expression) is not None:
        raise InputError(f"{value} is constant, so it has no correlation with anything")
    return expression
