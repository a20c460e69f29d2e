"""A problem with one member chosen for each input, and the first axes to search it on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import build
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.intervals.rounding import Floats
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.quadrant import Quadrant
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.shortfall import Shortfall
from denv.marginals.base import Marginal
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.axes import Axis, Bands, FreePoints, stretched
from denv.planning.inside.candidates.members import Member, Unverifiable, members
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.searches.goal import RAREST, Goal
from denv.planning.problem import Problem
from denv.planning.rewrites.selecting import variables_of
from denv.planning.union_find import grouped
from denv_solvers.caching import cached_property

_TRIALS = 64  # points at which an input's effect is tried
_MOST_INPUTS = 400  # each is tried by evaluating the whole expression
_MOST_FREE = 100  # elements, each of which gets several points


@dataclass(frozen=True, eq=False)
class Setting:
    """What every search is given. Its `statements` are all about the `chosen` variables."""

    problem: Problem
    goal: Goal
    chosen: dict[Variable, Member]
    raises: dict[Variable, bool]  # whether a higher value mostly helps
    statements: tuple[Statement, ...]

    @cached_property
    def is_costly(self) -> bool:
        """Whether it calls a black box, and so can afford only a few thousand cells."""
        return any(node.op.costly for node in walk(self.problem.expressions))

    @property
    def is_finite(self) -> bool:
        return all(variable.marginal.size for variable in self.chosen)

    @property
    def signs(self) -> list[Statement]:
        """The statements that give a sign of dependence."""
        return [statement for statement in self.statements if isinstance(statement, Quadrant)]

    def is_rising(self, axis: Axis) -> bool:
        """Whether its higher bands mostly help."""
        first = next(iter(axis.ranges))
        return self.raises[first] != (isinstance(axis, Bands) and first in axis.reversed_)

    @cached_property
    def uncut(self) -> list[Bands]:
        """An axis of one band for each variable, or for each group that moves in perfect step."""
        leader_of = {variable: variable for variable in self.chosen}
        falling: set[Variable] = set()  # as their leader rises
        for statement in self.statements:
            if not (isinstance(statement, Comonotone) and statement.is_applicable):
                continue
            pairs = zip(statement.variables, statement.reversed_, strict=False)
            (first, first_reversed), *others = pairs
            for variable, reverse in others:
                group = {v for v in leader_of if leader_of[v] is leader_of[variable]}
                is_opposed = (first in falling) != (variable in falling)
                if is_opposed != (first_reversed != reverse):
                    falling ^= group
                leader_of |= dict.fromkeys(group, leader_of[first])
        axes = []
        for in_step in grouped(leader_of):
            axes.append(Bands.uncut((self.chosen[v] for v in in_step), falling & set(in_step)))
        return axes

    @cached_property
    def all_in_step(self) -> Bands:
        """One axis for all the variables, along which each of them helps more and more."""
        falling: set[Variable] = set()
        for axis in self.uncut:
            falling |= {v for v in axis.ranges if (v in axis.reversed_) == self.is_rising(axis)}
        return Bands.uncut(self.chosen.values(), falling)

    def is_helpful_sign(self, statement: Statement) -> bool:
        """Whether it is a sign of dependence that holds when its variables help together."""
        if not (isinstance(statement, Quadrant) and statement.is_applicable):
            return False
        pairs = zip(statement.variables, statement.reversed_, strict=False)
        return len({self.raises[variable] != reverse for variable, reverse in pairs}) == 1

    @cached_property
    def allows_step(self) -> bool:
        """Whether nothing is stated that could keep all the variables from helping together."""
        return all(isinstance(s, Comonotone) or self.is_helpful_sign(s) for s in self.statements)

    def cut(self, axis: Bands, count: int) -> Bands:
        """Into about `count` bands, with edges at the question's thresholds and in its tails."""
        if len(axis.jumps) <= (2 * count if axis.is_discrete else count // 2):
            axis = axis.including(axis.jumps)
        if axis.is_exact:
            return axis
        tails = Levels.of([])
        if len(self.chosen) > 2 and self.goal.rarity < 0.3:
            # Many axes have few bands each, so half go to the one tail that decides.
            tails = Levels.of(self.goal.rarity * np.linspace(0, 1, count // 2 + 1)[1:] ** 1.5)
            helpful = self.goal.sign > 0 if self.goal.share is None else self.goal.share < 0.5
            if self.is_rising(axis) == helpful:
                tails = tails.mirrored
        elif self.goal.rarity < 0.1:
            tails = Levels.of(self.goal.rarity * np.geomspace(0.02, 2, max(count // 6, 1)))
            tails = Levels.joined(tails, tails.mirrored)
        count = max(count - len(tails), 2)
        body = Levels.of(stretched(count, 1.5).below[1:-1])
        named = axis.levels_at(self._thresholds)
        return axis.including(Levels.joined(body, tails)).including(named)

    def split_at_thresholds(self, table: CellTable) -> CellTable:
        """So that no band lies on both sides of a threshold, or of one of a few jumps."""
        for k, axis in enumerate(table.axes):
            assert isinstance(axis, Bands)
            levels = axis.levels_at(self._thresholds)
            if len(axis.jumps) <= len(axis) // 10:
                levels = Levels.joined(levels, axis.jumps)
            if len(levels) and len(table.masses) < 4 * len(axis):
                table = table.with_finer(k, axis.including(levels))
        return table

    def freed(self, axis: Bands) -> FreePoints | None:
        """As free points, if it is an input of a few elements whose own moments play no part."""
        variable, *others = (member.variable for member in axis.members)
        marginal = variable.marginal
        few = marginal.only_elements and (marginal.size or 0) <= _MOST_FREE
        if others or not few or marginal.precise or variable in self._held:
            return None
        return FreePoints(variable, self._thresholds.get(variable, []))

    @cached_property
    def _thresholds(self) -> dict[Variable, list[float]]:
        thresholds = defaultdict(list)
        for node in walk(self.problem.expressions, _deciding):
            if isinstance(node.op, ops.Below) and isinstance(node.args[0], Variable):
                thresholds[node.args[0]].append(float(node.op.threshold))
        return dict(thresholds)

    @cached_property
    def _held(self) -> set[Variable]:
        """The variables whose marginal must stay put, for a row on them to be linear."""
        # The planner drops an interval from a statement about dependence. A constant meets it.
        stated = (*self.statements, *self.problem.stated, *self.problem.stated_independence)
        held = variables_of(s for s in stated if s.labels is not Labels.ANY)
        limits = [s.statistic for s in self.statements if isinstance(s, InRange)]
        for statistic in (self.goal.statistic, *limits):
            for measure in statistic.terms:
                if not isinstance(measure, Expectation | Conditional | Quantile):
                    held.update(variables(*measure.expressions))
        return held


def _deciding(node: Expression) -> Sequence[Expression]:
    """Its arguments, or for a limit on a greatest or least value, that limit on each value."""
    if isinstance(node.op, ops.Below) and isinstance(node.args[0].op, ops.Extreme):
        return [build(node.op, [arg]) for arg in node.args[0].args]
    return node.args


def settings(problem: Problem, goal: Goal) -> Iterator[Setting]:
    """With the members that look best, and then with the central ones."""
    options = {variable: members(variable.marginal) for variable in problem.variables}
    if len(options) > _MOST_INPUTS or not all(options.values()):
        raise Unverifiable
    raises = _directions(goal, options)
    best = _best_members(goal, options, raises)
    for indices in dict.fromkeys([tuple(best.values()), (0,) * len(best)]):
        chosen = {v: Member(v, index) for v, index in zip(options, indices, strict=True)}
        yield Setting(problem, goal, chosen, raises, problem.statements)


def _directions(goal: Goal, options: dict[Variable, list[Marginal]]) -> dict[Variable, bool]:
    """Move each input alone from low to high, with the others at random ranks."""
    random, ends = np.random.default_rng(0), Levels.of([1e-6, 0.02, 0.98, 1 - 1e-6])
    points = {}
    for k, (variable, own) in enumerate(options.items()):
        ranks = Levels.of(random.uniform(0.01, 0.99, _TRIALS // 4))
        points[variable] = np.tile(own[0].quantiles(ranks).middle, (len(options), len(ends), 1))
        values = np.array([member.quantiles(ends).middle for member in own])
        points[variable][k] = np.append(values.min(0)[:2], values.max(0)[2:])[:, None]
        if variable.is_condition:  # at its own odds, a rare event would never be seen to matter
            points[variable][:] = ranks.below > 0.5
            points[variable][k] = (ends.below > 0.5)[:, None]
    scores = goal.scores(points)
    votes = (scores[:, :1:-1] > scores[:, :2]) * 1 - (scores[:, :1:-1] < scores[:, :2])
    totals = zip(options, votes.sum(axis=(1, 2)), strict=True)
    return {variable: bool((total or goal.sign) > 0) for variable, total in totals}


def _best_members(
    goal: Goal, options: dict[Variable, list[Marginal]], raises: dict[Variable, bool]
) -> dict[Variable, int]:
    """One input at a time, the member that scores best with all of them in their helpful tails."""
    tail = Levels.of((np.arange(_TRIALS) + 0.5) / _TRIALS * max(goal.share or 1, RAREST))

    def values(variable: Variable, member: Marginal) -> Floats:
        return member.quantiles(tail.mirrored if raises[variable] else tail).middle

    points = {variable: values(variable, own[0]) for variable, own in options.items()}
    best = dict.fromkeys(options, 0)
    for variable, own in options.items():
        if len(own) > 1:
            trials = np.array([values(variable, member) for member in own])
            scores = goal.scores(points | {variable: trials})
            merits = scores.mean(axis=1) if goal.share is None else scores.min(axis=1)
            if isinstance(goal.statistic.measure, Expectation | Quantile | Shortfall):
                # Members that agree in that tail, as events often do, may differ outside it.
                overall = np.array([_height(member) for member in own])
                sign = 1 if raises[variable] else -1
                keys = [sign * overall, sign * trials.mean(axis=1), merits]  # the last leads
            else:
                keys = [goal.sign * trials.std(axis=1)]
            best[variable] = int(np.lexsort(keys)[-1])
            points[variable] = trials[best[variable]]
    return best


def _height(member: Marginal) -> float:
    """Its mean, or about that. A few values are added up exactly, since one may be very rare."""
    if isinstance(member, Focal):
        return float(member.masses @ member.ranges.middle)
    return float(member.quantiles(Levels.of((np.arange(_TRIALS) + 0.5) / _TRIALS)).middle.mean())
