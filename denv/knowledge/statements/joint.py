"""A table of joint masses that is given in full."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Operand, Variable, as_expression
from denv.inputs import checks
from denv.intervals.rounding import Floats
from denv.knowledge.ranks import (
    table_rows,
)
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Labels, Needs, Restriction, Statement
from denv.knowledge.wording import listed
from denv.marginals.focal import Focal
from denv.tableaux.axes import Axis, BinsOf

_MARGIN_TOLERANCE = 1e-6  # lets in a table that was typed with rounded masses
_FITTED = 1e-14  # a sum within this share of its margin differs only by a float's rounding


def joint(x: Operand, y: Operand, masses: Sequence[Sequence[float]] | Floats) -> Statement:
    """The joint probabilities of two variables' bins, in full.

    Parameters
    ----------
    x, y : Variable
        Inputs that were given as bins, by `histogram`, `focal` or `discrete`.
    masses : array_like
        ``masses[i][j]`` is the probability of bin i of `x` together with bin j of `y`. Rounded
        masses, whose sums are out by under 1e-6, are scaled to fit the variables' own.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If the table has the wrong shape, or its sums are not the variables' own masses.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), joint(x, y, [[0.4, 0.1], [0.1, 0.4]]))
    Interval(0.4, 0.4)
    """
    pair = [as_expression(each) for each in (x, y)]
    with checks.naming(f"joint({x}, {y})", None):
        margins = [_given_masses(each) for each in pair]
        if pair[0] is pair[1]:
            raise InputError("it needs two different variables")
        shape = tuple(map(len, margins))
        try:
            table = np.array(masses, dtype=float)
        except (TypeError, ValueError):
            table = np.empty(0)
        if table.shape != shape:
            raise InputError(
                f"masses must be numbers in {shape[0]} rows (for {x}) of {shape[1]} (for {y})"
            )
        table = checks.as_masses(table.ravel(), table.size, normalize=None).reshape(shape)
        for axis, (variable, margin) in enumerate(zip(pair, margins, strict=True)):
            sums = table.sum(axis=1 - axis)
            wrong = (np.abs(sums - margin) > _MARGIN_TOLERANCE) | ((sums > 0) != (margin > 0))
            for index in np.flatnonzero(wrong)[:1]:
                raise InputError(
                    f"{('row', 'column')[axis]} {index} sums to {sums[index]:.7g}, but bin {index} "
                    f"of {variable} has mass {margin[index]:.7g}"
                )
    table = _fitted(table, np.concatenate(margins))
    return Joint(f"joint({x}, {y}, {shape[0]}×{shape[1]} masses)", tuple(pair), table)


@dataclass(frozen=True, eq=False, repr=False)
class Joint(Statement):
    """The mass of every pair of the two variables' elements."""

    masses: Floats

    labels = Labels.PRIVATE

    def describe(self) -> str:
        names = listed(self.expressions)
        return f"The joint probabilities of the bins of {names} are given in full."

    @property
    def settles(self) -> bool:
        return True

    def needs(self) -> Needs:
        return Needs(whole=self.expressions, by_position=self.expressions)

    def table(self, bins_of: BinsOf) -> Axis:
        cells = np.nonzero(self.masses)
        bins = {}
        for variable, elements in zip(self.variables, cells, strict=True):
            of_element = bins_of[variable].of_element
            assert of_element is not None
            bins[variable] = of_element[elements]
        return Axis(bins, self.masses[cells])

    def restrict(self, context: RowContext) -> Restriction:
        return Restriction([[table_rows(context, self.table(context.bins_of))]])


def _fitted(table: Floats, margins: Floats) -> Floats:
    """With rows and columns scaled to sum to their margins, if its empty cells allow that.

    Each step multiplies cell (i, j) by 1 + a[i] + b[j], in which the sums are linear.
    """
    fitted, count = table, len(table)
    for _ in range(4):  # the later steps recover the digits of rare bins
        sums = np.append(fitted.sum(axis=1), fitted.sum(axis=0))
        if np.allclose(sums, margins, rtol=_FITTED, atol=0):
            break
        system = np.diag(sums)
        system[:count, count:], system[count:, :count] = fitted, fitted.T
        units = np.sqrt(np.where(sums > 0, sums, 1))
        steps = np.linalg.lstsq(system / units / units[:, None], (margins - sums) / units, 1e-13)[0]
        steps /= units
        fitted = fitted * np.maximum(1 + steps[:count, None] + steps[count:], 0)
    sums = np.append(fitted.sum(axis=1), fitted.sum(axis=0))
    return fitted if np.allclose(sums, margins, rtol=1e-12, atol=0) else table


def _given_masses(variable: Any) -> Floats:
    if not isinstance(variable, Variable) or not isinstance(variable.marginal, Focal):
        raise InputError(f"{variable} was not given as bins; use a histogram, focal or discrete")
    if variable.is_condition:
        raise InputError(f"{variable} is an event; state P(a & b) instead")
    return variable.marginal.given_masses
