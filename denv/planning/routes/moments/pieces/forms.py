"""Polynomials of degree two or less in the features, with exact coefficients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

Product = tuple[int, int]  # of two features, the lower number first; feature 0 is the constant 1
Number = Fraction | float

CONSTANT: Product = (0, 0)


class Inexpressible(Exception):
    """No form stands for it, since a mean that would be needed may not be finite."""


# The route gives up on either. An exact coefficient may be too large to become a float.
OUT_OF_REACH = Inexpressible, OverflowError


class Form:
    """A weighted sum of products. A feature f alone is the product (0, f)."""

    def __init__(self, terms: Mapping[Product, Fraction]) -> None:
        self.terms = {product: weight for product, weight in terms.items() if weight}

    @staticmethod
    def of(value: Form | Number) -> Form:
        return value if isinstance(value, Form) else Form({CONSTANT: Fraction(value)})

    @staticmethod
    def product(first: int, second: int = 0) -> Form:
        return Form({(min(first, second), max(first, second)): Fraction(1)})

    @staticmethod
    def sum(forms: Iterable[Form]) -> Form:
        terms: dict[Product, Fraction] = {}
        for form in forms:
            for product, weight in form.terms.items():
                terms[product] = terms[product] + weight if product in terms else weight
        return Form(terms)

    @property
    def is_linear(self) -> bool:
        return not any(first for first, _ in self.terms)

    @property
    def features(self) -> set[int]:
        return set(chain(*self.terms)) - {0}

    @property
    def constant(self) -> Fraction:
        return self.terms.get(CONSTANT, Fraction(0))

    @property
    def slopes(self) -> dict[int, Fraction]:
        """The coefficient of each feature alone."""
        return {second: w for (first, second), w in self.terms.items() if second and not first}

    @property
    def spread(self) -> float:
        """About its standard deviation if all its terms were in step, since each feature's is 1."""
        return sum(abs(float(w)) for product, w in self.terms.items() if product != CONSTANT)

    def __add__(self, other: Form | Number) -> Form:
        return Form.sum([self, Form.of(other)])

    def __neg__(self) -> Form:
        return Form({product: -weight for product, weight in self.terms.items()})

    def __sub__(self, other: Form | Number) -> Form:
        return self + -other

    def __mul__(self, other: Form | Number) -> Form:
        """By a number, or of two linear forms."""
        if not isinstance(other, Form):
            factor = Fraction(other)
            return Form({product: weight * factor for product, weight in self.terms.items()})
        assert self.is_linear and other.is_linear
        rows = []
        for (_, first), weight in self.terms.items():
            row = {}
            for (_, second), factor in other.terms.items():
                row[min(first, second), max(first, second)] = weight * factor
            rows.append(Form(row))
        return Form.sum(rows)

    def __truediv__(self, divisor: Number) -> Form:
        return self * (1 / Fraction(divisor))


@dataclass(frozen=True)
class Fact:
    """A form that is never negative, or whose negative part has a mean of at most `slack`."""

    form: Form
    slack: float = 0.0
    # Whether it is worth a row for its product with each distance from a feature to its end.
    multiplied: bool = False
    drift: Form | None = None  # what each unit of shift in the threshold adds to the form


@dataclass(frozen=True, eq=False)
class Limit:
    """The mean of a form lies in a range."""

    form: Form
    lo: float
    hi: float
