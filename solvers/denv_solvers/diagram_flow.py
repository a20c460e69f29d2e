"""The extreme probability of a formula in events whose dependence is unknown.

A joint distribution is a unit flow along the paths of the formula's decision diagram:

    maximise E[sign * formula(x)]  over masses on outcomes x,  with lo <= E[x] <= hi.

The program holds only the paths that have been found useful. For any prices y on the events,

    E[sign * formula(x)] <= sum of max(y lo, y hi)  +  max over x of (sign * formula(x) - y @ x),

and that maximum is a longest path in the diagram. So each pass through the diagram both proves a
bound, whatever the solver made of y, and finds the next paths to add.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from denv_solvers.budget import Spent, charge
from denv_solvers.decision_diagram import TRUE, Layers
from denv_solvers.highs import HighsModel
from denv_solvers.pool import ColumnPool
from denv_solvers.program import EPS, Floats

_TRIALS = 24  # price vectors in each pass; a pass costs little more for many than for one
_TOTAL_MASS = 1e6  # so that the solver's absolute tolerance on masses is a part in 1e13
_GAP = 1e-11  # relative; below it, rounding decides
_WORTH_ADDING = 2e-9  # just over the solver's own tolerance on gains
_LAYER_COST = 400  # a layer of a pass takes as long as this many nodes
_WORK_OF_A_VISIT = 0.08  # besides the solver's own
_ENTRY_COST = 0.3  # and a cell of the program's matrix, in a solve, as this many


@dataclass(frozen=True, eq=False)
class Flow:
    """No distribution passes `bound + error`, and a mixture reaches `attained`.

    Part k of the mixture has `masses[k]`, and in it the events are independent with `chances[k]`.
    These are 0 or 1, but for what mends the solver's rounding.
    """

    bound: float
    error: float
    attained: float
    masses: Floats
    chances: Floats


def greatest(
    diagram: Layers,
    lo: Floats,
    hi: Floats,
    sign: int,
    work: float,
) -> Flow:
    """The greatest of `sign` times the probability. `work` limits the nodes visited, roughly."""
    # Each event is counted by its rarer state, so that small masses keep their precision.
    flipped = lo > 0.5
    lo, hi = np.where(flipped, 1 - hi, lo), np.where(flipped, 1 - lo, hi)  # exact above a half
    paths = _Paths(diagram.negating(flipped), sign)
    # Outcomes with any rare state weigh at most half of this, so the rest needs no program.
    share = min(1.0, 2 * float(hi.sum())) or 1.0
    model = HighsModel(
        np.append(lo / share, 1) * _TOTAL_MASS, np.append(hi / share, 1) * _TOTAL_MASS
    )
    # Events that happen together as far as they can always fit. The first outcome is the usual one.
    steps = np.append(np.inf, np.unique(hi)[::-1])
    new = np.vstack([hi >= steps[:, None], np.eye(len(hi), dtype=bool)])
    pool, gains = ColumnPool(model, new[:0]), np.empty(0)  # tagged with their outcomes
    random, centre, best = np.random.default_rng(0), np.zeros(len(hi)), (math.inf, 0.0)
    masses = np.empty(0)
    while True:
        gains = np.append(gains, paths.gains(new))
        pool.add(gains[-len(new) :], sparse.csc_array(np.vstack([new.T, np.ones(len(new))])), new)
        try:
            duals = model.solve()
        except Spent:
            if not math.isfinite(best[0]):
                raise
            masses = np.append(masses, np.zeros(len(new)))  # the last round's flow still holds
            break
        masses = np.maximum(pool.masses(), 0) * (share / _TOTAL_MASS)
        masses[0] += 1 - share
        trials = _trials(duals[:-1], centre, random)
        longest, outcomes = paths.longest(trials)
        terms = np.column_stack([np.maximum(trials * lo, trials * hi), longest])
        for prices, row in zip(trials, terms, strict=True):
            proved = math.fsum(row), 4 * EPS * float(np.abs(row).sum())
            if sum(proved) < sum(best):
                centre, best = prices, proved
        outcomes = np.array(list({row.tobytes(): row for row in outcomes}.values()))  # distinct
        new = outcomes[paths.gains(outcomes) - outcomes @ duals[:-1] - duals[-1] > _WORTH_ADDING]
        visited = diagram.size + _LAYER_COST * len(hi) + _ENTRY_COST * pool.tags.size
        work -= visited
        charge(_WORK_OF_A_VISIT * visited)
        if best[0] - gains @ masses <= _GAP * abs(best[0]) or not len(new) or work < 0:
            break
    used = masses > 0
    masses = masses[used] / math.fsum(masses[used])
    chances, moved = _mended(pool.tags[used], masses, lo, hi)
    value = math.fsum(gains[used] * masses)
    attained = value - moved - 4 * EPS * abs(value)
    return Flow(*best, attained, masses, np.where(flipped, 1 - chances, chances))


def _trials(latest: Floats, centre: Floats, random: np.random.Generator) -> Floats:
    """The solver's prices, and others between them and the best so far, which converge sooner.

    Noise breaks ties in different ways, so that one pass finds many paths. All are rounded to one
    grid on which every sum of them is exact, so a longest path has no rounding error.
    """
    mix = random.uniform(0, 1, (_TRIALS, 1))
    trials = mix * latest + (1 - mix) * centre
    size = np.abs(latest - centre).mean() + np.abs(latest).mean()
    noise = size * 10 ** random.uniform(-3, 0, (_TRIALS, 1))
    trials[_TRIALS // 4 :] += (noise * random.normal(size=trials.shape))[_TRIALS // 4 :]
    trials[:3] = latest
    grid = 2.0 ** (math.ceil(math.log2(np.abs(trials).sum(axis=1).max() + 2)) - 51)
    # Prices that are a little too high charge the slack to rare outcomes, not to all the mass.
    trials[1:3] += np.array([[1], [256]]) * grid * (np.abs(latest) > grid)
    return np.rint(trials / grid) * grid


def _mended(outcomes: Floats, masses: Floats, lo: Floats, hi: Floats) -> tuple[Floats, float]:
    """Chances that meet the margins, and a limit on the mass whose outcome that changes."""
    held = np.array([math.fsum(masses[column]) for column in outcomes.T])
    excess = held - np.clip(held, lo, hi)
    with np.errstate(all="ignore"):
        kept = np.where(excess > 0, 1 - excess / held, 1.0)
        gained = np.where(excess < 0, -excess / (1 - held), 0.0)
    return np.where(outcomes, kept, gained), float(np.abs(excess).sum())


class _Paths:
    """Walks through the diagram, many at once. An outcome says which events take the rare state."""

    def __init__(self, diagram: Layers, sign: int) -> None:
        self._root, self._layers, self._sign = diagram.root, diagram.layers, sign
        self._tests = np.full(diagram.size, -1)
        self._usual, self._rare = np.zeros((2, diagram.size), np.intp)
        for event, nodes, usual, rare in self._layers:
            self._tests[nodes], self._usual[nodes], self._rare[nodes] = event, usual, rare

    def gains(self, outcomes: Floats) -> Floats:
        at = np.full(len(outcomes), self._root)
        for event, *_ in reversed(self._layers):
            onward = np.where(outcomes[:, event], self._rare[at], self._usual[at])
            at = np.where(self._tests[at] == event, onward, at)
        return self._sign * (at == TRUE).astype(float)

    def longest(self, prices: Floats) -> tuple[Floats, Floats]:
        """For each row of prices, the greatest gain less price, and an outcome that has it."""
        # An event that a path skips takes its cheaper state, so arcs pay only what they add to it.
        if_usual, if_rare = np.maximum(-prices, 0).T, np.maximum(prices, 0).T
        values = np.zeros((len(self._tests), len(prices)))
        values[TRUE] = self._sign
        takes_rare = np.zeros(values.shape, bool)
        for event, nodes, usual, rare in self._layers:
            without, with_ = values[usual] - if_usual[event], values[rare] - if_rare[event]
            values[nodes], takes_rare[nodes] = np.maximum(without, with_), with_ > without
        outcomes, at, trial = prices < 0, np.full(len(prices), self._root), np.arange(len(prices))
        for event, *_ in reversed(self._layers):
            here, rarely = self._tests[at] == event, takes_rare[at, trial]
            outcomes[here, event] = rarely[here]
            at = np.where(here, np.where(rarely, self._rare[at], self._usual[at]), at)
        return values[self._root] + if_usual.sum(axis=0), outcomes
