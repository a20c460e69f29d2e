"""SciPy's distributions, frozen or of the newer kind, as marginals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np

from denv.errors import InputError, did_you_mean
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import Interval, overlap
from denv.marginals.base import Marginal, Moments
from denv.marginals.box import NO_MOMENTS
from denv.marginals.continuous import Continuous, Function, Law, between_levels
from denv.marginals.focal import Focal
from denv.marginals.inversion import confirmed
from denv.marginals.law_tails import OF_SCIPY
from denv.marginals.levels import Levels, Tail, grid
from denv.marginals.scipy_atoms import ManyAtoms, atoms
from denv.marginals.scipy_gammas import mended_tails, refuse_large_shapes
from denv.marginals.scipy_moments import (
    TAIL_PROBES,
    borne_out,
    formulas_or_integrals,
    histogram_moments,
    stated_moments,
    unless_warned,
)
from denv.marginals.tails import Tails

_DEPTH = 1e-15  # many of SciPy's upper quantiles are computed from 1 - q
_NOISE = 2 * EPS  # and many of its tails from 1 - cdf
_QUADRATURE_NOISE = 2e-12  # SciPy's own tolerance, where it integrates a density for a cdf
_SAMPLED_LEVELS = 100
_CHECKING_BINS = 100  # as many as a question takes, since some quantiles cost a search each


def frozen(name: str, args: tuple[Any, ...], parameters: dict[str, Any]) -> Any:
    from scipy import stats

    families = {
        k: v
        for k, v in vars(stats).items()
        if isinstance(v, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in families:
        raise InputError(f"scipy.stats has no distribution {name!r}{did_you_mean(name, families)}")
    try:
        return families[name](*map(float, args), **{k: float(v) for k, v in parameters.items()})
    except (TypeError, ValueError):
        shapes = families[name].shapes
        raise InputError(
            f"{name} takes the numbers {shapes + ', ' if shapes else ''}loc and scale"
        ) from None


def scipy_marginal(dist: Any) -> Marginal:
    from scipy import stats

    if isinstance(dist, stats.rv_continuous | stats.rv_discrete):
        if dist.numargs or getattr(stats, dist.name, None) is dist:
            raise InputError(f"give it parameters first, as in stats.{dist.name}(...)")
        dist = dist()
    family = getattr(dist, "dist", None)
    classic = isinstance(family, stats.rv_continuous | stats.rv_discrete)
    if not classic and not (hasattr(dist, "icdf") and hasattr(dist, "iccdf")):
        raise InputError(f"it needs a scipy.stats distribution of one variable, but got {dist!r}")
    ends = np.asarray(dist.support(), dtype=float)
    if ends.shape != (2,):
        raise InputError("its parameters are arrays; make one variable for each distribution")
    if np.isnan(ends).any():
        raise InputError("SciPy finds its parameters impossible")
    reader = _Reader(dist, classic)
    return _discrete(reader) if reader.discrete else _continuous(reader)


@dataclass(frozen=True)
class _Reader:
    """One way to ask both kinds of SciPy distribution: the classic frozen ones and the newer."""

    dist: Any
    classic: bool

    @property
    def discrete(self) -> bool:
        kinds = type(self.dist.dist if self.classic else self.dist).__mro__
        return any(kind.__name__ in ("rv_discrete", "DiscreteDistribution") for kind in kinds)

    @property
    def summed(self) -> bool:
        """Whether a discrete law has no formula for its cdf, and so adds up its pmf."""
        from scipy import stats

        if self.classic:
            return type(self.dist.dist)._cdf is stats.rv_discrete._cdf
        return not self.dist._overrides("_cdf_formula")

    @property
    def integrated(self) -> bool:
        """Whether a newer continuous law, or a part of it, finds its cdf by quadrature."""
        if self.classic or self.discrete:
            return False
        for part in getattr(self.dist, "components", [self.dist]):
            try:
                with np.errstate(all="ignore"):
                    part.cdf(part.median(), method="formula")
            except NotImplementedError:
                return True
        return False

    @property
    def support(self) -> Interval:
        return Interval(*self.dist.support())

    @property
    def origin(self) -> float:
        """The shift that SciPy adds after it has computed with the standard law."""
        dist = self.dist
        if not self.classic:
            # SciPy keeps the names of parameters on the class, so `dist.mu` may exist and fail.
            parameters = getattr(dist, "_parameters", {})
            return float(parameters.get("loc", parameters.get("mu", 0)))
        return float(dist.kwds.get("loc", (*dist.args, 0)[min(self._shapes, len(dist.args))]))

    @property
    def standard(self) -> "_Reader":
        """A classic law without its `loc` and `scale`."""
        named = {k: v for k, v in self.dist.kwds.items() if k not in ("loc", "scale")}
        return _Reader(self.dist.dist(*self.dist.args[: self._shapes], **named), classic=True)

    @property
    def law(self) -> Law:
        names = ("ppf", "isf", "cdf", "sf") if self.classic else ("icdf", "iccdf", "cdf", "ccdf")
        quantile, upper_quantile, cdf, survival, density = (
            _quiet(getattr(self.dist, name)) for name in (*names, "pmf" if self.discrete else "pdf")
        )
        if self.classic:
            cdf, survival = mended_tails(self.dist) or (cdf, survival)
        else:
            refuse_large_shapes(self.dist)
        if self.discrete:
            cdf, survival = _at_whole_numbers(cdf), _at_whole_numbers(survival)
        lo, hi = self.support
        integrated = self.integrated
        quantiles = (
            _vetted(quantile, cdf, lo, True, integrated),
            _vetted(upper_quantile, survival, hi, False, integrated),
        )
        mixed = hasattr(self.dist, "components")
        return Law(*quantiles, cdf, survival, density, _DEPTH, plateaus=mixed)

    @property
    def moment_functions(self) -> tuple[Callable[..., Any], ...]:
        """For the mean, the variance and the kurtosis."""
        dist = self.dist
        if self.classic:
            return dist.mean, dist.var, lambda: dist.stats("k") + 3
        return dist.mean, dist.variance, dist.kurtosis

    @property
    def formulas(self) -> tuple[Callable[[], Any], ...]:
        """The same, raising NotImplementedError where SciPy would turn to its own quadrature."""
        if hasattr(self.dist, "components"):
            parts = [_Reader(part, classic=False).formulas for part in self.dist.components]
            return tuple(
                partial(_of_mixture, moment, [formulas[order] for formulas in parts])
                for order, moment in enumerate(self.moment_functions)
            )
        if not self.classic:
            return tuple(partial(moment, method="formula") for moment in self.moment_functions)
        twin = self.dist.dist(*self.dist.args, **self.dist.kwds)  # with its own copy of the family
        twin.dist.generic_moment = _no_formula
        return _Reader(twin, classic=True).moment_functions

    @property
    def moments(self) -> Moments:
        family = getattr(self.dist, "dist", None)
        if _is_reparameterized(family):
            return NO_MOMENTS
        edges = getattr(family, "_hbins", None)  # an rv_histogram, whose own moments lose digits
        if family is None or edges is None:
            if self.discrete:  # its atoms will check them closely
                return stated_moments(map(unless_warned, self.moment_functions), self.origin)
            return formulas_or_integrals(self.formulas, self.origin, self.law, self.support)
        scale = self.dist.kwds.get("scale", self.dist.args[1] if self.dist.args[1:] else 1)
        masses = np.diff(family.cdf(edges))
        return histogram_moments(scale * (edges - edges[0]), masses, self.support.lo)

    def tails(self) -> Tails:
        """Of a classic law whose family is one of `OF_SCIPY`."""
        family = self.dist.dist
        shapes, *place = family._parse_args(*self.dist.args, **self.dist.kwds)
        shift, scale = (Interval(each, each) for each in place)
        return OF_SCIPY[family.name](*map(float, shapes)).placed(shift, scale)

    @property
    def _shapes(self) -> int:
        return len(self.dist.dist.shapes.split(",")) if self.dist.dist.shapes else 0


def _continuous(reader: _Reader) -> Continuous:
    law = reader.law
    key = _key(reader.dist)
    keyed = _KeyedLaw(key, reader, law)
    marginal = Continuous(law, lambda: _shared_moments(keyed) if key else keyed.moments(), key=key)
    if key and reader.dist.dist.name in OF_SCIPY:
        marginal.find_tails = reader.tails
    return marginal


@dataclass(frozen=True)
class _KeyedLaw:
    """Equal for laws of one family with the same parameters."""

    key: object
    reader: _Reader = field(compare=False)
    law: Law = field(compare=False)

    def moments(self) -> Moments:
        return _checked(self.reader, self.law.quantiles)


@lru_cache(maxsize=64)
def _shared_moments(keyed: _KeyedLaw) -> Moments:
    """A portfolio may hold one law hundreds of times, and each check takes milliseconds."""
    return keyed.moments()


def _discrete(reader: _Reader) -> Marginal:
    shift = reader.origin if reader.classic else 0.0
    family = getattr(reader.dist, "dist", None)
    if family is not None and hasattr(family, "xk"):
        return Focal(Ranges.of(family.xk + shift), family.pk / family.pk.sum())
    standard = reader.standard if shift else reader
    law = standard.law
    mean, variance = map(unless_warned, standard.moment_functions[:2])
    if variance == 0 and law.density(np.array([mean]))[0] == 1:
        return Focal(Ranges.of([mean + shift]), np.ones(1))
    found = atoms(law, standard.support, shift, standard.summed)
    if found is not None:
        return Focal(found.ranges, found.masses, borne_out(reader.moments, found))

    def quantiles(levels: Levels) -> Ranges:
        return law.quantiles(levels) + Ranges.of(shift)

    return ManyAtoms(law, shift, _checked(reader, quantiles))


def _checked(reader: _Reader, quantiles: Callable[[Levels], Ranges]) -> Moments:
    """What the quantiles say of the moments, narrowed by those of SciPy's that fit them."""
    levels = grid(_CHECKING_BINS, Tail.UNBOUNDED, Tail.UNBOUNDED)
    levels = levels.including(Levels.joined(TAIL_PROBES, TAIL_PROBES.mirrored))
    ranges = between_levels(quantiles(levels))
    lo, hi = np.minimum(ranges.lo, ranges.hi), np.maximum(ranges.lo, ranges.hi)
    bins = Focal(Ranges(lo, hi).narrowed(Ranges.of(*reader.support)), levels.masses)
    mean, variance, fourth = borne_out(reader.moments, bins)
    return overlap(mean, bins.mean), overlap(variance, bins.variance), fourth


def _no_formula(*arguments: Any) -> float:
    raise NotImplementedError


def _of_mixture(moment: Callable[[], Any], of_parts: list[Callable[[], Any]]) -> Any:
    """SciPy adds up the moments of the parts, so it has a formula if they all do."""
    for formula in of_parts:
        formula()
    return moment()


def _vetted(
    quantile: Function, tail: Function, end: float, rising: bool, integrated: bool
) -> Function:
    """Confirmed by the tail. Some of SciPy's go wrong for a whole array if it holds a 0."""

    def call(levels: Floats) -> Floats:
        values = np.full(len(levels), end)
        values[levels > 0] = quantile(levels[levels > 0])
        if not integrated:
            return confirmed(values, levels, lambda x, _: tail(x), rising, _NOISE)
        # A quadrature is slow, and says nothing of a level below its own error. So a sample is
        # checked first, and the rest only if that shows a fault.
        telling = np.flatnonzero((levels > 10 * _QUADRATURE_NOISE) | ~np.isfinite(values))
        for chosen in (telling[:: max(len(telling) // _SAMPLED_LEVELS, 1)], telling):
            checked = confirmed(
                values[chosen], levels[chosen], lambda x, _: tail(x), rising, _QUADRATURE_NOISE
            )
            if np.array_equal(checked, values[chosen]) and np.isfinite(values[levels > 0]).all():
                break
            values[chosen] = checked
        return values

    return call


def _at_whole_numbers(tail: Function) -> Function:
    return lambda values: tail(np.floor(values))


def _quiet(function: Callable[[Floats], Any]) -> Callable[[Floats], Floats]:
    def call(values: Floats) -> Floats:
        if not len(values):
            return values
        try:
            with np.errstate(all="ignore"):
                return np.asarray(function(values), dtype=float)
        except ArithmeticError as error:
            raise InputError(
                f"SciPy cannot compute this distribution far enough into its tail ({error}); "
                "truncate it, or use a family with a lighter tail"
            ) from None

    return call


def _is_reparameterized(family: Any) -> bool:
    """A stable law has a switch that shifts it, which its parameters and its mean do not show."""
    return bool(getattr(family, "parameterization", "S1") != "S1")


def _key(dist: Any) -> object:
    from scipy import stats

    if not hasattr(dist, "dist"):
        return None
    family: Any = dist.dist
    if type(getattr(stats, family.name, None)) is not type(family) or _is_reparameterized(family):
        return None
    named = sorted((name, float(value)) for name, value in dist.kwds.items())
    return str(dist.dist.name), tuple(map(float, dist.args)), tuple(named)
