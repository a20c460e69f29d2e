"""Turn the text of an input or a statement into the fields of a form, and back.

Text is only taken apart here. The whitelist of problem files alone gives it a meaning.
"""

from __future__ import annotations

import ast
import inspect
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from denv.problem_files.vocabulary import vocabulary

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_STATISTIC = r"\s*(?P<statistic>(?:corr|spearman|kendall)\([^()]*\))\s*"

STATEMENTS = {
    "Correlation": "-1 <= corr({0}, {1}) <= 1",
    "Rank correlation (Spearman)": "-1 <= spearman({0}, {1}) <= 1",
    "Rank correlation (Kendall)": "-1 <= kendall({0}, {1}) <= 1",
    "Independent": "independent({0}, {1})",
    "Positively dependent": "positive({0}, {1})",
    "Negatively dependent": "negative({0}, {1})",
    "Rise together exactly": "comonotone({0}, {1})",
    "One falls exactly as the other rises": "countermonotone({0}, {1})",
    "Gaussian copula": "copula({0}, {1}, Gaussian(0.5))",
    "A joint probability": "0 <= P(({0} > 0) & ({1} > 0)) <= 1",
}


@cache
def families() -> dict[str, dict[str, inspect.Parameter]]:
    """The parameters of each function that makes one named input from a fixed list of them."""
    found = {}
    for name, function in sorted(vocabulary(Path).items()):
        parameters = dict(inspect.signature(function).parameters)
        fixed = all(p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters.values())
        label = parameters.get("name")
        if fixed and label is not None and label.kind is label.KEYWORD_ONLY:
            found[name] = parameters
    return found


@dataclass
class Call:
    """A family, with the text of each argument that is given."""

    family: str
    arguments: dict[str, str]

    @staticmethod
    def of(text: str) -> Call | None:
        """None if the text is anything but one plain call of a family."""
        text, node = text.strip(), _parsed(text)
        if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
            return None
        if node.func.id not in families() or any(isinstance(a, ast.Starred) for a in node.args):
            return None
        signature = inspect.Signature(list(families()[node.func.id].values()))
        try:
            bound = signature.bind_partial(
                *node.args, **{each.arg or "**": each.value for each in node.keywords}
            )
        except TypeError:
            return None
        return Call(node.func.id, {key: _source(text, v) for key, v in bound.arguments.items()})

    def enter(self, key: str, typed: str) -> None:
        """Take what was typed in a field. A column's heading, say, needs no quotes."""
        annotation = str(families()[self.family][key].annotation)
        is_text = re.match(r"str\b|StrPath", annotation) and typed.strip()
        bare = is_text and not isinstance(_parsed(typed), ast.Constant)
        self.arguments[key] = repr(typed.strip()) if bare else typed

    def __str__(self) -> str:
        # By keyword, so that a stray comma in one field cannot shift a value into the next.
        given = ((key, self.arguments.get(key, "").strip()) for key in families()[self.family])
        return f"{self.family}({', '.join(f'{key}={text}' for key, text in given if text)})"


def items(text: str, most: int) -> list[str] | None:
    """The text of each item of a list that is written out, unless there are too many."""
    node = _parsed(text)
    if not isinstance(node, ast.List | ast.Tuple) or len(node.elts) > most:
        return None
    return [_source(text.strip(), item) for item in node.elts]


@dataclass(frozen=True)
class Correlation:
    """A statement that a slider can stand for."""

    statistic: str
    lo: float
    hi: float

    @staticmethod
    def of(text: str) -> Correlation | None:
        if found := re.fullmatch(f"{_NUMBER}<={_STATISTIC}<={_NUMBER}", text):
            lo, hi = float(found[1]), float(found[3])
        elif found := re.fullmatch(rf"{_STATISTIC}\.between\({_NUMBER},{_NUMBER}\)\s*", text):
            lo, hi = float(found[2]), float(found[3])
        elif found := re.fullmatch(f"{_STATISTIC}([<=>])={_NUMBER}", text):
            value = float(found[3])
            lo, hi = -1 if found[2] == "<" else value, 1 if found[2] == ">" else value
        else:
            return None
        return Correlation(found["statistic"], lo, hi) if -1 <= lo <= hi <= 1 else None

    def __str__(self) -> str:
        return f"{self.lo:.12g} <= {self.statistic} <= {self.hi:.12g}"


def _parsed(text: str) -> ast.expr | None:
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _source(text: str, node: ast.expr) -> str:
    return ast.get_source_segment(text, node) or ""
