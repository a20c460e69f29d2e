"""A question in words. It is read from the question's text, which is all that a saved one has."""

from __future__ import annotations

import re

_OF_ONE = {"E": "the mean of", "var": "the variance of"}
_OF_TWO = {
    "cov": "the covariance of",
    "corr": "Pearson's correlation of",
    "spearman": "Spearman's rank correlation of",
    "kendall": "Kendall's rank correlation of",
}
_JOINS = {" + ": ", plus ", " - ": ", less "}


def in_words(question: str) -> str:
    """As in "the chance that x > 1". What has no plain name is left as a formula."""
    words = []
    for at, part in enumerate(_split(question, tuple(_JOINS))):
        words.append(_JOINS[part] if at % 2 else _of_call(part))
    if not all(words):
        return f"the value of {question}"
    return "".join(words) + ("," if len(words) > 1 else "")


def subject_of(question: str) -> str:
    """What the first statistic in a question is of, joined to its condition if it has one."""
    start = re.search(r"\w+\(", question)
    call = start and _call(_split(question[start.start() :], (" ",))[0])
    if not call:
        return "the result"
    first, *others = call[1]
    return first + "".join(f" and {other[5:]}" for other in others if other.startswith("when="))


def is_chance(question: str) -> bool:
    """Whether it is just one probability, perhaps a conditional one."""
    call = _call(question)
    return call is not None and call[0] == "P"


def percent(level: float) -> str:
    """With all its digits, since 99.99999% must not read as 100%."""
    return f"{100 * level:.10g}%"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _of_call(text: str) -> str:
    """Empty if it is not one call of a statistic."""
    if (call := _call(text)) is None:
        return ""
    function, (subject, *others) = call
    condition = "".join(f", given {other[5:]}," for other in others if other.startswith("when="))
    if function == "P":
        return f"the chance {'that' if re.search('[<>=]', subject) else 'of'} {subject}{condition}"
    if function in _OF_ONE:
        return f"{_OF_ONE[function]} {subject}{condition}"
    if function in _OF_TWO and len(others) == 1:
        return f"{_OF_TWO[function]} {subject} and {others[0]}"
    try:
        (level,) = map(float, others)
    except ValueError:
        return ""
    if function == "quantile":
        return f"the {percent(level)} quantile of {subject}"
    if function == "shortfall":
        return f"the mean of the highest {100 - 100 * level:.8g}% of the outcomes of {subject}"
    return ""


def _call(text: str) -> tuple[str, list[str]] | None:
    """The function and the arguments, if the text is one call."""
    match = re.fullmatch(r"(\w+)\((.*)\)", text, re.DOTALL)
    if match is None or len(_split(text, (" ",))) > 1:
        return None
    return match[1], _split(match[2], (", ",))[::2]


def _split(text: str, marks: tuple[str, ...]) -> list[str]:
    """The parts between the marks that no bracket encloses, with those marks between them."""
    parts, depth, start = [], 0, 0
    for match in re.finditer("|".join([r"[][()]", *map(re.escape, marks)]), text):
        depth += (match[0] in "([") - (match[0] in ")]")
        if not depth and match[0] in marks:
            parts += [text[start : match.start()], match[0]]
            start = match.end()
    return [*parts, text[start:]]
