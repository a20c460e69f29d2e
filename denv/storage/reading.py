"""Read a file's bytes within a limit, and decode them however the file was saved."""

import codecs
import os
import re
import warnings
from pathlib import Path

from denv.errors import InputError, LimitError

StrPath = str | os.PathLike[str]

# From the surrogate that stands for a byte that is not UTF-8, to its Windows-1252 letter.
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: StrPath) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"expected a file's path, but got {path!r}")
    return Path(os.path.expanduser(path))


def read_bytes(path: StrPath, limit: int) -> bytes:
    file = as_path(path)
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"{path} is not a regular file")
        if (size := file.stat().st_size) > limit:
            raise LimitError(f"{path} has {size:,} bytes; the limit for this kind is {limit:,}")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def decoded(data: bytes, path: StrPath, encoding: str | None = None) -> str:
    """Text with plain newlines and no byte-order mark."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding; try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} at byte {error.start}") from None
        # Digits are the same in every legacy code page, so a wrong guess cannot change a number.
        advice = "if letters look wrong, save it as UTF-8"
        warnings.warn(f"{path} is not UTF-8, and was read as Windows-1252; {advice}", stacklevel=2)
        text = data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise InputError(f"{path} is not a text file")
    text = re.sub(r"\r{1,2}\n|\r", "\n", text.lstrip("\ufeff"))
    # Text that was pasted from a chat or a web page may keep its code fence.
    return re.sub(r"(?m)^```\w*$", "", text) if text.lstrip().startswith("```") else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd and odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if odd and even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
