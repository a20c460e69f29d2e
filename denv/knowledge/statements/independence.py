"""Independence, of variables, of sub-expressions and of groups of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from denv.errors import InputError
from denv.expressions.canonical import canonical
from denv.expressions.nodes import (
    Expression,
    Operand,
    Variable,
    as_expression,
    spread_out,
    variables,
    walk,
)
from denv.intervals.rounding import Floats, Ints
from denv.knowledge.ranks import CUMULATIVE_BINS, grouping, monotone_core
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Labels, Restriction, Statement, written
from denv.knowledge.wording import listed
from denv.tableaux.axes import Axis
from denv_solvers.caching import cached_property
from denv_solvers.program import Rows

Group = tuple[Expression, ...]
Kind = Literal["strong", "epistemic", "random sets"]

_MEANINGS = {
    "strong": "mutually independent",
    "epistemic": "epistemically independent",
    "random sets": "independent as random sets",
}

ROW_BINS = CUMULATIVE_BINS // 2  # where independence cannot be multiplied out and needs rows


def independent(*variables: Operand | Sequence[Operand], kind: Kind = "strong") -> Statement:
    """Mutual independence: knowing some of the variables tells nothing of the others.

    Parameters
    ----------
    *variables : Expression or tuple of Expression
        A tuple is a group: `independent((a, b), c)` says that c is independent of a and b
        together, and nothing of how a and b depend on each other. One list, as in
        `independent(xs)`, is the same as `*xs`.
    kind : {"strong", "epistemic", "random sets"}
        What is meant for imprecise variables; for precise ones the three are the same. "strong"
        says that the true distributions are independent. "epistemic" says that, whatever values
        the others take, each has one of the distributions that it could have anyway. "random sets"
        says only that the elements are drawn independently, and not the values inside them.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If there are not two different variables, or the kind is not one of these.

    References
    ----------
    Ferson et al. (2004), §3.1.3 and §8.

    Examples
    --------
    >>> from denv import E, bounds, discrete, interval
    >>> a, b = interval(-1, 1), discrete([-1, 1], [0.25, 0.75])
    >>> bounds(E(a * b), independent(a, b))
    Interval(-0.5, 0.5)
    >>> bounds(E(a * b), independent(a, b, kind="random sets"))
    Interval(-1, 1)
    """
    if not isinstance(kind, str) or kind not in _MEANINGS:
        raise InputError(f"kind must be one of {', '.join(map(repr, _MEANINGS))}, not {kind!r}")
    variables = spread_out(variables)
    groups = [_group(each) for each in variables]
    members = list(chain.from_iterable(map(set, groups)))
    option = "" if kind == "strong" else f", kind={kind!r}"
    text = f"independent({_listed(variables)}{option})"
    if len(groups) < 2 or len(set(members)) < len(members):
        raise InputError(f"{text} needs different variables, and at least two")
    return replace(Independent.of(text, groups, kind), mentions=written(*variables))


def otherwise_independent(*linked: Sequence[Operand]) -> Statement:
    """All the variables are independent, except as far as other statements link them.

    Variables that appear together in another statement form a group, as does each tuple in
    `linked`. The groups are mutually independent; inside one, only what is stated is known.

    Parameters
    ----------
    *linked : tuple of Expression
        Variables that may depend on each other, though no statement says how.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If a member of a tuple is a constant.
    """
    for each in linked:
        _group(each)
    statement = OtherwiseIndependent(f"otherwise_independent({_listed(linked)})", (), ())
    return statement.linking(map(written, linked))


@dataclass(frozen=True, eq=False, repr=False)
class _Grouped(Statement):
    """A statement whose expressions fall into groups, of these `sizes` in turn."""

    sizes: tuple[int, ...]

    @cached_property
    def groups(self) -> list[Group]:
        members = iter(self.expressions)
        return [tuple(islice(members, size)) for size in self.sizes]

    def regrouped(self, groups: Iterable[Iterable[Expression]]) -> Self:
        kept = [members for group in groups if (members := tuple(dict.fromkeys(group)))]
        return replace(self, expressions=tuple(chain(*kept)), sizes=tuple(map(len, kept)))


@dataclass(frozen=True, eq=False, repr=False)
class OtherwiseIndependent(_Grouped):
    """Stands for an `Independent` until all the variables of a question are known."""

    def describe(self) -> str:
        return "Inputs that no other statement links are independent."

    def linking(self, groups: Iterable[Group]) -> Self:
        """With more groups whose members are not to be taken as independent of each other."""
        return self.regrouped(dict.fromkeys([*self.groups, *groups]))

    def between(self, groups: Iterable[Iterable[Expression]]) -> Independent:
        return replace(Independent.of(self.text, groups), source=self.source)


@dataclass(frozen=True, eq=False, repr=False)
class Independent(_Grouped):
    """The groups are mutually independent. Nothing is said of the members of one group.

    Every kind holds for their bins. `of_values` marks the strong kind, which holds for the true
    values too, so that where a value lies inside its bin tells nothing of the others. Code that
    relies on that must ask `separates`.
    """

    of_values: bool = field(default=True, kw_only=True)
    epistemic: bool = field(default=False, kw_only=True)  # the kind between that and bins alone

    labels = Labels.PRIVATE

    @staticmethod
    def of(text: str, groups: Iterable[Iterable[Expression]], kind: Kind = "strong") -> Independent:
        empty = Independent(text, (), (), of_values=kind == "strong", epistemic=kind == "epistemic")
        return empty.regrouped(groups)

    @property
    def kind(self) -> Kind:
        return "strong" if self.of_values else "epistemic" if self.epistemic else "random sets"

    def describe(self) -> str:
        names = (f"({', '.join(map(str, g))})" if len(g) > 1 else g[0] for g in self.groups)
        return f"These are {_MEANINGS[self.kind]}: {listed(names)}."

    @property
    def is_applicable(self) -> bool:
        return True

    @property
    def subjects(self) -> tuple[Expression, ...]:
        return self.expressions

    @cached_property
    def group_of(self) -> dict[Expression, int]:
        return {member: index for index, group in enumerate(self.groups) for member in group}

    def keeping(self, wanted: Callable[[Expression], bool]) -> Self:
        return self.regrouped(filter(wanted, group) for group in self.groups)

    def separates(self, *expressions: Expression) -> bool:
        sides = []
        for each in expressions:
            leaves = walk([each], lambda node: () if node in self.group_of else node.args)
            used = (n for n in leaves if isinstance(n, Variable))
            if not all(v in self.group_of and self._holds_for_value_of(v) for v in used):
                return False
            members = [n for n in leaves if n in self.group_of]
            if not all(map(self._reaches_values_in, members)):
                return False
            sides.append({self.group_of[n] for n in members})
        return len(set().union(*sides)) == sum(map(len, sides))

    def _holds_for_value_of(self, variable: Variable) -> bool:
        return self._reaches_values_in(variable) and not variable.marginal.only_bins_independent

    def _reaches_values_in(self, member: Expression) -> bool:
        """One distribution can be cut as finely as we like, so its bins stand for its value."""
        return self.of_values or all(v.marginal.precise for v in variables(member))

    def independent_axes_among(self, axes: Sequence[Axis]) -> tuple[int, ...]:
        """The axes that are whole groups, if one more group holds all the other axes."""
        groups, held = [set(group) for group in self.groups], [set(axis.bins) for axis in axes]
        independent_axes = tuple(at for at, each in enumerate(held) if each in groups)
        rest = set().union(*(each for each in held if each not in groups))
        return (
            independent_axes if rest in groups and len(independent_axes) == len(groups) - 1 else ()
        )

    def restrict(self, context: RowContext) -> Restriction:
        """p(g, k) = p(g) m(k) is linear while the masses m of all groups but one are known."""
        found = [_outcomes(context, g) if self._has_outcomes(g) else None for g in self.groups]
        usable = [each for each in found if each is not None]
        settled = [(labels, masses) for labels, masses in usable if masses is not None]
        free = [labels for labels, masses in usable if masses is None]
        loss = None
        if len(usable) < len(found):
            loss = (
                "the bins do not tell the value of a sub-expression "
                "whose variables are used elsewhere"
            )
        elif len(free) > 1:
            loss = "independence between groups that are each unsettled is not linear"
        if not settled:
            return Restriction(loss=loss)
        labels, masses = settled[0]
        for more_labels, more_masses in settled[1:]:
            labels = labels * len(more_masses) + more_labels
            masses = np.outer(masses, more_masses).ravel()
        rows = [_product_rows(labels, masses, other) for other in free]
        return Restriction([rows or [_product_rows(labels, masses, np.zeros_like(labels))]], loss)

    def _has_outcomes(self, group: Group) -> bool:
        """A sub-expression has no bins of its own, so only its value can stand for it."""
        return all(isinstance(x, Variable) or self._reaches_values_in(x) for x in group)


def keeping_links(statements: Iterable[Statement], of: Iterable[Statement]) -> list[Statement]:
    """With `otherwise_independent` told which variables the statements `of` link.

    The links then outlive those statements, whatever is later dropped or cancels out.
    """
    links = [each.links for each in of if not isinstance(each, OtherwiseIndependent)]
    return [s.linking(links) if isinstance(s, OtherwiseIndependent) else s for s in statements]


def forgetting(statements: Iterable[Statement], dropped: Iterable[Statement]) -> list[Statement]:
    """Without some statements, whose variables must not then be `otherwise_independent`."""
    gone = list(dropped)
    origins = {each.origin for each in gone}
    return keeping_links((each for each in statements if each.origin not in origins), gone)


def _product_rows(labels: Ints, masses: Floats, other: Ints) -> Rows:
    count, zeros = int(other.max()) + 1, np.zeros(len(masses) * (int(other.max()) + 1))
    joint = grouping(other * len(masses) + labels, len(zeros))
    shares = -sparse.kron(sparse.eye_array(count), masses[:, None])
    return Rows(joint, zeros, zeros, shares, np.zeros(count), np.ones(count))


def _outcomes(context: RowContext, group: Group) -> tuple[Ints, Floats | None] | None:
    """Each column's outcome for the group, and their masses if the tableau fixes them."""
    columns, values = context.columns, []
    for member in group:
        if isinstance(member, Variable):
            values.append(columns.bins(member).astype(float))
        elif (ranges := columns.ranges(member)).points:
            values.append(ranges.lo)
        else:
            return None
    labels = np.unique(values, axis=1, return_inverse=True)[1]
    for axis, states in zip(columns.axes, columns.states, strict=True):
        of_state = np.zeros(len(axis.masses), np.intp)
        of_state[states] = labels
        if np.array_equal(of_state[states], labels):
            return labels, np.bincount(of_state, axis.masses)
    return labels, None


def _group(value: Any) -> Group:
    members = value if isinstance(value, tuple | list) else [value]
    cores = tuple(monotone_core(canonical(as_expression(member)))[1] for member in members)
    for member, core in zip(members, cores, strict=True):
        if not variables(core):
            raise InputError(f"independence is between variables, but {member} is a constant")
    return cores


def _listed(values: Sequence[Any]) -> str:
    texts = [str(value) for value in values[: 6 if len(values) > 8 else 8]]
    return ", ".join(texts) + (f" and {len(values) - 6} more" if len(values) > 8 else "")
