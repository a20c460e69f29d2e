"""Parameters, and the variables that are made from them.

A parameter is a variable that is one fixed but unknown number. Its marginal is a plain interval,
and a family that is made from it is one with an interval parameter, so code that knows nothing of
this module is sound. A `Recipe` lets the planner make such a variable again on narrower ranges.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec

from denv.expressions.canonical import canonical, rebuild
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals.box import Box

Arguments = ParamSpec("Arguments")
Narrowed = Mapping[Variable, Interval]  # a range for some parameters; the rest keep their own


@dataclass(frozen=True, eq=False)
class Recipe:
    """The call that made a variable."""

    make: Callable[..., Variable]
    args: tuple[Any, ...]
    options: dict[str, Any]

    @property
    def parameters(self) -> list[Variable]:
        return parameters_in(self._values)

    @property
    def has_pairs(self) -> bool:
        return any(hasattr(each, "__iter__") and not isinstance(each, str) for each in self._values)

    @property
    def _values(self) -> list[Any]:
        return [*self.args, *self.options.values()]

    def over(self, ranges: Narrowed) -> Variable:
        """A new variable that holds every distribution which these ranges allow."""
        options = {key: _plain(value, ranges) for key, value in self.options.items()}
        return self.make(*_plain(self.args, ranges), **options)

    def __str__(self) -> str:
        options = (f"{key}={value}" for key, value in self.options.items() if key != "name")
        return f"{self.make.__name__}({', '.join([*map(str, self.args), *options])})"


def takes_parameters(make: Callable[Arguments, Variable]) -> Callable[Arguments, Variable]:
    """Let a function that takes (lo, hi) pairs take formulas of parameters in their place."""

    @wraps(make)
    def call(*args: Arguments.args, **options: Arguments.kwargs) -> Variable:
        if not Recipe(call, args, options).parameters:
            return make(*args, **options)
        recipe = Recipe(call, _kept(args), {key: _kept(each) for key, each in options.items()})
        made = recipe.over({})
        # On the variable, not its marginal, so that it is copied along with its parameters.
        vars(made).update(recipe=recipe, description=str(recipe))
        return made

    return call


def recipe_of(value: object) -> Recipe | None:
    return vars(value).get("recipe") if isinstance(value, Variable) else None


def is_formula(value: object) -> bool:
    """Whether it is a parameter, or an expression whose variables are all parameters."""
    used = variables(value) if isinstance(value, Expression) else []
    return bool(used) and all(each.marginal.fixed for each in used)


def parameters_in(value: object) -> list[Variable]:
    """The parameters behind a formula, a variable or a list of them, once for each use."""
    if isinstance(value, list | tuple):
        return [each for item in value for each in parameters_in(item)]
    if isinstance(value, dict):
        return parameters_in(list(value.values()))
    if isinstance(value, Expression) and is_formula(value):
        return variables(value)
    recipe = recipe_of(value)
    return recipe.parameters if recipe else []


def range_over(formula: Expression, ranges: Narrowed) -> Interval:
    root = canonical(formula)
    boxes = {each: Ranges.of(*ranges.get(each, each.marginal.support)) for each in variables(root)}
    return plain_ranges([root], boxes)[root].interval()


def remade(value: Any, new: Mapping[Expression, Expression]) -> Any:
    """A formula, a variable or a list of them, with other parameters in the place of some."""
    if new.keys().isdisjoint(parameters_in(value)):
        return value
    if isinstance(value, list | tuple):
        items = [remade(item, new) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if isinstance(value, dict):
        return {key: remade(item, new) for key, item in value.items()}
    if recipe := recipe_of(value):
        options = {key: remade(each, new) for key, each in recipe.options.items()}
        return recipe.make(*remade(recipe.args, new), **options)
    return rebuild([canonical(value)], lambda node, args: new.get(node))[0]


def _kept(value: Any) -> Any:
    """A copy to make the variable from again, since the caller may change or use up its own."""
    if isinstance(value, tuple):
        return tuple(map(_kept, value))
    if isinstance(value, dict):
        return {key: _kept(item) for key, item in value.items()}
    if isinstance(value, list | Iterator):
        return list(map(_kept, value))
    return value.copy() if hasattr(value, "__array__") and hasattr(value, "copy") else value


def _plain(value: Any, ranges: Narrowed) -> Any:
    if not parameters_in(value):
        return value
    if isinstance(value, list | tuple):
        items = [_plain(item, ranges) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if isinstance(value, dict):
        return {key: _plain(item, ranges) for key, item in value.items()}
    if recipe := recipe_of(value):
        part = recipe.over(ranges)
        if isinstance(part.marginal, Box) and not recipe.has_pairs:
            part.marginal.pieces = None  # costly to truncate, and the planner splits it anyway
        return part
    found = range_over(value, ranges)
    return tuple(found) if found.width else found.lo
