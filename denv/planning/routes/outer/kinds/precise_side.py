"""Strong independence between precise and imprecise inputs, as rows of one tableau.

A plan makes the inputs' bins independent, and lets the values inside them depend on each other. But
where one side is precise, its bins k have known masses m(k). For any outcome g of the other side,

    P(k and g) = m(k) P(g)

is then linear in the tableau's masses. The outcomes here are the truths of all the conditions on
the imprecise side, which are all that a question in events and thresholds reads of its values.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from denv.expressions import operations as ops
from denv.expressions.canonical import build
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.planning.contracts import Context, Route
from denv.planning.dependence import is_random
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.outer.kinds.doubt import doubtful
from denv.planning.routes.tables.tableau.route import TableauRoute

Group = tuple[Expression, ...]

_MOST_VARIABLES = 14  # more would not fit
_MOST_COLUMNS = 10_000  # each may take a row, and such a program still takes under a second


def find(problem: Problem, context: Context) -> list[Route]:
    """Where a small tableau can hold the rows, and the values inside the bins may matter."""
    # A statement on inputs that have no axis was set aside, but still holds for their values.
    stated = problem.stated_independence
    if not stated or all(variable.marginal.precise for variable in problem.variables):
        return []
    if len(problem.variables) > _MOST_VARIABLES:
        return []
    doubts = set(doubtful(problem.given([*problem.dependence.links, *stated])))
    rows = []
    for statement in problem.given(stated).dependence.independence:
        matters = statement.kind == "strong" and doubts.intersection(statement.variables)
        groups = _sides(statement.groups, problem) if matters else []
        if groups:
            rows.append(statement.regrouped(groups))
    if not rows:
        return []
    variant = problem.given([*problem.statements, *rows])
    return [TableauRoute(variant, context.execution)] if _fits(variant) else []


def _sides(groups: Sequence[Group], problem: Problem) -> list[Group]:
    """The precise groups, and one of all that the tableau can tell of the others' values."""
    present = set(problem.variables)
    precise: list[Group] = []
    others: set[Expression] = set()
    for group in groups:
        members = tuple(member for member in group if member in present)
        if members and all(map(_has_bins_by_value, members)):
            precise.append(members)
        else:
            others.update(members)
    # A stand-in's value may depend on anything, though its bins do not.
    others -= {v for v in present if v.marginal.only_bins_independent}
    outcomes = []
    for node in walk(problem.expressions):
        is_threshold = isinstance(node.op, ops.Below) and _reads_only(node, others)
        if is_threshold or (node in others and _has_bins_by_value(node)):
            outcomes.append(node)
        elif node in others and node.is_condition:
            outcomes.append(build(ops.NOT, [node]))  # a variable would stand for its bins
    sees_inside = not all(isinstance(outcome, Variable) for outcome in outcomes)
    return [*precise, tuple(outcomes)] if precise and sees_inside else []


def _has_bins_by_value(member: Expression) -> bool:
    """Whether its value decides its bin, which is then independent of whatever the value is."""
    if not isinstance(member, Variable):
        return False
    marginal = member.marginal
    exact = marginal.precise and not (marginal.repeats_values or marginal.only_bins_independent)
    return exact and is_random(member)


def _reads_only(condition: Expression, members: set[Expression]) -> bool:
    names_bin = any(isinstance(node.op, ops.InBin) for node in walk([condition]))
    return members.issuperset(variables(condition)) and not names_bin


def _fits(problem: Problem) -> bool:
    """An imprecise event or a threshold may cut a cell in two, if its bins do not settle it."""
    resolution = Resolution(problem)
    columns: float = resolution.cells()
    for variable in problem.variables:
        if variable.is_condition and not variable.marginal.precise:
            columns *= 1 + 1 / resolution.of(variable)
    thresholds = Counter(
        n.args[0] for n in walk(problem.expressions) if isinstance(n.op, ops.Below)
    )
    return columns * math.prod(count + 1 for count in thresholds.values()) <= _MOST_COLUMNS
