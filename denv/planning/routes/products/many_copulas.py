"""A copula of many variables that no table holds: by the normals behind it, or pair by pair.

Both are other problems, which are planned afresh. The first writes the variables as functions of
independent normals. The second keeps the copulas of some pairs, which the whole one implies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import canonical
from denv.expressions.functions import sqrt
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.inputs.distributions import gamma, normal
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS
from denv.knowledge.statement import Statement
from denv.knowledge.statements.elliptical_copulas import Elliptical, Student, squeezed
from denv.marginals.score_table import ScoreTable
from denv.planning.contracts import Context, Route
from denv.planning.dependence import independence_of
from denv.planning.notes import Note, NoteKind, loss
from denv.planning.problem import Problem

if TYPE_CHECKING:
    from denv.knowledge.statements.joint_copula import JointCopula

_MOST_SOURCES = 4  # independent variables behind a copula; with more, their bins are too few
_ENOUGH_ALONE = 3  # with no more, the pairs can add nothing


def find(problem: Problem, context: Context) -> list[Route]:
    """For a problem with a copula of three or more variables that does not settle a table."""
    joint = problem.dependence.untabled_copulas
    if not joint:
        return []
    forms = []
    if len(joint) == 1 and not problem.effort.chained:
        sourced = _by_sources(problem, joint[0])
        if sourced:
            forms.append(sourced)
    is_enough = forms and forms[0].exact and len(forms[0].random) <= _ENOUGH_ALONE
    if not is_enough or problem.subject is None:
        forms.append(_by_pairs(problem, joint))
    return [context.plan(form) for form in forms]


def _by_pairs(problem: Problem, joint: Sequence[JointCopula]) -> Problem:
    """Pairs that share no variable, the most dependent first. Each settles a table of its own."""
    pairs = []
    for statement in joint:
        left = set(range(len(statement.expressions)))
        places = list(combinations(sorted(left), 2))
        if (matrix := getattr(statement.family, "matrix", None)) is not None:
            places.sort(key=lambda at: -abs(matrix[at]))
        for i, j in places:
            if {i, j} <= left:
                pairs.append(statement.pair(i, j))
                left -= {i, j}
    others = [statement for statement in problem.statements if statement not in joint]
    notes = [loss(f"{s} was used only for separate pairs of its variables") for s in joint]
    return problem.given([*others, *pairs]).noting(*notes)


def _by_sources(problem: Problem, statement: JointCopula) -> Problem | None:
    """Each variable as its quantile at a weighted sum of independent normals, over a shared scale.

    By Sklar's theorem every fitting distribution can be written so. The normals can be taken to be
    independent of whatever all the variables together are independent of.
    """
    family, members = statement.family, statement.variables
    named = (n.args[0] for n in walk(problem.expressions) if isinstance(n.op, ops.InBin))
    if not (isinstance(family, Elliptical) and family.exact) or set(named) & set(members):
        return None
    if len(members) + isinstance(family, Student) > _MOST_SOURCES:
        return None
    normals = [normal(0, 1, name=f"normal {at + 1}") for at in range(len(members))]
    scale: Any = 1
    if isinstance(family, Student):
        scale = sqrt(gamma(shape=family.df / 2, scale=2 / family.df, name="shared scale"))
    new = {}
    root = family.root(len(members))  # of the correlation matrix
    for variable, weights, reverse in zip(members, root, statement.reversed_, strict=True):
        score = sum(w * z for w, z in zip(weights, normals, strict=True)) / scale
        at_rank = _AtRank(str(variable), ScoreTable(variable.marginal, family.ranks, reverse))
        value = Expression.apply(at_rank, score)
        new[variable] = canonical(value > 0.5 if variable.is_condition else value)
    sources = variables(*new.values())
    kept, notes = _beside(problem, statement, sources)
    independence = independence_of(sources, statement)
    step = Note(NoteKind.STEP, f"Written by the independent normals behind it: {statement}")
    return problem.given([]).replacing(new).given([*kept, independence]).noting(step, *notes)


def _beside(
    problem: Problem, statement: JointCopula, sources: list[Variable]
) -> tuple[list[Statement], list[Note]]:
    """The other statements, with the sources in place of the copula's variables."""
    members = set(statement.variables)
    kept: list[Statement] = [s for s in problem.dependence.links if members.isdisjoint(s.variables)]
    lost = [s for s in problem.dependence.links if s not in kept and s is not statement]
    for independence in problem.dependence.independence:
        # The sources fix the members' values, so independence of their bins is not enough.
        of_values = all(map(independence.separates, members))
        groups = []
        for group in independence.groups:
            rest = [x for x in group if members.isdisjoint(variables(x))]
            if not (of_values and members <= set(group)):
                groups.append(rest)
                if len(rest) < len(group):
                    lost.append(independence)
            elif rest:
                groups.append([*rest, *sources])
            else:
                groups += [[source] for source in sources]
        kept.append(independence.regrouped(groups))
    return kept, [loss(f"{s} was used only in part, beside {statement}") for s in lost]


@dataclass(frozen=True, eq=False)
class _AtRank(ops.Operation):
    """A variable's value when its coordinate of the copula has the argument's value."""

    name: str
    table: ScoreTable

    costly = True

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        # The margin covers the rounding of the matrix's root and of the score.
        lo, hi = squeezed(args[0].lo) - 1024 * EPS, squeezed(args[0].hi) + 1024 * EPS
        return self.table.between(Ranges(np.maximum(lo, 0), np.minimum(hi, 1)))

    def jumps(self, args: Sequence[Ranges], result: Ranges) -> Any:
        return True

    def text(self, args: Sequence[ops.Text]) -> ops.Text:
        return self.name, ops.ATOM
