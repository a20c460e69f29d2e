"""The incomplete gamma and beta functions and their inverses, mended where SciPy's go wrong."""

import math
from typing import Any

import numpy as np
from scipy import special

from denv.intervals.rounding import Floats
from denv.marginals.inversion import confirmed

# Past this shape, SciPy cuts its series short in the lower tail, beyond 4.5 standard deviations.
LARGE_SHAPE = 1e5
_TAIL_STARTS = 4.0  # standard deviations below the mean
_UNDERFLOW = -0.2  # of x / shape - 1: with a large shape, the tail is then below the least float
_ORDERS = np.arange(2, 28)  # the last term of the series is then below rounding


def gamma_below(shape: Any, x: Any) -> Floats:
    """P(X <= x) for a gamma of scale 1."""
    shape, x = np.broadcast_arrays(shape, np.maximum(x, 0))
    values = np.array(special.gammainc(shape, x))
    if (far := _in_far_tail(shape, x)).any():
        values[far] = _far_tail(shape[far], x[far])
    return values


def gamma_above(shape: Any, x: Any) -> Floats:
    """P(X > x)."""
    shape, x = np.broadcast_arrays(shape, np.maximum(x, 0))
    values = np.array(special.gammaincc(shape, x))
    if (far := _in_far_tail(shape, x)).any():
        values[far] = 1 - _far_tail(shape[far], x[far])
    return values


def _in_far_tail(shape: Floats, x: Floats) -> Any:
    return (shape > LARGE_SHAPE) & (x < shape - _TAIL_STARTS * np.sqrt(np.abs(shape)))


def _far_tail(shape: Floats, x: Floats) -> Floats:
    """Temme's uniform expansion, to two terms. The third is below 1e-13 of the sum.

    With m = x / a - 1 and h = -sqrt(2 (m - log(1 + m))), the cdf is
    Phi(h sqrt(a)) - phi(h sqrt(a)) (c0 + c1 / a) / sqrt(a).
    """
    m = np.maximum((x - shape) / shape, _UNDERFLOW)
    h = -np.sqrt(2 * ((-m[:, None]) ** _ORDERS / _ORDERS).sum(axis=1))
    c0, c1 = 1 / m - 1 / h, 1 / h**3 - 1 / m**3 - 1 / m**2 - 1 / (12 * m)
    score = h * np.sqrt(shape)
    density = np.exp(-score * score / 2) / math.sqrt(2 * math.pi)
    return special.ndtr(score) - density * (c0 + c1 / shape) / np.sqrt(shape)


def gamma_quantile(shape: float, levels: Floats, upper: bool = False) -> Floats:
    """The values with these probabilities below them, or above them if `upper`."""
    guesses = (special.gammainccinv if upper else special.gammaincinv)(shape, levels)
    tail = gamma_above if upper else gamma_below
    return confirmed(guesses, levels, lambda x, _: tail(shape, x), rising=not upper)


def beta_quantile(a: Any, b: Any, levels: Any, upper: bool = False) -> Floats:
    """The same for beta distributions. The three arguments are broadcast."""
    guesses = (special.betainccinv if upper else special.betaincinv)(a, b, levels)
    shape = np.shape(guesses)
    a, b, levels = (np.broadcast_to(given, shape).ravel() for given in (a, b, levels))

    def tail(x: Floats, entries: Any) -> Floats:
        own_a, own_b, x = a[entries], b[entries], np.clip(x, 0, 1)
        if not upper:
            return special.betainc(own_a, own_b, x)
        # SciPy's own complement is ten times slower, and needed only where 1 - x loses digits.
        values, small = special.betainc(own_b, own_a, 1 - x), x < 0.05
        values[small] = special.betaincc(own_a[small], own_b[small], x[small])
        return values

    return confirmed(np.ravel(guesses), levels, tail, rising=not upper).reshape(shape)
