"""One version of the user's work, and the versions that Undo and Redo bring back."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from denv.app.editing.calls import Call, families
from denv.app.editing.document import Document
from denv.app.shelf import Shelf
from denv.errors import InputError
from denv.problem_files.problem_file import MOST_PROBLEM_BYTES
from denv.storage.reading import decoded, read_bytes
from denv_solvers.caching import cached_property

MOST_LISTED = 30  # inputs, statements or questions with a form; the file's text has them all
FORMULA = "formula"  # the family of an input that is no plain call of one

_MOST_UNDONE = 200  # each step keeps the work as it stood, so the history needs an end
_NOT_SOLVED = {"title", "description", "source", "plot"}  # keys that change no number
_NEW_HISTOGRAM = "histogram([0, 1, 2], [0.5, 0.5])"


@dataclass(frozen=True, eq=False)
class Work:
    """`name` is that of the downloads. `problem` is shared by all that was edited from one start.

    `tried` holds what was typed for each family that an input has had.
    """

    document: Document = field(default_factory=Document)
    shelf: Shelf = field(default_factory=Shelf)
    name: str = "problem"
    problem: Hashable = field(default_factory=object)
    tried: Mapping[tuple[str, str], str] = field(default_factory=dict)

    @staticmethod
    def of(path: Path) -> Work:
        """A shipped problem, or the file that the command named. The page gives no path."""
        document = checked(decoded(read_bytes(path, MOST_PROBLEM_BYTES), path), str(path))
        shelf = Shelf.named_by(document.text, document.formulas.values(), path.parent)
        return Work(document, shelf, path.stem)

    @property
    def case(self) -> Hashable:
        """The problem and the scenario. A picture of one case never stands in for another's."""
        return self.problem, self.document.scenario

    @cached_property
    def version(self) -> Hashable:
        """Equal for two works only if they have the same numbers."""
        return self.case, self.shelf, self.document.keys.model_dump_json(exclude=_NOT_SOLVED)

    def with_family(self, name: str, family: str) -> Work:
        """A family that was tried before gets its values back. A new one gets those that fit."""
        text = self.document.variables[name]
        if (old := family_of(text)) == family:
            return self
        if (name, family) in self.tried:
            new = self.tried[name, family]
        elif family == FORMULA:
            new = text
        elif family == "histogram":
            new = _NEW_HISTOGRAM
        elif old != FORMULA and (call := Call.of(text)):
            new = call.with_function(family).text
        else:
            new = f"{family}()"
        document = self.document.with_variable(name, new)
        return replace(self, document=document, tried={**self.tried, (name, old): text})

    def with_input_renamed(self, old: str, new: str) -> Work:
        # What was tried for other inputs may use the old name, and then shows as a mistake.
        tried = {
            (new if name == old else name, family): text
            for (name, family), text in self.tried.items()
        }
        return replace(self, document=self.document.with_variable_renamed(old, new), tried=tried)

    def without_input(self, removed: str) -> Work:
        tried = {key: text for key, text in self.tried.items() if key[0] != removed}
        return replace(self, document=self.document.without_variable(removed), tried=tried)


class History:
    """The changes that one `control` makes in a row are one step, until the user leaves it."""

    def __init__(self) -> None:
        self.now = Work()
        self.past: deque[Work] = deque(maxlen=_MOST_UNDONE)
        self.future: list[Work] = []
        self._control: object = None

    def record(self, work: Work, control: object = None) -> None:
        if control is None or control is not self._control:
            self.past.append(self.now)
        self.now, self.future, self._control = work, [], control

    def end_step(self) -> None:
        self._control = None

    def undo(self) -> None:
        if self.past:
            self.future.append(self.now)
            self.now, self._control = self.past.pop(), None

    def redo(self) -> None:
        if self.future:
            self.past.append(self.now)
            self.now, self._control = self.future.pop(), None


def family_of(text: str) -> str:
    call = Call.of(text)
    return call.function if call and call.function in families() else FORMULA


def checked(text: str, label: str) -> Document:
    """A mistake in a formula can be mended on the page, but not one in the file's form."""
    try:
        _ = (document := Document(text)).keys
    except (ValueError, RecursionError) as error:
        Shelf().read(text, label)  # says what is wrong, in the library's words
        raise InputError(f"{label} cannot be edited here: {error}") from None
    return document
