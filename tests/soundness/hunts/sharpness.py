"""Compare an answer with the range that SciPy's linprog finds over all the tables that fit."""

import math

import numpy as np
from scipy.optimize import linprog

from .questions import Check

NOISE = 1e-6  # of linprog, as a share of the greatest gain


def linprog_checks(table, statements, question, precise):
    """The answer must hold the range. If denv has the `precise` margins, the best one equals it."""
    rows = [row for statement in statements for row in statement.rows(table)]
    for name in table.columns:
        _, masses, positions = table.grouped(table.of(name))
        rows += [(positions == k, mass, mass) for k, mass in enumerate(masses)]
    # The unknowns are the masses, divided by the chance of the statistic's condition. That makes
    # a conditional probability linear (Charnes and Cooper, 1962), and every limit a limit of 0.
    limits = np.array(
        [
            sign * (np.array(gains, float) - float(end))
            for gains, lo, hi in rows
            for sign, end in ((-1, lo), (1, hi))
            if math.isfinite(end)
        ]
    )
    limits /= np.maximum(abs(limits).max(axis=1, keepdims=True), NOISE)
    for reading, statistic in question.averages.items():
        among = np.array(table.of(statistic.when) if statistic.when else [1] * limits.shape[1])
        gains = np.array(statistic.gains(table), float) * among
        least, most = (
            linprog(sign * gains, limits, np.zeros(len(limits)), [among], [1]) for sign in (1, -1)
        )
        assert least.success and most.success, "the truth itself fits, so linprog must succeed"
        lo, hi, noise = least.fun, -most.fun, NOISE * max(abs(gains).max(), 1)
        yield Check("unsound", reading, f"found.lo <= {lo + noise} and found.hi >= {hi - noise}")
        if precise:
            equal = f"found.lo >= {lo - 10 * noise} and found.hi <= {hi + 10 * noise}"
            yield Check("not best possible", reading, f"not answer.best_possible or ({equal})")
        for side, end in (("lower", lo), ("upper", hi)) if precise and reading == "answer" else ():
            held = f"found.lo <= {end + 10 * noise} and found.hi >= {end - 10 * noise}"
            yield Check("sharp end missed", f"answer.sharp({side!r})", held)
