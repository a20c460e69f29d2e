"""Envelopes as the options of an ECharts chart."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from denv.app.solving import STATED, UNKNOWN
from denv.intervals.rounding import Floats
from denv.results import plotting
from denv.results.envelope import Envelope

TABLE = "your table"

_COLOURS = {UNKNOWN: "#8a8f98", STATED: "#1565c0", TABLE: "#d35400"}  # from the back
_LEGEND = {"top": 0, "icon": "rect", "itemWidth": 10, "itemHeight": 10, "selectedMode": False}
_MOST_STEPS = 1200  # more than a chart has pixels
_HOVER_POINTS = 120  # added between the steps, so that the tooltip follows the pointer


def chart(bands: Mapping[str, Envelope], label: str | None = None) -> dict[str, Any]:
    """The bands, by their names above. Without a label it is an input's small picture."""
    small = label is None
    tables = {name: each._table() for name, each in bands.items()}
    views = np.array([plotting.view(each) for each in bands.values()] or [(0, 1)])
    lo, hi = float(views[:, 0].min()), float(views[:, 1].max())
    if lo == hi:  # nearly all the mass is at one value, as for a rare event
        steps = np.concatenate([[lo], *(table[:, 0] for table in tables.values())])
        lo, hi = (float(end(steps[np.isfinite(steps)])) for end in (np.min, np.max))
    margin = 0.05 * (hi - lo) or 0.1 * abs(lo) or 1.0
    lo, hi = lo - margin, hi + margin
    edges = np.unique(np.concatenate([[lo], *(table[:, 0] for table in tables.values())]))
    edges = edges[(edges >= lo) & (edges <= hi)]
    thinned = len(edges) > _MOST_STEPS
    even = np.linspace(lo, hi, _MOST_STEPS if thinned else 2 if small else _HOVER_POINTS)
    x = even if thinned else np.union1d(edges, even)
    number = "v => String(Number(Number(v).toPrecision(4)))"
    return {
        "animation": False,
        "grid": {"left": 34, "right": 12, "top": 8 if small else 30, "bottom": 22 if small else 46},
        "legend": {"show": not small, "data": list(bands), **_LEGEND},
        "tooltip": {"trigger": "axis", "confine": True, ":valueFormatter": number},
        "xAxis": {
            "type": "value",
            "min": lo,
            "max": hi,
            "name": (label or "")[:60],
            "nameLocation": "middle",
            "nameGap": 28,
            "splitNumber": 3 if small else 6,
            "axisLine": {"onZero": False},
            "axisLabel": {"showMinLabel": False, "showMaxLabel": False, "hideOverlap": True},
        },
        "yAxis": {
            "type": "value",
            "min": 0,
            "max": 1,
            "interval": 0.5 if small else 0.2,
            "axisLine": {"show": False},
            "axisTick": {"show": False},
        },
        "series": [s for name, table in tables.items() for s in _band(name, table, x, thinned)],
    }


def _band(name: str, table: Floats, x: Floats, thinned: bool) -> list[dict[str, Any]]:
    steps = np.vstack([np.zeros(3), table])[np.searchsorted(table[:, 0], x, side="right")]
    lower, upper = steps[:, 1], steps[:, 2]
    if thinned:  # steps fall between the points, so the upper bound must rise early
        upper = np.append(upper[1:], upper[-1])
    common = {"type": "line", "symbol": "none", "color": _COLOURS[name], "silent": True}
    common["z"] = 2 + list(_COLOURS).index(name)

    def corners(heights: Floats) -> list[list[float]]:
        # Only where it steps: ECharts skips a corner that is within a pixel of another point.
        kept = np.diff(heights, prepend=-1) != 0
        kept[-1] = True
        at, levels = np.repeat(x[kept], 2), np.repeat(heights[kept], 2)
        return np.column_stack([at[1:], levels[:-1]]).tolist()

    outline = {
        "name": name,
        "data": corners(upper) + corners(lower)[::-1],
        "lineStyle": {"width": 1.5},
        "areaStyle": {"opacity": 0.16},
        "tooltip": {"show": False},
    }
    hovered = [
        {
            "name": f"{name}, {side}",
            "data": np.column_stack([x, heights]).tolist(),
            "lineStyle": {"opacity": 0},
        }
        for side, heights in (("upper", upper), ("lower", lower))
    ]
    return [common | series for series in (outline, *hovered)]
