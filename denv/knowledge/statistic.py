"""Statistics as users hold them: linear combinations of measures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any

from denv.errors import InputError
from denv.expressions.canonical import canonical, value_of
from denv.expressions.nodes import Expression, Operand, Variable, as_expression, exact, is_number
from denv.expressions.operations import number_text
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.row_context import Estimate, RowContext
from denv.knowledge.statement import Needs, Rewrite, Statement, written
from denv.knowledge.statements.in_range import InRange


class Statistic:
    """A number that a joint distribution has, such as a probability or a mean.

    `P`, `E`, `corr` and their kin make statistics. They can be added, and multiplied by
    numbers. Pass one to `bounds` to ask for its range, or compare it with a number to make a
    `Statement`.

    Examples
    --------
    >>> from denv import E, normal
    >>> x, y = normal(0, 1, name="x"), normal(0, 1, name="y")
    >>> E(x * y) - E(x) <= 0.5
    E(x * y) - E(x) <= 0.5
    """

    __array_ufunc__ = None

    def __init__(
        self,
        text: str,
        terms: Mapping[Measure, Fraction],
        constant: Fraction = Fraction(0),
        mentions: tuple[Variable, ...] = (),
    ) -> None:
        self.text, self.constant, self.mentions = text, constant, mentions
        self.terms = {measure: weight for measure, weight in terms.items() if weight}

    @staticmethod
    def of(text: str, measure: Measure, *arguments: object, weight: int = 1) -> Statistic:
        """One measure. `arguments` are what the user wrote, before anything cancelled."""
        return Statistic(text, {measure: Fraction(weight)}, mentions=written(*arguments))

    @property
    def measure(self) -> Measure | None:
        """Its measure, if it has only one."""
        return next(iter(self.terms)) if len(self.terms) == 1 else None

    def from_measure(self, found: Interval) -> Interval:
        """Its range, from that of its only measure."""
        (weight,) = self.terms.values()
        return (Ranges.of(*found) * Ranges.around(weight) + Ranges.around(self.constant)).interval()

    def needs(self) -> Needs:
        return reduce(Needs.__or__, (measure.needs() for measure in self.terms), Needs())

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(dict.fromkeys(each for measure in self.terms for each in measure.expressions))

    @property
    def is_probability(self) -> bool:
        """Whether it is just P(condition)."""
        alone = list(self.terms.values()) == [1] and not self.constant
        return alone and next(iter(self.terms)).is_probability

    def rewritten(self, new: Rewrite) -> Statistic:
        terms: dict[Measure, Fraction] = {}
        for measure, weight in self.terms.items():
            measure = measure.rewritten(new)
            terms[measure] = terms.get(measure, Fraction(0)) + weight
        return Statistic(self.text, terms, self.constant, self.mentions)

    def simplified(self) -> Statistic:
        """With measures merged where they can be, so that their common parts cancel."""
        terms: list[tuple[Measure, Fraction]] = []
        for measure, weight in self.terms.items():
            for index, (other, other_weight) in enumerate(terms):
                if (merged := other.merged(other_weight, measure, weight)) is not None:
                    terms[index] = merged, Fraction(1)
                    break
            else:
                terms.append((measure, weight))
        if len(terms) == 1 and terms[0][0].is_probability and terms[0][1] == -self.constant:
            # One less a probability near 1 would keep none of its digits.
            opposite = replace(terms[0][0], expressions=(canonical(~terms[0][0].expressions[0]),))
            return Statistic(self.text, {opposite: self.constant}, mentions=self.mentions)
        return Statistic(self.text, dict(terms), self.constant, self.mentions)

    def estimates(self, context: RowContext) -> list[Estimate]:
        each = [
            [estimate.times(Ranges.around(weight)) for estimate in measure.estimates(context)]
            for measure, weight in self.terms.items()
        ]
        shift = Estimate.fixed(Ranges.around(self.constant).interval(), len(context.columns))
        choices = range(max(map(len, each), default=1))
        return [
            reduce(Estimate.__add__, (e[min(k, len(e) - 1)] for e in each), shift) for k in choices
        ]

    def between(self, lo: float, hi: float) -> Statement:
        """The statement lo <= self <= hi, which Python cannot write as a chain.

        Parameters
        ----------
        lo, hi : float
            The ends, both included.

        Returns
        -------
        Statement

        Raises
        ------
        InputError
            If an end is not a number, or `lo` is above `hi`.
        """
        for end in (lo, hi):
            _check_limit(self, end)
        if lo > hi:
            raise InputError(f"{self}.between({lo}, {hi}) is reversed; put the lower end first")
        text = f"{number_text(float(lo))} <= {self} <= {number_text(float(hi))}"
        return InRange.of(text, self, Interval(lo, hi))

    def __le__(self, other: Any) -> Statement:
        return self._compared("<=", other)

    def __ge__(self, other: Any) -> Statement:
        return self._compared(">=", other)

    def __eq__(self, other: Any) -> Statement:  # type: ignore[override]
        return self._compared("==", other)

    def __lt__(self, other: Any) -> Statement:
        return self._compared("<", other)

    def __gt__(self, other: Any) -> Statement:
        return self._compared(">", other)

    __hash__ = None  # type: ignore[assignment]

    def __ne__(self, other: Any) -> Statement:  # type: ignore[override]
        raise InputError(f"{self} != {other} cannot narrow a bound; use <=, ==, >= or .between")

    def __add__(self, other: Any) -> Statistic:
        return self._plus(other, 1, f"{self} + {other}")

    def __radd__(self, other: Any) -> Statistic:
        return self._plus(other, 1, f"{other} + {self}" if other else self.text)

    def __sub__(self, other: Any) -> Statistic:
        return self._plus(other, -1, f"{self} - {_bracketed(other)}")

    def __rsub__(self, other: Any) -> Statistic:
        return (-self)._plus(other, 1, f"{other} - {_bracketed(self)}")

    def __neg__(self) -> Statistic:
        return self._times(Fraction(-1), f"-{_bracketed(self)}")

    def __mul__(self, other: Any) -> Statistic:
        return self._times(_factor(self, other), f"{other} * {_bracketed(self)}")

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Statistic:
        if not (divisor := _factor(self, other)):
            raise InputError(f"{self} is divided by 0")
        return self._times(1 / divisor, f"{_bracketed(self)} / {other}")

    def __repr__(self) -> str:
        return self.text

    def __bool__(self) -> bool:
        raise InputError(f"{self} is not a number yet; pass it to denv.bounds")

    def __float__(self) -> float:
        raise InputError(
            f"{self} is not a number yet, and its answer is a range; "
            f"ask for denv.bounds({self}), and read its .lo and .hi"
        )

    def _times(self, factor: Fraction, text: str) -> Statistic:
        terms = {measure: factor * weight for measure, weight in self.terms.items()}
        return Statistic(text, terms, factor * self.constant, self.mentions)

    def _plus(self, other: Any, sign: int, text: str) -> Statistic:
        if not isinstance(other, Statistic):
            _check_limit(self, other)
            other = Statistic("", {}, exact(other))
        terms = dict(self.terms)
        for measure, weight in other.terms.items():
            terms[measure] = terms.get(measure, Fraction(0)) + sign * weight
        mentions = tuple(dict.fromkeys(self.mentions + other.mentions))
        return Statistic(text, terms, self.constant + sign * other.constant, mentions)

    def _compared(self, symbol: str, other: Any) -> Statement:
        if isinstance(other, Statistic):
            difference, limit = self - other, 0.0
        else:
            _check_limit(self, other)
            difference, limit = self, float(other)
        allowed = Interval(DOWN if "<" in symbol else limit, UP if ">" in symbol else limit)
        shown = other if isinstance(other, Statistic) else number_text(limit)
        statement = InRange.of(f"{self} {symbol} {shown}", difference, allowed)
        return replace(statement, strict="=" not in symbol)


def _check_limit(statistic: Statistic, value: Any) -> None:
    if isinstance(value, Operand):
        raise InputError(
            f"{statistic} is a number but {value} is uncertain; did you mean E({value})?"
        )
    if not is_number(value) or math.isnan(value):
        raise InputError(
            f"{statistic} needs a number here, not {value!r}; for a range use .between"
        )


def _factor(statistic: Statistic, value: Any) -> Fraction:
    if not is_number(value):
        raise InputError(
            f"{statistic} can be multiplied or divided only by a number, not by {value}"
        )
    return exact(value)


def _bracketed(value: Any) -> str:
    compound = isinstance(value, Statistic) and (len(value.terms) > 1 or value.constant)
    return f"({value})" if compound else str(value)


def subject_of(value: Any) -> Expression:
    return canonical(as_expression(value))


def varying_subject(value: Any) -> Expression:
    expression = subject_of(value)
    if value_of(expression) is not None:
        raise InputError(f"{value} is constant, so it has no correlation with anything")
    return expression
