"""A greedy order in which to sum axes out of a set of tables, none of which may grow large.

To sum an axis out, all the tables that hold it must first be joined into one. That table, less the
axes that are no longer needed, then takes their place. Its size depends on the order, and the best
order is NP-hard to find, so each step takes whatever is cheapest now.

Only the tables' axes are followed here, and never their entries. No bound depends on the order.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Generic, TypeVar

Axis = TypeVar("Axis", bound=Hashable)
Choice = TypeVar("Choice", bound=Hashable)


class Elimination(Generic[Axis]):
    """The axes that are left, and which of them share a table.

    >>> chain = Elimination(["ab", "bc", "cd"])
    >>> chain.cheapest({"b": "b", "d": "d"}, cost=lambda _, joined: len(joined))
    'd'
    >>> chain.replace(chain.joined("b"), kept=frozenset("ac"))
    >>> sorted(chain.joined("a"))
    ['a', 'c']
    """

    def __init__(self, tables: Iterable[Iterable[Axis]]) -> None:
        """Each table is given by its axes."""
        self._beside: dict[Axis, set[Axis]] = {}  # an axis counts as beside itself
        for table in tables:
            self._add(frozenset(table))

    def joined(self, read: Iterable[Axis]) -> frozenset[Axis]:
        """The axes of all the tables that hold one of these."""
        return frozenset[Axis]().union(*(self._beside[axis] for axis in read))

    def cheapest(
        self,
        reads: Mapping[Choice, Iterable[Axis]],
        cost: Callable[[Choice, frozenset[Axis]], Any],
    ) -> Choice:
        """The first choice of least `cost(choice, joined)`, given the axes that each one reads."""
        return min(reads, key=lambda choice: cost(choice, self.joined(reads[choice])))

    def replace(self, joined: frozenset[Axis], kept: frozenset[Axis]) -> None:
        """Leave one table of the `kept` axes, which may be new, and sum the other joined ones out.

        An axis can be summed out only if no table that holds it has an axis outside `joined`.
        """
        ended = joined - kept
        for axis in ended:
            del self._beside[axis]
        for axis in joined & kept:
            self._beside[axis] -= ended
        self._add(kept)

    def _add(self, table: frozenset[Axis]) -> None:
        for axis in table:
            self._beside.setdefault(axis, set()).update(table)
