"""The cases of a joint distribution, with those that count marked."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from denv.drawing.common import new_axes, plain, write_in_full
from denv.intervals.rounding import Floats

# They differ in lightness too, so that they can be told apart when printed in grey.
_MARKED, _OTHER = "#c0271d", "#a9b4c2"
_NAME_LENGTH = 24

Points = tuple[Floats, Floats]


def scatter(
    width: float, names: Sequence[str], other: Points, marked: Points, labels: Sequence[str]
) -> Any:
    """Two quantities against each other. `labels` name the other cases and the marked ones."""
    ax = new_axes(width, min(3.4, 0.9 * width))
    _dots(ax, other, marked, labels, 9)
    ax.set_xlabel(plain(names[0]))
    ax.set_ylabel(plain(names[1], 40))
    write_in_full(ax.xaxis)
    write_in_full(ax.yaxis)
    ax.grid(alpha=0.25)
    return ax


def strips(
    width: float,
    names: Sequence[str],
    other: Floats,
    marked: Floats,
    typical: Sequence[str],
    labels: Sequence[str],
) -> Any:
    """A strip for each input, along which its ranks run. The arrays have a row for each input."""
    ax = new_axes(width, 1.5 + (0.36 if len(names) <= 8 else 0.22) * len(names))
    random = np.random.default_rng(0)

    def spread(ranks: Floats) -> Points:
        heights = np.arange(len(names))[:, None] + random.uniform(-0.3, 0.3, ranks.shape)
        return 100 * ranks.ravel(), heights.ravel()

    _dots(ax, spread(other), spread(marked), labels, 5)
    _name_rows(ax, names, typical, "typical value in the red cases")
    ax.set_xlim(-1, 101)
    ax.set_xticks([0, 25, 50, 75, 100], ["lowest", "25%", "middle", "75%", "highest"])
    ax.set_xlabel("where each input lies among its own values")
    return ax


def combinations(
    width: float, names: Sequence[str], happens: np.ndarray, chances: Sequence[str], label: str
) -> Any:
    """A row for each combination of events, with a dot under each event that happens in it."""
    longest = min(max(map(len, names)), _NAME_LENGTH)
    upright = longest * len(names) > 7 * width
    ax = new_axes(width, 1.0 + 0.3 * len(happens) + 0.075 * longest * upright)
    ax.scatter(*np.nonzero(~happens.T), 45, "none", edgecolors=_OTHER, label="does not")
    ax.scatter(*np.nonzero(happens.T), 70, _MARKED, label="happens")
    ax.set_xticks(range(len(names)), [plain(name, _NAME_LENGTH) for name in names])
    ax.tick_params(axis="x", top=True, labeltop=True, bottom=False, labelbottom=False)
    ax.tick_params(axis="x", labelrotation=90 * upright)
    ax.set_xlim(-0.6, len(names) - 0.4)
    _name_rows(ax, chances, (), "")
    ax.set_xlabel(plain(label, int(11 * width)))
    handles, texts = ax.get_legend_handles_labels()
    _legend(ax, handles[::-1], texts[::-1], 1)
    return ax


def _dots(ax: Any, other: Points, marked: Points, labels: Sequence[str], size: float) -> None:
    """As pixels, since thousands of dots would make a vector picture heavy."""
    for points, colour, label in zip((other, marked), (_OTHER, _MARKED), labels, strict=True):
        if len(points[0]):
            style = {"linewidths": 0, "alpha": 0.7, "rasterized": True}
            ax.scatter(*points, size, colour, label=plain(label, 60), **style)
    handles, texts = ax.get_legend_handles_labels()
    _legend(ax, handles[::-1], texts[::-1], 2)


def _legend(ax: Any, handles: list[Any], texts: list[str], scale: float) -> None:
    fits = sum(map(len, texts)) < 11 * ax.figure.get_figwidth()
    style = {"frameon": False, "fontsize": "small", "markerscale": scale}
    ax.figure.legend(handles, texts, loc="outside lower center", ncols=1 + fits, **style)


def _name_rows(ax: Any, names: Sequence[str], notes: Sequence[str], heading: str) -> None:
    ax.set_yticks(range(len(names)), [plain(name, _NAME_LENGTH) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    if notes:
        right = ax.secondary_yaxis("right")
        right.set_ticks(range(len(notes)), notes, color=_MARKED)
        right.tick_params(length=0)
        right.set_ylabel(heading if len(notes) > 6 else "typical value", color=_MARKED)
