"""A small joint distribution whose masses a student moves by hand."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from denv.expressions.nodes import Expression, variables
from denv.inputs.elements import focal
from denv.intervals.rounding import Floats
from denv.questions.envelopes import envelope, tableau
from denv.results.envelope import Envelope
from denv.tableaux.table import Margin

MOST_BINS = 8  # of each input: about what a screen and a reader can take in

Cell = tuple[int, int]


@dataclass(frozen=True, eq=False)
class MassTable:
    """Rows are the bins of one input, and columns those of the other."""

    rows: Margin
    columns: Margin
    lo: Floats
    hi: Floats
    masses: Floats

    @staticmethod
    def independent(output: Expression) -> MassTable | None:
        """None unless the output rests on just two inputs with a few bins each."""
        sizes = [each.marginal.size for each in variables(output)]
        several = [size for size in sizes if size != 1]
        if len(several) != 2 or not all(size and size <= MOST_BINS for size in several):
            return None
        table = tableau(output, bins=MOST_BINS)
        margins = [margin for margin in table.margins if len(margin.masses) > 1]
        if len(margins) != 2:
            return None
        masses = np.outer(margins[0].masses, margins[1].masses)
        lo, hi = table.lo.reshape(masses.shape), table.hi.reshape(masses.shape)
        return MassTable(margins[0], margins[1], lo, hi, masses)

    def room(self, a: Cell, b: Cell) -> tuple[float, float]:
        """The least and the most that two cells can gain, before some cell is empty."""
        if a[0] == b[0] or a[1] == b[1]:
            return 0.0, 0.0
        masses = self.masses
        return -min(masses[a], masses[b]), min(masses[a[0], b[1]], masses[b[0], a[1]])

    def moved(self, a: Cell, b: Cell, amount: float) -> MassTable:
        """Two corners of a rectangle gain what the other two lose, which holds the margins."""
        amount, masses = float(np.clip(amount, *self.room(a, b))), self.masses.copy()
        for cell, sign in ((a, 1), (b, 1), ((a[0], b[1]), -1), ((b[0], a[1]), -1)):
            masses[cell] += sign * amount
        return replace(self, masses=masses)

    def distribution(self) -> Envelope:
        """The table's own cdf, which is a band because each cell's result is a range."""
        held = self.masses > 0
        cells = list(zip(self.lo[held], self.hi[held], strict=True))
        return envelope(focal(cells, self.masses[held], normalize=True), progress=False)
