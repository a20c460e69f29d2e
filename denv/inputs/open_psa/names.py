"""A model's definitions, and which of them a name refers to.

Fault trees and components are containers. A definition's path is its containers' names and its own,
joined by dots. A public one is also known everywhere by its name alone, and a private one only
inside its container, so that two containers may each have their own.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from xml.etree.ElementTree import Element

from denv.errors import InputError, did_you_mean
from denv.inputs.open_psa.documents import children, listed, name_of, unreadable

_KINDS = ("gate", "basic-event", "house-event", "parameter", "CCF-group")


@dataclass(frozen=True, eq=False)
class Definition:
    element: Element
    containers: tuple[str, ...]
    is_private: bool

    @property
    def kind(self) -> str:
        return self.element.tag.removeprefix("define-")

    @property
    def path(self) -> str:
        return ".".join([*self.containers, name_of(self.element)])

    @property
    def name(self) -> str:
        """What results and messages call it; no other definition has the same."""
        return self.path if self.is_private else name_of(self.element)


class Names:
    """Definitions that share their names: all the events, or all the parameters."""

    def __init__(self) -> None:
        self.by_name: dict[str, Definition] = {}
        self._by_path: dict[str, Definition] = {}
        self._private: dict[str, list[Definition]] = defaultdict(list)

    def add(self, definition: Definition) -> None:
        if definition.name in self.by_name or definition.path in self._by_path:
            raise InputError(f"{definition.name!r} is defined twice")
        self.by_name[definition.name] = self._by_path[definition.path] = definition
        if definition.is_private:
            self._private[name_of(definition.element)].append(definition)

    def find(self, name: str, containers: tuple[str, ...] = ()) -> Definition | None:
        """What the name means inside these containers: first their own, then a public one."""
        own, *outer = (".".join([*containers[:k], name]) for k in range(len(containers), -1, -1))
        candidates = [
            self._by_path.get(own),
            self.by_name.get(name),
            *map(self._by_path.get, outer),
        ]
        if len(private := self._private.get(name, [])) == 1:  # it can mean nothing else
            candidates += private
        return next(filter(None, candidates), None)

    def referred_to(self, reference: Element, user: Definition) -> Definition:
        name = name_of(reference)
        if definition := self.find(name, user.containers):
            return definition
        hint = did_you_mean(name, self.by_name)
        if private := self._private.get(name):
            hint = f" there; use one of the paths {listed([other.path for other in private])}"
        elif reference.tag != "gate" and not hint:
            wanted = "value" if reference.tag == "parameter" else "probability"
            hint = f"; give it a {wanted}, or pass the file that does as well"
        raise InputError(f"{user.name!r} uses {name!r}, which is not defined{hint}")


def definitions_in(
    container: Element, containers: tuple[str, ...] = (), is_private: bool = False
) -> Iterator[Definition]:
    for element in children(container):
        role = element.get("role", "private" if is_private else "public").strip().lower()
        if role not in ("private", "public"):
            raise InputError(f"a role is private or public, not {role!r}")
        if element.tag == "model-data":
            yield from definitions_in(element, containers, is_private)
        elif element.tag in ("define-fault-tree", "define-component"):
            inner = (*containers, element.get("name", "").strip())
            yield from definitions_in(element, inner, role == "private")
        elif element.tag in [f"define-{kind}" for kind in _KINDS]:
            yield Definition(element, containers, role == "private")
        else:
            raise unreadable(
                element,
                container.get("name", container.tag),
                "it reads gates, basic events, house events, parameters and common-cause groups",
            )


def in_order_of_use(uses: Mapping[Definition, list[Definition]]) -> list[Definition]:
    """The keys, each after those that it uses."""
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = [definition.name for definition in reversed(error.args[1])]
        raise InputError(f"{circle[0]!r} depends on itself: {listed(circle, ' → ')}") from None
    return [definition for definition in order if definition in uses]
