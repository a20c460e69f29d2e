"""Read a value as people write it in a table: 12, <0.006, >150k, $10-20k, [1, 2] or 3 ± 0.5."""

import math
import re
import unicodedata
from decimal import Decimal

from denv.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "."})
_NON_DETECTS = {"nd", "bdl", "<dl", "<lod", "<loq", "<mdl", "non-detect", "not detected"}
_LONGEST = 200
_SCALES: dict[str, Decimal | int] = {
    "": 1,
    "k": 10**3,
    "m": 10**6,
    "mn": 10**6,
    "bn": 10**9,
    "%": Decimal("0.01"),
}
_NUMBER = (
    r"([+-]?)\s*[$€£¥]?\s*([+-]?)"
    r"(inf(?:inity)?|∞|(?:\d|[.,]\d)(?:[\d.,']|\s(?=\d{3}\b))*?(?:e[+-]?\d{1,3})?)"
    r"\s*(k|mn|m|bn|%)?\s*[$€£¥]?"
)
_ONE = re.compile(_NUMBER)
_BELOW = re.compile(
    rf"(?:<=?|≤|under|below|less than|up to)\s*{_NUMBER}|{_NUMBER}\s*or (?:less|under)"
)
_ABOVE = re.compile(
    rf"(?:>=?|≥|over|above|more than)\s*{_NUMBER}|{_NUMBER}\s*(?:\+|or (?:more|over))"
)
_SPAN = re.compile(rf"{_NUMBER}\s*(?:-|to|\.\.)\s*{_NUMBER}")
_AROUND = re.compile(rf"{_NUMBER}\s*(?:±|\+/?-)\s*{_NUMBER}")
_POWER_OF_TEN = re.compile(r"(?<=\d)\s*[×x*·]\s*10([⁺⁻]?[⁰¹²³⁴-⁹]+)")
_ATTEMPT = re.compile(
    r"(?:[<>≤≥~≈=]+|about|approx\.?|around|ca?\.|under|over|below|above|up to|at least|at most"
    r"|(?:less|more|greater) than)?\s*[-+$€£¥]*\d\S*(?:\s+\S+)?|[<>]\s*\w+|trace|#\S+[!?]"
)
_DATED = re.compile(r"(?:19|20)\d\d\b.*[a-z].*|\d+(?:st|nd|rd|th)\b.*")
_BRACKETS = re.compile(r"[\[(](.*)[\])]")


def read_cell(text: str, decimal: str = ".") -> tuple[float, float] | None:
    """The ends of the range that the text stands for, or None if it marks a missing value."""
    cleaned = text[: _LONGEST + 1]
    if not cleaned.isascii():
        cleaned = _POWER_OF_TEN.sub(lambda match: f"e{_plain(match[1])}", cleaned)
        # Flattened, 10³ would read as 103, and a footnote's mark as one more digit.
        if any(char.isdigit() and not char.isdecimal() for char in cleaned):
            raise InputError(
                f"{text[:40]!r} has a raised or circled digit; write a power as in 1e3, "
                "and leave out footnote marks"
            )
    cleaned = _plain(cleaned)
    if cleaned in MISSING:
        return None
    ends = _ends(cleaned, decimal) if len(cleaned) <= _LONGEST else None
    if cleaned.replace(".", "") in _NON_DETECTS:
        raise InputError(f"{text!r} needs its detection limit; write it as in <0.5")
    if ends is None:
        raise InputError(
            f"cannot read {text[:40]!r} as a value; write a number, <0.5, >10, 10-20, [1, 2] "
            "or 3 ± 0.5"
        )
    lo, hi = map(float, ends)
    if lo > hi:
        raise InputError(f"{text!r} is reversed; put the lower end first")
    return lo, hi


def is_meant_as_value(text: str) -> bool:
    """Whether text that cannot be read, such as ND or 5 million, is a value rather than a label."""
    cleaned = _plain(text[:_LONGEST])
    attempt = _ATTEMPT.fullmatch(cleaned) and not _DATED.fullmatch(cleaned)
    return bool(attempt) or cleaned.replace(".", "") in _NON_DETECTS


def _plain(text: str) -> str:
    cleaned = unicodedata.normalize("NFKC", text).strip().lower()
    return cleaned.translate(str.maketrans("−–—’", "---'"))


def _ends(text: str, decimal: str) -> tuple[Decimal | float, Decimal | float] | None:
    def numbers(match: re.Match[str]) -> list[Decimal]:
        groups = [match.groups()[at : at + 4] for at in range(0, len(match.groups()), 4)]
        return [_number(group, decimal) for group in groups if group[2]]

    if match := _ONE.fullmatch(text):
        return numbers(match)[0], numbers(match)[0]
    if match := _BELOW.fullmatch(text):
        return -math.inf, numbers(match)[0]
    if match := _ABOVE.fullmatch(text):
        return numbers(match)[0], math.inf
    if match := _AROUND.fullmatch(text):
        centre, radius = numbers(match)
        if match[8] == "%" and match[4] != "%":
            radius *= abs(centre)
        return (centre - radius, centre + radius) if (centre + radius).is_finite() else None
    if match := _SPAN.fullmatch(text):
        lo, hi = numbers(match)
        # In 10-20k the suffix covers both ends; in 500-2k it cannot.
        shared = lo * _SCALES[match[8] or ""]
        return (shared if not match[4] and shared <= hi else lo), hi
    if match := _BRACKETS.fullmatch(text):
        for separator in (";", ", ", ","):
            if len(parts := match[1].split(separator)) == 2:
                left, right = (read_cell(part, decimal) for part in parts)
                return left[0] if left else -math.inf, right[1] if right else math.inf
    return None


def _number(groups: tuple[str, ...], decimal: str) -> Decimal:
    before, after, digits, suffix = groups
    sign = -1 if (before + after).count("-") % 2 else 1
    if digits[0] in "i∞":
        return sign * Decimal("Infinity")
    grouping = re.escape("," if decimal == "." else ".")
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{grouping}'\s]\d{{3}})+)"
    if not re.fullmatch(rf"{whole}(?:{re.escape(decimal)}\d*)?(?:e[+-]?\d+)?", digits):
        raise InputError(f"{digits!r} is not a number whose decimal mark is {decimal!r}")
    plain = re.sub(rf"[{grouping}'\s]", "", digits).replace(decimal, ".")
    return sign * Decimal(plain) * _SCALES[suffix or ""]
