"""Hunt for wrong answers. Each fault is printed as a script, and makes the exit status 1."""

import argparse
import itertools
import secrets
import sys
import time
from collections import Counter

from .judging import NOT_FAULTS, SPOILERS, judge, shrunk, write_up
from .kinds import KINDS, draw_case


def _options(arguments):
    parser = argparse.ArgumentParser(prog="python -m soundness.hunts", description=__doc__)
    add = parser.add_argument
    add("--kind", choices=KINDS, action="append", help="may be repeated; by default, every kind")
    add("--seed", type=int, default=secrets.randbelow(10**9), help="by default, a fresh one")
    add("--minutes", type=float, default=5, help="how long to hunt (5)")
    add("--case", type=int, help="run only the case with this number, and print it")
    add("--patience", type=float, default=5, help="CPU seconds until a call is skipped as slow (5)")
    add("--spoil", choices=SPOILERS, help="spoil the answers, to see the hunt fail")
    add("--verbose", action="store_true", help="print slow and refused cases too")
    options = parser.parse_args(arguments)
    if not (options.minutes > 0 and options.patience > 0):
        parser.error("--minutes and --patience must be more than 0")
    return options


def main(arguments=None):
    options = _options(arguments)
    judging = {"patience": options.patience}
    if options.spoil:
        judging["spoil"] = SPOILERS[options.spoil]
    alone = options.case is not None
    counts = {kind: Counter() for kind in options.kind or KINDS}
    deadline = time.monotonic() + 60 * options.minutes
    print(f"# seed {options.seed}", flush=True)
    for number in [options.case] if alone else itertools.count():
        for kind, tally in counts.items():
            case = draw_case(kind, options.seed, number)
            outcome = judge(case, **judging)
            tally[outcome.verdict] += 1
            if outcome.is_fault:
                case, outcome = shrunk(case, outcome, **judging)
            if outcome.is_fault or alone or (options.verbose and outcome.verdict != "fine"):
                print(write_up(case, outcome, kind, options.seed, number), flush=True)
        if time.monotonic() > deadline:
            break
    for kind, tally in counts.items():
        print(f"# {kind}: " + ", ".join(f"{n} {verdict}" for verdict, n in tally.most_common()))
    return int(any(verdict not in NOT_FAULTS for tally in counts.values() for verdict in tally))


if __name__ == "__main__":
    sys.exit(main())
