"""Seeded Monte Carlo, to compare with the bounds."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from denv.errors import InputError
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import canonical
from denv.expressions.enclosure import slopes_over
from denv.expressions.nodes import Expression, Operand, Variable, as_expression
from denv.expressions.recipes import parameters_in
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import Comonotone
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.observed import Observed
from denv.marginals.base import BinRequest
from denv.marginals.levels import Levels
from denv.planning.problem import Contradiction, Problem
from denv.planning.rewrites import otherwise, unrelated
from denv.planning.routes.outer.parameters.narrowing import narrowed, parameters_of
from denv.planning.routes.outer.sampling.blocks import settled_sets
from denv.questions.asking import Given, pose
from denv.tableaux.samples import Samples, at_ranks, generator, in_bins

_COPULA_BINS = 500  # for each of two variables; more variables share as many cells
_ATTEMPTS = 200  # at values of the parameters; some may put a minimum above a maximum
# Where a slope's sign is judged, since the support may be unbounded.
_BODY = Levels.of([0.001, 0.999])


def sample(
    expr: Operand,
    given: Given = (),
    *,
    size: int = 10_000,
    seed: int | np.random.Generator | None = 0,
    dispersive: bool = False,
) -> Samples:
    """Random draws of `expr`. They show one distribution, and bound nothing.

    An imprecise input is drawn uniformly between its quantile bounds.

    Parameters
    ----------
    expr : Expression
        The result.
    given : Statement or list of Statement, optional
        It must settle the dependence, by `independent`, `copula`, `comonotone` or `joint`. Where
        the dependence is open, sample a witness instead.
    size : int
        The number of draws.
    seed : int, numpy.random.Generator or None
        The same number gives the same draws, and None gives fresh ones.
    dispersive : bool
        Put every input at the same rank, or at the opposite one if it lowers the result (Ferson et
        al. 2004, §4.1). Nothing may then be `given`.

    Returns
    -------
    Samples

    Raises
    ------
    InputError
        If the dependence is open, or the result is undefined for some draw.
    LimitError
        If the draws would be too many to hold.

    Examples
    --------
    >>> from denv import comonotone, uniform
    >>> x, y = uniform(0, 1), uniform(0, 1)
    >>> sample(x > y + 0.1, comonotone(x, y), size=3).values.tolist()
    [0.0, 0.0, 0.0]
    """
    output = canonical(as_expression(expr))
    stated = otherwise.made_explicit(pose(output, given, None))
    problem = unrelated.set_aside(stated)[0]
    random = generator(size, seed, len(problem.variables))
    limited = (parameters_in(s.variables) for s in stated.statements if isinstance(s, InRange))
    if not set(parameters_of(problem)).isdisjoint(chain.from_iterable(limited)):
        warnings.warn(
            "a sample does not heed a limit on a parameter; narrow its range instead", stacklevel=2
        )
    problem, originals = _at_one_point(problem, random)
    (output,) = problem.roots
    if dispersive:
        if problem.statements:
            raise InputError("dispersive sampling sets the dependence itself; leave out `given`")
        ranks = random.random(size)
        inputs = {
            v: at_ranks(v, 1 - ranks if _lowers(output, v, problem) else ranks, random)
            for v in problem.random
        }
    elif len((found := settled_sets(problem))[0]) > 1 or len(found[1]) < len(
        problem.dependence.links
    ):
        raise InputError(
            "`given` leaves the dependence open, so there is no one distribution to sample. State "
            "independent(...) or a copula, pass dispersive=True, or sample a witness"
        )
    else:
        inputs = {}
        for statement in problem.statements:
            if not isinstance(statement, Independent):
                inputs |= drawn_together(statement, size, random)
    for variable in problem.variables:
        if variable not in inputs:
            inputs[variable] = at_ranks(variable, random.random(size), random)
    drawn = Samples.of(output, inputs, size)
    return replace(drawn, inputs={originals.get(v, v): each for v, each in inputs.items()})


def _at_one_point(
    problem: Problem, random: np.random.Generator
) -> tuple[Problem, dict[Variable, Variable]]:
    """With each parameter drawn once for all the draws, and what each new variable stands for."""
    if not (parameters := parameters_of(problem)):
        return problem, {}
    lo, hi = np.transpose([tuple(each.marginal.support) for each in parameters])
    for attempt in range(_ATTEMPTS):
        point = random.uniform(lo, hi, len(lo))
        if attempt >= _ATTEMPTS // 2:  # some may have to be whole, as a binomial's n does
            point = np.where(random.random(len(lo)) < 0.5, np.clip(np.rint(point), lo, hi), point)
        with suppress(Contradiction):
            ranges = {p: Interval(at, at) for p, at in zip(parameters, point, strict=True)}
            plain = narrowed(problem, ranges)
            # The new variables are made in the order of the old ones.
            new = (v for v in plain.variables if v not in problem.variables)
            old = (v for v in problem.variables if parameters_in(v))
            return unrelated.set_aside(plain)[0], dict(zip(new, old, strict=True))
    raise InputError("no values of the parameters were found that suit every family; narrow them")


def drawn_together(
    statement: Statement, size: int, random: np.random.Generator
) -> dict[Variable, Floats]:
    if isinstance(statement, Comonotone):
        ranks = random.random(size)
        pairs = zip(statement.variables, statement.reversed_, strict=True)
        return {v: at_ranks(v, 1 - ranks if reverse else ranks, random) for v, reverse in pairs}
    if isinstance(statement, Observed):
        rows = random.choice(len(statement.data.masses), size, p=statement.data.masses)
        return {v: statement.data.values[v][rows] for v in statement.variables}
    if isinstance(statement, JointCopula):
        scores = statement.family.scores(len(statement.variables), size, random)
        if scores is not None:
            each = zip(
                statement.variables,
                map(statement.family.ranks, scores),
                statement.reversed_,
                strict=True,
            )
            return {
                v: at_ranks(v, at.above if reverse else at.below, random) for v, at, reverse in each
            }
    needs = statement.needs()
    count = round(_COPULA_BINS ** (2 / len(statement.variables)))
    bins_of = {
        v: v.marginal.cut(BinRequest(count, ranked=v in needs.ranked, whole=v in needs.whole))
        for v in statement.variables
    }
    table = statement.table(bins_of)
    states = random.choice(len(table.masses), size, p=table.masses / table.masses.sum())
    return {
        v: in_bins(v, bins_of[v], bins[states], bins_of[v].ranges[bins[states]], random)
        for v, bins in table.bins.items()
    }


def _lowers(output: Expression, variable: Variable, problem: Problem) -> bool:
    ends = {v: v.marginal.quantiles(_BODY) for v in problem.variables}
    boxes = {v: Ranges.of(found.lo[0], found.hi[1]) for v, found in ends.items()}
    _, (slope,) = slopes_over(output, [differentiate(output, variable)], boxes)
    if slope.lo < 0 < slope.hi:
        raise InputError(
            f"dispersive sampling needs a result that only rises or only falls with {variable}"
        )
    return bool(slope.lo < 0)
