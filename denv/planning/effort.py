"""How hard to try: the one value from which routes take their sizes, and a question its budget."""

from __future__ import annotations

from dataclasses import dataclass

from denv_solvers.budget import SECOND

_NUMBER_BUDGET = 5 * SECOND  # for the two ends of one statistic
_ENVELOPE_BUDGET = 12 * SECOND  # for a whole distribution
_MANY_VARIABLES = 400  # merely to cut so many takes about a second
_PATIENCE = 20  # times as much for each step, where the user has asked for an accuracy


@dataclass(frozen=True)
class Effort:
    """Sub-problems inherit it, and spend from the same budget."""

    refinement: int = 0  # each step asks the routes to halve their own slack
    focus: float | None = None  # the tail probability that is asked about
    chained: bool = False  # combine pairs only, which is quick and may be wide
    supporting: bool = False  # the answer only feeds or backs up another method, as a part's does
    patient: bool = False  # the user asked for an accuracy, and so expects to wait

    @property
    def thorough(self) -> bool:
        """Whether to run routes that cost seconds and seldom gain more than a few percent."""
        return self.patient or self.refinement > 0

    @property
    def sparing(self) -> bool:
        """Whether to leave out side routes whose small gain the other method would hide."""
        return self.supporting and not self.thorough

    def more(self, size: int, most_steps: int = 20, growth: int = 2) -> int:
        """A default size, which grows with each step of refinement up to `most_steps`."""
        return int(size * growth ** min(self.refinement, most_steps))

    def less(self, error: float, most_steps: int = 20) -> float:
        """A default error, which halves with each step of refinement up to `most_steps`."""
        return error / self.more(1, most_steps)

    def budget(self, whole_envelope: bool, variables: int) -> float:
        """The work that one question may take. It grows in step with a very large model."""
        default = _ENVELOPE_BUDGET if whole_envelope else _NUMBER_BUDGET
        return default * max(1, variables / _MANY_VARIABLES) * (_PATIENCE if self.patient else 1)
