"""Bound probabilities, quantiles and envelopes on a tree of tableaux.

The expression is regrouped as operations on pairs, and each gets a small table. Its columns are
merged by their result into *states*, which are the bins of the table above. The leaves are *bags*:
plain tableaux of the inputs that statements link.

The true joint distribution puts masses on every table, and neighbouring tables agree on the masses
of the states that they share. So the most mass that any such tables can put on an event is a bound.
denv_solvers/table_tree.py solves that program and proves its bound.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import fold, variables, walk
from denv.expressions.tails import may_be_undefined, node_ranges
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.wording import listed
from denv.marginals.cdf_bound import quantile_tests
from denv.planning.contracts import Answer, Band, Context, Route, V, scaled
from denv.planning.dependence import is_random
from denv.planning.execution import Execution
from denv.planning.notes import Note, NoteKind, loss, method
from denv.planning.problem import Problem
from denv.planning.routes.tables.tree.layout import Layout, apart, joined
from denv.planning.routes.tables.tree.search import Search
from denv_solvers.budget import SECOND, share_of_rest

_MOST_USES = 24  # of random inputs; with more, each table gets too few bins to beat chaining
_USUAL_USES = 12  # past this, the moments of pieces nearly always do better, and sooner
_FEW_VALUES = 12
_MOST_NODES = 200  # pairing and finding directions take time that grows faster than this
_WORK = 55_000  # columns of the finest tree, which then takes about half a second
_WITH_ROWS = 2  # times as much where there are statements, which need bins outside the tail too
_SEARCH_WITH_ROWS = 0.3  # but rows slow each solve, and a quantile takes a dozen
_OF_A_QUANTILE = 0.5  # times as much for each of its solves, if there are none
_MOST_WORK = 1_500_000  # under 1 GB
_ENVELOPE_MASSES = (0.01, 0.05, 0.2, 0.5)  # in each tail; a proof also helps between them
_ENVELOPE_SHARE = 0.2  # of the work, for each of those
_FEWEST_FOR_ENVELOPE = 4  # inputs; three are well served by their coarse tableau
_MOST_VALUES = 12  # of `at` that are solved; the others get what those proofs give


def find(problem: Problem, context: Context) -> list[Route]:
    """A tree that keeps every link, and trees on finer bins that give up some or all of them."""
    if context.relaxed or not _is_suited(problem):
        return []
    (root,) = problem.roots
    statements = [statement for statement in problem.statements if statement.is_applicable]
    if not (problem.effort.thorough or _has_few_values(problem)):
        if problem.effort.sparing or _uses(problem) > _USUAL_USES:
            return []
        # A row for each cell leaves a tree so few bins that it seldom gains.
        statements = [statement for statement in statements if not statement.needs().bins]
    layouts, near = [], apart(root, statements)
    if near.separated or near.statements != set(statements):
        layouts.append(joined(root, statements))
    if near.statements:
        layouts.append(near)
    # Rows take bins away from the tail, and a statement must not make an answer wider.
    if not _is_plain_sum(problem):
        layouts.append(apart(root, ()))
    return [TreeRoute(problem, layout, context.execution) for layout in layouts]


def _is_suited(problem: Problem) -> bool:
    if isinstance(problem.target, Statistic):
        plain = isinstance(problem.measure, Expectation) and problem.measure.is_probability
        # A focus marks the second solve of a rare event, whose tail the tree found in the first.
        if not plain or problem.effort.focus:
            return False
    if len(nodes := walk(problem.roots)) > _MOST_NODES:
        return False
    if any(node.op.costly or isinstance(node.op, ops.InBin) for node in nodes):
        return False
    (root,) = problem.roots
    inputs = [v for v in variables(root) if is_random(v)]
    if len(inputs) < 3 or _uses(problem) > _MOST_USES or all(v.is_condition for v in inputs):
        return False
    # Independence that spans the question is worth far more than the tree, which would drop it.
    if any(set(s.variables).issuperset(inputs) for s in problem.dependence.independence):
        return False
    return not may_be_undefined(node_ranges(root))


def _uses(problem: Problem) -> int:
    """How many times the question reads a random input."""
    (root,), inputs = problem.roots, set(problem.random)
    return fold([root], lambda node, args: sum(args) + (node in inputs))[root]


def _has_few_values(problem: Problem) -> bool:
    """A tree of such inputs may need no bins, and then loses little or nothing."""
    return all(0 < (variable.marginal.size or 0) <= _FEW_VALUES for variable in problem.random)


def _is_plain_sum(problem: Problem) -> bool:
    """Whether each term has an input of its own, so that the convolution bound is near sharp."""
    if (subject := problem.subject) is None:
        return False
    inputs = [list(filter(is_random, variables(term))) for term in linear_terms(subject)[0]]
    return max(map(len, inputs)) <= 1 and sum(map(len, inputs)) == len(set().union(*inputs))


class TreeRoute(Route):
    """The extremes over tables, one for each operation, that agree on the margins they share."""

    def __init__(self, problem: Problem, layout: Layout, execution: Execution) -> None:
        self.problem, self._layout, self._execution = problem, layout, execution

    @property
    def cost(self) -> float:
        return self.problem.effort.more(SECOND, growth=4)

    def bounds(self) -> Answer[Interval]:
        fails, holds = searches = self._searches(one_value=True)
        with share_of_rest(0.5):
            fails.at(0)
        holds.at(-1)
        least, most = float(complement(fails.bound.at(0), DOWN)), float(holds.bound.at(-1))
        ends = overlap(Interval(least, 1), Interval(0, most))
        return scaled(self._answer(ends, searches), self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        rising, falling = self._searches(1 if self._layout.statements else _OF_A_QUANTILE)
        low, high = quantile_tests(p)
        if 0 < p < 1:
            with share_of_rest(0.5):
                rising.until(p, low)
            falling.until(1 - p, high)
        ends = Interval(*sorted([rising.bound.first(low), -falling.bound.first(high)]))
        return self._answer(ends, [rising, falling])

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        if at is None:
            rising, falling = self._searches(_ENVELOPE_SHARE)
            if len(self.problem.random) >= _FEWEST_FOR_ENVELOPE:
                for mass in _ENVELOPE_MASSES:
                    reached, _ = quantile_tests(mass)
                    rising.until(mass, reached)
                    falling.until(mass, reached)
        else:
            values = np.unique(at)
            count = min(len(values), self.problem.effort.more(_MOST_VALUES))
            share = max(2 / max(count, 2), _ENVELOPE_SHARE)
            rising, falling = self._searches(share, one_value=True)
            for z in values[np.linspace(0, len(values) - 1, count).round().astype(int)]:
                rising.at(z)
                falling.at(np.nextafter(-z, DOWN))
        return self._answer((rising.bound, falling.bound), [rising, falling])

    def _searches(self, share: float = 1.0, one_value: bool = False) -> list[Search]:
        """For the cdfs of the root and of its negative. Twice the bins are four times the work."""
        if self._layout.statements:
            share *= _WITH_ROWS if one_value else _SEARCH_WITH_ROWS
        work = min(share * self.problem.effort.more(_WORK, growth=4), _MOST_WORK)
        return [Search(self.problem, self._layout, sign, work, self._execution) for sign in (1, -1)]

    def _answer(self, value: V, searches: Sequence[Search]) -> Answer[V]:
        notes = [method("a tree of tableaux", sum(search.solves for search in searches))]
        if bins := [search.bins for search in searches if not search.exact]:
            text = f"about {max(bins)} for each input, placed for the question"
            notes.append(Note(NoteKind.BINS, text))
        notes.append(loss("each operation of the tree saw only the ranges of its arguments"))
        if separated := self._layout.separated:
            notes.append(loss(f"the uses of {listed(separated)} were let vary separately"))
        used = self.problem.absorbed.union(*(search.used for search in searches))
        return Answer(value, tuple(notes), used=used)
