"""Read a fault tree from a file in the Open-PSA model exchange format."""

from __future__ import annotations

import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from denv.errors import InputError, LimitError, did_you_mean
from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, as_expression, variables
from denv.inputs.elements import event
from denv.storage.reading import StrPath, decoded, read_bytes

MOST_TREE_BYTES = 5_000_000  # the file is parsed whole, so its size limits the memory
MOST_DEFINITIONS = 20_000  # gates and events together
DEEPEST_NESTING = 100  # of XML elements; gates that refer to each other may go to any depth

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_REMARKS = ("label", "attributes")
# What each kind of reference may name.
_REFERENCES = {
    "gate": ("define-gate",),
    "basic-event": ("define-basic-event",),
    "house-event": ("define-house-event",),
    "event": ("define-gate", "define-basic-event", "define-house-event"),
}
_GATES = {"and": ops.AND, "or": ops.OR, "xor": ops.XOR, "nand": ops.AND, "nor": ops.OR}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_MOST_LISTED = 8  # names in one message


def read_fault_tree(path: StrPath, top: str | None = None) -> Expression:
    """The top event of a fault tree in an Open-PSA file.

    It reads the gates and, or, not, xor, nand, nor and atleast; basic events with one exact
    probability; house events; and constants. Anything else is refused by name. Nothing is assumed
    about how the events depend on each other; add `otherwise_independent` for the usual analysis.
    `basic_event` finds an event of the tree by its name.

    Parameters
    ----------
    path : str or path
        The XML file.
    top : str, optional
        The name of the gate to return. It is needed if several gates are used by no other.

    Returns
    -------
    Expression
        A condition on new events, which have the names that the file gives them.

    Raises
    ------
    InputError
        If the file holds something that cannot be read, a name that is undefined or defined twice,
        or a gate that depends on itself.
    LimitError
        If it has more than 5 MB or 20,000 gates and events, or nests elements more than 100 deep.
    """
    data = read_bytes(path, MOST_TREE_BYTES)
    text = decoded(data, path, _declared_encoding(data))
    try:
        return _Tree(_parsed(text)).top(top)
    except (InputError, LimitError) as error:
        raise type(error)(f"{path}: {error}") from None


def basic_event(tree: Expression, name: str) -> Variable:
    """The event with this name in a fault tree, so that statements can be made about it.

    Parameters
    ----------
    tree : Expression
        A condition, such as `read_fault_tree` returns.
    name : str
        The name of one of its events.

    Returns
    -------
    Variable

    Raises
    ------
    InputError
        If no event of the tree has that name, or several have.

    Examples
    --------
    >>> from denv import P, bounds
    >>> tree = event(0.25, name="pump") | event(0.5, name="valve")
    >>> bounds(P(basic_event(tree, "pump")))
    Interval(0.25, 0.25)
    """
    events = basic_events(tree)
    found = [each for each in events if each.name == name]
    if len(found) > 1:
        raise InputError(f"{len(found)} events are named {name!r}; give each its own name")
    if not found:
        names = [each.name for each in events if each.name]
        raise InputError(f"the tree has no event {name!r}{did_you_mean(str(name), names)}")
    return found[0]


def basic_events(tree: Expression) -> list[Variable]:
    """All the events of a fault tree, in the order in which they were defined.

    Parameters
    ----------
    tree : Expression
        A condition, such as `read_fault_tree` returns.

    Returns
    -------
    list of Variable

    Examples
    --------
    >>> basic_events(event(0.25, name="pump") | event(0.5, name="valve"))
    [pump, valve]
    """
    found = (each for each in variables(as_expression(tree)) if each.is_condition)
    return sorted(found, key=lambda each: each.serial)


class _ShallowBuilder(TreeBuilder):
    """Refuses deep nesting as it is met, and drops namespaces."""

    _depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise LimitError(
                f"elements are nested more than {DEEPEST_NESTING} deep; give inner gates names"
            )
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def _declared_encoding(data: bytes) -> str | None:
    """A legacy code page, if one is declared. The bytes tell Unicode better than a declaration."""
    found = re.match(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)""", data)
    name = found[1].decode() if found else None
    return None if name is None or name.lower().startswith("utf") else name


def _parsed(text: str) -> Element:
    parser = DefusedXMLParser(target=_ShallowBuilder())
    try:
        # The text is decoded already, and XML allows nothing before its declaration.
        parser.feed(re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text))
        root: Element = parser.close()
    except ParseError as error:
        raise InputError(f"it is not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError("it declares XML entities; write their text out in full") from None
    if root.tag != "opsa-mef":
        raise InputError(f"an Open-PSA file starts with <opsa-mef>, not <{root.tag}>")
    return root


class _Tree:
    """The definitions of one file, all checked and built, whichever gate is then asked for."""

    def __init__(self, root: Element) -> None:
        self._defined: dict[str, Element] = {}
        for element in _definitions(root):
            if (name := _name(element)) in self._defined:
                raise InputError(f"{name!r} is defined twice")
            self._defined[name] = element
            if len(self._defined) > MOST_DEFINITIONS:
                raise LimitError(f"it has more than {MOST_DEFINITIONS:,} gates and events")
        gates = [name for name, each in self._defined.items() if each.tag == "define-gate"]
        self._uses = {name: list(self._references(name)) for name in gates}
        self._built = {n: self._leaf(n) for n in self._defined if n not in self._uses}
        try:
            order = list(TopologicalSorter(self._uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            raise InputError(f"{circle[0]!r} depends on itself: {_listed(circle, ' → ')}") from None
        for name in order:
            if name in self._uses:
                self._built[name] = self._formula(_content(self._defined[name]), name)

    def top(self, name: str | None) -> Expression:
        used = {each for inputs in self._uses.values() for each in inputs}
        tops = [gate for gate in self._uses if gate not in used]
        if not tops:
            raise InputError("it defines no gate")
        if name is None and len(tops) > 1:
            raise InputError(
                f"it has {len(tops)} top gates ({_listed(tops)}); choose one, as in top={tops[0]!r}"
            )
        if name is not None and not (isinstance(name, str) and name in self._uses):
            hint = did_you_mean(str(name), self._uses) or f"; the top gates are {_listed(tops)}"
            raise InputError(f"it has no gate {name!r}{hint}")
        return self._built[name or tops[0]]

    def _references(self, gate: str) -> Iterator[str]:
        for element in _content(self._defined[gate]).iter():
            if kinds := _REFERENCES.get(element.tag):
                name = _name(element)
                if name not in self._defined:
                    hint = did_you_mean(name, self._defined)
                    raise InputError(f"{gate!r} uses {name!r}, which is not defined{hint}")
                if (kind := self._defined[name].tag) not in kinds:
                    raise InputError(f"{gate!r} uses {name!r} as <{element.tag}>, not by <{kind}>")
                yield name

    def _leaf(self, name: str) -> Expression:
        element = self._defined[name]
        if element.tag == "define-house-event":
            # The format makes a house event false until it is set.
            return _constant(_content(element), name) if _children(element) else _truth(False)
        value = _content(element)
        if value.tag not in ("float", "int") or _children(value):
            raise _unreadable(value, name, 'give one probability, as in <float value="0.01"/>')
        try:
            probability = float(text := value.get("value", ""))
        except ValueError:
            probability = -1.0
        if not 0 <= probability <= 1:
            raise InputError(
                f"{name!r} needs a probability such as 0.01, from 0 to 1, not {text!r}"
            )
        return event(probability, name=name)

    def _formula(self, element: Element, gate: str) -> Expression:
        tag = element.tag
        if tag in (*_REFERENCES, "constant") and (extra := _children(element)):
            raise _unreadable(extra[0], gate, f"<{tag}> holds nothing")
        if tag in _REFERENCES:
            return self._built[_name(element)]
        if tag == "constant":
            return _constant(element, gate)
        if tag not in (*_GATES, "not", "atleast"):
            raise _unreadable(element, gate, f"the gates are {', '.join(_GATES)}, not and atleast")
        inputs = tuple(self._formula(each, gate) for each in _children(element))
        if not inputs or (tag == "not" and len(inputs) > 1):
            raise InputError(f"<{tag}> in {gate!r} cannot have {len(inputs)} inputs")
        if tag == "not":
            return ~inputs[0]
        if tag == "atleast":
            least = element.get("min", "").strip()
            if not re.fullmatch(r"[0-9]{1,9}", least) or int(least) > len(inputs):
                raise InputError(
                    f"<atleast> in {gate!r} needs a whole min of at most {len(inputs)}, "
                    f"not {least!r}"
                )
            return sum(inputs[1:], inputs[0]) >= int(least)
        joined = Expression(_GATES[tag], inputs)
        return ~joined if tag in ("nand", "nor") else joined


def _definitions(container: Element) -> Iterator[Element]:
    for element in _children(container):
        if element.tag in _CONTAINERS:
            yield from _definitions(element)
        elif element.tag in _REFERENCES["event"]:
            yield element
        else:
            where = container.get("name", container.tag)
            raise _unreadable(element, where, "it reads gates, basic events and house events")


def _children(element: Element) -> list[Element]:
    return [each for each in element if each.tag not in _REMARKS]


def _content(definition: Element) -> Element:
    if len(found := _children(definition)) != 1:
        wanted = "probability" if definition.tag == "define-basic-event" else "formula"
        raise InputError(f"{_name(definition)!r} needs one {wanted}, but has {len(found)}")
    return found[0]


def _name(element: Element) -> str:
    if not (name := element.get("name", "").strip()):
        raise InputError(f"a <{element.tag}> has no name")
    return name


def _constant(element: Element, owner: str) -> Expression:
    value = element.get("value", "").strip().lower()
    if element.tag != "constant" or value not in _TRUTH:
        raise _unreadable(element, owner, 'write <constant value="true"/>, or "false"')
    return _truth(_TRUTH[value])


def _truth(holds: bool) -> Expression:
    return Expression(ops.AND if holds else ops.OR, ())


def _unreadable(element: Element, owner: str, cure: str) -> InputError:
    return InputError(f"denv cannot read <{element.tag}> in {owner!r}; {cure}")


def _listed(names: list[str], between: str = ", ") -> str:
    return between.join(names[:_MOST_LISTED] + ["…"] * (len(names) > _MOST_LISTED))
