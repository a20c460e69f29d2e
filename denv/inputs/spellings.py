"""The ways in which each family may be stated, and the variable that one of them makes."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec

from denv.errors import InputError
from denv.expressions.nodes import Expression, Variable, is_number
from denv.inputs import checks
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals import families, restated
from denv.marginals.base import Marginal
from denv.marginals.box import Fuzzy, Possibility
from denv.marginals.by_quantiles import FITS, by_quantiles, fitted
from denv.marginals.families import Family
from denv.marginals.parametric import parametric

Arguments = ParamSpec("Arguments")

SPELLINGS = {
    "uniform": (families.UNIFORM, restated.UNIFORM_BY_SD, restated.UNIFORM_BY_CV),
    "normal": (families.NORMAL, restated.NORMAL_BY_CV),
    "beta": (families.BETA, restated.BETA_BY_SD, restated.BETA_BY_CV),
    "lognormal": (
        families.LOGNORMAL_BY_MOMENTS,
        restated.LOGNORMAL_BY_CV,
        restated.LOGNORMAL_BY_MEDIAN,
        families.LOGNORMAL,
    ),
    "weibull": (families.WEIBULL, restated.WEIBULL_BY_SD, restated.WEIBULL_BY_CV),
    "gamma": (families.GAMMA, restated.GAMMA_BY_SD, restated.GAMMA_BY_CV),
    "gumbel": (families.GUMBEL, restated.GUMBEL_BY_SD, restated.GUMBEL_BY_CV),
    "pareto": (families.PARETO, restated.PARETO_BY_SD, restated.PARETO_BY_CV),
    "cauchy": (families.CAUCHY,),
    "loguniform": (families.LOGUNIFORM,),
}
_BY_POSITION = (
    families.UNIFORM,
    families.NORMAL,
    families.BETA,
    families.CAUCHY,
    families.LOGUNIFORM,
)


def by_keywords(make: Callable[Arguments, Variable]) -> Callable[Arguments, Variable]:
    """For a family about whose parameters tools disagree: explain them, if none is named."""

    @wraps(make)
    def call(*args: Arguments.args, **options: Arguments.kwargs) -> Variable:
        if args:
            raise InputError(
                f"{make.__name__}: tools disagree about what its numbers mean, so name them; "
                + _choices(make.__name__)
            )
        return make(*args, **options)

    return call


def spelled(kind: str, name: str | None, **arguments: Any) -> Variable:
    """The variable of whichever spelling has just the arguments that are not None."""
    given = {key: value for key, value in arguments.items() if value is not None}
    if set(given) == {"quantiles"}:
        return _from_quantiles(kind, given["quantiles"], name)
    family = next((each for each in SPELLINGS[kind] if set(each.parameters) == set(given)), None)
    if family is None:
        with checks.naming(kind, name):
            raise InputError(_choices(kind))
    values = tuple(given[key] for key in family.parameters)
    if family is restated.NORMAL_BY_CV and all(is_number(v) and v > 0 for v in values):
        # Some methods know the normal by its family.
        family, values = families.NORMAL, (values[0], values[0] * values[1])
    return of_family(family, values, name, keywords=family not in _BY_POSITION)


def _from_quantiles(kind: str, quantiles: Any, name: str | None) -> Variable:
    with checks.naming(kind, name):
        if not isinstance(quantiles, Mapping) or len(quantiles) != 2:
            raise InputError(
                "quantiles= takes two levels with their values, as in {0.05: 2, 0.95: 50}, but got "
                f"{quantiles!r}; for more of them and no family, use known(percentiles=...)"
            )
        for level in quantiles:
            if not (is_number(level) and 0 < level < 1):
                raise InputError(
                    f"a quantile's level must lie strictly between 0 and 1, not {level!r}; "
                    "write 95% as 0.95"
                )
    low, high = sorted(quantiles)
    levels, values = (float(low), float(high)), (quantiles[low], quantiles[high])
    made = of_family(by_quantiles(kind, levels), values, name)
    ranges = [_parameter(value, "a quantile", 0.0) for value in values]
    if not any(ends.width for ends in ranges):
        # Some methods know a distribution by its family's own parameters.
        made = of_family(FITS[kind][0], fitted(kind, levels, (ranges[0].lo, ranges[1].lo)), name)
    texts = (f"{p:g}: {checks.shown(ends)}" for p, ends in zip(levels, ranges, strict=True))
    made.description = f"{kind}(quantiles={{{', '.join(texts)}}})"
    return made


def of_family(
    family: Family, values: tuple[Any, ...], name: str | None, keywords: bool = False
) -> Variable:
    def cut_at(level: float) -> list[Interval]:
        return [
            _parameter(v, what, level) for v, what in zip(values, family.parameters, strict=True)
        ]

    def at_level(level: float) -> Marginal:
        with checks.naming(family.name, name):
            return parametric(family, cut_at(level))

    marginal = Fuzzy(at_level) if any(map(_fuzzy, values)) else at_level(0.0)
    labels = [f"{what}=" if keywords else "" for what in family.parameters]
    texts = (label + checks.shown(value) for label, value in zip(labels, cut_at(0.0), strict=True))
    return Variable(marginal, f"{family.name}({', '.join(texts)})", name)


def _choices(kind: str) -> str:
    pairs = (" and ".join(f"{key}=" for key in each.parameters) for each in SPELLINGS[kind])
    remark = " (of the logarithm)" if kind == "lognormal" else ""
    return f"give either {', or '.join(pairs)}{remark}, or quantiles="


def _fuzzy(value: Any) -> bool:
    return isinstance(value, Variable) and isinstance(value.marginal, Possibility)


def _parameter(value: Any, what: str, level: float) -> Interval:
    if _fuzzy(value):
        return value.marginal.cuts(Ranges.of(level).lo).interval()
    if isinstance(value, Expression):
        raise InputError(
            f"{what} must be a number or a (lo, hi) pair, not {value}, which may vary from draw "
            "to draw; for a fixed but unknown number use parameter(lo, hi)"
        )
    return checks.as_interval(value, what)
