"""The XML of an Open-PSA model, which may be spread over several files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from denv.errors import InputError, LimitError
from denv.storage.reading import StrPath, as_path, decoded, read_bytes

MOST_TREE_BYTES = 5_000_000  # of all the files, which are parsed whole and so limit the memory
MOST_FILES = 200
DEEPEST_NESTING = 100  # of XML elements; gates that refer to each other may go to any depth

_REMARKS = ("label", "attributes")
_MOST_LISTED = 8  # names in one message


def read_documents(paths: Sequence[StrPath]) -> list[Element]:
    """The root of each file, with what each <include> names in its place."""
    reader = _Reader()
    roots = []
    for path in paths:
        root = reader.root(path, 0)
        if root.tag != "opsa-mef":
            raise InputError(f"{path}: an Open-PSA file starts with <opsa-mef>, not <{root.tag}>")
        roots.append(root)
    return roots


def children(element: Element) -> list[Element]:
    return [child for child in element if child.tag not in _REMARKS]


def content(element: Element, owner: str, wanted: str) -> Element:
    """The one thing that the element holds."""
    if len(inside := children(element)) != 1:
        raise InputError(f"{owner!r} needs one {wanted}, but has {len(inside)}")
    return inside[0]


def name_of(element: Element) -> str:
    if not (name := element.get("name", "").strip()):
        raise InputError(f"a <{element.tag}> has no name")
    return name


def truth_of(element: Element, owner: str) -> bool:
    value = element.get("value", "").strip().lower()
    if value not in ("true", "1", "false", "0"):
        raise unreadable(element, owner, f'write <{element.tag} value="true"/>, or "false"')
    return value in ("true", "1")


def unreadable(element: Element, owner: str, cure: str) -> InputError:
    return InputError(f"denv cannot read <{element.tag}> in {owner!r}; {cure}")


def listed(names: list[str], between: str = ", ") -> str:
    return between.join(names[:_MOST_LISTED] + ["…"] * (len(names) > _MOST_LISTED))


class _Reader:
    """Reads each file of a model once, within one limit for them all."""

    def __init__(self) -> None:
        self._files: set[Path] = set()
        self._size = 0

    def root(self, path: StrPath, depth: int) -> Element:
        data = read_bytes(path, MOST_TREE_BYTES)
        text = decoded(data, path, _declared_encoding(data))
        file = as_path(path).resolve()
        try:
            if file in self._files:
                raise InputError("it is given or included twice")
            self._files.add(file)
            self._size += len(data)
            if self._size > MOST_TREE_BYTES or len(self._files) > MOST_FILES:
                raise LimitError(
                    f"a model may have {MOST_FILES} files, with {MOST_TREE_BYTES:,} bytes in all"
                )
            root = _parsed(text, depth)
            self._expand_includes(root, file.parent, depth + 1)
        except (InputError, LimitError) as error:
            raise type(error)(f"{path}: {error}") from None
        return root

    def _expand_includes(self, parent: Element, folder: Path, depth: int) -> None:
        expanded: list[Element] = []
        for child in parent:
            if child.tag != "include":
                self._expand_includes(child, folder, depth + 1)
                expanded.append(child)
                continue
            # The format's own tag has `file`, and XInclude's has `href`.
            name = child.get("file", child.get("href", "")).strip().replace("\\", "/")
            file = (folder / name).resolve()
            # A model from elsewhere must not choose which of the user's files are opened.
            if not name or "xpointer" in child.attrib or not file.is_relative_to(folder):
                raise InputError(
                    f"<include> must name a whole file in or under the same folder, not {name!r}; "
                    "pass other files to read_fault_tree in a list"
                )
            root = self.root(file, depth)
            expanded += list(root) if root.tag == "opsa-mef" else [root]
        parent[:] = expanded


class _ShallowBuilder(TreeBuilder):
    """Refuses deep nesting as it is met, and drops namespaces."""

    depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > DEEPEST_NESTING:
            raise LimitError(
                f"elements are nested more than {DEEPEST_NESTING} deep; give inner gates names"
            )
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _declared_encoding(data: bytes) -> str | None:
    """A legacy code page, if one is declared. The bytes tell Unicode better than a declaration."""
    declared = re.match(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)""", data)
    name = declared[1].decode() if declared else None
    return None if name is None or name.lower().startswith("utf") else name


def _parsed(text: str, depth: int) -> Element:
    builder = _ShallowBuilder()
    builder.depth = depth
    parser = DefusedXMLParser(target=builder)
    try:
        # The text is decoded already, and XML allows nothing before its declaration.
        parser.feed(re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text))
        root: Element = parser.close()
    except ParseError as error:
        raise InputError(f"it is not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError("it declares XML entities; write their text out in full") from None
    return root
