"""A call of one of the language's functions, with its arguments by name."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from denv.app.editing.syntax import Bracketed, keeping_comments, masked
from denv.problem_files.vocabulary import vocabulary

TABLES = ("from_rows", "read_inputs")  # each makes several inputs, which are picked by name

_KEYWORD = re.compile(r"(\w+)\s*=(?!=)\s*")


@cache
def signatures() -> dict[str, Mapping[str, inspect.Parameter]]:
    """The parameters of each function that has a fixed list of them."""
    fixed: dict[str, Mapping[str, inspect.Parameter]] = {}
    for name, function in sorted(vocabulary(Path).items()):
        parameters = inspect.signature(function).parameters
        if all(p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters.values()):
            fixed[name] = parameters
    return fixed


@cache
def families() -> list[str]:
    """The functions that make an input, or a table of them."""
    return [
        name
        for name, parameters in signatures().items()
        if name in TABLES
        or ("name" in parameters and parameters["name"].kind is inspect.Parameter.KEYWORD_ONLY)
    ]


@dataclass(frozen=True)
class Call:
    """`keys` names each item in the brackets, whether it is given by keyword or by position."""

    brackets: Bracketed
    keys: tuple[str, ...]

    @staticmethod
    @lru_cache(maxsize=1024)
    def of(text: str) -> Call | None:
        """None if the text is anything but one plain call."""
        brackets = Bracketed.of(text)
        if brackets is None or brackets.head not in signatures():
            return None
        parameters = signatures()[brackets.head]
        positions = [key for key, p in parameters.items() if p.kind is not p.KEYWORD_ONLY]
        keys = []
        for item in brackets.items:
            if keyword := _KEYWORD.match(masked(item)):
                keys.append(keyword[1])
                positions = []
            elif positions and item and not re.search(r"^\*|\bfor\b[^\]]*$", masked(item)):
                keys.append(positions.pop(0))
            else:
                return None
        if len(set(keys)) < len(keys) or not set(keys) <= parameters.keys():
            return None
        return Call(brackets, tuple(keys))

    @property
    def function(self) -> str:
        return self.brackets.head

    @property
    def text(self) -> str:
        return self.brackets.text

    def argument(self, key: str) -> str:
        """Its text, which is empty if it is not given."""
        return self._item(key)[1] if key in self.keys else ""

    def with_argument(self, key: str, value: str) -> Call:
        """An empty value leaves the argument out."""
        if key not in self.keys:
            if not value:
                return self
            return Call(
                self.brackets.with_item(len(self.keys), f"{key}={value}"), (*self.keys, key)
            )
        at = self.keys.index(key)
        if not value:
            others = self.keys[:at] + self.keys[at + 1 :]
            return Call(self._by_keyword().without_item(at), others)
        keyword, old = self._item(key)
        return Call(self.brackets.with_item(at, keyword + keeping_comments(old, value)), self.keys)

    def with_function(self, function: str) -> Call:
        """The other function keeps the arguments whose names it has too."""
        call = Call(self._by_keyword(), self.keys)
        for key in self.keys:
            if key not in signatures()[function]:
                call = call.with_argument(key, "")
        return Call(call.brackets.with_head(function), call.keys)

    def _item(self, key: str) -> tuple[str, str]:
        """The keyword with its =, if it has one, and the value."""
        item = self.brackets.items[self.keys.index(key)]
        keyword = _KEYWORD.match(masked(item))
        cut = keyword.end() if keyword else 0
        return item[:cut], item[cut:]

    def _by_keyword(self) -> Bracketed:
        """So that no argument can slip into the place of another."""
        brackets = self.brackets
        for at, key in enumerate(self.keys):
            keyword, value = self._item(key)
            if not keyword:
                brackets = brackets.with_item(at, f"{key}={value}")
        return brackets
