"""One row for each of several intervals."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np

from denv.drawing.common import axes_or_new, new_axes, plain
from denv.drawing.fonts import legible

_LEGEND_WIDTH = 26  # characters
_BAR, _END = "#9dc0e6", "#1f4e86"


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


def proved_and_reached(
    width: float,
    rows: Sequence[tuple[str, str, tuple[float, float], Sequence[float]]],
    label: str,
    bar_label: str | None = None,
) -> Any:
    """Each row is a name, a text, a range, and the values in it that examples reach."""
    ax = _with_names(new_axes(width, 1.0 + 0.5 * len(rows)), [row[0] for row in rows], label)
    ax.set_yticks(range(len(rows)), [fill(plain(row[0], 40), int(3 * width)) for row in rows])
    finite = [x for *_, ends, reached in rows for x in (*ends, *reached) if np.isfinite(x)] or [0.0]
    room = 0.05 * (max(finite) - min(finite)) or 0.1 * abs(finite[0]) or 1.0
    left, right = min(finite) - room, max(finite) + room
    for place, (_, text, ends, reached) in enumerate(rows):
        lo, hi = np.clip(ends, left, right)  # a bar with no end runs off the picture
        bar = {"linewidth": 9, "solid_capstyle": "butt", "color": _BAR}
        ax.plot([lo, hi], [place] * 2, **bar, label=bar_label or "range of the answer")
        ax.plot(ends, [place] * 2, "|", markersize=13, markeredgewidth=1.5, color=_END)
        if reached:
            dots = {"markersize": 5, "color": "black", "label": "reached by an example"}
            ax.plot(reached, [place] * len(reached), "o", **dots)
        is_left = (lo + hi) / 2 < (left + right) / 2
        corner, align = (lo, "left") if is_left else (hi, "right")
        above = {"textcoords": "offset points", "ha": align, "fontsize": "small"}
        ax.annotate(text, (corner, place), (0, 9), **above).set_in_layout(False)
    ax.set_xlim(left, right)
    ax.set_ylim(len(rows) - 0.6, -0.75)
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    style = {"frameon": False, "fontsize": "small", "ncols": 2}
    ax.figure.legend(entries.values(), entries.keys(), loc="outside lower center", **style)
    return ax


def _with_names(ax: Any, names: list[str], label: str) -> Any:
    ax = axes_or_new(ax, (7, 1.4 + 0.4 * len(names)))
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.set_xlabel(plain(label))
    ax.grid(axis="x", alpha=0.25)
    return legible(ax)
