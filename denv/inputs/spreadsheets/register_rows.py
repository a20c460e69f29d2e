"""Which rows of a register are inputs, among its headings of groups and its totals."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from denv.errors import InputError
from denv.inputs.spreadsheets.columns import Table
from denv.inputs.spreadsheets.contents import Cell, Row, folded
from denv.inputs.spreadsheets.values import is_words
from denv.intervals.rounding import Floats

_PLAIN_TOTAL = re.compile(r"(?:(?:grand|sub)[ -]?)?totals?:?")
_TOTAL = re.compile(r"\b(?:sub-?)?totals?\b|^sum\b")
_ROUNDING = 2e-3  # by which a printed total may miss the sum of the printed rows


@dataclass(frozen=True)
class Item:
    """A row that is an input. `at` is its position in the table's body."""

    at: int
    name: str
    group: str


def items_of(
    table: Table, numbers: Floats, labels: list[int], group: int | None, family: int | None
) -> list[Item]:
    """`numbers` has each row's parameters, and `labels` the columns that could name the rows."""
    rows = table.body
    is_empty = np.array(np.isnan(numbers).all(axis=1))
    if family is not None:
        is_empty &= [row[family] == "" for row in rows]
    kept: list[Item] = []
    section = ""
    for at, row in enumerate(rows):
        label = next((_text(row[k]) for k in labels if row[k] != ""), "")
        if is_empty[at]:
            if not _TOTAL.search(folded(label)):
                _check_heading(
                    row, labels[0], starts_with_heading=is_empty[0], is_last=all(is_empty[at:])
                )
            section = label
        elif not _is_total(table, at, label, numbers, [item.at for item in kept]):
            if not label:
                raise InputError(f"line {row.line} has no name; give it one, or remove it")
            section = _text(row[group]) or section if group is not None else section
            kept.append(Item(at, label, section))
    return _told_apart(table, _without_parents(table, kept, numbers), labels)


def _check_heading(row: Row, names: int, starts_with_heading: bool, is_last: bool) -> None:
    """A row with no figures heads a group, unless it looks like an input that lacks them."""
    filled = [cell for cell in row.cells if cell != ""]
    is_alone = sum(map(is_words, filled)) == 1
    if row[names] != "" and not (starts_with_heading and is_alone and not is_last):
        raise InputError(
            f"line {row.line}: {row[names]!r} has no figures; give them, or remove the row"
        )


def _is_total(table: Table, at: int, label: str, numbers: Floats, above: list[int]) -> bool:
    row = table.body[at]
    texts = [folded(cell) for cell in row.cells if isinstance(cell, str)]
    if any(map(_PLAIN_TOTAL.fullmatch, texts)):
        return True
    says_total = bool(_TOTAL.search(folded(label)))
    if says_total or not label:
        if _sums(numbers[at], numbers[above[::-1]], fewest=1 if says_total else 2):
            return True
        if says_total:
            table.doubts.append(
                f"line {row.line} was read as an input, since it is not the sum of the rows above "
                f"it; if {label!r} is a total, remove it"
            )
    elif _sums(numbers[at], numbers[above[::-1]], fewest=2, rounding=1e-9):
        table.doubts.append(
            f"line {row.line} was read as an input; if {label!r} sums up the rows above it, "
            "remove it"
        )
    return False


def _without_parents(table: Table, items: list[Item], numbers: Floats) -> list[Item]:
    """In a breakdown of work, a row such as 1.2 holds the sum of 1.2.1, 1.2.2 and so on."""
    kept = []
    positions = np.array([item.at for item in items], dtype=int)
    for count, item in enumerate(items, 1):
        row = table.body[item.at]
        code = _text(row[0]).removesuffix(".0")
        below = positions[count:]
        has_parts = len(below) > 0 and _text(table.body[below[0]][0]).startswith(f"{code}.")
        if has_parts and _sums(numbers[item.at], numbers[below], fewest=1):
            continue
        kept.append(item)
        if has_parts or _sums(numbers[item.at], numbers[below], fewest=2, rounding=1e-9):
            table.doubts.append(
                f"line {row.line} was read as an input; if {item.name!r} sums up the rows below "
                "it, remove its figures"
            )
    return kept


def _sums(total: Floats, others: Floats, fewest: int, rounding: float = _ROUNDING) -> bool:
    """Whether each of a row's figures is the sum of the first so many of the other rows."""
    given = ~np.isnan(total)
    running = np.nancumsum(others[:, given], axis=0)[fewest - 1 :]
    matches = np.abs(running - total[given]) <= rounding * np.abs(total[given])
    return bool(given.any() and matches.all(axis=1).any())


def _told_apart(table: Table, items: list[Item], labels: list[int]) -> list[Item]:
    """Rows of one name are named by their groups as well, or else by another label."""
    counts = Counter(folded(item.name) for item in items)
    groups = [item.group for item in items]
    others = ([_text(table.body[item.at][k]) for item in items] for k in labels[1:])
    for prefixes in (groups, *others):
        named = [
            replace(item, name=f"{prefix}: {item.name}") if counts[folded(item.name)] > 1 else item
            for item, prefix in zip(items, prefixes, strict=True)
        ]
        if len({folded(item.name) for item in named}) == len(items):
            return named
    repeated = counts.most_common(1)[0][0]
    first, second, *_ = (
        table.body[item.at].line for item in items if folded(item.name) == repeated
    )
    raise InputError(f"lines {first} and {second} are both named {repeated!r}; rename one")


def _text(cell: Cell) -> str:
    if not isinstance(cell, str):
        return folded(cell)
    return " ".join(unicodedata.normalize("NFC", cell).split())
