"""The best constants for the bound of Meilijson and Nádas on a longest path.

For any constants c, T(X) <= T(c) + the sum of what each X_i adds by straying from c_i. The bound
holds for every c, so the program here affects only tightness, and needs no certificate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from denv_solvers.budget import spend
from denv_solvers.program import Floats

_STEEPEST = 1e7  # a cost beside the path's own of 1; the solver cannot tell steeper ones apart
_WORK_OF_A_PROGRAM, _WORK_OF_A_KNOT = 3000, 6


@dataclass(frozen=True)
class Step:
    """The greatest of some earlier values, or a constant plus their sum with positive weights.

    Values are numbered: first the n inputs, then their n negatives, then the steps in turn.
    """

    args: tuple[int, ...]
    weights: tuple[float, ...] | None = None  # None for the greatest
    constant: float = 0.0


def steepness(steps: Sequence[Step], count: int) -> tuple[Floats, Floats]:
    """Limits on how fast the last step rises as each input goes up, and as each goes down."""
    rates = list(np.eye(2 * count))
    for step in steps:
        args = np.array([rates[arg] for arg in step.args]).reshape(-1, 2 * count)
        rates.append(args.max(axis=0) if step.weights is None else np.array(step.weights) @ args)
    return rates[-1][:count], rates[-1][count:]


def best_constants(
    steps: Sequence[Step], knots: Sequence[Floats], slopes: Sequence[Floats]
) -> Floats | None:
    """The inputs that minimise the last step plus a convex cost of each; None if that fails.

    Input i stays within its rising `knots[i]`, between which its cost has the `slopes[i]`.
    """
    from scipy import optimize

    count, size = len(knots), 2 * len(knots) + len(steps)
    scale = max(np.subtract(*np.quantile(of_input, [0.55, 0.45])) for of_input in knots) or 1.0
    # The unknowns are the values, and each step is at least its sum or each of its arguments.
    rows, columns, entries = [], [], []
    limits: list[float] = []
    for place, step in enumerate(steps, 2 * count):
        if step.weights is not None:
            sums = [(step.args, step.weights)]
        else:
            sums = [((arg,), (1.0,)) for arg in step.args]
        for args, weights in sums:
            rows += [len(limits)] * (len(args) + 1)
            columns += [*args, place]
            entries += [*weights, -1.0]
            limits.append(-step.constant / scale)
    # An input is its middle knot, plus parts of the gaps above it and less parts of those below.
    gaps = [np.diff(of_input) / scale for of_input in knots]
    middles = np.array([of_input[len(of_input) // 2] for of_input in knots]) / scale
    below = np.concatenate([np.arange(len(gap)) < (len(gap) + 1) // 2 for gap in gaps])
    widths, owners = np.concatenate(gaps), np.repeat(np.arange(count), list(map(len, gaps)))
    spend(_WORK_OF_A_PROGRAM + _WORK_OF_A_KNOT * len(widths))
    parts = sparse.csr_array(
        (np.ones(len(owners)), (owners, np.arange(len(owners)))), (count, len(owners))
    )
    costs = np.append(np.arange(size) == size - 1, np.concatenate(slopes))
    spans = np.column_stack([-widths * below, widths * ~below])
    solution = optimize.linprog(
        np.clip(costs, -_STEEPEST, _STEEPEST),
        A_ub=sparse.csr_array((entries, (rows, columns)), (len(limits), size + len(widths))),
        b_ub=limits,
        A_eq=sparse.hstack([sparse.eye_array(2 * count, size), sparse.vstack([-parts, parts])]),
        b_eq=np.append(middles, -middles),
        bounds=np.vstack([np.tile([-np.inf, np.inf], (size, 1)), spans]),
    )
    return scale * solution.x[:count] if solution.success else None
