"""A solved question, which a result keeps so that it can answer follow-up questions."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import variables
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.mean import E
from denv.knowledge.statistics.shortfall import positive_tail, shortfall
from denv.knowledge.wording import listed
from denv.planning.contracts import SIDES, Answer, Side, end_of, range_of
from denv.planning.execution import Execution
from denv.planning.inside.search import is_the_only_one
from denv.planning.inside.showing import shown
from denv.planning.notes import Note, NoteKind, remark
from denv.planning.plan import RAN_OUT, stopped_short
from denv.planning.planner import explicit
from denv.planning.problem import Problem
from denv.planning.routes.outer.sampling.choice import is_settled
from denv.planning.witnesses import IndependentEvents, Verified
from denv.questions.claims import (
    judged_notes,
    only_counted_draws,
    rests_on_rows,
    risks_of,
    unproved_parts,
)
from denv.questions.idle import idle_statements
from denv.questions.prices import prices
from denv.questions.question import Question, answering
from denv.questions.sharpness import (
    End,
    Refined,
    attained,
    checked_ends,
    is_sharp,
    on_own_elements,
    refined,
    share,
    sharp_range,
    yardstick,
)
from denv.questions.unmoved import verdicts, wasted
from denv.results.prices import Prices
from denv.results.source import Source
from denv.tableaux.table import Tableau
from denv_solvers import budget
from denv_solvers.budget import Limit, Spent
from denv_solvers.caching import cached_property

_NOT_SAMPLED = (
    "nothing was sampled: that needs a probability, a quantile, a shortfall, a mean or an "
    "envelope, and inputs whose dependence is fully stated"
)
_TRY_SAMPLING = "the dependence is fully stated, so sampling (confidence=0.999) may be narrower"
_NARROW = 0.01  # of its size; sampling seldom improves on such an answer


class Solved(Source):
    """A question with its answer. A copy keeps the question, and solves again if it must."""

    def __init__(
        self, question: Question, execution: Execution | None = None, accuracy: float | None = None
    ) -> None:
        self.question, problem = question, question.problem
        self._reached: dict[End, Verified | None] = {}
        self._missed: str | None = None
        with answering(problem, execution, question.solve) as planner:
            if accuracy is None:
                self.answer = question.solve(planner, problem)
            else:
                self._adopt(refined(planner, question, accuracy), accuracy)
        self._time_limit = planner.execution.time_limit
        if planner.execution.out_of_time:
            self.answer = stopped_short(self.answer, {Limit.TIME})
        self.value = self.answer.value
        risks = risks_of(question, self.answer)
        # A band that cannot bear on the answer is not spoken of.
        noted = [v for v in problem.variables if v.marginal.note and v.marginal.risks <= risks]
        read = [remark(f"{variable}: {variable.marginal.note}") for variable in noted]
        missed: list[Note] = [remark(self._missed)] if self._missed else []
        own = judged_notes(question, self.answer)
        notes = (*unproved_parts(problem, self.answer), *own, *read, *missed, *self._advice())
        given = tuple(statement.text for statement in problem.stated)
        super().__init__(given, notes, risks=risks)

    def _advice(self) -> list[Note]:
        """Whether sampling would help, or why it did not."""
        question, value = self.question, self.value
        sampled = any(note.kind is NoteKind.CHANCE for note in self.answer.notes)
        narrow = (
            isinstance(value, Interval) and value.width <= _NARROW * max(map(abs, value)) < math.inf
        )
        if sampled or narrow or len(question.problem.random) < 3:
            return []
        if question.sampling:
            return [remark(_NOT_SAMPLED)]
        if is_sharp(question.problem, self.answer) or not is_settled(explicit(question.problem)):
            return []
        return [remark(_TRY_SAMPLING)]

    def _adopt(self, best: Refined, accuracy: float) -> None:
        self.question, self.answer = best.question, best.answer
        self._reached = {end: real for end, real in best.reached.items() if real}
        if best.slack > accuracy:
            self._missed = (
                f"accuracy={accuracy:g} was not reached: the answer is sound, but the gap to the "
                f"sharp one may be {best.slack:.2g} on that scale"
            )

    @cached_property
    def answer(self) -> Answer[Any]:
        return replace(self.question.answer(), value=self.value)

    def __getstate__(self) -> dict[str, Any]:
        """Routes hold solvers and locks, which do not travel."""
        return {key: value for key, value in vars(self).items() if key != "answer"}

    @property
    def problem(self) -> Problem:
        return self.question.problem

    def verified(self, side: Side, z: float | None) -> Verified | None:
        return self._attained(side, z)

    @property
    def observed(self) -> bool:
        return rests_on_rows(self.question.problem)

    @property
    def unused(self) -> list[str]:
        origins = {note.statement for note in self.notes if note.kind is NoteKind.UNUSED}
        return [statement.text for statement in self.problem.stated if statement.origin in origins]

    def warn(self) -> None:
        """To be called by a public function, so that a warning points at the user's line."""
        if RAN_OUT[Limit.TIME] in self.notes:
            warnings.warn(
                f"time_limit={self._time_limit:g} ran out; the answer is sound, but may be wider "
                "than denv could prove with more time",
                stacklevel=3,
            )
            return
        if unused := self.unused:
            warnings.warn(
                f"denv could not use {listed(unused)}, so the answer may be wider than what you "
                "stated allows; explain() says why",
                stacklevel=3,
            )
        elif statements := self._wasted():
            names = statements[0] if len(statements) == 1 else f"{len(statements):,} statements"
            warnings.warn(
                f"denv could not use {names} to narrow this answer; see explain()", stacklevel=3
            )
        if self._missed:
            warnings.warn(f"{self._missed}; sharp() shows the gap", stacklevel=3)

    def _wasted(self) -> list[Statement]:
        """A question with a time limit, or one that was refined, gets no search unasked."""
        if math.isfinite(self._time_limit) or self._reached or self._missed:
            return []
        return wasted(self.question, self.answer, self.telling_ends())

    def verdicts(self, bound: Interval) -> list[str]:
        if RAN_OUT[Limit.TIME] in self.notes or self.question.sampling:
            return []
        return verdicts(self.question, bound, lambda side: self.sharp(bound, side, None))

    def idle(self) -> list[Note]:
        return self._idle

    @cached_property
    def _idle(self) -> list[Note]:
        if self.question.sampling or any(note in self.notes for note in RAN_OUT.values()):
            return []
        return idle_statements(self.question, self.answer)

    def mean(self) -> Interval:
        return self._beside_the_band(E(self.question.problem.roots[0]))

    def shortfall(self, p: float) -> Interval:
        return self._beside_the_band(shortfall(self.question.problem.roots[0], p))

    def _beside_the_band(self, statistic: Statistic) -> Interval:
        """It must be as sure as the band is, so a black box that was not searched stays so."""
        problem = self.question.problem
        if only_counted_draws(problem, self.answer):
            return WHOLE_LINE
        return Question(problem.about(statistic)).answer().value

    def tail(self, mass: float) -> float:
        if only_counted_draws(self.question.problem, self.answer):
            return math.inf
        return positive_tail(self.question.problem.roots[0], mass)

    def sharp(
        self, bound: Interval, side: Side, z: float | None, seconds: float | None = None
    ) -> Interval:
        # What a simulation attains is known only from its draws, which gave the bound itself.
        if bound.width == 0 or only_counted_draws(self.question.problem, self.answer):
            return bound
        return sharp_range(bound, side, self._attained(side, z, seconds))

    def slack(self) -> float:
        problem, value = self.question.problem, self.value
        ends = self.telling_ends()
        gaps = {z: 0.0 for _, z in ends}
        for side, z in ends:
            gaps[z] = max(gaps[z], self.sharp(range_of(value, z), side, z).width)
        shares = (
            share(gap, yardstick(problem, range_of(value, z), z)) for z, gap in gaps.items() if gap
        )
        return max(shares, default=0.0)

    def telling_ends(self) -> list[End]:
        if isinstance(self.value, Interval):
            return [(side, None) for side in SIDES]
        if self.question.at is not None and self.question.tol is None:
            return [(side, float(z)) for z in self.question.at[:1] for side in SIDES]
        return checked_ends(self.value, (0.5,))

    def witness(self, side: Side, z: float | None) -> Any:
        """What passed the gate, or else a table on bins that the user chose, which says so."""
        problem = self.question.problem
        if not (problem.automatic or on_own_elements(problem)) and (table := self._table(side, z)):
            return table
        if real := self._attained(side, z):
            return shown(
                self._as_events(real, side, z), problem.roots[0], explicit(problem).variables
            )
        # Two histograms are bins that the user chose, too.
        own_pair = len(problem.random) == 2 and on_own_elements(problem) and not self.unused
        chosen = not problem.automatic or own_pair or is_sharp(problem, self.answer)
        if chosen and (table := self._table(side, z)):
            return table
        raise InputError(
            "no joint distribution was found for this bound; explain() says how it was proved"
        )

    def _table(self, side: Side, z: float | None) -> Tableau | None:
        """A route's own table, if it is one of the user's variables and of no stand-in."""
        table, problem = self.answer.witness(side, z), self.question.problem
        if not isinstance(table, Tableau):
            return None
        held = {margin.variable for margin in table.margins}
        is_own = set(variables(*problem.roots)) <= held <= set(problem.variables)
        return table._as_only_bins() if is_own else None

    def _as_events(self, real: Verified, side: Side, z: float | None) -> Verified:
        """Independent events are shown by their probabilities, if the witness reaches those."""
        problem, bound = self.question.problem, range_of(self.value, z)
        if real.shape or not problem.asks_probability or problem.dependence.links:
            return real
        own = self.answer.witness(side, z)
        is_near = sharp_range(bound, side, real).width <= _NARROW * bound.hi
        is_near |= is_the_only_one(explicit(problem))
        return replace(real, shape=own) if isinstance(own, IndependentEvents) and is_near else real

    def prices(self, side: Side, z: float | None) -> Prices:
        """Those of the proved bound, since sampling's noise would drown a small change."""
        question = Question(self.question.problem, at=None if z is None else np.array([z]))

        def end(problem: Problem) -> float:
            return end_of(question.of(problem).answer().value, side, z)

        answer = self.answer if z is None and not self.question.sampling else question.answer()
        return prices(question.problem, end_of(answer.value, side, z), answer.duals(side, z), end)

    def _attained(
        self, side: Side, z: float | None, seconds: float | None = None
    ) -> Verified | None:
        """The search has the question's own time limit, unless it is given another."""
        if (side, z) in self._reached:
            return self._reached[side, z]
        problem, answer = self.question.problem, self.answer
        execution = Execution(None, time_limit=self._time_limit if seconds is None else seconds)
        with answering(problem, execution) as planner:
            if z is not None and is_sharp(problem, answer):
                # Between the values that were solved, even this envelope is only an outer bound.
                answer = Question(problem, at=np.array([z])).answer()
            reached = None
            with budget.with_late_work_stopped(), suppress(Spent):
                reached = attained(planner, problem, answer, (side, z))
        if not execution.out_of_time:  # or else a longer search may do better
            self._reached[side, z] = reached
        elif seconds is not None:
            warnings.warn(f"time_limit={seconds:g} ran out before the search did", stacklevel=4)
        return reached
