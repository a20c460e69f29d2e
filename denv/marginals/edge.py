"""Probability measured from the edge of a cut, with no digits lost close to that edge."""

import numpy as np

from denv.intervals.rounding import EPS, Floats
from denv.marginals.continuous import Continuous
from denv.marginals.levels import Levels

_CLOSE = 1e-3  # a difference this much smaller than its two levels has lost three digits
_CDF_ULPS = 256  # how far rounding may move a cdf from SciPy's special functions
_NEWTON_STEPS = 3  # each doubles the digits, and the start has several or the density is flat
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)  # exact where the density hardly changes


class Edge:
    """One end, `at`, of a range of a continuous law, looking toward the `other` end.

    Close to the edge, a difference of two values of the cdf cancels, so the density is integrated
    instead. The integral is used only where it lies within that difference's rounding error, so a
    density that jumps or has a spike leaves the result as good as the cdf makes it.
    """

    def __init__(self, whole: Continuous, at: float, other: float) -> None:
        self._whole, self._at, self._range = whole, at, (min(at, other), max(at, other))
        self._sign = 1 if at < other else -1
        self._level = whole.levels(np.array([at]))
        self._size = float(min(self._level.below[0], self._level.above[0]))

    def mass_to(self, values: Floats) -> Floats:
        """The probability between the edge and each of these values of the range."""
        edge, levels = self._level, self._whole.levels(values)
        from_below = np.maximum(levels.below, edge.below) <= 0.5
        masses = np.abs(np.where(from_below, levels.below - edge.below, levels.above - edge.above))
        close = (masses < _CLOSE * self._size) & np.isfinite(values)
        if close.any():
            masses[close] = self._integrated(values[close], masses[close])
        return masses

    def value_at(self, masses: Floats) -> Floats:
        """The inverse of `mass_to`."""
        moved = self._sign * masses
        levels = Levels(self._level.below + moved, self._level.above - moved)
        values = np.clip(self._whole.quantiles(levels).middle, *self._range)
        close = masses < _CLOSE * self._size
        if close.any():
            values[close] = self._polished(values[close], masses[close])
        return np.where(masses == 0, self._at, values)

    def _integrated(self, values: Floats, by_cdf: Floats) -> Floats:
        widths = values - self._at
        points = self._at + widths[:, None] * (_NODES + 1) / 2
        with np.errstate(all="ignore"):
            density = self._whole.density(points.ravel()).reshape(points.shape) @ _WEIGHTS / 2
            masses = np.abs(widths) * density
            error = _CDF_ULPS * (EPS * self._size + density * self._whole.blur(values))
            agrees = np.isfinite(masses) & (np.abs(masses - by_cdf) <= error)
        return np.where(agrees, masses, by_cdf)

    def _polished(self, values: Floats, masses: Floats) -> Floats:
        """Newton's method, keeping only the steps that come nearer."""
        misses = self.mass_to(values) - masses
        for _ in range(_NEWTON_STEPS):
            with np.errstate(all="ignore"):
                steps = self._sign * misses / self._whole.density(values)
            trials = np.clip(values - np.where(np.isfinite(steps), steps, 0), *self._range)
            new_misses = self.mass_to(trials) - masses
            nearer = np.abs(new_misses) < np.abs(misses)
            values, misses = np.where(nearer, trials, values), np.where(nearer, new_misses, misses)
        return values
