"""Set-up shared by the tests and the examples in docstrings."""

import os
import sys
from collections import defaultdict
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"
# The test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_LISTED = Path(__file__).with_name("tests") / "long_tests.txt"
_FEWEST_SEEDS = 4


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as long the tests that are listed, and all but the first third of a test's seeds."""
    listed = set(_LISTED.read_text(encoding="utf-8").splitlines())
    by_seed = defaultdict(lambda: defaultdict(list))
    for item in items:
        if item.name in listed:
            item.add_marker(pytest.mark.long)
        if hasattr(item, "callspec") and "seed" in item.callspec.params:
            by_seed[item.function][item.callspec.params["seed"]].append(item)
    for runs in by_seed.values():
        for seed in list(runs)[max(len(runs) // 3, _FEWEST_SEEDS) :]:
            for item in runs[seed]:
                item.add_marker(pytest.mark.long)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
