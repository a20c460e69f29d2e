"""A problem file being edited. What an edit does not touch stays as it was, comments too."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import tomlkit
from pydantic import ValidationError

from denv.app.editing import names, syntax, toml_text
from denv.app.editing.toml_text import Key
from denv.errors import InputError
from denv.problem_files.schema import FileKeys, ScenarioKeys
from denv_solvers.caching import cached_property

BLANK = 'version = 1\noutput = ""\n\n[variables]\n'


@dataclass(frozen=True)
class Excerpt:
    """A small problem of its own. Equal excerpts have equal answers, so they are keys of caches."""

    output: str
    given: tuple[str, ...]
    question: str | None
    variables: tuple[tuple[str, str], ...]

    @property
    def text(self) -> str:
        questions = {self.question: self.question} if self.question else {}
        file = {"version": 1, "output": self.output, "given": list(self.given)}
        return tomlkit.dumps(file | {"variables": dict(self.variables), "questions": questions})


@dataclass(frozen=True)
class Document:
    """The file's text, and the scenario on view. An edit returns a new document."""

    text: str = BLANK
    chosen: str | None = None

    @cached_property
    def keys(self) -> FileKeys:
        return FileKeys.model_validate(toml_text.values(self.text))

    @property
    def scenario(self) -> str | None:
        scenarios = self.keys.scenarios
        return self.chosen if self.chosen in scenarios else next(iter(scenarios), None)

    @cached_property
    def variables(self) -> dict[str, str]:
        own = {} if self.scenario is None else self.keys.scenarios[self.scenario].variables
        return self.keys.variables | own

    @cached_property
    def statements(self) -> dict[Key, str]:
        """Those of the whole file, and then the scenario's own."""
        lists = ("given",), (*self._here, "given")
        return {place: text for place, text in self.formulas.items() if place[:-1] in lists}

    @cached_property
    def formulas(self) -> dict[Key, str]:
        """Every formula of every scenario, by its place."""
        keys = self.keys
        formulas: dict[Key, str] = {("output",): keys.output}
        formulas |= {("questions", label): text for label, text in keys.questions.items()}
        tables: dict[Key, FileKeys | ScenarioKeys] = {(): keys}
        tables |= {("scenarios", name): table for name, table in keys.scenarios.items()}
        for here, table in tables.items():
            formulas |= {(*here, "variables", name): text for name, text in table.variables.items()}
            formulas |= {(*here, "given", at): text for at, text in enumerate(table.given)}
        return formulas

    def excerpt(self, output: str, given: Iterable[str] = (), asked: str | None = None) -> Excerpt:
        """With only the variables that these formulas rest on."""
        given, spelled = tuple(given), self._spellings
        needed, formulas = set[str](), [output, *given, asked or ""]
        while formulas:
            for name, _ in syntax.variables_in(formulas.pop()):
                if name in spelled and spelled[name] not in needed:
                    needed.add(spelled[name])
                    formulas.append(self.variables[spelled[name]])
        variables = tuple(pair for pair in self.variables.items() if pair[0] in needed)
        return Excerpt(output, given, asked, variables)

    def with_formula(self, place: Key, text: str) -> Document:
        document = self._with_list(place[:-1]) if isinstance(place[-1], int) else self
        return document._with(place, text)

    def with_output(self, text: str) -> Document:
        return self._with(("output",), text)

    # Inputs.

    def place_of_variable(self, name: str) -> Key:
        own = (*self._here, "variables", name)
        return own if own in self.formulas else ("variables", name)

    def with_variable(self, name: str, text: str) -> Document:
        return self._with(self.place_of_variable(name), text)

    def without_variable(self, name: str) -> Document:
        document = self
        for place in self._definitions(name):
            document = document._without(place)
        return document

    def with_variable_renamed(self, old: str, new: str) -> Document:
        """In every formula of every scenario too."""
        names.checked_input_name(new, self.variables)
        document, uses = self, dict[Key, str]()
        for place, text in self.formulas.items():
            renamed = syntax.with_variable_renamed(text, old, new)
            if renamed != text:
                if syntax.folded(new) in syntax.loop_variables_in(text):
                    raise InputError(f"{new!r} is the counter in {text}; choose another name")
                uses[place] = renamed
        for statements in {place[:-1] for place in uses if isinstance(place[-1], int)}:
            document = document._with_list(statements)
        document = replace(document, text=toml_text.with_values(document.text, uses))
        for place in self._definitions(old):
            document = document._renamed(place, new)
        return document

    # Statements.

    def with_statement(self, text: str, place: Key | None = None) -> Document:
        """Replace the statement at `place`, or add one to the scenario on view."""
        own = (*self._here, "given")
        count = sum(stated[:-1] == own for stated in self.statements)
        return self.with_formula(place or (*own, count), text)

    def without_statement(self, place: Key) -> Document:
        return self._with_list(place[:-1])._without(place)

    # Questions and scenarios. The published figures that name one follow it, or go with it.

    def with_question(self, label: str, text: str) -> Document:
        return self._with(("questions", names.unused(label, self.keys.questions, " ")), text)

    def without_question(self, label: str) -> Document:
        return self._without(("questions", label))._republished("question", label, None)

    def with_question_renamed(self, old: str, new: str) -> Document:
        names.checked_label(new, "question", self.keys.questions)
        return self._renamed(("questions", old), new)._republished("question", old, new)

    def with_scenario(self, name: str) -> Document:
        """A new one, on view. In a file that had none, what was stated becomes the first."""
        document = self
        if self.scenario is None:
            first = names.unused("as stated" if self.keys.given else "unknown", [name], " ")
            document = self._with(("scenarios", first), {})
            if self.keys.given:
                there = ("scenarios", first, "given")
                document = Document(toml_text.with_value_moved(document.text, ("given",), there))
        names.checked_label(name, "scenario", document.keys.scenarios)
        return replace(document._with(("scenarios", name), {}), chosen=name)

    def without_scenario(self) -> Document:
        if self.scenario is None:
            return self
        return self._without(self._here)._republished("scenario", str(self.scenario), None)

    def with_scenario_renamed(self, new: str) -> Document:
        names.checked_label(new, "scenario", self.keys.scenarios)
        renamed = self._renamed(self._here, new)._republished("scenario", str(self.scenario), new)
        return replace(renamed, chosen=new)

    # Settings: the keys that are no formulas.

    def setting(self, key: str) -> object:
        own = self._own_setting(key)
        return getattr(self.keys, key) if own is None else own

    def with_setting(self, key: str, value: object) -> Document:
        """In the scenario on view if that has its own, and else in the file. None removes it."""
        here = () if self._own_setting(key) is None else self._here
        if value is not None:
            document = self._with((*here, key), value)
        elif here or key in self.keys.model_fields_set:
            document = self._without((*here, key))
        else:
            return self
        try:
            _ = document.keys
        except ValidationError as invalid:
            raise InputError(invalid.errors()[0]["msg"].replace("Input", "it")) from None
        return document

    def _own_setting(self, key: str) -> object:
        return getattr(self.keys.scenarios.get(self.scenario or ""), key, None)

    @property
    def _here(self) -> Key:
        return () if self.scenario is None else ("scenarios", self.scenario)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {syntax.folded(name): name for name in self.variables}

    def _definitions(self, name: str) -> list[Key]:
        return [place for place in self.formulas if place[-2:] == ("variables", name)]

    def _republished(self, key: str, old: str, new: str | None) -> Document:
        document = self
        for at, figure in reversed(list(enumerate(self.keys.published))):
            if getattr(figure, key) != old:
                continue
            if new is None:
                document = document._without(("published", at))
            else:
                document = document._with(("published", at, key), new)
        return document

    def _with_list(self, place: Key) -> Document:
        """A lone statement may have been written without its list."""
        table = toml_text.values(self.text)
        for part in place[:-1]:
            table = table[str(part)]
        lone = table.get(str(place[-1]))
        return self._with(place, [lone]) if isinstance(lone, str) else self

    def _with(self, place: Key, value: object) -> Document:
        return replace(self, text=toml_text.with_values(self.text, {place: value}))

    def _without(self, place: Key) -> Document:
        text = toml_text.without(self.text, place)
        if "variables" not in toml_text.values(text):  # as when the last of `variables.x` goes
            text += "\n[variables]\n"
        return replace(self, text=text)

    def _renamed(self, place: Key, new: str) -> Document:
        return replace(self, text=toml_text.with_key_renamed(self.text, place, new))
