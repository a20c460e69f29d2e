"""Fill the tables, step by step, for one side of the envelope."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from denv.expressions.blocks import hulls
from denv.expressions.calculus import differentiate
from denv.expressions.enclosure import Enclosure, slopes_over
from denv.expressions.nodes import Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Floats, Ints
from denv.marginals.base import Bins
from denv.marginals.cdf_bound import CdfBound
from denv.planning.routes.products.carrying.order import Step
from denv.planning.routes.products.carrying.states import by_both_ends, by_one_end
from denv.tableaux.axes import Axis, along
from denv_solvers.carrying import Join, JointMasses

_NEGLIGIBLE = 1e-9  # an unbounded bin with less mass is set aside; it would blur every state
_INPUT_ERROR = 32 * EPS  # of an input's masses, relatively
_UNDERFLOW = 1e-290  # more than all the products that round to nothing


class Carrier:
    """The inputs' bins, and the steps that lead from them to the distribution of the whole.

    Every state is a function of the inputs' bins, and its range holds the part's value whenever
    the inputs lie in those bins. So the tables are the states' true joint masses, whatever the
    values do inside the bins, and the last one is a random set that holds the whole expression.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        counts: Mapping[Variable, int],
        bins_of: Mapping[Variable, Bins],
        axes: Mapping[Variable, Axis],
    ) -> None:
        self._steps, self._counts = steps, counts
        self._ranges = {variable: bins.ranges for variable, bins in bins_of.items()}
        self._axis_of = {step.result: step.result for step in steps}
        self._inputs: dict[Variable, JointMasses] = {}
        self._aside = 0.0  # the mass of the unbounded bins that are left out
        self._excess = 0.0  # how far the masses, which are upper limits, may pass the true ones
        for name, axis in axes.items():
            self._add_input(name, axis)
        self._directions: dict[Step, int] = {}

    def side(
        self, sign: int, least: float, edges: Sequence[float], advance: Callable[[], None]
    ) -> CdfBound:
        """A limit on the cdf of sign * the whole, which is `least` or more; best at `edges`."""
        ranges, tables = dict(self._ranges), dict(self._inputs)
        error = _INPUT_ERROR * len(tables)
        for step in self._steps:
            read = sorted(step.read, key=lambda axis: axis.serial)
            join = Join(list(dict.fromkeys(tables[axis] for axis in read)), read)
            cells = self._cells(step, read, ranges, join.shape)
            last = step is self._steps[-1]
            states = self._states(step, cells, join.masses, ranges, sign, edges if last else ())
            ranges[step.result] = hulls(cells, states)
            table = join.summed(states, step.result, step.kept)
            for axis in step.joined:
                del tables[axis]
            tables |= dict.fromkeys([*step.kept, step.result], table)
            error += join.error
            advance()
        whole = ranges[self._steps[-1].result]
        return self._cdf(whole.lo if sign > 0 else -whole.hi, table.masses, least, error)

    def _add_input(self, name: Variable, axis: Axis) -> None:
        masses = axis.ceiling
        ranges = {v: self._ranges[v][bins] for v, bins in axis.bins.items()}
        far = np.zeros(len(masses), bool)
        for bounds in ranges.values():
            for unbounded in (np.isinf(bounds.lo), np.isinf(bounds.hi)):
                far |= unbounded & (masses[unbounded].sum() < _NEGLIGIBLE)
        self._aside += masses[far].sum()
        self._excess += 0.0 if axis.errors is None else 2 * axis.errors.sum()
        self._ranges |= {variable: bounds[~far] for variable, bounds in ranges.items()}
        self._axis_of |= dict.fromkeys(ranges, name)
        self._inputs[name] = JointMasses((name,), masses[~far])

    def _cells(
        self,
        step: Step,
        read: list[Variable],
        ranges: Mapping[Variable, Ranges],
        shape: tuple[int, ...],
    ) -> Ranges:
        boxes = {}
        for variable in variables(step.part):
            bounds = ranges[variable]
            at = read.index(self._axis_of[variable]) if variable in self._axis_of else 0
            boxes[variable] = Ranges(
                along(bounds.lo, at, len(read)), along(bounds.hi, at, len(read))
            )
        cells = Enclosure(boxes, subdivide=False)(step.part).broadcast(shape)
        return Ranges(cells.lo.ravel(), cells.hi.ravel())

    def _states(
        self,
        step: Step,
        cells: Ranges,
        masses: Floats,
        ranges: Mapping[Variable, Ranges],
        sign: int,
        edges: Sequence[float],
    ) -> Ints:
        """Each cell's state. Where the whole is monotone in the part, only one end matters."""
        if step not in self._directions:
            known = {**ranges, step.result: cells}
            boxes = {v: Ranges.of(*known[v].interval()) for v in variables(step.rest)}
            (slope,) = slopes_over(step.rest, [differentiate(step.rest, step.result)], boxes)[1]
            if slope.lo >= 0:
                self._directions[step] = 1
            else:
                self._directions[step] = -1 if slope.hi <= 0 else 0
        count, direction = self._counts[step.result], sign * self._directions[step]
        if not direction:
            return by_both_ends(cells, masses, count)
        around = [*edges, *np.nextafter(edges, UP), *np.nextafter(edges, DOWN)]
        return by_one_end(cells.lo if direction > 0 else -cells.hi, masses, count, around)

    def _cdf(self, values: Floats, masses: Floats, least: float, error: float) -> CdfBound:
        """Summed from below, and from above too, which keeps the precision of levels near 1."""
        order = np.argsort(values, kind="stable")
        values, masses = values[order], np.append(self._aside, masses[order])
        error = 2 * (error + EPS * len(values))
        below = np.cumsum(masses) * (1 + error) + _UNDERFLOW
        above = np.append(np.cumsum(masses[:0:-1])[::-1], 0.0) * (1 - error)
        levels = np.minimum(below, 1 - above + (self._excess + 2 * EPS))
        first = min(least, values[0]) if self._aside else values[0]
        return CdfBound.of(np.append(first, values), levels)
