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
    restrictions = {} if has_positive_formula(model.problem) else model.restrictions
    sizes = ", ".join(f"{variable}: {len(bins)}" for variable, bins in model.bins_of.items())
    notes = _methods(tallies)
    notes.append(Note(NoteKind.BINS, f"{sizes or 'none'} ({len(model.columns):,} columns)"))
    notes += map(loss, _losses(model, restrictions, tallies))
    notes += _only_on_bins(model)
    notes += [remark(f"{s}: {r.remark}") for s, r in restrictions.items() if r.remark]
    notes += map(remark, model.undefined)
    for tally in tallies:
        if tally.skipped:
            text = f"the envelope is exact where it was solved, and {tally.skipped} in between"
            notes.append(Note(NoteKind.SKIPPED, text))
    return (*notes, *_unpriced(model, restrictions, tallies))


def _methods(tallies: list[Tally]) -> list[Note]:
    counts: Counter[Method | str] = sum((tally.methods for tally in tallies), Counter())
    notes = []
    for used, count in counts.items():
        notes.append(method(_SOLVERS[used], count) if isinstance(used, Method) else method(used))
    return notes or [method("the marginals alone")]


def _losses(
    model: Model, restrictions: dict[Statement, Restriction], tallies: list[Tally]
) -> list[str]:
    losses = [f"{v}: {bins.loss}" for v, bins in model.bins_of.items() if bins.loss]
    losses += [f"{s}: {r.loss}" for s, r in restrictions.items() if r.loss]
    if model.columns.enclosure.loose:
        losses.append("a repeated variable left some cells' ranges wider than the truth")
    gap = max((tally.gap for tally in tallies), default=0)
    if gap > _VISIBLE_GAP:
        losses.append(f"the solver stopped up to {gap:.2g} short of its proved bound")
    return losses


def _only_on_bins(model: Model) -> list[Note]:
    """Rows that see inside a bin leave its values free of what fixes only the bins' masses."""
    if not model.arrangement.restricting:
        return []
    notes = []
    for statement in model.problem.statements:
        fixes_masses = statement.settles or statement in model.problem.dependence.independence
        if fixes_masses and model.columns.sliced & set(statement.variables):
            notes.append(only_on_bins(statement))
    return notes


def _unpriced(
    model: Model, restrictions: dict[Statement, Restriction], tallies: list[Tally]
) -> list[Note]:
    """A statement whose rows never had a price can be dropped without changing a bound."""
    swept = [tally.priced for tally in tallies if tally.swept]
    if len(swept) < 2 or not restrictions or len(model.programs) > 1:
        return []
    priced = np.broadcast_to(reduce(np.logical_or, swept), len(model.programs[0].rows))
    binding, start = set(model.problem.absorbed), 0
    for statement, restriction in restrictions.items():
        end = start + sum(map(len, restriction.alternatives[0]))
        if priced[start:end].any() or restriction.independent_axes or model.lends_limits(statement):
            binding.add(statement.origin)
        start = end
    return [idle(statement) for statement in restrictions if statement.origin not in binding]
