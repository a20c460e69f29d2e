"""The second-order tableau against the papers' first-order one, in CPU time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from measure import alone, heading, ratio, row

import denv
from denv import P, corr
from denv.expressions.canonical import canonical
from denv.planning.execution import Execution
from denv.planning.routes.tables.second_order.correlations import correlations_in
from denv.planning.routes.tables.second_order.route import SecondOrderRoute
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.questions.asking import pose

X, Y = denv.normal(20, 3), denv.lognormal(mean=10, sd=3)
POSITIVE, NEGATIVE = [corr(X, Y).between(0.7, 0.9)], [corr(X, Y).between(-0.9, -0.7)]
BINS = 100, 200, 400, 800, 1200, 1600
NEARLY_SHARP = 4  # refinements, which leave a sixteenth of the default's error


def cpu(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def first_order(target: Any, given: list[Any], bins: int | None = None) -> TableauRoute:
    return TableauRoute(pose(target, given, bins), Execution())


def nearly_sharp(target: Any, given: list[Any]) -> SecondOrderRoute:
    problem = pose(target, given, None).with_effort(refinement=NEARLY_SHARP)
    return SecondOrderRoute(problem, correlations_in(problem.statements), Execution())


def one_probability() -> None:
    heading("Time to 1% of sharp", ["question", "second order", "first order", "sooner"])
    for name, chance, given in (
        ("P(x − y ≤ 0), ρ in [0.7, 0.9]", P(X - Y <= 0), POSITIVE),
        ("P(x + y ≤ 22), ρ in [−0.9, −0.7]", P(X + Y <= 22), NEGATIVE),
    ):
        sharp = nearly_sharp(chance, given).bounds().value.hi
        ours, found = min(cpu(lambda c=chance, g=given: denv.bounds(c, g).hi) for _ in range(3))
        for bins in BINS:
            theirs, answer = cpu(first_order(chance, given, bins).bounds)
            if (excess := answer.value.hi / sharp - 1) <= 0.01 or theirs > 200 * ours:
                break
        first = f"{theirs:.1f} s, {excess:.1%} over, on {bins} bins"
        row(name, f"{ours:.2f} s, {found / sharp - 1:.1%} over", first, ratio(theirs / ours, 50))


def default_envelope() -> Any:
    return denv.envelope(X - Y, POSITIVE, progress=False)


def whole_envelopes() -> None:
    heading("A default envelope, ρ in [0.7, 0.9]", ["of", "now", "first order", "its speed"])
    for name, output, target in (("x − y", X - Y, 0.5), ("x + y", X + Y, None)):
        ours, _ = cpu(lambda output=output: denv.envelope(output, POSITIVE, progress=False))
        route = first_order(canonical(output), POSITIVE)
        theirs, _ = cpu(lambda route=route: route.envelope(None, None))
        row(name, f"{ours:.2f} s", f"{theirs:.2f} s", ratio(theirs / ours, target))
    print(f"\nThe difference takes {alone(default_envelope)[1]:.0f} MB (the target is 300).")
    at = np.array([-9.0, -3, 0, 6, 10, 15, 20, 24])  # both tails, from a probability near 0.01
    whole = denv.envelope(X - Y, POSITIVE, at=at, tol=0.01, progress=False)
    rising, falling = nearly_sharp(canonical(X - Y), POSITIVE).envelope(None, at).value
    found = np.array([[whole.cdf(z).hi, 1 - whole.cdf(z).lo] for z in at]).T
    sharp = np.array([rising.at(at), falling.at(-at, "left")])
    print(f"Its solved values are up to {(found / sharp - 1)[sharp > 0.01].max():.1%} over sharp.")


def five_prices() -> None:
    heading("Five lognormals with a correlation matrix", ["question", "answer", "with prices"])
    xs = [denv.lognormal(mean=10 + k, sd=3 + k) for k in range(5)]
    given = denv.correlations(xs, np.full((5, 5), 0.2) + 0.8 * np.eye(5))
    for name, asked in (
        ("P(sum > 95)", P(sum(xs) > 95)),
        ("the sum's 90% point", denv.quantile(sum(xs), 0.9)),
        ("P(ab + cd − e > 700)", P(xs[0] * xs[1] + xs[2] * xs[3] - xs[4] > 700)),
    ):
        solving, found = cpu(lambda asked=asked: denv.bounds(asked, given))
        pricing, _ = cpu(lambda found=found: found.prices("upper"))
        row(name, f"{found:.4g}", f"{solving + pricing:.1f} s")


def main() -> None:
    one_probability()
    whole_envelopes()
    five_prices()


if __name__ == "__main__":
    main()
