"""A variable from a family's name and its parameters, as a table gives them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from denv.errors import InputError, did_you_mean
from denv.expressions.nodes import Variable
from denv.inputs import distributions
from denv.inputs.constraints import known
from denv.inputs.elements import discrete, interval

Value = float | tuple[float, float]
# By a parameter's name, by its place as "1", "2" or "3", or by the level of a percentile.
Parameters = Mapping[str | float, Value]

_MOMENTS = ("mean sd", "mean cv")
# The sets of parameters that fix a member of each family. The first that a row has is used, since
# registers often work out a mean and an sd beside the three points.
_FORMS = {
    "pert": ("min mode max shape", "min mode max"),
    "triangular": ("min mode max",),
    "uniform": ("min max", *_MOMENTS),
    "loguniform": ("min max",),
    "normal": (*_MOMENTS, "mu sigma", "mean sigma"),
    "lognormal": ("mu sigma", "median gsd", *_MOMENTS),
    "beta": ("a b", *_MOMENTS),
    "gamma": ("shape scale", *_MOMENTS),
    "weibull": ("shape scale", *_MOMENTS),
    "pareto": ("shape scale", *_MOMENTS),
    "gumbel": ("loc scale", *_MOMENTS),
    "cauchy": ("loc scale",),
    "exponential": ("mean",),
    "poisson": ("mean",),
    "binomial": ("n p",),
    "interval": ("min max",),
    "constant": ("mode", "mean"),
}
# Programs disagree on the order or the meaning of the other families' parameters.
_IN_ORDER = {
    **dict.fromkeys(("pert", "triangular"), "min mode max"),
    **dict.fromkeys(("uniform", "loguniform", "interval"), "min max"),
    **{
        "normal": "mean sd",
        "beta": "a b",
        "poisson": "mean",
        "binomial": "n p",
        "constant": "mode",
    },
}
_OTHER_NAMES = {
    **dict.fromkeys(("tri", "triang", "triangle"), "triangular"),
    **dict.fromkeys(("fixed", "point", "deterministic"), "constant"),
    **dict.fromkeys(("norm", "gaussian"), "normal"),
    **{"betapert": "pert", "lognorm": "lognormal", "expon": "exponential", "range": "interval"},
}
_CONSTRAINTS = ("min", "max", "mode", "mean", "sd", "median")


def family_named(text: str) -> str:
    """denv's name for a family, however it is spelled: "Log-normal", "RiskTriang"."""
    name = re.sub(r"[\W_]|^risk|distribution$", "", str(text).casefold())
    if (name := _OTHER_NAMES.get(name, name)) not in _FORMS:
        hint = did_you_mean(name, _FORMS) or f"; the families are {', '.join(_FORMS)}"
        raise InputError(f"{text!r} is not a family of distributions{hint}")
    return name


def member(family: str | None, given: Parameters) -> Variable:
    """With no family, it stands for every distribution that has these properties."""
    percentiles = {key: value for key, value in given.items() if isinstance(key, float)}
    values: dict[str, Any] = {key: value for key, value in given.items() if isinstance(key, str)}
    if places := [key for key in "123" if key in values]:
        names = _IN_ORDER.get(family or "", "").split()
        if places != list("123")[: len(names)]:
            wanted = f"takes {', '.join(names)}" if names else "needs columns headed by their names"
            raise InputError(f"{family or 'a row with no family'} {wanted}, for its parameters")
        values = dict(zip(names, map(values.get, places), strict=True))
    points = {values.get(key) for key in ("min", "mode", "max")} - {None}
    if "min" in values and "max" in values and len(points) == 1:
        family, values = "constant", {"mode": values["min"]}
    if family is None:
        return _of_any_family(values, percentiles)
    for form in map(str.split, _FORMS[family]):
        if all(key in values for key in form):
            if family not in ("uniform", "constant") and {"min", "max"} & (values.keys() - form):
                raise InputError(f"{family} takes no least or greatest value; empty those cells")
            return _made(family, {key: values[key] for key in form})
    if len(percentiles) == 2 and not values and _MOMENTS[0] in _FORMS[family]:
        return _made(family, {"quantiles": percentiles})
    has = ", ".join([*values, *(f"P{100 * level:g}" for level in percentiles)]) or "nothing"
    raise InputError(f"{family} needs ({') or ('.join(_FORMS[family])}), but the row gives {has}")


def _of_any_family(values: dict[str, Any], percentiles: dict[float, Value]) -> Variable:
    if all(key in values for key in ("min", "mode", "max")):
        # A mean or an sd beside them is usually worked out under some family.
        values = {key: values[key] for key in ("min", "mode", "max")}
    if others := [key for key in values if key not in _CONSTRAINTS]:
        raise InputError(
            f"{others[0]} needs a family; pass family=, or add a column 'distribution'"
        )
    if values.keys() == {"min", "max"} and not percentiles:
        return _made("interval", values)
    return known(**values, percentiles=percentiles)


def _made(family: str, values: dict[str, Any]) -> Variable:
    if family in ("constant", "interval"):
        ends = [end for value in values.values() for end in _ends(value)]
        lo, hi = ends[0], ends[-1]
        return discrete([lo]) if lo == hi else interval(lo, hi)
    if family == "normal":
        values = {{"mu": "mean", "sigma": "sd"}.get(key, key): values[key] for key in values}
    variable: Variable = getattr(distributions, family)(**values)
    return variable


def _ends(value: Value) -> tuple[float, float]:
    return value if isinstance(value, tuple) else (value, value)
