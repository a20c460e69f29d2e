"""Names for new inputs, questions and scenarios."""

from __future__ import annotations

import keyword
import re
from collections.abc import Collection
from itertools import chain, count

from denv.app.editing.syntax import folded
from denv.errors import InputError
from denv.problem_files.language import CONSTANTS

_RESERVED = {"output", "given", *CONSTANTS, *keyword.kwlist}


def checked_input_name(name: str, taken: Collection[str]) -> str:
    if folded(name) in map(folded, taken):
        raise InputError(f"there is already an input {name!r}; choose another name")
    if name in _RESERVED:
        raise InputError(f"{name!r} has a meaning of its own in formulas; choose another name")
    if not name.isidentifier():
        raise InputError(f"{name!r} cannot be a name; use letters, digits and _, as in load_2")
    return name


def checked_label(label: str, what: str, taken: Collection[str]) -> str:
    if not label:
        raise InputError(f"give the {what} a name")
    if label in taken:
        raise InputError(f"there is already a {what} {label!r}; choose another name")
    return label


def next_input_name(taken: Collection[str]) -> str:
    names = chain("xyz", (f"x{number}" for number in count(4)))
    return next(name for name in names if name not in taken)


def as_input_name(heading: str) -> str:
    """Such as Lead_mg_l for 'Lead (mg/l)'."""
    name = re.sub(r"\W+", "_", folded(heading)).strip("_")
    return name if name.isidentifier() and name not in _RESERVED else f"x_{name}"


def unused(name: str, taken: Collection[str], joiner: str = "_") -> str:
    """The name, with a number after it if it is taken."""
    names = chain([name], (f"{name}{joiner}{number}" for number in count(2)))
    return next(name for name in names if name not in taken)
