"""Joint masses of a few discrete variables, and of a function of some of them."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from denv_solvers.program import EPS, Floats, Ints


@dataclass(frozen=True, eq=False)
class JointMasses:
    """Joint masses, with a name for each axis. Different tables are independent."""

    axes: tuple[Hashable, ...]
    masses: Floats


class Join:
    """Independent tables taken together, seen from the grid of cells that the axes `read` span.

    The other axes ride along. The product over all the axes, which is far larger, is never formed.
    """

    def __init__(self, tables: Sequence[JointMasses], read: Sequence[Hashable]) -> None:
        self._read = list(read)
        self._sizes: dict[Hashable, int] = {}
        for table in tables:
            self._sizes.update(zip(table.axes, table.masses.shape, strict=True))
        self.shape = tuple(self._sizes[axis] for axis in read)
        # A table is laden if it has a rider, and otherwise plain.
        laden = [table for table in tables if not set(table.axes) <= set(read)]
        held = list(chain.from_iterable(table.axes for table in laden))
        self._rows = [axis for axis in read if axis in held]
        self._riders = [axis for axis in held if axis not in read]
        self._laden = _product(laden, [*self._rows, *self._riders])
        self._plain = _product([table for table in tables if table not in laden], read)
        margin = self._laden.sum(axis=tuple(range(len(self._rows), len(held))))
        self.masses = (
            self._plain * _product([JointMasses(tuple(self._rows), margin)], read)
        ).ravel()
        # Nothing is subtracted, so this limits the relative error that `summed` adds.
        self.error = (len(self.masses) + len(tables)) * EPS

    def summed(self, states: Ints, name: Hashable, kept: Collection[Hashable]) -> JointMasses:
        """The table of each cell's state, with the riders and those read axes that are `kept`."""
        staying = [axis for axis in self._read if axis in kept]
        count = int(states.max()) + 1
        shape = [*(self._sizes[axis] for axis in staying), count]
        targets = (self._index(staying) * count + states.reshape(self.shape)).ravel()
        if not self._riders:
            masses = np.bincount(targets, self.masses, math.prod(shape))
            return JointMasses((*staying, name), masses.reshape(shape))
        sources = np.broadcast_to(self._index(self._rows), self.shape).ravel()
        weights = np.broadcast_to(self._plain, self.shape).ravel()
        riding = [self._sizes[axis] for axis in self._riders]
        laden = self._laden.reshape(-1, math.prod(riding))
        moves = sparse.csr_array((weights, (targets, sources)), (math.prod(shape), len(laden)))
        return JointMasses(
            (*staying, name, *self._riders), (moves @ laden).reshape([*shape, *riding])
        )

    def _index(self, axes: Sequence[Hashable]) -> Ints:
        """Each cell's place in the grid of only these axes, which are in the order of `read`."""
        shape = [self._sizes[axis] if axis in axes else 1 for axis in self._read]
        return np.arange(math.prod(shape)).reshape(shape)


def _product(tables: Sequence[JointMasses], axes: Sequence[Hashable]) -> Floats:
    """Laid along `axes`, with length 1 along those that no table has."""
    product = np.ones([1] * len(axes))
    for table in tables:
        order = [table.axes.index(axis) for axis in axes if axis in table.axes]
        absent = [at for at, axis in enumerate(axes) if axis not in table.axes]
        factor = np.expand_dims(table.masses.transpose(order), absent)
        product = np.multiply(product, factor, order="C")
    return product
