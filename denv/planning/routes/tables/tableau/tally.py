"""What one call of the tableau route did, and the notes that follow from it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from denv.knowledge.statement import Restriction, Statement
from denv.planning.notes import Note, NoteKind, idle, loss, method, only_on_bins, remark
from denv.planning.resolution import has_positive_formula
from denv.planning.routes.tables.tableau.model import Model
from denv_solvers.reach import Method

SORTING = "sorting the cells, whose masses are known"
STAIRCASE = "Williamson and Downs' closed form"

_VISIBLE_GAP = 1e-6  # below the digits that an answer is printed with
_SOLVERS = {
    Method.REUSED: "reused tables",
    Method.FLOW: "maximum flows",
    Method.GREEDY: "greedy passes",
    Method.LINEAR: "linear programs",
    Method.CONIC: "conic programs",
}


@dataclass
class Tally:
    """Filled in while solving. A method is a solver, which is counted, or a formula's name."""

    methods: Counter[Method | str] = field(default_factory=Counter)
    gap: float = 0.0  # the most by which a solver stopped short of its bound
    priced: Any = False  # for each row, whether it held some bound back
    swept: bool = False  # programs were solved along the cdf, so `priced` is filled in
    skipped: str | None = None  # how good the envelope is between the values that were solved


def notes_on(model: Model, tallies: list[Tally]) -> tuple[Note, ...]:
    """The methods, the bins, the losses and the idle statements of one call."""
    methods: Counter[Method | str] = sum((each.methods for each in tallies), Counter())
    named = [
        method(_SOLVERS[each], count) if isinstance(each, Method) else method(each)
        for each, count in methods.items()
    ]
    sizes = ", ".join(f"{variable}: {len(bins)}" for variable, bins in model.bins_of.items())
    restrictions = {} if has_positive_formula(model.problem) else model.restrictions
    remarks = [f"{s}: {r.remark}" for s, r in restrictions.items() if r.remark] + model.undefined
    skipped = [
        f"the envelope is exact where it was solved, and {tally.skipped} in between"
        for tally in tallies
        if tally.skipped
    ]
    return (
        *(named or [method("the marginals alone")]),
        Note(NoteKind.BINS, f"{sizes or 'none'} ({len(model.columns):,} columns)"),
        *map(loss, _losses(model, restrictions, max((t.gap for t in tallies), default=0))),
        *_only_on_bins(model),
        *map(remark, remarks),
        *(Note(NoteKind.SKIPPED, text) for text in skipped),
        *_unpriced(model, restrictions, tallies),
    )


def _losses(model: Model, restrictions: dict[Statement, Restriction], gap: float) -> list[str]:
    losses = [f"{v}: {bins.loss}" for v, bins in model.bins_of.items() if bins.loss]
    losses += [f"{s}: {r.loss}" for s, r in restrictions.items() if r.loss]
    if model.columns.enclosure.loose:
        losses.append("a repeated variable left some cells' ranges wider than the truth")
    if gap > _VISIBLE_GAP:
        losses.append(f"the solver stopped up to {gap:.2g} short of its proved bound")
    return losses


def _only_on_bins(model: Model) -> list[Note]:
    """Rows that see inside a bin leave its values free of what fixes only the bins' masses."""
    problem = model.problem
    return [
        only_on_bins(each)
        for each in (problem.statements if model.arrangement.restricting else ())
        if (each.settles or each in problem.dependence.independence)
        and model.columns.sliced & set(each.variables)
    ]


def _unpriced(
    model: Model, restrictions: dict[Statement, Restriction], tallies: list[Tally]
) -> list[Note]:
    """A statement whose rows never had a price can be dropped without changing a bound."""
    swept = [each.priced for each in tallies if each.swept]
    if len(swept) < 2 or not restrictions or len(model.programs) > 1:
        return []
    counts = [sum(map(len, each.alternatives[0])) for each in restrictions.values()]
    priced = np.broadcast_to(reduce(np.logical_or, swept), sum(counts))
    binding = {
        statement.origin
        for (statement, restriction), rows in zip(
            restrictions.items(), np.split(priced, np.cumsum(counts)[:-1]), strict=True
        )
        if rows.any() or restriction.independent_axes or model.lends_limits(statement)
    }
    binding |= model.problem.absorbed
    return [idle(each) for each in restrictions if each.origin not in binding]
