"""denv against one fresh `scipy.optimize.linprog` for each abscissa, on the very same program."""

from typing import Any

import numpy as np
from measure import heading, ratio, row, timed
from scipy import sparse
from scipy.optimize import linprog

import denv
from denv import corr, negative, uniform
from denv.expressions.canonical import canonical
from denv.planning.execution import Execution
from denv.planning.routes.tables.tableau.cutting import bins_for
from denv.planning.routes.tables.tableau.model import Model
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.questions.asking import pose
from denv_solvers.simplex import margin_rows

ABSCISSAE = 100


def plain_solver(expr: Any, given: list[Any], bins: int) -> Any:
    problem = pose(canonical(expr), given, bins)
    model = Model(problem, bins_for(problem))
    (program,), cells = model.programs, model.columns.ranges(canonical(expr))
    rows, extras = program.rows, len(program.rows.extra_lo)
    side = sparse.hstack([rows.on_masses, rows.on_extras]).tocsr()
    margins = margin_rows(program)
    margins = sparse.hstack([margins, sparse.csr_array((margins.shape[0], extras))])
    equal = rows.lo == rows.hi
    capped, floored = ~equal & np.isfinite(rows.hi), ~equal & np.isfinite(rows.lo)
    arguments = {
        "A_eq": sparse.vstack([margins, side[equal]]),
        "b_eq": np.concatenate([*program.margins, rows.lo[equal]]),
        "A_ub": sparse.vstack([side[capped], -side[floored]]),
        "b_ub": np.concatenate([rows.hi[capped], -rows.lo[floored]]),
        "bounds": [(0, None)] * program.size + list(zip(rows.extra_lo, rows.extra_hi, strict=True)),
    }

    def cdf(z: float) -> tuple[float, float]:
        lower = linprog(np.append(cells.hi <= z, np.zeros(extras)), **arguments).fun
        return lower, -linprog(-np.append(cells.lo <= z, np.zeros(extras)), **arguments).fun

    return cdf


def compare(
    label: str, expr: Any, given: list[Any], bins: int, sample: int, target: float | None
) -> None:
    """`linprog` is timed on an even sample of the abscissae, and scaled up."""
    lo, hi = denv.envelope(expr, bins=10).support
    at = lo + (hi - lo) * (np.arange(ABSCISSAE) + 0.4137) / ABSCISSAE
    ours, _ = timed(lambda: denv.envelope(expr, given, bins=bins, at=at, progress=False), 3)
    cdf, chosen = (
        plain_solver(expr, given, bins),
        at[ABSCISSAE // sample // 2 :: ABSCISSAE // sample],
    )
    theirs, plain = timed(lambda: [cdf(z) for z in chosen])
    theirs *= ABSCISSAE / len(chosen)
    # Other routes may narrow denv's whole answer, so the check is on this program's route alone.
    route = TableauRoute(pose(canonical(expr), given, bins), Execution())
    rising, falling = route.envelope(None, chosen).value
    alone = np.column_stack([1 - falling.at(-chosen, "left"), rising.at(chosen)])
    difference = np.abs(np.array(plain) - alone).max()
    if difference > 1e-6:
        raise SystemExit(f"{label}: the answers differ by {difference:g}")
    row(
        label,
        f"{ours:.2f} s",
        f"{theirs:.0f} s",
        len(chosen),
        ratio(theirs / ours, target),
        f"{difference:.0e}",
    )


def main() -> None:
    x, y, z = uniform(0, 1), uniform(0, 1), uniform(0, 1)
    pearson = [corr(x, y).between(0.5, 0.7)]
    columns = ["work", "denv", "linprog", "abscissae timed", "ratio", "greatest difference"]
    heading(f"Against a fresh linprog, {ABSCISSAE} abscissae a side", columns)
    compare("sum, Pearson range, 100×100", x + y, pearson, 100, 20, 50)
    compare("sum, Pearson range, 200×200", x + y, pearson, 200, 5, 100)
    compare("difference, Pearson range, 100×100", x - y, pearson, 100, 20, 50)
    compare("difference, Pearson range, 200×200", x - y, pearson, 200, 5, 100)
    both = [negative(x, y), corr(x, y).between(-0.7, -0.5)]
    compare("sum, negative dependence and a Pearson range, 50×50", x + y, both, 50, 20, 15)
    compare(
        "product across zero, unknown dependence, 200×200",
        uniform(-1, 1) * uniform(-1, 2),
        [],
        200,
        10,
        200,
    )
    compare("sum of three, Pearson range on one pair, 50×50×50", x + y + z, pearson, 50, 4, 10)
