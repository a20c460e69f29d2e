"""Parse a + b + c + ... however long it is.

Python makes such a chain a tree as deep as the chain is long, and gives up at a few thousand
terms. So the chain's head is parsed alone, a piece at a time, and grafted onto the rest.
"""

import ast
import keyword
import re
from collections import Counter
from collections.abc import Iterator

_LINKS_AT_ONCE = 100  # far below Python's limit, even where chains lie inside chains
# Python's, from the loosest to the tightest.
_PRECEDENCE = {"|": 0, "^": 1, "&": 2, "+": 3, "-": 3, "*": 4, "/": 4}
_KEYWORDS = set(keyword.kwlist) - {"True", "False", "None"}
_TOKEN = re.compile(
    rb"""(?P<value>'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"
    |\d[\d_]*\.?[\d_]*(?:[eE][+-]?\d+)?|[\w\x80-\xff]+)|\*\*|\#.*|\S""",
    re.VERBOSE,
)


def parse_in_pieces(text: str) -> ast.expr:
    """The tree that `ast.parse` would give for one valid line, if it had no limit on depth."""
    source = bytearray(text.encode())  # `ast` counts its offsets in bytes
    parsed: dict[int, ast.expr] = {}

    def parse(start: int, end: int) -> ast.expr:
        piece = source[start:end].decode()
        tree = ast.parse(f"{'(':<{start}}{piece})" if start else piece, mode="eval").body
        for node in ast.walk(tree):
            if isinstance(node, ast.BinOp) and isinstance(node.left, ast.Tuple):
                node.left = parsed.pop(node.left.col_offset, node.left)
        return tree

    for start, end in _heads(bytes(source)):
        parsed[start] = parse(start, end)
        source[start:end] = b"()".ljust(end - start)  # holds the place, so no offset moves
    return parse(0, len(source))


def _heads(source: bytes) -> Iterator[tuple[int, int]]:
    """Spans that are each the whole left operand of the operator after them, inner ones first."""
    starts: dict[int, int] = {}  # where the open chain of each precedence began
    links: Counter[tuple[int, int]] = Counter()
    outer, after_value = [], False
    for match in _TOKEN.finditer(source):
        token = match[0].decode()
        if after_value and token in _PRECEDENCE:
            level = _PRECEDENCE[token]
            links[level, starts[level]] += 1
            if links[level, starts[level]] % _LINKS_AT_ONCE == 0:
                yield starts[level], match.start()
            starts = {looser: start for looser, start in starts.items() if looser <= level}
            after_value = False
            continue
        starts = dict.fromkeys(_PRECEDENCE.values(), match.start()) | starts
        is_value = match["value"] is not None and token not in _KEYWORDS
        if token in "([{":
            outer.append(starts)
            starts = {}
        elif token in ")]}":
            starts, is_value = outer.pop(), True
        elif not (is_value or token in ("+", "-", "~", ".") or (after_value and token == "**")):
            starts = {}  # a comma, a comparison or a keyword ends every chain
        after_value = is_value
