"""What all the figures share."""

from typing import Any

from denv.storage.writing import printable


def axes_or_new(ax: Any, size: tuple[float, float] = (7, 4.2)) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def plain(text: str, longest: int = 70) -> str:
    """Users' text as a label: Matplotlib would read $...$ as mathematics and hide _names."""
    text = printable(text)
    text = text if len(text) <= longest else f"{text[: longest - 1]}…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
