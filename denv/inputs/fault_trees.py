"""Read a fault tree from files in the Open-PSA model exchange format, and find its events."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable

from denv.errors import InputError, LimitError, did_you_mean
from denv.expressions.nodes import Expression, Variable, as_expression, is_number, variables
from denv.inputs.open_psa.documents import listed, read_documents
from denv.inputs.open_psa.model import Model
from denv.storage.reading import StrPath


def read_fault_tree(
    path: StrPath | Iterable[StrPath], top: str | None = None, *, mission_time: float = 8760
) -> Expression:
    """The top event of a fault tree in Open-PSA files.

    It reads every gate of the format, basic and house events, parameters, arithmetic, the built-in
    failure models and common-cause groups. Event trees, substitutions and anything else are refused
    by name. Nothing is assumed about how the events depend on each other; add
    `otherwise_independent` for the usual analysis. `basic_event` finds an event by its name.

    Parameters
    ----------
    path : str or path, or a list of them
        The XML file, or several that make up one model.
    top : str, optional
        The name of the gate to return. It is needed if several gates are used by no other.
    mission_time : float, default 8760
        The hours that <system-mission-time> stands for. The default is a year.

    Returns
    -------
    Expression
        A condition on new events, which have the names that the files give them. A private event
        is named by its path, such as "plant.train.pump". The members of a common-cause group give
        way to its causes, such as "[pump-a]" and "[pump-a pump-b]".

    Raises
    ------
    InputError
        If a file holds something that cannot be read, a name that is undefined or defined twice,
        an event with no probability, or a gate or a parameter that depends on itself.
    LimitError
        If the model has more than 5 MB, 200 files or 20,000 definitions and common causes, or nests
        elements more than 100 deep.

    Warns
    -----
    UserWarning
        If it holds random deviates, which are read at their means, or units other than hours.
    """
    if not is_number(mission_time) or not 0 <= mission_time < math.inf:
        raise InputError(f"mission_time must be a number of hours, not {mission_time!r}")
    paths = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not paths:
        raise InputError("read_fault_tree needs at least one file")
    roots = read_documents(paths)
    files = listed([str(file) for file in paths])
    try:
        model = Model(roots, float(mission_time))
        gate = model.top(top)
    except (InputError, LimitError) as error:
        raise type(error)(f"{files}: {error}") from None
    for doubt in model.arithmetic.doubts():
        warnings.warn(f"{files}: {doubt}", stacklevel=2)
    return gate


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
    >>> from denv import P, bounds, event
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
        if f"[{name}]" in names:
            raise InputError(
                f"{name!r} is in a common-cause group, so the tree holds its causes instead; "
                f"'[{name}]' is the one that fails it alone"
            )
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
    >>> from denv import event
    >>> basic_events(event(0.25, name="pump") | event(0.5, name="valve"))
    [pump, valve]
    """
    found = (each for each in variables(as_expression(tree)) if each.is_condition)
    return sorted(found, key=lambda each: each.serial)
