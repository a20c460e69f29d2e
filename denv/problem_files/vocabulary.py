"""The functions that a problem file may call."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import denv
from denv.errors import InputError, LimitError
from denv.expressions import functions
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Operand, is_number
from denv.inputs.spreadsheets.tables import read_table
from denv.knowledge.statistic import Statistic
from denv.problem_files.language import MOST_STEPS

# Public functions that make variables, statistics and statements from data alone.
_NAMES = """
    interval focal histogram discrete event
    uniform triangular normal exponential cauchy beta lognormal weibull gamma gumbel from_scipy
    known possibility pbox mixture hull intersection truncate from_data derivative
    P E var cov corr spearman quantile
    correlations positive negative comonotone countermonotone independent otherwise_independent
    unimodal conditionally_unimodal copula copula_between joint mutual_information
    Gaussian Frank Clayton Gumbel Mardia
"""


def vocabulary(folder: Path, tables_read: list[Path]) -> dict[str, Callable[..., Any]]:
    """Tables are found from the problem file's `folder`, and listed in `tables_read`."""

    @wraps(read_table)
    def read_nearby(path: str, *args: Any, **options: Any) -> Any:
        if not isinstance(path, str):
            raise InputError("read_table needs a file's name in quotes")
        tables_read.append(folder / path.replace("\\", "/"))
        return read_table(tables_read[-1], *args, **options)

    words = {name: getattr(denv, name) for name in _NAMES.split()}
    for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "arctan", "minimum", "maximum"):
        words[name] = _also_on_numbers(getattr(functions, name))
    return words | {
        "abs": _abs,
        "sum": _sum,
        "range": _range,
        "read_table": read_nearby,
    }


def _also_on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    """So that sqrt(2) can be a parameter."""

    @wraps(function)
    def call(*args: Any) -> Any:
        result = function(*args)
        if not all(map(is_number, args)):
            return result
        ranges = plain_ranges([result], {})
        if result.op.undefined([ranges[arg] for arg in result.args]) or not ranges[result].bounded:
            raise InputError(f"{result} is not a finite number")
        return float(ranges[result].middle)

    return call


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
