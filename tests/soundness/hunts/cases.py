"""A case, and the recipe that one is drawn from."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from .drawing import need
from .questions import (
    OPTIONS,
    QUESTIONS,
    Check,
    Question,
)
from .shapes import SHAPES, Model
from .sharpness import linprog_checks
from .statements import (
    STATEMENTS,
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
    has_moments: bool = False  # whether a few thousand draws can tell the inputs' moments

    @property
    def script(self):
        inputs = [f"{name} = {text}" for name, text in self.inputs.items()]
        given = f"given = [{', '.join(statement.text for statement in self.statements)}]"
        return "\n".join([PRELUDE, *inputs, given, f"answer = {self.question.call}"])

    @property
    def checks(self):
        checks = [*self.question.checks, *self.oracle(self.statements)]
        for reading, attains in self.question.witnesses:
            texts = repr([statement.text for statement in self.statements])
            condition = f"not flaw(found, globals(), {texts} + {attains}, {self.has_moments})"
            checks.append(Check("witness", reading, condition))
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
        table = model.truth.table
        has_moments = model.truth.has_moments(" ".join(inputs))
        has_moments &= not table.exact or min(table.weights[table.weights > 0]) > 0.01
        if not self.linprog:
            return Case(inputs, given, question, has_moments=bool(has_moments))
        need(all(statistic.linear for statistic in question.averages.values()))
        oracle = partial(linprog_checks, model.truth.table, question=question, precise=precise)
        return Case(inputs, given, question, oracle, bool(has_moments))
