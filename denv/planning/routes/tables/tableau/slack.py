"""Why a tableau's exact optimum may still be wider than the inputs, as they were given, allow."""

from __future__ import annotations

from collections.abc import Sequence

from denv.expressions import operations as ops
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import linear_terms
from denv.expressions.enclosure import slopes_over
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.intervals.arrays import Ranges
from denv.knowledge.statement import Labels
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.wording import listed
from denv.planning.notes import Note, loss, only_on_bins
from denv.planning.problem import Problem
from denv.planning.routes.tables.tableau.model import Model


def slack_notes(model: Model) -> list[Note]:
    """A loss for each way in which the values inside bins were left too free."""
    notes = []
    if model.contested:
        text = (
            f"several expressions depend on where {listed(model.contested)} lie inside their "
            "bins, and each was given its own extreme in every piece of a cell"
        )
        notes.append(loss(text))
    if not model.problem.exact:  # the rewrites have said so, and stand-ins would repeat it
        return notes
    if model.undefined and all(variable.marginal.size for variable in model.bins_of):
        notes.append(loss("cells where an operation may be undefined were given the whole line"))
    return [*notes, *_merged(model), *_unlinked_values(model.problem)]


def _merged(model: Model) -> list[Note]:
    notes = []
    for variable, bins in model.bins_of.items():
        size, count = variable.marginal.size or 0, len(bins)
        if size > count and not bins.ranges.points:
            text = f"the {size:,} elements of {variable} were merged into {count:,} bins"
            notes.append(loss(text))
    return notes


def _unlinked_values(problem: Problem) -> list[Note]:
    """A statement about bins lets a value inside its bin depend on the other variables' bins.

    That adds nothing if one end of each bin is the extreme whatever the other variables do.
    """
    about_values: set[Variable] = set()
    on_bins = []
    for statement in problem.statements:
        if statement.labels is Labels.ANY:
            about_values.update(statement.variables)
        else:
            on_bins.append(statement)
    monotone = not isinstance(problem.target, Statistic) or type(problem.measure) is Expectation

    def is_loose(variable: Variable) -> bool:
        marginal = variable.marginal
        if marginal.precise or not marginal.size or (marginal.binary and not marginal.hides_ties):
            return False
        return variable in about_values or not (monotone and _is_monotone(problem.roots, variable))

    return [only_on_bins(s) for s in on_bins if any(map(is_loose, s.variables))]


def _is_monotone(roots: Sequence[Expression], variable: Variable) -> bool:
    """Whether every path from the roots to the variable is proved to lean the same way."""
    pending = [(root, 1) for root in roots]
    seen, signs = set(), set()
    while pending:
        node, sign = step = pending.pop()
        if step in seen or isinstance(node.op, ops.InBin) or variable not in variables(node):
            continue
        seen.add(step)
        if node is variable:
            signs.add(sign)
        elif node.op == ops.NOT or isinstance(node.op, ops.Below):
            pending.append((node.args[0], -sign))
        elif node.op in (ops.AND, ops.OR) or isinstance(node.op, ops.Extreme):
            pending += [(arg, sign) for arg in node.args]
        elif isinstance(node.op, ops.Linear) and any(n.is_condition for n in walk([node])):
            terms = linear_terms(node)[0]
            pending += [(term, sign if weight > 0 else -sign) for term, weight in terms.items()]
        else:
            supports = {v: Ranges.of(*v.marginal.support) for v in variables(node)}
            _, (slope,) = slopes_over(node, [differentiate(node, variable)], supports)
            if slope.hi > 0:
                signs.add(sign)
            if slope.lo < 0:
                signs.add(-sign)
    return len(signs) < 2
