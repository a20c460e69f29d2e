"""`pinch`: what would be gained by knowing an input, or the dependence, better."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from denv.analysis.measuring import Case, MeasureLike, Yardstick, matching_bins
from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Operand, Variable, as_expression, walk
from denv.expressions.recipes import parameters_in, recipe_of, remade
from denv.inputs import checks
from denv.inputs.elements import parameter
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import Independent, OtherwiseIndependent
from denv.knowledge.statistic import Statistic
from denv.marginals.base import Marginal
from denv.marginals.focal import Event, Focal
from denv.marginals.levels import Levels, Tail, grid
from denv.planning.problem import Problem
from denv.questions.asking import Given, as_statements, pose
from denv.results.envelope import Envelope

DEPENDENCE, CORE = "dependence", "core"


@dataclass(frozen=True, eq=False)
class Pinching:
    """What `pinch` found.

    Attributes
    ----------
    reduction : float
        The share of the measure that went. It is below 0 only if the replacement widened the
        result, and it is always finite.
    measure : str
        What was measured.
    values : (float, float)
        The measure before and after.
    notes : tuple of str
        Anything to be aware of, such as a statement that no longer applies.

    Examples
    --------
    >>> from denv import interval
    >>> x, y = interval(0, 3), interval(0, 1)
    >>> pinch(x + y, {x: 2}).values
    (4.0, 1.0)
    """

    reduction: float
    measure: str
    values: tuple[float, float]
    notes: tuple[str, ...]
    _cases: tuple[Case, Case]

    @property
    def before(self) -> Envelope:
        """The envelope of the result as it was."""
        return self._cases[0].envelope

    @property
    def after(self) -> Envelope:
        """The envelope once pinched."""
        return self._cases[1].envelope

    def __repr__(self) -> str:
        before, after = self.values
        first = (
            f"The {self.measure} goes from {before:.4g} to {after:.4g}: a "
            f"reduction of {self.reduction:z.1%}"
        )
        return "\n".join([first, *(f"  - {note}" for note in self.notes)])


def pinch(
    expr: Operand,
    replacements: Mapping[Variable | str, Operand | float | tuple[float, float] | str | Given],
    given: Given = (),
    *,
    measure: MeasureLike = "area",
    bins: int | None = None,
    tail: float | None = None,
) -> Pinching:
    """The share of the uncertainty of `expr` that goes when inputs are replaced.

    Parameters
    ----------
    expr : Expression
        The result.
    replacements : dict
        It maps an input to a number, a narrower variable, or "core" (the constants that fit inside
        it). The key "dependence" maps to statements that replace `given`.
    given : Statement or list of Statement, optional
        What is known of the dependence.
    measure : {"area", "range", "variance"}, Statistic or callable
        The area between the bounds, the width of the support, the greatest variance, the width of
        a statistic's bounds, or a function from an `Envelope` to a number.
    bins : int, optional
        The bins for each variable, before and after.
    tail : float, optional
        The probability that an area or a range leaves out at each end: by default none, or 0.005
        if the result is unbounded (more if the bins are too few for that).

    Returns
    -------
    Pinching

    Raises
    ------
    Infeasible
        If no joint distribution fits the statements, before or after.
    InputError
        If a key is not an input, an input has no core, or the measure is infinite to begin with.

    Warns
    -----
    UserWarning
        If a replacement does not lie inside what is known of its input.

    References
    ----------
    Ferson and Tucker (2006), Sensitivity in risk analyses with uncertain numbers, §4.

    Examples
    --------
    >>> from denv import interval
    >>> x, y = interval(0, 3), interval(0, 1)
    >>> pinch(x + y, {x: 2}).reduction
    0.75
    """
    if not isinstance(replacements, Mapping) or not replacements:
        raise InputError("replacements must be a dict such as {x: 3} or {'dependence': [...]}")
    problem = baseline(expr, given, bins)
    inputs = {*problem.variables, *parameters_in(problem.variables)}
    marginals, statements, outside = {}, None, []
    for key, value in replacements.items():
        if isinstance(key, str) and key == DEPENDENCE:
            statements = pose(problem.target, as_statements(value), None).statements
            continue
        variable = as_expression(key) if isinstance(key, Operand) else key
        if not isinstance(variable, Variable) or variable not in inputs:
            raise InputError(
                f"{key!r} is not an input of {expr}; the keys are its variables or 'dependence'"
            )
        with checks.naming(f"pinching {variable}", None):
            marginals[variable] = (
                core_of(variable)
                if isinstance(value, str) and value == CORE
                else _replacement(variable, value)
            )
        if not _fits_inside(marginals[variable], variable.marginal):
            outside.append(
                f"{value} does not lie inside what is known of {variable}, so this "
                "changes the input rather than narrows it"
            )
            warnings.warn(outside[-1], stacklevel=2)
    found = pinched(Yardstick(measure, Case(problem, f"{expr}"), tail), marginals, statements)
    return replace(found, notes=(*outside, *found.notes))


def baseline(expr: Any, given: Any, bins: int | None, **limit: int) -> Problem:
    if isinstance(expr, Statistic):
        raise InputError(f"pass the result itself first, and {expr} as `measure=`")
    problem = pose(canonical(as_expression(expr)), given, bins)
    return replace(problem, bins=bins or matching_bins(problem, **limit), automatic=False)


def pinched(
    yardstick: Yardstick,
    marginals: Mapping[Variable, Marginal],
    statements: tuple[Statement, ...] | None = None,
) -> Pinching:
    before = yardstick.baseline
    after, new, void = pinched_case(before, marginals, statements)
    notes = [f"{statement} no longer applies, and was left out" for statement in void]
    value = yardstick.after(after, new)
    measurable = yardstick.value and not yardstick.only_bins and math.isfinite(value)
    reduction = 1 - value / yardstick.value if measurable else 0.0
    if not math.isfinite(value):
        notes.append(f"nothing was removed: the pinching made the {yardstick} infinite")
    if yardstick.only_bins or not yardstick.value:
        notes.append("there was next to nothing to reduce, apart from what the bins themselves add")
    return Pinching(
        reduction, str(yardstick), (yardstick.value, value), tuple(notes), (before, after)
    )


def pinched_case(
    before: Case,
    marginals: Mapping[Variable, Marginal],
    statements: tuple[Statement, ...] | None = None,
) -> tuple[Case, dict[Expression, Expression], list[Statement]]:
    """The case after pinching, its new variables, and the statements that no longer apply."""
    problem = before.problem
    if statements is not None:
        # Chaining would drop a statement that settles many inputs at once.
        joins_many = any(each.settles and len(each.variables) > 2 for each in statements)
        problem = problem.given(statements).with_effort(
            chained=problem.effort.chained and not joins_many
        )
    void = [s for s in problem.statements if _is_void(s, marginals)]
    new: dict[Expression, Expression] = {
        v: Variable(m, f"{v} (pinched)") for v, m in marginals.items()
    }
    new |= _with_parameters(problem, marginals)
    if _names_bins(problem.roots, marginals):
        raise InputError("the result names a bin of the pinched input, which then has no such bin")
    kept = problem.forgetting(void)
    stated = tuple({each.origin: each for each in kept.statements}.values())
    return Case(replace(kept, stated=stated).replacing(new), before.name), new, void


def _with_parameters(
    problem: Problem, marginals: Mapping[Variable, Marginal]
) -> dict[Expression, Expression]:
    """A pinched parameter stays one, and what was made from it is made again from the new one."""
    new: dict[Expression, Expression] = {
        v: parameter(*m.support, name=f"{v} (pinched)")
        for v, m in marginals.items()
        if v.marginal.fixed and m.size == 1 and math.isfinite(m.support.width)
    }
    users = (v for v in problem.variables if v not in marginals and recipe_of(v))
    return new | {v: remade(v, new) for v in users if not new.keys().isdisjoint(parameters_in(v))}


def core_of(variable: Variable) -> Marginal:
    """The constants that the variable could be."""
    marginal = variable.marginal
    ends = marginal.quantiles(Levels.of([1, 0]))
    lo, hi = max(ends.lo[0], marginal.mean.lo), min(ends.hi[1], marginal.mean.hi)
    if not lo <= hi or lo == math.inf or hi == -math.inf or marginal.variance.lo > 0:
        raise InputError(
            "it has no core: no constant fits inside it, so it must "
            "vary. Pinch it to a number instead"
        )
    return Focal(Ranges.of([lo], [hi]), np.ones(1), (Interval(lo, hi), Interval(0, 0), 0.0))


def _replacement(variable: Variable, value: Any) -> Marginal:
    if variable.is_condition and not isinstance(value, Operand):
        return Event(checks.as_probability(value, "an event's new probability"))
    marginal = checks.as_marginal(value)
    if variable.is_condition and not marginal.binary:
        raise InputError("an event is pinched to a probability or to another event")
    return marginal


def _fits_inside(new: Marginal, old: Marginal) -> bool:
    """Holding an input fixed is allowed anywhere in its support, though it is not a member."""
    if new.size == 1 and new.precise and not old.binary:
        return new.support in old.support
    levels = grid(200, Tail.THIN, Tail.THIN).including(Levels.joined(new.jumps, old.jumps))
    between = Levels.of((levels.below[1:] + levels.below[:-1]) / 2)
    inner, outer = new.quantiles(between), old.quantiles(between)
    size = np.abs(outer.middle)
    slack = 1e-9 * (size + np.median(size))
    return bool(np.all((inner.lo >= outer.lo - slack) & (inner.hi <= outer.hi + slack)))


def _is_void(statement: Statement, marginals: Mapping[Variable, Marginal]) -> bool:
    if isinstance(statement, Independent | OtherwiseIndependent):
        return _names_bins(statement.expressions, marginals)
    touched = [v for v in statement.variables if v in marginals]
    constant = any(marginals[v].variance.hi == 0 for v in touched)
    on_bins = any(v in statement.needs().whole for v in touched)
    return constant or on_bins or _names_bins(statement.expressions, marginals)


def _names_bins(
    expressions: tuple[Expression, ...], marginals: Mapping[Variable, Marginal]
) -> bool:
    return any(
        isinstance(node.op, ops.InBin) and node.args[0] in marginals for node in walk(expressions)
    )
