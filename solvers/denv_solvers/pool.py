"""The columns that a column generation holds at one time.

A program with too many columns to load is solved on a few. Its prices then show which others are
worth adding, and which of the loaded ones can go.
"""

from typing import Any

import numpy as np

from denv_solvers.highs import HighsModel
from denv_solvers.program import Floats, Ints


class ColumnPool:
    """Columns of nonnegative mass, which follow those that the model already has.

    Each keeps a tag, by which the caller knows it however others come and go.
    """

    def __init__(self, model: HighsModel, no_tags: np.ndarray) -> None:
        """`no_tags` is an empty array of the tags' type and shape."""
        self._model, self._first, self.tags = model, model.column_count, no_tags

    def __len__(self) -> int:
        return len(self.tags)

    def add(self, gains: Floats, matrix: Any, tags: np.ndarray) -> None:
        """`matrix` is in compressed sparse columns."""
        if count := len(gains):
            self._model.add_columns(gains, np.zeros(count), np.full(count, np.inf), matrix)
            self.tags = np.concatenate([self.tags, tags])

    def set_gains(self, gains: Floats) -> None:
        self._model.set_gains(self._first + np.arange(len(self)), gains)

    def masses(self) -> Floats:
        return self._model.values()[self._first :]

    def reduced_gains(self) -> Floats:
        return self._model.reduced_gains()[self._first :]

    def drop(self, places: Ints) -> None:
        self._model.remove_columns(self._first + places)
        self.tags = np.delete(self.tags, places, axis=0)

    def drop_worst(self, promise: Floats, keep: int, below: float) -> None:
        """Drop those whose promise is below a limit, but keep at least the best so many."""
        worst = np.argsort(promise)[: len(self) - keep]
        self.drop(np.sort(worst[promise[worst] < below]))
