"""The flow through a decision diagram, against the program over all outcomes."""

import functools
import itertools
import operator

import numpy as np
from measure import heading, ratio, row, timed
from scipy.optimize import linprog

import denv


def ring(events):
    """Three neighbours in a ring all fail."""
    cuts = (events[k - 2] & events[k - 1] & events[k] for k in range(len(events)))
    return functools.reduce(operator.or_, cuts)


def by_outcomes(chances):
    outcomes = np.array(list(itertools.product([False, True], repeat=len(chances)))).T
    rows, totals = np.vstack([outcomes, np.ones(outcomes.shape[1])]), [*chances, 1]
    return [s * linprog(s * 1.0 * ring(outcomes), A_eq=rows, b_eq=totals).fun for s in (1, -1)]


def by_flow(chances):
    return denv.bounds(denv.P(ring([denv.event(p) for p in chances])))


def main():
    heading("A ring under unknown dependence", ["events", "flow", "all outcomes", "speed-up"])
    by_flow([0.1] * 13)  # imports are not timed
    for count in (13, 15):
        chances = np.linspace(0.01, 0.05, count)
        ours, found = timed(functools.partial(by_flow, chances), 3)
        theirs, (_, plain) = timed(functools.partial(by_outcomes, chances))
        row(count, f"{found.hi:.6g}", f"{plain:.6g}", ratio(theirs / ours, None))


if __name__ == "__main__":
    main()
