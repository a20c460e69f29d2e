"""The distribution of an expression under a product of independent tables.

A *factor* is a list of outcomes, each with a mass and a range for every sub-expression that the
rest of the formula still needs. At first each table is a factor. Two factors are multiplied out,
whatever can now be computed is, and what nothing needs any more is dropped. Sums, products and
maxima are regrouped for this, so that a group's terms count as one value. To keep a factor small,
outcomes that lie near each other are merged into ranges that hold them. Masses are exact and
ranges only widen, so the true value lies in the last factor's range in every outcome.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import fft, special

from denv.expressions import operations as ops
from denv.expressions.cancelling import cancelled
from denv.expressions.nodes import Expression, Variable, fold
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.marginals.levels import Levels
from denv.planning.inside.axes import Bands
from denv.planning.inside.candidates import Table
from denv_solvers.budget import spend

_ALL_PAIRS = 3_000_000  # outcomes over all the multiplications: about a second
_MOST_PAIRS, _FEWEST_PAIRS = 1_000_000, 10_000  # in one multiplication
_COSTLY_PAIRS = 4000  # where a user's function is called for each
_MOST_BANDS, _ALL_BANDS = 4000, 80_000  # of an input that stands alone, and of all such
_STRETCH = 1.6  # of normal scores, which gives the tails narrower parts than the middle
_FEWEST_BOXES, _WIDE = 30, 1.3  # a range is wide at that many times the mean of its part
_FINE_CELLS = 40_000  # into which the cells of a coarse table are cut
_LATTICE, _SUM_BANDS = 2**17, 12_000  # points on which a sum is convolved, and bands that it keeps
_FFT_ERROR = 1e-11  # of a cumulative mass; rounding comes to about a thousandth of that
_TRIAL_CELLS = 25_000
_SHELLS = 36  # halvings of an unbounded band, after which what is left hardly counts


@dataclass(eq=False)
class _Node:
    """A node of the formula whose arguments may be regrouped."""

    op: ops.Operation
    args: list[_Node]


@dataclass(eq=False)
class _Factor:
    masses: Floats
    values: dict[_Node, Ranges]


def outcomes(root: Expression, tables: Sequence[Table], effort: int = 1) -> tuple[Ranges, Floats]:
    """Ranges of the root with their masses. The work grows in step with `effort`."""
    root = cancelled(root)
    nodes: dict[Expression, _Node] = fold([root], lambda node, args: _Node(node.op, list(args)))
    formula = _Formula(nodes, root)
    pairs = int(np.clip(_ALL_PAIRS / max(len(tables) - 1, 1), _FEWEST_PAIRS, _MOST_PAIRS)) * effort
    bands = min(_MOST_BANDS, _ALL_BANDS // len(tables)) * effort
    if any(node.op.costly for node in formula.pending):
        pairs, bands = _COSTLY_PAIRS, math.isqrt(_COSTLY_PAIRS)
    factors = []
    for table in tables:
        boxes, masses = _cells(table, bands)
        own = {nodes[variable]: box for variable, box in boxes.items() if variable in nodes}
        factors.append(formula.advanced(_Factor(masses, own)))
    while len(factors) > 1:
        if len(factors) > 2 and (summed := formula.summed(factors)):
            factors = summed
            continue
        first, second = formula.cheapest_pair(factors)
        factors = [factor for factor in factors if factor not in (first, second)]
        spend(pairs * (len(first.values) + len(second.values)) / 6)
        product = formula.advanced(_multiplied(first, second, pairs))
        # Each merging loses a little, so it waits until the size that is wanted is known.
        crowded = sum(len(factor.masses) for factor in factors) > _MOST_PAIRS
        factors.append(_merged(product, _FINE_CELLS) if crowded and factors else product)
    (last,) = factors
    return last.values[nodes[root]], last.masses


class _Formula:
    """What is still to be computed, arguments first."""

    def __init__(self, nodes: dict[Expression, _Node], root: Expression) -> None:
        self._root = nodes[root]
        self._constants: dict[_Node, Ranges] = {}
        self.pending: list[_Node] = []
        for expression, node in nodes.items():
            if isinstance(expression, Variable):
                continue
            if all(arg in self._constants for arg in node.args):
                self._constants[node] = node.op.enclose([self._constants[a] for a in node.args])
            else:
                self.pending.append(node)

    def advanced(self, factor: _Factor) -> _Factor:
        """With all that it can compute by itself, and nothing that is no longer needed."""
        known, still_pending = self._constants | factor.values, []
        for node in self.pending:
            at_hand = [k for k, arg in enumerate(node.args) if arg in known]
            if len(at_hand) == len(node.args):
                known[node] = _enclosed(node, known)
                continue
            if len(at_hand) > 1 and (part := _regrouped(node, at_hand)):
                known[part] = _enclosed(part, known)
            still_pending.append(node)
        self.pending = still_pending
        needed = dict.fromkeys([self._root, *(arg for node in self.pending for arg in node.args)])
        own = (node for node in needed if node in known and node not in self._constants)
        return _Factor(factor.masses, {n: known[n].broadcast(len(factor.masses)) for n in own})

    def summed(self, factors: list[_Factor]) -> list[_Factor] | None:
        """With one factor in place of several that are only terms of the same sum, if any are."""
        uses = Counter(arg for node in self.pending for arg in node.args)
        lone = {n: f for f in factors if len(f.values) == 1 for n in f.values if uses[n] == 1}
        for node in self.pending:
            places = [k for k, arg in enumerate(node.args) if arg in lone]
            if not isinstance(node.op, ops.Linear) or len(places) < 2:
                continue
            terms = {lone[node.args[k]]: Ranges.around(node.op.weights[k]) for k in places}
            scaled = [
                (weight * next(iter(f.values.values())), f.masses) for f, weight in terms.items()
            ]
            if total := _convolved(scaled):
                part = _regrouped(node, places)
                assert part is not None
                rest = [factor for factor in factors if factor not in terms]
                return [*rest, self.advanced(_Factor(total[1], {part: total[0]}))]
        return None

    def cheapest_pair(self, factors: list[_Factor]) -> tuple[_Factor, _Factor]:
        """Two that meet in some node, and are needed in the fewest places."""
        owner = {node: factor for factor in factors for node in factor.values}
        uses = Counter(owner[arg] for node in self.pending for arg in node.args if arg in owner)
        # Among equals the oldest go first, so that few roundings lie on any one path.
        rank = {factor: (uses[factor], age) for age, factor in enumerate(factors)}
        pairs = []
        for node in self.pending:
            meeting = sorted(
                {owner[arg] for arg in node.args if arg in owner}, key=rank.__getitem__
            )
            if len(meeting) > 1:
                pairs.append((meeting[0], meeting[1]))
        return min(pairs, key=lambda p: uses[p[0]] + uses[p[1]], default=(factors[0], factors[1]))


def _enclosed(node: _Node, known: dict[_Node, Ranges]) -> Ranges:
    args = [known[arg] for arg in node.args]
    return node.op.enclose(args).unknown_where(node.op.undefined(args))


def _regrouped(node: _Node, places: list[int]) -> _Node | None:
    """Take these arguments out of the node into one new argument, if its operation allows."""
    op, others = node.op, [k for k in range(len(node.args)) if k not in places]
    inner: ops.Operation = op
    if isinstance(op, ops.Linear):
        inner = ops.Linear(tuple(op.weights[k] for k in places))
        node.op = replace(op, weights=(*(op.weights[k] for k in others), Fraction(1)))
    elif isinstance(op, ops.Product):
        inner = ops.Product(tuple(op.powers[k] for k in places))
        node.op = ops.Product((*(op.powers[k] for k in others), 1))
    elif not isinstance(op, ops.Extreme | ops.Gate):
        return None
    part = _Node(inner, [node.args[k] for k in places])
    node.args = [*(node.args[k] for k in others), part]
    return part


def _convolved(terms: Sequence[tuple[Ranges, Floats]]) -> tuple[Ranges, Floats] | None:
    """The outcomes of an independent sum, by FFT. None if tails are too long for one lattice."""
    levels = _band_edges(_SUM_BANDS)
    levels = levels[np.minimum(levels.below, levels.above) > 2 * _FFT_ERROR]
    levels = Levels.joined(Levels.of([0]), levels, Levels.of([1]))
    lo = _least_of_sum([(ranges.lo, masses) for ranges, masses in terms], levels[:-1])
    negated = _least_of_sum([(-ranges.hi, masses) for ranges, masses in terms], levels[1:].mirrored)
    return None if lo is None or negated is None else (Ranges(lo, -negated), levels.masses)


def _least_of_sum(terms: list[tuple[Floats, Floats]], levels: Levels) -> Floats | None:
    """A floor under the sum's quantile at each level, with every term rounded down to a lattice."""
    rare = _FFT_ERROR / 2 / len(terms)  # what lies lower is given up, and what lies higher lowered
    probes = Levels(np.array([rare, 0.05, 0.95, 1 - rare]), np.array([1 - rare, 0.95, 0.05, rare]))
    starts, low, high, ends = np.transpose([_least_from(*term, probes) for term in terms])
    with np.errstate(invalid="ignore"):
        step = np.sum(ends - starts) / (_LATTICE - 1)
    if not 0 < step * len(terms) < 0.01 * np.linalg.norm(high - low) < math.inf:
        return None
    spend(len(terms) * _LATTICE / 50)
    spectrum = np.ones(_LATTICE // 2 + 1, complex)
    for (values, masses), start, end in zip(terms, starts, ends, strict=True):
        places = ((values.clip(start, end) - start) / step).astype(np.intp)
        spectrum *= fft.rfft(np.bincount(places, masses), _LATTICE)
    below = np.maximum.accumulate(np.cumsum(fft.irfft(spectrum)))
    floors = starts.sum() + step * np.searchsorted(below, levels.below - _FFT_ERROR).clip(
        max=_LATTICE - 1
    )
    return np.where(levels.below > _FFT_ERROR, floors, sum(values.min() for values, _ in terms))


def _multiplied(first: _Factor, second: _Factor, pairs: int) -> _Factor:
    """Every outcome of one with every outcome of the other, in about that many pairs."""
    small, large = sorted((first, second), key=lambda factor: len(factor.masses))
    count = max(math.isqrt(pairs), pairs // len(large.masses))
    if len(small.values) + len(large.values) > 2:
        count = _balanced(small, large, pairs)
    small = _merged(small, count)
    large = _merged(large, pairs // len(small.masses))
    rows, columns = np.indices((len(small.masses), len(large.masses))).reshape(2, -1)
    values = {node: ranges[rows] for node, ranges in small.values.items()}
    values |= {node: ranges[columns] for node, ranges in large.values.items()}
    masses = np.outer(small.masses, large.masses).ravel()
    return _Factor(np.maximum(masses, 1e-300), values)


def _balanced(first: _Factor, second: _Factor, pairs: int) -> int:
    """How many outcomes the first should keep, for the least blur in both, as trials suggest."""
    counts = (math.isqrt(pairs) * 2.0 ** np.arange(-3, 4)).astype(int).clip(2, pairs // 2)
    one, other = _thinned(first), _thinned(second)
    blurs = [_blur(_merged(one, count)) + _blur(_merged(other, pairs // count)) for count in counts]
    return max(int(counts[np.argmin(blurs)]), pairs // len(second.masses))


def _thinned(factor: _Factor) -> _Factor:
    kept = np.random.default_rng(0).integers(len(factor.masses), size=_TRIAL_CELLS)
    kept = kept if len(factor.masses) > _TRIAL_CELLS else np.arange(len(factor.masses))
    return _Factor(factor.masses[kept], {node: r[kept] for node, r in factor.values.items()})


def _blur(factor: _Factor) -> float:
    """The mean width of each value as a share of its spread, added over the values."""
    total, masses = 0.0, factor.masses / factor.masses.sum()
    for ranges in factor.values.values():
        widths, middles = np.nan_to_num(ranges.hi - ranges.lo, posinf=0), ranges.middle
        total += masses @ widths / (masses @ np.abs(middles - masses @ middles) or 1)
    return float(total)


def _merged(factor: _Factor, most: int) -> _Factor:
    """With about that many outcomes."""
    if len(factor.masses) <= most:
        return factor
    return _in_bands(factor, most) if len(factor.values) == 1 else _in_boxes(factor, most)


def _in_bands(factor: _Factor, most: int) -> _Factor:
    """One value lies, at each rank, between its lower ends' quantile and its upper ends'."""
    ((node, ranges),) = factor.values.items()
    levels = _band_edges(most)
    lo = _least_from(ranges.lo, factor.masses, levels[:-1])
    hi = -_least_from(-ranges.hi, factor.masses, levels[1:].mirrored)
    return _Factor(levels.masses, {node: Ranges(lo, np.maximum(lo, hi))})


def _least_from(values: Floats, masses: Floats, levels: Levels) -> Floats:
    """The quantile just above each level. The upper half is summed from the top, for precision."""
    order = np.argsort(values)
    masses, low = masses[order], levels.below <= 0.5
    places = len(order) - 1 - np.searchsorted(np.cumsum(masses[::-1]), levels.above)
    places[low] = np.searchsorted(np.cumsum(masses), levels.below[low])
    return values[order[places.clip(0, len(order) - 1)]]


def _in_boxes(factor: _Factor, most: int) -> _Factor:
    """Cut by the first value, each part by the next, and so on, and take each part's hull."""
    masses = factor.masses
    groups = np.zeros(len(masses), np.intp)
    for ranges in factor.values.values():
        groups |= np.isinf(ranges.lo) + 2 * np.isinf(ranges.hi)
    edges = _stretched(max(int((0.7 * most) ** (1 / len(factor.values))), 2)).below[1:-1]
    for ranges in factor.values.values():
        groups = _cut(groups, ranges.middle, masses, edges)
    # A rare outcome with a wide range would spoil its part, so such outcomes are merged apart.
    wide = np.zeros(len(masses), bool)
    for ranges in factor.values.values() if most > _FEWEST_BOXES else ():
        widths, parts = ranges.hi - ranges.lo, _hulls(Ranges.of(ranges.middle), groups)
        with np.errstate(invalid="ignore"):
            usual = np.bincount(groups, masses * widths) / np.bincount(groups, masses)
            wide |= ~(widths <= (_WIDE * usual + (parts.hi - parts.lo) / 2)[groups])
        wide |= np.isinf(widths)
    groups = np.unique(groups[~wide], return_inverse=True)[1] if wide.any() else groups
    values = {node: _hulls(ranges[~wide], groups) for node, ranges in factor.values.items()}
    merged = _Factor(np.bincount(groups, masses[~wide]), values)
    if not wide.any():
        return merged
    rest = _merged(_Factor(masses[wide], {n: r[wide] for n, r in factor.values.items()}), most // 4)
    for node, ranges in values.items():
        more = rest.values[node]
        values[node] = Ranges(np.append(ranges.lo, more.lo), np.append(ranges.hi, more.hi))
    return _Factor(np.append(merged.masses, rest.masses), values)


def _hulls(ranges: Ranges, groups: Ints) -> Ranges:
    count = groups.max(initial=-1) + 1
    lo, hi = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(lo, groups, ranges.lo)
    np.maximum.at(hi, groups, ranges.hi)
    return Ranges(lo, hi)


def _cut(groups: Ints, values: Floats, masses: Floats, edges: Floats) -> Ints:
    """Each group cut where its share of mass below a value passes an edge. Ties stay together."""
    order = np.argsort(values)
    small = np.min_scalar_type(groups.max())  # NumPy sorts small integers in linear time
    order = order[np.argsort(groups[order].astype(small), kind="stable")]
    groups, values, masses = groups[order], values[order], masses[order]
    totals = np.bincount(groups, masses)
    before = np.cumsum(masses) - masses / 2 - (np.cumsum(totals) - totals)[groups]
    parts = np.searchsorted(edges, before / totals[groups])
    new_value = np.append(True, (values[1:] != values[:-1]) | (groups[1:] != groups[:-1]))
    starts = np.flatnonzero(new_value)
    parts = np.maximum.reduceat(parts, starts) + np.minimum.reduceat(parts, starts)
    new_part = np.append(True, (np.diff(parts) != 0) | (np.diff(groups[starts]) != 0))
    cut = np.empty(len(order), np.intp)
    cut[order] = (np.cumsum(new_part) - 1)[np.cumsum(new_value) - 1]
    return cut


def _stretched(count: int) -> Levels:
    scores = _STRETCH * special.ndtri(np.arange(count + 1) / count)
    return Levels(special.ndtr(scores), special.ndtr(-scores))


def _band_edges(count: int) -> Levels:
    """They go far into both tails, so that the unbounded bands hardly count."""
    levels = _stretched(count)
    far = Levels.of(np.geomspace(1e-14, min(levels.below[1], 1e-3), min(24, count // 4 + 1)))
    return levels.including(Levels.joined(far, far.mirrored))


def _subdivided(table: Table) -> Table:
    """A coarse table on finer bands."""
    parts = int((_FINE_CELLS / len(table.masses)) ** (1 / len(table.axes)))
    for k, axis in enumerate(table.axes if parts > 1 else ()):
        if isinstance(axis, Bands) and not axis.is_exact:
            table = table.with_finer(k, axis.evenly_split(parts))
    return table


def _cells(table: Table, bands: int) -> tuple[dict[Variable, Ranges], Floats]:
    """The table's cells. One axis alone is the same distribution however finely it is cut."""
    axis = table.axes[0]
    if len(table.axes) > 1 or not isinstance(axis, Bands):
        return _in_shells(table if table.only_ranges else _subdivided(table))
    axis = axis.including(_band_edges(bands))
    if len(axis.jumps) <= bands:
        axis = axis.including(axis.jumps)
    return axis.ranges, axis.masses


def _in_shells(table: Table) -> tuple[dict[Variable, Ranges], Floats]:
    """Each cell with unbounded bands, cut by how far out the farthest of them lies.

    Inside a cell the axes are independent. So with m unbounded bands, the chance that none is in
    its outermost share d is (1 - d)^m.
    """
    boxes = table.cells.boxes
    if table.only_ranges:
        return boxes, table.masses
    ends: list[tuple[Bands, int, np.ndarray]] = []
    for axis, bands in zip(table.axes, table.bands.T, strict=True):
        if isinstance(axis, Bands) and len(axis) > 1:
            for band in (0, len(axis) - 1):
                if not all(ranges[band].bounded for ranges in axis.ranges.values()):
                    ends.append((axis, band, bands == band))
    counts = sum((holds for _, _, holds in ends), np.zeros(len(table.masses), int))
    cells = np.repeat(np.arange(len(counts)), np.where(counts, _SHELLS + 1, 1))
    shells = np.arange(len(cells)) - np.searchsorted(cells, cells)
    shares = np.append(0.5 ** np.arange(_SHELLS + 1), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        outside = [-np.expm1(counts[cells] * np.log1p(-shares[shells + k])) for k in (0, 1)]
    masses = table.masses[cells] * np.where(counts[cells], outside[0] - outside[1], 1)
    boxes = {variable: box[cells] for variable, box in boxes.items()}
    for axis, band, holds in ends:
        tails = Levels.of(axis.masses[band] * shares[1:])
        inner, rows = axis.values_at(axis.levels[[band or 1]]), holds[cells]
        for variable, outer in axis.values_at(tails.mirrored if band else tails).items():
            boxes[variable].lo[rows] = np.minimum(outer.lo, inner[variable].lo)[shells[rows]]
            boxes[variable].hi[rows] = np.maximum(outer.hi, inner[variable].hi)[shells[rows]]
    return boxes, masses
