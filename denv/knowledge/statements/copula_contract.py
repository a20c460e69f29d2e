"""What every copula must provide, and what the families with one parameter share."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Expression
from denv.expressions.recipes import Narrowed, is_formula, range_over
from denv.inputs import checks
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import Interval
from denv.marginals.levels import Levels

# A parameter is sought within the first, if it can be. Past the last, every rank correlation is 1.
_REACHES = 1e6, 1e18


class Copula:
    """A copula, or a set of them between two surfaces."""

    exact = True
    symmetric = False  # unchanged when both variables are reversed

    error = 16 * EPS  # of its values, as a share of the greater argument

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest C(u[i], v[j])."""
        raise NotImplementedError

    @property
    def formulas(self) -> list[Expression]:
        """The expressions in `parameter`s that it was given by."""
        return []

    def over(self, ranges: Narrowed) -> Self:
        """The members that these ranges of its parameters allow."""
        return self

    def of_many(self, count: int) -> Copula:
        """Itself as a copula of this many variables. Raises InputError if it is not one."""
        if count > 2:
            raise InputError(f"{self} is a copula of two variables, not of {count}")
        return self

    def among(self, chosen: Sequence[int]) -> Copula:
        """The copula of some of its variables."""
        return self

    def joint_cdf(self, levels: Sequence[Floats]) -> Floats | None:
        """Its values on a grid with these levels on each axis, if they have a closed form."""
        return None

    def scores(self, count: int, size: int, random: np.random.Generator) -> Floats | None:
        """Draws in [0, 1], with a row for each variable, or None if it cannot be drawn from."""
        return None

    def ranks(self, scores: Floats) -> Levels:
        """The rank that a score stands for. It rises with the score, but may be costly."""
        return Levels.of(scores)


class Family(Copula):
    """Copulas that rise with one parameter, which may be given by a rank correlation."""

    domain: ClassVar[Interval]
    formula: Expression | None = None  # what it was given by, if that is made of `parameter`s

    def __init__(self, own: str, **given: Any) -> None:
        kind = type(self).__name__
        stated = {key: value for key, value in given.items() if value is not None}
        if len(stated) != 1:
            raise InputError(f"{kind} needs exactly one of {', '.join(f'{k}=' for k in given)}")
        ((key, value),) = stated.items()
        self._key = key
        if is_formula(value):
            self.formula, value = value, range_over(value, {})
        ends = checks.as_interval(value, f"{kind}'s {key}", finite=False)
        allowed = self.domain if key == own else Interval(self._kendall(self.domain.lo), 1)
        if ends not in allowed:
            raise InputError(f"{kind}'s {key} must lie in {allowed}, but is {checks.shown(ends)}")
        self._is_own = key == own
        self._take(ends)
        self._text = f"{kind}({key}={checks.shown(ends) if self.formula is None else self.formula})"

    @property
    def formulas(self) -> list[Expression]:
        return [] if self.formula is None else [self.formula]

    def over(self, ranges: Narrowed) -> Self:
        if self.formula is None:
            return self
        narrower = copy.copy(self)
        narrower._take(range_over(self.formula, ranges))
        narrower.formula = None
        return narrower

    def at(self, value: float) -> Self:
        """The member with this value of the family's own parameter."""
        member = copy.copy(self)
        member.parameter, member.exact, member.formula = Interval(value, value), True, None
        return member

    def _take(self, ends: Interval) -> None:
        self.parameter = (
            ends if self._is_own else Interval(*(self._from(self._key, e) for e in ends))
        )
        self.exact = self.parameter.width == 0

    def __repr__(self) -> str:
        return self._text

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """These families rise with their parameter everywhere, so the ends bound the rest."""
        lo = self._surface(u[:, None], v, self.parameter.lo)
        return lo, lo if self.exact else self._surface(u[:, None], v, self.parameter.hi)

    def _surface(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        least, most = np.maximum(u + v - 1, 0), np.minimum(u, v)
        if np.ndim(parameter) == 0 and abs(self._kendall(parameter)) == 1:
            return most if parameter > 0 else least
        with np.errstate(all="ignore"):
            values = self._cdf(u, v, parameter)
        on_border = (most == 0) | (np.maximum(u, v) == 1)
        return np.where(on_border, most, np.minimum(np.maximum(values, least), most))

    def _from(self, key: str, value: float) -> float:
        from scipy.optimize import brentq

        measure: Callable[[float], float] = getattr(self, f"_{key}")
        for reach in _REACHES if abs(value) < 1 else ():
            lo, hi = np.clip(tuple(self.domain), -reach, reach)
            if measure(lo) < value < measure(hi):
                found = brentq(lambda t: measure(t) - value, lo, hi, xtol=1e-14, maxiter=500)
                return float(found) if value else 0.0
        return self.domain.hi if value > 0 else self.domain.lo

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        raise NotImplementedError

    def _kendall(self, parameter: float) -> float:
        raise NotImplementedError
