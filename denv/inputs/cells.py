"""Read a value as people write it in a table: 12, <0.006, >150k, $10-20k, [1, 2] or 3 ± 0.5."""

import math
import re
import unicodedata
from contextlib import suppress
from decimal import Decimal

from denv.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "."})
_NO_ANSWER = (
    r"(?:i )?(?:prefer|(?:would )?rather|choose) not(?: to)? (?:say|answer|respond|disclose|state)"
    r"|(?:i )?(?:don'?t|do not) know|dk|refused|declined?(?: to (?:say|answer|state))?"
    r"|no (?:answer|response|data)|unknown|unsure|missing|skipped"
    r"|not (?:sure|stated|answered|reported|applicable|available|sampled|measured|analy[sz]ed)"
)
_NO_ANSWERS = re.compile(rf"(?:{_NO_ANSWER})(?:(?: ?/ ?|, | or )(?:{_NO_ANSWER}))*\.?")
_NOT_FOUND = (
    r"(?:n\.?d\.?|b\.?d\.?l\.?|bl[oq]q?|bql|(?:<|below) ?(?:m?dl|lod|l?loq|m?rl|pql)"
    r"|non[- ]?detect(?:ed)?|not detected|undetected|below (?:the )?detection(?: limit)?)"
)
_NON_DETECT = re.compile(_NOT_FOUND)
# A laboratory writes U for "not detected at this limit", and J for "detected, and estimated".
_UNDETECTED = re.compile(
    rf"{_NOT_FOUND}\s*(?:at|@)?\s*[(\[]?\s*<?\s*([\d.,][^()\[\]]*?)\s*[)\]]?"
    rf"|<?\s*([\d.,].*?)\s*\(?(?:uj?|ju|{_NOT_FOUND})\)?|uj?\s+<?([\d.,].*)"
)
_ESTIMATED = re.compile(r"(.*\d)\s*\(?(?:j[+-]?|jb|bj)\)?")
_YEARS = re.compile(r"(?<=[\d+])\s*(?:years?|yrs?)(?: old| of age)?\b|^age[sd]? (?=\d)")
_LONGEST = 200  # characters; no value needs more, and patterns may be slow on a long text
_Ends = tuple[Decimal | float, Decimal | float]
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
    rf"(?:<=?|≤|under|below|(?:less|fewer|lower|younger) than|up to|at most|no more than)"
    rf"\s*{_NUMBER}|{_NUMBER}\s*(?:or|and|&) (?:less|under|below|fewer|lower|younger)"
)
_ABOVE = re.compile(
    rf"(?:>=?|≥|over|above|(?:more|greater|higher|older) than|at least)\s*{_NUMBER}"
    rf"|{_NUMBER}\s*(?:\+|plus|(?:or|and|&) (?:more|over|above|up|upwards?|greater|higher|older))"
)
_SPAN = re.compile(
    rf"(?:from )?{_NUMBER}\s*"
    rf"(?:(?:-|to|\.\.|through)(?:\s*(?:<|under|less than))?|up to"
    r"|(?:but|and) (?:under|less than))"
    rf"\s*{_NUMBER}"
)
_AROUND = re.compile(rf"{_NUMBER}\s*(?:±|\+/?-)\s*{_NUMBER}")
_POWER_OF_TEN = re.compile(r"(?<=\d)\s*[×x*·]\s*10([⁺⁻]?[⁰¹²³⁴-⁹]+)")
_ATTEMPT = re.compile(
    r"(?:[<>≤≥~≈=]+|about|approx\.?|around|ca?\.|under|over|below|above|up to|at least|at most"
    r"|(?:less|more|greater) than)?\s*[-+$€£¥]*\d\S*(?:\s+\S+)?|[<>]\s*\w+|trace|#\S+[!?]"
)
_DATED = re.compile(r"(?:19|20)\d\d\b.*[a-z].*|\d+(?:st|nd|rd|th)\b.*")
# How months begin in the main European languages, once their accents are removed.
_MONTH = (
    r"(?:jan|ene|gen|sty|fe[bv]|lut|m[a]?r|maa|a[pbv]r|kwi|ma[yijg]|mei|ju[nli]|giu|lug|cze|lip"
    r"|tam|hel|huh|tou|kes|hei|elo|syy|lok|jou|oca|sub|nis|haz|tem|eyl|eki|kas|ara"
    r"|a[ug][gou]|aou|sie|se[pt]|wrz|o[cktu]t|paz|nov|lis|de[czs]|dic|gru)[a-z]{0,6}\.?"
)
_DATE = re.compile(
    rf"\d{{1,4}}[-./ ]+(?:de )?{_MONTH}(?:[-./ ]+\d{{2,4}})?|{_MONTH}[-./ ]+\d\d?(?:,? ?\d{{2,4}})?"
    r"|\d\d?[-.] ?[^\W\da-z]{3,9}\.?|[^\W\da-z]{3,5}\.?-\d\d|(?:\d+ ?[年月日년월일] ?){2,3}"
    r"|\d{1,4}([-./])\d\d?\1\d{1,4}(?:[ t][\d:]+)?"
)
_BRACKETS = re.compile(r"[\[(](.*)[\])]")

_IN_ACCOUNTS = re.compile(r"\(([$€£¥]? ?\d[\d.]*,[\d.]+(?:k|m|bn|%)?)\)")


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
    if cleaned in MISSING or _NO_ANSWERS.fullmatch(cleaned):
        return None
    if _NON_DETECT.fullmatch(cleaned):
        raise InputError(
            f"{text!r} needs its detection limit; write it as in <0.5, "
            "or give the table a column headed 'detection limit'"
        )
    ends = _worded_ends(cleaned, decimal) if len(cleaned) <= _LONGEST else None
    if ends is None and is_date(text):
        raise InputError(
            f"{text!r} is a date. If a spreadsheet made it from a bracket such as 1-5, "
            "type the bracket again as '1 to 5'"
        )
    if ends is None:
        raise InputError(
            f"cannot read {text[:40]!r} as a value; write a number, <0.5, >10, 10-20, [1, 2] "
            "or 3 ± 0.5"
        )
    lo, hi = map(float, ends)
    if lo > hi:
        raise InputError(f"{text!r} is reversed; put the lower end first")
    return lo, hi


def other_meaning(text: str, decimal: str = ".") -> str | None:
    """A doubt, if text that `read_cell` reads as a range is often written for something else."""
    if not ("(" in text or "±" in text or "+" in text):
        return None
    cleaned = _plain(text)
    if match := _IN_ACCOUNTS.fullmatch(cleaned):
        with suppress(InputError):
            _ends(match[1], decimal)
            return (
                f"{text!r} was read as a range; if it is a negative number, write it with a "
                "minus sign, and otherwise with square brackets"
            )
    if (match := _AROUND.fullmatch(cleaned)) and not match[4] and match[8] not in (None, "%"):
        lo, hi = read_cell(text, decimal) or (0, 0)
        if lo < 0 < hi and lo != -hi:
            return f"{text!r} was read as {lo:g} to {hi:g}; give each number its own suffix"
    return None


def is_meant_as_value(text: str) -> bool:
    """Whether text that cannot be read, such as ND or 5 million, is a value rather than a label."""
    cleaned = _plain(text[:_LONGEST])
    attempt = _ATTEMPT.fullmatch(cleaned) and not _DATED.fullmatch(cleaned)
    return bool(attempt) or is_non_detect(cleaned)


def is_non_detect(text: str) -> bool:
    """Whether the text says that nothing was detected, and gives no limit."""
    return bool(_NON_DETECT.fullmatch(_plain(text[:_LONGEST])))


def is_no_answer(text: str) -> bool:
    """Whether the text is a phrase such as "prefer not to say"."""
    return bool(_NO_ANSWERS.fullmatch(_plain(text[:_LONGEST])))


def is_date(text: str) -> bool:
    """Whether the text is a date as a spreadsheet writes one: 2024-01-05, 5-Jan or 05. Mai."""
    letters = unicodedata.normalize("NFKD", _plain(text[:_LONGEST]))
    bare = unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))
    return bool(_DATE.fullmatch(bare)) and not _ABOVE.fullmatch(bare)


def _plain(text: str) -> str:
    cleaned = unicodedata.normalize("NFKC", text).strip().lower()
    return cleaned.translate(str.maketrans("−–—’", "---'"))


def _worded_ends(text: str, decimal: str) -> _Ends | None:
    """The ends of a value that may carry a laboratory's qualifier, or the word "years"."""
    if re.fullmatch(r"\d+(\.\d\d?)\.\d+", text):  # a date, and no number under either mark
        return None
    if ends := _ends(text, decimal):
        return ends
    if match := _UNDETECTED.fullmatch(text):
        return _ends(f"<{match[1] or match[2] or match[3]}", decimal)
    if match := _ESTIMATED.fullmatch(text):
        return _ends(match[1], decimal)
    bracket = re.sub(r"^between (.*) and ", r"\1 to ", _YEARS.sub("", text))
    ends = _ends(bracket, decimal)
    return ends if ends and ends[0] != ends[1] else None  # "5 years" may be a heading


def _ends(text: str, decimal: str) -> _Ends | None:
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
