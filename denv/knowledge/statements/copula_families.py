"""Copula families. Each takes one keyword, a number or a (lo, hi) pair."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy import special

from denv.errors import InputError
from denv.inputs import checks
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval

_LARGEST_PARAMETER = 1e6
_ROWS_AT_ONCE = 20_000


class Copula:
    """A copula, or a set of them between two surfaces."""

    exact = True
    symmetric = False  # unchanged when both variables are reversed

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest C(u[i], v[j])."""
        raise NotImplementedError


class _Family(Copula):
    domain: ClassVar[Interval]

    def __init__(self, own: str, **given: Any) -> None:
        kind = type(self).__name__
        stated = {key: value for key, value in given.items() if value is not None}
        if len(stated) != 1:
            raise InputError(f"{kind} needs exactly one of {', '.join(f'{k}=' for k in given)}")
        ((key, value),) = stated.items()
        ends = checks.as_interval(value, f"{kind}'s {key}", finite=False)
        allowed = self.domain if key == own else Interval(self._kendall(self.domain.lo), 1)
        if ends not in allowed:
            raise InputError(f"{kind}'s {key} must lie in {allowed}, but is {checks.shown(ends)}")
        self.parameter = ends if key == own else Interval(*(self._from(key, end) for end in ends))
        self.exact = self.parameter.width == 0
        self._text = f"{kind}({key}={checks.shown(ends)})"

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


class Gaussian(_Family):
    """The dependence of a bivariate normal with correlation `rho`."""

    domain, symmetric = Interval(-1, 1), True

    def __init__(self, rho: Any = None, *, spearman: Any = None, kendall: Any = None) -> None:
        super().__init__("rho", rho=rho, spearman=spearman, kendall=kendall)

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        """Owen's (1956) formula."""
        h, k = (np.where(p == 0.5, 1e-100, special.ndtri(p)) for p in (u, v))
        root = math.sqrt((1 - parameter) * (1 + parameter))
        wedges = sum(special.owens_t(a, (b / a - parameter) / root) for a, b in ((h, k), (k, h)))
        return (u + v) / 2 - wedges - (h * k < 0) / 2

    def _kendall(self, parameter: float) -> float:
        return math.asin(parameter) / (math.pi / 2)

    def _spearman(self, parameter: float) -> float:
        return 6 / math.pi * math.asin(parameter / 2)


class Frank(_Family):
    """Frank's family. `correlation` is the scale of Ferson et al. (2004, §2.2) for events."""

    domain, symmetric = Interval(-math.inf, math.inf), True

    def __init__(
        self,
        theta: Any = None,
        *,
        spearman: Any = None,
        kendall: Any = None,
        correlation: Any = None,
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

    def _correlation(self, parameter: float) -> float:
        return 4 / math.pi * math.atan(math.tanh(parameter / 2))


class Clayton(_Family):
    """Clayton's family, whose dependence is strongest in the lower tail."""

    domain = Interval(-1, math.inf)

    def __init__(self, theta: Any = None, *, spearman: Any = None, kendall: Any = None) -> None:
        super().__init__("theta", theta=theta, spearman=spearman, kendall=kendall)

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        if parameter == 0:
            return u * v
        low, high = np.minimum(u, v), np.maximum(u, v)
        excess = np.expm1(parameter * np.log(low / high)) - np.expm1(parameter * np.log(low))
        return low * np.exp(-np.log1p(np.maximum(excess, -1)) / parameter)

    def _kendall(self, parameter: float) -> float:
        return 1 - 2 / (parameter + 2)

    def _spearman(self, parameter: float) -> float:
        """Twice the integral below the diagonal, from where the copula leaves zero."""
        nodes, weights = _quadrature()
        t = parameter
        start = 2 ** (1 / t) if t < 0 else 0.0
        u = (start + (1 - start) * nodes)[:, None]
        zero = (-np.expm1(-t * np.log(u))) ** (-1 / t) if t < 0 else 0 * u
        values = self._surface(u, zero + (u - zero) * nodes, t) * (u - zero)
        return float(24 * (1 - start) * weights @ values @ weights - 3)


class Gumbel(_Family):
    """Gumbel's family, whose dependence is positive and strongest in the upper tail."""

    domain = Interval(1, math.inf)

    def __init__(self, theta: Any = None, *, spearman: Any = None, kendall: Any = None) -> None:
        super().__init__("theta", theta=theta, spearman=spearman, kendall=kendall)

    def _from(self, key: str, value: float) -> float:
        return super()._from(key, value) if value else 1.0

    def _cdf(self, u: Floats, v: Floats, parameter: Any) -> Floats:
        far, near = -np.log(np.minimum(u, v)), -np.log(np.maximum(u, v))
        return np.exp(-far * (1 + (near / far) ** parameter) ** (1 / parameter))

    def _kendall(self, parameter: float) -> float:
        return 1 - 1 / parameter

    def _spearman(self, parameter: float) -> float:
        nodes, weights = _quadrature()
        t = nodes / 2
        pickands = (1 - t) * (1 + (t / (1 - t)) ** parameter) ** (1 / parameter)
        return float(12 * weights @ (1 + pickands) ** -2 - 3)


class Mardia(_Family):
    """A mixture of perfect dependence, opposite dependence and independence."""

    domain, symmetric = Interval(-1, 1), True

    def __init__(self, theta: Any = None, *, spearman: Any = None, kendall: Any = None) -> None:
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
    """The copula of paired data. Each pair spreads evenly over its ranks, ties included."""

    def __init__(self, x: Any, y: Any) -> None:
        columns = [checks.as_numbers(x, "Empirical's x"), checks.as_numbers(y, "Empirical's y")]
        if len(columns[0]) != len(columns[1]):
            raise InputError(
                f"Empirical needs pairs, but got {len(columns[0])} and {len(columns[1])} values"
            )
        self._count = len(columns[0])
        self._ranks = [
            [np.searchsorted(np.sort(c), c, side) / self._count for side in ("left", "right")]
            for c in columns
        ]

    def __repr__(self) -> str:
        return f"Empirical({self._count} pairs)"

    def bounds(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        total = np.zeros((len(u), len(v)))
        for start in range(0, self._count, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            a, b = (
                np.clip((levels[:, None] - lo[part]) / (hi[part] - lo[part]), 0, 1)
                for levels, (lo, hi) in zip((u, v), self._ranks, strict=True)
            )
            total += a @ b.T
        return total / self._count, total / self._count


def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = special.roots_legendre(300)
    return (nodes + 1) / 2, weights / 2


def _debye(order: int, x: float) -> float:
    nodes, weights = _quadrature()
    reach = min(x, 60.0)  # the integrand is below 1e-22 from there on
    t = reach * nodes
    return float(order * reach * weights @ (t**order / np.expm1(t)) / x**order)
