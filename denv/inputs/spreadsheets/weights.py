"""The column of counts or masses that weighs a table's rows."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from denv.errors import InputError
from denv.inputs import checks
from denv.inputs.spreadsheets.columns import Ends, Table
from denv.inputs.spreadsheets.contents import Cell, Row
from denv.inputs.spreadsheets.values import as_value, is_range
from denv.intervals.rounding import Floats

MASS = {"mass", "masses", "probability", "prob", "p", "share", "percent", "%", "weight"}
COUNT = {"count", "counts", "n", "frequency", "freq"}
_COUNT_WORD = re.compile(
    r"\w*counts?(?<!account)(?<!discount)|freq\w*|n|#|num|number|nobs|no of|tally|occurrences"
    r"|cases|claims|events|respondents|responses|households|people|persons|observations|qty"
    r"|quantity|weights?|wg?t|anzahl|häufigkeit|effectifs?|nombre|fréquence|frecuencia|aantal"
)
_SHARE_WORDS = MASS | {"fraction", "proportion", "percentage", "pct", "chance", "likelihood"}
_MOST_BRACKETS = 1000  # a longer column is taken for a sample, not a list of brackets
_ROUNDING = 0.02  # published shares may miss their total by this much of it


def usual_column(table: Table) -> int | None:
    """The column with one of the usual headings of counts, or failing that of masses."""
    count = table.headed(COUNT)
    return table.headed(MASS) if count is None else count


def are_counts(table: Table, k: int) -> bool:
    return not table.is_headed(k, MASS)


def as_weights(ends: Ends, body: list[Row]) -> Floats:
    lo, hi = ends
    for at in np.flatnonzero(~((lo == hi) & (lo >= 0) & np.isfinite(lo)))[:1]:
        raise InputError(
            f"line {body[at].line}: a mass or a count must be one number of at least 0"
        )
    return lo


def as_masses(table: Table, k: int, weights: Floats) -> Floats:
    """Probabilities must sum to 1 or 100, so that a lost row is noticed. Weights need not."""
    if table.is_headed(k, {"weight"}):
        return weights
    percent = abs(weights.sum() - 100) < 1e-4 and not any("%" in str(c) for c in table.cells(k))
    return checks.as_masses(weights / 100 if percent else weights, len(weights), None)


def beside(table: Table, values: int, taken: Collection[int]) -> int | None:
    """The column that plainly weighs a chosen column of values. Any that may is a doubt."""
    others = [k for k in table.with_values if k != values and k not in taken]
    cells = table.cells(values)
    brackets = any(map(is_range, cells[:_MOST_BRACKETS])) and _are_brackets(cells)
    suspects = [k for k in others if _may_weigh(table, k, brackets)]
    if len(suspects) == 1 and (weights := table.numbers(k := suspects[0])) is not None:
        alone = all(other == k or table.is_serial(other) for other in others)
        # N may be nitrogen, P phosphorus, and weight or mass a measurement.
        counts = table.is_headed(k, COUNT if brackets else COUNT - {"n"})
        if counts and np.all(weights >= 0) and (brackets or (alone and _in_order(table, values))):
            return k
        masses = table.is_headed(k, MASS if brackets else MASS - {"p", "weight", "mass"})
        if masses and (brackets or alone) and _sum_to_whole(weights, 1e-6):
            return k
    for k in suspects[:1]:
        doubt(table, k)
    return None


def doubt(table: Table, k: int) -> None:
    table.doubts.append(
        f"the rows count equally; if {table.option(k)} weighs them, pass "
        f"weights={table.option(k)}, and otherwise weights=False"
    )


def has_count_word(table: Table, k: int) -> bool:
    words = table.words(k)
    return any(map(_COUNT_WORD.fullmatch, [*words, " ".join(words[:2])]))


def _may_weigh(table: Table, k: int, brackets: bool) -> bool:
    if table.is_headed(k, COUNT - {"n"}):
        return True
    named = table.is_headed(k, COUNT | {"weight", "weights"})
    counts, shares = has_count_word(table, k), _SHARE_WORDS.intersection(table.words(k))
    if not (counts or shares or brackets) or (table.is_serial(k) and not named):
        return False
    if (numbers := table.numbers(k)) is None:
        return False
    numbers = numbers[np.isfinite(numbers)]
    if np.any(numbers < 0) or len(set(numbers)) < 2:  # equal weights change nothing
        return False
    if counts:
        return not np.any(numbers % 1) or not table.is_headed(k, {"n"})
    return brackets or _sum_to_whole(numbers, _ROUNDING)


def _are_brackets(cells: list[Cell]) -> bool:
    """Brackets are listed once each, whereas the ranges in a sample repeat."""
    values = [cell for cell in cells if as_value(cell)]
    distinct = 1 < len(set(values)) == len(values) <= _MOST_BRACKETS
    return distinct and sum(map(is_range, values)) > len(values) / 2


def _sum_to_whole(weights: Floats, tolerance: float) -> bool:
    return any(abs(weights.sum() / whole - 1) < tolerance for whole in (1, 100))


def _in_order(table: Table, k: int) -> bool:
    """A table of frequencies lists each value once, in order. Two values are always in order."""
    numbers = table.numbers(k)
    steps = np.diff(numbers[np.isfinite(numbers)]) if numbers is not None else np.empty(0)
    return len(steps) > 1 and bool(np.all(steps > 0) or np.all(steps < 0))
