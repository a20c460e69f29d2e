"""What `sensitivity` returns: two rankings, and how they are shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Literal, overload

from denv.errors import InputError
from denv.expressions.nodes import Expression
from denv.intervals.scalar import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = Literal["ignorance", "variability"]

_MEANINGS: dict[Kind, str] = {
    "ignorance": "Ignorance (study can reduce it)",
    "variability": "Variability (study cannot reduce it)",
}
_INNER = (
    "The ranges are an inner estimate: they cover the pinchings tried, not all that are possible."
)


@dataclass(frozen=True)
class Influence:
    """How much one input, or the dependence, matters.

    Attributes
    ----------
    name : str
        The input's name, or "dependence".
    reduction : float
        The share, from 0 to 1, that goes with the nominal pinching.
    range : Interval
        The least and the greatest share over all the pinchings that were tried.
    pinched_to : str
        The nominal pinching, in words.
    kind : {"ignorance", "variability"}
        The ranking that it belongs to. Shares of different kinds cannot be compared.
    """

    name: str
    reduction: float
    range: Interval
    pinched_to: str
    kind: Kind = "ignorance"


@dataclass(frozen=True)
class Ranking:
    """The influences of one kind, the greatest first, with what they are shares of."""

    kind: Kind
    measure: str
    rows: tuple[Influence, ...]
    notes: tuple[str, ...] = ()

    @property
    def heading(self) -> str:
        return f"{_MEANINGS[self.kind]}: reduction in the {self.measure}"

    def cells(self) -> list[tuple[str, str, str, str]]:
        rows = [
            (r.name, f"{r.reduction:z.1%}", f"{r.range.lo:z.1%} to {r.range.hi:z.1%}", r.pinched_to)
            for r in self.rows
        ]
        return [("input", "nominal", "range", "pinched to"), *rows] if rows else []

    def as_text(self) -> str:
        table = self.cells()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        heading = self.heading if table else _MEANINGS[self.kind]
        return "\n".join([heading, *(f"  {line}" for line in [*lines, *self.notes])])

    def as_html(self) -> str:
        rows = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for at, row in enumerate(self.cells())
            for tag in ["td" if at else "th"]
        )
        heading = self.heading if self.rows else _MEANINGS[self.kind]
        caption = escape(" ".join([f"{heading}.", *self.notes]))
        return (
            f"<table><caption>{caption}</caption>{''.join(f'<tr>{r}</tr>' for r in rows)}</table>"
        )


class Sensitivity(Sequence[Influence]):
    """The inputs of a model, ranked by ignorance and by variability. `sensitivity` makes it.

    As a sequence it holds one `Influence` for each name: first the ranking of the kind that makes
    the result more uncertain, and then the names that only the other ranking has. Index it by
    position, by name or by the variable.

    Attributes
    ----------
    ignorance : tuple of Influence
        The imprecise inputs and the dependence, by what knowing each exactly would gain.
    variability : tuple of Influence
        The inputs that vary, by how much of the result's variance goes if each is held fixed.
    measure : str
        What the shares of ignorance are shares of.

    Examples
    --------
    >>> from denv import independent, interval, normal, sensitivity
    >>> x, y = normal(0, 2, name="x"), interval(0, 1, name="y")
    >>> found = sensitivity(x + y, independent(x, y))
    >>> [(row.name, row.kind) for row in found]
    [('x', 'variability'), ('y', 'ignorance')]
    """

    def __init__(self, rankings: Sequence[Ranking]) -> None:
        self._rankings = tuple(rankings)
        of_kind = {each.kind: each for each in rankings}
        self.ignorance, self.variability = of_kind["ignorance"].rows, of_kind["variability"].rows
        self.measure = of_kind["ignorance"].measure
        first, second = (each.rows for each in rankings)
        named = {row.name for row in first}
        self._rows = [*first, *(row for row in second if row.name not in named)]

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, key: int | str | Expression) -> Influence: ...
    @overload
    def __getitem__(self, key: slice) -> list[Influence]: ...
    def __getitem__(self, key: int | slice | str | Expression) -> Influence | list[Influence]:
        if isinstance(key, int | slice):
            return self._rows[key]
        return {row.name: row for row in self._rows}[str(key)]

    def plot(self, ax: Axes | None = None, *, kind: Kind | None = None) -> Axes:
        """A tornado plot: a bar to each nominal reduction, and a whisker over its range.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        kind : {"ignorance", "variability"}, optional
            The ranking to draw. By default each name is drawn once, as in the sequence, in the
            colour of its kind.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        InputError
            If `kind` is neither of those.
        """
        from denv.drawing.intervals import tornado

        if kind not in (None, *_MEANINGS):
            raise InputError(f"kind must be 'ignorance' or 'variability', not {kind!r}")
        groups = {
            f"{each.kind}: {each.measure}": [
                (row.name, row.reduction, row.range.lo, row.range.hi)
                for row in (each.rows if kind else self._rows)
                if row.kind == each.kind
            ]
            for each in self._rankings
            if kind in (None, each.kind)
        }
        return tornado(ax, groups, "share that goes when the input is pinched")

    def __repr__(self) -> str:
        return "\n".join([*(each.as_text() for each in self._rankings), _INNER])

    def _repr_html_(self) -> str:
        return "".join([*(each.as_html() for each in self._rankings), f"<p>{_INNER}</p>"])
