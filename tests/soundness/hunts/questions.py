"""What is asked of denv, and what must be true of the answer."""

from typing import NamedTuple

from .drawing import down, need, up, written
from .statistics import (
    OF_TWO_SUBJECTS,
    ONLY_ASKED,
    STATISTICS,
    Quantile,
    mean,
    probability_of,
    remainder,
    shortfall,
)

ROUNDING = 2e-12  # denv may move a probability by 1e-12 of itself, to a short decimal
WITNESS_NOISE = 1e-7  # a witness comes from a solver, and is not certified as a bound is

# Few bins are quick, and leave the most room for a mistake in cutting and merging.
OPTIONS = {
    "": 3,
    ", bins=2": 1,
    ", bins=3": 2,
    ", bins=5": 2,
    ", bins=8": 2,
    ', bins=4, method="chained"': 1,
}
SAMPLED = ", confidence=0.999999999"  # a whole hunt then raises no false alarm
REFINED = ", accuracy=0.05"


class Check(NamedTuple):
    """With `found = reading`, it is this `fault` unless `condition` is true."""

    fault: str
    reading: str
    condition: str


class Question(NamedTuple):
    """`call` gives `answer`. `averages` maps readings to the statistics that they bound.

    `witnesses` are readings to sample, each with code for a list of what its draws must attain.
    """

    call: str
    checks: list
    averages: dict
    witnesses: tuple = ()


def holds(reading, lo, hi):
    """The true value lies from lo to hi. A NaN fails both comparisons."""
    lo, hi = written(down(lo - ROUNDING * abs(lo))), written(up(hi + ROUNDING * abs(hi)))
    return Check("unsound", reading, f"found.lo <= {hi} and found.hi >= {lo}")


def of_statistic(rng, model, options, subject=None, odds=STATISTICS | ONLY_ASKED):
    statistic = rng.entry(odds, model, subject or model.expression)
    checks = [holds("answer", *statistic.span(model.truth))]
    for side in ("lower", "upper"):
        within = _attains_no_more(side, "answer")
        # A rearrangement attains a value of the sum, which only a quantile can be compared with.
        if not isinstance(statistic, Quantile):
            within = f"hasattr(found, 'mass') or {within}"
        checks.append(Check("witness", f"answer.witness({side!r})", within))
        # This raises an error if a joint distribution passes the bound, but its search is slow.
        if not options or rng.chance(0.2):
            inside = "answer.lo <= found.lo <= found.hi <= answer.hi"
            checks.append(Check("witness", f"answer.sharp({side!r})", inside))
    witnesses = tuple(
        (f"answer.witness({side!r})", _borne_out(statistic.text, side))
        for side in ("lower", "upper")
    )
    call = f"bounds({statistic.text}, given{options})"
    return Question(call, checks, {"answer": statistic}, witnesses)


def _borne_out(text, side):
    """A rearrangement attains a value of the sum, and not of the statistic."""
    claim = f"({text}) {'>=' if side == 'upper' else '<='} "
    return f"[{claim!r} + str(found.attained)] * (not hasattr(found, 'mass'))"


def of_operands(rng, model, options):
    """Mostly about how the two sides of the expression depend on each other."""
    need(model.operands)
    return of_statistic(rng, model, options, rng.choice(model.operands), OF_TWO_SUBJECTS)


def of_remainder(rng, model, options):
    statistic = rng.entry({remainder: 1}, model, model.expression)
    call = f"bounds({statistic.text}, given{options})"
    return Question(call, [holds("answer", *statistic.span(model.truth))], {})


def of_envelope(rng, model, options):
    truth, x = model.truth, model.number(model.expression)
    points = sorted({truth.threshold(rng, x) for _ in range(5)})
    averages = {}
    for z in map(written, points):
        averages[f"answer.cdf({z})"] = probability_of(f"({x} <= {z})")
        averages[f"answer.exceedance({z})"] = probability_of(f"({x} > {z})")
    statistics = dict(averages)
    for p in sorted({truth.level(rng, x) for _ in range(3)}):
        statistics[f"answer.quantile({written(p)})"] = Quantile(x, p)
    if truth.has_moments(x) and rng.chance(0.4):
        statistics["answer.mean"] = mean(rng, model, x)
        tail = shortfall(rng, model, x)
        statistics[f"answer.shortfall({tail.text.rpartition(', ')[2]}"] = tail
    checks = [holds(reading, *each.span(truth)) for reading, each in statistics.items()]
    for value in truth.table.law(x)[0][[0, -1]]:
        noise = 0 if truth.table.exact else 1e-9 * (1 + abs(value))
        checks.append(holds("answer.support", value - noise, value + noise))
    z, side = written(rng.choice(points)), rng.choice(["lower", "upper"])
    checks.append(_cdf_witness(z, side))
    witnesses = ((checks[-1].reading, _borne_out(f"P({x} <= {z})", side)),)
    if options:
        options += rng.choice(["", "", ", tol=0.1", f", at={written(points[::2])}"])
    return Question(f"envelope({x}, given{options})", checks, averages, witnesses)


def _attains_no_more(side, bound):
    end, relation, sign = ("hi", "<=", "+") if side == "upper" else ("lo", ">=", "-")
    noise = f"{WITNESS_NOISE} * (1 + abs({bound}.{end}))"
    return f"found.attained {relation} {bound}.{end} {sign} {noise}"


def _cdf_witness(z, side):
    """A rearrangement puts its `mass` at or beyond the value that it attains."""
    tail = "cdf(found.attained + {})" if side == "upper" else "exceedance(found.attained - {})"
    tail = tail.format(f"{WITNESS_NOISE} * (1 + abs(found.attained))")
    rearranged = f"found.mass <= answer.{tail}.hi + {WITNESS_NOISE}"
    table = _attains_no_more(side, f"answer.cdf({z})")
    condition = f"({rearranged}) if hasattr(found, 'mass') else ({table})"
    return Check("witness", f"answer.witness({z}, {side!r})", condition)


QUESTIONS = {of_statistic: 5, of_envelope: 4, of_operands: 1}
