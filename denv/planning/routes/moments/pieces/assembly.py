"""Turn pieces, facts and limits into the solver's arrays."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from denv.expressions.nodes import Variable
from denv.planning.routes.moments.pieces.features import Features, OwnFeature
from denv.planning.routes.moments.pieces.forms import Fact, Form, Inexpressible, Limit
from denv.planning.routes.moments.pieces.marginals import as_input, moment_limits
from denv_solvers.budget import spend
from denv_solvers.pieces.program import Program

_SELDOM = 1e-6  # the probability that an unbounded feature passes what is taken for its end
_WORK_PER_TERM = 3


@dataclass
class Piece:
    """A part of the sample space, on which some facts hold.

    A fact that is `multiplied` stays true when multiplied by the distance from any feature of
    `factors` to either of its ends.
    """

    facts: list[Fact] = field(default_factory=list)
    gains: Form = field(default_factory=lambda: Form.of(0))
    factors: Sequence[int] = ()


@dataclass(frozen=True)
class Total:
    """A limit on the sum of a form's integrals over some of the pieces."""

    limit: Limit
    pieces: Sequence[int]


class _RowBlock(NamedTuple):
    """Some of the program's rows. Each lies from `lo` to `hi`, and the shift adds `drift` to it."""

    rows: Any
    drift: Any
    lo: Any
    hi: Any
    drift_slack: Any


class Assembly:
    """The `program` whose first rows are the limits over the whole sample space, in their order.

    Each row is divided by a power of two, which for those limits is kept in `divisors`.
    """

    def __init__(
        self,
        features: Features,
        pieces: Sequence[Piece],
        limits: Sequence[Limit],
        totals: Sequence[Total],
        bins: int,
    ) -> None:
        self._features, self._pieces = features, len(pieces)
        forms = [limit.form for limit in limits] + [total.limit.form for total in totals]
        for piece in pieces:
            forms += [piece.gains, *(fact.form for fact in piece.facts)]
            forms += [fact.drift for fact in piece.facts if fact.drift]
        spend(_WORK_PER_TERM * sum(len(form.terms) for form in forms))
        numbers = sorted(
            set[int]().union(*(form.features for form in forms), *(p.factors for p in pieces))
        )
        self._places = {number: place for place, number in enumerate([0, *numbers])}
        self._width = len(self._places)
        self._blocks: list[_RowBlock] = []

        by_input: dict[Variable, dict[int, OwnFeature]] = defaultdict(dict)
        known = list(limits)
        for number in numbers:
            if feature := features.own(number):
                by_input[feature.input][self._places[number]] = feature
                known += moment_limits(number, feature)
        if not by_input:
            raise Inexpressible
        self._add_limits(known, range(len(pieces)))
        self.first_total = len(known)
        for total in totals:
            self._add_limits([total.limit], total.pieces)
        for place, piece in enumerate(pieces):
            self._add_facts(piece, place)
        gains = sum(self._placed(self._flat([piece.gains]), [k]) for k, piece in enumerate(pieces))

        blocks = _RowBlock(*zip(*self._blocks, strict=True))
        rows, drift = sparse.vstack(blocks.rows).tocsr(), sparse.vstack(blocks.drift).tocsr()
        lo, hi, drift_slack = map(np.concatenate, (blocks.lo, blocks.hi, blocks.drift_slack))
        self.divisors = np.ldexp(1.0, np.frexp(abs(rows).max(axis=1).toarray().ravel())[1])
        scaling = sparse.diags_array(1 / self.divisors)
        self.program = Program(
            [as_input(list(placed), list(placed.values()), bins) for placed in by_input.values()],
            np.array([features[number].size for number in self._places]),
            np.array([features[number].root_square for number in self._places]),
            len(pieces),
            gains,
            scaling @ rows,
            lo / self.divisors,
            hi / self.divisors,
            scaling @ drift,
            drift_slack / self.divisors,
        )

    def _add_limits(self, limits: Sequence[Limit], pieces: Sequence[int]) -> None:
        rows = self._placed(self._flat([limit.form for limit in limits]), pieces)
        lo, hi = [limit.lo for limit in limits], [limit.hi for limit in limits]
        no_drift = sparse.csr_array(rows.shape)
        self._blocks.append(_RowBlock(rows, no_drift, lo, hi, np.zeros(len(limits))))

    def _add_facts(self, piece: Piece, place: int) -> None:
        def add(rows: Any, drift: Any, slack: Any, drift_slack: Any) -> None:
            placed = self._placed(rows, [place]), self._placed(drift, [place])
            unlimited = np.full(len(slack), math.inf)
            self._blocks.append(_RowBlock(*placed, -slack, unlimited, drift_slack))

        rows = self._flat([fact.form for fact in piece.facts])
        drift = self._flat([fact.drift for fact in piece.facts])
        add(rows, drift, np.array([fact.slack for fact in piece.facts]), np.zeros(len(piece.facts)))
        sizes = np.zeros((len(piece.facts), 2))
        for at, fact in enumerate(piece.facts):
            sizes[at, 0] = self._features.root_square(fact.form)
            if fact.drift:
                sizes[at, 1] = self._features.root_square(fact.drift)
        wanted = [fact.multiplied and not fact.slack for fact in piece.facts]
        chosen = np.flatnonzero(np.isfinite(sizes).all(axis=1) & np.array(wanted, bool))
        if len(chosen) and piece.factors:
            distances, excesses = self._distances(piece.factors)
            # A linear form fills only the first row of a matrix, so a product is a Kronecker one.
            add(
                sparse.kron(rows[chosen][:, : self._width], distances),
                sparse.kron(drift[chosen][:, : self._width], distances),
                np.outer(sizes[chosen, 0], excesses).ravel(),
                np.outer(sizes[chosen, 1], excesses).ravel(),
            )

    def _distances(self, numbers: Sequence[int]) -> tuple[Any, Any]:
        """From each feature to its ends. They may be negative, with at most the rms returned."""
        forms, excesses = [], []
        for number in numbers:
            feature = self._features.own(number)
            assert feature
            for sign in (1, -1):
                end, excess = feature.reach(sign, _SELDOM)
                forms.append(Form.product(number) * -sign + end)
                excesses.append(excess)
        return self._flat(forms)[:, : self._width], np.array(excesses)

    def _flat(self, forms: Sequence[Form | None]) -> Any:
        """One row for each form, over one piece's products."""
        rows, columns, values = [], [], []
        for row, form in enumerate(forms):
            for (first, second), weight in form.terms.items() if form else ():
                rows.append(row)
                columns.append(self._places[first] * self._width + self._places[second])
                values.append(float(weight))
        return sparse.csr_array(
            (values, (rows, columns)), shape=(len(forms), self._width**2), dtype=float
        )

    def _placed(self, rows: Any, pieces: Sequence[int]) -> Any:
        chosen = np.zeros((1, self._pieces))
        chosen[0, list(pieces)] = 1.0
        return sparse.csr_array(sparse.kron(sparse.csr_array(chosen), rows, "csr"))
