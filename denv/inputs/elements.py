"""Variables given by their elements: intervals, histograms, discrete values and events.

Intervals are closed, and nothing is assumed about where a value lies inside one. Masses default
to equal. They must sum to 1 within 1e-6, unless `normalize` is set, as for counts.
"""

from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Variable
from denv.expressions.operations import number_text
from denv.inputs import checks
from denv.intervals.arrays import Ranges
from denv.marginals.focal import Event, Focal


def interval(lo: float, hi: float, *, name: str | None = None) -> Variable:
    """A value between `lo` and `hi`, with any distribution at all. An end may be infinite."""
    with checks.naming("interval", name):
        lo, hi = checks.as_interval((lo, hi), "the range", finite=False)
    marginal = Focal(Ranges.of([lo], [hi]), np.ones(1))
    return Variable(marginal, f"interval({number_text(lo)}, {number_text(hi)})", name)


def focal(
    intervals: Any, masses: Any = None, *, normalize: bool = False, name: str | None = None
) -> Variable:
    """A Dempster-Shafer structure: (lo, hi) pairs, which may overlap or nest, with masses."""
    with checks.naming("focal", name):
        lo, hi = checks.as_numbers(intervals, "intervals", columns=2).T
        ranges = checks.as_ranges(lo, hi, "intervals")
        return _variable("focal", ranges, checks.as_masses(masses, len(lo), normalize), name)


def histogram(
    edges: Any, masses: Any, *, normalize: bool = False, name: str | None = None
) -> Variable:
    """`masses[i]` lies somewhere between `edges[i]` and `edges[i + 1]`."""
    with checks.naming("histogram", name):
        points = checks.as_numbers(edges, "edges")
        if len(points) < 2:
            raise InputError("it needs at least two edges")
        ranges = checks.as_ranges(points[:-1], points[1:], "bins")
        weights = checks.as_masses(masses, len(points) - 1, normalize)
        return _variable("histogram", ranges, weights, name)


def discrete(
    values: Any, masses: Any = None, *, normalize: bool = False, name: str | None = None
) -> Variable:
    """Exact values with masses. A question merges many values outward into bins."""
    with checks.naming("discrete", name):
        points = checks.as_numbers(values, "values")
        ranges = checks.as_ranges(points, points, "values")
        return _variable("discrete", ranges, checks.as_masses(masses, len(points), normalize), name)


def event(p: Any, *, name: str | None = None) -> Variable:
    """Something that happens with probability `p`, a number or a (lo, hi) pair.

    An event is a condition, for `& | ~ ^` and `P`. In arithmetic it is 1 or 0.
    """
    with checks.naming("event", name):
        probability = checks.as_probability(p, "the probability")
    return Variable(Event(probability), f"event({checks.shown(probability)})", name)


def _variable(kind: str, ranges: Ranges, masses: np.ndarray, name: str | None) -> Variable:
    marginal = Focal(ranges, masses)
    marginal.classes = kind == "histogram"
    return Variable(marginal, f"{kind}({len(masses)} in {marginal.support})", name)
