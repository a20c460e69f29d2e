"""Candidates for a mixture, which are put together from a real distribution for each part.

The mixtures' route only suggests what to ask of each part. The whole still has to pass the gate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Expression, Variable
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statements.observed import Observed
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import Context, Side, side_of, sign_of
from denv.planning.inside.candidates.distributions import Candidate, Mixed
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.tables import CellTable, observed
from denv.planning.inside.checking.valuation import as_tables
from denv.planning.problem import Problem
from denv.planning.routes.outer.mixtures import kept_rows, trust
from denv.planning.routes.outer.mixtures.distribution import quantile_of
from denv.planning.routes.outer.mixtures.parts import Mixture, MixturePart
from denv.planning.routes.outer.mixtures.shortfall import ShortfallSearch
from denv.planning.routes.outer.observed import without_unused_columns
from denv.planning.witnesses import Verified
from denv_solvers.budget import at_most

_SearchOfPart = Callable[[Problem, Side, Interval], Verified | None]

_MOST_VALUES = 20_000_000  # in the rows of one witness
_SLIVER = 1e-14  # a mass that is left only by rounding


def candidates(
    problem: Problem, side: Side, context: Context, search: _SearchOfPart
) -> Iterator[Candidate]:
    """Nothing, unless a statement makes the truth a mixture. `context` plans whole questions."""
    if problem.dependence.trusts:
        yield from _of_trust(problem, side, context, search)
    elif problem.dependence.observed:
        with suppress(Unverifiable):
            yield from _of_kept_rows(problem, side, context, search)


def _of_trust(
    problem: Problem, side: Side, context: Context, search: _SearchOfPart
) -> Iterator[Candidate]:
    (statement,) = problem.dependence.trusts
    # Each part's witness then holds every variable that the statement is about.
    problem = replace(problem, stated=(*problem.stated, statement))
    mixture, made = trust.mixture_of(problem, context, {}), frozenset([statement.origin])
    share, questions = mixture.share, [problem.statistic] * 2
    if 0 < share < 1:
        questions = _questions(mixture, problem, side)
    weights, parts = [], []
    for weight, part, question in zip((share, 1 - share), mixture.parts, questions, strict=True):
        if weight and (real := _real(part, question, side, search)) is not None:
            weights.append(weight)
            parts.append(real)
        elif weight and not parts:
            return
    # Each part has passed the gate. What is stated beside the trust survives mixing, provided that
    # both parts give its variables the same marginals.
    if len(parts) == 2:
        mixed = Mixed(tuple(weights), tuple(parts))
        unlike = {v for v in mixed.variables if not v.marginal.precise} - set(mixed.members)
        doubted = {s.origin for s in problem.statements if unlike.intersection(s.variables)}
        yield replace(mixed, built_from=made | (problem.origins - doubted))
    # The rest may be like the trusted part. That is real even where the two differ in a marginal.
    yield Mixed((1.0,), (parts[0],), built_from=made | problem.origins)


def _of_kept_rows(
    problem: Problem, side: Side, context: Context, search: _SearchOfPart
) -> Iterator[CellTable]:
    if (mixture := kept_rows.mixture_of(without_unused_columns(problem), context)) is None:
        return
    rest = mixture.parts[1]
    if (real := _real(rest, _questions(mixture, problem, side)[1], side, search)) is not None:
        yield _with_kept_rows(problem.dependence.observed[0], real, rest.renamed)


def _real(
    part: MixturePart, question: Statistic, side: Side, search: _SearchOfPart
) -> Candidate | None:
    asked = part.about(question)
    try:
        with at_most(asked.effort.budget(False, len(asked.variables))):
            bound = part.context.plan(asked).bounds().value
    except InputError:
        # This part may rule out a condition that the other part allows. It then adds nothing.
        if not isinstance(measure := question.measure, Conditional):
            return None
        return _real(part, Statistic.of("", Expectation(measure.expressions[:1])), side, search)
    verified = search(asked, side, bound)
    return None if verified is None else verified.witness


def _questions(mixture: Mixture, problem: Problem, side: Side) -> list[Statistic]:
    """What each part should take as far as it can.

    For a quantile or a shortfall that is its own, at the level that gives it its share of the tail.
    """
    statistic, measure = problem.statistic, problem.measure
    if not isinstance(measure, Quantile | Shortfall):
        return [statistic, statistic]
    (subject,), weight = measure.expressions, statistic.terms[measure]
    is_upper = side_of(sign_of(side) * float(weight)) == "upper"
    with at_most(problem.effort.budget(False, len(problem.variables))):
        if isinstance(measure, Shortfall):
            search = ShortfallSearch(mixture, subject, measure.level, problem.effort)
            levels = list(search.best_split(int(is_upper))[0])
        else:
            levels = _quantile_levels(mixture, subject, measure.level, is_upper, problem)
    questions = []
    for level in levels:
        own: Measure = measure
        if 0 < level < 1:
            own = replace(measure, level=level)
        elif level == 0 and isinstance(measure, Shortfall):
            own = Expectation((subject,))
        questions.append(Statistic("", {own: weight}))
    return questions


def _quantile_levels(
    mixture: Mixture, subject: Expression, p: float, is_upper: bool, problem: Problem
) -> list[float]:
    value, _, bands = quantile_of(mixture, subject, p, problem.effort)
    if not bands:
        return [p, p]
    if is_upper:
        beyond = np.array([falling.at(-value.hi) for _, falling in bands])
    else:
        beyond = np.array([rising.at(value.lo) for rising, _ in bands])
    if not (total := beyond @ [mixture.share, 1 - mixture.share]):
        return [p, p]
    # A little more than the mixture's tail, so that rounding cannot leave it short.
    tails = np.minimum(beyond * (1 - p if is_upper else p) * (1 + 1e-6) / total, 1 - 1e-9)
    return list(map(float, 1 - tails if is_upper else tails))


def _with_kept_rows(
    statement: Observed, rest: Candidate, renamed: Mapping[Expression, Expression]
) -> CellTable:
    """The kept rows, and the other rows' own values, paired as the cells of `rest` pair them."""
    data, kept = statement.data, statement.kept
    assert kept is not None
    cells, keys = _cells_of(rest, renamed)
    columns = {variable: column[~kept] for variable, column in data.values.items()}
    paired, masses = _filled(cells, keys, columns, data.masses[~kept])
    values = {v: np.append(column[kept], paired[v]) for v, column in data.values.items()}
    all_masses = np.append(data.masses[kept], masses)
    return observed(values, all_masses, built_from=frozenset([statement.origin]))


def _cells_of(
    rest: Candidate, renamed: Mapping[Expression, Expression]
) -> tuple[Floats, dict[Expression, Floats]]:
    """The masses of its cells, and about where each column lies in each."""
    masses = []
    keys: dict[Expression, list[Floats]] = {column: [] for column in renamed}
    for weight, tables in as_tables(rest):
        table = max(tables, key=lambda table: len(table.variables))
        masses.append(weight * table.masses)
        for column, own in renamed.items():
            box = table.cells.boxes.get(own) if isinstance(own, Variable) else None
            keys[column].append(np.zeros(len(table.masses)) if box is None else box.middle)
    return np.concatenate(masses), {column: np.concatenate(own) for column, own in keys.items()}


def _filled(
    cells: Floats,
    keys: Mapping[Expression, Floats],
    columns: Mapping[Variable, Floats],
    masses: Floats,
) -> tuple[dict[Variable, Floats], Floats]:
    """Rows with exactly these columns' values and masses, and the mass of each row.

    Each column hands its values out in order, to the cells in the order of their keys. The cells
    are laid end to end, and a new row starts wherever some column passes to its next value.
    """
    if len(columns) * len(masses) * (len(keys) + 1) > _MOST_VALUES:
        raise Unverifiable
    cells = cells * masses.sum() / cells.sum()
    starts = np.cumsum(cells) - cells
    cuts, handed = [starts, np.array([cells.sum()])], {}
    for variable, column in columns.items():
        by_key = np.argsort(keys.get(variable, starts), kind="stable")
        first_ranks = np.empty(len(cells))
        first_ranks[by_key] = np.cumsum(cells[by_key]) - cells[by_key]
        by_value = np.argsort(column)
        edges = np.cumsum(masses[by_value])[:-1]
        holders = by_key[np.searchsorted(first_ranks[by_key], edges, "right") - 1]
        cuts.append(starts[holders] + edges - first_ranks[holders])
        handed[variable] = first_ranks, edges, column[by_value]
    places = np.unique(np.concatenate(cuts))
    is_wide = np.diff(places) > _SLIVER
    middles = (places[:-1] / 2 + places[1:] / 2)[is_wide]
    cell = np.searchsorted(starts, middles, "right") - 1
    rows = {}
    for variable, (first_ranks, edges, rising) in handed.items():
        rows[variable] = rising[np.searchsorted(edges, first_ranks[cell] + middles - starts[cell])]
    return rows, np.diff(places)[is_wide]
