"""Find a problem's parameters, and make the plain problem that holds a piece of their box."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Expression, Variable
from denv.expressions.recipes import Narrowed, parameters_in, range_over, recipe_of
from denv.intervals.arrays import Ranges
from denv.knowledge.statement import Statement
from denv.marginals.focal import Focal
from denv.planning.problem import Contradiction, Problem


def parameters_of(problem: Problem) -> list[Variable]:
    """Those in its expressions, families, copulas and shares. The most often used come first."""
    uses = Counter(parameters_in([*problem.variables, *_formulas(problem)]))
    return sorted(uses, key=lambda parameter: (-uses[parameter], parameter.serial))


def _formulas(problem: Problem) -> list[Expression]:
    formulas: list[Expression] = []
    for copula in problem.dependence.copulas:
        formulas += copula.family.formulas
    for trust in problem.dependence.trusts:
        if trust.formula is not None:
            formulas.append(trust.formula)
        formulas += _formulas(problem.given(trust.inside))
    return formulas


def narrowed(problem: Problem, ranges: Narrowed) -> Problem:
    """A problem with no parameters that allows all that these ranges of them do.

    Each use of a parameter becomes an interval of its own. Raises Contradiction if some family has
    no member there, as when a minimum lies above a maximum.
    """
    return narrowed_with_variables(problem, ranges)[0]


def narrowed_with_variables(
    problem: Problem, ranges: Narrowed
) -> tuple[Problem, dict[Variable, Variable]]:
    """The same, and the new variable for each one that was made again."""
    try:
        new = {v: _variable(v, ranges) for v in problem.variables if parameters_in(v)}
    except InputError:
        raise Contradiction from None
    plain = problem.given(_statements(problem, ranges))
    return plain.replacing(new) if new else plain, new


def _variable(variable: Variable, ranges: Narrowed) -> Variable:
    if recipe := recipe_of(variable):
        made = recipe.over(ranges)
        return Variable(made.marginal, made.description, variable.name)
    lo, hi = ranges.get(variable, variable.marginal.support)
    return Variable(Focal(Ranges.of([lo], [hi]), np.ones(1)), variable.description, variable.name)


def _statements(problem: Problem, ranges: Narrowed) -> list[Statement]:
    new: dict[Statement, Statement] = {}
    fixed = [variable for variable in problem.variables if variable.marginal.fixed]
    for statement in problem.dependence.independence:
        # A constant is independent of everything, which the interval in its place need not be.
        named = set(statement.variables)
        constants = [[variable] for variable in fixed if variable not in named]
        if constants:
            new[statement] = statement.regrouped([*statement.groups, *constants])
    for copula in problem.dependence.copulas:
        if copula.family.formulas:
            new[copula] = replace(copula, family=copula.family.over(ranges))
    for trust in problem.dependence.trusts:
        narrower = trust
        if trust.formula is not None:
            narrower = trust.within(range_over(trust.formula, ranges))
        new[trust] = narrower.holding(_statements(problem.given(trust.inside), ranges))
    return [new.get(statement, statement) for statement in problem.statements]
