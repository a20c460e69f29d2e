"""The expressions of problem files: the Python API's language, read through a whitelist.

Text is parsed by `ast` and walked here. Nothing is compiled or evaluated by Python, and only the
node types and functions listed below exist.
"""

from __future__ import annotations

import ast
import inspect
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from textwrap import shorten
from typing import Any

from denv.errors import DenvError, InputError, LimitError, did_you_mean
from denv.expressions.nodes import Expression, Operand, Variable, is_number
from denv.knowledge.statement import Statement
from denv.knowledge.statements.rows import Rows
from denv.knowledge.statistic import Statistic
from denv.problem_files import hints
from denv.problem_files.long_chains import parse_in_pieces

# A file may come from anyone, so reading it must take little time, memory and stack.
MOST_CHARACTERS = 20_000
MOST_NESTING = 40
MOST_STEPS = 300_000

CONSTANTS = {"inf": math.inf, "pi": math.pi, "true": True, "false": False}
_TYPOGRAPHY = {"≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "∞": "inf"}
_TYPOGRAPHY |= {"\xa0": " ", "\n": " ", "\t": " ", "‘": "'", "’": "'", "“": '"', "”": '"'}
_QUOTED = 200  # characters of an expression that a warning repeats
_STRING = re.compile(r"""('[^']*'|"[^"]*")""")
_STRING_OR_COMMENT = re.compile(r"""('[^']*'|"[^"]*"|‘[^’]*’|“[^”]*”)|#.*""")
_THOUSANDS = re.compile(r"(?<![\w.])[1-9]\d{0,2}(?:,\d{3})*,000(?!\d)")
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
}
# The only methods that a file may call, and what each may be called on.
_OWNERS: dict[str, Any] = {
    "between": Operand | Statistic,
    "bin": Variable,
    "named": Expression,
    "values": Mapping,
    "as_observed": Rows,
}


class Mistake(Exception):
    """An error at a place in one expression. `cause` keeps its kind."""

    def __init__(self, cause: DenvError, text: str, offset: int) -> None:
        super().__init__(str(cause))
        self.cause, self.text, self.offset = cause, text, offset


class Budget:
    """The work that a whole file may ask for."""

    def __init__(self) -> None:
        self._left = MOST_STEPS

    def spend(self, steps: int = 1) -> None:
        self._left -= steps
        if self._left < 0:
            raise LimitError(f"the file's expressions take more than {MOST_STEPS:,} steps to read")


def evaluate(
    source: str,
    names: Mapping[str, Any],
    functions: Mapping[str, Callable[..., Any]],
    budget: Budget,
) -> Any:
    if len(source) > MOST_CHARACTERS:
        limit = f"the expression has {len(source):,} characters; the limit is {MOST_CHARACTERS:,}"
        raise Mistake(
            LimitError(f"{limit}. Put long lists in a table and use read_table"), source, 0
        )
    # The lines are joined, after which a comment would swallow all those below it.
    text = _one_line(_STRING_OR_COMMENT.sub(lambda match: match[1] or "", source))
    try:
        tree = _parsed(text)
    except Mistake as mistake:
        # Stored files may hold a comment that runs on over the lines below it.
        text = _one_line(source)
        try:
            tree = _parsed(text)
        except Mistake:
            raise mistake from None
        warnings.warn(
            f"in {shorten(text, _QUOTED)!r}, all that follows the first # was read as a comment, "
            f"since the later lines are no expression ({mistake.cause}); correct them, or start "
            "each with #",
            stacklevel=2,
        )
    return _Reader(text, names, functions, budget).read(tree, 0)


def _one_line(source: str) -> str:
    pieces = _STRING.split(source)
    pieces[::2] = [piece.translate(str.maketrans(_TYPOGRAPHY)) for piece in pieces[::2]]
    return "".join(pieces).strip()


def _parsed(text: str) -> ast.expr:
    too_deep = LimitError(
        f"the expression is nested more than {MOST_NESTING} deep; name its parts as variables"
    )
    depth, code = 0, _STRING.sub(lambda match: " " * len(match[0]), text)
    if grouped := _THOUSANDS.search(code):
        whole = grouped[0].replace(",", "")
        warnings.warn(f"a comma separates values; write {whole} for {grouped[0]}", stacklevel=2)
    for offset, char in enumerate(code):
        depth += (char in "([{") - (char in ")]}")
        if depth > MOST_NESTING:
            raise Mistake(too_deep, text, offset)
    try:
        try:
            return ast.parse(text, mode="eval").body
        except RecursionError:
            return parse_in_pieces(text)
    except SyntaxError as error:
        message = hints.for_syntax(code, error.msg)
        raise Mistake(
            InputError(message), text, max((error.offset or len(text) + 1) - 1, 0)
        ) from None
    except (RecursionError, MemoryError):
        raise Mistake(too_deep, text, 0) from None
    except ValueError as error:
        raise Mistake(InputError(str(error)), text, 0) from None


class _Reader:
    """Evaluates a syntax tree node by node, and refuses whatever is not on the whitelist."""

    def __init__(
        self,
        text: str,
        names: Mapping[str, Any],
        functions: Mapping[str, Callable[..., Any]],
        budget: Budget,
    ) -> None:
        self._text, self._names, self._functions, self._budget = text, names, functions, budget
        self._local: dict[str, Any] = {}

    def read(self, node: ast.expr, depth: int) -> Any:
        try:
            self._budget.spend()
            if depth > 2 * MOST_NESTING:
                raise LimitError(f"the expression is nested more than {MOST_NESTING} deep")
            return self._value(node, lambda child: self.read(child, depth + 1))
        except OverflowError:
            error: DenvError = InputError("this number is too large")
        except ZeroDivisionError:
            error = InputError("this divides by zero")
        except DenvError as caught:
            if getattr(caught, "located", False):
                raise
            error = caught
        raise Mistake(
            error, self._text, len(self._text.encode()[: node.col_offset].decode(errors="ignore"))
        )

    def _value(self, node: ast.expr, read: Callable[[ast.expr], Any]) -> Any:
        match node:
            case ast.Constant(value=bool() | int() | float() | str() | None):
                return _finite(node.value)
            case ast.Name(id=name):
                return self._named(name)
            case ast.List(elts=items):
                return [read(item) for item in items]
            case ast.Tuple(elts=items):
                return tuple(read(item) for item in items)
            case ast.Dict() if None not in node.keys:
                pairs = [
                    (read(k), read(v)) for k, v in zip(node.keys, node.values, strict=True) if k
                ]
                if not all(
                    is_number(k)
                    or isinstance(k, str)
                    or (isinstance(k, tuple) and all(map(is_number, k)))
                    for k, _ in pairs
                ):
                    raise InputError("the keys of {...} must be numbers, pairs of numbers or text")
                return _last_of_each(pairs)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                value = _arithmetical(read(node.operand))
                return -value if isinstance(node.op, ast.USub) else value
            case ast.UnaryOp():
                return ~_logical(read(node.operand))
            case ast.BoolOp():
                join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
                return reduce(join, (_logical(read(value)) for value in node.values))
            case ast.BinOp():
                return _chain(node, read)
            case ast.Compare():
                return _compared([read(each) for each in (node.left, *node.comparators)], node.ops)
            case ast.Call():
                return self._call(node, read)
            case ast.Subscript():
                return _item(read(node.value), read(node.slice))
            case ast.ListComp(generators=[loop]) | ast.GeneratorExp(generators=[loop]) if (
                not loop.ifs
            ):
                return self._repeated(node.elt, loop, read)
            case ast.Attribute():
                raise InputError(
                    "attribute access is not allowed, but for x.between(a, b), x.bin(i), "
                    "x.named(text), table.values() and rows.as_observed()"
                    f"{hints.for_attribute(node.attr, self._functions)}"
                )
            case ast.IfExp():
                raise InputError("write where(condition, a, b) for a if condition else b")
        raise InputError(
            f"this ({type(node).__name__}) is not part of the language of problem files"
        )

    def _named(self, name: str) -> Any:
        for scope in (self._local, self._names, CONSTANTS):
            if name in scope:
                return scope[name]
        if name in self._functions:
            raise InputError(f"{name} is a function; give it arguments, as in {name}(...)")
        raise InputError(f"there is no variable {name!r}{hints.for_variable(name, self._names)}")

    def _call(self, node: ast.Call, read: Callable[[ast.expr], Any]) -> Any:
        match node.func:
            case ast.Name(id=name) if name in self._functions:
                function = self._functions[name]
            case ast.Name(id=name):
                raise InputError(
                    f"there is no function {name!r}{hints.for_function(name, self._functions)}"
                )
            case ast.Attribute(attr=name, value=owner) if name in _OWNERS:
                subject = read(owner)
                if not isinstance(subject, _OWNERS[name]):
                    raise InputError(f"{subject} has no .{name}")
                # The language has lists, and no views of a mapping.
                function = partial(_values, subject) if name == "values" else getattr(subject, name)
            case other:
                read(other)
                raise InputError("only named functions can be called")
        args = [
            item
            for arg in node.args
            for item in (_listed(read(arg.value)) if isinstance(arg, ast.Starred) else [read(arg)])
        ]
        options = _last_of_each([(each.arg or "**", read(each.value)) for each in node.keywords])
        self._budget.spend(_size([args, list(options.values())]))
        signature = inspect.signature(function)
        try:
            signature.bind(*args, **options)
        except TypeError as error:
            wrong = next((key for key in options if key not in signature.parameters), None)
            takes = ", ".join(
                f"{k}=" if p.kind is p.KEYWORD_ONLY else k
                for k, p in signature.parameters.items()
                if k != "name"
            )
            problem = f"{name} has no option {wrong!r}" if wrong else f"{name}: {error}"
            hint = hints.for_option(wrong, signature.parameters) if wrong else ""
            raise InputError(f"{problem}; it takes ({takes}){hint}") from None
        try:
            return function(*args, **options)
        except DenvError:
            raise
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{name} cannot use these arguments ({error})") from None

    def _repeated(
        self, item: ast.expr, loop: ast.comprehension, read: Callable[[ast.expr], Any]
    ) -> list[Any]:
        targets = loop.target.elts if isinstance(loop.target, ast.Tuple) else [loop.target]
        names = [target.id for target in targets if isinstance(target, ast.Name)]
        outer, results = self._local, []
        for value in _listed(read(loop.iter)):
            values = _listed(value) if isinstance(loop.target, ast.Tuple) else [value]
            if not len(names) == len(targets) == len(values):
                raise InputError(
                    f"`for` names {len(targets)} values, but an item has {len(values)}"
                )
            self._local = outer | dict(zip(names, values, strict=True))
            results.append(read(item))
        self._local = outer
        return results


def _chain(node: ast.expr, read: Callable[[ast.expr], Any]) -> Any:
    """a + b + c + ... leans left, and is long rather than deep."""
    links = []
    while isinstance(node, ast.BinOp):
        links.append(node)
        node = node.left
    left = read(node)
    for link in reversed(links):
        right = read(link.right)
        if type(link.op) not in _ARITHMETIC:
            raise InputError("the operators are + - * / ** and, between conditions, & | ^")
        if isinstance(link.op, ast.BitXor) and not getattr(left, "is_condition", False):
            raise InputError("^ is exclusive or; write ** for a power")
        check = (
            _logical if isinstance(link.op, ast.BitAnd | ast.BitOr | ast.BitXor) else _arithmetical
        )
        left = _applied(_ARITHMETIC[type(link.op)], check(left), check(right))
    return left


def _applied(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if not (is_number(left) and is_number(right)):
        try:
            return operation(left, right)
        except TypeError:
            raise InputError(f"{left} and {right} cannot be combined in this way") from None
    # In floats, a tower of powers overflows at once rather than filling the memory.
    value = operation(float(left), float(right))
    if isinstance(value, complex) or math.isnan(value):
        raise InputError("this is not a real number")
    whole = (
        isinstance(left, int) and isinstance(right, int) and abs(value) < 2**53 and value % 1 == 0
    )
    return int(value) if whole else value


def _compared(values: list[Any], symbols: list[ast.cmpop]) -> Any:
    if not all(type(symbol) in _COMPARISONS for symbol in symbols):
        raise InputError("the comparisons are < <= == >= >")
    kinds = {type(symbol) for symbol in symbols}
    flanked = len(values) == 3 and all(map(is_number, values[::2]))
    # One statement can be strict at both ends or at neither. Any other chain makes two.
    if flanked and isinstance(values[1], Statistic) and len(kinds) == 1 and ast.Eq not in kinds:
        both: Any = values[1].between(*values[:: 2 if kinds <= {ast.Lt, ast.LtE} else -2])
        return replace(both, strict=kinds <= {ast.Lt, ast.Gt})
    parts = []
    for left, symbol, right in zip(
        map(_arithmetical, values), symbols, map(_arithmetical, values[1:]), strict=False
    ):
        if is_number(left) and is_number(right):
            raise InputError("this compares two constants")
        if isinstance(symbol, ast.Eq) and not (
            isinstance(left, Statistic) or isinstance(right, Statistic)
        ):
            subject, value = (right, left) if is_number(left) else (left, right)
            parts.append(subject.between(value, value))
        else:
            parts.append(_applied(_COMPARISONS[type(symbol)], left, right))
    if all(isinstance(part, Expression) for part in parts):
        return reduce(operator.and_, parts)
    return parts if len(parts) > 1 else parts[0]


def _last_of_each(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    found = {}
    for key, value in pairs:
        if key in found:
            warnings.warn(f"{key} is given twice, and the last is used; keep one", stacklevel=2)
        found[key] = value
    return found


def _finite(value: Any) -> Any:
    if isinstance(value, int):
        float(value)  # raises OverflowError for a number that no float holds
    return value


def _arithmetical(value: Any) -> Any:
    if not (is_number(value) or isinstance(value, Operand | Statistic)):
        raise InputError(f"{str(value)[:60]} is not a number, a variable or a statistic")
    return value


def _logical(value: Any) -> Expression:
    if isinstance(value, Statement):
        raise InputError("statements are not joined with `and` or &; list each one in `given`")
    if not isinstance(value, Expression) or not value.is_condition:
        raise InputError(
            f"{str(value)[:60]} is not a condition; put each comparison in its own brackets"
        )
    return value


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        raise InputError("this is a table; pick from it as in table['name'], or use table.values()")
    if not isinstance(value, list | tuple):
        raise InputError(f"{str(value)[:60]} is not a list")
    return list(value)


def _values(table: Mapping[Any, Any]) -> list[Any]:
    return list(table.values())


def _item(items: Any, index: Any) -> Any:
    if isinstance(items, Mapping) and isinstance(index, str):
        if index not in items:
            raise InputError(f"the table has no {index!r}{did_you_mean(index, map(str, items))}")
        return items[index]
    if type(index) is not int or not -len(_listed(items)) <= index < len(items):
        raise InputError(
            f"the list has {len(_listed(items))} items, counted from 0; there is no item {index}"
        )
    return items[index]


def _size(value: Any) -> int:
    """Items in nested lists, counted as far as the budget: named lists can repeat each other."""
    stack, count = [value], 0
    while stack and count <= MOST_STEPS:
        item = stack.pop()
        if isinstance(item, list | tuple | dict):
            stack += item.values() if isinstance(item, dict) else item
            count += len(item)
    return count
