"""Which bound a click on the chart means."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from denv.app.inspection import Target
from denv.intervals.rounding import Floats
from denv.planning.contracts import SIDES, Side
from denv.results.envelope import Envelope

_ON_A_LINE = 5  # pixels


@dataclass(frozen=True)
class Click:
    """A point in the chart's own units, and the size of one pixel in them."""

    z: float
    height: float
    pixel_width: float
    pixel_height: float


def target_of(click: Click, bands: Mapping[str, Envelope]) -> Target:
    """The line under the click, or else the nearer side of the band that holds the click.

    Of two bands that would do, the first is meant, since it is drawn in front.
    """
    holding, lines = [], []
    for name, band in bands.items():
        distance, z, side = min((*_nearest(click, band, side), side) for side in SIDES)
        if distance <= _ON_A_LINE:
            return Target(side, z, band=name)
        lines.append((distance, Target(side, _rounded(click.z, click), band=name)))
        if click.height in band.cdf(click.z):
            holding.append(lines[-1][1])
    return holding[0] if holding else min(lines, key=lambda line: line[0])[1]


def _nearest(click: Click, band: Envelope, side: Side) -> tuple[float, float]:
    """The distance in pixels to a bound's staircase, and a round z at its nearest point."""
    table = band._table()
    table = table[np.isfinite(table[:, 0])]
    heights = np.concatenate([[_start(band, side)], table[:, 1 if side == "lower" else 2]])
    rises = np.diff(heights) > 0
    steps, heights = table[rises, 0], np.concatenate([heights[:1], heights[1:][rises]])
    edges = np.concatenate([[-np.inf], steps, [np.inf]])
    to_treads = _distances(click, edges[:-1], edges[1:], heights, heights)
    to_risers = _distances(click, steps, steps, heights[:-1], heights[1:])
    if len(steps) and to_risers.min() < to_treads.min():
        tread, z = int(to_risers.argmin()) + 1, -math.inf  # a cdf has its value at a riser's top
    else:
        tread, z = int(to_treads.argmin()), _rounded(click.z, click)
    if z < edges[tread]:
        z = _rounded(edges[tread], click)
        z = z if z >= edges[tread] else _rounded(z + 10.0 ** -_digits(click), click)
    return float(min(to_treads.min(), to_risers.min(initial=np.inf))), z


def _start(band: Envelope, side: Side) -> float:
    """The bound before its first finite step."""
    start = band.cdf(-np.finfo(float).max)
    return start.lo if side == "lower" else start.hi


def _distances(click: Click, left: Floats, right: Floats, bottom: Floats, top: Floats) -> Floats:
    across = (np.clip(click.z, left, right) - click.z) / click.pixel_width
    up = (np.clip(click.height, bottom, top) - click.height) / click.pixel_height
    return np.hypot(across, up)


def _rounded(z: float, click: Click) -> float:
    return round(float(z), _digits(click)) + 0.0


def _digits(click: Click) -> int:
    """Decimals that tell apart values about a pixel from each other."""
    return -round(math.log10(click.pixel_width))
