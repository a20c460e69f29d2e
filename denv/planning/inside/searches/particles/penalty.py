"""The penalty that pushes the particles' rows toward the statements.

Each statement keeps a *price*, as in the augmented Lagrangian method: it is pushed back by its miss
plus its price, and the price drifts toward that push. So a statement that binds is met in the end,
with no need for a steep penalty.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from denv.expressions.nodes import Variable
from denv.intervals.rounding import Floats
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statistics.covariance import Covariance
from denv.knowledge.statistics.kendall import Kendall
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.spearman import Spearman
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.searches.particles.pulls import pulls_of
from denv.planning.inside.searches.particles.slices import Slicer, Slices
from denv.planning.inside.searches.slopes import FloatFormula, Values
from denv_solvers.budget import spend

_OF_VALUES, _OF_RANKS = 0, 1  # the two matrices of correlations
_MARGIN = 0.002  # how far inside its range a statement is aimed, in units of a correlation
_KENDALL_STEPS, _KENDALL_DRAWS = 8, 4000  # how often it is measured, and on how many rows
_DRIFT = 0.1  # of a price toward its push, in each step


class Penalty:
    """Pushes the rows toward the statements. Correlations of inputs are taken as one matrix."""

    def __init__(self, statements: Sequence[Statement], slicer: Slicer) -> None:
        self._slicer, count = slicer, len(slicer.curves)
        # Limits on each matrix. An entry that nothing limits lies between -2 and 2.
        self.lo, self.hi = np.full((2, count, count), -2.0), np.full((2, count, count), 2.0)
        self._others: list[InRange] = []
        # Kendall's correlation is steered as Spearman's, plus their difference as last measured.
        self.kendall_pairs: list[tuple[int, int]] = []
        self._differences, self._steps = np.zeros((2, count, count)), 0
        for statement in statements:
            if isinstance(statement, InRange):
                if not self._takes_as_pair(statement):
                    self._others.append(statement)
            elif not (isinstance(statement, Comonotone) and statement.is_applicable):
                raise Unverifiable
        self._kinds = [k for k in (_OF_VALUES, _OF_RANKS) if np.any(self.hi[k] - self.lo[k] < 4)]
        self._formula = FloatFormula(list(chain.from_iterable(s.expressions for s in self._others)))
        self._prices, self._other_prices = np.zeros_like(self.lo), np.zeros(len(self._others))
        self._scales: list[float] = []
        self._to_sds = np.array([[c.spread / (c.sd or 1.0)] for c in slicer.curves])
        margins = np.minimum(_MARGIN, (self.hi - self.lo) / 2)
        self._aims = self.lo + margins, self.hi - margins
        links = (self.hi - self.lo < 4).sum(axis=(0, 1)).max()
        self._stiffness = 12 / (1 + links) ** 0.5

    @property
    def needs_ranks(self) -> bool:
        return _OF_RANKS in self._kinds

    @property
    def nodes(self) -> int:
        return len(self._formula.nodes) + 10 * len(self._others)

    def push(self, slices: Slices) -> tuple[Floats, float]:
        """The penalty's slopes in the scores, and the greatest miss. It also moves the prices."""
        slopes, miss = np.zeros(slices.scores.shape), 0.0
        for k in self._kinds:
            features = slices.scores * self._to_sds if k == _OF_VALUES else slices.ranks
            assert features is not None
            matrix = (features * slices.weights) @ features.T
            if k == _OF_RANKS and self.kendall_pairs and self._steps % _KENDALL_STEPS == 0:
                self._measure_kendall(slices, matrix)
            matrix += self._differences[k]
            miss = max(miss, np.max(self.lo[k] - matrix), np.max(matrix - self.hi[k]))
            shifted = matrix + self._prices[k]
            push = shifted - np.clip(shifted, self._aims[0][k], self._aims[1][k])
            self._prices[k] += _DRIFT * (push - self._prices[k])
            own = self._stiffness * push @ features
            slopes += own * (self._to_sds if k == _OF_VALUES else slices.rank_slopes)
        self._steps += 1
        if self._others:
            own, own_miss = self._push_others(slices)
            slopes, miss = slopes + own, max(miss, own_miss)
        return slopes, float(miss)

    def _measure_kendall(self, slices: Slices, spearman: Floats) -> None:
        from scipy.stats import kendalltau  # which is slow to import

        assert slices.ranks is not None
        spend(1000 * len(self.kendall_pairs))
        evenly = (np.arange(_KENDALL_DRAWS) + 0.5) / _KENDALL_DRAWS
        ranks = slices.ranks[:, np.searchsorted(np.cumsum(slices.weights)[:-1], evenly)]
        for i, j in self.kendall_pairs:
            difference = np.nan_to_num(kendalltau(ranks[i], ranks[j])[0]) - spearman[i, j]
            self._differences[_OF_RANKS, i, j] = self._differences[_OF_RANKS, j, i] = difference

    def _push_others(self, slices: Slices) -> tuple[Floats, float]:
        slicer, weights = self._slicer, slices.weights
        values = self._formula.at(slicer.points(slices.scores))
        pulls: Values = {}
        miss = 0.0
        for k, statement in enumerate(self._others):
            value, own = pulls_of(statement.statistic, values, weights, 0.05)
            if len(self._scales) == k:  # the change from moving every row by one spread
                slopes = slicer.in_scores(self._formula.slopes(values, own), len(weights))
                self._scales.append(float(np.sum(slopes**2 @ weights) / 2) ** 0.5 or 1.0)
            lo, hi = ((limit - value) / self._scales[k] for limit in statement.allowed)
            miss, margin = max(miss, lo, -hi), min(2 * _MARGIN, (hi - lo) / 2)
            push = self._other_prices[k] - np.clip(self._other_prices[k], lo + margin, hi - margin)
            self._other_prices[k] += _DRIFT * (push - self._other_prices[k])
            if push:
                for node, pull in own.items():
                    pulls[node] = pulls.get(node, 0) + pull * (push / self._scales[k])
        stiffness = 12 / (1 + len(self._others)) ** 0.5
        slopes = slicer.in_scores(self._formula.slopes(values, pulls), len(weights))
        return stiffness * slopes, miss

    def _takes_as_pair(self, statement: InRange) -> bool:
        """Enter a limit on two inputs in its matrix, if it is one."""
        measure, allowed = statement.single or (None, statement.allowed)
        if not isinstance(measure, Pearson | Covariance | Kendall):
            return False
        x, y = measure.expressions
        if not (isinstance(x, Variable) and isinstance(y, Variable)):
            return False
        i, j = self._slicer.place_of[x], self._slicer.place_of[y]
        if self._slicer.axis_of[i] == self._slicer.axis_of[j]:
            return True  # nothing that the rows do can change it
        sds = self._slicer.curves[i].sd * self._slicer.curves[j].sd
        scale = (sds or 1.0) if isinstance(measure, Covariance) else 1.0
        k = _OF_RANKS if isinstance(measure, Spearman | Kendall) else _OF_VALUES
        if isinstance(measure, Kendall):
            self.kendall_pairs.append((i, j))
        self.lo[k, i, j] = self.lo[k, j, i] = max(self.lo[k, i, j], allowed.lo / scale)
        self.hi[k, i, j] = self.hi[k, j, i] = min(self.hi[k, i, j], allowed.hi / scale)
        return True

    def normal_scores(self, size: int, random: np.random.Generator) -> Floats:
        """Draws for each axis, from a Gaussian copula that has about the stated correlations."""
        lo, hi = self.lo.max(axis=0).clip(-1, 1), self.hi.min(axis=0).clip(-1, 1)
        stated = hi - lo < 2
        wanted = np.where((lo > -1) & (hi < 1), (lo + hi) / 2, np.clip(0, lo, hi))
        np.fill_diagonal(wanted, 1)
        np.fill_diagonal(stated, True)
        matrix = wanted
        for _ in range(30):  # alternate between the stated entries and the semidefinite matrices
            spectrum, vectors = np.linalg.eigh(np.where(stated, wanted, matrix))
            matrix = (vectors * spectrum.clip(0.05)) @ vectors.T
        factor = self._slicer.onto_axes @ (vectors * spectrum.clip(0.05) ** 0.5)
        factor /= np.linalg.norm(factor, axis=1, keepdims=True).clip(1e-9)
        return factor @ random.standard_normal((len(matrix), size))
