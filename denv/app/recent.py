"""A small cache that jobs and the page share."""

from __future__ import annotations

import threading
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """The values that were used last. A key holds all that its value rests on."""

    def __init__(self, most: int) -> None:
        self._most, self._values, self._lock = most, dict[Hashable, T](), threading.Lock()

    def get(self, key: Hashable) -> T | None:
        value = self._values.get(key)
        return None if value is None else self.keep(key, value)

    def keep(self, key: Hashable, value: T) -> T:
        with self._lock:
            self._values.pop(key, None)
            self._values[key] = value
            if len(self._values) > self._most:
                del self._values[next(iter(self._values))]
        return value
