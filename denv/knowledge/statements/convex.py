"""The user's own convex constraints on the table of masses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from denv.errors import InputError
from denv.expressions.by_value import HoldsFunctions
from denv.expressions.nodes import Expression, Operand, Variable, as_expression, is_number
from denv.knowledge.ranks import grouping
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Labels, Needs, Restriction, Statement
from denv.knowledge.wording import listed
from denv.tableaux.table import Margin

if TYPE_CHECKING:
    import cvxpy

_BINS = 15  # few, since the constraint is on every cell of the pair's table
# Up to this many elements stay unmerged, since a constraint may name cells by their place.
_MOST_KEPT_WHOLE = 100


def convex(
    x: Operand, y: Operand, constraints: Callable[[cvxpy.Expression, Margin, Margin], object]
) -> Statement:
    """CVXPY constraints on the joint masses of two variables.

    A conic solver is used, so the bounds are as good as its tolerance, and are not certified.

    Parameters
    ----------
    x, y : Variable
        Two different inputs.
    constraints : callable
        ``constraints(masses, x_bins, y_bins)`` returns one constraint or a list. ``masses[i,
        j]`` is a CVXPY expression for the mass of a cell, and the bins have the arrays `lo`,
        `hi` and `masses`. An element with no probability has no bin, and so no row or column.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If `x` and `y` are not two inputs, or `constraints` is not a function.

    Examples
    --------
    >>> from denv import discrete
    >>> x, y = discrete([0, 1], name="x"), discrete([0, 1], name="y")
    >>> def rarely_both(masses, x_bins, y_bins):
    ...     return masses[1, 1] <= 0.1
    >>> convex(x, y, rarely_both)
    convex(x, y, rarely_both)
    """
    if not callable(constraints):
        raise InputError("convex needs a function (masses, x_bins, y_bins) -> CVXPY constraints")
    name = getattr(constraints, "__name__", "constraints")
    return Convex(f"convex({x}, {y}, {name})", _pair(x, y), constraints)


def mutual_information(x: Operand, y: Operand, *, at_most: float) -> Statement:
    """The mutual information of the pair is at most this much. Binning can only lower it.

    Parameters
    ----------
    x, y : Variable
        Two different inputs.
    at_most : float
        The limit, in nats. 0 is independence.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If `x` and `y` are not two inputs, or the limit is negative or infinite.

    Examples
    --------
    >>> from denv import normal
    >>> mutual_information(normal(0, 1, name="x"), normal(0, 1, name="y"), at_most=0.1)
    mutual_information(x, y, at_most=0.1)
    """
    if not is_number(at_most) or not 0 <= at_most < np.inf:
        raise InputError(f"mutual information is a number of at least 0, not {at_most!r}")

    def limit(masses: Any, x_bins: Margin, y_bins: Margin) -> Any:
        import cvxpy as cp

        return cp.sum(cp.rel_entr(masses, np.outer(x_bins.masses, y_bins.masses))) <= at_most

    return Convex(
        f"mutual_information({x}, {y}, at_most={at_most})", _pair(x, y), limit, by_position=False
    )


@dataclass(frozen=True, eq=False, repr=False)
class Convex(HoldsFunctions, Statement):
    """A function that constrains the table of two variables' masses in CVXPY."""

    constraints: Callable[[Any, Margin, Margin], Any]
    by_position: bool = True  # the constraints may index the user's own elements

    labels = Labels.PRIVATE

    def describe(self) -> str:
        return f"The joint probabilities of {listed(self.expressions)} meet a convex constraint."

    def needs(self) -> Needs:
        few = [v for v in self.variables if 0 < (v.marginal.size or 0) <= _MOST_KEPT_WHOLE]
        named = tuple(few) if self.by_position else ()
        return Needs(bins=_BINS, whole=named, by_position=named)

    def restrict(self, context: RowContext) -> Restriction:
        x, y = self.variables
        margins = [Margin.of(each, context.bins_of[each]) for each in (x, y)]
        shape = len(context.bins_of[x]), len(context.bins_of[y])
        cells = np.ravel_multi_index((context.columns.bins(x), context.columns.bins(y)), shape)

        def on_columns(masses: Any) -> list[Any]:
            import cvxpy as cp

            table = cp.reshape(grouping(cells, shape[0] * shape[1]) @ masses, shape, order="C")
            try:
                made = self.constraints(table, *margins)
            except IndexError as error:
                raise InputError(
                    f"{self}: {error}; the table has {shape[0]}×{shape[1]} cells"
                ) from error
            made = list(made) if isinstance(made, list | tuple) else [made]
            for each in made:
                if not isinstance(each, cp.Constraint) or not each.is_dcp():
                    raise InputError(f"{self}: {each!r} is not a convex (DCP) CVXPY constraint")
            return made

        remark = (
            "a conic solver was used, so the bounds are not certified: they are as good as its "
            "tolerance, and were widened by 1e-6 (5e-3 where it was inaccurate)"
        )
        return Restriction(remark=remark, conic=on_columns)


def _pair(x: Any, y: Any) -> tuple[Expression, ...]:
    pair = as_expression(x), as_expression(y)
    if pair[0] is pair[1] or not all(isinstance(each, Variable) for each in pair):
        raise InputError(f"a table of masses needs two different input variables, not {x} and {y}")
    return pair
