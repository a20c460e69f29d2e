"""A joint distribution as weighted rows, on which the text of an expression can be evaluated."""

import re
from fractions import Fraction
from functools import reduce

import numpy as np

from .drawing import Unusable, need

EXACT_FUNCTIONS = {
    "abs": abs,
    "clip": lambda x, lo, hi: np.minimum(np.maximum(x, lo), hi),
    "where": np.where,
    "maximum": lambda *args: reduce(np.maximum, args),
    "minimum": lambda *args: reduce(np.minimum, args),
}
FLOAT_FUNCTIONS = {
    name: getattr(np, name)
    for name in [
        "arctan",
        "cos",
        "exp",
        "expm1",
        "hypot",
        "interp",
        "log",
        "log1p",
        "radians",
        "sin",
        "sqrt",
        "tanh",
    ]
}
FLOAT_FUNCTIONS["apply"] = lambda function, *columns, vectorized: function(*columns)
_LITERAL = re.compile(r"(?<![\w.])\d+(\.\d+)?(e[+-]?\d+)?")


def names_in(*texts):
    """The variables, which are called x0, x1 and so on."""
    return sorted(set(re.findall(r"\bx\d+\b", " ".join(texts))))


class Table:
    """Weights and columns are arrays of fractions or of floats. An event's column is boolean."""

    def __init__(self, weights, columns):
        self.weights, self.columns = weights, columns
        self.exact = weights.dtype == object
        self._evaluated = {}

    def is_condition(self, text):
        return self._evaluate(text).dtype == bool

    def of(self, text):
        """The value of an expression in each row. A condition is 1 or 0."""
        values = self._evaluate(text)
        return values.astype(int) if values.dtype == bool else values

    def mean(self, values):
        counted = np.flatnonzero(values)
        return (self.weights[counted] * values[counted]).sum()

    def centred(self, values):
        return values - self.mean(values)

    def grouped(self, values):
        """The distinct values in order, the mass of each, and the position of each row's value."""
        distinct, positions = np.unique(values, return_inverse=True)
        masses = np.zeros(len(distinct), self.weights.dtype)
        np.add.at(masses, positions, self.weights)
        return distinct, masses, positions

    def law(self, text):
        """The values that have mass, in order, and their masses."""
        values, masses, _ = self.grouped(self.of(text))
        return values[masses > 0], masses[masses > 0]

    def mid_ranks(self, values):
        _, masses, positions = self.grouped(values)
        return (np.cumsum(masses) - masses * (Fraction(1, 2) if self.exact else 0.5))[positions]

    def cells(self, texts):
        """A number for each row, shared by the rows in which all the expressions agree."""
        positions = [self.grouped(self.of(text))[2] for text in texts]
        return np.unique(positions, axis=1, return_inverse=True)[1].ravel()

    def _evaluate(self, text):
        if text not in self._evaluated:
            code, scope = text, EXACT_FUNCTIONS | FLOAT_FUNCTIONS | {"Fraction": Fraction}
            if self.exact:
                need(FLOAT_FUNCTIONS.keys().isdisjoint(re.findall(r"\w+", text)))
                code = _LITERAL.sub(r"Fraction(\g<0>)", text)
            try:
                with np.errstate(divide="raise", invalid="raise"):
                    self._evaluated[text] = eval(code, scope | self.columns)
            except (FloatingPointError, ZeroDivisionError):
                raise Unusable from None  # it is undefined on this truth
        return self._evaluated[text]


def quantile_of(law, p):
    """The least value whose cdf reaches p."""
    values, masses = law
    return values[min(np.searchsorted(np.cumsum(masses), p), len(values) - 1)]
