"""What a ranking of seven inputs costs, in plain solves of the same model."""

import time
from collections.abc import Callable
from functools import partial

from measure import heading, row

import denv

_TARGET = 10  # plain solves


def _cpu(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _model(shape: str, stated: bool) -> tuple[denv.Expression, list[denv.Statement]]:
    """New inputs each time, so that nothing is remembered from an earlier solve."""
    a, b, c, d, e, f, g = xs = [denv.lognormal(mean=(k, k + 0.2), sd=0.8) for k in range(2, 9)]
    result = a + b + c + d + e + f + g if shape == "a sum" else a * b * c / d + e * f + g
    return result, [denv.independent(xs)] if stated else []


def main() -> None:
    heading("Ranking seven imprecise inputs", ["model", "dependence", "plain solves", "target"])
    denv.sensitivity(denv.uniform(0, 1))  # so that no import is timed
    for shape in ("a sum", "a dose"):
        for stated in (True, False):
            plain, ranked = (
                _cpu(partial(ask, *_model(shape, stated), progress=False))
                for ask in (denv.envelope, denv.sensitivity)
            )
            verdict = f"{'meets' if ranked <= _TARGET * plain else 'MISSES'} {_TARGET}"
            row(shape, "independent" if stated else "unknown", f"{ranked / plain:.1f}", verdict)


if __name__ == "__main__":
    main()
