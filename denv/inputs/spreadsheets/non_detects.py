"""The columns of flags and of detection limits that go with a column of values."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from denv.errors import InputError
from denv.inputs.cells import is_non_detect
from denv.inputs.censoring import NO, YES, Mark, marks
from denv.inputs.spreadsheets.columns import Ends, Table
from denv.inputs.spreadsheets.contents import folded
from denv.inputs.spreadsheets.formulas import CURE, UNCOMPUTED
from denv.inputs.spreadsheets.values import as_value, is_range
from denv.inputs.spreadsheets.weights import COUNT
from denv.intervals.rounding import Flags, Ints

# Words of headings. "Censored" does not say on which side, and "flag" does not say of what.
_LIMIT = r"m?dl|l?lo[dq]|m?rl|pql|(?:detection|reporting|quanti\w+) limit"
_UNDETECTED = (
    rf"nd|bdl|bl[oq]q?|bql|lt|less than|(?:non|not|un) ?detect\w*|left ?cen\w*"
    rf"|(?:below|under|<) ?(?:{_LIMIT}|detection|limit)"
)
_DETECTED = r"detect(?:ed|s|ion)?"
_MEASURED = (
    rf"(?:above|over|greater than|gte?) ?(?:{_LIMIT}|detection)|(?:not|non|un) ?cen\w*|quantified"
)
_NEGATED = "(?:not|non) (?:above|over|greater|quantified)"
_VAGUE = (
    r"cen|cens\w*|zensiert|flags?|flagged|remarks?|rmk|qual|qualifiers?|q(?!\d)|sign|symbol|operator"
    r"|prefix|modifier|below|<"
)
_FLAG = re.compile(
    rf"\b(?:{_UNDETECTED}|{_DETECTED}|{_MEASURED}|{_VAGUE}|{_LIMIT})\d*\b|<|cen$|cens\w*|flag$"
)
_FILLER = re.compile(r"\b(?:is|lab|sample|result|value|code|cd)\b|\s")
_RESULT = {"result", "value", "concentration", "conc"}
_MENTION = re.compile(
    rf"(?i)\b(?:(?:non|not|un)[- ]?detect|bdl\b|censored|(?:below|under) (?:the )?detection)"
    rf"|(?:<|\bbelow|\bless than) ?(?:{_LIMIT})\b"
)
_ONES = {"1", "1.0", ""}
_MOST_CODES = 40  # a column with more distinct cells holds values, labels or comments


def flag_marks(table: Table, k: int) -> Ints:
    """What a column of flags says of each row. Under "detected", false marks a non-detect."""
    detected = _says(table, k, _DETECTED) and not _says(table, k, f"{_UNDETECTED}|{_LIMIT}")
    over = _says(table, k, _LIMIT) and re.search("[>≥]", " ".join(table.titles(k)))
    measured = over or _says(table, k, _MEASURED)
    if detected or (measured and not _says(table, k, f"{_UNDETECTED}|{_NEGATED}")):
        return marks(table.cells(k), yes=Mark.EXACT, no=Mark.BELOW)
    return marks(table.cells(k), Mark.ABOVE if _says(table, k, r"right ?cen\w*") else Mark.BELOW)


def checked_marks(table: Table, k: int) -> Ints:
    found = flag_marks(table, k)
    table.mark_read(k)
    for at in np.flatnonzero(found == Mark.UNREADABLE)[:1]:
        row = table.body[at]
        cause = (
            f"a formula has no stored value; {CURE}"
            if row[k] == UNCOMPUTED
            else f"cannot read {row[k]!r} as a flag; write TRUE, 1, < or U for a non-detect, "
            "and FALSE, 0 or nothing for a measured value"
        )
        raise InputError(f"line {row.line}, column {k + 1}: {cause}")
    return found


def flag_columns(table: Table) -> list[int]:
    """The columns that look like flags, by their headings or by the codes in them."""
    return [k for k in range(table.width) if _holds_flags(table, k)]


def flags_limits(table: Table, k: int) -> bool:
    """Whether a column looks like flags, of which some say that a value is only a limit."""
    return _has_flag_heading(table, k) and _holds_flags(table, k) and any(_may_be_limits(table, k))


def limit_columns(table: Table) -> list[int]:
    flags = flag_columns(table)
    return [k for k in table.with_values if _says(table, k, _LIMIT) and k not in flags]


def beside(table: Table, values: int) -> int | None:
    """The column that plainly flags a column of values. Any that may is a doubt."""
    flags = [k for k in flag_columns(table) if k != values]
    if not flags:
        return None
    measures = _measures(table, values, flags)
    owners = _owners(table, flags, measures)
    exact = np.array([not is_range(cell) for cell in table.cells(values)])
    suspects = [
        k for k in flags if values in owners[k] and np.any(exact & _may_be_limits(table, k))
    ]
    if len(suspects) == 1 and _is_plain(table, k := suspects[0]):
        is_result = [each for each in owners[k] if table.is_headed(each, _RESULT)] == [values]
        if owners[k] == [values] or is_result:
            return k
    for k in suspects:
        table.doubts.append(
            f"the values were read as exact; if {table.option(k)} flags the non-detects among "
            f"them, pass non_detect={table.option(k)}, and otherwise non_detect=False. "
            "Write a value that is only a lower limit as in >12"
        )
    return None


def limited_ends(table: Table, values: int, found: Ints | None) -> Ends:
    """A column's ends, where a non-detect that gives no limit takes its row's detection limit."""
    cells = table.cells(values)
    worded = {c for c in set(cells) if isinstance(c, str) and c[-1:] not in "0123456789"}
    worded = set(filter(is_non_detect, worded))
    bare = np.array([cell in worded for cell in cells], dtype=bool)
    for at in np.flatnonzero(found == Mark.BELOW) if found is not None else ():
        bare[at] |= cells[at] == "" or as_value(cells[at]) == (0, 0)
    flagged = ~bare & (found == Mark.BELOW)
    if not (bare.any() or flagged.any()):
        return table.ends(values)[0]
    columns = [k for k in limit_columns(table) if k != values]
    owners = _owners(table, columns, _measures(table, values, flag_columns(table)))
    own = [k for k in columns if values in owners[k]]
    if flagged.any():
        _doubt_substitutes(table, values, own, flagged)
    if not bare.any():
        return table.ends(values)[0]
    # Of several limits, such as those of detection and of reporting, the greatest is safe.
    limits = np.fmax.reduce([np.full(len(cells), np.nan), *(hi for _, hi in table.ends(*own))])
    known = bare & ~np.isnan(limits)
    for at in np.flatnonzero(bare & ~known)[:1]:
        table.doubts.append(
            f"line {table.body[at].line} is a non-detect with no limit; put the limit in its "
            "place, or add a column headed 'detection limit'"
        )
    body = [
        replace(row, cells=[]) if skip else row for row, skip in zip(table.body, known, strict=True)
    ]
    ((lo, hi),) = replace(table, body=body).ends(values)
    return np.where(known, -np.inf, lo), np.where(known, limits, hi)


def _doubt_substitutes(table: Table, values: int, limits: list[int], flagged: Flags) -> None:
    """Half the limit is often put in the place of a non-detect, and is then no limit itself."""
    columns = [found for k in limits if (found := table.numbers(k)) is not None]
    least = np.fmin.reduce([np.full(len(flagged), np.nan), *columns])
    for at in np.flatnonzero(flagged & ~np.isnan(least)):
        row = table.body[at]
        if (ends := as_value(row[values])) and ends[1] < least[at]:
            table.doubts.append(
                f"line {row.line} was read as below {row[values]}, though its limit is "
                f"{least[at]:g}; if that value only stands in for the non-detect, write ND"
            )
            return


def _says(table: Table, k: int, words: str) -> bool:
    return bool(re.search(rf"(?<!\w)(?:{words})(?!\w)", " ".join(table.words(k))))


def _has_flag_heading(table: Table, k: int) -> bool:
    return bool(_FLAG.search(" ".join(table.words(k))))


def _holds_flags(table: Table, k: int) -> bool:
    distinct = set(table.cells(k))
    if len(distinct) > _MOST_CODES:
        comments = (cell for cell in distinct if k not in table.with_values)
        return "<" in distinct or any(_MENTION.search(str(cell)) for cell in comments)
    codes = {folded(cell) for cell in distinct} - YES - NO
    limit_of_one = _says(table, k, _LIMIT) and {folded(cell) for cell in distinct} <= _ONES
    if any(map(as_value, codes)) or (limit_of_one and not _says(table, k, _UNDETECTED)):
        return False
    if _has_flag_heading(table, k) or any(map(_MENTION.search, codes)):
        return True
    found = marks(list(codes))
    # Without a heading to say so, a U among other letters may be anything.
    return "<" in codes or (Mark.UNREADABLE not in found and bool(np.any(found != Mark.EXACT)))


def _may_be_limits(table: Table, k: int) -> Flags:
    found = flag_marks(table, k)
    unknown = np.array([cell == UNCOMPUTED for cell in table.cells(k)])
    if _says(table, k, rf"cen|cens\w*|qual\w*|{_UNDETECTED}|{_DETECTED}"):
        return found != Mark.EXACT
    worded = np.array([bool(_MENTION.search(str(c))) or "<" in str(c) for c in table.cells(k)])
    return (found == Mark.BELOW) | (found == Mark.ABOVE) | unknown | worded


def _is_plain(table: Table, k: int) -> bool:
    """Whether a column can only mean non-detects, or values beyond a limit."""
    codes = {folded(cell) for cell in set(table.cells(k))}
    if Mark.UNREADABLE in flag_marks(table, k):
        return False
    if codes & (YES | NO):
        return _says(table, k, f"{_UNDETECTED}|detect flag")
    return _has_flag_heading(table, k) or "<" in codes


def _measures(table: Table, values: int, flags: list[int]) -> list[int]:
    """The columns that a flag or a limit could be about."""
    return [
        k
        for k in range(table.width)
        if k == values
        or (
            k in table.with_values
            and k not in flags
            and not (table.is_serial(k) or table.is_time(k))
            and not (table.is_headed(k, COUNT) or _says(table, k, _LIMIT))
        )
    ]


def _owners(table: Table, columns: list[int], measures: list[int]) -> dict[int, list[int]]:
    """The measures that each column may be about: by name, as in PbCen, or else by its place."""
    # Several columns that each stand on the same side of a measure are paired with them.
    sides = [step for step in (-1, 1) if all(k + step in measures for k in columns)]
    paired = len(columns) > 1 and len(sides) == 1
    names = {k: "".join(table.words(k)) for k in measures}
    owners = {}
    for k in columns:
        stem = _FILLER.sub("", _FLAG.sub("", " ".join(table.words(k))))
        named = [m for m in measures if stem and names[m] == stem] or [
            m for m in measures if stem in table.words(m)
        ]
        owners[k] = named or ([k + sides[0]] if paired else measures)
    return owners
