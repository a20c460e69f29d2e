"""Where each of many inputs lies, in each band of the result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from denv.drawing.common import axes_or_new, plain
from denv.drawing.fonts import legible
from denv.intervals.rounding import Floats

_MOST_NAMED = 40  # inputs; with more, their names would overlap


def rank_profile(ax: Any, names: Sequence[str], labels: Sequence[str], ranks: Floats) -> Any:
    """`ranks` has a low, a middle and a high rank for each band and each input."""
    from matplotlib import colormaps

    ax = axes_or_new(ax, (7, min(2 + 0.25 * len(names), 12)))
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(labels)))
    offsets = np.linspace(-0.35, 0.35, len(labels) + 2)[1:-1]
    places = np.arange(len(names))
    for (low, middle, high), label, colour, offset in zip(
        ranks, labels, colours, offsets, strict=True
    ):
        ax.hlines(places + offset, low, high, color=colour, linewidth=1)
        ax.plot(middle, places + offset, "o", color=colour, markersize=3.5, label=plain(label))
    named = places[:: -(-len(names) // _MOST_NAMED)]
    ax.set_yticks(named, [plain(names[k], 30) for k in named])
    ax.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel("rank of the input: its median, and the middle 80%")
    ax.legend(title="result", loc="upper left", bbox_to_anchor=(1, 1))
    return legible(ax)
