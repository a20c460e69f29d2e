"""How each kind of goal weights the particles' rows, and pulls on them.

Half of the rows go to the *piece* that the question is about, however rare that is: the event of a
probability, or the tail of a quantile or a shortfall.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from denv.intervals.rounding import Floats
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking import measures
from denv.planning.inside.searches.gains import Gains, linear_gains
from denv.planning.inside.searches.goal import Goal
from denv.planning.inside.searches.particles.pulls import pulls_of
from denv.planning.inside.searches.particles.slices import Slicer, Slices
from denv.planning.inside.searches.slopes import FloatFormula, Values

_FIRST_BLUR, _LAST_BLUR = 0.3, 0.006  # as shares of the result's spread
_MOST_PULL = 20  # on one row, beside a mean of 1
_FIRST_STIFFNESS, _LAST_STIFFNESS = 3.0, 60.0  # the pull on a row that lags by one spread
_DRIFT = 0.03  # of a row's price toward its pull, in each step
_RAREST = 1e-10  # of a piece; the weights of a rarer one would be lost in sums
_SPARE = 0.002  # of a quantile's piece, which adjusting the table may use up


class Aim:
    """Any statistic, by its pulls. The piece is a shortfall's tail; otherwise it is any half."""

    def __init__(self, goal: Goal, slicer: Slicer) -> None:
        self._goal, self._slicer = goal, slicer
        self._formula = FloatFormula([goal.score, *goal.statistic.expressions])
        measure = goal.statistic.measure
        self._share = 0.5
        if isinstance(measure, Shortfall):
            tail = 1 - measure.level
            self._share = tail if goal.sign > 0 else measure.level - 0.5 * tail
        self._rows, self._spread = 0, 1.0

    @property
    def weights(self) -> Floats:
        half, share = self._rows // 2, float(np.clip(self._share, _RAREST, 1 - _RAREST))
        rest = self._rows - half
        return np.repeat([share / half, (1 - share) / rest], [half, rest])

    def cost(self, rows: int) -> float:
        """Of one pull, in units of work."""
        return rows / 8 + (8 + rows / 300) * len(self._formula.nodes)

    def first_rows(self, draws: Floats, rows: int) -> Floats:
        """Some of the draws, with those of the best scores in the piece."""
        scores = self._goal.scores(self._slicer.points(draws))
        self._rows, self._spread = rows, spread_of(scores)
        self._start_share(scores)
        order, half = np.argsort(-scores), rows // 2
        cut = int(np.clip(self._share, 0.01, 0.99) * len(order))
        inside = np.linspace(0, cut - 1, half)
        outside = np.linspace(cut, len(order) - 1, rows - half)
        return draws[:, order[np.append(inside, outside).astype(int)]]

    def pull(self, slices: Slices, done: float) -> tuple[Floats, float]:
        """Slopes in the scores, of a size near 1, and the goal's value in units of its spread."""
        values = self._formula.at(self._slicer.points(slices.scores))
        value, pulls = pulls_of(self._goal.statistic, values, slices.weights, _blur(done))
        slopes = of_unit_size(self._slopes(values, pulls, done), slices.weights)
        sign, scale = self._goal.sign, self._goal.scale or self._spread
        return sign * slopes, sign * value / scale

    def gains(self, table: CellTable) -> Gains:
        """What a cell is worth, on tables like this one."""
        return linear_gains(self._goal, table)

    def _start_share(self, scores: Floats) -> None:
        """Set the piece's share, if that depends on the scores of the first draws."""

    def _slopes(self, values: Values, pulls: Values, done: float) -> Floats:
        slopes = self._formula.slopes(values, pulls, self._spread * (1 - done) ** 3)
        return self._slicer.in_scores(slopes, self._rows)


class _WeakestRows(Aim):
    """For a probability or a quantile, which only the weakest rows of the piece hold back."""

    def _start_share(self, scores: Floats) -> None:
        share, self._prices = self._goal.share or _RAREST, np.ones(self._rows // 2)
        if self._goal.quantile:
            self._share = share + _SPARE * min(share, 1 - share)
        else:
            odds = special.logit(np.clip([np.mean(scores > 0), share], _RAREST, 1 - _RAREST))
            self._share = float(special.expit(max(odds[0], min(odds[1], 0) - 3)))

    def pull(self, slices: Slices, done: float) -> tuple[Floats, float]:
        goal, half, weights = self._goal, self._rows // 2, slices.weights
        values = self._formula.at(self._slicer.points(slices.scores))
        slopes = self._slopes(values, {goal.score: np.ones(self._rows)}, done)
        scores = np.nan_to_num(values[goal.score], nan=-1e100, posinf=1e100, neginf=-1e100)
        corners = np.where(slopes > 0, slices.lows, slices.highs)
        worst = scores + np.sum(slopes * (corners - slices.scores), axis=0)
        pulls = np.zeros(self._rows)
        pulls[:half] = self._shared_pull(worst[:half], done)
        pulls[half:] = -1.0 * (self._share > 0.5)  # the few other rows should take what harms most
        size = float(np.mean(slopes[:, :half] ** 2)) ** 0.5 or 1.0
        if goal.quantile:
            reached = measures.quantile_of(worst, weights, 1 - (goal.share or 0))
            merit = reached / (goal.scale or self._spread)
        else:
            merit = float(weights @ (worst > 0)) / (goal.scale or 1.0)
            self._grow(worst[:half], done)
        return slopes * (pulls / size), merit

    def gains(self, table: CellTable) -> Gains:
        if not self._goal.quantile:
            return super().gains(table)
        reached = self._goal.value(table)

        def gains(cells: Cells) -> Floats:
            short = (reached - self._goal.least_in(cells)) / self._spread
            return -np.sqrt(short.clip(0, 1))

        return gains

    def _shared_pull(self, worst: Floats, done: float) -> Floats:
        """Each row has a price, which rises while it lags behind the others. Their mean is 1."""
        stiffness = _FIRST_STIFFNESS * (_LAST_STIFFNESS / _FIRST_STIFFNESS) ** done
        lags = np.clip((np.median(worst) - worst) / self._spread, -3, 3)
        wanted = self._prices + stiffness * lags
        falling = np.sort(wanted)[::-1]
        level = np.max((np.cumsum(falling) - len(wanted)) / np.arange(1, len(wanted) + 1))
        pulls = np.clip(wanted - level, 0, _MOST_PULL)
        self._prices += _DRIFT * (pulls - self._prices)
        return pulls

    @property
    def _lost(self) -> int:
        """How many rows of the piece may fail, as a small share of it or of the rest."""
        return int(_SPARE * self._rows / 2 * min(1, (1 - self._share) / self._share))

    def _grow(self, worst: Floats, done: float) -> None:
        """Give the piece more weight while its weakest rows still count, and less if they fail."""
        weakest = np.partition(worst, self._lost)[self._lost]
        spare = weakest / self._spread - 0.002 - 0.01 * (1 - done)
        odds = special.logit(self._share) + np.clip(0.3 * spare, -0.05, 0.05)
        least = max(self._goal.rarity / 1000, _RAREST)
        self._share = float(np.clip(special.expit(odds), least, 1 - least))


def aim_for(goal: Goal, slicer: Slicer) -> Aim:
    return Aim(goal, slicer) if goal.share is None else _WeakestRows(goal, slicer)


def of_unit_size(slopes: Floats, weights: Floats) -> Floats:
    """The rows that are pulled set the scale, however few they are."""
    sizes = np.mean(slopes**2, axis=0)
    return slopes / (float(weights @ sizes / (weights @ sizes**0.5 or 1)) or 1.0)


def spread_of(scores: Floats) -> float:
    """About the standard deviation, with no regard for a heavy tail."""
    finite = scores[np.isfinite(scores)]
    if not len(finite):
        return 1.0
    lo, hi = np.quantile(finite, [0.16, 0.84])
    return float(hi - lo) / 2 or float(np.std(finite)) or 1.0


def _blur(done: float) -> float:
    return float(_FIRST_BLUR * (_LAST_BLUR / _FIRST_BLUR) ** done)
