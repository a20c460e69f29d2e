"""Tables of quantiles: one row for each expert, or one row for each return period.

Quantiles cut the line into bins of known probability, and say nothing of where a value lies in its
bin. So each bin is one range with that mass, and the outer two are unbounded.
"""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np

from denv.errors import InputError, did_you_mean
from denv.inputs.data import Observations
from denv.inputs.spreadsheets.columns import Column, Table
from denv.inputs.spreadsheets.contents import Row, folded
from denv.inputs.spreadsheets.weights import as_weights
from denv.intervals.rounding import Floats

_WORD = r"(?:q|p|pct|perc|percentile|quantile|%ile)"
_LEVEL = re.compile(
    rf"({_WORD})?[ _]?(\d*[.,]?\d+) ?(%|st|nd|rd|th)?[ _-]?({_WORD}|ile)?(?: ?[(\[].*)?"
)
# Headings that name a level in words.
_NAMED = {"min": 0.0, "minimum": 0.0, "median": 0.5, "max": 1.0, "maximum": 1.0}
MOST_LEVELS = 25  # more columns headed Q1, Q2 and so on are a questionnaire
_EXPERT = {
    "expert",
    "experts",
    "assessor",
    "judge",
    "panelist",
    "panellist",
    "source",
    "name",
    "id",
}
_ITEM = {"item", "question", "variable", "quantity", "parameter"}
_PERIOD = re.compile(r"\b(?:return ?(?:period|interval|time)s?|recurrence interval|rp|ari)\b")
_CHANCE = re.compile(r"\b(?:exceedance (?:probability|prob)|probability of exceedance|[ao]ep)\b")


def levels_in(heading: Row) -> dict[int, Fraction]:
    """The probability of each column headed q05, P50, 95% or the like, if there are enough."""
    texts = [folded(cell) for cell in heading.cells]
    matches = {k: match for k, text in enumerate(texts) if (match := _LEVEL.fullmatch(text))}
    if not _EXPERT.intersection(texts):  # bare numbers may be a row of values
        matches = {k: m for k, m in matches.items() if m[1] or m[3] or m[4]}
        if all(m[3] == "%" and not m[4] for m in matches.values()) and not _are_usual(matches):
            return {}
    if not 2 <= len(matches) <= MOST_LEVELS:
        return {}
    numbers = {k: Fraction(m[2].replace(",", ".")) for k, m in matches.items()}
    per_mille = any(number > 100 for number in numbers.values())  # as in q025 and q975
    fractions = max(numbers.values()) <= 1 and not any(m[3] for m in matches.values())
    levels = {
        k: numbers[k] / (1 if fractions else 1000 if per_mille and len(m[2]) == 3 else 100)
        for k, m in matches.items()
    }
    if not min(levels.values()) <= Fraction(1, 2) <= max(levels.values()) <= 1:
        return {}
    levels |= {k: Fraction(_NAMED[text]) for k, text in enumerate(texts) if text in _NAMED}
    if len(set(levels.values())) < len(levels):
        return {}
    return dict(sorted(levels.items(), key=lambda item: item[1]))


def _are_usual(matches: dict[int, re.Match[str]]) -> bool:
    """Whether percentages are symmetric about the median, unlike a row of values."""
    numbers = {Fraction(match[2].replace(",", ".")) for match in matches.values()}
    return len(numbers) > 2 and numbers == {100 - number for number in numbers}


def read_experts(
    table: Table, label: str | None, weights: Column | Literal[False] | None
) -> Observations:
    """The mixture of the rows' distributions, of those rows that hold `label` if one is given."""
    levels = levels_in(table.headings[0])
    weight = table.headed({"weight", "weights"}) if weights is None else None
    if weights is not None and weights is not False:
        weight = table.find(weights)
    labels = [k for k in range(table.width) if k not in levels and k != weight]
    items = [k for k in labels if _ITEM.intersection(table.words(k))]
    if label is not None:
        table = replace(table, body=_rows_with(table, items + labels, label))
    _check_one_quantity(table, items, labels)
    lows, highs = np.transpose(table.ends(*levels), (1, 2, 0))
    shares = np.ones(len(lows)) if weight is None else as_weights(table.ends(weight)[0], table.body)
    bins = [
        _bins(list(levels.values()), lo, hi, [row.line] * len(levels)) * [1, 1, share, 1]
        for row, lo, hi, share in zip(table.body, lows, highs, shares, strict=True)
    ]
    how = "equally" if weight is None else f"by {table.option(weight)}"
    mixed = f", and the {len(bins)} rows were mixed, weighed {how}" if len(bins) > 1 else ""
    return _observations(np.vstack(bins), f"the values were read as quantiles{mixed}")


def _rows_with(table: Table, columns: list[int], label: str) -> list[Row]:
    for k in columns:
        if rows := [row for row in table.body if folded(row[k]) == folded(label)]:
            return rows
    known = [str(cell) for k in columns for cell in table.cells(k)]
    raise InputError(f"no row is labelled {label!r}{did_you_mean(label, known)}")


def _check_one_quantity(table: Table, items: list[int], labels: list[int]) -> None:
    """Only opinions of the same quantity may be mixed."""
    experts = [k for k in labels if _EXPERT.intersection(table.words(k)) and k not in items]
    varied = [k for k in labels if len(set(table.cells(k))) > 1]
    repeats = any(len(set(table.cells(k))) < len(table.body) for k in experts[:1])
    for k in varied:
        if k in items or (repeats and k not in experts):
            raise InputError(
                f"the rows are about several quantities, in {table.option(k)}; "
                f"pick one with row=, as in row={folded(table.body[0][k])!r}"
            )
    if varied and not experts:
        table.doubts.append(
            "the rows were mixed as experts' opinions of one quantity; pick one with row=, "
            f"or head the column {table.option(varied[0])} 'expert'"
        )


def period_column(table: Table) -> int | None:
    """The column of return periods, or of their inverses, the probabilities of exceedance."""
    for words in (_PERIOD, _CHANCE):
        for k in range(table.width):
            if words.search(" ".join(table.words(k))) and re.search(r"\d", str(table.cells(k))):
                return k
    return None


def read_periods(table: Table, periods: int, column: Column | None) -> Observations | None:
    """A value with a return period of T is exceeded with probability 1/T.

    Returns None, with a doubt, if the chosen column may be samples that were given their periods.
    """
    others = [k for k in table.with_values if k != periods and table.names[k]]
    others = [k for k in others if not _CHANCE.search(" ".join(table.words(k)))] or others
    if column is None and len(others) != 1:
        choices = ", ".join(map(table.option, others))
        if not others:
            return None
        raise InputError(f"beside the return periods, pick one of {choices} with column=")
    values = others[0] if column is None else table.find(column)
    if values == periods:
        return None
    if column is not None and not _is_curve(table, periods, values):
        table.doubts.append(
            f"the rows were read as samples; if {table.option(periods)} makes them quantiles, "
            "keep only the two columns and leave out column=, and otherwise pass weights=False"
        )
        return None
    levels = _period_levels(table, periods)
    order = sorted(range(len(levels)), key=levels.__getitem__)
    lo, hi = table.ends(values)[0]
    lines = [table.body[at].line for at in order]
    bins = _bins([levels[at] for at in order], lo[order], hi[order], lines)
    return _observations(bins, f"the values were read as quantiles, by {table.option(periods)}")


def _is_curve(table: Table, periods: int, values: int) -> bool:
    """Whether values rise with round periods. Periods worked out from ranks are seldom whole."""
    years, sizes = _unworded(table).numbers(periods), table.numbers(values)
    if years is None or np.any(years % 1) or len(set(years)) < len(years):
        return False
    return sizes is None or not np.any(np.diff(sizes[np.argsort(years)]) < 0)


def _period_levels(table: Table, k: int) -> list[Fraction]:
    words = table.words(k)
    is_period = _PERIOD.search(" ".join(words))
    in_percent = {"%", "percent"} & {*words}
    levels = []
    ((lows, highs),) = (_unworded(table) if is_period else table).ends(k)
    for row, lo, hi in zip(table.body, lows, highs, strict=True):
        number = Fraction(str(lo)) if lo == hi and 0 < lo < np.inf else None
        whole = 100 if in_percent and "%" not in str(row[k]) else 1
        chance = number and (1 / number if is_period else number / whole)
        if not chance or chance > 1:
            wanted = "a return period of at least 1" if is_period else "a probability above 0"
            raise InputError(f"line {row.line}: {row[k]!r} is not {wanted}")
        levels.append(
            chance if "non exceedance" in " ".join(words) and not is_period else 1 - chance
        )
    return levels


def _unworded(table: Table) -> Table:
    """The table with "1 in 100" and "100-year" written as 100."""
    words = re.compile(r"(?i)^1[ -]*in[ -]*|[ -]*(?:years?|yrs?)$")
    rows = [
        replace(row, cells=[words.sub("", c) if isinstance(c, str) else c for c in row.cells])
        for row in table.body
    ]
    return replace(table, body=rows)


def _bins(levels: list[Fraction], lo: Floats, hi: Floats, lines: list[int]) -> Floats:
    """The lower end, upper end, mass and line of each bin between quantiles at rising levels."""
    given = np.flatnonzero(~np.isnan(lo))
    if not given.size:
        return np.array([[np.nan, np.nan, 1, lines[0]]])
    lows = np.maximum.accumulate(lo[given])
    for at in given[lows > hi[given]][:1]:
        raise InputError(
            f"line {lines[at]}: the quantile at {float(100 * levels[at]):g}% is {hi[at]:g}, "
            "which is less than one before it; quantiles must rise with their probability"
        )
    highs = np.minimum.accumulate(hi[given][::-1])[::-1]
    masses = np.diff(np.array([0, *(levels[at] for at in given), 1], dtype=object)).astype(float)
    places = [lines[at] for at in (*given, given[-1])]
    bins = np.column_stack([np.append(-np.inf, lows), np.append(highs, np.inf), masses, places])
    return bins[masses > 0]


def _observations(bins: Floats, note: str) -> Observations:
    lo, hi, masses, lines = bins.T
    return Observations(lo, hi, masses, False, False, lines.astype(int).tolist(), note)
