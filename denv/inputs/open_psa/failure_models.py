"""The format's built-in probabilities that a component is unavailable at a time.

Each takes its arguments in the format's order, and raises ValueError if one is out of range.
"""

import math

import numpy as np
from scipy.special import exprel

from denv.intervals.rounding import Floats

_WORKING, _FAILED, _IN_REPAIR = range(3)


def exponential(rate: float, time: float) -> float:
    _check(nonnegative=(rate, time))
    return -math.expm1(-rate * time)


def repairable(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    """GLM: it starts at `on_demand`, and tends to rate / (rate + repair_rate)."""
    _check(nonnegative=(rate, repair_rate, time), probabilities=(on_demand,))
    settling = (rate + repair_rate) * time
    return on_demand * math.exp(-settling) + rate * time * float(exprel(-settling))


def weibull(scale: float, shape: float, shift: float, time: float) -> float:
    _check(nonnegative=(shift, time), positive=(scale, shape))
    return -math.expm1(-((max(time - shift, 0) / scale) ** shape))


def tested_and_replaced(rate: float, interval: float, first: float, time: float) -> float:
    """Each test leaves it as good as new. At the moment of a test, the value is the one before."""
    _check(nonnegative=(first, time), positive=(interval,))
    age = time if time <= first else math.fmod(time - first, interval) or interval
    return exponential(rate, age)


def tested_and_repaired(
    rate: float, repair_rate: float, interval: float, first: float, time: float
) -> float:
    """Tests take no time, do no harm and miss nothing."""
    return tested(rate, 0, repair_rate, interval, first, 0, 0, True, 1, 0, time)


def tested(
    rate: float,
    rate_in_test: float,
    repair_rate: float,
    interval: float,
    first: float,
    harm: float,
    duration: float,
    is_available_in_test: float,
    coverage: float,
    bad_restart: float,
    time: float,
) -> float:
    """A Markov chain on working, failed and in repair, whose steps are tests and the gaps between.

    A test breaks a working component with probability `harm`, and sends a failed one for repair
    with probability `coverage`. One that is in repair is not tested, and a repair leaves it failed
    with probability `bad_restart`.
    """
    _check(
        nonnegative=(rate, rate_in_test, repair_rate, first, duration, time),
        positive=(interval,),
        probabilities=(harm, coverage, bad_restart),
    )
    if duration > interval:
        raise ValueError("a test cannot last longer than the time between tests")
    if time <= first:
        return exponential(rate, time)

    def gap(length: float) -> Floats:
        """From each state, in a row, to each state, in a column."""
        failing = exponential(rate, length)
        # The repair ends at some moment, and the component then lasts for the rest of the time.
        slower, difference = min(rate, repair_rate), abs(rate - repair_rate)
        lasting = repair_rate * length * math.exp(-slower * length) * exprel(-difference * length)
        restored, repaired = (1 - bad_restart) * lasting, exponential(repair_rate, length)
        from_repair = [restored, max(repaired - restored, 0), 1 - repaired]
        return np.array([[1 - failing, failing, 0], [0, 1, 0], from_repair])

    def test(length: float) -> Floats:
        step = gap(length)
        broken = harm + (1 - harm) * exponential(rate_in_test, length)
        step[_WORKING] = 1 - broken, broken * (1 - coverage), broken * coverage
        step[_FAILED] = 0, 1 - coverage, coverage
        return step

    periods, rest = divmod(time - first, interval)
    period = test(duration) @ gap(interval - duration)
    before = gap(first)[_WORKING] @ np.linalg.matrix_power(period, int(periods))
    last = test(min(rest, duration)) @ gap(max(rest - duration, 0))
    unavailable = last[:, _FAILED] + last[:, _IN_REPAIR]
    if rest <= duration and not is_available_in_test:
        unavailable[_WORKING] = 1
    return min(float(before @ unavailable), 1.0)


def _check(
    nonnegative: tuple[float, ...],
    positive: tuple[float, ...] = (),
    probabilities: tuple[float, ...] = (),
) -> None:
    if min(nonnegative) < 0:
        raise ValueError("a rate or a time cannot be negative")
    if any(value <= 0 for value in positive):
        raise ValueError("a scale, a shape or the time between tests must be positive")
    if not all(0 <= value <= 1 for value in probabilities):
        raise ValueError("a probability must lie between 0 and 1")
