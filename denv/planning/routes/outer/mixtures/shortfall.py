"""The shortfall of a mixture, at a level p. Part k has the weight wₖ.

From above, any t gives the bound t + Σ wₖ Eₖ(Z − t)⁺ / (1 − p) (Rockafellar and Uryasev 2002).

From below, take the top βₖ of each part. If these make up a probability of at least 1 − p, the mean
of Z over them is at most the shortfall, and it is the mean of the parts' own shortfalls, weighted
by wₖ βₖ.

Every trial gives a sound bound, so the searches for t and for the split may stop anywhere. They
keep to values that do not depend on the weights, so that one share's trials serve the next.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from denv.expressions.nodes import Expression
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval, overlap
from denv.planning.contracts import Answer
from denv.planning.effort import Effort
from denv.planning.routes.outer.mixtures.parts import Mixture
from denv_solvers.budget import share_of_rest, work_left

_STEPS_OF_T = 16  # in the distance from a quantile to its shortfall; the bound is flat at its best
_MOST_TRIALS = 16  # of t, and half as many of the split
_SHARE_FOR_A_TRIAL = 0.15  # of the budget that is left

Levels = tuple[float, float]  # one for each part; 1 takes nothing from it


@dataclass(frozen=True)
class ShortfallSearch:
    mixture: Mixture
    subject: Expression
    level: float
    effort: Effort

    def bounds(self) -> tuple[Interval, list[Answer[Interval]]]:
        """Its range, and the parts' answers to the same question."""
        answers = self._part_answers()
        with share_of_rest(0.7):
            most = self.best_threshold()[1]
        least = self.best_split()[1]
        value = overlap(Interval(least, UP), Interval(DOWN, most))
        return overlap(value, answers[1].value) if self.mixture.is_nested else value, answers

    def best_threshold(self) -> tuple[float, float]:
        """A good t, and its upper bound."""
        first, second = (answer.value for answer in self._part_answers())
        start = next(filter(math.isfinite, [*first, *second]), 0.0)
        # The first part's tail gives a scale, unless it ends at its shortfall.
        scales = [self._excesses(start)[0] / (1 - self.level), abs(second.hi - start) / 2]
        scale = next((size for size in scales if 1e-9 * abs(start) < size < math.inf), 0.0)
        finest = self.effort.more(1, most_steps=4)
        step = 2 * scale / (_STEPS_OF_T * finest)

        def bound(place: int) -> float:
            t = start + step * place
            if not math.isfinite(t):
                return UP
            excess = self.mixture.mixed(*map(Ranges.of, self._excesses(t)))
            return float((Ranges.of(t) + excess / (Ranges.of(1) - Ranges.of(self.level))).hi)

        stride = _STEPS_OF_T * finest // 2 if scale else 0
        place, least = _descended(bound, -stride, self._trials)
        return start + step * place, least

    def best_split(self, side: int = 0) -> tuple[Levels, float]:
        """Good levels, and their lower bound. With side 1, the best case of each part counts."""

        def levels(place: float) -> Levels:
            return self._split(2 ** (place / 2))

        def loss(place: float) -> float:
            return -self._mean_over(levels(place), side)

        place, least = _descended(loss, 4, self._trials // 2)
        if place < 0 and work_left():
            without_second = loss(DOWN)
            if without_second < least:
                return levels(DOWN), -without_second
        return levels(place), -least

    @property
    def _trials(self) -> int:
        return 2 if self.effort.chained else _MOST_TRIALS + 2 * self.effort.refinement

    def _part_answers(self) -> list[Answer[Interval]]:
        answers = []
        for part in self.mixture.parts:
            with share_of_rest(2 * _SHARE_FOR_A_TRIAL):
                answers.append(part.shortfall(self.subject, self.level))
        return answers

    def _excesses(self, t: float) -> list[float]:
        excesses = []
        for part in self.mixture.parts:
            with share_of_rest(_SHARE_FOR_A_TRIAL):
                excesses.append(part.excess(self.subject, t))
        return [min(excesses), excesses[1]] if self.mixture.is_nested else excesses

    def _split(self, ratio: float) -> Levels:
        """The second part's tail is this many times the mixture's, or as near as can be."""
        if ratio == 1:
            return self.level, self.level
        share, tail = self.mixture.share, 1 - self.level
        second = min(max(ratio * tail, (tail - share) / (1 - share)), tail / (1 - share), 1)
        first = (tail - (1 - share) * second) / share
        # Rounding must leave the two tails no less than the mixture's.
        padded = np.array([first, second]) * (1 + 1e-9) + 1e-15
        levels = np.where(padded < 1e-9 * tail + 2e-15, 1, np.maximum(1 - padded, 0))
        return float(levels[0]), float(levels[1])

    def _mean_over(self, levels: Levels, side: int) -> float:
        total = mass = Ranges.of(0)
        for part, weight, level in zip(
            self.mixture.parts, self.mixture.weights, levels, strict=True
        ):
            if level < 1:
                with share_of_rest(_SHARE_FOR_A_TRIAL):
                    end = part.shortfall(self.subject, level).value[side]
                taken = weight * (Ranges.of(1) - Ranges.of(level))
                total, mass = total + taken * Ranges.of(end), mass + taken
        is_enough = levels == (self.level, self.level) or mass.lo >= 1 - self.level
        return float((total / mass).lo) if is_enough else DOWN


def _descended(function: Callable[[int], float], stride: int, trials: int) -> tuple[int, float]:
    """Near the least value of a function with one valley, on the whole numbers, starting from 0."""
    value = cache(function)
    place, run = 0, 0
    value(place)
    while stride and value.cache_info().currsize < trials and work_left():
        better = next((way for way in (stride, -stride) if value(place + way) < value(place)), 0)
        if better:
            # A long slope is taken in ever longer strides.
            place, run = place + better, run + 1
            stride = 2 * better if run > 1 else better
        else:
            stride, run = int(stride / 2), -trials
    return place, value(place)
