"""Tables with one value or range in each row, which may be weighed or flagged."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from denv.errors import InputError
from denv.inputs.cells import is_date
from denv.inputs.censoring import censored
from denv.inputs.data import Observations, open_ended
from denv.inputs.headings import LOWER, LOWER_WORDS, UPPER, UPPER_WORDS
from denv.inputs.spreadsheets import non_detects, register_columns, samples, weights
from denv.inputs.spreadsheets.columns import Column, Table
from denv.inputs.spreadsheets.formulas import CURE, UNCOMPUTED
from denv.inputs.spreadsheets.values import as_value, column_ends, is_range

_BIN_WORDS = {"bin", "class", "bracket", "band", "range", "interval"}


@dataclass(frozen=True)
class Choice:
    """The columns that the user named. None leaves one to be found, and False rules it out."""

    column: Column | None
    lo: Column | None
    hi: Column | None
    weights: Column | Literal[False] | None
    non_detect: Column | Literal[False] | None


def read_rows(table: Table, choice: Choice) -> Observations:
    """One observation for each row, from the chosen columns and those that go with them."""
    if not table.body:
        raise InputError("it has a heading but no values")
    if choice.weights is None:
        register_columns.check_one_quantity(
            table, choice.column is not None or choice.lo is not None
        )
    weight, flag = (
        None if each is None or each is False else table.find(each)
        for each in (choice.weights, choice.non_detect)
    )
    guess_weight = weight is None and choice.weights is not False
    if choice.column is not None:
        columns = [table.find(choice.column)]
    else:
        weight = weights.usual_column(table) if guess_weight else weight
        columns = _value_columns(table, choice, weight, flag)
        weight = None if guess_weight and weight in columns else weight
    if choice.non_detect is None:
        flag = non_detects.beside(table, columns[-1])
    if guess_weight and weight is None and len(columns) == 1:
        weight = weights.beside(table, columns[0], non_detects.flag_columns(table))
    return _observations(table, columns, weight, flag, guess_weight)


def _end_pairs(table: Table) -> list[list[int]]:
    """The columns of lower and upper ends: lo and hi, or such pairs as bin_min and bin_max."""
    lo, hi = table.headed(LOWER), table.headed(UPPER)
    if lo is not None and hi is not None:
        return [[lo, hi]]

    def stems(ends: set[str], edge: str) -> dict[tuple[str, ...], int]:
        found = {}
        for k in range(table.width):
            words = table.words(k)
            marks = ends | {edge} if _BIN_WORDS.intersection(words) else ends
            if marks.intersection(words):
                found[tuple(word for word in words if word not in marks)] = k
        return found

    lows, highs = stems(LOWER_WORDS, "start"), stems(UPPER_WORDS, "end")
    return [[lows[stem], highs[stem]] for stem in lows if stem in highs]


def _value_columns(table: Table, choice: Choice, weight: int | None, flag: int | None) -> list[int]:
    """The one column of values, or the two of their ends."""
    aside = {weight, flag, *non_detects.flag_columns(table)}
    if weight is not None:
        aside.add(table.headed(weights.MASS))  # shares that repeat the counts
    pairs = _end_pairs(table)
    if choice.lo is not None and choice.hi is not None:
        pairs = [[table.find(choice.lo), table.find(choice.hi)]]
    if len(pairs) == 1:
        unused = [
            k
            for k in table.with_values
            if k not in {*aside, *pairs[0]}
            and table.names[k]
            and (not table.is_serial(k) or weights.has_count_word(table, k))
        ]
        if not unused or weight is not None or choice.weights is False:
            return pairs[0]
        # Beside an estimate, ci_low and ci_high are not the table's values.
        if choice.lo is not None or table.is_headed(pairs[0][0], LOWER):
            likeliest = max(unused, key=lambda k: weights.has_count_word(table, k))
            weights.doubt(table, likeliest)
            return pairs[0]
    filled = table.with_values
    if len(filled) > 1:
        aside.update(non_detects.limit_columns(table))
        unheaded = [k for k in filled if table.headings and not table.names[k]]
        aside.update(k for k in unheaded if weight is not None or table.counts_up(k))
        filled = [k for k in filled if k not in aside] or filled
    elif weight in filled:
        _doubt_labels(table, weight)
    if len(filled) == 1:
        return filled
    raise InputError(_no_choice(table, filled, pairs))


def _doubt_labels(table: Table, counts: int) -> None:
    """Counts were the only values found, but what they count may be brackets that were not read."""
    for k in range(table.width):
        labels = (str(cell) for cell in table.cells(k))
        if k != counts and not table.is_time(k) and all(map(_may_be_bracket, labels)):
            table.doubts.append(
                f"{table.option(counts)} was read as the values; if {table.option(k)} holds "
                "brackets, write them as in '1 to 5', with no unit and not as dates, "
                f"and otherwise pass column={table.option(counts)}"
            )


def _may_be_bracket(label: str) -> bool:
    return is_date(label) or bool(re.match(r"(?:\w+ ){0,2}\W*\d.*\W", label))


def _no_choice(table: Table, filled: list[int], pairs: list[list[int]]) -> str:
    if not filled:
        for k in range(table.width):
            if any(is_date(str(cell)) for cell in table.cells(k)):
                return "it holds dates but no values; write a bracket such as 1-5 as '1 to 5'"
        return "it holds no values"
    text = (
        "it has several columns of values; pick one with column=, from "
        f"{', '.join(map(table.option, filled))}. "
        "If another holds counts or masses, name it with weights="
    )
    ends = "lo={}, hi={}".format(*map(table.option, pairs[0])) if pairs else "lo= and hi="
    text += f". For the two ends of ranges, pass {ends}"
    if any(UNCOMPUTED in table.cells(k) for k in filled):
        text += f". Some formulas have no stored value; {CURE}"
    return text


def _observations(
    table: Table, columns: list[int], weight: int | None, flag: int | None, guess_weight: bool
) -> Observations:
    marks = None if flag is None else non_detects.checked_marks(table, flag)
    notes, floor = [], True
    if len(columns) == 1:
        _refuse_date_heading(table, columns[0])
        lo, hi = non_detects.limited_ends(table, columns[0], marks)
    else:
        (lows, _), (_, highs) = table.ends(*columns)
        lo, hi = open_ended(lows, highs)
        # An empty lower end of an observation is a non-detect. That of a bin is unbounded.
        observed = weight is None or flag is not None or table.is_headed(columns[0], {"left"})
        floor = observed and (-np.inf, -np.inf) not in map(as_value, table.cells(columns[0]))
    if flag is not None and marks is not None:
        lo, hi = censored(lo, hi, marks)
        notes.append(f"the values flagged in {table.option(flag)} were read as limits")
    masses, counted = None, True
    if weight is not None:
        # The values help to tell the weights' decimal mark, but may hold words such as ND.
        hints = columns if all(as_value(c) != () for c in table.cells(columns[0])) else []
        masses = weights.as_weights(table.ends(weight, *hints)[0], table.body)
        counted = not guess_weight or weights.are_counts(table, weight)
        masses = masses if counted else weights.as_masses(table, weight, masses)
        notes.append(f"the rows were weighed by {table.option(weight)}")
    elif guess_weight and not table.doubts:
        samples.doubt_quantiles(table, columns)
    samples.doubt_summary(table, np.where((lo == hi) & (weight is None), lo, np.nan))
    lines = [row.line for row in table.body]
    shares = weight is not None and table.is_headed(weight, weights.MASS - {"weight", "mass"})
    return Observations(lo, hi, masses, counted, floor, lines, "; ".join(notes) or None, shares)


def _refuse_date_heading(table: Table, k: int) -> None:
    """Above brackets, Jan-05 is the first of them and no heading."""
    for row in table.headings:
        if is_date(str(row[k])) and any(
            is_range(cell) and "-" in str(cell) for cell in table.cells(k)
        ):
            column_ends([row], k, ".")
