"""Confidence limits. Each is wrong with probability at most `risk`, for any distribution."""

import math

import numpy as np
from scipy import special

from denv.intervals.rounding import Floats
from denv.marginals.incomplete import beta_quantile

_BISECTIONS = 50


def most_likely(successes: Floats, trials: Floats | int, risk: float) -> Floats:
    """The upper limit of Clopper and Pearson (1934) on a probability."""
    failures = np.asarray(trials - successes, float)
    limit = beta_quantile(successes + 1.0, np.maximum(failures, 1), risk, upper=True)
    return np.where((failures > 0) & ~np.isnan(limit), limit, 1.0)


def least_likely(successes: Floats, trials: Floats | int, risk: float) -> Floats:
    """The lower limit."""
    successes = np.asarray(successes, float)
    limit = beta_quantile(np.maximum(successes, 1), trials - successes + 1.0, risk)
    return np.where((successes > 0) & ~np.isnan(limit), limit, 0.0)


def most_cdf(counts: Floats, trials: int, risk: float) -> Floats:
    """Upper limits on a cdf at all these points at once.

    Half the risk goes to the band of Dvoretzky, Kiefer and Wolfowitz (with Massart's constant),
    which is best in the middle, and half to the points one by one, which is best in the tails.
    """
    band = counts / trials + math.sqrt(math.log(2 / risk) / (2 * trials))
    return np.minimum(band, most_likely(counts, trials, risk / 2 / len(counts)))


def mean_error(variance: float, width: float, trials: int, risk: float) -> float:
    """How far a mean of values in a range can lie past its sample's (Maurer and Pontil 2009)."""
    log = math.log(2 / risk)
    return math.sqrt(2 * variance * log / trials) + 7 * width * log / (3 * (trials - 1))


def most_mean(mean: float, trials: int, risk: float) -> float:
    """An upper limit on the mean of independent numbers from 0 to 1, which need not be alike.

    By Hoeffding (1963), their sample's mean is as low as m with probability at most
    exp(-trials KL(m, true mean)).
    """
    lo, hi = min(max(mean, 0.0), 1.0), 1.0
    seen = lo
    for _ in range(_BISECTIONS):
        middle = (lo + hi) / 2
        divergence = special.rel_entr(seen, middle) + special.rel_entr(1 - seen, 1 - middle)
        lo, hi = (lo, middle) if trials * divergence >= -math.log(risk) else (middle, hi)
    return hi
