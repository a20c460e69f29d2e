"""How time and memory grow with the bins and with the number of inputs."""

from measure import alone, heading, row

import denv


def correlated_sum(bins: int) -> None:
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    denv.envelope(x + y, [denv.corr(x, y).between(0.5, 0.7)], bins=bins, progress=False)


def correlated_difference(bins: int) -> None:
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    denv.envelope(x - y, [denv.corr(x, y).between(0.5, 0.7)], bins=bins, progress=False)


def independent_sum(count: int) -> None:
    xs = [denv.lognormal(mu=0, sigma=0.3 + 0.01 * k) for k in range(count)]
    denv.envelope(sum(xs), [denv.independent(xs)], progress=False)


def main() -> None:
    heading("Growth, each in a fresh process", ["work", "size", "time", "peak memory"])
    for work, unit, sizes in (
        (correlated_sum, "bins", (100, 200, 500, 1000)),
        (correlated_difference, "bins", (100, 200, 500)),
        (independent_sum, "inputs", (5, 10, 20, 40)),
    ):
        for size in sizes:
            seconds, megabytes = alone(work, size)
            row(
                work.__name__.replace("_", " "),
                f"{size} {unit}",
                f"{seconds:.2f} s",
                f"{megabytes:.0f} MB",
            )
