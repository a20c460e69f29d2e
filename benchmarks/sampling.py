"""Sampling with a stated risk, against a plain NumPy loop and on two workers."""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from measure import heading, row

import denv
from denv.planning.execution import Execution
from denv.planning.planner import Planner
from denv.planning.routes.outer.sampling.choice import Sampling
from denv.questions.asking import pose

INPUTS, LIMIT, CHUNK = 30, 32.0, 2**14


def model(xs):
    return sum(a * b for a, b in zip(xs[::2], xs[1::2], strict=True)) > LIMIT


def by_hand(draws):
    random = np.random.default_rng(0)
    chunks = (random.lognormal(0, 0.5, (INPUTS, CHUNK)) for _ in range(draws // CHUNK))
    return sum(np.count_nonzero(model(chunk)) for chunk in chunks) / draws


def by_denv(refinement, executor=None):
    """The seconds that it takes, and the number of draws."""
    xs = [denv.lognormal(mu=0, sigma=0.5) for _ in range(INPUTS)]
    problem = pose(denv.P(model(xs)), denv.independent(xs), None).with_effort(refinement=refinement)
    start = time.perf_counter()
    answer = Planner(Execution(executor=executor)).sampled(problem, Sampling(0.999, 0)).bounds()
    seconds = time.perf_counter() - start
    (draws,) = (note.text.split()[0] for note in answer.notes if "draws" in note.text)
    return seconds, int(draws.replace(",", ""))


def main():
    heading(f"Sampling {INPUTS} inputs", ["comparison", "ratio", "target"])
    seconds, draws = by_denv(2)
    start = time.perf_counter()
    by_hand(draws)
    plain = time.perf_counter() - start
    row(f"cost of {draws:,} draws, against a NumPy loop", f"{seconds / plain:.2f}×", "at most 3×")
    with ProcessPoolExecutor(2) as pool:
        by_denv(0, pool)
        row("speed on two workers, against one", f"{seconds / by_denv(2, pool)[0]:.2f}×", "near 2×")


if __name__ == "__main__":
    main()
