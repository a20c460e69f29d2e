"""Limits that hold at every threshold, from a few solves.

One solve gives multipliers that prove something at every shift of the threshold, though most near
their own. So a quantile needs no bisection: each solve aims at the wanted chance, and the
certificate alone then finds the shift at which that is proved.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from denv.intervals.rounding import Floats
from denv.planning.routes.moments.pieces.assembly import Assembly
from denv_solvers.budget import Spent
from denv_solvers.pieces.certificate import certified
from denv_solvers.pieces.dual import Aim, Solved, solve
from denv_solvers.pieces.program import Multipliers, Program

NEAR = 2e-3  # in spreads: a threshold this near the best one is not worth another solve
_TRIES = 6  # certificates, in the search for the threshold that one solve proves
_STALLED = 0.3  # the pivot of one of Dinkelbach's steps is about 1 unless it has stalled
_JUMP = 0.6  # a step that is taken without a slope to go by
_FAR_BELOW = 1e-2  # of the wanted chance; the logarithm of a smaller one is a poor guide
_LEAST_RATE = 0.05  # of a row's rate if the pieces shared the event evenly
_DROPS = np.append(np.geomspace(6, NEAR, 400), 0)[::-1]  # under a ceiling, where shifts are tried
_FIRST_DROP, _FURTHER_DROP = 0.12, 0.03
_KNOT_DROPS = np.array([1.0, 0.4, 0.15, 0.05, 0])
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Proof:
    """Multipliers that were found at one shift.

    A further shift lowers some pieces' polynomials. To keep the pieces in balance, each unit of it
    adds `pivot` to the weight of the gains, as in Markov's inequality, and `balance` to the prices.
    """

    program: Program
    solved: Solved
    shift: float
    pivot: float = 0.0
    balance: Floats | float = 0.0

    @staticmethod
    def of_chance(program: Program, solved: Solved, shift: float) -> Proof:
        """For a program whose gains are a probability."""
        return Proof(
            program, solved, shift, float(-solved.multipliers.prices @ _rates(program, solved))
        )

    @property
    def multipliers(self) -> Multipliers:
        return self.solved.multipliers

    def limits(self, shifts: Floats, knots: Floats) -> Floats:
        """On the gains at many shifts, by chords between certificates at a few rising `knots`."""
        proved = np.array([self._weighted(knot) for knot in knots])
        if not np.isfinite(proved).all():
            return np.full(len(shifts), np.inf)
        chords = np.interp(shifts, knots, proved + _ROUNDING * np.abs(proved).max(), np.inf, np.inf)
        error = _ROUNDING * (np.abs(self._weight(knots)).max() + abs(self.multipliers.weight))
        weights = self._weight(shifts) - np.sign(chords) * error
        usable = weights > 2 * error
        return np.where(usable, chords, np.inf) / np.where(usable, weights, 1.0)

    def first_below(self, mass: float) -> tuple[float, float]:
        """A shift at which the gains are proved to be less than `mass`, or infinity.

        Also how far the certificate falls short of the solver's own estimate, as a shift.
        """
        best, shift, slope, last, error = math.inf, self.shift, -self.pivot * mass, None, 0.0
        for _ in range(_TRIES):
            weight = float(self._weight(shift))
            gap = self._weighted(shift) - mass * weight * (1 - _ROUNDING)
            if gap < 0 < weight:
                best = min(best, shift)
            if last is None:
                error = max(gap + mass * weight - self.solved.bound, 0) / max(-slope, 1e-3 * mass)
            elif shift != last[0]:
                slope = (gap - last[1]) / (shift - last[0])
            is_near = best == shift and gap > slope * NEAR / 4
            if is_near or not (slope < 0 and math.isfinite(gap)):
                break
            # The gap is convex, so a secant stops short of the root.
            last, step = (shift, gap), -gap / slope
            shift += step + min(0.05 * abs(step), NEAR / 5) + NEAR / 50
        return best, error

    def _weight(self, shift: Floats | float) -> Floats:
        return np.asarray(self.multipliers.weight + self.pivot * (shift - self.shift))

    def _weighted(self, shift: float) -> float:
        """A limit on the gains times their weight. It is convex in the shift."""
        prices = self.multipliers.prices + self.balance * (shift - self.shift)
        moved = replace(self.multipliers, weight=float(self._weight(shift)), prices=prices)
        return certified(self.program, moved, shift)


def at_shift(program: Program, shift: float) -> Proof | None:
    solved = solve(program, shift)
    return None if solved is None else Proof(program, solved, shift)


def step_toward(
    program: Program, mass: float, shift: float, last: Proof | None
) -> tuple[Proof, float] | None:
    """One solve at a shift, and its estimate of the shift at which the chance is `mass`.

    Dinkelbach's step is never left without a slope, as Newton's is where the chance is 0 or 1. But
    it asks every piece for a margin, so from below it stalls on a piece that must stay empty.
    """
    if program.pieces > 2 and mass <= 0.5 and (step := _by_newton(program, mass, shift)):
        return step
    return _by_dinkelbach(program, mass, shift, last)


def _by_newton(program: Program, mass: float, shift: float) -> tuple[Proof, float] | None:
    """On the logarithm of the chance, which falls at the rate of the pivot."""
    solved = solve(program, shift)
    if solved is None or solved.value < _FAR_BELOW * mass:
        return None
    proof = Proof.of_chance(program, solved, shift)
    step = math.log(solved.value / mass) / max(proof.pivot, 1e-9)
    return proof, shift + float(np.clip(step, -_JUMP - shift / 4, _JUMP + abs(shift) / 2))


def _by_dinkelbach(
    program: Program, mass: float, shift: float, last: Proof | None
) -> tuple[Proof, float] | None:
    even = np.zeros((program.pieces, program.width, program.width))
    even[:, 0, 0] = 1 / program.gains.sum()
    rates = -(program.drift @ even.ravel())
    if last is not None:
        rates = np.maximum(_rates(program, last.solved), _LEAST_RATE * rates)
    if (solved := solve(program, shift, Aim(mass, rates * mass))) is None:
        return None
    proof = Proof.of_chance(program, solved, shift)
    if program.pieces > 2 and proof.pivot < _STALLED and solved.value > -NEAR:
        return proof, shift + _JUMP
    return proof, shift + solved.value / max(proof.pivot, _STALLED)


def first_below(
    program: Program, mass: float, shift: float, solves: int
) -> tuple[float, Proof | None]:
    """The least shift that is found at which the chance is less than `mass`, and its proof."""
    best: tuple[float, Proof | None] = math.inf, None
    last = None
    with suppress(Spent):
        for tried in range(1, 2 * solves + 1):
            if (step := step_toward(program, mass, shift, last)) is None:
                break
            last, estimate = step
            proved, error = last.first_below(mass)
            if proved < best[0]:
                best = proved, last
            # A proof may fail to carry to any other shift, so the next is sought where it holds.
            start, shift = shift, estimate + 1.5 * error + NEAR / 2
            # If one row sets the threshold, its rate was right, and so was Dinkelbach's step.
            parts = -last.multipliers.prices * _rates(program, last.solved)
            is_exact = program.pieces == 2 and parts.max() > 0.999 * parts.sum()
            is_settled = shift >= best[0] - NEAR and (is_exact or abs(shift - start) < 10 * NEAR)
            if is_settled or not math.isfinite(shift) or (tried >= solves and best[1]):
                break
            shift = min(shift, best[0])
    return best


def lowest_means(
    assembly: Assembly, mass: float, ceiling: float, solves: int
) -> Iterator[tuple[float, Floats]]:
    """Ever lower limits on min(shift, gains / mass) over all shifts up to the ceiling, with rates.

    The event is the program's first pieces, and the row of its mass keeps them in balance.
    """
    program, shifts = assembly.program, ceiling - _DROPS[::-1]
    # For each stretch between two shifts: its limit, the solve that proved it, and what share of
    # that solve's prices moves the limit.
    limits = shifts[1:].copy()
    sources, shares = np.zeros(len(limits), int), np.zeros(len(limits))
    prices, shift = [np.zeros(len(program.lo))], ceiling - _FIRST_DROP
    for _ in range(solves):
        if (solved := solve(program, shift)) is None:
            return
        proof = Proof(program, solved, shift, balance=_balance(assembly, solved))
        knots = np.union1d(shift - _KNOT_DROPS, np.linspace(shift, ceiling, 3))
        integrals = proof.limits(shifts, knots)
        means = (integrals + _ROUNDING * np.where(np.isinf(integrals), 0, np.abs(integrals))) / mass
        # A convex function is greatest at an end of each stretch.
        stretches = np.maximum(means[1:], means[:-1])
        better = np.flatnonzero(stretches < limits)
        limits[better] = stretches[better]
        slopes = (means[better + 1] - means[better]) / (shifts[better + 1] - shifts[better])
        sources[better], shares[better] = len(prices), 1 / (1 + np.abs(slopes))
        prices.append(solved.multipliers.prices / mass)
        top = int(np.argmax(limits))
        # Where the limit is the shift itself, the proof that holds it there is the next one up.
        holding = top if sources[top] else min(top + 1, len(limits) - 1)
        yield max(float(limits[top]), float(shifts[0])), prices[sources[holding]] * shares[holding]
        if abs(shifts[top] - _FURTHER_DROP - shift) < 5 * NEAR:
            return
        shift = float(shifts[top]) - _FURTHER_DROP


def _rates(program: Program, solved: Solved) -> Floats:
    """How fast each row falls with the shift, for each unit of the event's mass."""
    moments = solved.moments.ravel()
    mass = max(float((program.gains @ moments)[0]), 1e-12)
    return np.maximum(-(program.drift @ moments), 0) / mass


def _balance(assembly: Assembly, solved: Solved) -> Floats:
    """The change in the price of the event's mass that makes a shift move all pieces alike."""
    program, moments, row = assembly.program, solved.moments, assembly.first_total
    drift = (solved.multipliers.prices @ program.drift).reshape(moments.shape)
    changes = -(drift * moments).sum(axis=(1, 2))
    in_row = program.rows[[row]].toarray().reshape(moments.shape)[:, 0, 0]
    event, rest = (
        changes[side].sum() / max(moments[side, 0, 0].sum(), 1e-12)
        for side in (in_row > 0, in_row == 0)
    )
    balance = np.zeros(len(program.lo))
    balance[row] = (event - rest) / in_row.max()
    return balance
