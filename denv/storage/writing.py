"""Write files whole or not at all."""

import csv
import io
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from denv.errors import InputError
from denv.storage.reading import StrPath, as_path

# Control characters but the newline, changes of direction, and what UTF-8 or XML cannot hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def write_atomically(path: StrPath, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    with _writing(path) as target:
        if target is None:
            as_path(path).write_bytes(data)
            return
        with _draft_of(target) as draft:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)


def check_writable(path: StrPath) -> None:
    """Raise now what `write_atomically` would raise later, and leave nothing behind."""
    with _writing(path) as target:
        if target is not None:
            with _draft_of(target):
                pass


@contextmanager
def _writing(path: StrPath) -> Iterator[Path | None]:
    """The file to replace, or None for a device or a pipe, which is written in place."""
    file = as_path(path)
    try:
        try:
            mode = file.stat().st_mode
        except FileNotFoundError:
            mode = None
        if os.fspath(path).endswith(("/", os.sep)) or file.is_dir():
            raise OSError("it names a folder; add a file's name")
        # Renaming over a file ignores its permissions, and so does the superuser.
        if mode is not None and not (mode & 0o222 and os.access(file, os.W_OK)):
            raise OSError("it is read-only; make it writable or choose another path")
        if mode is None and not file.resolve().parent.is_dir():
            raise OSError("its folder does not exist")
        yield file.resolve() if mode is None or stat.S_ISREG(mode) else None
    except (OSError, UnicodeError, RuntimeError) as error:  # the last is a loop of links
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write {path}: {cause}") from None


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".denv-{secrets.token_hex(6)}.tmp")
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """A spreadsheet would run text that starts like a formula, so such text gets an apostrophe."""

    def safe(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        cell = printable(cell)  # a carriage return would start a new row
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(safe, row) for row in rows)
    return text.getvalue()


def printable(text: str) -> str:
    """Users' text must not command a terminal, or break a table, a picture or a page."""
    return _UNPRINTABLE.sub(" ", text)
