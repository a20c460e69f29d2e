"""The number that one of the format's expressions stands for."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import reduce
from xml.etree.ElementTree import Element

from denv.errors import InputError
from denv.inputs.open_psa import failure_models
from denv.inputs.open_psa.documents import children, content, listed, truth_of, unreadable
from denv.inputs.open_psa.names import Definition, Names, in_order_of_use

_HOURS_IN = {"hours": 1, "years": 8760}
_NOT_HOURLY = ("years", "years-1", "fit")
_FUNCTIONS = "acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor"

# For each tag, the function that goes with each number of arguments.
_OPERATIONS: dict[str, dict[int, Callable[..., float]]] = {
    **{name: {1: getattr(math, name)} for name in _FUNCTIONS.split()},
    "pi": {0: lambda: math.pi},
    "neg": {1: operator.neg},
    "abs": {1: abs},
    "not": {1: operator.not_},
    "mod": {2: math.fmod},
    "pow": {2: math.pow},
    "eq": {2: operator.eq},
    "df": {2: operator.ne},
    "lt": {2: operator.lt},
    "gt": {2: operator.gt},
    "leq": {2: operator.le},
    "geq": {2: operator.ge},
    "exponential": {2: failure_models.exponential, 4: failure_models.repairable},
    "GLM": {4: failure_models.repairable},
    "Weibull": {4: failure_models.weibull},
    "periodic-test": {
        4: failure_models.tested_and_replaced,
        5: failure_models.tested_and_repaired,
        11: failure_models.tested,
    },
    # A random deviate stands for its mean.
    "uniform-deviate": {2: lambda lo, hi: (lo + hi) / 2},
    "normal-deviate": {2: lambda mean, sd: mean},
    "lognormal-deviate": {
        2: lambda mu, sigma: math.exp(mu + sigma**2 / 2),
        3: lambda mean, error_factor, level: mean,
    },
    "gamma-deviate": {2: lambda shape, scale: shape * scale},
    "beta-deviate": {2: lambda alpha, beta: alpha / (alpha + beta)},
}
# These take a list of any length but 0.
_REDUCTIONS: dict[str, Callable[[list[float]], float]] = {
    "add": math.fsum,
    "sub": lambda values: reduce(operator.sub, values),
    "mul": math.prod,
    "div": lambda values: reduce(operator.truediv, values),
    "min": min,
    "max": max,
    "mean": lambda values: math.fsum(values) / len(values),
    "and": all,
    "or": any,
}


class Arithmetic:
    """Evaluates a model's expressions, given its parameters and the mission time in hours."""

    def __init__(self, parameters: Names, mission_time: float) -> None:
        self._parameters, self._mission_time = parameters, mission_time
        self._values: dict[Definition, float] = {}
        self._with_deviates: dict[str, None] = {}  # in the order in which they were met
        self._reads_hours = self._has_histogram = False
        uses = {
            user: [parameters.referred_to(name, user) for name in user.element.iter("parameter")]
            for user in parameters.by_name.values()
        }
        for parameter in in_order_of_use(uses):
            expression = content(parameter.element, parameter.name, "value")
            self._values[parameter] = self.value(expression, parameter)

    def probability(self, holder: Element, owner: Definition) -> float:
        """The value of the one expression in `holder`, which must lie between 0 and 1."""
        expression = content(holder, owner.name, "probability")
        if not 0 <= (value := self.value(expression, owner)) <= 1:
            raise InputError(f"{owner.name!r} needs a probability from 0 to 1, not {value:g}")
        return value

    def value(self, element: Element, owner: Definition) -> float:
        if element.tag in ("float", "int", "bool", "parameter", "system-mission-time"):
            for extra in children(element):
                raise unreadable(extra, owner.name, f"<{element.tag}> holds nothing")
            return self._leaf(element, owner)
        if element.tag in ("ite", "switch"):
            return self._chosen(element, owner)
        if element.tag.endswith("-deviate") or element.tag == "histogram":
            self._with_deviates[owner.name] = None
        if element.tag == "histogram":
            return self._histogram_mean(element, owner)
        return self._computed(element, owner)

    def doubts(self) -> list[str]:
        doubts = []
        if self._with_deviates:
            doubts.append(
                f"the random deviates in {listed(list(self._with_deviates))} were read at their "
                "means, so the bounds leave out the uncertainty that they describe"
            )
        if self._has_histogram:
            doubts[0] += (
                ". A histogram's bins were read as values, as the format defines them; if they "
                "hold weights, as for SCRAM, write the mean in its place"
            )
        odd = [key.name for key in self._values if key.element.get("unit") in _NOT_HOURLY]
        if odd and self._reads_hours:
            doubts.append(
                f"the mission time is in hours, but the unit of {listed(odd)} is not; units are "
                "not converted, so check that the model's own formulas do it"
            )
        return doubts

    def _leaf(self, element: Element, owner: Definition) -> float:
        unit = element.get("unit")
        if element.tag == "bool":
            return float(truth_of(element, owner.name))
        if element.tag == "system-mission-time":
            if (unit := unit or "hours") not in _HOURS_IN:
                raise unreadable(element, owner.name, f"its unit is hours or years, not {unit!r}")
            self._reads_hours |= unit == "hours"
            return self._mission_time / _HOURS_IN[unit]
        if element.tag == "parameter":
            parameter = self._parameters.referred_to(element, owner)
            if unit and (own := parameter.element.get("unit", unit)) != unit:
                raise InputError(
                    f"{owner.name!r} uses {parameter.name!r} in {unit}, but it is defined in {own}"
                )
            return self._values[parameter]
        try:
            value = float(text := element.get("value", ""))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            wanted = "probability" if owner.kind == "basic-event" else "number"
            raise InputError(f"{owner.name!r} needs a {wanted} such as 0.01, not {text!r}")
        return value

    def _computed(self, element: Element, owner: Definition) -> float:
        tag = element.tag
        if tag not in _OPERATIONS and tag not in _REDUCTIONS:
            raise unreadable(element, owner.name, 'give a number, as in <float value="0.01"/>')
        values = [self.value(argument, owner) for argument in children(element)]
        if not (len(values) in _OPERATIONS[tag] if tag in _OPERATIONS else values):
            counts = " or ".join(map(str, _OPERATIONS.get(tag, ["at least 1"])))
            raise InputError(f"<{tag}> in {owner.name!r} takes {counts} values, not {len(values)}")
        try:
            if tag in _REDUCTIONS:
                result = float(_REDUCTIONS[tag](values))
            else:
                result = float(_OPERATIONS[tag][len(values)](*values))
            if not math.isfinite(result):
                raise ValueError("the result is too large")
        except (ValueError, ArithmeticError) as error:
            shown = listed([f"{value:g}" for value in values])
            raise InputError(
                f"<{tag}> in {owner.name!r} has no value for {shown}: {error}"
            ) from None
        return result

    def _chosen(self, element: Element, owner: Definition) -> float:
        """Only the branch that is taken is evaluated, since another may divide by zero."""
        parts = children(element)
        cases = [parts[:-1]] if element.tag == "ite" else [children(case) for case in parts[:-1]]
        in_cases = element.tag == "ite" or all(case.tag == "case" for case in parts[:-1])
        if not (parts and in_cases and all(len(case) == 2 for case in cases)):
            cure = "each case is a condition and a value, and one more value comes last"
            raise unreadable(element, owner.name, cure)
        for condition, value in cases:
            if self.value(condition, owner):
                return self.value(value, owner)
        return self.value(parts[-1], owner)

    def _histogram_mean(self, element: Element, owner: Definition) -> float:
        """After the first edge, each bin has an upper edge and a value, weighed by its width."""
        self._has_histogram = True
        parts = children(element)
        bins = [children(part) for part in parts[1:] if part.tag == "bin"]
        cure = "give its first edge, and then each bin's rising upper edge and its value"
        if not 0 < len(bins) == len(parts) - 1 or any(len(pair) != 2 for pair in bins):
            raise unreadable(element, owner.name, cure)
        first = edge = self.value(parts[0], owner)
        total = 0.0
        for pair in bins:
            upper, value = (self.value(part, owner) for part in pair)
            if upper <= edge:
                raise unreadable(element, owner.name, cure)
            total += (upper - edge) * value
            edge = upper
        return total / (edge - first)
