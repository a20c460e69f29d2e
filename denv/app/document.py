"""A problem file being edited. What an edit does not touch stays as it was, comments too."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import tomlkit

from denv.problem_files.schema import FileKeys
from denv_solvers.caching import cached_property

BLANK = 'version = 1\noutput = ""\n\n[variables]\n'

Key = tuple[str | int, ...]  # a place in the file, such as ("given", 0)


@dataclass(frozen=True)
class Document:
    """The file's text, and the scenario on view. An edit returns a new document."""

    text: str = BLANK
    chosen: str | None = None

    @cached_property
    def keys(self) -> FileKeys:
        return FileKeys.model_validate(self._parsed().unwrap())

    @property
    def scenario(self) -> str | None:
        scenarios = self.keys.scenarios
        return self.chosen if self.chosen in scenarios else next(iter(scenarios), None)

    @property
    def variables(self) -> dict[str, str]:
        own = {} if self.scenario is None else self.keys.scenarios[self.scenario].variables
        return self.keys.variables | own

    @property
    def statements(self) -> dict[Key, str]:
        """Those of the whole file, and then the scenario's own."""
        found: dict[Key, str] = {("given", at): text for at, text in enumerate(self.keys.given)}
        if self.scenario is not None:
            own = self.keys.scenarios[self.scenario].given
            found |= {(*self._here, "given", at): text for at, text in enumerate(own)}
        return found

    def with_output(self, text: str) -> Document:
        return self._with(("output",), text)

    def with_variable(self, name: str, text: str) -> Document:
        own = self.scenario is not None and name in self.keys.scenarios[self.scenario].variables
        return self._with((*(self._here if own else ()), "variables", name), text)

    def without_variable(self, name: str) -> Document:
        file = self._parsed()
        for table in (file, *file.get("scenarios", {}).values()):
            if name in table.get("variables", {}):
                del table["variables"][name]
        return replace(self, text=file.as_string())

    def with_statement(self, text: str, place: Key | None = None) -> Document:
        """Replace the statement at `place`, or add one to the scenario on view."""
        file = self._parsed()
        with _given(file, self._here if place is None else place[:-2]) as given:
            if place is None:
                given.append(text)
            else:
                given[place[-1]] = text
        return replace(self, text=file.as_string())

    def without_statement(self, place: Key) -> Document:
        file = self._parsed()
        with _given(file, place[:-2]) as given:
            del given[place[-1]]
        return replace(self, text=file.as_string())

    def excerpt(self, output: str, given: list[str], question: str | None = None) -> str:
        """A file of its own, with only the variables that these expressions rest on."""
        variables, needed, texts = self.variables, set[str](), [output, *given, question or ""]
        while texts:
            new = (set(re.findall(r"\w+", texts.pop())) & variables.keys()) - needed
            needed |= new
            texts += [variables[name] for name in new]
        file = {
            "version": 1,
            "output": output,
            "given": given,
            "variables": {name: text for name, text in variables.items() if name in needed},
            "questions": {question: question} if question else {},
        }
        return tomlkit.dumps(file)

    @property
    def _here(self) -> Key:
        return () if self.scenario is None else ("scenarios", self.scenario)

    def _with(self, place: Key, text: str) -> Document:
        file = self._parsed()
        _at(file, place[:-1])[place[-1]] = text
        return replace(self, text=file.as_string())

    def _parsed(self) -> Any:
        # Text pasted from a web page has hard spaces, which `denv run` also accepts.
        hard = r"(?m)^[ \t\xa0]+|\xa0(?==)|(?<==)\xa0"
        return tomlkit.parse(re.sub(hard, lambda found: found[0].replace("\xa0", " "), self.text))


def _at(table: Any, place: Key) -> Any:
    for part in place:
        table = table[part]
    return table


@contextmanager
def _given(file: Any, place: Key) -> Iterator[Any]:
    """The list of statements in a table, where there may have been none or a lone string."""
    table = _at(file, place)
    given = table.get("given", [])
    if isinstance(given, str) or "given" not in table:
        table["given"] = [str(given)] if isinstance(given, str) else []
    yield table["given"]
