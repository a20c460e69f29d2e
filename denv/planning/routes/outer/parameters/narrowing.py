"""Find a problem's parameters, and make the plain problem that holds a piece of their box."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Variable
from denv.expressions.recipes import Narrowed, parameters_in, recipe_of
from denv.intervals.arrays import Ranges
from denv.knowledge.statement import Statement
from denv.knowledge.statements.copula_contract import Copula, Family
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.pair_copula import Between, HasCopula
from denv.marginals.focal import Focal
from denv.planning.problem import Contradiction, Problem


def parameters_of(problem: Problem) -> list[Variable]:
    """Those in its expressions, families and copulas. The most often used come first."""
    copulas = [s.family for s in problem.statements if isinstance(s, HasCopula | JointCopula)]
    copulas += [
        side for c in copulas if isinstance(c, Between) for side in (c.lower, c.upper) if side
    ]
    formulas = [each.formula for each in copulas if isinstance(each, Family)]
    uses = Counter(parameters_in([*problem.variables, *formulas]))
    return sorted(uses, key=lambda each: (-uses[each], each.serial))


def narrowed(problem: Problem, ranges: Narrowed) -> Problem:
    """A problem with no parameters that allows all that these ranges of them do.

    Each use of a parameter becomes an interval of its own. Raises Contradiction if some family has
    no member there, as when a minimum lies above a maximum.
    """
    try:
        new = {v: _variable(v, ranges) for v in problem.variables if parameters_in(v)}
    except InputError:
        raise Contradiction from None
    fixed = [each for each in problem.variables if each.marginal.fixed]
    plain = problem.given(_statement(each, ranges, fixed) for each in problem.statements)
    return plain.replacing(new) if new else plain


def _variable(variable: Variable, ranges: Narrowed) -> Variable:
    if recipe := recipe_of(variable):
        made = recipe.over(ranges)
        return Variable(made.marginal, made.description, variable.name)
    lo, hi = ranges.get(variable, variable.marginal.support)
    return Variable(Focal(Ranges.of([lo], [hi]), np.ones(1)), variable.description, variable.name)


def _statement(statement: Statement, ranges: Narrowed, fixed: list[Variable]) -> Statement:
    if isinstance(statement, Independent):
        # A constant is independent of everything, which the interval in its place need not be.
        named = set(statement.variables)
        return statement.regrouped([*statement.groups, *([v] for v in fixed if v not in named)])
    if not isinstance(statement, HasCopula | JointCopula):
        return statement
    return replace(statement, family=_copula(statement.family, ranges))


def _copula(copula: Copula, ranges: Narrowed) -> Copula:
    if isinstance(copula, Between):
        lower, upper = (side and _copula(side, ranges) for side in (copula.lower, copula.upper))
        return replace(copula, lower=lower, upper=upper)
    return copula.over(ranges) if isinstance(copula, Family) else copula
