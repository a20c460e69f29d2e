"""Drop a marginal's overall facts, and keep its elements.

Suppose that only the bins of x are independent of y. Given y, x still falls in each element with
that element's mass. But where it lies inside the element may follow y, so its mean, its tails and
its density given y need not be the overall ones. A result that is to hold whatever y does must
therefore be found from the elements alone.

The new marginal is built from what is listed here, and from nothing else. So a kind of marginal,
or a kind of fact, that is added later is dropped without further work.
"""

from __future__ import annotations

from denv.marginals.base import BinRequest, Bins, Marginal
from denv.marginals.box import Box
from denv.marginals.focal import Focal


def without_overall_facts(marginal: Marginal) -> Marginal:
    """A marginal with the same bins that knows no more than they tell. It may be the same one."""
    if marginal.precise or not marginal.has_overall_facts:
        return marginal
    # Statements can name the elements of a Focal by their places, so it stays a Focal.
    plain = marginal.elements() if isinstance(marginal, Focal) else _Elements(marginal)
    plain.inherit(marginal)
    return plain


class _Elements(Box):
    """Another marginal's bins and quantiles. Its moments are whatever those allow."""

    def __init__(self, whole: Marginal) -> None:
        super().__init__(whole.quantiles, steps=whole.jumps)
        self._whole, self.size = whole, whole.size

    def cut(self, request: BinRequest) -> Bins:
        bins = self._whole.cut(request)
        return Bins(
            bins.ranges,
            bins.masses,
            bins.rank_order,
            of_element=bins.of_element,
            loss=bins.loss,
        )
