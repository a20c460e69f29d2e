"""Cut the sample space into pieces for one end of a question, within a given amount of work."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, product

import numpy as np

from denv.intervals.arrays import Ranges
from denv.planning.routes.moments.pieces.assembly import Assembly, Piece, Total
from denv.planning.routes.moments.pieces.forms import Fact, Form, Limit, Product
from denv.planning.routes.moments.pieces.formula import Formula
from denv.planning.routes.moments.pieces.gathering import Gathered, gathered
from denv.planning.routes.moments.pieces.joints import Case
from denv_solvers.pieces.cost import most_pieces, piece_work

_ONE = Form.of(1)
_MOST_CORNERED = 60  # products whose factors' ends give rows
_GROUP_COUNTS = 18, 12, 8  # tried in turn where the pairs are too many
_FEWEST_BINS = 30
_FEWEST_CASES = 6  # that are worth more than the pairs' own limits


@dataclass(frozen=True)
class ProgramSizes:
    """How large a program may be."""

    bins: int  # of each input's sketch
    cases: int  # into which an event may be split
    work: float  # of one iteration of the solver


class PiecesModel:
    """Makes the programs that seek high values of one form, `objective`.

    A `score` says how far out the values that matter lie, in spreads from the form's centre.
    """

    def __init__(
        self, formula: Formula, limits: Sequence[Limit], objective: Form, sizes: ProgramSizes
    ) -> None:
        self._formula, self._features = formula, formula.features
        self._objective, self._sizes = objective, sizes
        self._influences = formula.influences(objective)
        self._adopt(Gathered.unchanged(limits))
        cases = self._cases(0.0, min(sizes.cases, _FEWEST_CASES))
        pieces = 1 + math.prod(map(len, cases.values()))
        facts = self._facts([objective], cases, 0.0)
        self.is_gathered = False
        for count in _GROUP_COUNTS:
            if pieces <= most_pieces(self._work(facts), sizes.work):
                break
            if len(self._products) > count * (count + 1) // 2:
                self._adopt(gathered(formula, limits, objective, count))
                self.is_gathered = True

    def chance(self, excess: Form, drift: Form, score: float) -> Assembly:
        """The greatest probability that excess + shift * drift is at least 0."""
        event = self._split(Piece([Fact(excess, multiplied=True, drift=drift)], _ONE), score)
        return self._assembled([*event, Piece(self._facts([], {}, score))], [])

    def top(self, value: Form, mass: Fraction, score: float) -> Assembly:
        """The greatest integral of a form over an event of this probability."""
        event = self._split(Piece([], value), score)
        if mass == 1:
            return self._assembled(event, [])
        return self._assembled([*event, Piece(self._facts([], {}, score))], [_mass(event, mass)])

    def bottom(self, value: Form, mass: Fraction, score: float) -> Assembly:
        """The same, where the form is at most the shift on the event, and elsewhere at least."""
        under = Piece([Fact(-value, multiplied=True, drift=_ONE)], value)
        over = Piece([Fact(value, multiplied=True, drift=-_ONE)])
        event, rest = self._split(under, score - 1, share=0.5), self._split(over, score, share=0.5)
        return self._assembled([*event, *rest], [_mass(event, mass)])

    def _adopt(self, stated: Gathered) -> None:
        self.stated = stated
        self._products = set[Product]().union(*(limit.form.terms for limit in stated.limits))

    def _assembled(self, pieces: list[Piece], totals: list[Total]) -> Assembly:
        # Each piece has a row for each bin, and many pieces are coarse in other ways too.
        bins = max(self._sizes.bins * 4 // max(len(pieces), 4), min(self._sizes.bins, _FEWEST_BINS))
        return Assembly(self._features, pieces, self.stated.limits, totals, bins)

    def _split(self, event: Piece, score: float, share: float = 1.0) -> list[Piece]:
        """The event's pieces: as many cases as its share of the work allows, and then the products
        of their facts if those can be afforded too."""
        work, room = share * self._sizes.work, max(int(share * self._sizes.cases), 2)
        forms = [event.gains, *(fact.form for fact in event.facts)]
        forms += [fact.drift for fact in event.facts if fact.drift]
        facts = [*event.facts, *self._facts(forms, self._cases(score, room), score)]
        chosen = self._cases(score, min(max(most_pieces(self._work(facts), work) - 1, 2), room))
        facts = [*event.facts, *self._facts(forms, chosen, score)]
        pieces = [
            replace(event, facts=[*facts, *chain(*cases)]) for cases in product(*chosen.values())
        ]
        if any(fact.multiplied and fact.form.is_linear for fact in event.facts):
            factors = self._factors(pieces[0].facts)
            if len(pieces) <= most_pieces(self._work(pieces[0].facts, factors), work):
                return [replace(piece, factors=factors) for piece in pieces]
        return pieces

    def _cases(self, score: float, room: int) -> dict[int, list[Case]]:
        """They go to the joint features that could raise the result the most."""
        chosen = {}
        numbers = [number for number in self._influences if number in self._formula.joints]
        for number in sorted(numbers, key=lambda number: -abs(self._influences[number])):
            joint, direction = self._formula.joints[number], np.sign(self._influences[number])
            counts = [count for count in joint.case_counts if count <= room]
            if counts and joint.side * direction >= 0:
                chosen[number] = joint.cases(max(counts), direction * score)
                room //= len(chosen[number])
        return chosen

    def _facts(
        self, forms: Sequence[Form], chosen: dict[int, list[Case]], score: float
    ) -> list[Fact]:
        """Those of every joint feature that these forms or the statements lead to."""
        joints, facts = self._formula.joints, list[Fact]()
        waiting = sorted(set(chain(*self._products, *(form.features for form in forms))))
        products = set().union(*(form.terms for form in forms))
        seen = set()
        while waiting:
            number = waiting.pop()
            if number in seen or number not in joints:
                continue
            seen.add(number)
            joint, direction = joints[number], np.sign(self._influences.get(number, 0))
            of_joint = list(joint.facts)
            if number not in chosen and joint.side * direction >= 0:
                of_joint += joint.without_cases(direction * score)
            facts += of_joint
            products.update(joint.near.terms)
            waiting += sorted(joint.near.features.union(*(fact.form.features for fact in of_joint)))
        conditions = set(filter(self._is_condition, set(chain(*self._products))))
        products.update(pair for pair in self._products if conditions.issuperset(pair))
        # A product without a mean would leave the certificate nothing to charge it to.
        facts += self._corners(products)
        return [f for f in facts if f.form.is_linear or math.isfinite(self._features.size(f.form))]

    def _is_condition(self, number: int) -> bool:
        feature, node = self._features.own(number), None
        if feature:
            node = feature.expression
        elif number in self._formula.joints:
            node = self._formula.joints[number].node
        return node is not None and node.is_condition

    def _corners(self, products: Iterable[Product]) -> list[Fact]:
        """The product of two features' distances to their ends is never negative (McCormick)."""
        crossed = sorted((a, b) for a, b in products if 0 < a < b)[:_MOST_CORNERED]
        ends, facts = self._formula.distances_to_ends, []
        for a, b in crossed:
            facts += [Fact(left * right) for left, right in product(ends(a), ends(b))]
        return facts

    def _factors(self, facts: Sequence[Fact]) -> list[int]:
        """The features of single inputs that the statements link, or that these facts hold."""
        numbers = set(chain(*(pair for pair in self._products if pair[0])))
        numbers.update(*(fact.form.features for fact in facts if fact.multiplied))
        owned = (number for number in sorted(numbers) if self._features.own(number))
        return [number for number in owned if math.isfinite(self._features[number].root_square)]

    def _work(self, facts: Sequence[Fact], factors: Sequence[int] = ()) -> float:
        """Of one piece, in one iteration."""
        products = self._products.union(
            [(0, 0)], self._objective.terms, *(fact.form.terms for fact in facts)
        )
        numbers = set(chain(*products, factors))
        pattern = np.zeros((max(numbers) + 1,) * 2, bool)
        pattern[tuple(zip(*products, strict=True))] = True
        entries = 3 * self._sizes.bins * len(numbers) + 2 * len(self.stated.limits)
        for fact in facts:
            if factors and fact.multiplied and fact.form.is_linear:
                pattern[np.ix_([0, *fact.form.features], factors)] = True
                entries += 4 * len(factors) * len(fact.form.terms)
        crossed = np.triu(pattern, 1)
        crossed[0] = False
        pattern[0] = True
        inside = np.append(0, np.flatnonzero(crossed.any(axis=0) | crossed.any(axis=1)))
        return piece_work(pattern[np.ix_(inside, inside)], entries)


def _mass(event: Sequence[Piece], mass: Fraction) -> Total:
    """That the first pieces, which are the event's, have this probability."""
    return Total(Limit(_ONE, *Ranges.around(mass).interval()), range(len(event)))
