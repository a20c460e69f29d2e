"""Registers: tables in which each row is an input of its own, such as the items of a budget."""

from __future__ import annotations

import re
from dataclasses import dataclass

from denv.errors import InputError
from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.values import is_words

_LEAST = re.compile(r"\b(?:min|minimum|lo|low|lower|lowest|least|optimistic|best case)\b")
_LIKELY = re.compile(
    r"\b(?:likely|likeliest|mode|modal|ml|most probable|best (?:estimate|guess)|realistic)\b"
)
# These also head columns that are not the most likely value, so they count only between the ends.
_MIDDLE = re.compile(r"\b(?:base|baseline|mid|middle|medium|central|nominal|typical|estimate)\b")
_GREATEST = re.compile(
    r"\b(?:max|maximum|hi|high|higher|highest|upper|greatest|pessimistic|worst)\b"
)
_FAMILY = re.compile(r"\b(?:distribution|dist|distr|family|pdf)\b")
_ITEM = re.compile(
    r"\b(?:items?|tasks?|activity|activities|risks?|inputs?|variables?|parameters?|elements?"
    r"|components?|packages?|wbs)\b"
)
_OPINION = re.compile(r"\b(?:experts?|assessors?|judges?|panell?ists?|estimators?|respondents?)\b")


@dataclass(frozen=True)
class Points:
    """The columns of a three-point estimate. None is a column that the table lacks."""

    least: int | None
    likely: int | None
    greatest: int | None


def three_points(table: Table) -> Points:
    least, likely, greatest = (_headed(table, words) for words in (_LEAST, _LIKELY, _GREATEST))
    if not likely and len(least) == len(greatest) == 1:
        ends = sorted([*least, *greatest])
        likely = [k for k in _headed(table, _MIDDLE) if ends[0] < k < ends[1]]
    return Points(*(columns[0] if columns else None for columns in (least, likely, greatest)))


def check_one_quantity(table: Table, columns_are_named: bool) -> None:
    """Refuse to pool a register's rows into one variable, or doubt it if that may be meant."""
    labels = [k for k in range(table.width) if _holds_labels(table, k)]
    if len(table.body) < 2 or not labels or _headed(table, _OPINION):
        return
    points = three_points(table)
    has_ends = points.least is not None and points.greatest is not None
    items = [k for k in labels if k in _headed(table, _ITEM)]
    has_family = any(k not in table.with_values for k in _headed(table, _FAMILY))
    is_plain = (has_ends and points.likely is not None) or (has_family and bool(items))
    cause = f"several inputs, one for each row of {table.option((items or labels)[0])}"
    cure = "to pool the rows as values of one quantity, pass weights=False"
    if is_plain and not columns_are_named:
        raise InputError(f"it holds {cause}; {cure}")
    if is_plain or (has_ends and items):
        table.doubts.append(f"it may hold {cause}; {cure}")


def _headed(table: Table, words: re.Pattern[str]) -> list[int]:
    return [k for k in range(table.width) if words.search(" ".join(table.words(k)))]


def _holds_labels(table: Table, k: int) -> bool:
    if k in table.with_values or table.is_time(k):
        return False
    return any(is_words(cell) for cell in table.cells(k)[:10])
