"""The sign of dependence, and perfect dependence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.expressions.nodes import Expression, spread_out
from denv.intervals.probability import running_total
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval
from denv.knowledge.correlation import Pearson
from denv.knowledge.covariance import Covariance
from denv.knowledge.ranks import CUMULATIVE_BINS, AboutRanks, rank_subjects
from denv.knowledge.scene import Scene
from denv.knowledge.statement import Labels, Needs, Restriction, Statement
from denv.tableaux.axes import Axis, Cuts
from denv_solvers.couplings import in_order


def positive(x: Any, y: Any) -> Statement:
    """Positive quadrant dependence: P(x <= a, y <= b) >= P(x <= a) P(y <= b) for all a and b."""
    return Quadrant(f"positive({x}, {y})", *rank_subjects("positive", x, y))


def negative(x: Any, y: Any) -> Statement:
    """Negative quadrant dependence: P(x <= a, y <= b) <= P(x <= a) P(y <= b) for all a and b."""
    subjects, (first, second) = rank_subjects("negative", x, y)
    return Quadrant(f"negative({x}, {y})", subjects, (first, not second))


def comonotone(*variables: Any) -> Statement:
    """Perfect dependence: the variables are all at the same rank. One list will do too."""
    variables = spread_out(variables)
    text = f"comonotone({', '.join(map(str, variables))})"
    return Comonotone(text, *rank_subjects("comonotone", *variables))


def countermonotone(x: Any, y: Any) -> Statement:
    """Opposite dependence: one variable is as high as the other is low."""
    subjects, (first, second) = rank_subjects("countermonotone", x, y)
    return Comonotone(f"countermonotone({x}, {y})", subjects, (first, not second))


@dataclass(frozen=True, eq=False, repr=False)
class Quadrant(AboutRanks):
    """Positive dependence. Negative dependence is the same with one variable reversed."""

    labels = Labels.PRIVATE

    def needs(self) -> Needs:
        return Needs(ranked=self.expressions, bins=CUMULATIVE_BINS)

    def restrict(self, scene: Scene) -> Restriction:
        below = [running_total(masses) for _, masses in self.ranked(scene.cuts)]
        return Restriction([[self.cumulative_rows(scene, np.outer(*below), None)]])

    def implies(self, statistic: Any) -> Interval | None:
        about = isinstance(statistic, Covariance | Pearson)
        if not about or set(statistic.expressions) != set(self.expressions):
            return None
        return Interval(0, UP) if self.reversed_[0] == self.reversed_[1] else Interval(DOWN, 0)


@dataclass(frozen=True, eq=False, repr=False)
class Comonotone(AboutRanks):
    @property
    def settles(self) -> bool:
        return True

    def table(self, cuts: Cuts) -> Axis:
        orders, masses = zip(*self.ranked(cuts), strict=True)
        ranks, joint = in_order(masses)
        bins = (order[rank] for order, rank in zip(orders, ranks, strict=True))
        return Axis(dict(zip(self.variables, bins, strict=True)), joint)


@dataclass(frozen=True, eq=False, repr=False)
class SameLevel(Statement):
    """Possibility distributions are all cut at the same level, as in the hybrid method."""

    labels = Labels.SHARED

    @property
    def settles(self) -> bool:
        return True

    @property
    def subjects(self) -> tuple[Expression, ...]:
        return self.expressions

    def table(self, cuts: Cuts) -> Axis:
        bins, joint = in_order([cuts[variable].masses for variable in self.variables])
        return Axis(dict(zip(self.variables, bins, strict=True)), joint)
