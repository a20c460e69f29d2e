"""`sensitivity`: every input and the dependence, ranked by what pinching each would gain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from denv.analysis.measuring import Case, Yardstick
from denv.analysis.pinching import DEPENDENCE, baseline, pinched
from denv.errors import Infeasible
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.comonotone import comonotone, countermonotone
from denv.knowledge.statements.copula import copula
from denv.knowledge.statements.elliptical_copulas import Gaussian
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.marginals.base import Marginal
from denv.marginals.box import Box
from denv.marginals.focal import Event, Focal
from denv.marginals.levels import Levels
from denv.planning.execution import Execution
from denv.planning.problem import Problem
from denv.planning.resolution import PROGRAM_BINS, arrange
from denv.planning.rewrites import otherwise, unrelated

_MOST_DEPENDENCES = 4
_INNER = (
    "The ranges are an inner estimate: they cover the pinchings tried, not all that are possible."
)
_NEGATIVE = "A negative reduction is a widening: the input was held where the rest matter more."
_ONLY_BINS = (
    "There is next to nothing to reduce, apart from what the bins add. To rank the "
    "sources of variability, use the measure 'variance'."
)


@dataclass(frozen=True)
class Influence:
    """`reduction` comes from the nominal pinching, described by `pinched_to`."""

    name: str
    reduction: float
    range: Interval
    pinched_to: str


class Sensitivity(Sequence[Influence]):
    """The influences, the greatest first. Index it by position or by name."""

    def __init__(self, measure: str, rows: list[Influence], only_bins: bool = False) -> None:
        self.measure = measure
        self._rows = sorted(rows, key=lambda row: -row.reduction)
        widens = any(row.range.lo < -0.005 for row in rows)
        self._notes = [_ONLY_BINS] if only_bins else [_INNER, *([_NEGATIVE] if widens else [])]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Any:
        return (
            self._rows[key]
            if isinstance(key, int | slice)
            else {r.name: r for r in self._rows}[str(key)]
        )

    def plot(self, ax: Any = None) -> Any:
        """A tornado plot: a bar to each nominal reduction, and a whisker over its range."""
        from denv.drawing.intervals import tornado

        rows = [(row.name, row.reduction, *row.range) for row in self._rows]
        return tornado(ax, rows, f"reduction in {self.measure}")

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(len(row[k]) for row in table) for k in range(4)]
        lines = [
            "  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)).rstrip()
            for row in table
        ]
        return "\n".join([f"Reduction in the {self.measure}", *lines, *self._notes])

    def _repr_html_(self) -> str:
        rows = (
            "<tr>"
            + "".join(
                f"<t{'d' if k else 'h'}>{escape(cell)}</t{'d' if k else 'h'}>" for cell in row
            )
            + "</tr>"
            for k, row in enumerate(self._table())
        )
        caption = f"Reduction in the {escape(self.measure)}. {escape(' '.join(self._notes))}"
        return f"<table><caption>{caption}</caption>{''.join(rows)}</table>"

    def _table(self) -> list[tuple[str, str, str, str]]:
        rows = (
            (r.name, f"{r.reduction:z.1%}", f"{r.range.lo:z.1%} to {r.range.hi:z.1%}", r.pinched_to)
            for r in self._rows
        )
        return [("input", "nominal", "range", "pinched to"), *rows]


def sensitivity(
    expr: Any,
    given: Any = (),
    *,
    measure: Any = "area",
    bins: int | None = None,
    tail: float | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Pinch each input of `expr`, and the dependence if it is open, and rank the reductions.

    An imprecise input is pinched to its central member and to its extreme ones, and a precise one
    to its median and its 5% and 95% points. The dependence is pinched to independence, perfect
    dependence and Gaussian copulas, as far as `given` allows. The options are those of `pinch`.
    """
    problem = baseline(expr, given, bins, most=PROGRAM_BINS)
    rows = []
    with Execution(progress) as work:
        work.expect(len(problem.variables) + 1)
        yardstick = Yardstick(measure, Case(problem, f"{expr}"), tail)
        for variable in problem.variables:
            if variable.marginal.support.width:
                trials = ((words, {variable: m}, None) for words, m in _members(variable.marginal))
                rows += _influence(yardstick, str(variable), trials)
            work.advance()
        trials_of_dependence: Iterator[tuple[str, Any, Any]] = (
            (words, {}, statements) for words, statements in _dependences(problem)
        )
        rows += _influence(yardstick, DEPENDENCE, trials_of_dependence, _MOST_DEPENDENCES)
    return Sensitivity(str(yardstick), rows, yardstick.only_bins or not yardstick.value)


def _influence(
    yardstick: Yardstick, name: str, trials: Iterator[tuple[str, Any, Any]], most: int = 99
) -> list[Influence]:
    found = []
    for words, marginals, statements in trials:
        try:
            found.append((words, pinched(yardstick, marginals, statements).reduction))
        except Infeasible:  # what was stated rules this pinching out
            continue
        if len(found) == most:
            break
    reductions = [reduction for _, reduction in found]
    return (
        [Influence(name, found[0][1], Interval(min(reductions), max(reductions)), found[0][0])]
        if found
        else []
    )


def _members(marginal: Marginal) -> list[tuple[str, Marginal]]:
    """Precise stand-ins for a marginal, the nominal one first."""
    marginal = marginal.at_level(0.0)
    if marginal.binary:
        lo, hi = marginal.mean
        return [
            (f"probability {p:.4g}", Event(Interval(p, p)))
            for p in dict.fromkeys([(lo + hi) / 2, lo, hi])
        ]
    if isinstance(marginal, Box) and marginal.members:
        return [("its central parameters", member) for member in marginal.members()]
    if marginal.precise or marginal.size == 1:
        found = marginal.quantiles(Levels.of([0.5, 0.05, 0.95]))
        points = found.middle if marginal.precise else [found.middle[0], *marginal.support]
        return [(f"{p:.4g}", Focal(Ranges.of([p]), np.ones(1))) for p in points if np.isfinite(p)]
    return [
        ("the middle of its bounds", _between_bounds(marginal, share)) for share in (0.5, 0.0, 1.0)
    ]


def _between_bounds(marginal: Marginal, share: float) -> Marginal:
    def curve(ranges: Ranges) -> Ranges:
        lo, hi = (np.where(np.isfinite(end), end, ranges.middle) for end in (ranges.lo, ranges.hi))
        return Ranges.of(lo + share * (hi - lo))

    if isinstance(marginal, Focal):
        return Focal(curve(marginal.ranges), marginal.masses)
    return Box(
        lambda at: curve(marginal.quantiles(Levels(*np.clip([at.below, at.above], 1e-9, 1 - 1e-9))))
    )


def _dependences(problem: Problem) -> Iterator[tuple[str, tuple[Statement, ...]]]:
    problem = unrelated.set_aside(otherwise.made_explicit(problem))[0]
    random, stated = problem.random, problem.statements
    if len(random) < 2 or arrange(problem).settled:
        return
    candidates: list[tuple[str, Statement]] = [
        ("independence", Independent.of("independence", ([v] for v in random)))
    ]
    if len(random) == 2:
        limits = [np.clip(tuple(s.allowed), -1, 1) for s in stated if isinstance(s, InRange)]
        rhos = [
            *(float(rho) for lo, hi in limits for rho in ((lo + hi) / 2, lo, hi)),
            0.5,
            -0.5,
            0.8,
            -0.8,
        ]
        gaussians = [
            (f"a Gaussian copula with rho {rho:g}", copula(random[0], random[1], Gaussian(rho)))
            for rho in dict.fromkeys(rhos)
            if 0 < abs(rho) < 1
        ]
        candidates += [
            *gaussians[: 3 * len(limits)],
            ("opposite dependence", countermonotone(*random)),
        ]
        candidates += [("perfect dependence", comonotone(*random)), *gaussians[3 * len(limits) :]]
    else:
        candidates.append(("perfect dependence", comonotone(*random)))
    for words, statement in candidates:
        yield words, (*stated, statement)
