"""The witness of one end, as a picture and a few sentences.

Both are read from seeded draws of the distribution that passed the gate. The cases that decide the
answer are *marked*: those in which the event happens, or else those in the result's tail.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from denv.drawing import cases as drawing
from denv.drawing.common import rendered
from denv.errors import InputError
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.recipes import parameters_in
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.wording import listed
from denv.planning.contracts import Side
from denv.planning.inside.rare_draws import weighted_draws
from denv.planning.problem import Problem
from denv.planning.witnesses import Verified
from denv.results.bounds import Bounds
from denv.results.envelope import Envelope
from denv.results.explanation import is_attained
from denv.results.numerals import Style, is_one_number
from denv.results.phrases import capitalised, in_words, is_chance, subject_of
from denv.results.source import as_side
from denv.tableaux.samples import Samples
from denv_solvers.caching import cached_property

_DRAWS, _FEWEST_DRAWS = 20_000, 2_000
_MOST_VALUES = 2_000_000  # draws times inputs
_ENOUGH_MARKED = 150  # draws; with fewer, the rare cells are drawn more often
_USUAL_TAIL = 0.1  # the share that is marked where the question names no tail
_PULLED = 0.15  # a mean rank this far from the middle makes an input high or low
_LINKED = 0.15  # a rank correlation that is worth a sentence
_MOST_STRIPS, _MOST_EVENTS, _MOST_COMBINATIONS = 12, 20, 8  # in a picture
_MOST_CORRELATED = 200  # inputs whose pairs are compared
_DOTS = 500, 250  # of the other cases, and of the marked ones


def worst_case(
    result: Bounds | Envelope,
    side: Side = "upper",
    z: float | None = None,
    formulas: Mapping[Variable, Expression] | None = None,
) -> WorstCase:
    """What lies behind one end of a number, or of an envelope's cdf at z.

    `formulas` are shown in place of the inputs that they are made of. Raises InputError if no real
    joint distribution was found.
    """
    side, problem = as_side(side), result._source.problem
    verified = result._source.verified(side, z)
    if problem is None or verified is None:
        raise InputError("no joint distribution was found near this end, so none can be shown")
    rule: _Threshold | _Tail
    if isinstance(result, Envelope):
        assert z is not None
        bound, question = result.cdf(z), f"P({result.name} <= {z:.6g})"
        rule = _Threshold(f"{result.name} {'<=' if side == 'upper' else '>'} {z:.6g}", z, side)
    else:
        bound, question = result, result._title
        rule = _rule(problem, question, is_likely=side == "lower" and verified.value > 0.5)
    own = variables(*problem.roots)
    asked = {*own, *parameters_in(own)}
    size = int(np.clip(_MOST_VALUES // max(len(problem.variables), 1), _FEWEST_DRAWS, _DRAWS))
    for tilted in (False, True):
        drawn, weights = weighted_draws(verified, size, tilted)
        results = Samples.of(problem.roots[0], drawn, size).values
        marked = rule.marks(results, weights)
        if marked.sum() >= _ENOUGH_MARKED or (
            z is None and problem.asks_probability and verified.value <= 0
        ):
            break
    columns: dict[Expression, Floats] = {}
    for variable in filter(asked.__contains__, drawn):
        shown = (formulas or {}).get(variable, variable)
        columns[shown] = Samples.of(shown, drawn, size).values
    as_chance = z is not None or is_chance(question)
    value = min(max(verified.value, bound.lo), bound.hi)
    written = Style.of([Interval(value, value), bound], as_chance).reached(
        value, side, abs(bound[side == "upper"] - value)
    )
    gap = Interval(*sorted([value, bound[side == "upper"]]))
    if is_attained(side, bound, gap):  # rounded inward, it would seem to fall short of the end
        written = Style.of([bound], as_chance).cell(Interval(value, value))
    claim = f"{'reaches' if side == 'upper' else 'falls to'} {written}"
    # Draws may know it better than the gate, which then has only the other end to go by.
    is_drawn = value != verified.value or (gap == bound and not result.guaranteed)
    if is_drawn or is_one_number(bound):
        claim = Style.of([bound], as_chance).phrase(bound)
    opening = f"In this joint distribution, {in_words(question)} {claim}."
    return WorstCase(verified, value, opening, rule.label, columns, results, weights, marked)


@dataclass(frozen=True)
class _Threshold:
    """Marks the results at or below z for the upper side, and those above it for the lower."""

    label: str
    z: float
    side: Side

    def marks(self, results: Floats, weights: Floats) -> np.ndarray:
        return results <= self.z if self.side == "upper" else results > self.z


@dataclass(frozen=True)
class _Tail:
    """Marks the highest results, or the lowest, up to this share of the probability."""

    label: str
    share: float
    sign: int

    def marks(self, results: Floats, weights: Floats) -> np.ndarray:
        order = np.argsort(-self.sign * results, kind="stable")
        marked = np.zeros(len(results), bool)
        marked[order] = np.cumsum(weights[order]) - weights[order] <= self.share
        return marked


def _rule(problem: Problem, question: str, is_likely: bool) -> _Threshold | _Tail:
    """Of an event that `is_likely` at its least, the cases that count are those without it."""
    root = problem.roots[0]
    if root.is_condition:
        event = subject_of(question)
        is_test = any(symbol in event for symbol in "<>=")
        if is_likely:
            return _Threshold(f"{event} does not {'hold' if is_test else 'happen'}", 0.5, "upper")
        return _Threshold(event if is_test else f"{event} happens", 0.5, "lower")
    levels = (getattr(measure, "level", None) for measure in problem.statistic.terms)
    level = next((level for level in levels if level is not None), 1 - _USUAL_TAIL)
    share, sign = (1 - level, 1) if level >= 0.5 else (level, -1)
    subject = (
        "the result" if len(problem.roots) == 1 else subject_of(question).partition(" and ")[0]
    )
    extreme = "highest" if sign > 0 else "lowest"
    if not share:
        return _Tail(f"{subject} is near its {extreme}", 0.01, sign)
    return _Tail(f"{subject} is in its {extreme} {100 * share:.8g}%", share, sign)


@dataclass(frozen=True, eq=False)
class WorstCase:
    """Weighted cases of one witness. `sentence`, `figure` and `picture` show them."""

    witness: Verified
    attained: float
    opening: str  # what it attains
    label: str  # what holds in the marked cases
    columns: dict[Expression, Floats]
    results: Floats
    weights: Floats
    marked: np.ndarray

    @property
    def sentence(self) -> str:
        return f"{self.opening} {self.description}".rstrip()

    @cached_property
    def description(self) -> str:
        """What the inputs do."""
        if self._is_of_events:
            return self._combinations_in_words()
        sentences = [self._fixed_in_words(), self._pull_in_words(), self._link_in_words()]
        return " ".join(filter(None, sentences))

    def reworded(self, plainly: Callable[[str], str]) -> WorstCase:
        """With the caller's own names for what is asked about."""
        label = plainly(f"where {self.label}").removeprefix("where ")
        return replace(self, opening=plainly(self.opening), label=label)

    def picture(self, kind: str = "svg", width: float = 6.4) -> bytes:
        return rendered(self.figure(width), kind)

    def figure(self, width: float = 6.4) -> Any:
        """Axes in a figure of their own, `width` inches wide."""
        if self._is_of_events:
            return self._combinations_figure(width)
        other, marked = self._dots(~self.marked, _DOTS[0]), self._dots(self.marked, _DOTS[1])
        labels = "other cases" if len(marked) else "cases", f"cases where {self.label}"
        if len(self._varying) <= 2:
            shown = [(str(name), self.columns[name]) for name in self._varying or self.columns][:2]
            shown += [("result", self.results)] * (2 - len(shown))
            names, (x, y) = zip(*shown, strict=True)
            points = (x[other], y[other]), (x[marked], y[marked])
            return drawing.scatter(width, names, *points, labels)
        strongest = sorted(self._varying, key=lambda name: -abs(self._pulls[name]))[:_MOST_STRIPS]
        inputs = [name for name in self._varying if name in set(strongest)]
        ranks = np.array([self._spread_ranks(name) for name in inputs])
        typical = [_typical(name, self.columns[name][marked]) for name in inputs if len(marked)]
        names = tuple(map(str, inputs))
        ax = drawing.strips(width, names, ranks[:, other], ranks[:, marked], typical, labels)
        if len(inputs) < len(self._varying):
            title = f"the {len(inputs)} of {len(self._varying):,} inputs that stand out most"
            ax.set_title(title, fontsize="medium")
        return ax

    def _dots(self, among: np.ndarray, count: int) -> np.ndarray:
        """Rows to draw. Each kind gets its own number, so that rare cases can be seen."""
        rows = np.flatnonzero(among & (self.weights > 0))
        if not len(rows):
            return rows
        chances = self.weights[rows] / self.weights[rows].sum()
        return np.random.default_rng(0).choice(rows, count, p=chances)

    @cached_property
    def _varying(self) -> list[Expression]:
        return [name for name, values in self.columns.items() if np.ptp(values)]

    @cached_property
    def _ranks(self) -> dict[Expression, Floats]:
        """Tied values share the middle of their ranks, as in Spearman's correlation."""
        ranks = {}
        for name in self._varying:
            _, which = np.unique(self.columns[name], return_inverse=True)
            masses = np.bincount(which, self.weights)
            ranks[name] = (np.cumsum(masses) - masses / 2)[which]
        return ranks

    def _spread_ranks(self, name: Expression) -> Floats:
        """For a picture, tied values are spread over all their ranks."""
        _, which = np.unique(self.columns[name], return_inverse=True)
        widths = np.bincount(which, self.weights)[which]
        random = np.random.default_rng(1)  # the draws' own seed would line the spread up with them
        return self._ranks[name] + widths * random.uniform(-0.5, 0.5, len(widths))

    @cached_property
    def _pulls(self) -> dict[Expression, float]:
        """How far each input's mean rank in the marked cases lies above that in the others."""
        share = self.weights[self.marked].sum()
        if not 0 < share < 1 - 1e-9:
            return dict.fromkeys(self._varying, 0.0)
        signed = np.where(self.marked, 1 / share, -1 / (1 - share)) * self.weights
        return {name: float(signed @ ranks) for name, ranks in self._ranks.items()}

    def _fixed_in_words(self) -> str:
        varying = set(self._varying)
        fixed = [
            f"{name} at {_number(values[0])}"
            for name, values in self.columns.items()
            if name not in varying
        ]
        return f"It holds {listed(fixed)}." if fixed else ""

    def _pull_in_words(self) -> str:
        if not self._varying:
            return ""
        if not self.marked.any():
            return f"None of the cases drawn is one where {self.label}."
        if self.marked.all():
            return f"In every case drawn, {self.label}."
        clauses = []
        for sign, word in ((1, "high"), (-1, "low")):
            names = [name for name, pull in self._pulls.items() if sign * pull > _PULLED]
            if len(names) == len(self._varying) > 3:
                clauses.append(f"all {len(names):,} inputs are {word} together")
            elif len(names) > 1:
                clauses.append(f"{listed(names)} are {word} together")
            elif names:
                clauses.append(f"{names[0]} is {word}")
        usual = ", while ".join(clauses) or "no input is usually high or low"
        return f"In the cases where {self.label}, {usual}."

    def _link_in_words(self) -> str:
        """The pair that moves together most, or else how pairs do on average."""
        names = self._varying[:_MOST_CORRELATED]
        if len(names) < 2:
            return ""
        covariances = np.cov([self._ranks[name] for name in names], aweights=self.weights, ddof=0)
        sds = np.sqrt(np.diag(covariances))
        pairs = np.triu_indices(len(names), 1)
        links = (covariances / np.outer(sds, sds))[pairs]
        strongest = np.argmax(np.abs(links))
        if abs(links[strongest]) < _LINKED:
            return "Over all the cases, the inputs show little correlation."
        if len(names) > 3 and np.ptp(links) < 2 * _LINKED:
            link, subject = float(links.mean()), "the inputs"
        else:
            link, subject = links[strongest], listed(names[k[strongest]] for k in pairs)
        how = "together" if link > 0 else "in opposite directions"
        return f"Over all the cases, {subject} tend to move {how} (rank correlation {link:.2f})."

    # Inputs that are all events are shown as a list of the combinations that count.

    @cached_property
    def _is_of_events(self) -> bool:
        return bool(self.columns) and all(name.is_condition for name in self.columns)

    @cached_property
    def _combinations(self) -> tuple[np.ndarray, Floats]:
        """The likeliest of the marked cases, or of all if none is, and their shares of those."""
        rows = self.marked if self.marked.any() else ~self.marked
        happens = np.transpose([values[rows] > 0.5 for values in self.columns.values()])
        distinct, which = np.unique(happens, axis=0, return_inverse=True)
        shares = np.bincount(which.ravel(), self.weights[rows]) / self.weights[rows].sum()
        likeliest = np.argsort(-shares, kind="stable")[:_MOST_COMBINATIONS]
        likeliest = likeliest[shares[likeliest] >= min(0.005, shares.max())]
        return distinct[likeliest], shares[likeliest]

    def _combinations_in_words(self) -> str:
        if not self.marked.any():
            return self._pull_in_words()
        ways = []
        for happens, share in list(zip(*self._combinations, strict=True))[:3]:
            names = [name for name, does in zip(self.columns, happens, strict=True) if does]
            way = f"{listed(names)} {'together' if len(names) > 1 else 'alone'}"
            ways.append(f"{_share(share)} have {way if names else 'none of the events'}")
        return capitalised(f"of the cases where {self.label}, {'; '.join(ways)}.")

    def _combinations_figure(self, width: float) -> Any:
        happens, shares = self._combinations
        kept = np.sort(np.argsort(-(shares @ happens), kind="stable")[:_MOST_EVENTS])
        events = list(self.columns)
        names = [str(events[k]) for k in kept]
        label = f"shares of the cases where {self.label}" if self.marked.any() else "all the cases"
        return drawing.combinations(
            width, names, happens[:, kept], list(map(_share, shares)), label
        )


def _number(value: float) -> str:
    return Style.of([Interval(value, value)]).number(value)


def _typical(name: Expression, values: Floats) -> str:
    """The median, or how often an event happens."""
    return (
        f"in {5 * round(20 * values.mean())}%" if name.is_condition else _number(np.median(values))
    )


def _share(share: float) -> str:
    """It is counted from draws, so one digit is all that can be trusted."""
    if share > 0.975:
        return "nearly all"
    return "under 3%" if share < 0.025 else f"about {5 * round(20 * share)}%"
