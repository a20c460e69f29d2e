"""Variables made from the distributions of others.

Only the parts' distributions are used: the result is a new variable, of unknown dependence on
them. A part is a variable, an envelope, a number or a (lo, hi) pair.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Variable, spread_out
from denv.inputs import checks
from denv.marginals import combining, truncating
from denv.marginals.base import Marginal
from denv.marginals.box import Fuzzy


def mixture(
    parts: Any,
    weights: Any = None,
    *,
    doubt: float = 0.0,
    otherwise: Any = (-math.inf, math.inf),
    normalize: bool = False,
    name: str | None = None,
) -> Variable:
    """A value drawn from one of the parts, chosen with the given weights (equal by default).

    `doubt` is the probability that no part is right. The value then lies in `otherwise`, and the
    weights share what is left.
    """
    with checks.naming("mixture", name):
        listed = _listed((parts,))
        shares = checks.as_masses(weights, len(listed), normalize, "weights")
        aside = checks.as_probability(doubt, "doubt")
        if aside.width:
            raise InputError("doubt must be one number; give the greatest that is plausible")
        if aside.hi:
            listed, shares = [*listed, otherwise], np.append(shares * (1 - aside.hi), aside.hi)
        return _combined("mixture", listed, lambda each: combining.mixture(each, shares), name)


def hull(*parts: Any, name: str | None = None) -> Variable:
    """The narrowest p-box that holds all the parts: for when at least one source is right."""
    with checks.naming("hull", name):
        return _combined("hull", _listed(parts), combining.hull, name)


def intersection(*parts: Any, name: str | None = None) -> Variable:
    """The p-box common to all the parts: for when every source is right."""
    with checks.naming("intersection", name):
        return _combined("intersection", _listed(parts), combining.intersection, name)


def truncate(
    x: Any, lo: float = -math.inf, hi: float = math.inf, *, name: str | None = None
) -> Variable:
    """The distribution of `x` given that it lies between `lo` and `hi`."""
    with checks.naming("truncate", name):
        limits = checks.as_interval((lo, hi), "the range", finite=False)
        result = _combined(
            "truncate", [x], lambda each: truncating.truncation(each[0], limits), name
        )
    result.description = f"truncate({x}, {limits.lo:g}, {limits.hi:g})"
    return result


def _listed(parts: tuple[Any, ...]) -> list[Any]:
    if not (parts := spread_out(parts)):
        raise InputError("give at least one part")
    return list(parts)


def _combined(
    kind: str,
    parts: list[Any],
    combine: Callable[[Sequence[Marginal]], Marginal],
    name: str | None,
) -> Variable:
    marginals = [checks.as_marginal(part) for part in parts]

    def at_level(level: float) -> Marginal:
        return combine([marginal.at_level(level) for marginal in marginals])

    fuzzy = any(isinstance(marginal, Fuzzy) for marginal in marginals)
    combined = Fuzzy(at_level) if fuzzy else combine(marginals)
    if not all(marginal.guaranteed for marginal in marginals):
        combined.guaranteed = False
    return Variable(combined, f"{kind}({len(parts)} parts)", name)
