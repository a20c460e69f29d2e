"""A band between two step functions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from denv.drawing.common import plain
from denv.errors import InputError
from denv.intervals.rounding import Floats

_MOST_POINTS = 4000  # more than a figure has pixels across
# On a logarithmic axis, the band runs this factor past the view, for an overlay that widens it.
_FAR = 1e6


def band(
    ax: Any,
    edges: Floats,
    bounds: Any,
    view: tuple[float, float],
    label: str,
    log_x: bool,
    style: dict[str, Any],
) -> None:
    """`bounds(x)` gives the lower and upper heights from x on. `view` is the part to show."""
    lo, hi = view
    if log_x:
        if hi <= 0:
            raise InputError("log_x needs positive values, but this envelope has none")
        edges = edges[edges > 0]
        lo = lo if lo > 0 else max(min(edges[0], hi), hi / _FAR)
        ax.set_xscale("log")
        lo, hi = lo / 1.2, hi * 1.2
        far = lo / _FAR, hi * _FAR
    else:
        margin = 0.04 * (hi - lo) or 0.1 * abs(lo) or 1.0
        lo, hi = lo - margin, hi + margin
        far = lo - 1e3 * margin, hi + 1e3 * margin
    if ax.has_data():
        lo, hi = min(lo, ax.get_xlim()[0]), max(hi, ax.get_xlim()[1])
    edges = edges[(edges > far[0]) & (edges < far[1])]
    x = np.concatenate([far[:1], edges, far[1:]])
    lower, upper = bounds(x)
    if len(x) > _MOST_POINTS:
        # Thinning keeps the extremes of each run, so the band only widens.
        starts = np.unique(
            np.concatenate(
                [
                    np.arange(200),
                    np.linspace(0, len(x) - 1, _MOST_POINTS),
                    len(x) - 1 - np.arange(200),
                ]
            ).astype(int)
        )
        x, lower, upper = (
            x[starts],
            np.minimum.reduceat(lower, starts),
            np.maximum.reduceat(upper, starts),
        )
    (line,) = ax.plot(
        x, upper, drawstyle="steps-post", **{"linewidth": 1.3, "label": plain(label), **style}
    )
    ax.plot(
        x, lower, drawstyle="steps-post", **{"linewidth": 1.3, **style, "color": line.get_color()}
    )
    ax.fill_between(x, lower, upper, step="post", color=line.get_color(), alpha=0.16, linewidth=0)
    ax.set_xlim(lo, hi)
    ax.grid(alpha=0.25)


def inner_band(ax: Any, sides: Mapping[Any, tuple[Floats, Floats]], exceedance: bool) -> None:
    """Points that are attained, joined by dashes, in the colour of the band drawn last."""
    colour, label = ax.lines[-1].get_color(), "attained by real joint distributions"
    for at, (z, levels) in enumerate(sides.values()):
        heights = 1 - levels if exceedance else levels
        ax.plot(z, heights, ".--", color=colour, linewidth=0.8, label=None if at else label)
