"""A joint distribution of many inputs in brief: where each input lies as the result changes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from denv.intervals.rounding import Floats, Ints
from denv.tableaux.samples import Samples

DRAWS = 20_000
_LEVELS = 0.1, 0.5, 0.9, 0.99  # of the result, at which its outcomes are parted


@dataclass(frozen=True, eq=False)
class Profile:
    """Draws, each in one of a few *bands* of the result."""

    samples: Samples
    bands: Ints

    @staticmethod
    def of(samples: Samples) -> Profile:
        edges = np.unique(samples.values)
        if len(edges) > len(_LEVELS) + 1:
            edges = np.unique(np.quantile(samples.values, _LEVELS, method="lower"))
        bands = np.unique(np.searchsorted(edges, samples.values), return_inverse=True)[1]
        return Profile(samples, bands)

    @property
    def labels(self) -> list[str]:
        labels = []
        for band in range(self.bands.max() + 1):
            values = self.samples.values[self.bands == band]
            lo, hi = f"{values.min():.4g}", f"{values.max():.4g}"
            labels.append(lo if lo == hi else f"{lo} to {hi}")
        return labels

    @property
    def shares(self) -> Floats:
        return np.bincount(self.bands) / len(self.bands)

    @property
    def legend(self) -> str:
        events = any(variable.is_condition for variable in self.samples.inputs)
        typical = "median, or an event's chance," if events else "median"
        text = f"Each column has every input's {typical} among the draws with that result, "
        text += f"out of {len(self.bands):,} in all."
        return text + " Any other result is too rare to have been drawn." * (len(self.shares) == 1)

    def rows(self) -> list[list[tuple[str, ...]]]:
        """A row for each input, with its median in each band; for an event, its chance."""
        headings = zip(self.labels, self.shares, strict=True)
        rows: list[list[tuple[str, ...]]] = [
            [("result →", "median ↓"), *((label, f"p = {p:.3g}") for label, p in headings)]
        ]
        lines = []
        for variable, values in self.samples.inputs.items():
            typical, digits = (np.mean, 2) if variable.is_condition else (np.median, 4)
            bands = (values[self.bands == k] for k in range(len(self.shares)))
            lines.append([str(variable), *(f"{typical(own):.{digits}g}" for own in bands)])
        return [*rows, list(zip(*lines, strict=True))]

    def rank_quantiles(self) -> Floats:
        """For each band and input, the 10%, 50% and 90% points of that input's rank."""
        ranks = []
        for values in self.samples.inputs.values():
            rising = np.sort(values)
            ends = np.searchsorted(rising, values) + np.searchsorted(rising, values, "right")
            ranks.append(ends / (2 * len(values)))
        bands = (np.array(ranks)[:, self.bands == k] for k in range(len(self.shares)))
        return np.array([np.quantile(own, [0.1, 0.5, 0.9], axis=1) for own in bands])
