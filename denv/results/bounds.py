"""The answer of `bounds`."""

from __future__ import annotations

import json
from typing import Any

from denv.intervals.scalar import Interval
from denv.planning.contracts import SIDES, Side
from denv.results import saved_bounds
from denv.results.explanation import Explanation, Gap, explanation, is_best_possible
from denv.results.phrases import capitalised, in_words
from denv.results.prices import Prices
from denv.results.source import Source, as_search_time, as_side
from denv.storage.reading import StrPath
from denv.storage.writing import check_writable, write_atomically


class Bounds(Interval):
    """An `Interval` that can also say how it was found, and how near its ends are to the truth.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> found = bounds(P(discrete([0, 1]) + discrete([0, 1]) >= 2))
    >>> found, found.sharp("upper")
    (Interval(0, 0.5), Interval(0.5, 0.5))
    """

    _title: str
    _source: Source

    def __init__(self, found: Interval, title: str, source: Source) -> None:
        super().__init__(found.lo, found.hi)
        vars(self).update(_title=title, _source=source)

    @property
    def best_possible(self) -> bool:
        """Whether the method alone proves that no narrower answer is sound.

        If you passed `bins`, that is on those bins. Otherwise it is for the inputs themselves, so
        it is false where denv had to cut one into bins; `sharp` then shows what is left to gain.
        """
        return is_best_possible(self._source.notes)

    @property
    def guaranteed(self) -> bool:
        """False if it rests on random draws, a confidence band or an unproved function."""
        return self._source.guaranteed

    @property
    def confidence(self) -> float | None:
        """The least probability with which it holds, or None if it takes no stated risk.

        The risks of the draws and of each input's confidence band are added up.
        """
        return self._source.confidence

    def __repr__(self) -> str:
        return repr(Interval(*self)) + self._source.caveat

    def __format__(self, spec: str) -> str:
        """`str` uses this too. With a format, the caller has asked for the numbers alone."""
        return super().__format__(spec) + ("" if spec else self._source.caveat)

    def sharp(self, side: Side = "upper", *, time_limit: float | None = None) -> Interval:
        """A range that holds the sharp end, which is the narrowest that any sound method can give.

        It runs from what a real joint distribution attains to the bound, and is computed when
        first asked for. If no such distribution is found, it is the whole answer.

        Parameters
        ----------
        side : {"upper", "lower"}
            Which end.
        time_limit : float, optional
            Seconds for the search, which then returns the best that it has found. By default it
            has the question's own limit.

        Returns
        -------
        Interval
        """
        return self._source.sharp(
            Interval(self.lo, self.hi), as_side(side), None, as_search_time(time_limit)
        )

    def prices(self, side: Side = "upper") -> Prices:
        """Which statements hold an end back, and how it responds to their limits.

        Parameters
        ----------
        side : {"upper", "lower"}
            Which end.

        Returns
        -------
        list of Price
        """
        return self._source.prices(as_side(side), None)

    def witness(self, side: Side = "upper") -> Any:
        """A joint distribution that comes near an end, and never lies beyond it.

        Parameters
        ----------
        side : {"upper", "lower"}
            Which end.

        Returns
        -------
        Tableau, Rearrangement, InStep, JointEvents or IndependentEvents
            Each has `attained`, the value that it reaches, and `sample()`. With `bins=` it may be
            only a table on those bins, and its printout then says so.

        Raises
        ------
        InputError
            If none was found.
        """
        return self._source.witness(as_side(side), None)

    def explain(self) -> Explanation:
        """What was asked, what bounds it, how near that is, what would narrow it, and the method.

        Returns
        -------
        str
        """
        sides = SIDES[::-1] if self.width else ()
        gaps = [Gap(f"the {side} end", side, self, self.sharp(side)) for side in sides]
        title = f"{capitalised(in_words(self._title))} lies in {Interval(*self)}."
        return explanation(title, self._source, gaps, self._source.verdicts(Interval(*self)))

    def save(self, path: StrPath) -> None:
        """Write it as JSON, with what is attained at each end. `denv.load` reads it back.

        It runs the searches of `sharp`, unless they have run already.

        Parameters
        ----------
        path : str or path-like
            The file, which is written whole or not at all.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        check_writable(path)
        record = saved_bounds.to_record(self._title, Interval(*self), self._source)
        write_atomically(path, json.dumps(record, allow_nan=False, indent=1) + "\n")
