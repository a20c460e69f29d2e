"""A table of cells as a heat map."""

from typing import Any

import numpy as np

from denv.drawing.common import axes_or_new, plain
from denv.drawing.fonts import legible
from denv.intervals.rounding import Floats

Bins = tuple[str, Floats, Floats]
_MOST_TICKS = 8  # on an axis, so that their labels do not overlap
# A value below this share of the largest is rounding error, and is written as "≈ 0".
_ROUNDING = 1e-14
_MOST_WRITTEN = 64  # cells; with more, their numbers would not fit inside them


def heat_map(ax: Any, values: Floats, across: Bins, down: Bins, label: str) -> Any:
    """Laid out as a tableau prints. Cells are equal in size: bins may overlap or be unbounded."""
    ax = axes_or_new(ax, (6.4, 5))
    image = ax.imshow(
        values.T, origin="upper", aspect="auto", cmap="Blues", interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label=plain(label))
    for axis, (name, lo, hi) in ((ax.xaxis, across), (ax.yaxis, down)):
        ticks = np.unique(np.linspace(0, len(lo) - 1, _MOST_TICKS).round().astype(int))
        wide = len(lo) <= _MOST_TICKS
        texts = [
            f"[{lo[k]:.3g}, {hi[k]:.3g}]" if wide and lo[k] < hi[k] else f"{lo[k]:.3g}"
            for k in ticks
        ]
        axis.set_ticks(ticks, texts)
        axis.set_label_text(plain(name))
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    if values.size <= _MOST_WRITTEN:
        noise = _ROUNDING * np.abs(values[np.isfinite(values)]).max(initial=0)
        for (i, j), value in np.ndenumerate(values):
            colour = "white" if image.norm(value) > 0.6 else "black"
            text = "" if np.isnan(value) else "≈ 0" if 0 < abs(value) < noise else f"{value:.3g}"
            ax.text(i, j, text, ha="center", va="center", color=colour)
    return legible(ax)
