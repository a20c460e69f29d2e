"""The problems that ship with denv. This module imports nothing heavy."""

import os
import tomllib
from importlib import resources
from pathlib import Path

from denv.errors import InputError, did_you_mean


def shipped() -> dict[str, Path]:
    folder = Path(str(resources.files("denv_problems")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def title_of(path: Path) -> str:
    return str(tomllib.loads(path.read_text(encoding="utf-8"))["title"])


def locate(file_or_name: str, files: bool = True) -> Path:
    """A file wins over a shipped problem of the same name."""
    path, library = Path(file_or_name), shipped()
    if files and os.path.exists(path) and not (path.is_dir() and file_or_name in library):
        return path
    if file_or_name.lower() in library:
        return library[file_or_name.lower()]
    nearby = [str(each) for each in path.parent.glob("*.toml")] if files else []
    hint = did_you_mean(file_or_name, [*library, *nearby]) or "; `denv list` shows the names"
    raise InputError(
        f"there is no {'file or ' if files else ''}shipped problem {file_or_name!r}{hint}"
    )
