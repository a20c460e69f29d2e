"""What is typed in a field, as text for the file, and back.

Numbers are read as the table reader reads cells, so 9-11 is a range and 0,25 is a quarter. What
cannot be read goes into the file in quotes. It is then kept, and cannot be solved as anything else.
"""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from denv.app.editing.syntax import as_list, masked, on_one_line, split, variables_in
from denv.errors import InputError
from denv.inputs.cells import read_cell

_OPERATORS = str.maketrans("×·÷−–", "**/--")
_ATOM = re.compile(r"""-?[\d.][\d._]*(?:[eE][-+]?\d+)?|"+|True|False""")
_TIGHT_COMMA = re.compile(r"(?<![\w.])(\d+),(\d+)(?![\w.])")
_LIKE_A_RANGE = re.compile(r"(?:^|[(\[,=])\s*([\d.]+)\s*[-–]\s*([\d.]+)\s*(?=$|[)\],])")


@dataclass(frozen=True)
class Entry:
    """`source` is for the file. `remark` says how the text was read, and `mistake` why not."""

    source: str
    remark: str = ""
    mistake: str = ""


@dataclass(frozen=True)
class Kind:
    """How one kind of field is read. `empty` is what the file holds when nothing is typed."""

    read: Callable[[str], str]
    empty: str = ""

    def entry(self, typed: str) -> Entry:
        if not (typed := typed.strip()):
            return Entry(self.empty)
        try:
            source = self.read(typed)
        except InputError as error:
            return Entry(repr(typed), mistake=str(error))
        as_typed = source == repr(typed) or (
            _meaning(source) == _meaning(typed.lstrip("= ")) and not _TIGHT_COMMA.search(typed)
        )
        return Entry(source, "" if as_typed else f"read as {source}")

    def shown(self, source: str) -> str:
        """Text that would be read as this source."""
        source = on_one_line(source)
        if source in ("", "None"):
            return ""
        if isinstance(words := _constant(source), str):
            return words if _constant(self.entry(words).source) == words else source
        entry = self.entry(source)
        # Arithmetic in the file, such as 9 - 11, must not look like the range that it is not.
        return source if _meaning(entry.source) == _meaning(source) else f"={source}"


@dataclass(frozen=True)
class Verbatim:
    """A field whose text goes into the file as it is. `doubt` says what may be misread in it."""

    doubt: Callable[[str], str] = lambda _: ""

    def entry(self, typed: str) -> Entry:
        return Entry(typed, self.doubt(typed))

    def shown(self, source: str) -> str:
        return source


def numeral(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def plain_number(typed: str) -> float:
    """One number, for a control that has no use for a formula."""
    lo, hi = _ends(typed.strip())
    if lo != hi:
        raise InputError(f"{typed.strip()!r} is a range, and one number is needed here")
    return lo


def _doubt_about_formula(typed: str) -> str:
    code = masked(typed)
    if pair := _TIGHT_COMMA.search(code):
        return f"{pair[0]} is read as two values; for a decimal, write {pair[1]}.{pair[2]}"
    if span := _LIKE_A_RANGE.search(code):
        return f"{span[1]}-{span[2]} is a subtraction; for a range, write [{span[1]}, {span[2]}]"
    return ""


def _number_or_range(typed: str) -> str:
    if typed.startswith("="):
        return _formula(typed[1:].strip())
    if isinstance(_constant(typed), int | float | str) or typed.isidentifier():
        return typed
    try:
        lo, hi = _ends(typed)
    except InputError as error:
        if variables_in(typed) or re.search(r"[*/×·÷]", typed):
            return _formula(typed)
        if _parsed(typed) is not None and "," not in typed:
            raise InputError(f"{error}. For arithmetic, start with =") from None
        raise
    return numeral(lo) if lo == hi else f"[{numeral(lo)}, {numeral(hi)}]"


def _one_number(typed: str) -> str:
    if (source := _number_or_range(typed)).startswith("["):
        raise InputError(f"{typed!r} is a range, and one number is needed here")
    return source


def _ends(typed: str) -> tuple[float, float]:
    """The ends of a cell, under whichever decimal mark can read it."""
    cell = re.sub(r"^[\[(]([^,;]*)[\])]$", r"\1", typed)  # [9-11] is the range too
    readings, errors = [], []
    for mark in ".,":
        try:
            readings.append(read_cell(cell, mark))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise next((error for error in errors if "decimal mark" not in str(error)), errors[0])
    if readings[0] is None:
        raise InputError(f"{typed!r} is not a number; type one, or leave the field empty")
    if "." not in typed and readings[0] != readings[-1]:
        raise InputError(
            f"the comma in {typed!r} could mark decimals or thousands; "
            "write decimals with a point, and thousands with no mark"
        )
    return readings[0]


def _formula(typed: str) -> str:
    node = _parsed(typed)
    if isinstance(node, ast.Tuple) and not typed.startswith("("):
        raise InputError("in a formula a comma separates values; write decimals with a point")
    if node is None or on_one_line(typed) != typed:
        raise InputError(
            f"cannot read {typed[:40]!r}; type a number without its unit, a range such as "
            "9 to 11, or a formula such as 2 * a"
        )
    return typed


def _list(typed: str) -> str:
    if typed.startswith("=") or (as_list(typed) is None and _is_computed(typed)):
        return _formula(typed.lstrip("= "))
    return f"[{', '.join(map(_item_of_list, _items(typed)))}]"


def _item_of_list(typed: str) -> str:
    inner = as_list(typed)
    return _list(typed) if inner and len(inner.spans) > 2 else _number_or_range(typed)


def _pairs(typed: str) -> str:
    """Such as 5%: 2; 95%: 9 to 11."""
    if typed.startswith("=") or typed.isidentifier():
        return _formula(typed.lstrip("= "))
    pairs = []
    for item in _items(typed):
        level, colon, value = map(str.strip, item.partition(":"))
        if not (level and colon and value):
            raise InputError("give each level with its value, as in 5%: 2; 95%: 9")
        pairs.append(f"{_one_number(level)}: {_number_or_range(value)}")
    return f"{{{', '.join(pairs)}}}"


def _items(typed: str) -> list[str]:
    """Semicolons separate the items if there are any, and otherwise commas do."""
    if listed := as_list(typed):
        typed = typed[listed.opening + 1 : -1]
    spans = split(typed, ";")
    if len(spans) == 1 and not typed.rstrip().endswith(";"):
        spans = split(typed, ",")
        tight = [left[1] + 1 == right[0] for left, right in pairwise(spans)]
        if any(tight) and not all(tight):
            raise InputError(
                "a comma here could mark decimals or separate values; put ; between the values"
            )
    return [typed[start:end] for start, end in spans]


def _words(typed: str) -> str:
    """A column's heading, say, needs no quotes. A whole number is a position."""
    if typed.startswith("="):
        return _formula(typed[1:].strip())
    return typed if isinstance(_constant(typed), int | str) else repr(typed)


def _list_of_words(typed: str) -> str:
    return f"[{', '.join(map(_words, _items(typed)))}]"


def _is_computed(typed: str) -> bool:
    """Whether it names or makes a list, as `edges` and `range(5)` do."""
    return isinstance(_parsed(typed), ast.Name | ast.Call | ast.ListComp | ast.Subscript)


def _parsed(text: str) -> ast.expr | None:
    try:
        return ast.parse(text.translate(_OPERATORS), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _constant(text: str) -> object:
    """The value of a lone number or string, or else None."""
    try:
        return ast.literal_eval(text) if _ATOM.fullmatch(masked(text)) else None
    except (SyntaxError, ValueError):
        return None


def _meaning(source: str) -> object:
    """Equal for two ways to write the same values, such as (1, 2.0) and [1, 2]."""
    if (listed := as_list(source)) is not None:
        return [_meaning(item) for item in listed.items]
    constant = _constant(source)
    return re.sub(r"\s", "", source) if constant is None else constant


TEXT = Verbatim()
FORMULA = Verbatim(_doubt_about_formula)
NUMBER_OR_RANGE = Kind(_number_or_range)
ONE_NUMBER = Kind(_one_number)
LIST = Kind(_list)
PAIRS = Kind(_pairs)
WORDS = Kind(_words)
LIST_OF_WORDS = Kind(_list_of_words)


def kind_of(parameter: inspect.Parameter) -> Kind:
    """By the first type that its annotation allows."""
    annotation = inspect.formatannotation(parameter.annotation).strip("'\"")
    annotation = re.sub(r"collections\.abc\.|typing\.", "", annotation)
    if "StrPath" in annotation or re.match(r"str\b|Literal|Missing", annotation):
        return WORDS
    if re.match(r"(?:Iterable|Sequence)\[str", annotation):
        return LIST_OF_WORDS
    if re.match(r"Iterable|Sequence|ArrayLike|Union\[numpy", annotation):
        return LIST
    return (
        PAIRS if re.match(r"(?:Optional\[)?(?:Mapping|Quantiles)", annotation) else NUMBER_OR_RANGE
    )
