"""How much uncertainty a result has, by one of several measures."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from denv.errors import InputError
from denv.expressions.nodes import is_number
from denv.expressions.substitution import substitute
from denv.knowledge.statement import Rewrite
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import Variance
from denv.knowledge.statistics.probability import P
from denv.planning.problem import Problem
from denv.planning.resolution import PROGRAM_BINS, Resolution
from denv.planning.rewrites import otherwise, unrelated
from denv.questions.envelopes import solve_envelope
from denv.questions.statistics import solve_bounds
from denv.results.envelope import Envelope
from denv_solvers.caching import cached_property

MeasureLike: TypeAlias = (
    Literal["area", "range", "variance"] | Statistic | Callable[[Envelope], float]
)

# Probabilities to leave out at each end of an area. The default is the least that makes it finite.
TAILS = (0.0, 0.005, 0.02, 0.05, 0.1)
_MOST_BINS = 200  # every pinching is solved again on as many, so they are kept few
_MOSTLY_BINS = 0.8  # past this share, what is left is within the error of the estimate


def matching_bins(problem: Problem, most: int = _MOST_BINS) -> int:
    """One number of bins for before and after, though pinching may make finer ones affordable."""
    resolution = Resolution(unrelated.set_aside(otherwise.made_explicit(problem))[0])
    separable = resolution.arrangement.settled or not resolution.fits
    count = max(resolution.count, PROGRAM_BINS) if separable else resolution.count
    kept = [
        v.marginal.size
        for v in problem.random
        if v.marginal.size and resolution.of(v) == v.marginal.size
    ]
    return max(min(count, most), 4, *(size for size in kept if size <= 2 * most))


def check_measure(measure: object, tail: float | None) -> None:
    named = isinstance(measure, str) and measure in ("area", "range", "variance")
    if not (named or isinstance(measure, Statistic) or callable(measure)):
        raise InputError(
            "measure must be 'area', 'range', 'variance', a statistic such as P(z > 1) or "
            f"quantile(z, 0.95), or a function of an envelope; got {measure!r}"
        )
    if tail is not None and not (is_number(tail) and 0 <= tail < 0.5):
        raise InputError(f"tail must be at least 0 and below 0.5, not {tail!r}")


def measure_text(measure: MeasureLike, tail: float | None) -> str:
    if isinstance(measure, Statistic):
        return f"width of {measure}"
    if not isinstance(measure, str):
        return getattr(measure, "__name__", "measure")
    if measure == "variance":
        return "greatest variance"
    return f"{measure} between probabilities {tail:g} and {1 - tail:g}" if tail else measure


def greatest_variance(problem: Problem) -> float:
    (root,), problem = problem.roots, problem.with_effort(chained=False)
    if not root.is_condition:
        return solve_bounds(problem.about(Statistic.of("", Variance((root,))))).hi
    lo, hi = solve_bounds(problem.about(P(root).simplified()))
    nearest = min(max(lo, 0.5), hi)
    return nearest * (1 - nearest)


@dataclass
class Case:
    """A problem, with its envelope found on demand: a statistic as the measure needs none."""

    problem: Problem
    name: str

    @cached_property
    def envelope(self) -> Envelope:
        return solve_envelope(self.problem, self.name)


@dataclass
class Yardstick:
    """A measure, fixed on the baseline so that every pinching is measured in the same way."""

    measure: Any
    baseline: Case
    tail: float | None

    def __post_init__(self) -> None:
        check_measure(self.measure, self.tail)
        self._kind = self.measure if isinstance(self.measure, str) else None
        if self.tail is None and self._kind in ("area", "range"):
            area = self.baseline.envelope.central_area
            finite = (tail for tail in TAILS if math.isfinite(area(tail)))
            self.tail = next(finite, TAILS[-1])
        self.value, self.only_bins = self._measured(self.baseline, {}, check=True)
        if not math.isfinite(self.value):
            raise InputError(
                f"the {self} is infinite before pinching; use another measure, or a larger tail="
            )

    def __str__(self) -> str:
        return measure_text(self.measure, self.tail)

    def after(self, case: Case, new: Rewrite) -> float:
        return self._measured(case, new, check=False)[0]

    def _measured(self, case: Case, new: Rewrite, check: bool) -> tuple[float, bool]:
        """The measure, and whether it is little but discretisation."""
        problem = case.problem
        value, bins = self._raw(case, new), problem.bins or 1
        wanted = self._kind == "area" or (check and isinstance(self.measure, Statistic))
        # Binning adds about c / bins to a width, so fewer bins tell how much that is. Elements
        # that were kept whole must stay so.
        whole = [size for v in problem.random if (size := v.marginal.size) and size <= bins]
        fewer = max([bins // 2, 1, *whole])
        if (
            not wanted
            or not math.isfinite(value)
            or len(whole) == len(problem.random)
            or fewer == bins
        ):
            return value, False
        coarse = self._raw(Case(replace(problem, bins=fewer), case.name), new)
        due_to_bins = max(coarse - value, 0) / (bins / fewer - 1) if math.isfinite(coarse) else 0.0
        left = max(value - due_to_bins, 0) if self._kind == "area" else value
        return left, due_to_bins > _MOSTLY_BINS * value

    def _raw(self, case: Case, new: Rewrite) -> float:
        problem, tail = case.problem, self.tail or 0.0
        if self._kind == "area":
            return case.envelope.central_area(tail)
        if self._kind == "range":
            return case.envelope.quantile(1 - tail).hi - case.envelope.quantile(tail).lo
        if self._kind == "variance":
            return greatest_variance(problem)
        if isinstance(self.measure, Statistic):
            statistic = self.measure.rewritten(substitute(self.measure.expressions, new))
            return solve_bounds(replace(problem, target=statistic.simplified())).width
        if not is_number(value := self.measure(case.envelope)):
            raise InputError(f"the measure must return one number, but returned {value!r}")
        return float(value)
