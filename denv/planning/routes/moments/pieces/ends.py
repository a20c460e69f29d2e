"""One end of each kind of question. Each is an upper end: a lower one is that of minus the result.

Values are measured as *shifts*: so many of the subject's units above its centre.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import special

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.marginals.cdf_bound import CdfBound
from denv.planning.problem import Contradiction
from denv.planning.routes.moments.pieces import proofs
from denv.planning.routes.moments.pieces.assembly import Assembly
from denv.planning.routes.moments.pieces.forms import OUT_OF_REACH
from denv.planning.routes.moments.pieces.gathering import Gathered
from denv.planning.routes.moments.pieces.model import PiecesModel
from denv.planning.routes.moments.pieces.proofs import NEAR, Proof
from denv.planning.routes.moments.pieces.setting import Setting
from denv.planning.routes.moments.pieces.subject import Subject
from denv_solvers.budget import Spent
from denv_solvers.caching import cached_property

_CLASH = 1e-6  # a chance that is proved so far below 0 is no matter of rounding
_FARTHEST = 1e6  # a threshold at a greater shift is asked about here
_KNOTS = np.array([-1.0, -0.5, -0.2, 0, 0.2, 0.5, 1.0])  # of the way to the next solves' shifts
_STEPS = 60  # of an envelope, between two solves


@dataclass(frozen=True, eq=False)
class End:
    """A bound, and how fast it rises with each of the `stated` limits."""

    value: float
    stated: Gathered | None = None
    rates: Floats | None = None

    @staticmethod
    def priced(value: float, model: PiecesModel, assembly: Assembly, prices: Floats) -> End:
        return End(value, model.stated, prices / assembly.divisors)

    @cached_property
    def greatest_rate(self) -> float:
        return 0.0 if self.rates is None else float(np.abs(self.rates).max())


def greatest_chance(setting: Setting, subject: Subject, threshold: float) -> End:
    """Of a result that is at least the threshold."""
    shift = min(float(subject.shifts(np.array(threshold)).lo), _FARTHEST)
    if shift < -_FARTHEST:
        return End(1.0)
    model = setting.model(subject, 1)
    assembly = model.chance(subject.excess, subject.drift, float(np.clip(shift - 0.4, -1, 3)))
    if (proof := proofs.at_shift(assembly.program, shift)) is None:
        return End(1.0)
    (chance,) = _chances(setting, subject, proof, np.array([shift]), np.array([shift]))
    return End.priced(float(chance), model, assembly, proof.multipliers.prices * (chance < 1))


def greatest_quantile(setting: Setting, subject: Subject, mass: float, solves: int) -> End:
    """A value that the result reaches with a probability of less than `mass`."""
    if stray := setting.stray + subject.stray:
        mass = math.nextafter(mass - stray, DOWN)
    if not 0 < mass < 1:
        return End(UP)
    model = setting.model(subject, solves)
    assembly = model.chance(subject.excess, subject.drift, _score(mass))
    shift, proof = proofs.first_below(assembly.program, mass, _guess(mass), solves)
    if proof is None:
        return End(UP)
    value, further = subject.values(np.array([shift, shift + NEAR]))
    slope = (further - value) / NEAR / (mass * proof.pivot or UP) if further < UP else 0.0
    return End.priced(float(value), model, assembly, slope * proof.multipliers.prices)


def greatest_top(setting: Setting, subject: Subject, mass: Fraction) -> End:
    """The greatest mean over an event of this probability: a shortfall, or for 1 the mean."""
    model = setting.model(subject, 1)
    assembly = model.top(subject.excess, mass, 0.0 if mass == 1 else _score(float(mass)) + 0.3)
    if (proof := proofs.at_shift(assembly.program, 0.0)) is None:
        return End(UP)
    value = subject.values(_per_mass(proof.limits(np.zeros(1), np.zeros(1)), mass))[0]
    return End.priced(
        float(value), model, assembly, float(subject.unit / mass) * proof.multipliers.prices
    )


def greatest_bottom(setting: Setting, subject: Subject, mass: Fraction, solves: int) -> End:
    """The greatest mean of the result's lowest values, which have this probability.

    Some quantile v parts those values from the rest, and their mean is at most v. For each v that
    is a convex program, and one solve proves a limit for every v. So v is tried from its greatest
    value downward, until the limits cover all those that could matter.
    """
    rest = float(Ranges.around(1 - mass).lo)
    quantile = greatest_quantile(setting, subject, rest, max(solves - 1, 1))
    ceiling = float(subject.shifts(np.array(quantile.value)).hi)
    best = quantile
    if not abs(ceiling) < _FARTHEST:
        return best
    with suppress(Spent):
        model = setting.model(subject, solves)
        assembly = model.bottom(subject.excess, mass, _score(rest))
        for shift, prices in proofs.lowest_means(assembly, float(mass), ceiling, solves):
            value = float(subject.values(np.array(shift)))
            if value < best.value:
                best = End.priced(value, model, assembly, float(subject.unit) * prices)
    return best


def least_cdf(setting: Setting, subject: Subject, masses: Sequence[float], at: Floats) -> CdfBound:
    """The bound on the cdf of minus the result. It is closest at chances near the `masses`."""
    solved = list(_along(setting, subject, masses))
    if not solved:
        return CdfBound(np.array([DOWN]), np.ones(1))
    places = sorted(place for _, place in solved)
    edges = np.array([places[0] - 1, *places, places[-1] + 2 * max(places[-1], 1)])
    values = subject.values(np.linspace(edges[:-1], edges[1:], _STEPS).ravel())
    values = np.unique(np.append(values, at))
    shifts, chances = subject.shifts(values).lo, np.ones(len(values))
    for proof, place in solved:
        before = edges[np.searchsorted(edges, place) - 1]
        after = edges[np.searchsorted(edges, place, "right")]
        knots = place + _KNOTS * np.where(_KNOTS < 0, place - before, after - place)
        chances = np.minimum(chances, _chances(setting, subject, proof, shifts, knots))
    return as_cdf_bound(values, chances)


def as_cdf_bound(values: Floats, chances: Floats) -> CdfBound:
    """On the cdf of -Z, from limits on P(Z >= value) at rising values."""
    starts = np.append(DOWN, np.nextafter(-values[::-1], UP))
    return CdfBound.of(starts, np.append(chances[::-1], 1.0))


def _along(
    setting: Setting, subject: Subject, masses: Sequence[float]
) -> Iterator[tuple[Proof, float]]:
    """One solve for each mass, each starting from the last, as far as the budget reaches."""
    with suppress(Spent, *OUT_OF_REACH):
        # An envelope has three times the budget of one number.
        model = setting.model(subject, max(len(masses) // 3, 1))
        program = model.chance(subject.excess, subject.drift, 1.0).program
        last, offset = None, 0.0
        for mass in masses:
            step = proofs.step_toward(program, mass, _guess(mass) + offset, last)
            if step is not None and abs(step[1]) < _FARTHEST:
                last, offset = step[0], step[1] - _guess(mass)
                yield step


def _chances(
    setting: Setting, subject: Subject, proof: Proof, shifts: Floats, knots: Floats
) -> Floats:
    chances = proof.limits(shifts, knots)
    # Any joint distribution gives the empty event a chance of 0.
    if (chances < -_CLASH).any():
        raise Contradiction
    return np.minimum(
        (Ranges.of(np.maximum(chances, 0)) + Ranges.of(setting.stray + subject.stray)).hi, 1
    )


def _per_mass(integrals: Floats, mass: Fraction) -> Floats:
    return (Ranges.of(np.full(len(integrals), DOWN), integrals) / Ranges.around(mass)).hi


def _score(mass: float) -> float:
    return float(-special.ndtri(mass))


def _guess(mass: float) -> float:
    """The shift at which the chance is `mass`: the mean of a normal's highest values, or so."""
    score = _score(mass)
    return 0.9 * math.exp(-score * score / 2) / math.sqrt(2 * math.pi) / mass + 0.2 * min(score, 0)
