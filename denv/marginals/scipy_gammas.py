"""SciPy's families whose cdf is an incomplete gamma function, which is wrong at large shapes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.intervals.rounding import Floats
from denv.marginals.continuous import Function
from denv.marginals.incomplete import LARGE_SHAPE, gamma_above, gamma_below


def _positive(x: Floats) -> Floats:
    return np.maximum(x, 0.0)


# From a standard value x and the family's shapes: a gamma's shape, its value, and whether the cdf
# is that gamma's lower tail.
_AS_GAMMA: dict[str, Callable[..., tuple[Any, Any, bool]]] = {
    "chi": lambda x, df: (df / 2, _positive(x) ** 2 / 2, True),
    "chi2": lambda x, df: (df / 2, x / 2, True),
    "erlang": lambda x, a: (a, x, True),
    "gamma": lambda x, a: (a, x, True),
    "gengamma": lambda x, a, c: (a, _positive(x) ** c, c > 0),
    "invgamma": lambda x, a: (a, 1 / _positive(x), False),
    "loggamma": lambda x, c: (c, np.exp(x), True),
    "nakagami": lambda x, nu: (nu, nu * _positive(x) ** 2, True),
    "pearson3": lambda x, skew: (4 / skew**2, 4 / skew**2 + 2 * x / skew, skew > 0),
    "poisson": lambda x, mu: (np.maximum(np.floor(x) + 1, 0), mu, False),
}
# What `make_distribution` calls them, in lower case, where that is another name.
_NEWER_NAMES = {
    "chisquared": "chi2",
    "doublegamma": "dgamma",
    "expgamma": "loggamma",
    "generalizedgamma": "gengamma",
    "inversegamma": "invgamma",
    "inversegammma": "invgamma",
}
_NEARLY_NORMAL = 1.6e-5  # below this skew, SciPy takes a pearson3 to be the normal


def mended_tails(dist: Any) -> tuple[Function, Function] | None:
    """The cdf and survival function of a frozen distribution, if SciPy's own would be wrong."""
    name = dist.dist.name
    if name not in (*_AS_GAMMA, "dgamma"):
        return None
    shapes, shift, scale = dist.dist._parse_args(*dist.args, **dist.kwds)
    if not _is_large(name, shapes):
        return None
    if name not in _AS_GAMMA:
        raise _refusal(name)

    def tail(values: Floats, below: bool) -> Floats:
        with np.errstate(all="ignore"):
            shape, x, rising = _AS_GAMMA[name]((values - shift) / scale, *shapes)
            return (gamma_below if rising == below else gamma_above)(shape, x)

    return lambda values: tail(values, True), lambda values: tail(values, False)


def refuse_large_shapes(dist: Any) -> None:
    """For the newer kind of distribution, whose transforms hide the gamma's own argument."""
    for component in getattr(dist, "components", ()):
        refuse_large_shapes(component)
    while hasattr(dist, "_dist"):
        dist = dist._dist
    name = repr(dist).partition("(")[0].lower()
    name = _NEWER_NAMES.get(name, name)
    if name in (*_AS_GAMMA, "dgamma") and _is_large(name, [*dist._original_parameters.values()]):
        raise _refusal(name)


def _is_large(name: str, shapes: Any) -> bool:
    if name == "pearson3":
        return bool(abs(shapes[0]) >= _NEARLY_NORMAL and 4 / shapes[0] ** 2 > LARGE_SHAPE)
    return bool(shapes[0] / (2 if name in ("chi", "chi2") else 1) > LARGE_SHAPE)


def _refusal(name: str) -> InputError:
    cure = f"pass it frozen, as stats.{name}(...)" if name in _AS_GAMMA else "build it from gamma()"
    return InputError(
        f"SciPy's tails of {name} are wrong once the gamma's shape passes {LARGE_SHAPE:g}; {cure}"
    )
