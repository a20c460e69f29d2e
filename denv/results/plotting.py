"""How an envelope is plotted: which part of it is in view, and what is drawn there."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from denv.drawing.band import band, inner_band
from denv.drawing.common import axes_or_new, plain
from denv.intervals.rounding import Floats
from denv.planning.contracts import Side
from denv.results.source import as_side

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from denv.results.envelope import Envelope

_TAIL = 0.005  # of probability, out of sight at each end of a long tail; it would barely show
_LOG_TAIL = 1e-4  # a logarithmic axis is chosen to see the tail, so it shows four decades
_ATTAINED_LEVELS = (0.02, 0.1, 0.25, 0.4, 0.6, 0.75, 0.9, 0.98)  # each costs two searches


def plot(
    envelope: Envelope,
    ax: Axes | None,
    label: str | None,
    exceedance: bool,
    log_x: bool,
    log_y: bool,
    attained: bool,
    style: dict[str, object],
) -> Axes:
    """The work of `Envelope.plot`, which describes the arguments."""
    from denv.drawing.fonts import legible  # it imports Matplotlib, which `view` does not need

    ax = axes_or_new(ax)
    tail = _LOG_TAIL if log_y else _TAIL
    heights = envelope._exceedance if exceedance else envelope._cdf
    given = ", ".join(map(str, envelope._source.given)) or "unknown dependence"
    band(
        ax,
        _edges(envelope),
        heights,
        view(envelope, tail, log_x),
        (given if label is None else label) + envelope._source.caveat,
        log_x,
        style,
    )
    if attained:
        inner_band(ax, _attained_steps(envelope), exceedance)
    ax.set_xlabel(plain(envelope.name))
    ax.set_ylabel("probability of exceeding" if exceedance else "cumulative probability")
    if log_y:
        ax.set_yscale("log")
    ax.set_ylim((tail, 1.3) if log_y else (-0.02, 1.02))
    if ax.get_legend_handles_labels()[1]:
        corner = "lower left" if log_y else "upper right"
        ax.legend(loc=corner if exceedance else "lower right", fontsize="small")
    return legible(ax)


def view(envelope: Envelope, tail: float = _TAIL, log_x: bool = False) -> tuple[float, float]:
    """The support, unless far tails would squeeze the body out of sight."""
    if not len(edges := _edges(envelope)):
        edges = np.zeros(1)
    lo, hi = np.clip(
        [envelope.quantile(tail).lo, envelope.quantile(1 - tail).hi], edges[0], edges[-1]
    )
    body = np.clip([envelope.quantile(0.05).lo, envelope.quantile(0.95).hi], edges[0], edges[-1])
    if not log_x and tail > 1e-3 and body[1] > body[0]:
        reach = 1.5 * (body[1] - body[0])
        lo, hi = max(lo, body[0] - reach), min(hi, body[1] + reach)
    near = 0.25 * (hi - lo)
    first, last = envelope.support
    return first if lo - first <= near and not log_x else lo, last if last - hi <= near else hi


def _edges(envelope: Envelope) -> Floats:
    """The finite values at which either bound steps."""
    edges = np.union1d(envelope._rising.values, -envelope._falling.values)
    return edges[np.isfinite(edges)]


def _attained_steps(envelope: Envelope) -> dict[Side, tuple[Floats, Floats]]:
    """For each side, some rising values of the result and the cdf that is attained at each."""
    steps: dict[Side, tuple[Floats, Floats]] = {}
    for end, side in enumerate(("upper", "lower")):
        z = np.unique([envelope.quantile(p)[end] for p in _ATTAINED_LEVELS])
        z = z[np.isfinite(z)]
        steps[as_side(side)] = z, np.array([envelope.sharp(at, as_side(side))[end] for at in z])
    return steps
