"""Checks the answers to the course's exercises. Reading on will spoil them."""

from collections.abc import Iterable
from math import exp
from typing import NamedTuple

import numpy as np


class Exercise(NamedTuple):
    """An answer worked out without denv, how far off a student may be, and a nudge."""

    answer: float | tuple[float, float]
    tolerance: float
    hint: str


# By the number of the notebook.
EXERCISES = {
    1: Exercise(
        0.2 + 0.2, 0.005, "Four cells may pass eight hours, and three share one bin of mend."
    ),
    2: Exercise(0.04 / (0.04 + 0.4**2), 0.002, "Each loss has mean 1/2 and variance 1/12."),
    3: Exercise(
        (0.3 - 0.15, 0.3 - 0.15**2), 0.003, "First bound the probability that both are high."
    ),
    4: Exercise((0, 1 / 4), 0.005, "The third coin may depend on whether the first two agree."),
    5: Exercise(
        ((0.1 + exp(0.5)) ** 0.1, 1 + exp(0.5)), 0.01, "Hold b at its median, and let a move."
    ),
    6: Exercise((203 / 400, 1), 0.006, "A report of <2 may stand for 0.1, or for 1.9."),
    7: Exercise(10 * 0.95, 0.02, "How large can each risk's mean be over a tenth of the years?"),
    8: Exercise(2 * exp(-3), 0.001, "The default answer is too coarse. Look at its sharp()."),
}


def check(number: int, answer: float | Iterable[float] | None) -> None:
    """Say whether `answer` solves the exercise of that notebook. A wrong one raises no error."""
    print(_verdict(EXERCISES[number], answer))


def _verdict(exercise: Exercise, answer: float | Iterable[float] | None) -> str:
    if answer is None:
        return "No answer yet. Set `answer` in the cell above, and run both cells."
    try:
        given = np.array(tuple(answer) if np.iterable(answer) else answer, dtype=float)
    except (TypeError, ValueError):
        given = None
    if given is None or given.shape != np.shape(exercise.answer):
        form = "a pair of numbers, (least, greatest)" if np.ndim(exercise.answer) else "one number"
        return f"Not yet. The answer should be {form}."
    if np.allclose(given, exercise.answer, rtol=0, atol=exercise.tolerance):
        return "Right."
    return f"Not yet. {exercise.hint}"
