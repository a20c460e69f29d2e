"""Orders of elimination, against Gaussian elimination and the known widths of some graphs."""

import numpy as np
import pytest

from denv_solvers.elimination import Elimination
from denv_solvers.pieces.cost import _clique_sizes


def fewest_first(tables, count):
    """Each axis in the order that it is summed out, with the axes that are joined for that."""
    elimination, left, steps = Elimination(tables), {axis: [axis] for axis in range(count)}, {}
    while left:
        axis = elimination.cheapest(left, cost=lambda _, joined: len(joined))
        steps[axis] = elimination.joined(left.pop(axis))
        elimination.replace(steps[axis], kept=steps[axis] - {axis})
    return steps


@pytest.mark.parametrize("seed", range(10))
def test_joined_axes_are_the_entries_that_gaussian_elimination_fills_in(seed):
    rng, count = np.random.default_rng(seed), 14
    tables = [rng.choice(count, rng.integers(2, 4), replace=False).tolist() for _ in range(14)]
    tables += [[axis] for axis in range(count)]
    # The entries off the diagonal have one sign, so none of them cancels.
    matrix = 100 * np.eye(count)
    for table in tables:
        matrix[np.ix_(table, table)] -= 1
    for axis, joined in fewest_first(tables, count).items():
        assert joined == set(np.flatnonzero(matrix[axis]))
        entries = np.count_nonzero(matrix, axis=1)
        assert len(joined) == entries[entries > 0].min()
        matrix -= np.outer(matrix[axis], matrix[axis]) / matrix[axis, axis]
        matrix[axis] = matrix[:, axis] = 0


def test_a_tree_needs_tables_of_two_axes_and_a_ring_of_three():
    tree = [[axis, (axis - 1) // 3] for axis in range(1, 40)]
    ring = [[axis, (axis + 1) % 40] for axis in range(40)]
    assert max(map(len, fewest_first(tree, 40).values())) == 2
    assert max(map(len, fewest_first(ring, 40).values())) == 3


def test_the_callers_cost_decides_and_the_first_of_equals_wins():
    star, bins = Elimination(["ab", "ac", "ad"]), {"a": 2, "b": 9, "c": 3, "d": 3}
    reads = {axis: [axis] for axis in "abdc"}
    assert star.cheapest(reads, cost=lambda _, joined: len(joined)) == "b"
    assert star.cheapest(reads, cost=lambda _, joined: np.prod([bins[a] for a in joined])) == "d"


def test_a_new_axis_shares_the_table_of_those_that_are_kept():
    elimination = Elimination("xyz")
    elimination.replace(elimination.joined("xy"), kept=frozenset({"y", "x + y"}))
    assert elimination.joined("yz") == {"y", "x + y", "z"}


def test_the_cliques_of_a_band_are_as_wide_as_the_band():
    band = np.abs(np.subtract.outer(range(10), range(10))) <= 2
    assert _clique_sizes(band) == [3] * 8
