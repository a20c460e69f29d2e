"""The expression graph and Python's operators on it."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import count
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

import denv  # for a few late calls; its names load on first use, so there is no cycle
from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.operations import Operation
from denv.marginals.base import Marginal
from denv.marginals.focal import Focal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")

# What identifies a node, and puts variables in order. A copy's is longer than its original's.
Serial = tuple[float, ...]
Place = tuple[int, Serial, int]  # where a canonical node goes among others; see `ordering.py`

_SERIALS = count()
_LONGEST_TEXT = 160  # two lines of a terminal; it also keeps the text of a long sum cheap
_ONE = Fraction(1)


def next_serial() -> Serial:
    return (next(_SERIALS),)


class Operand:
    """Arithmetic and comparisons, for anything that can stand in an expression."""

    def _as_expression(self) -> Expression:
        raise NotImplementedError

    def __add__(self, other: Any) -> Expression:
        if isinstance(other, int) and other == 0:  # how sum() starts
            return as_expression(self)
        return _combined(ops.Linear((_ONE, _ONE)), self, other)

    def __radd__(self, other: Any) -> Expression:
        if isinstance(other, int) and other == 0:
            return as_expression(self)
        return _combined(ops.Linear((_ONE, _ONE)), other, self)

    def __sub__(self, other: Any) -> Expression:
        return _combined(ops.Linear((_ONE, -_ONE)), self, other)

    def __rsub__(self, other: Any) -> Expression:
        return _combined(ops.Linear((_ONE, -_ONE)), other, self)

    def __mul__(self, other: Any) -> Expression:
        return _combined(ops.Product((1, 1)), self, other)

    def __rmul__(self, other: Any) -> Expression:
        return _combined(ops.Product((1, 1)), other, self)

    def __truediv__(self, other: Any) -> Expression:
        return _combined(ops.Product((1, -1)), self, other)

    def __rtruediv__(self, other: Any) -> Expression:
        return _combined(ops.Product((1, -1)), other, self)

    def __pow__(self, other: Any) -> Expression:
        return _combined(ops.Power(), self, other)

    def __rpow__(self, other: Any) -> Expression:
        return _combined(ops.Power(), other, self)

    def __neg__(self) -> Expression:
        return Expression.apply(ops.Linear((-_ONE,)), self)

    def __pos__(self) -> Expression:
        return as_expression(self)

    def __abs__(self) -> Expression:
        return Expression.apply(ops.ABS, self)

    def __lt__(self, other: Any) -> Expression:
        return _comparison(self, "<", other)

    def __le__(self, other: Any) -> Expression:
        return _comparison(self, "<=", other)

    def __gt__(self, other: Any) -> Expression:
        return _comparison(self, ">", other)

    def __ge__(self, other: Any) -> Expression:
        return _comparison(self, ">=", other)

    def __eq__(self, other: Any) -> Any:
        """With a number, a condition; left to Python it would be False, and count as 0 in a sum."""
        return self.between(other, other) if is_number(other) else self is other

    def __ne__(self, other: Any) -> Any:
        return ~self.between(other, other) if is_number(other) else self is not other

    __hash__ = object.__hash__

    def between(self, lo: Operand | float, hi: Operand | float) -> Expression:
        """The condition lo <= self <= hi, which Python cannot write as a chain.

        Parameters
        ----------
        lo, hi : Expression or float
            The ends, both included. A number may be infinite.

        Returns
        -------
        Expression
            A condition.

        Raises
        ------
        InputError
            If both ends are numbers and `lo` is above `hi`.

        Examples
        --------
        >>> import denv
        >>> denv.uniform(0, 4, name="x").between(1, 2)
        x.between(1, 2)
        """
        if is_number(lo) and is_number(hi) and float(lo) > float(hi):
            raise InputError(f"{self}.between({lo}, {hi}) is reversed; put the lower end first")
        meaning = (self >= lo) & (self <= hi)
        ends = ", ".join(ops.number_text(float(e)) if is_number(e) else "{}" for e in (lo, hi))
        shown = [end for end in (lo, hi) if not is_number(end)]
        return Expression.apply(
            ops.Phrase(f"{{}}.between({ends})", ops.ATOM), meaning, self, *shown
        )

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if any(np.ndim(each) for each in inputs if isinstance(each, np.ndarray)):
            return ufunc(*(np.asarray(each, dtype=object) for each in inputs))
        if ufunc.__name__ not in _UFUNCS:
            raise InputError(f"denv cannot bound numpy.{ufunc.__name__}; wrap it with denv.apply")
        return _UFUNCS[ufunc.__name__](*(x if isinstance(x, Operand) else float(x) for x in inputs))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        from denv.expressions.functions import FROM_NUMPY

        operands = args[:1] if function is np.interp else args  # its points may be arrays
        arrays = any(isinstance(each, np.ndarray) and each.ndim for each in operands)
        if function in FROM_NUMPY and not arrays:
            return FROM_NUMPY[function](*args, **options)
        return np.empty(0).__array_function__(function, (np.ndarray,), args, options)

    def __float__(self) -> float:
        raise InputError(
            f"{self} is uncertain, so it is not one number. In place of the math module's "
            "functions use denv.sqrt, denv.exp, denv.log and their kin, or wrap your function with "
            f"denv.apply; for its mean, ask for bounds(E({self}))"
        )


class Expression(Operand):
    """An uncertain quantity or condition, built from variables. Building one computes nothing.

    Expressions come from ``+ - * / **``, `abs`, and functions such as `exp` and `apply`. A
    comparison gives a condition, which is 1 where it holds and 0 elsewhere, and conditions are
    joined by ``& | ^ ~``. Two expressions are equal only if they are the same object.

    An expression can be pickled and deep-copied. The copy is built on new variables, which it
    shares with whatever was copied in the same call.

    Examples
    --------
    >>> import denv
    >>> x, y = denv.uniform(0, 1, name="x"), denv.normal(0, 1, name="y")
    >>> (x + y > 1) & (y < 2)
    (x + y > 1) & (y < 2)
    """

    name: str | None = None  # shown in place of its formula
    place: Place  # of a canonical node that is no variable

    def __init__(self, op: Operation, args: tuple[Expression, ...]) -> None:
        self.op, self.args = op, args
        self.serial = next_serial()
        self.is_canonical = False

    @staticmethod
    def apply(op: Operation, *args: Any) -> Expression:
        """The node for one of denv's own operations; for a Python function, see `denv.apply`."""
        return Expression(op, tuple(map(as_expression, args)))

    def _as_expression(self) -> Expression:
        return self

    @property
    def is_condition(self) -> bool:
        """Whether it is true or false, as a comparison or an event is, and so may go in `P`."""
        return self.op.logical

    def named(self, text: str) -> Expression:
        """The same quantity, under a name that results, plots and messages show.

        An expression is left as it was. A variable is its identity, so it is itself renamed.

        Parameters
        ----------
        text : str
            The name.

        Returns
        -------
        Expression

        Raises
        ------
        InputError
            If `text` is empty, or is not text.

        Examples
        --------
        >>> import denv
        >>> duration = (denv.uniform(1, 2) + denv.uniform(3, 5)).named("duration")
        >>> denv.P(duration > 6)
        P(duration > 6)
        """
        # The canonical form looks only at operations and arguments, so the two have the same one.
        same = Expression(self.op, self.args)
        same.name = _as_name(text)
        return same

    def plot(self, ax: Axes | None = None, **options: object) -> Axes:
        """Draw the bounds on its distribution, with nothing assumed about dependence.

        To state some, write ``envelope(expr, given).plot()``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        **options : optional
            The keywords of `Envelope.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return denv.envelope(self).plot(ax, **options)  # type: ignore[arg-type]

    def __and__(self, other: Any) -> Expression:
        return Expression(ops.AND, (as_condition(self), as_condition(other)))

    def __or__(self, other: Any) -> Expression:
        return Expression(ops.OR, (as_condition(self), as_condition(other)))

    def __xor__(self, other: Any) -> Expression:
        return Expression(ops.XOR, (as_condition(self), as_condition(other)))

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> Expression:
        return Expression(ops.NOT, (as_condition(self),))

    def __bool__(self) -> bool:
        raise InputError(
            f"{self} is uncertain, so it is neither true nor false. Write denv.maximum(x, 0) for "
            "max(x, 0), and denv.minimum for min; denv.where(condition, a, b) for if and else; "
            "x.between(a, b) for a <= x <= b; and & | ~ for and, or, not"
        )

    def __repr__(self) -> str:
        return fold([self], _text)[self][0]

    def __copy__(self) -> Expression:
        return self  # a shallow copy has the same variables, so it is the same quantity

    def __reduce__(self) -> tuple[Any, ...]:
        from denv.expressions.copying import reduced_expression

        return *reduced_expression(self), {"name": self.name} if self.name else None


class Variable(Expression):
    """An uncertain input, as made by `uniform`, `interval`, `histogram` and their kin.

    A variable is its identity: ``x - x`` is 0, and two that are alike are still two. A copy, by
    `copy` or by `pickle`, is a new variable with the same distribution, and nothing is assumed
    about how it depends on the original.

    Attributes
    ----------
    name : str or None
        The name that it was given, by which it is shown.
    description : str
        How it was made, which is shown if it has no name.

    Examples
    --------
    >>> import copy, denv
    >>> x = denv.interval(0, 1)
    >>> tuple(denv.envelope(x - copy.copy(x)).support)
    (-1.0, 1.0)
    """

    def __init__(self, marginal: Marginal, description: str, name: str | None = None) -> None:
        super().__init__(Operation(), ())
        self.marginal, self.description, self.name = marginal, description, name
        self.is_canonical = True

    @property
    def is_condition(self) -> bool:
        """Whether it is an event, and so may go in `P`."""
        return self.marginal.binary

    def bin(self, index: int) -> Expression:
        """The condition that the value comes from one of the bins that were given.

        Where bins overlap, no condition on the value itself can say this.

        Parameters
        ----------
        index : int
            The place of the bin, counted from 0 in the order given.

        Returns
        -------
        Expression
            A condition.

        Raises
        ------
        InputError
            If the variable was not given as bins, or has no such bin.
        """
        if not isinstance(self.marginal, Focal) or self.marginal.binary:
            raise InputError(f"{self} was not given as bins; use a condition on its value instead")
        count = len(self.marginal.given_masses)
        if not isinstance(index, int | np.integer) or not 0 <= index < count:
            raise InputError(f"{self} has bins 0 to {count - 1}, not {index!r}")
        return Expression(ops.InBin(int(index)), (self,))

    def named(self, text: str) -> Variable:
        self.name = _as_name(text)
        return self

    def plot(self, ax: Axes | None = None, **options: object) -> Axes:
        # Alone it needs no legend; laid over another, it is told apart by its name.
        return super().plot(ax, **{"label": "" if ax is None else str(self), **options})

    def __repr__(self) -> str:
        return self.name or self.description

    def _repr_html_(self) -> str:
        title = f"{self.name} = {self.description}" if self.name else self.description
        return denv.envelope(self, progress=False)._html(title, label="")

    def __copy__(self) -> Variable:
        return Variable(self.marginal, self.description, self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        from denv.expressions.copying import reduced_variable

        return reduced_variable(self)


def _as_name(text: object) -> str:
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"a name must be text in quotes, as in .named('dose'), not {text!r}")
    return text


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal | np.bool_)


def exact(value: Any) -> Fraction:
    if isinstance(value, int | Fraction | np.integer):
        return Fraction(int(value) if isinstance(value, np.integer) else value)
    if not math.isfinite(value):
        raise InputError(f"a constant must be a finite number, not {value}")
    return Fraction(float(value))


def constant(value: Fraction) -> Expression:
    return Expression(ops.Linear((), value), ())


def as_expression(value: Any) -> Expression:
    if isinstance(value, Operand):
        return value._as_expression()
    if is_number(value):
        return constant(exact(value))
    raise InputError(f"expected a variable, an expression or a number, but got {value!r}")


def spread_out(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """f(xs) means f(*xs)."""
    first: Any = arguments[0] if len(arguments) == 1 else None
    listed = not isinstance(first, Operand) and hasattr(first, "__iter__")
    return tuple(first) if listed else arguments


def as_condition(value: Any) -> Expression:
    if isinstance(value, Expression) and value.is_condition:
        return value
    hint = "; for x == y write x - y == 0" if isinstance(value, bool) else ""
    raise InputError(
        f"expected a condition such as (x <= 3) or an event, but got {value!r}{hint}. "
        "Comparisons joined by & or | each need their own brackets"
    )


def _arguments(node: Expression) -> Sequence[Expression]:
    return node.args


def walk(
    roots: Iterable[Expression],
    children: Callable[[Expression], Sequence[Expression]] = _arguments,
) -> list[Expression]:
    """Every node once, each after its children. No recursion, so depth is no limit."""
    order: list[Expression] = []
    seen: set[Expression] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((child, False) for child in reversed(children(node)))
    return order


def fold(
    roots: Iterable[Expression], combine: Callable[[Expression, list[T]], T]
) -> dict[Expression, T]:
    values: dict[Expression, T] = {}
    for node in walk(roots):
        values[node] = combine(node, [values[arg] for arg in node.args])
    return values


def variables(*roots: Expression) -> list[Variable]:
    return [node for node in walk(roots) if isinstance(node, Variable)]


def is_guaranteed(node: Expression) -> bool:
    """Whether the node itself is proved, and rests on no draws or search."""
    return (node.marginal if isinstance(node, Variable) else node.op).guaranteed


def _text(node: Expression, args: list[ops.Text]) -> ops.Text:
    label = repr(node) if isinstance(node, Variable) else node.name
    text, binding = node.op.text(args) if label is None else (label, ops.ATOM)
    if node.is_canonical and node.op == ops.NOT and isinstance(node.args[0].op, ops.Below):
        text, binding = node.args[0].op.opposite_text(args[0])
    if len(text) > _LONGEST_TEXT:
        text = f"{text[: _LONGEST_TEXT // 2]} … {text[-_LONGEST_TEXT // 4 :]}"
    return text, binding


def _combined(op: Operation, *args: Any) -> Expression:
    if any(isinstance(arg, np.ndarray) and arg.ndim for arg in args):
        return NotImplemented
    return Expression.apply(op, *args)


def _comparison(left: Operand, symbol: str, right: Any) -> Expression:
    if is_number(right) and math.isinf(right):
        meaning = Expression(ops.AND if (right > 0) == symbol.startswith("<") else ops.OR, ())
        return Expression.apply(ops.Phrase(f"{{}} {symbol} {right}", ops.COMPARISON), meaning, left)
    subject, limit = (left, exact(right)) if is_number(right) else (left - as_expression(right), 0)
    meaning = Expression.apply(ops.Below(Fraction(limit), strict=symbol in ("<", ">=")), subject)
    if symbol.startswith(">"):
        meaning = ~meaning
    return Expression.apply(ops.Phrase(f"{{}} {symbol} {{}}", ops.COMPARISON), meaning, left, right)


def _calling(op: Operation) -> Callable[..., Expression]:
    return lambda *args: Expression.apply(op, *args)


_UFUNCS: dict[str, Callable[..., Expression]] = {
    **{op.name: _calling(op) for op in (ops.EXP, ops.LOG, ops.SQRT, ops.ARCTAN)},
    **{op.name: _calling(op) for op in (ops.SIN, ops.COS, ops.TAN, ops.TANH)},
    **{op.name: _calling(op) for op in (ops.LOG1P, ops.EXPM1)},
    "hypot": lambda x, y: denv.hypot(x, y),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: denv.radians(x)),
    "log10": lambda x: _calling(ops.LOG)(x) / _calling(ops.LOG)(10),
    "log2": lambda x: _calling(ops.LOG)(x) / _calling(ops.LOG)(2),
    "minimum": _calling(ops.Extreme(greatest=False)),
    "maximum": _calling(ops.Extreme(greatest=True)),
    "absolute": abs,
    "fabs": abs,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": lambda x, y: x - y == 0,
    "not_equal": lambda x, y: x - y != 0,
    "logical_and": operator.and_,
    "logical_or": operator.or_,
    "logical_xor": operator.xor,
    "logical_not": operator.invert,
}
