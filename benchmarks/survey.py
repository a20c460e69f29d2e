"""Slack, waits and memory on random models: survey.py [SEED ...].

Slack is the share of an answer's width that no real joint distribution is shown to reach. Where the
dependence is fully stated there is nothing to reach, so it is the width over the model's scale.
"""

import statistics
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from measure import heading, peak_megabytes, row
from random_models import KINDS, Model, draw_model
from waits import linprog_seconds

import denv

SIZES = 2, 3, 5, 8, 20
LONGEST_WAIT, MEDIAN_WAIT, LONGEST_SEARCH = 40, 10, 80  # in linprog calls
MOST_MEGABYTES = 1000


@dataclass(frozen=True)
class Measured:
    size: int
    kind: str
    slack: float
    wait: float  # CPU seconds for the answer
    search: float  # and for `sharp()` at both ends


def measured(model: Model, size: int, kind: str) -> Measured:
    started = time.process_time()
    answer = denv.bounds(model.statistic, model.given, progress=False)
    answered = time.process_time()
    if answer.lo > model.truth[1] or answer.hi < model.truth[0]:
        raise SystemExit(f"{model.name}: {answer} leaves out the truth, which is in {model.truth}")
    if kind == "independent" or (kind, size) == ("groups", 2):
        slack = answer.width / model.scale
    else:
        gaps = answer.sharp("lower").width + answer.sharp("upper").width
        slack = gaps / max(answer.width, model.scale / 4)
    slack = slack if slack < 1 else 1.0  # an infinite answer is all slack
    return Measured(size, kind, slack, answered - started, time.process_time() - answered)


def against(value: float, target: float) -> str:
    return f"{value:.0f} ({'meets' if value <= target else 'MISSES'} {target})"


def main(seeds: Sequence[int] = (1, 2, 3)) -> None:
    warnings.simplefilter("ignore")
    call = linprog_seconds()
    results = []
    heading("Median slack on random models", ["knowledge", *(f"{n} inputs" for n in SIZES)])
    for kind in KINDS:
        medians = []
        for size in SIZES:
            cell = [measured(draw_model(seed, size, kind), size, kind) for seed in seeds]
            medians.append(f"{statistics.median(result.slack for result in cell):.0%}")
            results += cell
        row(kind, *medians)
    waits = [result.wait / call for result in results]
    heading(f"Those {len(results)} questions, beside one linprog of {call:.2f} s", ["", "measured"])
    row("median slack", f"{statistics.median(result.slack for result in results):.0%}")
    row("median wait, in calls", against(statistics.median(waits), MEDIAN_WAIT))
    row("longest wait, in calls", against(max(waits), LONGEST_WAIT))
    row("longest search, in calls", against(max(r.search for r in results) / call, LONGEST_SEARCH))
    row("peak memory, MB", against(peak_megabytes(), MOST_MEGABYTES))


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or (1, 2, 3))
