"""What a workbook's number format adds to a number: a percent sign, a qualifier or a scale.

A format has up to three sections for numbers, split by semicolons: for positive numbers, negative
ones and zero, unless conditions such as [<0.5] choose among them. A section holds placeholders for
digits, and text that is shown as it stands (ECMA-376, part 1, section 18.8.31).
"""

from __future__ import annotations

import operator
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from denv.errors import InputError
from denv.inputs.cells import MISSING, is_non_detect, read_cell
from denv.inputs.spreadsheets.contents import Cell, Percentage

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[(?P<bracketed>[^\]]*)\]|(?P<padding>[_*].)'
    r"|(?P<digits>(?i:general)|@|[.,]*[0#?](?:[0#?.,]|[Ee][+-]|[ /](?=[0#?]))*)|(?P<bare>.)"
)
_CONDITION = re.compile(r"(<>|[<>]=?|=) *([-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?)")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_SCALE_WORD = re.compile(r"%|[kM]|(?i:mn|mm?io\.?|bn|thousands?|[mb]illions?)")


@dataclass
class _Section:
    before: str = ""
    digits: str = ""
    after: str = ""
    is_percent: bool = False
    condition: re.Match[str] | None = None


@dataclass(frozen=True)
class _Meaning:
    """What one section does to the numbers that it shows."""

    limit: tuple[str, str] | None = None  # the text before and after, if it makes a range
    text: str | None = None  # a limit or a non-detect that is shown in place of the number
    is_percent: bool = False
    is_doubtful: bool = False  # it shows another number than the one that is stored


def as_shown(number: float, code: str) -> tuple[Cell, bool]:
    """The cell that a person sees, and whether they may take it for another number."""
    sections = _sections(code)
    at = _section_for(number, sections)
    meaning = _meaning(code, at)
    if meaning.text is not None:
        return meaning.text, False
    if meaning.limit is not None:
        before, after = meaning.limit
        # Laboratories store a non-detect as minus its limit, and this section shows no sign.
        unsigned = at == 1 and not any(section.condition for section in sections)
        digits = _without_mark(abs(number) if unsigned else number)
        return before + digits + after, meaning.is_doubtful
    return Percentage(number) if meaning.is_percent else number, meaning.is_doubtful and number != 0


def changes_meaning(code: str) -> bool:
    """Whether the format shows some number as a limit, or as another number."""
    meanings = [_meaning(code, at) for at in range(len(_sections(code)))]
    return any(meaning.limit or meaning.text or meaning.is_doubtful for meaning in meanings)


@lru_cache(maxsize=256)
def _sections(code: str) -> list[_Section]:
    sections = [_Section()]
    for token in _TOKEN.finditer(code):
        section, kind = sections[-1], token.lastgroup or ""
        text = token[kind]
        if kind == "bare" and text == ";":
            sections.append(_Section())
        elif kind == "bare" and text == "%":
            section.is_percent = True
        elif kind == "bracketed":  # otherwise a colour or a currency
            section.condition = _CONDITION.fullmatch(text) or section.condition
        elif kind == "digits":
            section.digits += text
        elif kind != "padding" and section.digits:
            section.after += text
        elif kind != "padding":
            section.before += text
    return sections[:3]


def _section_for(number: float, sections: list[_Section]) -> int:
    if not any(section.condition for section in sections):
        usual = 1 if number < 0 else 2 if number == 0 else 0
        return usual if usual < len(sections) else 0
    for at, section in enumerate(sections):
        if section.condition is not None:
            if _COMPARISONS[section.condition[1]](number, float(section.condition[2])):
                return at
        elif at == len(sections) - 1 or number < 0:
            return at
    return len(sections)  # none applies, and the number is shown plainly


@lru_cache(maxsize=256)
def _meaning(code: str, at: int) -> _Meaning:
    if at == len(_sections(code)):
        return _Meaning()
    section = _sections(code)[at]
    before, after = section.before.strip(), section.after.strip()
    if not section.digits:
        text = before + "%" * section.is_percent
        if is_non_detect(text) or _range_ends(text):
            return _Meaning(text=text)
        return _Meaning(is_doubtful=text.casefold() in MISSING)
    # Each comma after the digits divides by 1,000, and a word such as k then says so.
    is_divided = section.digits.endswith(",")
    names_scale = any(map(_SCALE_WORD.fullmatch, after.split()))
    is_rescaled = not after if is_divided else names_scale
    # A unit may stand beside the qualifier, as in 0.5 mg/L U.
    for prefix in (before, *before.split(), ""):
        for suffix in (after, *after.split(), ""):
            # A suffix such as k or m must not scale the stored number.
            if 1 in _range_ends(f"{prefix}1 {suffix}"):
                return _Meaning((prefix, f" {suffix}".rstrip()), is_doubtful=is_rescaled)
    has_unread_sign = bool(re.search("[<>≤≥±]", before + after))
    return _Meaning(is_percent=section.is_percent, is_doubtful=is_rescaled or has_unread_sign)


def _range_ends(text: str) -> tuple[float, ...]:
    """The two ends of the range that the text stands for; nothing if it is no range."""
    try:
        ends = read_cell(text)
    except InputError:
        return ()
    return ends if ends is not None and ends[0] < ends[1] else ()


def _without_mark(number: float) -> str:
    """0.25 as 25e-2, which reads the same whichever decimal mark the table's text uses."""
    if number.is_integer():
        return str(int(number))
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
