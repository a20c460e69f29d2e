"""The kinds of case, and how one is drawn."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from . import finite
from .closed_forms import closed_form
from .continuous import ContinuousTruth
from .drawing import Dice, Unusable, need
from .questions import OPTIONS, QUESTIONS, Question, of_envelope, of_operands, of_statistic
from .shapes import SHAPES, Model
from .sharpness import linprog_checks
from .statements import (
    STATEMENTS,
    Statement,
    all_independent,
    independent_blocks,
    independent_subjects,
    limit,
    matrix,
)

PRELUDE = "from math import inf\nfrom scipy import stats\nfrom denv import *"
_PRECISE_INPUT = re.compile(r"discrete\(|event\([^(]")


@dataclass(frozen=True)
class Case:
    """It stays true if any of its statements is left out. `oracle` makes checks from the rest."""

    inputs: dict
    statements: list
    question: Question
    oracle: Callable = lambda statements: ()

    @property
    def script(self):
        inputs = [f"{name} = {text}" for name, text in self.inputs.items()]
        given = f"given = [{', '.join(statement.text for statement in self.statements)}]"
        return "\n".join([PRELUDE, *inputs, given, f"answer = {self.question.call}"])

    @property
    def checks(self):
        checks = [*self.question.checks, *self.oracle(self.statements)]
        # Only the first fault is reported, and a wrong bound matters more than a wrong witness.
        return sorted(checks, key=lambda check: check.fault == "witness")


def any_blocks(rng, count):
    """A label for each variable. Those with different labels will be independent."""
    labels = [rng.randrange(rng.choice([2, count])) for _ in range(count)]
    return rng.choice([labels, labels, [0] * count, range(count)])


@dataclass(frozen=True, eq=False)
class Recipe:
    """What a case is drawn from. A narrow recipe reaches a route that chance would seldom take."""

    truth: Callable
    shapes: list
    blocks: Callable = any_blocks
    statements: dict = field(default_factory=lambda: STATEMENTS)
    statement_counts: tuple = (0, 1, 1, 1, 2, 2, 3, 4)
    questions: dict = field(default_factory=lambda: QUESTIONS)
    options: dict = field(default_factory=lambda: OPTIONS)
    linprog: bool = False

    def __call__(self, rng):
        shape = SHAPES[rng.choice(self.shapes)]
        blocks = {}
        for k, label in enumerate(self.blocks(rng, rng.choice(shape.sizes))):
            blocks.setdefault(label, []).append(f"x{k}")
        model = Model(rng, self.truth(rng, list(blocks.values())), shape)
        drawn = [
            rng.entry(self.statements, model) for _ in range(rng.choice(self.statement_counts))
        ]
        given = [*{each.text: each for each in drawn if each.rows or not self.linprog}.values()]
        inputs = model.truth.inputs
        precise = self.linprog and all(map(_PRECISE_INPUT.match, inputs.values()))
        question = rng.entry(self.questions, model, "" if precise else rng.pick(self.options))
        if not self.linprog:
            return Case(inputs, given, question)
        need(all(statistic.linear for statistic in question.averages.values()))
        oracle = partial(linprog_checks, model.truth.table, question=question, precise=precise)
        return Case(inputs, given, question, oracle)


def _closed_form_case(rng):
    inputs, given, question = closed_form(rng)
    return Case(inputs, list(map(Statement, given)), question)


_ANY_SHAPE = [name for name in SHAPES if not name.startswith(("slack", "large"))]
_PAIRS = ["pair sum", "pair", "curves"]
_INDEPENDENT = {
    "blocks": lambda rng, count: range(count),
    "statements": {all_independent: 1},
    "statement_counts": (1,),
}
_FINE_PAIR = {"questions": {of_envelope: 1}, "options": {", bins=600": 1}}
_LONG_SUM = {"shapes": ["long sum"], "options": {"": 1}}

# Each kind is a table of recipes.
KINDS = {
    "finite": {
        Recipe(finite.any_truth, _ANY_SHAPE): 6,
        Recipe(finite.any_truth, **_LONG_SUM, statement_counts=(0,)): 1,
        Recipe(finite.any_truth, **_LONG_SUM, **_INDEPENDENT): 1,
    },
    "small": {Recipe(finite.small_truth, _ANY_SHAPE, linprog=True): 1},
    "events": {
        Recipe(finite.event_truth, ["fault tree", "fault tree", "long sum"]): 3,
        Recipe(finite.event_truth, ["large fault tree"], questions={of_statistic: 1}): 1,
        Recipe(finite.event_truth, ["fault tree"], **_INDEPENDENT, questions={of_statistic: 1}): 2,
    },
    "slack": {
        Recipe(
            finite.slack_truth,
            ["slack", "slack", "slack of four"],
            statements=STATEMENTS | {independent_blocks: 25, independent_subjects: 50},
            questions=QUESTIONS | {of_operands: 12},
            options=OPTIONS | {"": 16},
        ): 1
    },
    "continuous": {
        Recipe(ContinuousTruth, _ANY_SHAPE, options=OPTIONS | {"": 1}): 6,
        Recipe(ContinuousTruth, _PAIRS, options=OPTIONS | {", bins=24": 8}): 4,
        Recipe(ContinuousTruth, **_LONG_SUM, statement_counts=(0,)): 1,
        Recipe(
            ContinuousTruth, **_LONG_SUM, statements={matrix: 3, limit: 1}, statement_counts=(1,)
        ): 0.5,
        Recipe(ContinuousTruth, **_LONG_SUM, **_INDEPENDENT): 1,
        Recipe(ContinuousTruth, ["pair sum"], **_FINE_PAIR, statement_counts=(0,)): 0.7,
        Recipe(ContinuousTruth, ["pair sum"], **_FINE_PAIR, **_INDEPENDENT): 0.7,
    },
    "closed-form": {_closed_form_case: 1},
}


def draw_case(kind, seed, number):
    rng = Dice(f"{kind} {seed} {number}")
    try:
        return rng.entry({rng.pick(KINDS[kind]): 1}, tries=500)
    except Unusable:
        raise RuntimeError(f"no {kind} case is usable: a table rejects all it draws") from None
