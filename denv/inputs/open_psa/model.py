"""A model's events and gates, as conditions."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from denv.errors import InputError, LimitError, did_you_mean
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression
from denv.inputs.elements import event
from denv.inputs.open_psa import common_causes
from denv.inputs.open_psa.arithmetic import Arithmetic
from denv.inputs.open_psa.documents import children, content, listed, name_of, truth_of, unreadable
from denv.inputs.open_psa.names import Definition, Names, definitions_in, in_order_of_use

MOST_DEFINITIONS = 20_000  # gates, events, parameters and common causes together

_REFERENCES = ("gate", "basic-event", "house-event", "event")
_JOINS = {"and": ops.AND, "or": ops.OR, "xor": ops.XOR, "nand": ops.AND, "nor": ops.OR}
_GATES = (*_JOINS, "not", "iff", "imply", "atleast", "cardinality")
_INPUT_COUNTS = {"not": 1, "imply": 2}


class Model:
    """The definitions of some files, all checked and built, whichever gate is then asked for."""

    def __init__(self, roots: list[Element], mission_time: float) -> None:
        definitions = [definition for root in roots for definition in definitions_in(root)]
        self._room = MOST_DEFINITIONS - len(definitions)
        if self._room < 0:
            raise LimitError(f"it has more than {MOST_DEFINITIONS:,} gates, events and parameters")
        self._events, parameters = Names(), Names()
        for definition in definitions:
            if definition.kind != "CCF-group":
                (parameters if definition.kind == "parameter" else self._events).add(definition)
        self.arithmetic = Arithmetic(parameters, mission_time)
        self._built: dict[Definition, Expression] = {}
        self._build_events(definitions)
        gates = [definition for definition in definitions if definition.kind == "gate"]
        self._uses = {gate: list(self._references(gate)) for gate in gates}
        for gate in in_order_of_use(self._uses):
            self._built[gate] = self._formula(content(gate.element, gate.name, "formula"), gate)

    def top(self, name: str | None) -> Expression:
        used = {definition for inputs in self._uses.values() for definition in inputs}
        tops = [gate.name for gate in self._uses if gate not in used]
        if not tops:
            raise InputError("it defines no gate")
        if name is None and len(tops) > 1:
            raise InputError(
                f"it has {len(tops)} top gates ({listed(tops)}); choose one, as in top={tops[0]!r}"
            )
        gate = self._events.find(tops[0] if name is None else str(name))
        if gate is None or gate.kind != "gate":
            hint = did_you_mean(str(name), [other.name for other in self._uses])
            raise InputError(
                f"it has no gate {name!r}{hint or f'; the top gates are {listed(tops)}'}"
            )
        return self._built[gate]

    def _build_events(self, definitions: list[Definition]) -> None:
        """In the files' order, which is the order that `basic_events` gives."""
        groups = {key: self._members(key) for key in definitions if key.kind == "CCF-group"}
        grouped = {member for members in groups.values() for member in members}
        alone = [key for key in definitions if key.kind == "basic-event" and key not in grouped]
        if lacking := [repr(key.name) for key in alone if not children(key.element)]:
            raise InputError(
                f'{listed(lacking)} needs one probability, such as <float value="0.01"/>'
                if len(lacking) == 1
                else f"{len(lacking)} events have no probability: {listed(lacking)}"
            )
        for definition in definitions:
            element, name = definition.element, definition.name
            if definition.kind == "CCF-group":
                self._build_group(definition, groups[definition])
            elif definition.kind == "basic-event" and definition not in grouped:
                probability = self.arithmetic.probability(element, definition)
                self._built[definition] = event(probability, name=name)
            elif definition.kind == "house-event":
                # The format makes a house event false until it is set.
                is_set = bool(children(element)) and _truth(content(element, name, "value"), name)
                self._built[definition] = _constant(is_set)

    def _members(self, group: Definition) -> list[Definition]:
        """A group defines its members, but some programs also write them as basic events."""
        members = []
        for element in common_causes.members_of(group):
            member = replace(group, element=element)
            known = self._events.by_name.get(member.name)
            if known is None:
                self._events.add(member)
            elif known.kind != "basic-event":
                raise InputError(f"{member.name!r} is defined twice")
            elif children(known.element):
                own = self.arithmetic.probability(known.element, known)
                shared = common_causes.member_probability(group, self.arithmetic)
                if not math.isclose(own, shared, rel_tol=1e-6):
                    raise InputError(
                        f"{member.name!r} has the probability {own:g}, but its group "
                        f"{group.name!r} gives it {shared:g}; keep one of them"
                    )
            members.append(known or member)
        return members

    def _build_group(self, group: Definition, members: list[Definition]) -> None:
        causes = common_causes.causes_of(group, self.arithmetic, self._room)
        self._room -= len(causes)
        holding = defaultdict(list)
        for positions, probability in causes.items():
            cause = event(probability, name=f"[{' '.join(members[at].name for at in positions)}]")
            for at in positions:
                holding[at].append(cause)
        for at, member in enumerate(members):
            if member in self._built:
                raise InputError(f"{member.name!r} is a member of a common-cause group twice")
            self._built[member] = Expression(ops.OR, tuple(holding[at]))

    def _references(self, gate: Definition) -> Iterator[Definition]:
        for element in content(gate.element, gate.name, "formula").iter():
            if element.tag in _REFERENCES:
                used = self._events.referred_to(element, gate)
                wanted = element.get("type", used.kind) if element.tag == "event" else element.tag
                if used.kind != wanted:
                    raise InputError(
                        f"{gate.name!r} uses {name_of(element)!r} as <{wanted}>, "
                        f"not by <define-{used.kind}>"
                    )
                yield used

    def _formula(self, element: Element, gate: Definition) -> Expression:
        tag = element.tag
        if tag in (*_REFERENCES, "constant") and (extra := children(element)):
            raise unreadable(extra[0], gate.name, f"<{tag}> holds nothing")
        if tag in _REFERENCES:
            return self._built[self._events.referred_to(element, gate)]
        if tag == "constant":
            return _constant(_truth(element, gate.name))
        if tag not in _GATES:
            raise unreadable(element, gate.name, f"the gates are {', '.join(_GATES)}")
        inputs = tuple(self._formula(child, gate) for child in children(element))
        if not inputs or len(inputs) != _INPUT_COUNTS.get(tag, len(inputs)):
            raise InputError(f"<{tag}> in {gate.name!r} cannot have {len(inputs)} inputs")
        return _connected(element, inputs, gate.name)


def _connected(element: Element, inputs: tuple[Expression, ...], gate: str) -> Expression:
    tag = element.tag
    if tag == "not":
        return ~inputs[0]
    if tag == "imply":
        return ~inputs[0] | inputs[1]
    if tag == "iff":
        # It is associative, and each of its steps is a negated xor.
        odd = Expression(ops.XOR, inputs)
        return odd if len(inputs) % 2 else ~odd
    if tag in _JOINS:
        joined = Expression(_JOINS[tag], inputs)
        return ~joined if tag in ("nand", "nor") else joined
    least = element.get("min", "").strip()
    if not _is_whole(least) or int(least) > len(inputs):
        raise InputError(
            f"<{tag}> in {gate!r} needs a whole min of at most {len(inputs)}, not {least!r}"
        )
    count = sum(inputs[1:], inputs[0])
    if tag == "atleast":
        return count >= int(least)
    most = element.get("max", "").strip()
    if not _is_whole(most) or int(most) < int(least):
        raise InputError(f"<{tag}> in {gate!r} needs a whole max of at least {least}, not {most!r}")
    return (count >= int(least)) & ~(count >= int(most) + 1)


def _is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,9}", text))


def _truth(element: Element, owner: str) -> bool:
    if element.tag != "constant":
        raise unreadable(element, owner, 'write <constant value="true"/>, or "false"')
    return truth_of(element, owner)


def _constant(holds: bool) -> Expression:
    return Expression(ops.AND if holds else ops.OR, ())
