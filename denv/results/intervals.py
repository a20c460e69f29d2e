"""Many answers at once."""

from typing import NamedTuple

import numpy as np

from denv.intervals.rounding import Floats


class Intervals(NamedTuple):
    """A range for each element of an array. Like an `Interval`, it unpacks as a pair.

    Attributes
    ----------
    lo, hi : numpy.ndarray
        The lower and the upper ends.
    """

    lo: Floats
    hi: Floats

    @property
    def width(self) -> Floats:
        """The length of each range."""
        return np.subtract(self.hi, self.lo, out=np.zeros(self.lo.shape), where=self.hi > self.lo)
