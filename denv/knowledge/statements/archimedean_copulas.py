"""The Archimedean families of copulas: Frank's, Clayton's and Gumbel's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, ClassVar

import numpy as np
from scipy import special

from denv.errors import InputError
from denv.inputs.parameters import Formula
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statements.copula_contract import Copula, Family

_LOG_PRECISION = 37.0  # exp(-37) is lost when it is added to 1


class _Archimedean(Family):
    """C(u, v, ...) = curve(distance(u) + distance(v) + ...), where `curve` undoes `distance`.

    Under positive dependence `curve` is the Laplace transform of a factor that all the variables
    share, which gives a copula in any dimension, and draws from it (Marshall and Olkin 1988).
    Under strong dependence that factor leaves the floats, so draws are made by its logarithm.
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
        if theta < self.independent_at:
            return None
        if self._kendall(theta) == 1:
            return np.tile(random.random(size), (count, 1))
        with np.errstate(divide="ignore", over="ignore"):
            own = np.log(random.standard_exponential((count, size)))
            return np.clip(self._curve(own - self._log_factor(size, random), theta), 0, 1)

    def _log_factor(self, size: int, random: np.random.Generator) -> Floats:
        raise NotImplementedError

    def _curve(self, log_distances: Floats, theta: float) -> Floats:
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

    def _log_factor(self, size: int, random: np.random.Generator) -> Floats:
        """A logarithmic variable: geometric, with the chance exp(-theta U) of stopping."""
        depth = self.parameter.lo * (1 - random.random(size))
        log_rate = np.where(depth > _LOG_PRECISION, -depth, np.log(-_log_one_minus_exp(depth)))
        log_wait = np.log(random.standard_exponential(size)) - log_rate
        return np.where(log_wait > _LOG_PRECISION, log_wait, np.log1p(np.floor(np.exp(log_wait))))

    def _curve(self, log_distances: Floats, theta: float) -> Floats:
        """-log(1 - (1 - exp(-theta)) exp(-t)) / theta, at the distance t."""
        distances = np.exp(log_distances)
        if theta < 1:
            return -np.log1p(math.expm1(-theta) * np.exp(-distances)) / theta
        tiny = log_distances < -_LOG_PRECISION
        log_rest = np.where(tiny, log_distances, _log_one_minus_exp(distances))
        return -np.logaddexp(-theta - distances, log_rest) / theta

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

    def _log_factor(self, size: int, random: np.random.Generator) -> Floats:
        """A gamma of shape 1 / theta, which is one of shape 1 + 1 / theta times U^theta."""
        theta = self.parameter.lo
        larger = random.standard_gamma(1 + 1 / theta, size)
        return np.log(larger) - theta * random.standard_exponential(size)

    def _curve(self, log_distances: Floats, theta: float) -> Floats:
        return np.exp(-np.logaddexp(0, log_distances) / theta)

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

    def _log_factor(self, size: int, random: np.random.Generator) -> Floats:
        """A positive stable variable, by Kanter's (1975) formula."""
        index, angle = 1 / self.parameter.lo, np.pi * (1 - random.random(size))
        rest = np.sin((1 - index) * angle) / random.standard_exponential(size)
        log_base = (1 - index) * np.log(rest) - np.log(np.sin(angle))
        return np.log(np.sin(index * angle)) + log_base / index

    def _curve(self, log_distances: Floats, theta: float) -> Floats:
        return np.exp(-np.exp(log_distances / theta))

    def _spearman(self, parameter: float) -> float:
        nodes, weights = _quadrature()
        t = nodes / 2
        pickands = (1 - t) * (1 + (t / (1 - t)) ** parameter) ** (1 / parameter)
        return float(12 * weights @ (1 + pickands) ** -2 - 3)


def _log_one_minus_exp(t: Floats) -> Floats:
    """log(1 - exp(-t)), with all its digits at both ends."""
    return np.where(t < math.log(2), np.log(-np.expm1(-t)), np.log1p(-np.exp(-t)))


def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = special.roots_legendre(300)
    return (nodes + 1) / 2, weights / 2


def _debye(order: int, x: float) -> float:
    nodes, weights = _quadrature()
    reach = min(x, 60.0)  # the integrand is below 1e-22 from there on
    t = reach * nodes
    return float(order * reach * weights @ (t**order / np.expm1(t)) / x**order)
