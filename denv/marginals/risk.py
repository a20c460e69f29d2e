"""The chances that an answer takes, and how they add up.

A confidence band may miss its population, and random draws may mislead. An answer that rests on
several such things fails only if one of them does, so the sum of their risks limits its own,
however they depend on each other (Bonferroni's inequality).
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Literal
from uuid import UUID, uuid4

if TYPE_CHECKING:
    from denv.marginals.base import Marginal

# "draws on rows" were made from observed rows, as if those were the whole population.
RiskKind = Literal["band", "draws", "draws on rows"]


@dataclass(frozen=True)
class Risk:
    """One thing that holds only with a stated probability."""

    confidence: float
    kind: RiskKind
    # Copies and pickles keep it, so that one band counts once however many variables rest on it.
    identity: UUID = field(default_factory=uuid4, repr=False)


def joint_confidence(risks: Iterable[Risk]) -> float | None:
    """The least probability that all hold; None if there is no risk at all."""
    # In decimals, so that twice 0.95 gives 0.9 and not 0.8999999999999999.
    chances = [1 - Decimal(repr(risk.confidence)) for risk in set(risks)]
    return float(max(1 - sum(chances), 0)) if chances else None


def resting_on(marginal: Marginal, sources: Iterable[Marginal], proved: bool = True) -> Marginal:
    """The marginal, claiming no more than those that it was made from, or than its method."""
    every = [marginal, *sources]
    guaranteed = proved and all(source.guaranteed for source in every)
    observed = any(source.observed for source in every)
    risks = frozenset().union(*(source.risks for source in every))
    if (guaranteed, observed, risks) == (marginal.guaranteed, marginal.observed, marginal.risks):
        return marginal
    marked = copy.copy(marginal)  # it may be one of the sources, which the user still holds
    marked.guaranteed, marked.observed, marked.risks = guaranteed, observed, risks
    return marked
