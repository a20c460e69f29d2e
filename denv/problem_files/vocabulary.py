"""The functions that a problem file may call."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import denv
from denv.errors import InputError, LimitError
from denv.expressions import functions
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Operand, Variable, is_number
from denv.expressions.recipes import range_over
from denv.knowledge.statistic import Statistic
from denv.problem_files.language import MOST_STEPS

# A problem file may call every public name that is defined in these packages...
_PACKAGES = ("denv.inputs.", "denv.knowledge.statistics.", "denv.knowledge.statements.")
# ...but for those that need a Python function, or whose result it could not use.
_LEFT_OUT = ("convex", "correlation_matrix", "Rows")
READERS = ("read_", "from_rows")  # how the name of each function that opens a file starts
_ON_NUMBERS_TOO = (
    *("exp", "expm1", "log", "log1p", "sqrt", "hypot", "minimum", "maximum", "clip"),
    *("sin", "cos", "tan", "tanh", "arctan", "radians"),
)


def vocabulary(locate: Callable[[str], Path]) -> dict[str, Callable[..., Any]]:
    """A function opens only the files that `locate` gives for the names that it was passed."""
    public = {name: getattr(denv, name) for name in denv.__all__ if name not in _LEFT_OUT}
    words = {
        name: _located(item, locate) if name.startswith(READERS) else item
        for name, item in public.items()
        if item.__module__.startswith(_PACKAGES)
    }
    for name in _ON_NUMBERS_TOO:
        words[name] = _also_on_numbers(getattr(functions, name))
    words |= {"interp": _interp, "where": functions.where}
    words |= {"derivative": denv.derivative, "backcalculate": denv.backcalculate}
    return words | {"abs": _abs, "sum": _sum, "range": _range}


def _located(reader: Callable[..., Any], locate: Callable[[str], Path]) -> Callable[..., Any]:
    first = next(iter(inspect.signature(reader).parameters))

    @wraps(reader)
    def call(*given: Any, **options: Any) -> Any:
        path, *args = given or [options.pop(first)]
        if reader is denv.from_rows and isinstance(path, dict):  # its columns are written out
            return reader(path, *args, **options)
        several = reader is denv.read_fault_tree and isinstance(path, list | tuple)
        names = list(path) if several else [path]
        files = [locate(name) for name in names if isinstance(name, str)]
        if len(files) < len(names):
            raise InputError(f"{reader.__name__} needs a file's name in quotes")
        found = reader(files if several else files[0], *args, **options)
        if isinstance(found, Variable):
            found.name = options.get("name")  # the file's own name wins over the column's heading
        return found

    return call


def _also_on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    """So that sqrt(2) can be a parameter."""

    @wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        result = function(*args, **options)
        if not all(each is None or is_number(each) for each in (*args, *options.values())):
            return result
        ranges = plain_ranges([result], {})
        if result.op.undefined([ranges[arg] for arg in result.args]) or not ranges[result].bounded:
            raise InputError(f"{result} is not a finite number")
        return float(ranges[result].middle)

    return call


@wraps(functions.interp)
def _interp(x: Any, *args: Any, **options: Any) -> Any:
    curve = functions.interp(x, *args, **options)
    return range_over(curve, {}).lo if is_number(x) else curve


def _abs(x: Any) -> Any:
    return abs(x)


def _sum(terms: Any) -> Any:
    if not isinstance(terms, list | tuple) or not all(
        is_number(t) or isinstance(t, Operand | Statistic) for t in terms
    ):
        raise InputError("sum needs one list of variables or numbers, as in sum([a, b, c])")
    return sum(terms)


def _range(*ends: int) -> list[int]:
    if len(values := range(*ends)) > MOST_STEPS:
        raise LimitError(f"a range may have at most {MOST_STEPS:,} values")
    return list(values)
