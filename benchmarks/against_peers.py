"""denv against other packages: their time, the width of their answer, and whether it is right."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from measure import heading, ratio, row, timed
from scipy import stats

import denv

TAIL = np.geomspace(1e-6, 0.01, 40)
LEVELS = np.concatenate([TAIL, np.linspace(0.0107, 0.9893, 200), 1 - TAIL])
BODY = slice(len(TAIL), -len(TAIL))
TRUTH = {
    # Makarov's bounds, and the normal with variance 2.
    "unknown": (2 * stats.norm.ppf(LEVELS / 2), 2 * stats.norm.ppf((1 + LEVELS) / 2)),
    "independent": (2**0.5 * stats.norm.ppf(LEVELS),) * 2,
}


def judged(dependence: str, lo: Any, hi: Any) -> tuple[str, str]:
    """The mean width from 1% to 99%, and how many of the true quantile ranges are cut."""
    least, most = TRUTH[dependence]
    cut = (lo > least + 1e-9) | (hi < most - 1e-9)
    verdict = (
        f"no: {cut.sum()} of {len(cut)} levels, {cut[BODY].sum()} within 1%–99%"
        if cut.any()
        else "yes"
    )
    return f"{np.mean((hi - lo)[BODY]):.4f}", verdict


def sums() -> None:
    pythons = {
        "pba": sys.executable,
        "pyuncertainnumber": os.environ.get("PYUNCERTAINNUMBER_PYTHON"),
    }
    script = Path(__file__).with_name("peer.py")
    peers = {
        name: json.loads(
            subprocess.run([python, script, name], check=True, capture_output=True).stdout
        )
        for name, python in pythons.items()
        if python
    }
    columns = [
        "dependence",
        "package",
        "bins",
        "time",
        "denv is faster by",
        "mean width",
        "encloses the truth",
    ]
    heading("The sum of two standard normals", columns)
    x, y = denv.normal(0, 1), denv.normal(0, 1)
    for dependence, given, target in (
        ("unknown", [], 20),
        ("independent", [denv.independent(x, y)], 8),
    ):
        ours, found = timed(lambda given=given: denv.envelope(x + y, given, bins=1000), 9)  # type: ignore[misc]
        ends = np.array([tuple(found.quantile(p)) for p in LEVELS]).T
        row(dependence, "denv", 1000, f"{1000 * ours:.0f} ms", "", *judged(dependence, *ends))
        for name, results in peers.items():
            seconds, left, right = results[dependence].values()
            step = (LEVELS * len(left)).astype(int)
            faster = ratio(seconds / ours, target if name == "pba" else None)
            verdict = judged(dependence, np.array(left)[step], np.array(right)[step])
            row(dependence, name, len(left), f"{1000 * seconds:.0f} ms", faster, *verdict)
    if share := peers.get("pyuncertainnumber", {}).get("moments"):
        print(
            f"\npyuncertainnumber spent {share:.1%} of its time on moments, not on the convolution."
        )


def pareto_risks(count: int = 648, level: float = 0.999, points: int = 10_000) -> None:
    from rearrangement_algorithm import bounds_VaR

    law = stats.genpareto(0.5, scale=0.5)
    # Closed forms for the Pareto with index 2 (Embrechts, Puccetti and Rüschendorf 2013).
    below = count * (2 * (1 - (1 - level) ** 0.5) / level - 1)
    truth = max(law.ppf(level), below), 2 * (count * (count - 1) / (1 - level)) ** 0.5 - count
    total = sum(denv.from_scipy(law) for _ in range(count))
    ours, found = timed(lambda: denv.bounds(denv.quantile(total, level)))
    theirs, ends = timed(
        lambda: [
            bounds_VaR(level, [law.ppf] * count, points, lookback=1, method=m)
            for m in ("lower", "upper")
        ]
    )
    heading(f"The {level} quantile of {count} Pareto risks", ["method", "time", "lower", "upper"])
    row("closed form", "", *(f"{end:.1f}" for end in truth))
    row(
        "denv",
        f"{ours:.2f} s",
        *(f"{a:.1f} ({a / b - 1:+.2%})" for a, b in zip(found, truth, strict=True)),
    )
    ranges = (f"{low[0]:.1f} to {high[0]:.1f}" for low, high in ends)
    row(
        f"rearrangement-algorithm, N = {points:,}",
        f"{theirs:.1f} s, {ratio(theirs / ours, 1)}",
        *ranges,
    )


def main() -> None:
    sums()
    pareto_risks()
