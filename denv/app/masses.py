"""A small joint distribution: a witness, or one whose masses a student moves by hand."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from denv.expressions.nodes import Expression, variables
from denv.inputs.elements import focal
from denv.intervals.rounding import Floats
from denv.questions.envelopes import envelope, tableau
from denv.results.envelope import Envelope
from denv.tableaux.table import Margin, Tableau

MOST_BINS = 8  # of each input: about what a screen and a reader can take in
_SAME_MASS = 1e-6  # the solvers' tolerance

Cell = tuple[int, int]


@dataclass(frozen=True, eq=False)
class MassTable:
    """The first input's bins run across and the second's down, as a tableau prints."""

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
        return MassTable.of(tableau(output, bins=MOST_BINS))

    @staticmethod
    def of(table: Tableau) -> MassTable | None:
        """None unless it is small. Masses that it leaves open are those of independence."""
        margins = [margin for margin in table.margins if len(margin.masses) > 1]
        if len(margins) != 2 or max(table.shape) > MOST_BINS:
            return None
        across, down = margins
        masses = np.outer(across.masses, down.masses) if table.masses is None else table.masses
        shape = len(across.masses), len(down.masses)
        return MassTable(down, across, *(a.reshape(shape).T for a in (table.lo, table.hi, masses)))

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


def counted_masses(witness: Tableau, z: float) -> Floats | None:
    """The mass of each cell of a small witness that counts toward P(result <= z).

    A cell counts if it surely lies at or below z, or else if it may, as the witness was valued.
    The rule that gives the witness's own value is the one to show.
    """
    wide = [axis for axis, size in enumerate(witness.shape) if size > 1]
    for end in (1, 0):
        counted = np.zeros([witness.shape[axis] for axis in reversed(wide)])
        for bins, result, mass in witness.cells:
            if result[end] <= z:
                counted[bins[wide[1]], bins[wide[0]]] += mass
        if witness.attained is not None and abs(counted.sum() - witness.attained) < _SAME_MASS:
            return counted
    return None
