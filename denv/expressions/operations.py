"""Each operation beside its properties: its range, its slopes, its domain and its text.

A condition is an expression whose value is 0 or 1, so the range [0, 1] means "may hold".
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, to_float

# How tightly the text of an operation binds.
COMPARISON, DISJUNCTION, CONJUNCTION, SUM, PRODUCT, POWER, ATOM = range(7)

Text = tuple[str, int]


class Operation:
    """What a node does with its arguments. Equal operations on the same nodes are one node."""

    logical: ClassVar[bool] = False
    costly: ClassVar[bool] = False  # to evaluate, so ranges are not refined by subdividing
    restricted: bool = False  # undefined for some values of its first argument
    least_argument: int = 0  # if it is restricted, those values lie below this
    guaranteed: bool = True

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        """The values that it takes where it is defined."""
        raise NotImplementedError

    def slope(self, node: Any, index: int) -> Any:
        """The partial derivative of `node` in one argument, as an expression or a number."""
        return 0

    def undefined(self, args: Sequence[Ranges]) -> Any:
        return False

    def jumps(self, args: Sequence[Ranges], result: Ranges) -> Any:
        """Where it may be discontinuous, so that its slope says nothing of its range."""
        return (result.lo != result.hi) if self.logical else self.undefined(args)

    def text(self, args: Sequence[Text]) -> Text:
        raise NotImplementedError


@dataclass(frozen=True)
class Linear(Operation):
    """A weighted sum plus a constant. The weights are exact, so rearranging rounds nothing."""

    weights: tuple[Fraction, ...]
    constant: Fraction = Fraction(0)

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        terms = [_scaled(arg, weight) for arg, weight in zip(args, self.weights, strict=True)]
        if self.constant or not terms:
            terms.append(Ranges.around(self.constant))
        return reduce(Ranges.__add__, terms)

    def slope(self, node: Any, index: int) -> Any:
        return self.weights[index]

    def text(self, args: Sequence[Text]) -> Text:
        if not args:
            return number_text(self.constant), ATOM if self.constant >= 0 else SUM
        text = ""
        for arg, weight in zip(args, self.weights, strict=True):
            term = wrap(arg, SUM if weight == 1 else PRODUCT)
            if abs(weight.numerator) == 1 and 1 < weight.denominator < 10**6:
                term = f"{term} / {weight.denominator}"
            elif abs(weight) != 1:
                term = f"{number_text(abs(weight))} * {term}"
            text += f" {'-' if weight < 0 else '+'} {term}"
        if self.constant:
            text += f" {'-' if self.constant < 0 else '+'} {number_text(abs(self.constant))}"
        single = len(args) == 1 and not self.constant and self.weights[0] > 0
        return text[3:] if text[1] == "+" else f"-{text[3:]}", PRODUCT if single else SUM


@dataclass(frozen=True)
class Product(Operation):
    """A product of whole powers."""

    powers: tuple[int, ...]

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        pairs = list(zip(args, self.powers, strict=True))
        top = [arg**power for arg, power in pairs if power > 0] or [Ranges.of(1)]
        result = reduce(Ranges.__mul__, top)
        if bottom := [arg**-power for arg, power in pairs if power < 0]:
            return result / reduce(Ranges.__mul__, bottom)
        return result

    def slope(self, node: Any, index: int) -> Any:
        lowered = tuple(power - (at == index) for at, power in enumerate(self.powers))
        return self.powers[index] * node.apply(Product(lowered), *node.args)

    def jumps(self, args: Sequence[Ranges], result: Ranges) -> Any:
        poles: Any = (
            arg.spans_zero for arg, power in zip(args, self.powers, strict=True) if power < 0
        )
        return reduce(operator.or_, poles, False)

    def text(self, args: Sequence[Text]) -> Text:
        text = ""
        for arg, power in sorted(zip(args, self.powers, strict=True), key=lambda pair: pair[1] < 0):
            if abs(power) == 1:
                factor = wrap(arg, POWER if text or power < 0 else PRODUCT)
            else:
                factor = f"{wrap(arg, ATOM)} ** {abs(power)}"
            text += f" {'/' if power < 0 else '*'} {factor}"
        single = len(args) == 1 and self.powers[0] > 1
        return text[3:] if text[1] == "*" else f"1{text}", POWER if single else PRODUCT


@dataclass(frozen=True)
class Power(Operation):
    """A base to any exponent. Small whole exponents become a `Product` instead."""

    restricted = True

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        return functions.power(*args)

    def slope(self, node: Any, index: int) -> Any:
        base, exponent = node.args
        return node * node.apply(LOG, base) if index else exponent * base ** (exponent - 1)

    def undefined(self, args: Sequence[Ranges]) -> Any:
        return (args[0].lo < 0) & ~functions.is_whole_number(args[1])

    def jumps(self, args: Sequence[Ranges], result: Ranges) -> Any:
        return self.undefined(args) | (args[0].spans_zero & (args[1].lo <= 0))

    def text(self, args: Sequence[Text]) -> Text:
        return f"{wrap(args[0], ATOM)} ** {wrap(args[1], ATOM)}", POWER


@dataclass(frozen=True)
class Function(Operation):
    """An elementary function of one argument. Each is a constant below, named in capitals."""

    name: str
    on_ranges: Callable[[Ranges], Ranges] = field(compare=False)
    derivative: Callable[[Any, Any], Any] = field(compare=False)  # of the node and its argument
    restricted: bool = False
    breaks: Callable[[Ranges], Any] | None = field(default=None, compare=False)
    increasing: bool = False  # strictly
    least_argument: int = 0

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        return self.on_ranges(args[0])

    def slope(self, node: Any, index: int) -> Any:
        return self.derivative(node, node.args[0])

    def undefined(self, args: Sequence[Ranges]) -> Any:
        return self.restricted and args[0].lo < self.least_argument

    def jumps(self, args: Sequence[Ranges], result: Ranges) -> Any:
        return self.breaks(args[0]) if self.breaks else self.undefined(args)

    def text(self, args: Sequence[Text]) -> Text:
        return call_text(self.name, args)

    def __reduce__(self) -> str:
        return self.name.upper()


EXP = Function("exp", functions.exp, lambda node, x: node, increasing=True)
LOG = Function("log", functions.log, lambda node, x: 1 / x, restricted=True, increasing=True)
SQRT = Function("sqrt", functions.sqrt, lambda y, x: 0.5 / y, restricted=True, increasing=True)
EXPM1 = Function("expm1", functions.expm1, lambda node, x: x.apply(EXP, x), increasing=True)
LOG1P = Function(
    "log1p",
    functions.log1p,
    lambda node, x: 1 / (1 + x),
    restricted=True,
    increasing=True,
    least_argument=-1,
)
TANH = Function("tanh", functions.tanh, lambda node, x: 1 - node**2, increasing=True)
SIN: Function = Function("sin", functions.sin, lambda node, x: x.apply(COS, x))
COS: Function = Function("cos", functions.cos, lambda node, x: -x.apply(SIN, x))
TAN = Function("tan", functions.tan, lambda node, x: 1 + node**2, breaks=functions.has_tan_pole)
ARCTAN = Function("arctan", functions.arctan, lambda node, x: 1 / (1 + x**2), increasing=True)
SIGN = Function("sign", functions.sign, lambda node, x: 0, breaks=lambda x: x.spans_zero)
ABS = Function("abs", abs, lambda node, x: x.apply(SIGN, x))


@dataclass(frozen=True)
class Extreme(Operation):
    """The greatest or the least of its arguments."""

    greatest: bool

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        pick = np.maximum if self.greatest else np.minimum
        return Ranges(reduce(pick, (a.lo for a in args)), reduce(pick, (a.hi for a in args)))

    def slope(self, node: Any, index: int) -> Any:
        lead = node.args[index] - node.apply(self, *node.args[:index], *node.args[index + 1 :])
        return (1 + node.apply(SIGN, lead if self.greatest else -lead)) / 2

    def text(self, args: Sequence[Text]) -> Text:
        return call_text("maximum" if self.greatest else "minimum", args)


@dataclass(frozen=True)
class Below(Operation):
    """The one form of comparison: the argument is below an exact threshold, or at most it."""

    threshold: Fraction
    strict: bool
    logical = True

    def holds(self, values: Any) -> Any:
        if self.strict:
            return values < to_float(self.threshold, UP)
        return values <= to_float(self.threshold, DOWN)

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        return Ranges.of(self.holds(args[0].hi), self.holds(args[0].lo))

    def text(self, args: Sequence[Text]) -> Text:
        symbol = "<" if self.strict else "<="
        return f"{args[0][0]} {symbol} {number_text(self.threshold)}", COMPARISON

    def opposite_text(self, own: Text) -> Text:
        """From its own text, `x > 1` for `x <= 1`, as the user will have written it."""
        subject = own[0].rpartition(" <")[0]
        return f"{subject} {'>=' if self.strict else '>'} {number_text(self.threshold)}", COMPARISON


@dataclass(frozen=True)
class InBin(Operation):
    """The condition that a value came from one given element, which only the tableau knows."""

    index: int
    logical = True

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        return Ranges.of(0, 1)

    def text(self, args: Sequence[Text]) -> Text:
        return f"{args[0][0]}.bin({self.index})", ATOM


@dataclass(frozen=True)
class Not(Operation):
    """The opposite of a condition."""

    logical = True

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        return Ranges(1 - args[0].hi, 1 - args[0].lo)

    def text(self, args: Sequence[Text]) -> Text:
        return f"~{wrap(args[0], ATOM)}", POWER


@dataclass(frozen=True)
class Gate(Operation):
    """`&`, `|` or `^` of any number of conditions. An empty `&` is true; the others are false."""

    symbol: str
    logical = True

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        if not args:
            return Ranges.of(self.symbol == "&")
        if self.symbol != "^":
            return Extreme(self.symbol == "|").enclose(args)
        parity = reduce(np.add, (arg.lo for arg in args)) % 2
        open_ = reduce(np.logical_or, (arg.lo != arg.hi for arg in args))
        return Ranges(np.where(open_, 0.0, parity), np.where(open_, 1.0, parity))

    def text(self, args: Sequence[Text]) -> Text:
        if not args:
            return str(self.symbol == "&"), ATOM
        binding = CONJUNCTION if self.symbol == "&" else DISJUNCTION
        parts = (arg[0] if arg[1] == binding == CONJUNCTION else wrap(arg, SUM) for arg in args)
        return f" {self.symbol} ".join(parts), binding


@dataclass(frozen=True)
class Phrase(Operation):
    """A condition shown as it was written. It means its first argument and shows the others."""

    template: str
    binding: int
    logical = True

    def text(self, args: Sequence[Text]) -> Text:
        inner = ATOM if self.binding == ATOM else SUM
        first, *rest = args[1:]
        return self.template.format(wrap(first, inner), *(wrap(a, SUM) for a in rest)), self.binding


@dataclass(frozen=True)
class Call(Phrase):
    """A quantity shown as the call that made it. `template` is the function's name."""

    binding: int = ATOM
    logical = False

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        return args[0]

    def text(self, args: Sequence[Text]) -> Text:
        return call_text(self.template, args[1:])


NOT, AND, OR, XOR = Not(), Gate("&"), Gate("|"), Gate("^")


def wrap(arg: Text, binding: int) -> str:
    return arg[0] if arg[1] >= binding else f"({arg[0]})"


def call_text(name: str, args: Sequence[Text]) -> Text:
    return f"{name}({', '.join(text for text, _ in args)})", ATOM


def number_text(value: Fraction | float) -> str:
    return f"{to_float(value, UP) if isinstance(value, Fraction) else value:.12g}"


def _scaled(arg: Ranges, weight: Fraction) -> Ranges:
    if abs(weight) == 1:
        return arg if weight > 0 else -arg
    factor = Ranges.around(weight)
    if not factor.points and max(abs(weight.numerator), weight.denominator) < 2**53:
        # 6 / 3 is exact, but 6 times the float nearest a third is not.
        return arg * Ranges.of(weight.numerator) / Ranges.of(weight.denominator)
    return arg * factor
