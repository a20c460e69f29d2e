"""What all the figures share."""

import base64
import io
from typing import Any

from denv.storage.writing import printable
from denv_solvers.silence import silenced


def axes_or_new(ax: Any, size: tuple[float, float] = (7, 4.2)) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def new_axes(width: float, height: float) -> Any:
    """In a figure of their own, which needs no screen and which no notebook shows by itself."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained").subplots()


def rendered(ax: Any, kind: str) -> bytes:
    from denv.drawing.fonts import legible

    image = io.BytesIO()
    legible(ax)
    # Matplotlib would repeat, for each character, what `legible` has said once.
    with silenced(UserWarning):
        ax.figure.savefig(image, format=kind, dpi=130)
    return image.getvalue()


def as_data_url(ax: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(ax, "svg")).decode()


def plain(text: str, longest: int = 70) -> str:
    """Users' text as a label: Matplotlib would read $...$ as mathematics and hide _names."""
    text = printable(text)
    text = text if len(text) <= longest else f"{text[: longest - 1]}…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def write_in_full(axis: Any) -> None:
    """Large ticks as 200,000,000, since a reader overlooks a 1e8 in the corner."""
    size = max(map(abs, axis.get_view_interval()))
    if axis.get_scale() == "linear" and 1e5 <= size < 1e12:
        axis.set_major_formatter("{x:,.15g}")
        axis.get_major_locator().set_params(nbins=4)
        if axis.axis_name == "x" and axis.axes.figure.get_figwidth() < 4:  # or they would touch
            axis.set_tick_params(labelrotation=25, labelsize="small")
