"""Turn what a route offers as its witness into a candidate that the gate can check.

Nothing here needs to be right: the candidate is checked and valued afresh. The exceptions are the
statements in `built_from`, and the value of a formula in events, which are taken on trust.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from denv.expressions.nodes import Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statistics.covariance import Variance
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.axes import Bands
from denv.planning.inside.candidates.cases import Cases
from denv.planning.inside.candidates.distributions import Candidate, Drawn, Product
from denv.planning.inside.candidates.members import Member, Unverifiable, finite_ends, members
from denv.planning.inside.candidates.tables import CellTable, observed
from denv.planning.inside.searches.goal import Goal
from denv.planning.rewrites.selecting import variables_of
from denv.planning.witnesses import IndependentEvents, InStep, JointEvents, Rearrangement
from denv.tableaux.table import Tableau

_SHARES = 0.0, 1.0, 0.5, 0.25, 0.75  # of a wide bin, at which a value is tried
_STEP_BANDS = 48  # of a sum in step; each band's mean is exact, so few are needed


def as_candidate(offer: object, goal: Goal, lossless: frozenset[Statement]) -> Candidate:
    """`lossless` are the statements that the route applied with nothing given up."""
    match offer:
        case Candidate():
            return offer
        case Tableau():
            return _at_best_points(offer, goal, lossless)
        case Rearrangement():
            return _rearranged(offer, goal)
        case InStep():
            return _in_step(offer, goal)
        case JointEvents():
            return Cases.of(offer, list(range(len(offer.events))))
        case IndependentEvents(_joint=JointEvents() as joint):
            return Product.of([Cases.of(joint, [k]) for k in range(len(joint.events))])
    raise Unverifiable


def is_of_events(offer: object) -> bool:
    return isinstance(offer, JointEvents | IndependentEvents)


def _at_best_points(tableau: Tableau, goal: Goal, lossless: frozenset[Statement]) -> CellTable:
    """A table on the user's own elements, with each cell's mass at the point that helps most.

    A statement about dependence holds there for the bins. It holds for the values as well if each
    bin has one value, whatever the other variables do.
    """
    masses, homes, boxes = tableau._support_boxes()
    if not all(isinstance(variable.marginal, Focal) for variable in boxes):
        raise Unverifiable
    if not set(variables(*goal.statistic.expressions)) <= set(boxes):
        raise Unverifiable
    tying, bins = set(filter(_ties_values, lossless)), homes or boxes
    if isinstance(goal.statistic.measure, Variance):
        varying = {variable for variable in bins if not bins[variable].points}
        values, cells, masses = _for_variance(boxes, masses, goal)
        if homes:
            homes = {variable: own[cells] for variable, own in homes.items()}
    else:
        steady = variables_of(tying) & set(boxes)
        values = _best_points(boxes, goal, steady)
        varying = {v for v in steady if _varies_in(values[v], bins[v])}
    broken = {statement for statement in tying if varying.intersection(statement.variables)}
    return observed(values, masses, homes, built_from=lossless - broken)


def _for_variance(
    boxes: dict[Variable, Ranges], masses: Floats, goal: Goal
) -> tuple[Drawn, Ints, Floats]:
    """Rows of values that gather or spread the result, with the cell and the mass of each."""
    least, greatest = (_best_points(boxes, replace(goal, sign=sign)) for sign in (-1, 1))
    lo, hi = (replace(goal, sign=1).scores(points) for points in (least, greatest))
    cells = np.arange(len(masses))
    if goal.sign < 0:
        shares, values = _shares_to_gather(lo, hi, masses), {}
        for v, box in boxes.items():
            values[v] = (least[v] + shares * (greatest[v] - least[v])).clip(box.lo, box.hi)
        return values, cells, masses
    shares, twice = _shares_to_spread(lo, hi, masses), np.tile(cells, 2)
    values = {variable: np.append(least[variable], greatest[variable]) for variable in boxes}
    return values, twice, np.append(1 - shares, shares) * masses[twice]


def _ties_values(statement: Statement) -> bool:
    """Whether it may fail once the values inside bins depend on other variables."""
    is_weak = isinstance(statement, Independent) and not statement.of_values
    return statement.labels is not Labels.ANY and not is_weak


def _varies_in(values: Floats, bins: Ranges) -> bool:
    """Whether some bin has different values in different cells."""
    distinct = np.unique([bins.lo, bins.hi, values], axis=1)
    return distinct.shape[1] > np.unique(distinct[:2], axis=1).shape[1]


def _best_points(
    boxes: dict[Variable, Ranges], goal: Goal, steady: Collection[Variable] = ()
) -> Drawn:
    """In each cell, by trying a few values of one variable at a time.

    A `steady` variable lies the same share of the way across its bin in every cell.
    """
    choices = {variable: _points_across(variable, box) for variable, box in boxes.items()}
    values = {variable: points[0] for variable, points in choices.items()}
    wide = [variable for variable, box in boxes.items() if not box.points]
    for variable in wide * 2:
        scores = goal.scores(values | {variable: choices[variable]})
        best = scores.argmax(axis=0)
        if variable in steady:
            best[:] = np.argmax(np.sum(scores == scores.max(axis=0), axis=1))
        values[variable] = choices[variable][best, np.arange(len(best))]
    return values


def _shares_to_gather(lo: Floats, hi: Floats, masses: Floats) -> Floats:
    """How far across its range each cell's result should lie, to be nearest to their mean."""
    below, above = lo.min(), hi.max()
    for _ in range(60):
        centre = (below + above) / 2
        too_low = masses @ (np.clip(centre, lo, hi) - centre) > 0
        below, above = (centre, above) if too_low else (below, centre)
    return (np.clip(centre, lo, hi) - lo) / np.where(hi > lo, hi - lo, 1)


def _shares_to_spread(lo: Floats, hi: Floats, masses: Floats) -> Floats:
    """The share of each cell at its upper end, where it goes while its middle is above the mean."""
    order = np.argsort(-(lo + hi))
    rises = (masses * (hi - lo))[order]
    mean_before = masses @ lo + np.cumsum(rises) - rises
    shares = np.empty(len(masses))
    shares[order] = ((lo + hi)[order] / 2 - mean_before) / np.where(rises > 0, rises, 1)
    return shares.clip(0, 1)


def _points_across(variable: Variable, box: Ranges) -> Floats:
    (lo, hi), shares = finite_ends(box), np.array(_SHARES)[:, None]
    points = np.clip(lo * (1 - shares) + hi * shares, lo, hi)
    return np.rint(points) if variable.is_condition else points


def _rearranged(offer: Rearrangement, goal: Goal) -> CellTable:
    """Each scenario is a cell of one band for each term. All the rest is one more cell."""
    count, mass = len(offer.values), min(offer.mass * goal.excess_of_share, 1)
    if mass <= 0:
        raise Unverifiable
    steps = np.arange(count + 1) / count
    tail = Levels(mass * steps, 1 - mass + mass * steps[::-1])
    depths = np.argsort(np.argsort(-offer._sign * offer.values, axis=0, kind="stable"), axis=0)
    masses = np.full(count, mass / count)
    if mass < 1:
        tail, masses = Levels.joined(tail, Levels.of([1])), np.append(masses, 1 - mass)
        depths = np.vstack([depths, np.full(len(offer.terms), count)])
    axes, bands = [], []
    shared: dict[object, Bands] = {}
    for term, falls, depth in zip(offer.terms, offer._falling, depths.T, strict=True):
        (variable,), high = variables(term), falls != (offer._sign > 0)
        axis = Bands((_edge(variable, high),), tail.mirrored[::-1] if high else tail)
        # Terms with the same marginal share their bands' ranges, which are slow to compute.
        twin = shared.setdefault((variable.marginal.key or variable, high), axis)
        axis.ranges = {variable: twin.ranges[twin.members[0].variable]}
        axes.append(axis)
        bands.append(len(masses) - 1 - depth if high else depth)
    return CellTable(tuple(axes), np.transpose(bands), masses)


def _edge(variable: Variable, high: bool) -> Member:
    """The member that lies highest or lowest."""
    options = members(variable.marginal)
    if not options:
        raise Unverifiable
    if len(options) == 1:
        return Member(variable, 0)
    probes = Levels.of(np.linspace(0.01, 0.99, 50))
    heights = [member.quantiles(probes).middle.sum() for member in options]
    return Member(variable, int(np.argmax(heights) if high else np.argmin(heights)))


def _in_step(offer: InStep, goal: Goal) -> CellTable:
    """One axis for all the terms, with an edge where the tail that is asked about begins."""
    inputs = [variables(term)[0] for term in offer.terms]
    falling = frozenset(v for v, falls in zip(inputs, offer._falling, strict=True) if falls)
    chosen = tuple(_edge(v, (v in falling) != (goal.sign > 0)) for v in inputs)
    levels = Levels.from_log_odds(np.linspace(-12, 12, _STEP_BANDS))
    if goal.level is not None:
        levels = Levels.joined(levels, Levels.of([goal.level]))
    axis = Bands(chosen, Levels.of([0, 1]).including(levels), falling)
    return CellTable.of_axis(axis.including(axis.jumps) if len(axis.jumps) < 10_000 else axis)
