"""Replace parts of a problem by stand-ins, so that fewer variables are left.

The invariant that a stand-in must keep: **there is one way to count each variable's values in its
bins under which every statement of the new problem holds.** A function of independent groups is
independent of the other groups, so a stand-in usually inherits its inputs' independence.
`_inherits` is the one place that decides when it may not.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.substitution import substitute
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.independence import Independent
from denv.planning.contracts import Context
from denv.planning.notes import Note, NoteKind, loss, unused
from denv.planning.problem import Problem
from denv.planning.rewrites.find_parts import Cost, Part, Parts, covers
from denv.planning.rewrites.stand_ins import StandIn, stand_in
from denv.planning.rewrites.unrelated import set_aside
from denv.planning.union_find import grouped, linked
from denv_solvers.budget import SECOND, charge, share_of_rest

# A large model's exact parts are each a little free work, so its budget grows in step with it.
_LARGE_MODEL, _FREE_WORK = 30, SECOND / 10
_SHARE_FOR_ONE = 0.75  # of the budget that is left, so that one part cannot starve the whole
_MOST_PARTS_LISTED = 4  # in one line of an explanation


def exact_parts(problem: Problem, context: Context) -> Problem | None:
    """Collapse the parts that lose nothing by being solved alone."""
    parts = Parts(problem).exact()
    return collapsed(problem, parts, context) if parts else None


def cheapest_parts(problem: Problem, context: Context) -> Problem | None:
    """Collapse the parts that lose the least."""
    parts = Parts(problem).cheapest()
    return collapsed(problem, parts, context) if parts else None


def collapsed(problem: Problem, parts: Sequence[Part], context: Context) -> Problem:
    """Solve these disjoint parts, and put their stand-ins in their place."""
    solved, is_large = {}, len(problem.variables) > _LARGE_MODEL
    context.execution.expect(len(parts))
    for part in parts:
        with share_of_rest(_SHARE_FOR_ONE) as allowance:
            solved[part] = stand_in(problem, part, context)
        if is_large and (part.cost is Cost.NONE or problem.effort.chained):
            charge(-min(allowance.spent, _FREE_WORK))
        context.execution.advance()
    new = substitute(problem.expressions, {p.expression: s.variable for p, s in solved.items()})
    smaller = problem.asking(new)
    gone: set[Variable] = set()
    inside: set[Statement] = set()
    heirs = {}
    for part in parts:
        gone |= part.variables
        inside.update(part.inside)
        if _inherits(problem, part, solved[part]):
            heirs[part] = solved[part].variable
    gone -= set(variables(*smaller.roots))
    statements: list[Statement] = []
    notes = _notes(solved)
    for statement in problem.statements:
        if isinstance(statement, Independent):
            carried = _carried(statement, new, heirs, gone)
            if len(carried.groups) > 1:
                statements.append(carried)
            notes += _lost_from(statement, parts, heirs)
        elif gone.isdisjoint((rewritten := statement.rewritten(new)).variables):
            statements.append(rewritten)
        elif statement not in inside:
            notes.append(unused(statement, "it links parts that had to be solved separately"))
    absorbed = problem.absorbed.union(*(solved[part].used for part in parts))
    return set_aside(replace(smaller, absorbed=absorbed).given(statements).noting(*notes))[0]


def _inherits(problem: Problem, part: Part, solved: StandIn) -> bool:
    """Whether the stand-in may take over the independence of the part's inputs.

    With no interval in the part, its value is independent, and so is any bin drawn from that value.
    An interval may depend on anything, so with one only the bin that the inputs fix is independent.
    A statement about the part's own value, or a question about its rank, needs a bin drawn from the
    value, and the two need not be the same bin. And if the bins do not follow the inputs, all that
    is known is that the part lies in its p-box whatever the other groups do. That gives a bin for
    one statement, and says nothing of how the part depends on the rest of its own group.
    """
    if not solved.variable.marginal.only_bins_independent:
        return True
    if part.expression in problem.needs.ranked:
        return False
    for statement in problem.statements:
        if statement.labels is not Labels.ANY and part.expression in statement.expressions:
            return False
    sources = [s for s in problem.dependence.independence if _reaches_outside(s, part)]
    if solved.follows_inputs or not sources:
        return True
    source, *others = sources
    groups = (source.groups[index] for index in _groups_in(source, part))
    return not others and all(part.variables.issuperset(variables(*group)) for group in groups)


def _groups_in(statement: Independent, part: Part) -> list[int]:
    """The groups that the part is a function of; none if it has inputs outside the statement."""
    if not covers(statement, part.expression, part.described):
        return []
    leaves = walk([part.expression], lambda n: () if n in statement.group_of else n.args)
    return sorted({statement.group_of[n] for n in leaves if n in statement.group_of})


def _reaches_outside(statement: Independent, part: Part) -> bool:
    """Whether it would make the part independent of something, though not by naming it."""
    inherited = 0 < len(_groups_in(statement, part)) < len(statement.groups)
    return inherited and part.expression not in statement.group_of


def _carried(
    statement: Independent,
    new: Mapping[Expression, Expression],
    heirs: Mapping[Part, Variable],
    gone: set[Variable],
) -> Independent:
    """A function of some groups is independent of the others, so it joins them into one."""
    groups = []
    for group in statement.groups:
        groups.append([new[m] for m in group if gone.isdisjoint(variables(new[m]))])
    links = []
    for part, variable in heirs.items():
        if touched := _groups_in(statement, part):
            groups[touched[0]].append(variable)
            links.append(touched)
    joined = []
    for indices in grouped(linked(range(len(groups)), links)):
        joined.append(list(chain.from_iterable(groups[index] for index in indices)))
    return statement.regrouped(joined)


def _lost_from(
    statement: Independent, parts: Sequence[Part], heirs: Mapping[Part, Variable]
) -> list[Note]:
    for part in parts:
        if statement in part.crossing or (part not in heirs and _reaches_outside(statement, part)):
            reason = f"since {part.expression} was solved alone"
            return [loss(f"{statement} was used only in part, {reason}")]
    return []


def _notes(solved: Mapping[Part, StandIn]) -> list[Note]:
    shown = [str(part.expression) for part in list(solved)[:_MOST_PARTS_LISTED]]
    if len(solved) > len(shown):
        shown.append(f"and {len(solved) - len(shown)} more")
    notes = [Note(NoteKind.STEP, f"Solved alone: {'; '.join(shown)}")]
    for part in solved:
        notes += solved[part].notes
    for part in solved:
        if part.repeated:
            where = f"{', '.join(map(str, part.repeated))} is in {part.expression} and elsewhere"
            notes.append(loss(f"{where}; the two uses were let vary separately"))
    return notes
