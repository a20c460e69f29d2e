"""Find the pieces of a formula, so that one can change while all other characters stay."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

Span = tuple[int, int]

_STRING_OR_COMMENT = re.compile(
    r"""('(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|‘[^’]*’|“[^”]*”)|#.*""",
)
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_CALLED_OR_KEYWORD = re.compile(r"\s*(?:\(|=(?!=))")


def masked(text: str) -> str:
    """Text of the same length, with quotes for all of a string and spaces for a comment."""
    return _STRING_OR_COMMENT.sub(lambda match: ('"' if match[1] else " ") * len(match[0]), text)


def on_one_line(text: str) -> str:
    """Without its comments, which would swallow the lines below them."""
    bare = _STRING_OR_COMMENT.sub(lambda match: match[1] or "", text)
    return re.sub(r"\s*\n\s*", " ", bare).strip()


def folded(name: str) -> str:
    """Python takes look-alike letters in names, such as µ and μ, for the same."""
    return unicodedata.normalize("NFKC", name)


def variables_in(text: str) -> list[tuple[str, Span]]:
    """The names that stand for values: not functions, methods or the names of arguments."""
    code = masked(text)
    return [
        (folded(name[0]), name.span())
        for name in _NAME.finditer(code)
        if not _CALLED_OR_KEYWORD.match(code, name.end())
    ]


def loop_variables_in(text: str) -> set[str]:
    targets = re.findall(r"\bfor\b([\w\s,()]*?)\bin\b", masked(text))
    return {folded(name) for target in targets for name in _NAME.findall(target)}


def with_variable_renamed(text: str, old: str, new: str) -> str:
    for name, (start, end) in reversed(variables_in(text)):
        if name == folded(old):
            text = text[:start] + new + text[end:]
    return text


def split(text: str, separator: str, start: int = 0, end: int | None = None) -> list[Span]:
    """The pieces between the separators that are outside brackets, less spaces and comments."""
    code, depth, cuts = masked(text), 0, [start - 1]
    end = len(text) if end is None else end
    for at in range(start, end):
        depth += (code[at] in "([{") - (code[at] in ")]}")
        if code[at] == separator and depth == 0:
            cuts.append(at)
    spans = []
    for cut, next_cut in zip(cuts, [*cuts[1:], end], strict=True):
        piece = code[cut + 1 : next_cut]
        first = next_cut - len(piece.lstrip())
        spans.append((first, first + len(piece.strip())))
    if spans[-1][0] == spans[-1][1]:  # nothing follows the last separator
        spans.pop()
    return spans


@dataclass(frozen=True)
class Bracketed:
    """A formula that is one list or one call. `head` is the function's name, if there is one."""

    text: str
    head: str
    opening: int
    spans: tuple[Span, ...]

    @staticmethod
    @lru_cache(maxsize=1024)  # every field of a form looks at the same text
    def of(text: str) -> Bracketed | None:
        code = masked(text)
        whole = re.fullmatch(r"\s*(?:(\w+)\s*(?=\())?([(\[{])(.*)([)\]}])\s*", code, re.S)
        if whole is None or whole[2] + whole[4] not in ("()", "[]", "{}"):
            return None
        depth = 0
        for char in whole[3]:
            depth += (char in "([{") - (char in ")]}")
            if depth < 0:  # as in f(x) + g(y)
                return None
        spans = tuple(split(text, ",", *whole.span(3)))
        return None if depth else Bracketed(text, whole[1] or "", whole.start(2), spans)

    @property
    def items(self) -> list[str]:
        return [self.text[start:end] for start, end in self.spans]

    def with_item(self, at: int, item: str) -> Bracketed:
        """At the position after the last, the item is added."""
        if at < len(self.spans):
            return self._spliced(*self.spans[at], item)
        if not self.spans:
            return self._spliced(self.opening + 1, self.opening + 1, item)
        return self._spliced(self.spans[-1][1], self.spans[-1][1], f", {item}")

    def without_item(self, at: int) -> Bracketed:
        start, end = self.spans[at]
        code = masked(self.text)
        if at == len(self.spans) - 1 and (before := re.search(r", *\Z", self.text[:start])):
            start = before.start() if code[before.start()] == "," else start
        elif after := re.match(r"(\s*),", code[end:]):
            rest = self.text[end : end + len(after[1])] + self.text[end + after.end() :].lstrip(" ")
            return self._spliced(start, len(self.text), rest)
        return self._spliced(start, end, "")

    def with_head(self, head: str) -> Bracketed:
        start = masked(self.text).index(self.head)
        return self._spliced(start, start + len(self.head), head)

    def _spliced(self, start: int, end: int, new: str) -> Bracketed:
        changed = Bracketed.of(self.text[:start] + new + self.text[end:])
        assert changed is not None, "an item's own brackets are balanced"
        return changed


def as_list(text: str) -> Bracketed | None:
    """A list that is written out, item by item."""
    listed = Bracketed.of(text)
    if listed is None or listed.head or re.search(r"\bfor\b", masked(text)):
        return None
    return listed


def keeping_comments(old: str, new: str) -> str:
    """The new value. If both are lists, the comments between the old one's items stay."""
    before, after = as_list(old), as_list(new)
    if before is None or after is None or on_one_line(old) == old:
        return new
    for at, item in enumerate(after.items):
        before = before.with_item(at, item)
    while len(before.spans) > len(after.spans):
        before = before.without_item(len(before.spans) - 1)
    return before.text
