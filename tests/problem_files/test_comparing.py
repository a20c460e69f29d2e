"""A published figure knows which way an answer may differ from it."""

import math

import pytest

from denv import Interval
from denv.problem_files.comparing import verdict
from denv.problem_files.schema import PublishedKeys

NARROW, WIDE = "differs (too narrow)", "differs (too wide)"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [NARROW, "agrees", "agrees", "agrees", WIDE]),
        ({"direction": "encloses"}, [NARROW, NARROW, "agrees", "agrees", WIDE]),
        ({"direction": "inside"}, [NARROW, "agrees", "agrees", WIDE, WIDE]),
        ({"direction": "encloses", "rounding": 0.1}, [NARROW, "agrees", "agrees", "agrees", WIDE]),
    ],
)
def test_the_tolerance_holds_only_in_the_stated_direction(keys, expected):
    entry = PublishedKeys(question="q", value=[1.0, 2.0], tolerance=0.1, **keys)
    steps = -0.3, -0.05, 0, 0.05, 0.3
    assert [verdict(entry, Interval(1, 2 + step)) for step in steps] == expected
    assert [verdict(entry, Interval(1 - step, 2)) for step in steps] == expected


def test_an_infinite_end_agrees_only_with_itself_and_the_reason_is_shown():
    entry = PublishedKeys(question="q", value=[0.0, math.inf], differs="no\n mean")
    assert verdict(entry, Interval(0, math.inf)) == "agrees"
    assert verdict(entry, Interval(0, 5)) == f"{NARROW}: no mean"
