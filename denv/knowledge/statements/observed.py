"""The statement that some variables are paired as in a table of rows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Flags, Floats
from denv.knowledge.ranks import table_rows
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Needs, Restriction, Rewrite, Statement
from denv.knowledge.wording import listed
from denv.marginals.focal import Focal
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.caching import cached_property

_ROWS_KEPT_WHOLE = 2000  # on a tableau; each is multiplied by the bins of any other variable


@dataclass(frozen=True, eq=False)
class RowData:
    """Each variable's value in each row, and the rows' positive weights."""

    values: Mapping[Variable, Floats]
    weights: Floats

    @staticmethod
    def of(columns: Mapping[str, Floats], weights: Floats) -> RowData:
        """With a new variable for each column, whose elements are its distinct values in order."""
        values = {}
        for name, column in columns.items():
            distinct, masses = _totals(column, weights)
            marginal = Focal(Ranges(distinct, distinct), masses)
            marginal.observed = True
            values[Variable(marginal, f"from_rows({len(column)} rows)", name)] = column
        return RowData(values, weights)

    def subset(self, rows: Flags, wanted: Collection[Variable]) -> RowData:
        """Some rows as a table of their own, with new variables in the order of those `wanted`."""
        columns = {str(at): self.values[variable][rows] for at, variable in enumerate(wanted)}
        subset = RowData.of(columns, self.weights[rows])
        for old, new in zip(wanted, subset.values, strict=True):
            new.name = old.name
        return subset

    @cached_property
    def masses(self) -> Floats:
        return self.weights / float(self.weights.sum(dtype=np.longdouble))

    def share_of(self, weights: Floats) -> float:
        """What some of the weights add up to, as a share of them all."""
        return float(weights.sum(dtype=np.longdouble) / self.weights.sum(dtype=np.longdouble))

    def ranges(self, expression: Expression, others: Mapping[Variable, Ranges]) -> Ranges:
        """Its value in each row, where `others` holds the range of each variable from outside."""
        boxes = {variable: Ranges(column, column) for variable, column in self.values.items()}
        return Enclosure({**others, **boxes})(expression).broadcast(len(self.weights))


@dataclass(frozen=True, eq=False, repr=False)
class Observed(Statement):
    """The rows that are `kept` keep their pairing, or all of them if that is None.

    Its expressions are those of the columns that vary, and that the question has a use for.
    """

    data: RowData
    kept: Flags | None = None

    @staticmethod
    def of(text: str, data: RowData, kept: Flags | None = None) -> Observed:
        varying = tuple(variable for variable in data.values if variable.marginal.size != 1)
        kept = None if kept is None or kept.all() else kept
        return Observed(text, varying, data, kept, mentions=tuple(data.values))

    def describe(self) -> str:
        names, count = listed(self.mentions), len(self.data.weights)
        if self.kept is None:
            return f"{names} are paired as in the {count:,} rows."
        return (
            f"{names} are paired as in {self.kept.sum():,} of the {count:,} rows. "
            "The values in the other rows may be paired in any way."
        )

    @property
    def settles(self) -> bool:
        return self.kept is None

    @property
    def in_step(self) -> bool:  # type: ignore[override]
        """With every value in a bin of its own, there are no more cells than rows."""
        return self.settles and len(self.data.weights) <= _ROWS_KEPT_WHOLE

    def simplified(self) -> list[Statement]:
        says_nothing = len(self.expressions) < 2 or (self.kept is not None and not self.kept.any())
        return [] if says_nothing else [self]

    def keeping(self, columns: Collection[Expression]) -> Self:
        return replace(self, expressions=tuple(x for x in self.expressions if x in columns))

    def rewritten(self, new: Rewrite) -> Self:
        """The rows say nothing of a variable that has taken a column's place."""
        return self.keeping([x for x in self.expressions if new.get(x, x) is x])

    def among(self, varying: tuple[bool, ...]) -> Self | None:
        return self if len(self.expressions) > 1 else None

    def needs(self) -> Needs:
        return Needs(whole=self.expressions) if self.in_step else Needs()

    def table(self, bins_of: BinsOf) -> Axis:
        """The masses of the cells that the kept rows fall in."""
        rows = slice(None) if self.kept is None else self.kept
        bins = {}
        cells = np.zeros(len(self.data.weights), np.intp)[rows]
        for variable in self.variables:
            marginal, of_element = variable.marginal, bins_of[variable].of_element
            assert isinstance(marginal, Focal) and of_element is not None
            elements = np.searchsorted(marginal.ranges.lo, self.data.values[variable][rows])
            bins[variable] = of_element[elements]
            # Numbering the cells afresh keeps their numbers from overflowing.
            longer = cells * len(bins_of[variable]) + bins[variable]
            _, firsts, cells = np.unique(longer, return_index=True, return_inverse=True)
        weights = self.data.weights[rows]
        masses = _totals(cells, weights)[1] * self.data.share_of(weights)
        return Axis({variable: own[firsts] for variable, own in bins.items()}, masses)

    def restrict(self, context: RowContext) -> Restriction:
        rows = table_rows(context, self.table(context.bins_of))
        if self.kept is None:
            return Restriction([[rows]])
        # The other rows can only add to a cell.
        return Restriction([[replace(rows, hi=np.full(len(rows), UP))]])


def _totals(keys: np.ndarray, weights: Floats) -> tuple[np.ndarray, Floats]:
    """The distinct keys in order, and the share of the weight that each has."""
    order = np.argsort(keys)
    ordered = keys[order]
    firsts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    # The longer floats keep a sum of a million weights as accurate as one of them.
    totals = np.add.reduceat(weights[order].astype(np.longdouble), firsts)
    return ordered[firsts], (totals / totals.sum()).astype(float)
