"""Rewrite a problem once some of its parts have become variables of their own."""

from __future__ import annotations

from collections.abc import Mapping

from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.substitution import substitute
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import Independent
from denv.planning.parts import Part, covers
from denv.planning.problem import Note, NoteKind, Problem
from denv.planning.union_find import grouped, linked


def collapsed(problem: Problem, stand_ins: Mapping[Part, Variable]) -> Problem:
    new = substitute(problem.expressions, {p.expression: v for p, v in stand_ins.items()})
    result = problem.asking(new)
    gone = {v for part in stand_ins for v in part.variables} - set(variables(*result.roots))
    consumed = {statement for part in stand_ins for statement in part.inside}
    statements: list[Statement] = []
    notes = [
        Note(
            NoteKind.LOSS,
            f"{', '.join(map(str, part.repeated))} is in {part.expression} and "
            "elsewhere; the two uses were let vary apart",
        )
        for part in stand_ins
        if part.repeated
    ]
    for statement in problem.statements:
        if isinstance(statement, Independent):
            carried = _carried(statement, new, stand_ins, gone)
            statements += [carried] if len(carried.groups) > 1 else []
            cut = [part.expression for part in stand_ins if statement in part.crossing]
            notes += [
                Note(
                    NoteKind.LOSS,
                    f"{statement} was used only in part, since {each} was solved alone",
                )
                for each in cut[:1]
            ]
        elif gone.isdisjoint((rewritten := statement.rewritten(new)).variables):
            statements.append(rewritten)
        elif statement not in consumed:
            reason = "it ties together parts that had to be solved apart"
            notes.append(Note(NoteKind.LOSS, f"{statement} was not used on any tableau: {reason}"))
    return result.given(statements).noting(*notes)


def _carried(
    statement: Independent,
    new: Mapping[Expression, Expression],
    stand_ins: Mapping[Part, Variable],
    gone: set[Variable],
) -> Independent:
    """A function of some groups is independent of the others, so it joins them into one."""
    groups = [
        [new[m] for m in group if gone.isdisjoint(variables(new[m]))] for group in statement.groups
    ]
    links = []
    for part, variable in stand_ins.items():
        if covers(statement, part.expression, part.described):
            leaves = walk([part.expression], lambda n: () if n in statement.group_of else n.args)
            touched = sorted({statement.group_of[n] for n in leaves if n in statement.group_of})
            if touched:
                groups[touched[0]].append(variable)
                links.append(touched)
    joined = grouped(linked(range(len(groups)), links))
    return Independent.of(statement.text, ([m for k in each for m in groups[k]] for each in joined))
