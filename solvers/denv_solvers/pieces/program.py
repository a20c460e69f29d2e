"""The program over the moments of pieces, as arrays.

The sample space is cut into pieces. A feature is a random variable; feature 0 is the constant 1.
The unknowns are the integrals E[f_a f_b; piece k], laid out flat in the order (k, a, b):

    maximise    gains @ moments
    subject to  lo <= (rows + shift * drift) @ moments <= hi
                each piece's moments form a positive semidefinite matrix
                the features of each input have that input's marginal distribution

`shift` moves the threshold that the question is about, so that one program serves every threshold.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denv_solvers.program import Floats, Ints

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Sketch:
    """A coarse picture of one input, for the solver. Nothing is proved from it.

    Each bin's mass may be shared among its points. `moments[bin, point]` is the matrix of the
    products of the constant and the input's features there.
    """

    masses: Floats
    moments: Floats


@dataclass(frozen=True, eq=False)
class Cover:
    """An enclosure of one input's features, for the certificate.

    With probability `masses[bin]` they lie in one of that bin's boxes. The rest of the probability,
    `far_mass`, is where some feature is unbounded; there only their integrals are limited.
    """

    masses: Floats
    middles: Floats  # by feature, box and bin
    radii: Floats
    far_mass: float
    far_above: Floats  # for each feature f, a limit on E[max(f, 0); far]
    far_below: Floats
    far_square: Floats


@dataclass(frozen=True, eq=False)
class Input:
    """The features that are functions of one input."""

    features: Ints
    sketch: Sketch
    cover: Cover
    # The means of products of the constant and the features, where they are known to within
    # rounding; elsewhere NaN.
    exact: Floats
    exact_error: Floats


@dataclass(frozen=True, eq=False)
class Program:
    """See the module's docstring. A coefficient may be off by a few units in its last place."""

    inputs: list[Input]
    mean_sizes: Floats  # for each feature f, a limit on E|f|
    root_squares: Floats  # and on the root of E f^2, which may be infinite
    pieces: int
    gains: Any  # one sparse row
    rows: Any
    lo: Floats
    hi: Floats
    drift: Any
    drift_slack: Floats  # how far each `lo` falls for each unit of shift, either way

    @property
    def width(self) -> int:
        """The number of features."""
        return len(self.mean_sizes)

    @property
    def owners(self) -> Ints:
        """Each feature's input, or -1 for the constant and for a function of several inputs."""
        owners = np.full(self.width, -1)
        for place, input_ in enumerate(self.inputs):
            owners[input_.features] = place
        return owners

    def at(self, shift: float) -> tuple[Any, Floats]:
        """The rows and their lower limits, with the threshold moved."""
        if not shift:
            return self.rows, self.lo
        return self.rows + shift * self.drift, self.lo - abs(shift) * self.drift_slack


@dataclass(frozen=True, eq=False)
class Multipliers:
    """What the solver proposes. Any values at all give a sound bound."""

    weight: float  # of the gains
    prices: Floats  # of the rows: positive for `hi`, and negative for `lo`
    squares: Floats  # for each piece a matrix L @ L.T, which makes a sum of squares of features
    shares: Floats  # by piece and input: how the piece's constant term is divided among the inputs
