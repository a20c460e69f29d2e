"""What a result says of itself is true, and stays so when it is copied."""

import copy
import itertools
import json
import pickle
import warnings

import numpy as np
import pytest

import denv
from denv import E, P, bounds, corr, discrete, envelope, otherwise_independent, uniform
from denv.intervals.scalar import Disjoint, Interval, overlap
from denv.planning import ladder
from denv.planning.contracts import Answer, Route
from denv.results.explanation import gap_in_words
from soundness.oracles import how_proved


def coins(count):
    return [discrete([0, 1], name=name) for name in "xyzw"[:count]]


def test_a_statement_that_binds_through_its_link_is_not_called_idle():
    x, y, z = coins(3)
    found = bounds(P((x > 0) & (y > 0) & (z > 0)), [denv.positive(x, y), otherwise_independent()])
    assert "Had no effect" not in found.explain()
    assert all(price.binds for price in found.prices("lower"))


def test_statements_that_print_alike_are_told_apart():
    x, y, z = (discrete([0, 1]) for _ in range(3))
    found = bounds(P(x + y >= 2), [corr(x, y) <= 0.5, corr(x, z) <= 0.5])
    assert found.explain().split("Had no effect:")[1].split()[-2:] == ["(statement", "2)"]
    assert "statement 1" not in found.explain().split("Had no effect:")[1]
    assert [price.binds for price in found.prices()] == [True, False]


@pytest.mark.parametrize("ask", [lambda s, g: bounds(P(s > 1.5), g, bins=12), envelope])
def test_follow_up_questions_leave_the_explanation_alone(ask):
    x, y = discrete(range(3), name="x"), discrete(range(4), name="y")
    given = [corr(x, y).between(0.2, 0.6)]
    asked = ask(x - y, given)
    where = [1] if ask is envelope else []
    asked.prices(*where), asked.witness(*where)
    assert asked.explain() == ask(x - y, given).explain()


def test_a_statement_that_no_route_used_is_warned_of_once():
    x, y, z = denv.focal([(0, 2), (1, 3)], name="x"), *coins(3)[1:]
    given = [denv.comonotone(x, y), denv.comonotone(x, z)]
    with pytest.warns(UserWarning, match=r"could not use comonotone\(x, z\),") as caught:
        found = bounds(P(x + y + z > 3), given)
        how_proved(found), found.prices()
    assert len(caught) == 1 and caught[0].filename == __file__


def test_a_statement_that_only_a_second_route_used_draws_no_warning():
    xs = [denv.normal(0, 1) for _ in range(6)]
    given = [corr(a, b) <= 0 for a, b in itertools.combinations(xs, 2)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert bounds(P(sum(xs) > 5), given, bins=14).hi <= 6 / 31 + 1e-9


@pytest.mark.parametrize(
    "link",
    [
        lambda x, y: E(x + y - y) >= 0,
        lambda x, y: denv.cov(x, y) - denv.cov(x, y) <= 1,
        lambda x, y: 0 * corr(x, y) + E(x) <= 1,
        lambda x, y: denv.correlations([x, y], [[1, None], [None, 1]]),
        lambda x, y: otherwise_independent((x + y - y,)),
    ],
)
def test_a_link_that_cancels_or_is_unknown_is_not_independence(link):
    x, y = coins(2)
    assert bounds(P(x + y >= 2), [link(x, y), otherwise_independent()]) == (0, 0.5)


@pytest.mark.parametrize("copied", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])
def test_a_copied_result_still_answers(copied):
    x, y = coins(2)
    given = [corr(x, y).between(0, 0.6)]
    found, band = bounds(P(x + y >= 2), given), envelope(x + y, given)
    other, other_band = copied((found, band))
    assert (other, other.explain(), other.prices()) == (found, found.explain(), found.prices())
    assert np.allclose(other.witness().masses, found.witness().masses)
    assert (other_band.mean, how_proved(other_band)) == (band.mean, how_proved(band))


@pytest.mark.parametrize("copied", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])
def test_not_guaranteed_survives_a_copy(copied):
    sampled = denv.apply(lambda value: value * (1 - value), uniform(0, 1))
    for result in (bounds(E(sampled), bins=4), envelope(sampled, bins=4)):
        assert "(not guaranteed)" in repr(copied(result))


def test_a_result_of_five_thousand_terms_is_copied():
    found = bounds(E(sum(denv.interval(0, 1) for _ in range(5000))))
    assert copy.deepcopy(found) == found == (0, 5000)


def test_ends_that_cross_past_rounding_are_an_error():
    assert overlap(Interval(0, 1), Interval(1 + 1e-15, 2)).width < 1e-14
    with pytest.raises(Disjoint):
        overlap(Interval(0, 1), Interval(1.001, 2))


@pytest.mark.parametrize(("below", "above"), [((-1e15, 0.9), (1, 2)), ((0, 1e-12), (1e-9, 1))])
def test_a_far_end_does_not_excuse_a_crossing(below, above):
    with pytest.raises(Disjoint):
        overlap(Interval(*below), Interval(*above))


def test_an_unsound_route_is_not_hidden(monkeypatch):
    class Wrong(Route):
        def __init__(self, problem):
            self.problem = problem

        def bounds(self):
            return Answer(Interval(0.9, 1))

    monkeypatch.setattr(ladder, "EXTRAS", [(ladder.SIDE, lambda problem, _: [Wrong(problem)])])
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    with pytest.raises(denv.DenvError, match="please report"):
        bounds(P(x + y >= 1.75))


def test_a_clash_returns_the_users_own_statements():
    x, y = coins(2)
    given = [E(x * y) >= 0.4, E(x) >= 0, corr(x, y) <= 0]
    with pytest.raises(denv.Infeasible) as caught:
        bounds(P(x > y), given)
    assert caught.value.statements == (given[0], given[2])


def test_a_saved_mean_outside_its_band_is_refused(tmp_path):
    path = tmp_path / "band.json"
    envelope(sum(coins(2))).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"mean": [5, 6]}))
    with pytest.raises(denv.InputError, match="outside its band"):
        denv.load(path)


def test_an_infinite_end_does_not_make_the_other_one_sharp():
    found = Interval(2.39, np.inf)
    assert "is sharp" not in gap_in_words("the end", "lower", found, Interval(2.39, 2.45))
    assert "is sharp" in gap_in_words("the end", "lower", found, Interval(2.39, 2.39 + 1e-9))
    assert "is sharp" not in gap_in_words("the end", "upper", found, Interval(5, np.inf))


def test_an_infinite_end_does_not_hide_what_a_statement_did_to_the_other():
    x, y = denv.focal([(0, 1), (1, np.inf)]), discrete([0, 1])
    found = bounds(E(x * y), denv.independent(x, y))
    assert found.lo > bounds(E(x * y)).lo
    assert "Had no effect" not in found.explain()


def test_an_end_from_a_bound_that_knows_less_is_not_called_best_possible():
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    given = denv.spearman(x, y).between(-0.32, -0.31)
    found = denv.bounds(P(denv.maximum(x, y) <= 0.83), given, bins=4)
    # These are Fréchet's limits, which take no account of the correlation.
    assert tuple(found) == pytest.approx((0.66, 0.83))
    assert not found.best_possible and "comes from a second bound" in how_proved(found)
    assert denv.bounds(P(x * y <= 0.25), given, bins=4).best_possible


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_small_units_do_not_hide_that_an_end_comes_from_a_second_bound(unit):
    x, y = denv.normal(unit, 2 * unit), denv.normal(0, 1.77 * unit)
    given = P((x <= unit) & (y <= -0.448 * unit)).between(0.3987, 0.4012)
    assert not denv.bounds(denv.quantile(x - y, 0.001), given, bins=20).best_possible


def test_independence_that_was_used_inside_a_part_had_an_effect():
    x, y, fault = denv.normal(5, 1), denv.normal(5, 1), denv.event((0.05, 0.1))
    answer = denv.bounds(denv.P(x * (y + fault) > 60), denv.otherwise_independent())
    assert "Had no effect" not in answer.explain()


def test_a_trusted_share_that_no_formula_can_use_draws_a_warning():
    u, v = denv.discrete([0, 1, 3]), denv.discrete([0, 2, 5])
    with pytest.warns(UserWarning, match="could not use trusted"):
        denv.bounds(denv.spearman(u + v, v), denv.trusted([denv.corr(u, v) >= 0.5], 0.8))
