"""Rows that were read as equally likely observations, but may be something else."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.contents import Row, folded
from denv.inputs.spreadsheets.quantiles import MOST_LEVELS, levels_in
from denv.intervals.rounding import Floats

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|all|overall|average|avg|mean|median)\b.*|.* (?:total|average)"
    r"|min(?:imum)?|max(?:imum)?|count|variance|s\.?d|st(?:andard|d)?\.? ?(?:dev|err).*"
)
_LEVELS = re.compile(
    r"\b(?:percentiles?|quantiles?|fractiles?|c?cdf|exceed\w*|prob\w*"
    r"|cum\w* (?:%|perc|freq|share|dist))"
)
_PERIOD = re.compile(r"1[ -]in[ -]\d.*|\d+-(?:year|yr)\b.*")
_FEWEST_SUMMED = 4  # with fewer rows above it, a value is often their sum by chance


def doubt_summary(table: Table, values: Floats) -> None:
    """The last row may sum up the others, under a label that is not plain enough to drop it."""
    last, above = table.body[-1], values[:-1]
    label = folded(next(cell for cell in last.cells if cell != "")).rstrip(":.")
    unlabelled = last[0] == "" and table.body[0][0] != ""
    is_sum = (
        len(above) >= (2 if unlabelled else _FEWEST_SUMMED)
        and np.all(above > 0)
        and np.isclose(above.sum(), values[-1], rtol=1e-9, atol=0)
    )
    if is_sum or (len(above) and _SUMMARY.fullmatch(label)):
        table.doubts.append(
            f"line {last.line} was read as a value; if it sums up the rows above it, "
            "remove it and any others that do"
        )


def doubt_quantiles(table: Table, used: Collection[int]) -> None:
    """Beside their levels, the values are quantiles and not a sample."""
    for k in range(table.width) if len(table.body) > 1 else ():
        if k not in used and _holds_levels(table, k):
            table.doubts.append(
                f"the rows were read as samples; if {table.option(k)} makes them quantiles, "
                "give it as 'exceedance probability' or 'return period', "
                "and otherwise pass weights=False"
            )
            return


def _holds_levels(table: Table, k: int) -> bool:
    cells = table.cells(k)
    if all(_PERIOD.fullmatch(folded(cell)) for cell in cells):
        return True
    if _LEVELS.search(" ".join(table.words(k))) and (numbers := table.numbers(k)) is not None:
        steps = np.diff(numbers)
        ordered = np.all(steps > 0) or np.all(steps < 0)
        return bool(ordered and np.all((numbers >= 0) & (numbers <= 100)))
    return len(cells) <= MOST_LEVELS and len(levels_in(Row(0, cells))) == len(cells)
