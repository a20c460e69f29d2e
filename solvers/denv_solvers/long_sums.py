"""Quantiles of a sum of many terms whose dependence is unknown.

For tail masses with b0 + sum(b_i) = m, the value exceeded with probability m is at most the sum
over i of the mean of term i's quantile over the tail masses [b_i, b_i + b0] (the convolution bound
of Blanchet, Lam, Liu and Wang). It holds for any b, so the search below affects only tightness.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import special

from denv_solvers.budget import spend
from denv_solvers.program import EPS, Floats, Ints

MANY_KINDS = 50  # from here on, a whole search at every mass is too slow
# First tries for the window's share of the mass: from almost none to all, densest near half.
_WINDOW_LOG_ODDS = np.array([-25, -9, -4, -2, -0.7, 0.7, 2, 4, 7, 11, 40.0])
# Halvings in log odds that close the gaps between those tries.
_STEPS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
_WARM_STEPS = (1 / 2, 1 / 8)  # a near mass's best window is near, so two steps do
_SEARCH_AFRESH_EVERY = 8  # limits how long a warm search can follow the wrong window
_BATCH_ENTRIES = 2**15  # enough to hide the cost of a NumPy call, few enough to stay in cache
# Geometric, since light and heavy tails want shares that differ by orders of magnitude.
_FIRST_SHARES = np.append(0, np.geomspace(1e-9, 1, 48))
# Refines a first share as far as its neighbours, which are 1.55 times apart.
_NEARBY = np.append(0, np.geomspace(0.5, 2, 24))
_WORK_OF_A_CALL, _WORK_OF_A_WINDOW = 300, 13  # the second is for each kind of term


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

    def exceeded_with(self, masses: Any) -> Floats:
        """For each mass, a value that the sum exceeds with at most that probability."""
        return self._search(np.ravel(masses), _WINDOW_LOG_ODDS, _STEPS)[0].reshape(np.shape(masses))

    def exceeded_along(self, masses: Floats) -> Iterator[float]:
        """The same for a run of near masses.

        With many kinds, most are searched only near the last one's best window. With few, that
        window can jump, and a whole search is quick.
        """
        for start in range(0, len(masses), _SEARCH_AFRESH_EVERY):
            run = masses[start : start + _SEARCH_AFRESH_EVERY]
            if len(self._counts) < MANY_KINDS:
                yield from self.exceeded_with(run)
                continue
            odds = _WINDOW_LOG_ODDS
            for index, mass in enumerate(run[:, None]):
                (value,), odds = self._search(mass, odds, _WARM_STEPS if index else _STEPS)
                yield value

    def _search(
        self, masses: Floats, starts: Floats, steps: Iterable[float]
    ) -> tuple[Floats, Floats]:
        """For each mass, the least bound found, and the log odds of its window."""
        rows = np.arange(len(masses))
        least, best = np.full(len(masses), np.inf), np.zeros(len(masses))
        with np.errstate(invalid="ignore", over="ignore"):
            for moves in (starts, *(np.array([-step, step]) for step in steps)):
                odds = best[:, None] + moves
                bounds = self._with_windows(masses, odds)
                pick = np.argmin(bounds, axis=1)
                best = np.where(bounds[rows, pick] < least, odds[rows, pick], best)
                least = np.minimum(least, bounds[rows, pick])
            error = 64 * EPS * (np.abs(least) + self._counts @ np.abs(self._origins))
            return least + self._counts @ self._origins + error, best

    def _with_windows(self, masses: Floats, log_odds: Floats) -> Floats:
        """The bound for each mass (a row) and each share of it that the window takes."""
        masses = masses[:, None] * (1 - 64 * EPS)
        windows, spares = ((masses * special.expit(sign * log_odds)).ravel() for sign in (1, -1))
        size = max(_BATCH_ENTRIES // (len(self._counts) * len(_FIRST_SHARES)), 1)
        bounds = np.empty(len(windows))
        spend(_WORK_OF_A_CALL + _WORK_OF_A_WINDOW * len(windows) * len(self._counts))
        for start in range(0, len(bounds), size):
            batch = slice(start, start + size)
            bounds[batch] = self._best_split(windows[batch, None, None], spares[batch, None, None])
        return np.where(np.isnan(bounds), np.inf, bounds).reshape(log_odds.shape)

    def _best_split(self, window: Floats, spare: Floats) -> Floats:
        """The bound when the kinds share the spare mass well. The axes are try, kind and share."""
        counts = self._counts
        whole = np.repeat(spare, len(counts), axis=1)
        shares = self._shared(whole * _FIRST_SHARES, window, spare)
        if len(counts) > 1:
            shares = self._shared(np.minimum(shares * _NEARBY, spare), window, spare)
        trials = np.concatenate([shares, np.zeros_like(whole), whole], axis=-1)
        shared, none, all_ = np.moveaxis(self._means(trials, window), -1, 0)
        # Where the means are concave, the best is to give one term everything.
        taker = np.argmin(np.nan_to_num(all_ - none, nan=np.inf), axis=1)
        others = counts - (np.arange(len(counts)) == taker[:, None])
        to_one = np.sum(others * none, axis=1, where=others > 0) + all_[range(len(taker)), taker]
        return np.fmin(shared @ counts, to_one)

    def _shared(self, steps: Floats, window: Floats, spare: Floats) -> Floats:
        return shared_out(steps, self._means(steps, window), self._counts, spare[:, 0])[..., None]

    def _means(self, starts: Floats, window: Floats) -> Floats:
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


def shared_out(steps: Floats, costs: Floats, counts: Ints, spare: Any) -> Floats:
    """Hand out the spare mass in steps, each to whichever kind's cost falls most by it.

    A term of kind k, of which there are `counts[k]`, costs `costs[k, j]` with share `steps[k, j]`.
    Axes before those hold separate problems.
    """
    widths = np.diff(steps)
    gains = -np.diff(costs) / np.where(widths > 0, widths, np.nan)
    gains = np.minimum.accumulate(np.where(np.isnan(gains), np.inf, gains), axis=-1)
    flat = (*widths.shape[:-2], -1)
    order = np.argsort(-gains.reshape(flat), kind="stable")
    masses = np.take_along_axis((widths * counts[:, None]).reshape(flat), order, -1)
    taken = np.empty_like(masses)
    np.put_along_axis(taken, order, np.clip(spare - (masses.cumsum(-1) - masses), 0, masses), -1)
    totals = taken.reshape(widths.shape).sum(-1)
    handed_out = np.maximum(totals.sum(-1, keepdims=True), 1e-300)
    return totals * np.minimum(1.0, spare / handed_out) / counts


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
