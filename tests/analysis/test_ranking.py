import numpy as np
import pytest

import denv
from denv import independent, interval, normal, sensitivity, uniform


def dose():
    values = np.random.default_rng(1).lognormal(1, 1.2, 40)
    found = denv.from_data(np.maximum(values, 0.6), non_detect=values < 0.6, name="concentration")
    intake, weight = uniform(1.5, 2.5, name="intake"), uniform(60, 80, name="weight")
    return found * intake / weight, independent(found, intake, weight)


@pytest.mark.parametrize("stated", [True, False])
def test_a_few_non_detects_do_not_hide_the_main_driver(stated):
    result, given = dose()
    found = sensitivity(result, given if stated else ())
    assert found[0].name == "concentration" and found[0].reduction > 0.9
    assert [row.name for row in found.ignorance] == ["dependence", "concentration"][stated:]
    for row in (*found.ignorance, *found.variability):
        assert 0 <= row.range.lo <= row.reduction <= row.range.hi <= 1


def test_the_shares_of_an_independent_sum_are_those_of_its_variance_and_its_width():
    xs = [normal((0, w), sd, name=f"x{sd}") for w, sd in [(0.3, 1), (0.1, 2), (0, 3)]]
    found = sensitivity(sum(xs), independent(xs))
    shares = [{row.name: row.reduction for row in k} for k in (found.variability, found.ignorance)]
    assert shares[0] == pytest.approx({"x1": 1 / 14, "x2": 4 / 14, "x3": 9 / 14}, abs=0.01)
    assert shares[1] == pytest.approx({"x1": 0.75, "x2": 0.25})
    assert [len(found.plot(kind=k).patches) for k in ("ignorance", "variability")] == [2, 3]
    assert found[xs[0]].kind == "variability" and "<caption>Ignorance" in found._repr_html_()


def test_a_stated_copula_is_followed_and_a_widening_counts_as_nothing():
    x, y = normal(0, 2, name="x"), normal(0, 1, name="y")
    found = sensitivity(x + y, denv.copula(x, y, denv.Gaussian(-0.5)))  # the variance is 3
    assert found["x"].reduction == pytest.approx(2 / 3, abs=0.03) and found["y"].reduction == 0
    assert not found.ignorance


def test_rare_events_are_ranked():
    a, b, c = (denv.event(p, name=n) for p, n in [(1e-6, "a"), (1e-3, "b"), (3e-3, "c")])
    found = sensitivity(a | (b & c), independent(a, b, c))
    assert [found[k].reduction for k in "abc"] == pytest.approx([0.25, 0.75, 0.75], abs=1e-3)
    load, strength = normal(0, 2, name="load"), normal(12, 1, name="strength")
    found = sensitivity(load > strength, independent(load, strength))
    assert found["load"].reduction == pytest.approx(0.8, abs=0.01)


def test_intervals_have_no_variability():
    found = sensitivity(interval(0, 3, name="x") + interval(0, 1, name="y"))
    assert [row.reduction for row in found] == pytest.approx([0.75, 0.25])
    assert not found.variability and "no input has to vary" in repr(found)


@pytest.mark.parametrize("measure", ["range", "variance", lambda envelope: envelope.mean.width])
def test_other_measures(measure):
    x, y = uniform((0, 1), 3, name="x"), uniform((0, 0.1), 3, name="y")
    found = sensitivity(x + y, independent(x, y), measure=measure, bins=20)
    assert found.ignorance[0].name == "x" and 0 < found.ignorance[0].reduction <= 1


def test_a_statistic_in_place_of_the_result_is_pointed_to_measure():
    with pytest.raises(denv.InputError, match="measure="):
        denv.sensitivity(denv.P(denv.uniform(0, 1) > 0.5))
