"""The only files that text from the page can read."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path, PurePath
from typing import Any

from denv.errors import DenvError, InputError, LimitError
from denv.inputs.spreadsheets.grids import MOST_TABLE_BYTES
from denv.problem_files.language import Mistake, evaluate
from denv.problem_files.problem_file import MOST_PROBLEM_BYTES, ProblemFile
from denv.problem_files.vocabulary import READERS

MOST_UPLOADED_BYTES = 10 * MOST_TABLE_BYTES  # in all, while the workbench runs

_NAMED = re.compile(rf"""(?:{"|".join(READERS)})\w*\(\s*(?:\w+\s*=\s*)?(['"])(.*?)\1""")


@dataclass(frozen=True, eq=False)
class Shelf:
    """Files, by the names under which a problem may ask for them.

    Results are kept by shelf, so one whose files have changed on the disk must be `refreshed`.
    """

    files: Mapping[str, Path] = field(default_factory=dict)
    _stamps: list[object] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        for path in self.files.values():
            with suppress(OSError, ValueError):
                self._stamps.append((path, path.stat().st_mtime_ns, path.stat().st_size))

    def refreshed(self) -> Shelf:
        now = Shelf(self.files)
        return self if now._stamps == self._stamps else now

    @staticmethod
    def named_by(text: str, formulas: Iterable[str], folder: Path) -> Shelf:
        """What a file names, when the user opened it by the command and so trusts it."""
        # Reading finds names that are computed, and the pattern those that follow a mistake.
        names = [found[2] for formula in formulas for found in _NAMED.finditer(formula)]

        def find(name: str) -> Path:
            names.append(name)
            return folder.absolute() / name.replace("\\", "/")

        with suppress(DenvError):
            _ConfinedFile(text, "", find)
        return Shelf({name: find(name) for name in set(names)})

    def read(self, text: str, label: str = "the problem") -> ProblemFile:
        """An error in one key has the attributes `key` and `words`, to be shown beside it."""
        if len(text.encode(errors="replace")) > MOST_PROBLEM_BYTES:
            raise LimitError(f"a problem file may have at most {MOST_PROBLEM_BYTES:,} bytes")
        return _ConfinedFile(text, label, self._find)

    def value_of(self, formula: str) -> object:
        """What a formula that uses no variable stands for."""
        file = self.read('version = 1\noutput = "0"\n[variables]\n')
        try:
            return evaluate(formula, {}, file.functions, file.budget)
        except Mistake as mistake:
            raise file.error(("output",), mistake.cause) from None

    def has(self, name: str) -> bool:
        return name in self.files and os.path.exists(self.files[name])

    def _find(self, name: str) -> Path:
        if name not in self.files:
            raise InputError(
                "the workbench reads only uploaded files and those that the opened file named; "
                f"upload {name!r}, and name it without a folder"
            )
        return self.files[name]


class Uploads:
    """Copies of uploaded files, in a private folder that goes when the workbench stops."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="denv-app-")
        self._bytes = 0

    def shelved(self, shelf: Shelf, name: str, data: bytes) -> tuple[Shelf, str]:
        """The shelf with this file, and its name there. It never replaces other data."""
        given = PurePath(name)
        for number in count(2):
            if not shelf.has(name):
                break
            with suppress(OSError):
                if shelf.files[name].read_bytes() == data:
                    return shelf, name
            name = f"{given.stem} ({number}){given.suffix}"
        return Shelf({**shelf.files, name: self._keep(name, data)}), name

    def _keep(self, name: str, data: bytes) -> Path:
        if len(data) > MOST_TABLE_BYTES:
            raise LimitError(f"{name} has {len(data):,} bytes; the limit is {MOST_TABLE_BYTES:,}")
        if self._bytes + len(data) > MOST_UPLOADED_BYTES:
            raise LimitError(
                f"uploads may total {MOST_UPLOADED_BYTES:,} bytes; download the problem file, "
                "and start the workbench again"
            )
        plain = re.sub(r"[^\w. -]", "_", name)[-60:].strip(". ") or "table"
        try:
            path = Path(tempfile.mkdtemp(dir=self._folder.name), plain)
            path.write_bytes(data)
        except OSError as error:
            raise InputError(f"cannot keep {name}: {error.strerror}") from None
        self._bytes += len(data)
        return path

    def close(self) -> None:
        self._folder.cleanup()


class _ConfinedFile(ProblemFile):
    """A problem file whose readers are handed only the paths that `find` gives."""

    def __init__(self, text: str, label: str, find: Callable[[str], Path]) -> None:
        self._find = find
        self._names: dict[str, str] = {}
        super().__init__(text, label, Path())

    def locate(self, name: str) -> Path:
        path = self._find(name)
        self._names[str(path)] = name
        return path

    def error(self, key: tuple[str | int, ...], cause: DenvError, *place: Any) -> DenvError:
        words = str(cause)
        for path, name in self._names.items():  # the user knows nothing of the private folder
            words = words.replace(path, name)
        error = super().error(key, type(cause)(words), *place)
        vars(error).update(key=key, words=words)
        return error
