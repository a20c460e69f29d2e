"""What each kind of uploaded table adds to the work."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import PurePath

import numpy as np

from denv.app.editing import names
from denv.app.editing.calls import Call
from denv.app.editing.document import Document
from denv.app.editing.fields import numeral
from denv.app.editing.statements import matrix_statement
from denv.app.shelf import Shelf
from denv.app.work import MOST_LISTED, Work
from denv.errors import InputError, did_you_mean
from denv.inputs.spreadsheets.matrices import LabelledMatrix


def is_awaited(work: Work, file: str) -> bool:
    """Whether the problem names this file, and does not have it yet."""
    quoted = re.compile(rf"""(['"]){re.escape(file)}\1""")
    named = any(map(quoted.search, work.document.formulas.values()))
    return named and not work.shelf.has(file)


def with_table(work: Work, file: str, reader: str, name: str | None) -> tuple[Work, str]:
    """One more input, which reads the file, and its name."""
    taken = work.document.variables
    if name is None and reader in ("from_rows", "read_inputs"):
        name = names.unused(names.as_input_name(PurePath(file).stem), taken)
    name = name or names.next_input_name(taken)
    return replace(work, document=work.document.with_variable(name, f"{reader}({file!r})")), name


def headings(work: Work, table: str) -> list[str]:
    """The names of the inputs in a table of rows, or in a register. This reads the file."""
    inputs = work.shelf.value_of(work.document.variables[table])
    if not isinstance(inputs, Mapping):
        raise InputError(f"{table} is not a table of inputs")
    return list(inputs)


def with_inputs_of(document: Document, table: str, headings: list[str]) -> Document:
    """An input for each heading that has none, so that menus and formulas can name it."""
    if len(headings) > MOST_LISTED:
        raise InputError(
            f"{table} holds {len(headings):,} inputs, too many for a form each; in a formula, "
            f"{table}[{headings[0]!r}] is one of them, and sum({table}.values()) is their total"
        )
    for heading in headings:
        formula = f"{table}[{heading!r}]"
        if formula not in document.variables.values():
            name = names.unused(names.as_input_name(heading), document.variables)
            document = document.with_variable(name, formula)
    return document


def tables_of_rows(document: Document) -> list[str]:
    calls = {name: Call.of(text) for name, text in document.variables.items()}
    return [name for name, call in calls.items() if call and call.function == "from_rows"]


def read_matrix(shelf: Shelf, file: str) -> LabelledMatrix:
    matrix = shelf.value_of(f"read_correlations({file!r})")
    assert isinstance(matrix, LabelledMatrix)
    return matrix


def with_matrix(document: Document, matrix: LabelledMatrix) -> Document:
    """Its numbers go into the statement, so that the grid can edit them."""
    by_spelling = {name.casefold(): name for name in document.variables}
    inputs = []
    for label in matrix.index:
        name = names.as_input_name(label)
        if name not in document.variables and name.casefold() not in by_spelling:
            raise InputError(
                f"the matrix names {label!r}, and there is no such input; add the input, or rename "
                f"one{did_you_mean(name, document.variables)}"
            )
        inputs.append(name if name in document.variables else by_spelling[name.casefold()])
    entries = {}
    for i, j in combinations(range(len(inputs)), 2):
        entry = matrix.values[i, j]
        if isinstance(entry, tuple):
            entries[i, j] = f"[{numeral(entry[0])}, {numeral(entry[1])}]"
        elif not np.isnan(entry):
            entries[i, j] = numeral(entry)
    return document.with_statement(matrix_statement(inputs, entries))
