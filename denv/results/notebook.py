"""How a distribution shows itself in a notebook."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

from denv.drawing.common import as_data_url, new_axes
from denv.intervals.scalar import Interval
from denv.storage.writing import printable


def card(caption: str, rows: Mapping[str, Interval], draw: Callable[[Any], Any]) -> str:
    """A table of ranges beside the picture that `draw` puts on the axes it is given."""
    # A notebook would typeset $...$, unless each $ stands in an element of its own.
    title = escape(printable(caption)).replace("$", "<span>$</span>")
    cells = "".join(f"<tr><th>{what}</th><td>{value}</td></tr>" for what, value in rows.items())
    image = as_data_url(draw(new_axes(4.6, 2.9)))
    return (
        '<div style="display: flex; flex-wrap: wrap; gap: 1em; align-items: center">'
        f"<table><caption>{title}</caption>{cells}</table>"
        f'<img src="{image}" alt="Bounds on the cumulative probability" style="max-width: 100%">'
        "</div>"
    )
