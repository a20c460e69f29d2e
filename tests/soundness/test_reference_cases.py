"""Values from papers, closed forms and plain linear programs, which are kept in cases/.

An answer must hold `encloses` to be sound, and lie in `within` to be tight. `equals` is both.
"""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import denv
from soundness.oracles import real_data

FILES = sorted(Path(__file__).with_name("cases").glob("*.toml"))
CASES = [case for path in FILES for case in tomllib.loads(path.read_text("utf-8"))["case"]]


def column(name, index):
    return np.loadtxt(real_data(name), delimiter="\t", skiprows=1, usecols=index)


def inside(inner, outer, tolerance):
    slack = [0 if math.isinf(end) else tolerance * abs(end) + 1e-12 for end in inner]
    return outer[0] <= inner[0] + slack[0] and inner[1] - slack[1] <= outer[1]


def as_parameter(case):
    return pytest.param(case, id=case["name"], marks=[pytest.mark.long] if case.get("slow") else [])


@pytest.mark.parametrize("case", [as_parameter(case) for case in CASES])
def test_reference_case(case):
    names = {name: getattr(denv, name) for name in denv.__all__} | {
        "np": np,
        "inf": math.inf,
        "stats": stats,
        "column": column,
    }
    for name, text in case.get("variables", {}).items():
        names[name] = eval(text, names)
    exec(case.get("setup", ""), names)
    names["given"] = [eval(text, names) for text in case.get("given", [])]
    for check in case["checks"]:
        if "raises" in check:
            with pytest.raises(names[check["raises"]]):
                eval(check["ask"], names)
            continue
        answer = eval(check["ask"], names)
        ends = (answer, answer) if np.isscalar(answer) else tuple(answer)
        assert inside(check.get("encloses", check.get("equals", ends)), ends, 1e-9), check
        assert inside(ends, check.get("within", check.get("equals", ends)), 1e-6), check
