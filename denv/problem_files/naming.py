"""Give what a file defines the names that the file gives it."""

from __future__ import annotations

from typing import Any

from denv.expressions.canonical import affine, canonical
from denv.expressions.nodes import Expression, Variable, walk


def give_names(value: Any, name: str) -> Any:
    """The value, named unless it has a name. The items of a list are named by their places.

    An input that is made inside a formula, as in 5 + 65 * beta(2, 4), is named after the formula.
    """
    if isinstance(value, list):
        return [
            give_names(item, f"{name}[{at}]") if isinstance(item, Expression) else item
            for at, item in enumerate(value)
        ]
    if not isinstance(value, Expression) or value.name:
        return value
    if isinstance(value, Variable):
        return value.named(name)
    parts = _parts(value)
    inner = [part for part in parts if isinstance(part, Variable) and not part.name]
    alone = len(inner) == 1 and not any(part.name for part in parts)
    # The input has other values than the formula, so it cannot simply take the formula's name.
    for number, each in enumerate(inner, 1):
        family = each.description.partition("(")[0]
        if alone and affine(canonical(value))[1] is each:
            each.named(f"{name} (unscaled)")
        else:
            each.named(f"{name} ({family})" if len(inner) == 1 else f"{name} ({family} {number})")
    return value.named(name)


def formulas_of(root: Expression) -> dict[Variable, Expression]:
    """For an input that is all there is to a named formula, that formula: it is what users mean."""
    found = {}
    for node in walk([root]):
        if node.name and not isinstance(node, Variable):
            named = [part for part in _parts(node) if part.name]
            (first, *others) = named or [node]
            if (
                not others
                and isinstance(first, Variable)
                and f"{first}".startswith(f"{node.name} (")
            ):
                found[first] = node
    return found


def _parts(formula: Expression) -> list[Expression]:
    """What is written in it, as far down as the things that have names of their own."""
    return walk(formula.args, lambda node: () if node.name else node.args)
