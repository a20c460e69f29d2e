"""The library's messages, reworded to name the page's controls."""

from __future__ import annotations

import re
from collections.abc import Collection

from denv.app.editing.toml_text import Key
from denv.errors import DenvError

SETTINGS = ("bins", "accuracy", "confidence", "time_limit", "tol")

_PHRASES = {
    r"define it under \[variables\]": "add it under Inputs",
    r"statistics go under \[questions\]": "ask for a statistic under Questions",
    r"\[variables\]": "Inputs",
    r"\b(?:explain|sharp)\(\) (says|shows)": r"“Behind a bound” \1",
    r"\bsensitivity\(\)": "the command `denv sensitivity`",
    r"list each one in `given`": "add each one by itself",
    r"`given`": "Knowledge",
    r"\bdenv\.(?=[a-z]+\b)": "",
}
_OF_FORMS = {
    r"pass normalize=True": "tick “normalize”",
    r"missing a required (?:keyword-only )?argument: '(\w+)'.*": r"fill in “\1”",
    r"a \(lo, hi\) pair": "a range such as 9 to 11",
    r"is NaN; give": "is empty; give",
}
_ITEMS = {"masses": "mass", "edges": "edge", "values": "value", "weights": "weight"}
# A call is the user's own text, or an example of a formula, and so is passed over.
_CALL_OR_OPTION = re.compile(
    r"""\w\([^()]*\)|\b(pass )?(\w+)=(?!=)('[^']*'|"[^"]*"|\([^()]*\)|[\w.+-]*\w)?"""
)


def for_page(message: str, fields: Collection[str] = ()) -> str:
    """`fields` are those of the form that the message stands beside, if there is one."""
    for phrase, ours in (_PHRASES | (_OF_FORMS if fields else {})).items():
        message = re.sub(phrase, ours, message)
    if fields:
        counted = rf"\b({'|'.join(_ITEMS)})\[(\d+)\]"
        message = re.sub(counted, lambda item: f"{_ITEMS[item[1]]} {int(item[2]) + 1}", message)

    def control(match: re.Match[str]) -> str:
        verb, option, value = match.groups()
        if option not in fields and option not in SETTINGS:
            return match[0]
        field = (
            f"“{option}”" if option in fields else f"“{option.replace('_', ' ')}” under Settings"
        )
        if value is None:
            return f"fill in {field}" if verb else field
        return f"{'put ' if verb else ''}{value} in {field}"

    return _CALL_OR_OPTION.sub(control, message)


def words_of(error: DenvError) -> str:
    """Without the file's name and line, which a message beside its field does not need."""
    return str(vars(error).get("words", error))


def place_in_words(place: Key) -> str:
    match place:
        case ("output",):
            return "The output"
        case ("scenarios", scenario, *inner) if inner:
            return f"{place_in_words(tuple(inner))} of the scenario “{scenario}”"
        case ("variables", name):
            return f"The input {name}"
        case ("given", int(at)):
            return f"Statement {at + 1}"
        case ("questions", label):
            return f"The question “{label}”"
    return f"The file's key {'.'.join(map(str, place))}"
