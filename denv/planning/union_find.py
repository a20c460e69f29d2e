"""Connected groups of things."""

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

T = TypeVar("T", bound=Hashable)


def linked(items: Iterable[T], links: Iterable[Iterable[T]]) -> dict[T, T]:
    """A representative for each item, shared by all that a chain of links joins."""
    # SciPy's DisjointSet would add a third of a second to every import.
    parent = {item: item for item in items}

    def find(item: T) -> T:
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    for link in links:
        members = list(link)
        for other in members[1:]:
            parent[find(other)] = find(members[0])
    return {item: find(item) for item in parent}


def grouped(representative: dict[T, Any]) -> list[list[T]]:
    groups: dict[Any, list[T]] = {}
    for item, key in representative.items():
        groups.setdefault(key, []).append(item)
    return list(groups.values())
