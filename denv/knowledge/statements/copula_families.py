"""The contract of a copula, and the families that have a closed form."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from denv.errors import InputError
from denv.expressions.nodes import Expression
from denv.expressions.recipes import Narrowed, is_formula, range_over
from denv.inputs import checks
from denv.inputs.parameters import Formula, Numbers
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.wording import listed
from denv.marginals.levels import Levels

_LARGEST_PARAMETER = 1e6  # past that, a family cannot be told from perfect dependence
_ROWS_AT_ONCE = 20_000  # of data, which keeps a surface's temporary arrays near 100 MB
_STRONGEST_DRAWN = 30.0  # past that parameter, the shared factor of a draw leaves the floats


class Copula:
    """A copula, or a set of them between two surfaces."""

    exact = True
    symmetric = False  # unchanged when both variables are reversed

    error = 16 * EPS  # of its values, as a share of the greater argument

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest C(u[i], v[j])."""
        raise NotImplementedError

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

    def over(self, ranges: Narrowed) -> Self:
        """The members that these ranges of its parameters allow."""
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
        lo, hi = np.clip(tuple(self.domain), -_LARGEST_PARAMETER, _LARGEST_PARAMETER)
        if abs(value) == 1 or not measure(lo) < value < measure(hi):
            return self.domain.hi if value > 0 else self.domain.lo
        return (
            float(brentq(lambda t: measure(t) - value, lo, hi, xtol=1e-14, maxiter=500))
            if value
            else 0.0
        )

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        raise NotImplementedError

    def _kendall(self, parameter: float) -> float:
        raise NotImplementedError


class _Archimedean(Family):
    """C(u, v, ...) = curve(distance(u) + distance(v) + ...), where `curve` undoes `distance`.

    Under positive dependence `curve` is the Laplace transform of a factor that all the variables
    share, which gives a copula in any dimension, and draws from it (Marshall and Olkin 1988).
    """

    independent_at: ClassVar[float] = 0.0

    def of_many(self, count: int) -> Copula:
        if count > 2 and self.parameter.lo < self.independent_at:
            raise InputError(f"{self} is negative dependence, which only two variables can have")
        return self

    def joint_cdf(self, levels: Sequence[Floats]) -> Floats:
        """The family is associative, so the variables can be taken in one at a time."""

        def with_one_more(values: Floats, more: Floats) -> Floats:
            return self._surface(values[..., None], more, self.parameter.lo)

        return reduce(with_one_more, levels)

    def scores(self, count: int, size: int, random: np.random.Generator) -> Floats | None:
        theta = self.parameter.lo
        if theta == self.independent_at:
            return random.random((count, size))
        if not self.independent_at < theta <= _STRONGEST_DRAWN:
            return None
        with np.errstate(divide="ignore", over="ignore"):
            distances = random.standard_exponential((count, size)) / self._factor(size, random)
            return np.clip(self._curve(distances, theta), 0, 1)

    def _factor(self, size: int, random: np.random.Generator) -> Floats:
        raise NotImplementedError

    def _curve(self, distances: Floats, theta: float) -> Floats:
        raise NotImplementedError


class Frank(_Archimedean):
    """Frank's family of copulas, whose dependence is the same in both tails.

    Parameters
    ----------
    theta : float, (float, float) or parameter, optional
        The family's own parameter, which is 0 under independence.
    spearman, kendall : float, (float, float) or parameter, optional
        A rank correlation, in place of `theta`. Give exactly one of these arguments.
    correlation : float, (float, float) or parameter, optional
        The same, on the scale that Ferson et al. (2004, §2.2) use for events.

    Raises
    ------
    InputError
        If the value is outside the family's range.

    Examples
    --------
    >>> Frank(spearman=0.6)
    Frank(spearman=0.6)
    """

    domain, symmetric = Interval(-math.inf, math.inf), True

    def __init__(
        self,
        theta: Formula | None = None,
        *,
        spearman: Formula | None = None,
        kendall: Formula | None = None,
        correlation: Formula | None = None,
    ) -> None:
        super().__init__(
            "theta", theta=theta, spearman=spearman, kendall=kendall, correlation=correlation
        )

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        if parameter == 0:
            return u * v
        if parameter < -300:
            return u - self._cdf(u, 1 - v, -parameter)
        t, low, high = parameter, np.minimum(u, v), np.maximum(u, v)
        ratio = np.expm1(-t * u) / np.expm1(-t) * np.expm1(-t * v)
        # Near -1 the logarithm cancels, so the leading term is taken out first.
        rest = np.expm1(-t * high) + np.exp(-t * (high - low)) * np.expm1(-t * (1 - high))
        return np.where(ratio > -0.5, -np.log1p(ratio) / t, low - np.log(rest / np.expm1(-t)) / t)

    def _kendall(self, parameter: float) -> float:
        t = abs(parameter)
        if math.isinf(t):
            return math.copysign(1, parameter)
        return math.copysign(
            t / 9 - t**3 / 900 if t < 0.01 else 1 - 4 * (1 - _debye(1, t)) / t, parameter
        )

    def _spearman(self, parameter: float) -> float:
        t = abs(parameter)
        size = t / 6 - t**3 / 450 if t < 0.01 else 1 - 12 * (_debye(1, t) - _debye(2, t)) / t
        return math.copysign(size, parameter)

    def _factor(self, size: int, random: np.random.Generator) -> Floats:
        return random.logseries(-math.expm1(-self.parameter.lo), size)

    def _curve(self, distances: Floats, theta: float) -> Floats:
        return -np.log(np.exp(-theta - distances) - np.expm1(-distances)) / theta

    def _correlation(self, parameter: float) -> float:
        return 4 / math.pi * math.atan(math.tanh(parameter / 2))


class Clayton(_Archimedean):
    """Clayton's family, whose dependence is strongest in the lower tail.

    Parameters
    ----------
    theta : float, (float, float) or parameter, optional
        The family's own parameter, which is at least -1, and 0 under independence.
    spearman, kendall : float, (float, float) or parameter, optional
        A rank correlation, in place of `theta`. Give exactly one of these arguments.

    Raises
    ------
    InputError
        If the value is outside the family's range.

    Examples
    --------
    >>> round(Clayton(kendall=0.5).parameter.lo, 6)
    2.0
    """

    domain = Interval(-1, math.inf)

    def __init__(
        self,
        theta: Formula | None = None,
        *,
        spearman: Formula | None = None,
        kendall: Formula | None = None,
    ) -> None:
        super().__init__("theta", theta=theta, spearman=spearman, kendall=kendall)

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        if parameter == 0:
            return u * v
        low, high = np.minimum(u, v), np.maximum(u, v)
        excess = np.expm1(parameter * np.log(low / high)) - np.expm1(parameter * np.log(low))
        return low * np.exp(-np.log1p(np.maximum(excess, -1)) / parameter)

    def _kendall(self, parameter: float) -> float:
        return 1 - 2 / (parameter + 2)

    def _factor(self, size: int, random: np.random.Generator) -> Floats:
        return random.standard_gamma(1 / self.parameter.lo, size)

    def _curve(self, distances: Floats, theta: float) -> Floats:
        return np.exp(-np.log1p(distances) / theta)

    def _spearman(self, parameter: float) -> float:
        """Twice the integral below the diagonal, from where the copula leaves zero."""
        nodes, weights = _quadrature()
        t = parameter
        start = 2 ** (1 / t) if t < 0 else 0.0
        u = (start + (1 - start) * nodes)[:, None]
        zero = (-np.expm1(-t * np.log(u))) ** (-1 / t) if t < 0 else 0 * u
        values = self._surface(u, zero + (u - zero) * nodes, t) * (u - zero)
        return float(24 * (1 - start) * weights @ values @ weights - 3)


class Gumbel(_Archimedean):
    """Gumbel's family, whose dependence is positive and strongest in the upper tail.

    Parameters
    ----------
    theta : float, (float, float) or parameter, optional
        The family's own parameter, which is at least 1, its value under independence.
    spearman, kendall : float, (float, float) or parameter, optional
        A rank correlation, in place of `theta`. Give exactly one of these arguments.

    Raises
    ------
    InputError
        If the value is outside the family's range.

    Examples
    --------
    >>> round(Gumbel(kendall=0.5).parameter.lo, 6)
    2.0
    """

    domain, independent_at = Interval(1, math.inf), 1.0

    def __init__(
        self,
        theta: Formula | None = None,
        *,
        spearman: Formula | None = None,
        kendall: Formula | None = None,
    ) -> None:
        super().__init__("theta", theta=theta, spearman=spearman, kendall=kendall)

    def _from(self, key: str, value: float) -> float:
        return super()._from(key, value) if value else 1.0

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        far, near = -np.log(np.minimum(u, v)), -np.log(np.maximum(u, v))
        return np.exp(-far * (1 + (near / far) ** parameter) ** (1 / parameter))

    def _kendall(self, parameter: float) -> float:
        return 1 - 1 / parameter

    def _factor(self, size: int, random: np.random.Generator) -> Floats:
        """A positive stable variable, by Kanter's (1975) formula."""
        index, angle = 1 / self.parameter.lo, np.pi * (1 - random.random(size))
        rest = np.sin((1 - index) * angle) / random.standard_exponential(size)
        return np.sin(index * angle) * (rest ** (1 - index) / np.sin(angle)) ** (1 / index)

    def _curve(self, distances: Floats, theta: float) -> Floats:
        return np.exp(-(distances ** (1 / theta)))

    def _spearman(self, parameter: float) -> float:
        nodes, weights = _quadrature()
        t = nodes / 2
        pickands = (1 - t) * (1 + (t / (1 - t)) ** parameter) ** (1 / parameter)
        return float(12 * weights @ (1 + pickands) ** -2 - 3)


class Mardia(Family):
    """A mixture of perfect dependence, opposite dependence and independence.

    Parameters
    ----------
    theta : float, (float, float) or parameter, optional
        The family's own parameter, from -1 to 1.
    spearman, kendall : float, (float, float) or parameter, optional
        A rank correlation, in place of `theta`. Give exactly one of these arguments.

    Raises
    ------
    InputError
        If the value is outside the family's range.

    Examples
    --------
    >>> Mardia(0.5)
    Mardia(theta=0.5)
    """

    domain, symmetric = Interval(-1, 1), True

    def __init__(
        self,
        theta: Formula | None = None,
        *,
        spearman: Formula | None = None,
        kendall: Formula | None = None,
    ) -> None:
        super().__init__("theta", theta=theta, spearman=spearman, kendall=kendall)

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """It is a cubic in its parameter, with turning points that may lie inside the range."""
        u = u[:, None]
        least, most = np.maximum(u + v - 1, 0), np.minimum(u, v)
        turn = -2 * (most + least - 2 * u * v) / (3 * np.maximum(most - least, 1e-300))
        trials = [*self.parameter, *(np.clip(t, *self.parameter) for t in (0.0, turn))]
        values = [self._surface(u, v, t) for t in trials]
        return np.min(values, axis=0), np.max(values, axis=0)

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        t = parameter
        extremes = (1 + t) * np.minimum(u, v) + (1 - t) * np.maximum(u + v - 1, 0)
        return t * t / 2 * extremes + (1 - t * t) * u * v

    def _kendall(self, parameter: float) -> float:
        return parameter**3 * (parameter**2 + 2) / 3

    def _spearman(self, parameter: float) -> float:
        return parameter**3


class Empirical(Copula):
    """The copula of data. Each observation spreads evenly over its ranks, ties included.

    Parameters
    ----------
    x, y, *more : list of float
        One column of data for each variable, all of the same length.

    Raises
    ------
    InputError
        If the columns differ in length.

    Examples
    --------
    >>> Empirical([1, 2, 3], [10, 30, 20])
    Empirical(3 pairs)
    """

    def __init__(self, x: Numbers, y: Numbers, *more: Numbers) -> None:
        names = ["x", "y", *(f"column {at + 3}" for at in range(len(more)))]
        columns = [
            checks.as_numbers(each, f"Empirical's {name}")
            for name, each in zip(names, (x, y, *more), strict=True)
        ]
        if len(set(lengths := list(map(len, columns)))) > 1:
            kind = "columns of one length" if more else "pairs"
            raise InputError(f"Empirical needs {kind}, but got {listed(lengths)} values")
        self._count = lengths[0]
        self._ranks = [
            [np.searchsorted(np.sort(c), c, side) / self._count for side in ("left", "right")]
            for c in columns
        ]

    def __repr__(self) -> str:
        return f"Empirical({self._count} {'pairs' if len(self._ranks) == 2 else 'rows'})"

    def of_many(self, count: int) -> Copula:
        if count != len(self._ranks):
            raise InputError(f"{self} has {len(self._ranks)} columns, for {count} variables")
        return self

    def among(self, chosen: Sequence[int]) -> Copula:
        fewer = copy.copy(self)
        fewer._ranks = [self._ranks[at] for at in chosen]
        return fewer

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        surface = self.joint_cdf([u, v])
        return surface, surface

    def joint_cdf(self, levels: Sequence[Floats]) -> Floats:
        shape = tuple(map(len, levels))
        total = np.zeros((math.prod(shape[:-1]), shape[-1]))
        rows = max(_ROWS_AT_ONCE * shape[0] // len(total), 1)
        for part in (slice(start, start + rows) for start in range(0, self._count, rows)):
            *others, last = (
                np.clip((each[:, None] - lo[part]) / (hi[part] - lo[part]), 0, 1)
                for each, (lo, hi) in zip(levels, self._ranks, strict=True)
            )
            together = reduce(lambda a, b: a[..., None, :] * b, others)
            total += together.reshape(len(total), -1) @ last.T
        return total.reshape(shape) / self._count

    def scores(self, count: int, size: int, random: np.random.Generator) -> Floats:
        rows = random.integers(self._count, size=size)
        return np.array(
            [lo[rows] + (hi - lo)[rows] * random.random(size) for lo, hi in self._ranks]
        )


def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = special.roots_legendre(300)
    return (nodes + 1) / 2, weights / 2


def _debye(order: int, x: float) -> float:
    nodes, weights = _quadrature()
    reach = min(x, 60.0)  # the integrand is below 1e-22 from there on
    t = reach * nodes
    return float(order * reach * weights @ (t**order / np.expm1(t)) / x**order)
