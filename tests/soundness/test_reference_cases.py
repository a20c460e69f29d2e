import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import denv
from soundness.oracles import real_data

CASES = tomllib.loads(Path(__file__).with_name("reference_cases.toml").read_text("utf-8"))["case"]


def column(name, index):
    return np.loadtxt(real_data(name), delimiter="\t", skiprows=1, usecols=index)


def inside(inner, outer, tolerance):
    slack = [0 if math.isinf(end) else tolerance * abs(end) + 1e-12 for end in inner]
    return outer[0] <= inner[0] + slack[0] and inner[1] - slack[1] <= outer[1]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_case(case):
    names = {name: getattr(denv, name) for name in denv.__all__} | {
        "stats": stats,
        "column": column,
    }
    for name, text in case["variables"].items():
        names[name] = eval(text, names)
    names["given"] = [eval(text, names) for text in case["given"]]
    for check in case["checks"]:
        if "raises" in check:
            with pytest.raises(names[check["raises"]]):
                eval(check["ask"], names)
            continue
        answer = eval(check["ask"], names)
        ends = (answer, answer) if isinstance(answer, float) else tuple(answer)
        assert inside(check.get("encloses", check.get("equals", ends)), ends, 1e-9), check
        assert inside(ends, check.get("within", check.get("equals")), 1e-6), check
