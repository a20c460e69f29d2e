"""Check a question's arguments, and make its `Problem`."""

from __future__ import annotations

import secrets
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Expression, Operand, is_number
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import keeping_links
from denv.knowledge.statistic import Statistic
from denv.planning.execution import Execution, as_seconds
from denv.planning.problem import Problem
from denv.planning.routes.outer.sampling.choice import Sampling
from denv.questions.methods import with_method

Given: TypeAlias = "Statement | Iterable[Given] | None"


def pose(
    target: Expression | Statistic, given: Given, bins: int | None, method: str | None = None
) -> Problem:
    if bins is not None and (
        isinstance(bins, bool) or not isinstance(bins, int | np.integer) or bins < 1
    ):
        raise InputError(f"bins must be a whole number of at least 1, not {bins!r}")
    stated = _told_apart(as_statements(given))
    statements: list[Statement] = []
    for statement in keeping_links(stated, stated):
        statements += statement.simplified()
    count = None if bins is None else int(bins)
    problem = Problem(target, tuple(statements), count, automatic=bins is None, stated=stated)
    return with_method(problem, method)


def as_statements(given: Any) -> list[Statement]:
    if given is None or isinstance(given, Statement):
        return [] if given is None else [given]
    if isinstance(given, Operand):
        raise InputError(f"`given` takes statements, but {given} is not one; try P({given}) == 1")
    if isinstance(given, Statistic):
        raise InputError(
            f"`given` takes statements; compare {given} with a number, or use .between"
        )
    if isinstance(given, str | dict) or not hasattr(given, "__iter__"):
        raise InputError(
            f"`given` takes a list of statements such as independent(x, y), not {given!r}"
        )
    statements = []
    for entry in given:
        statements += as_statements(entry)
    return list(dict.fromkeys(statements))


def _told_apart(statements: list[Statement]) -> tuple[Statement, ...]:
    """Copies that remember the user's own objects, numbered where they would print alike."""
    counts = Counter(statement.text for statement in statements)
    copies = []
    for number, statement in enumerate(statements, 1):
        text = statement.text
        if counts[text] > 1:
            text += f" (statement {number})"
        copies.append(replace(statement, text=text, source=statement.origin))
    return tuple(copies)


def as_accuracy(accuracy: float | None, bins: int | None) -> float | None:
    if accuracy is None:
        return None
    if isinstance(accuracy, bool) or not is_number(accuracy) or not 0 < accuracy < 1:
        raise InputError(
            f"accuracy must be a share above 0 and below 1, such as 0.01 for 1%, not {accuracy!r}"
        )
    if bins is not None:
        raise InputError("accuracy chooses the bins itself; leave out `bins` or `accuracy`")
    return float(accuracy)


def as_sampling(confidence: float | None, seed: int | None) -> Sampling | None:
    if seed is not None and (
        isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0
    ):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
    if confidence is None:
        return None
    if isinstance(confidence, bool) or not is_number(confidence) or not 0 < confidence < 1:
        raise InputError(
            f"confidence must lie above 0 and below 1, as in 0.999, not {confidence!r}"
        )
    return Sampling(float(confidence), secrets.randbits(32) if seed is None else int(seed))


def as_execution(
    progress: bool | None, executor: Executor | None, time_limit: float | None = None
) -> Execution:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    return Execution(progress, executor, as_seconds(time_limit))
