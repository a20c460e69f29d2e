"""Flags beside values, such as TRUE, < or U, that say which of the values are only limits."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from denv.expressions.nodes import is_number
from denv.inputs.cells import MISSING, is_non_detect
from denv.intervals.rounding import Floats, Ints

YES = {"1", "1.0", "true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
NO = {"0", "0.0", "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso"}
_BLANK = MISSING | {"<na>"}
_BELOW = re.compile(
    r"<=?|≤|lt|bd|less than|left(?:[- ]censored)?|<?[ ,]*[jb]?[ ,]*u[ ,]*[jbh*]{0,2}"
)
_ABOVE = re.compile(r">=?|≥|gt|greater than|right(?:[- ]censored)?")
# The letters are laboratories' remarks on a value that was detected, such as J for estimated.
_EXACT = re.compile(r"=|ok|detect(?:ed)?|estimated|uncensored|observed|(?:[bdehj*][ ,+-]*){1,3}")


class Mark(IntEnum):
    """What a flag says of its value."""

    EXACT = 0
    BELOW = 1
    ABOVE = 2
    UNREADABLE = 3


def marks(flags: Sequence[object], yes: Mark = Mark.BELOW, no: Mark = Mark.EXACT) -> Ints:
    """The mark of each flag, where true means `yes` and false means `no`."""
    texts = [
        f"{float(flag):g}" if is_number(flag) else str(flag).strip().casefold()  # type: ignore[arg-type]
        for flag in flags
    ]
    distinct = set(texts)
    # Where exact values are flagged as such, a blank could be either. The range of a censored
    # value holds the exact one too, so censoring it is right in both cases.
    blank = max(yes, no) if distinct & (NO if no == Mark.EXACT else YES) else Mark.EXACT
    meaning = {
        text: yes if text in YES else no if text in NO else blank if text in _BLANK else _code(text)
        for text in distinct
    }
    return np.array([meaning[text] for text in texts], dtype=np.int64)


def _code(text: str) -> Mark:
    if _BELOW.fullmatch(text) or is_non_detect(text):
        return Mark.BELOW
    if _ABOVE.fullmatch(text):
        return Mark.ABOVE
    return Mark.EXACT if _EXACT.fullmatch(text) else Mark.UNREADABLE


def censored(lo: Floats, hi: Floats, found: Ints) -> tuple[Floats, Floats]:
    """The ends with the marked ones opened. A missing value stays missing."""
    present = ~np.isnan(lo)
    return (
        np.where(present & (found == Mark.BELOW), -np.inf, lo),
        np.where(present & (found == Mark.ABOVE), np.inf, hi),
    )
