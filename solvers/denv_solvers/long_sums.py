"""Quantiles of a sum of many terms whose dependence is unknown.

For tail masses with b0 + sum(b_i) = m, the value exceeded with probability m is at most the sum
over i of the mean of term i's quantile over the tail masses [b_i, b_i + b0] (the convolution bound
of Blanchet, Lam, Liu and Wang). It holds for any b, so the search below affects only tightness.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from denv_solvers.program import EPS, Floats, Ints

MANY_KINDS = 50  # from here on, a whole search at every mass is too slow
# First tries for the window's share of the mass: from almost none to all, densest near half.
_WINDOW_LOG_ODDS = np.array([-25, -9, -4, -2, -0.7, 0.7, 2, 4, 7, 11, 40.0])
# Halvings in log odds that close the gaps between those tries.
_STEPS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
_WARM_STEPS = (1 / 2, 1 / 8)  # a near mass's best window is near, so two steps do
_SEARCH_AFRESH_EVERY = 8  # limits how long a warm search can follow the wrong window
# Geometric, since light and heavy tails want shares that differ by orders of magnitude.
_FIRST_SHARES = np.append(0, np.geomspace(1e-9, 1, 48))
# Refines a first share as far as its neighbours, which are 1.55 times apart.
_NEARBY = np.append(0, np.geomspace(0.5, 2, 24))


class TailTable:
    """Kind k has `counts[k]` terms, each at most `values[k, j]` past tail mass `tails[j]`.

    The tail masses rise from 0 to 1, and `values` has one column fewer.
    """

    def __init__(self, tails: Floats, values: Floats, counts: Ints) -> None:
        self._tails, self._counts = tails, counts
        middle = values[:, np.searchsorted(tails, 0.5) - 1]
        self._origins = np.where(np.isfinite(middle), middle, 0.0)
        self._values = values - self._origins[:, None]
        self._kinds = np.arange(len(counts))[:, None]
        # Integrals run from the far end, so a tail with no mean spoils only its first entries.
        # One that is not a number leaves a window's mean at its first value, which is sound.
        with np.errstate(invalid="ignore", over="ignore"):
            areas = np.cumsum((self._values * np.diff(tails))[:, ::-1], axis=1, dtype=np.longdouble)
            self._beyond = np.hstack([areas[:, ::-1].astype(float), np.zeros((len(counts), 1))])

    def exceeded_with(self, mass: float) -> float:
        """A value that the sum exceeds with probability at most `mass`."""
        return self._search(mass, _WINDOW_LOG_ODDS, _STEPS)[0]

    def exceeded_along(self, masses: Floats) -> Iterator[float]:
        """The same for a run of near masses.

        With many kinds, most are searched only near the last one's best window. With few, that
        window can jump, and a whole search is quick.
        """
        best = 0.0
        for index, mass in enumerate(masses):
            afresh = len(self._counts) < MANY_KINDS or index % _SEARCH_AFRESH_EVERY == 0
            starts, steps = (_WINDOW_LOG_ODDS, _STEPS) if afresh else ([best], _WARM_STEPS)
            value, best = self._search(mass, starts, steps)
            yield value

    def _search(
        self, mass: float, starts: Iterable[float], steps: Iterable[float]
    ) -> tuple[float, float]:
        """The least bound found, and the log odds of its window."""
        with np.errstate(invalid="ignore", over="ignore"):
            found = {odds: self._with_window(mass, odds) for odds in starts}
            for step in steps:
                best = min(found, key=found.__getitem__)
                found |= {
                    odds: self._with_window(mass, odds) for odds in (best - step, best + step)
                }
            best = min(found, key=found.__getitem__)
            error = 64 * EPS * (abs(found[best]) + self._counts @ np.abs(self._origins))
            return float(found[best] + self._counts @ self._origins + error), best

    def _with_window(self, mass: float, log_odds: float) -> float:
        mass *= 1 - 64 * EPS
        window, spare = mass * special.expit(log_odds), mass * special.expit(-log_odds)
        counts = self._counts
        shares = self._shared(np.tile(spare * _FIRST_SHARES, (len(counts), 1)), window, spare)
        if len(counts) > 1:
            shares = self._shared(np.minimum(shares[:, None] * _NEARBY, spare), window, spare)
        trials = np.column_stack([shares, np.zeros(len(counts)), np.full(len(counts), spare)])
        shared, none, all_ = self._means(trials, window).T
        # Where the means are concave, the best is to give one term everything.
        taker = np.argmin(np.nan_to_num(all_ - none, nan=np.inf))
        others = counts - (np.arange(len(counts)) == taker)
        return min(counts @ shared, others[others > 0] @ none[others > 0] + all_[taker])

    def _shared(self, steps: Floats, window: float, spare: float) -> Floats:
        return shared_out(steps, self._means(steps, window), self._counts, spare)

    def _means(self, starts: Floats, window: float) -> Floats:
        """A mean lies between the window's first and last values, whatever rounding does."""
        first, near, near_size = self._integral(starts)
        last, far, far_size = self._integral(starts + window)
        mean = (near - far + 8 * EPS * (near_size + far_size)) / window
        return np.clip(np.where(np.isnan(mean), np.inf, mean), last, first)

    def _integral(self, starts: Floats) -> tuple[Floats, Floats, Floats]:
        """The value at each start, the integral from it on, and the size of the terms in that."""
        cell = np.minimum(np.searchsorted(self._tails, starts, "right"), len(self._tails) - 1)
        value, beyond = self._values[self._kinds, cell - 1], self._beyond[self._kinds, cell]
        size = np.abs(beyond) + np.abs(value) * self._tails[cell]
        return value, beyond + value * (self._tails[cell] - starts), size


def shared_out(steps: Floats, costs: Floats, counts: Ints, spare: float) -> Floats:
    """Hand out the spare mass in steps, each to whichever kind's cost falls most by it.

    A term of kind k, of which there are `counts[k]`, costs `costs[k, j]` with share `steps[k, j]`.
    """
    widths = np.diff(steps, axis=1)
    gains = -np.diff(costs, axis=1) / np.where(widths > 0, widths, np.nan)
    gains = np.minimum.accumulate(np.where(np.isnan(gains), np.inf, gains), axis=1)
    order = np.argsort(-gains.ravel(), kind="stable")
    masses = (widths * counts[:, None]).ravel()[order]
    taken = np.clip(spare - (np.cumsum(masses) - masses), 0, masses)
    totals = np.bincount(order // widths.shape[1], taken)
    return totals * min(1.0, spare / max(totals.sum(), 1e-300)) / counts


def rearranged(values: Floats, passes: int = 30, seed: int = 0) -> Floats:
    """Reorder each term's values (a row) to raise the least total (Embrechts et al. 2013)."""
    rising = np.sort(values, axis=1)
    table = np.random.default_rng(seed).permuted(rising, axis=1)
    least = -np.inf
    for _ in range(passes):
        totals = table.sum(axis=0)
        for term, row in enumerate(table):
            totals -= row
            row[np.argsort(-totals)] = rising[term]
            totals += row
        if totals.min() <= least + 1e-7 * abs(totals.min()):
            break
        least = totals.min()
    return table
