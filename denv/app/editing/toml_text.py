"""Change one place in TOML text, and keep its comments and layout.

tomlkit can lose an edit where a table is written in several pieces. So each edit is also made to
the plain values, and the new text must read back as those.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from denv.errors import InputError

Key = tuple[str | int, ...]  # a place in the file, such as ("given", 0)

# Text pasted from a web page has hard spaces, which `denv run` also accepts.
_HARD_SPACES = re.compile(r"(?m)^[ \t\xa0]+|\xa0(?==)|(?<==)\xa0")
_CANNOT = "this file's layout does not allow that edit; make it under “The problem file as text”"


def values(text: str) -> dict[str, Any]:
    return tomllib.loads(_softened(text))


def with_values(text: str, changes: Mapping[Key, object]) -> str:
    """Missing tables are made. At the position after a list's last, the value is added."""

    def change(file: Any) -> None:
        for place, value in changes.items():
            if isinstance(value, str) and "\n" in value:
                value = tomlkit.string(value, multiline=True)
            _put(file, place, value)

    return _changed(text, change)


def without(text: str, place: Key) -> str:
    return _changed(text, lambda file: _at(file, place[:-1]).__delitem__(place[-1]))


def with_value_moved(text: str, old: Key, new: Key) -> str:
    def change(file: Any) -> None:
        value = _at(file, old)
        del _at(file, old[:-1])[old[-1]]
        _put(file, new, value)

    return _changed(text, change)


def with_key_renamed(text: str, place: Key, new: str) -> str:
    """tomlkit would move the key to the end, so it is replaced in the text itself."""
    table, old = place[:-1], str(place[-1])
    spellings = "|".join(map(re.escape, {old, f"'{old}'", tomlkit.string(old).as_string()}))
    text, written = _softened(text), tomlkit.key(new).as_string()
    wanted = values(text)
    _at(wanted, table)[new] = _at(wanted, table).pop(old)
    renamed = text
    for match in reversed(list(re.finditer(rf"(?<![\w-])(?:{spellings})(?=\s*[=.\]])", text))):
        # The same word may be another table's key, or stand in a formula or a comment.
        with suppress(ValueError, KeyError):
            if new in _at(values(text[: match.start()] + written + text[match.end() :]), table):
                renamed = renamed[: match.start()] + written + renamed[match.end() :]
    if values(renamed) != wanted:
        raise InputError(_CANNOT)
    return renamed


def _changed(text: str, change: Callable[[Any], None]) -> str:
    wanted = values(text)
    change(wanted)
    for layout in (_softened, _with_tables_in_order):
        with suppress(TOMLKitError, ValueError, KeyError):
            change(file := tomlkit.parse(layout(text)))
            if _filled(values(edited := file.as_string())) == _filled(wanted):
                return edited
    raise InputError(_CANNOT)


def _filled(file: dict[str, Any]) -> dict[str, Any]:
    """An empty table or list says the same as none, and TOML may omit it."""
    scenarios = {name: _filled(table) for name, table in file.get("scenarios", {}).items()}
    return {
        key: value
        for key, value in (file | {"scenarios": scenarios}).items()
        if value not in ({}, [])
    }


def _with_tables_in_order(text: str) -> str:
    """The same lines, with each table's pieces together. A comment goes with the next heading."""
    text = _softened(text).removesuffix("\n") + "\n"
    starts = []
    for heading in re.finditer(r"(?m)^(?:[ \t]*#.*\n)*[ \t]*(\[.*)", text):
        with suppress(ValueError):  # unless it lies inside a string or a list
            tomllib.loads(text[: heading.start()])
            starts.append((heading.start(), _path(tomllib.loads(heading[1].strip()))))
    ends = [start for start, _ in starts] + [len(text)]
    first_seen: dict[Key, int] = {}
    sections = []
    for at, (start, path) in enumerate(starts):
        rank = [first_seen.setdefault(path[: depth + 1], at) for depth in range(len(path))]
        sections.append((rank, at, text[start : ends[at + 1]]))
    return text[: ends[0]] + "".join(lines for *_, lines in sorted(sections))


def _path(heading: Any) -> Key:
    if not isinstance(heading, dict) or not heading:
        return ()
    ((name, inner),) = heading.items()
    return name, *_path(inner)


def _put(table: Any, place: Key, value: object) -> None:
    key, *deeper = place
    if deeper and (isinstance(key, int) or key in table):
        _put(table[key], tuple(deeper), value)
    elif deeper:
        for part in reversed(deeper):
            value = [value] if isinstance(part, int) else {part: value}
        table[key] = value
    elif key == len(table):
        table.append(value)
    else:
        table[key] = value


def _at(table: Any, place: Key) -> Any:
    for part in place:
        table = table[part]
    return table


def _softened(text: str) -> str:
    return _HARD_SPACES.sub(lambda match: match[0].replace("\xa0", " "), text)
