"""Read a problem file into scenarios, or say exactly where it is wrong."""

from __future__ import annotations

import keyword
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from denv.errors import DenvError, InputError, LimitError, did_you_mean
from denv.expressions.nodes import (
    Expression,
    Operand,
    Variable,
    as_expression,
    is_number,
    variables,
)
from denv.expressions.recipes import parameters_in
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.problem_files import schema
from denv.problem_files.inquiries import INQUIRIES, Inquiry
from denv.problem_files.language import Budget, Mistake, evaluate
from denv.problem_files.naming import give_names
from denv.problem_files.schema import FileKeys, ScenarioKeys
from denv.problem_files.vocabulary import vocabulary
from denv.questions.asking import as_statements

# A file may come from anyone, so one that asks for too much is refused before it is solved.
MOST_PROBLEM_BYTES = 1_000_000
MOST_VARIABLES = 5000
MOST_SCENARIOS = 50
_SHOWN_AROUND = 50  # characters on each side of a mistake, so that the excerpt is about one line

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Scenario:
    """One case of a problem file, with its formulas read into expressions and statements."""

    name: str
    keys: ScenarioKeys
    output: Expression
    given: list[Statement]
    questions: dict[str, Statistic | Inquiry]
    inputs: list[Variable]


class ProblemFile:
    """`label` names the file in messages; tables are looked for from `folder`."""

    def __init__(self, text: str, label: str, folder: Path) -> None:
        self.text, self.label, self.folder = text, label, folder
        self.tables_read: list[Path] = []
        self.functions, self.budget = vocabulary(self.locate) | INQUIRIES, Budget()
        self.keys = keys = self._validated()
        self.title = keys.title or label
        listed = keys.scenarios or {
            "as stated" if keys.given else "unknown dependence": ScenarioKeys()
        }
        if len(listed) > MOST_SCENARIOS:
            raise self.error(
                ("scenarios",), LimitError(f"there may be at most {MOST_SCENARIOS} scenarios")
            )
        shared = _Names(self, {name: ("variables", name) for name in keys.variables})
        self.scenarios = [self._scenario(name, each, shared) for name, each in listed.items()]
        for at, entry in enumerate(keys.published):
            for key, value, choices in (
                ("question", entry.question, keys.questions),
                ("scenario", entry.scenario, listed),
            ):
                if value is not None and value not in choices:
                    raise self.error(
                        ("published", at, key),
                        InputError(f"there is no {key} {value!r}{did_you_mean(value, choices)}"),
                    )

    def locate(self, name: str) -> Path:
        """Where a file that a formula names is."""
        self.tables_read.append(self.folder / name.replace("\\", "/"))
        return self.tables_read[-1]

    def error(self, key: Key, cause: DenvError, place: Mistake | None = None) -> DenvError:
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]
        line = self._line_of(key)
        message = f"{self.label}{f', line {line}' if line else ''}: {name}: {cause}"
        if place and place.text:
            start = max(place.offset - _SHOWN_AROUND, 0)
            shown = place.text[start : place.offset + _SHOWN_AROUND]
            message += f"\n    {shown}\n    {' ' * (place.offset - start)}^"
        error = type(cause)(message)
        error.located = True  # type: ignore[attr-defined]
        return error

    def read(self, key: Key, names: Mapping[str, Any]) -> Any:
        try:
            return evaluate(self._at(key), names, self.functions, self.budget)
        except Mistake as mistake:
            raise self.error(key, mistake.cause, mistake) from None

    def _scenario(self, name: str, keys: ScenarioKeys, shared: _Names) -> Scenario:
        here: Key = ("scenarios", name)
        for replaced in keys.variables.keys() - self.keys.variables.keys():
            unknown = (
                f"[variables] has no {replaced!r} to "
                f"replace{did_you_mean(replaced, self.keys.variables)}"
            )
            raise self.error((*here, "variables", replaced), InputError(unknown))
        own = {each: (*here, "variables", each) for each in keys.variables}
        names = _Names(self, shared.places | own) if own else shared
        names.read_all()
        output = self.read(("output",), names)
        if not (isinstance(output, Operand) or is_number(output)):
            raise self.error(
                ("output",),
                InputError(
                    "it must be an expression in the variables; statistics go under [questions]"
                ),
            )
        scope = {"output": as_expression(output), **names}
        given = []
        for place, texts in ((("given",), self.keys.given), ((*here, "given"), keys.given)):
            for at in range(len(texts)):
                value = self.read((*place, at), scope)
                try:
                    given += as_statements(value)
                except InputError as error:
                    raise self.error((*place, at), error) from None
        questions = {label: self._question(label, scope) for label in self.keys.questions}
        used = [
            scope["output"],
            *(x for each in given for x in each.expressions),
            *(x for question in questions.values() for x in question.expressions),
        ]
        found = variables(*map(as_expression, used))
        inputs = sorted({*found, *parameters_in(found)}, key=lambda variable: variable.serial)
        if len(inputs) > MOST_VARIABLES:
            raise self.error(("variables",), _too_many())
        return Scenario(name, keys, as_expression(output), given, questions, inputs)

    def _question(self, label: str, scope: Mapping[str, Any]) -> Statistic | Inquiry:
        question = self.read(("questions", label), scope)
        if not isinstance(question, Statistic | Inquiry):
            raise self.error(
                ("questions", label),
                InputError(
                    "a question is a statistic such as P(output > 1), "
                    "E(output) or quantile(output, 0.99), "
                    "or it is allowable(parameter, requirement)"
                ),
            )
        return question

    def _validated(self) -> FileKeys:
        try:
            raw = tomllib.loads(re.sub(r"(?m)^[ \t\xa0]+|\xa0(?==)|(?<==)\xa0", " ", self.text))
        except RecursionError:
            raise LimitError(f"{self.label} is nested too deeply to be a problem file") from None
        except ValueError as error:
            hint = (
                "; expressions go in straight double quotes"
                if "Invalid value" in str(error)
                else ""
            )
            raise InputError(f"{self.label} is not valid TOML: {error}{hint}") from None
        if (version := raw.get("version")) != schema.VERSION or type(version) is not int:
            newer = type(version) is int and version > schema.VERSION
            cure = (
                f"this denv reads version {schema.VERSION}; upgrade it"
                if newer
                else f"start the file with version = {schema.VERSION}, without quotes"
            )
            raise self.error(("version",), InputError(cure))
        try:
            keys = FileKeys.model_validate(raw)
        except ValidationError as invalid:
            # A misspelt key is also a missing one, and the misspelling is the more useful news.
            first = min(invalid.errors(), key=lambda each: each["type"] != "extra_forbidden")
            raise self.error(first["loc"], InputError(_in_words(first))) from None
        if len(keys.variables) > MOST_VARIABLES:
            raise self.error(("variables",), _too_many())
        for name in keys.variables:
            if name in ("output", "given"):
                raise self.error(
                    ("variables", name), InputError(f"{name} belongs above [variables]")
                )
            if not name.isidentifier() or keyword.iskeyword(name):
                raise self.error(
                    ("variables", name),
                    InputError(
                        "a name is letters, digits and _, starts with a letter, and "
                        "is not a word like `in` or `lambda`"
                    ),
                )
        return keys

    def _at(self, key: Key) -> Any:
        value: Any = self.keys
        for part in key:
            value = getattr(value, str(part)) if isinstance(value, BaseModel) else value[part]
        return value

    def _line_of(self, key: Key) -> int | None:
        """tomllib keeps no positions, so each part of the key is looked for after the last."""
        position = None
        for at, part in enumerate(key):
            if isinstance(part, str):
                pattern = rf"""(?m)(?:^|[\[.{{,])[ \t]*["']?({re.escape(part)})["']?[ \t]*[=.\]]"""
            elif key[at - 1] == "given" and hasattr(self, "keys"):
                pattern = f"({re.escape(self._at(key[: at + 1]))})"
            else:
                continue
            if found := re.compile(pattern).search(self.text, position or 0):
                position = found.start(1)
        return None if position is None else self.text.count("\n", 0, position) + 1


class _Names(Mapping[str, Any]):
    """The file's variables, each read when first used, so that their order does not matter."""

    def __init__(self, file: ProblemFile, places: dict[str, Key]) -> None:
        # Python folds look-alike letters in names, such as µ and μ.
        self._file, self.places = (
            file,
            {unicodedata.normalize("NFKC", n): k for n, k in places.items()},
        )
        self._values: dict[str, Any] = {}
        self._reading: list[str] = []

    def read_all(self) -> None:
        for name, key in self.places.items():
            try:
                self[name]
            except RecursionError:
                cause = LimitError(
                    "it rests on too long a chain of later variables; define them first"
                )
                raise self._file.error(key, cause) from None

    def __contains__(self, name: object) -> bool:
        return name in self.places

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            if name in self._reading:
                circle = " → ".join([*self._reading[self._reading.index(name) :], name])
                raise InputError(f"{name} is defined by itself: {circle}")
            self._reading.append(name)
            self._values[name] = give_names(self._file.read(self.places[name], self), name)
            self._reading.pop()
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)


def _too_many() -> LimitError:
    return LimitError(f"a file may have at most {MOST_VARIABLES:,} variables")


def _in_words(error: Any) -> str:
    key = error["loc"]
    if error["type"] == "missing":
        return "this key is missing; keys outside a table go above the first [heading]"
    if error["type"] == "extra_forbidden":
        choices = (schema.TABLES[key[0]] if len(key) > 1 else FileKeys).model_fields
        return "there is no such key" + (
            did_you_mean(key[-1], choices) or f"; the keys are {', '.join(choices)}"
        )
    if key[0] == "variables" and key[-1] in FileKeys.model_fields:
        return f"{key[-1]} belongs above [variables]"
    hint = "; write the expression in double quotes" if error["type"] == "string_type" else ""
    return (
        str(error["msg"])
        .replace("Input should", "it should")
        .replace("a valid dictionary", "a table")
        .split(" or instance")[0]
        + hint
    )
