"""Time one other package on the sum of two standard normals. Run with that package's Python."""

import contextlib
import io
import json
import sys
import warnings
from typing import Any

from measure import timed

STEPS = 1000


def operands(package: str) -> tuple[Any, Any]:
    if package == "pba":
        import pba

        return pba.N(0, 1, steps=STEPS), pba.N(0, 1, steps=STEPS)
    from pyuncertainnumber import pba

    return pba.normal(0, 1), pba.normal(0, 1)


def main(package: str) -> None:
    warnings.simplefilter("ignore")
    found = {}
    with contextlib.redirect_stdout(io.StringIO()):
        a, b = operands(package)
        for code, dependence in (("f", "unknown"), ("i", "independent")):
            seconds, total = timed(lambda code=code: a.add(b, code), 5)  # type: ignore[misc]
            found[dependence] = {
                "seconds": seconds,
                "left": list(total.left),
                "right": list(total.right),
            }
        if package != "pba":
            found["moments"] = share_spent_on_moments(lambda: a.add(b, "f"))
    print(json.dumps(found))


def share_spent_on_moments(work: Any) -> Any:
    import cProfile
    import pstats

    profile = cProfile.Profile()
    profile.runcall(work)
    summary = pstats.Stats(profile).get_stats_profile()
    spent = [each.cumtime for name, each in summary.func_profiles.items() if "moment" in name]
    return max(spent, default=0) / summary.total_tt


if __name__ == "__main__":
    main(sys.argv[1])
