"""Pickling of things that hold lambdas and closures, which `pickle` alone refuses."""

from __future__ import annotations

import io
import pickle
import sys
from dataclasses import dataclass, is_dataclass
from functools import lru_cache
from importlib import import_module
from typing import Any, Self

import cloudpickle

from denv.expressions.nodes import Expression


@dataclass(frozen=True)
class ByValue:
    """A wrapper that is unpickled, or deep-copied, as the bare `value`.

    The value must be one that never changes, since a deep copy shares it. cloudpickle writes it,
    but expressions inside it are left to the outer pickler, and so keep their identities.
    """

    value: object

    def __reduce__(self) -> tuple[Any, ...]:
        file = io.BytesIO()
        pickler = _Pickler(file)
        pickler.dump(self.value)
        return _loaded, (file.getvalue(), pickler.expressions)

    def __deepcopy__(self, memo: dict[int, object]) -> object:
        return self.value


class HoldsFunctions:
    """A base for immutable objects whose attributes may be lambdas or closures."""

    def __getstate__(self) -> dict[str, object]:
        return {name: ByValue(v) if callable(v) else v for name, v in vars(self).items()}

    def __copy__(self) -> Self:
        return self


class _Pickler(cloudpickle.Pickler):
    """Writes an expression as its place in `expressions`, and a constant of denv as its name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.expressions: list[Expression] = []
        self._constants = _constants(len(sys.modules))

    def persistent_id(self, value: object) -> int | tuple[str, str] | None:
        if isinstance(value, Expression):
            self.expressions.append(value)
            return len(self.expressions) - 1
        found = self._constants.get(id(value))
        return None if found is None else found[0]

    def reducer_override(self, value: object) -> Any:
        kind = type(value)
        if kind is getattr(sys.modules.get("scipy.stats"), "Normal", None):
            # Pickle calls `__new__` with no arguments, which gives SciPy's standard normal instead.
            return _blank, (kind,), vars(value)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    """Reads what `_Pickler` wrote."""

    def __init__(self, data: bytes, expressions: list[Expression]) -> None:
        super().__init__(io.BytesIO(data))
        self._expressions = expressions

    def persistent_load(self, key: int | tuple[str, str]) -> object:
        if isinstance(key, int):
            return self._expressions[key]
        return getattr(import_module(key[0]), key[1])


def _blank(kind: type) -> object:
    return object.__new__(kind)


def _loaded(data: bytes, expressions: list[Expression]) -> object:
    return _Unpickler(data, expressions).load()


@lru_cache(maxsize=1)
def _constants(modules_loaded: int) -> dict[int, tuple[tuple[str, str], object]]:
    """The families and laws that marginals share, by id, each with its module and name.

    They compare equal only if they hold the very same functions, and terms of a long sum are
    solved together only if their families are equal. Each is kept here so that its id stays its
    own, and the table is made again once more modules are loaded.
    """
    return {
        id(value): ((module_name, name), value)
        for module_name, module in list(sys.modules.items())
        if module_name.startswith("denv.marginals.")
        for name, value in list(vars(module).items())
        if is_dataclass(type(value))
    }
