"""What people type without reading the manual."""

import copy
import math
import pickle
from importlib import metadata

import numpy as np
import pytest

import denv
from denv import E, InputError, P, bounds, clip, discrete, envelope, where
from denv.expressions.canonical import canonical
from soundness.oracles import close

XS, YS = [-2.0, 0.0, 1.0, 3.0], [-1.0, 1.0, 4.0]


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: np.clip(x, 0, 2),
        lambda x, y: np.clip(x, None, y),
        lambda x, y: np.clip(x + y, -np.inf, 2),
        lambda x, y: np.clip(x, a_min=y, a_max=2),
        lambda x, y: np.where(x > 0, x, 0),
        lambda x, y: np.where(x >= y, 7, x * y),
        lambda x, y: np.where(x < y, x - y, 2 * y),
        lambda x, y: np.where(x > 0, y > 0, y < 0),
        lambda x, y: np.where(x > 0, -1, 5) * y,
    ],
)
def test_clip_and_where_agree_with_numpy_on_numbers(formula):
    x, y = discrete(XS), discrete(YS)
    mean = formula(*np.meshgrid(XS, YS)).mean()
    assert close(bounds(E(formula(x, y)), denv.independent(x, y)), (mean, mean))


def test_where_keeps_an_unbounded_mean_finite():
    x = denv.exponential(1)
    found = bounds(E(where(x > 2, x, 0)))
    assert 3 * math.exp(-2) in found and found.width < 0.01


def test_other_numpy_functions_behave_as_before():
    x = discrete([1, 2], name="x")
    assert np.ndim(x) == 0 and np.sum([x, x]).args == (x, x)


def test_calls_print_as_written():
    x = discrete(XS, name="x")
    assert str(2 * clip(x, 0, 1) + where(x > 0, x, 0)) == "2 * clip(x, 0, 1) + where(x > 0, x, 0)"


def test_a_named_expression_is_the_same_quantity_and_keeps_its_name_in_a_copy():
    x, y = discrete(XS, name="x"), discrete(YS, name="y")
    plain = x + y
    total = plain.named("total")
    assert (str(plain), str(2 * total)) == ("x + y", "2 * total")
    assert envelope(total - x - y).support == (0, 0)
    assert str(pickle.loads(pickle.dumps(-total))) == str(copy.deepcopy(-total)) == "-total"
    assert bounds(P((x > 0).named("{wet}"))) == (0.5, 0.5)
    assert x.named("rain") is x and str(plain) == "rain + y"


def test_positive_of_many_is_every_pair():
    x, y, z = (discrete([0, 1], name=name) for name in "xyz")
    for stated in (denv.positive(x, y, z), denv.positive([x, y, z])):
        for a, b in ((x, y), (x, z), (y, z)):
            assert close(bounds(P(a + b >= 2), [stated]), (0.25, 0.5))


@pytest.mark.parametrize(
    ("typed", "cure"),
    [
        (lambda x: max(x, 0), r"denv.maximum\(x, 0\)"),
        (lambda x: 1 if x > 0 else 2, "denv.where"),
        (lambda x: math.sqrt(x), "denv.sqrt"),
        (lambda x: float(P(x > 0)), r"bounds\(P\(x > 0\)\)"),
        (lambda x: clip(x, 2, 1), "lower end first"),
        (lambda x: where(x, 1, 2), "expected a condition"),
        (lambda x: (x + 1).named(3), "text in quotes"),
        (lambda x: denv.positive(x), "at least two"),
    ],
)
def test_an_error_gives_the_cure(typed, cure):
    with pytest.raises(InputError, match=cure):
        typed(discrete(XS, name="x"))


def test_version():
    assert denv.__version__ == metadata.version("denv-bounds")


def test_a_canonical_comparison_reads_as_it_was_written():
    x, y = denv.uniform(0, 1, name="x"), denv.uniform(0, 1, name="y")
    assert repr(canonical(x + y > 1.5)) == "x + y > 1.5"
    assert repr(canonical((x >= 0.5) & (y < 0.25))) == "(x >= 0.5) & (y < 0.25)"
