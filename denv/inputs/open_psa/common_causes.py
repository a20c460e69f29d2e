"""Common-cause groups, whose members may fail alone or together.

Each set of k of a group's n members gets an event of its own, a cause, with probability Qₖ.
A member fails if any cause that holds it happens. With Q for a member's own probability, and
C = (n − 1 choose k − 1) for the number of such sets that hold it:

    beta-factor    Q₁ = (1 − β) Q and Qₙ = β Q
    MGL            Qₖ = ρ₂ ⋯ ρₖ (1 − ρₖ₊₁) Q / C
    alpha-factor   Qₖ = k αₖ Q / (C Σ i αᵢ)
    phi-factor     Qₖ = φₖ Q
"""

from __future__ import annotations

import math
from itertools import combinations
from xml.etree.ElementTree import Element

from denv.errors import InputError, LimitError
from denv.inputs.open_psa.arithmetic import Arithmetic
from denv.inputs.open_psa.documents import children, unreadable
from denv.inputs.open_psa.names import Definition

# Each model's first level, which is the number of members that its first factor is about.
_FIRST_LEVELS = {"beta-factor": 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_ROUNDING = 1e-4  # by which published phi-factors may miss their sum of 1
_CURE = "a group holds its <members>, one <distribution> and its <factors>"


def members_of(group: Definition) -> list[Element]:
    members = children(_part(group, "members"))
    for member in members:
        if member.tag != "basic-event":
            raise unreadable(member, group.name, "the members of a group are basic events")
    if len(members) < 2:
        raise InputError(f"the group {group.name!r} needs at least 2 members")
    return members


def member_probability(group: Definition, arithmetic: Arithmetic) -> float:
    return arithmetic.probability(_part(group, "distribution"), group)


def causes_of(group: Definition, arithmetic: Arithmetic, most: int) -> dict[tuple[int, ...], float]:
    """The probability of each cause, by the positions of the members that it holds."""
    size = len(members_of(group))
    model = group.element.get("model", "").strip()
    if model not in _FIRST_LEVELS:
        raise InputError(
            f"the model of {group.name!r} must be {', '.join(_FIRST_LEVELS)}, not {model!r}"
        )
    factors = _factors(group, model, size, arithmetic)
    levels = (1, size) if model == "beta-factor" else range(1, max(factors) + 1)
    total = member_probability(group, arithmetic)
    causes: dict[tuple[int, ...], float] = {}
    for level in levels:
        weight = _weight(model, level, factors)
        if weight == 0 and level > 1:
            continue
        if len(causes) + math.comb(size, level) > most:
            raise LimitError(
                f"the group {group.name!r} has too many sets of members that may fail together; "
                "leave out its highest levels, or use a beta-factor"
            )
        sets_per_member = 1 if model == "phi-factor" else math.comb(size - 1, level - 1)
        probability = min(weight * total / sets_per_member, 1.0)
        causes |= dict.fromkeys(combinations(range(size), level), probability)
    return causes


def _weight(model: str, level: int, factors: dict[int, float]) -> float:
    """Qₖ / Q, before it is shared among the sets that hold a member."""
    if model == "beta-factor":
        (beta,) = factors.values()
        return 1 - beta if level == 1 else beta
    if model == "MGL":
        return math.prod(factors[k] for k in range(2, level + 1)) * (1 - factors.get(level + 1, 0))
    if model == "alpha-factor":
        return level * factors[level] / math.fsum(k * alpha for k, alpha in factors.items())
    return factors[level]


def _factors(group: Definition, model: str, size: int, arithmetic: Arithmetic) -> dict[int, float]:
    """Each level's factor. One that names no level follows the one before it."""
    elements = []
    for part in children(group.element):
        if part.tag not in ("members", "distribution"):
            elements += children(part) if part.tag == "factors" else [part]
    first = _FIRST_LEVELS[model]
    factors, level = {}, first - 1
    for element in elements:
        if element.tag != "factor":
            raise unreadable(element, group.name, _CURE)
        stated = element.get("level", str(level + 1)).strip()
        level = int(stated) if stated.isdecimal() and len(stated) < 10 else 0
        factors[level] = arithmetic.probability(element, group)
    if model == "beta-factor":
        if len(elements) != 1 or level not in (2, size):
            raise InputError(f"the group {group.name!r} needs one factor, of level {size}")
        return factors
    levels = list(range(first, first + len(elements)))
    if not levels or sorted(factors) != levels or levels[-1] > size:
        raise InputError(
            f"the group {group.name!r} needs one factor for each level from {first} up to at most "
            f"{size}, not for the levels {sorted(factors)}"
        )
    total = math.fsum(factors.values())
    if (model == "phi-factor" and abs(total - 1) > _ROUNDING) or (first == 1 and total == 0):
        raise InputError(f"the factors of {group.name!r} sum to {total:g}, not 1")
    return factors


def _part(group: Definition, tag: str) -> Element:
    if len(parts := group.element.findall(tag)) != 1:
        raise InputError(f"{group.name!r} has {len(parts)} <{tag}>; {_CURE}")
    return parts[0]
