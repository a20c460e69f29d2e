"""Run a case against denv, and write up what went wrong."""

import math
import signal
import warnings
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

import denv

from .cases import PRELUDE
from .questions import Check
from .witnesses import flaw

NOT_FAULTS = ("fine", "slow", "refused")


class Outcome(NamedTuple):
    """`verdict` is one of NOT_FAULTS, or names a fault, which `check` showed if one did."""

    verdict: str
    detail: str = ""
    check: Check | None = None

    @property
    def is_fault(self):
        return self.verdict not in NOT_FAULTS


def _with_ends(change):
    def spoil(found):
        if not isinstance(found, denv.Interval):
            return found
        lo, hi = change(found.lo, found.hi)
        return SimpleNamespace(lo=lo, hi=hi)

    return spoil


def _overreaching(found):
    if not isinstance(found, denv.Tableau):
        return found
    return SimpleNamespace(attained=found.attained + 0.01, sample=found.sample)


def _shuffling(found):
    """The right marginals, but with no dependence."""
    if not hasattr(found, "sample"):
        return found

    def sample(size):
        drawn, random = found.sample(size).inputs, np.random.default_rng(0)
        return SimpleNamespace(inputs={x: random.permutation(drawn[x]) for x in drawn})

    kept = {name: getattr(found, name) for name in ("attained", "mass") if hasattr(found, name)}
    return found if "not a witness" in repr(found) else SimpleNamespace(sample=sample, **kept)


# Ways to spoil what denv returns, which show that the checks can fail.
SPOILERS = {
    "narrow": _with_ends(lambda lo, hi: (lo + (hi - lo) / 20 if hi - lo < math.inf else lo, hi)),
    "wide": _with_ends(lambda lo, hi: (lo - 0.01, hi)),
    "nan": _with_ends(lambda lo, hi: (lo, math.nan)),
    "witness": _overreaching,
    "draws": _shuffling,
}


class _OutOfTime(KeyboardInterrupt):
    """denv lets an interrupt stop any solve."""


@contextmanager
def _cpu_limit(seconds):
    def interrupt(*_):
        raise _OutOfTime

    if seconds is None:
        yield
        return
    before = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)  # it repeats, as a finalizer may swallow it
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def judge(case, patience=None, spoil=lambda found: found):
    """The first fault of a case. A call is slow after `patience` CPU seconds, which needs Unix."""
    scope, checks, check = {"flaw": flaw}, case.checks, None
    exec(PRELUDE, scope)  # an import must not be interrupted
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", RuntimeWarning)
            with _cpu_limit(patience):
                exec(case.script, scope)
            for check in checks:
                with _cpu_limit(patience):
                    if (found := _read(check, scope)) is None:
                        continue
                    scope["found"] = found = spoil(found)
                    if not eval(check.condition, scope):
                        shown = getattr(found, "attained", None) or found
                        if check.condition.startswith("not flaw("):
                            shown = eval(check.condition.removeprefix("not "), scope)
                        return Outcome(check.fault, f"found {shown!r}", check)
    except _OutOfTime:
        return Outcome("slow", f"over {patience} CPU seconds", check)
    except Exception as error:
        return Outcome(_verdict(error), f"{type(error).__name__}: {error}", check)
    return Outcome("fine")


def _read(check, scope):
    try:
        return eval(check.reading, scope)
    except denv.InputError:
        if check.fault == "witness":  # not every bound has one
            return None
        raise


def _verdict(error):
    if isinstance(error, denv.Infeasible):
        return "called infeasible"
    # A statement on the ranks of x and 2 * x is true, but says nothing, and the manual refuses it.
    if isinstance(error, denv.LimitError) or "ranks are known already" in str(error):
        return "refused"
    if "outside the bound" in str(error):
        return "attained outside the bound"
    return "true input rejected" if isinstance(error, denv.DenvError) else "crash"


def shrunk(case, outcome, **options):
    """The case without the statements that its fault does not need, and its outcome."""
    for statement in case.statements:
        fewer = replace(case, statements=[s for s in case.statements if s is not statement])
        if (again := judge(fewer, **options)).verdict == outcome.verdict:
            case, outcome = fewer, again
    return case, outcome


def write_up(case, outcome, kind, seed, number):
    """A script that fails for as long as the fault is there."""
    lines = [f"# {outcome.verdict}: --kind {kind} --seed {seed} --case {number}"]
    lines += [f"# {line}" for line in outcome.detail.splitlines()]
    lines.append(case.script)
    if outcome.check:
        lines += ["from soundness.hunts.witnesses import flaw"] * (
            "flaw(" in outcome.check.condition
        )
        lines += [f"found = {outcome.check.reading}", f"assert {outcome.check.condition}, found"]
    return "\n".join(lines) + "\n"
