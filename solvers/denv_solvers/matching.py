"""Unknown dependence on two axes is a maximum flow through the cells at or below the threshold.

Where those cells are one run in every row, as for a product, serving each column from the row
whose run ends first is optimal (Glover 1967), and no solver is needed.
"""

import heapq

import numpy as np

from denv_solvers.program import Floats


def greatest_flow(allowed: np.ndarray, row_masses: Floats, column_masses: Floats) -> float | None:
    """None if the allowed cells are not in runs, by rows or by columns."""
    for cells, rows, columns in (
        (allowed, row_masses, column_masses),
        (allowed.T, column_masses, row_masses),
    ):
        counts = np.count_nonzero(cells, axis=1)
        starts, ends = cells.argmax(axis=1), cells.shape[1] - cells[:, ::-1].argmax(axis=1)
        used = np.flatnonzero(counts)
        if np.array_equal((ends - starts)[used], counts[used]):
            used = used[np.argsort(-starts[used])]
            runs = zip(starts[used].tolist(), ends[used].tolist(), rows[used].tolist(), strict=True)
            return _serve(list(runs), columns.tolist())
    return None


def _serve(waiting: list[tuple[int, int, float]], demands: list[float]) -> float:
    """`waiting` has each row's start, end and supply, with the earliest start last."""
    active: list[list[float]] = []  # a heap of the rows that have started: their ends and supplies
    total = 0.0
    for column, demand in enumerate(demands):
        while waiting and waiting[-1][0] <= column:
            heapq.heappush(active, list(waiting.pop()[1:]))
        while active and demand > 0:
            end, supply = active[0]
            if end <= column:
                heapq.heappop(active)
            elif supply > demand:
                active[0][1] = supply - demand
                total, demand = total + demand, 0.0
            else:
                heapq.heappop(active)
                total, demand = total + supply, demand - supply
    return total
