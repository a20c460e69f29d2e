"""The workbench's first picture after a slider moves, against two fresh `linprog` calls."""

import json
import time
from contextlib import closing
from statistics import median

from against_linprog import plain_solver
from measure import heading, ratio, row

from denv import corr, uniform
from denv.app import charts
from denv.app.workbench import Workbench

MODELS = {
    "sum of two uniforms": ("uniform(0, 1)", "uniform(0, 1)", "x + y"),
    "lognormal plus triangular": ("lognormal(mean=10, sd=3)", "triangular(0, 3, 12)", "x + y"),
    "product of two normals": ("normal(1, 1)", "normal(2, 1)", "x * y"),
    "quotient of two histograms": (
        "histogram([1, 2, 3, 4], [0.25, 0.5, 0.25])",
        "histogram([2, 3, 4, 5], [0.5, 0.3, 0.2])",
        "x / y",
    ),
}
LOWER_ENDS = (0.1, 0.2, 0.3, 0.4, 0.5)
PLACE = ("given", 0)


def two_programs() -> float:
    x, y = uniform(0, 1), uniform(0, 1)
    cdf, times = plain_solver(x + y, [corr(x, y).between(0.5, 0.7)], 100), []
    for z in (0.41, 0.71, 1.01, 1.31, 1.61):
        start = time.process_time()
        cdf(z)
        times.append(time.process_time() - start)
    return median(times)


def first_picture(x: str, y: str, output: str) -> float:
    """From the slider's edit of the file to the chart's message, in CPU time on all threads."""
    with closing(Workbench()) as bench:
        bench.rewrite(
            f'version = 1\noutput = "{output}"\ngiven = ["0 <= corr(x, y) <= 0.7"]\n'
            f'[variables]\nx = "{x}"\ny = "{y}"\n'
        )
        times = []
        for lo in LOWER_ENDS:
            while bench.error is None and (bench.busy or not bench.sketches.range_of(PLACE)):
                time.sleep(0.01)
            before, start = bench.picture, time.process_time()
            bench.edit(bench.document.with_statement(f"{lo} <= corr(x, y) <= 0.7", PLACE))
            while (picture := bench.picture) is before and bench.error is None:
                time.sleep(0.002)
            if bench.error is not None:
                raise bench.error
            json.dumps(charts.chart(picture.bands, output))
            times.append(time.process_time() - start)
        while bench.busy:
            time.sleep(0.01)
        return median(times)


def main() -> None:
    heading("The first picture after a slider moves", ["model", "denv", "two linprog", "ratio"])
    theirs = two_programs()
    for label, model in MODELS.items():
        ours = first_picture(*model)
        row(label, f"{ours:.3f} s", f"{theirs:.3f} s", ratio(theirs / ours, 1))
