"""Tell a cell of several lines from a stray quote that has swallowed the rows after it."""

import csv
import re

from denv.errors import InputError

_NUMBER = re.compile(r'\s*"?[<>]?\s*[-+$€£]?[\d.,]*\d\S{0,3}\s*')


def swallowed_rows(lines: list[str], start: int, width: int, delimiter: str) -> list[str]:
    """Check one record of `width` cells that spans `lines`: refuse it, or return any doubt."""
    last = start + max(at for at, line in enumerate(lines) if line.strip())
    cause = f"a quote on line {start} takes the lines up to {last} into one cell"
    cure = 'close or remove the quote, or write it as ""'
    if not _is_closed(lines, delimiter) and any(re.search(r"\d", line) for line in lines[1:]):
        raise InputError(f"{cause}; {cure}")
    # Two stray quotes close each other, but leave lines that are each a whole row.
    first, *later = (line.split(delimiter) for line in lines)
    if len(first) >= width and any(
        len(cells) >= width and any(map(_NUMBER.fullmatch, cells)) for cells in later
    ):
        return [f"{cause}; if they are rows, {cure}"]
    return []


def _is_closed(lines: list[str], delimiter: str) -> bool:
    unpadded = (re.sub(r'" +', '"', line) + "\n" for line in lines)
    try:
        list(csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True
