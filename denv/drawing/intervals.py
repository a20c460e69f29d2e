"""One row for each of several intervals."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np

from denv.drawing.common import axes_or_new, plain
from denv.drawing.fonts import legible

_LEGEND_WIDTH = 26  # characters


def tornado(
    ax: Any, groups: Mapping[str, Sequence[tuple[str, float, float, float]]], label: str
) -> Any:
    """A colour for each group. Each row is a name, a share, and the ends of its range."""
    ax = _with_names(ax, [row[0] for rows in groups.values() for row in rows], label)
    ax.xaxis.set_major_formatter("{x:g}%")
    start = 0
    for title, rows in groups.items():
        if not rows:
            continue
        nominal, lo, hi = 100 * np.array([row[1:] for row in rows]).T
        places, start = start + np.arange(len(rows)), start + len(rows)
        ax.barh(places, nominal, height=0.6, alpha=0.55, label=fill(plain(title), _LEGEND_WIDTH))
        reach, tried = [nominal - lo, hi - nominal], None if places[0] else "pinchings tried"
        ax.errorbar(nominal, places, xerr=reach, fmt="none", color="0.15", capsize=4, label=tried)
    if start:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return ax


def interval_rows(ax: Any, rows: Sequence[tuple[str, float, float]], label: str) -> Any:
    ax = _with_names(ax, [name for name, _, _ in rows], label)
    for place, (_, lo, hi) in enumerate(rows):
        ax.plot(
            [lo, hi],
            [place, place],
            linewidth=5,
            marker="|",
            markersize=16,
            markeredgewidth=2,
            solid_capstyle="butt",
        )
    ends = [end for _, *both in rows for end in both]
    if min(ends) > 0 and max(ends) > 100 * min(ends):
        ax.set_xscale("log")
    return ax


def _with_names(ax: Any, names: list[str], label: str) -> Any:
    ax = axes_or_new(ax, (7, 1.4 + 0.4 * len(names)))
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.set_xlabel(plain(label))
    ax.grid(axis="x", alpha=0.25)
    return legible(ax)
