"""A cached property that threads can share.

In Python 3.11 the standard one holds a single lock for all instances of a class, so two threads
that need two such properties in opposite orders wait for each other for ever.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """It takes no lock. Two threads may both compute the value; both then get the first."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))
