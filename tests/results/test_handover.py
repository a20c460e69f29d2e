"""What is handed to a reviewer: rounded numbers, words, the worst case, draws and a saved bound."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import denv
from denv import E, InputError, Interval, P, bounds, corr, discrete, envelope, event
from denv.results.numerals import Style
from denv.results.phrases import in_words
from denv.results.worst_case import worst_case

STORED = Path(__file__).parents[1] / "stored" / "bounds-v1.json"


@pytest.fixture(scope="module")
def coins():
    x, y = discrete([0, 1], name="x"), discrete([0, 1], name="y")
    return bounds(P(x + y >= 2), corr(x, y).between(0, 0.6))


@pytest.mark.parametrize(
    ("ends", "chance", "phrase"),
    [
        ((1.7e-6, 0.050755), True, "is at most 5.1%"),
        ((0.209851, 0.217238), True, "is between 20.98% and 21.73%"),
        ((3e-5, 1.35e-4), True, "is between 30 and 135 in a million"),
        ((3.50158e-5, 3.50159e-5), True, "is about 35 in a million"),
        ((0, 1), True, "could be anything from 0% to 100%"),
        ((0.25, 0.25), True, "is 25%"),
        ((0.5, 0.99991), True, "is between 50% and 99.991%"),
        ((2e-12, 3.21e-11), True, "is between 2e-12 and 3.21e-11"),
        ((-1234567, 190123456), False, "is between -1,240,000 and 191,000,000"),
        ((1000.12, 1000.57), False, "is between 1,000.12 and 1,000.57"),
        ((2.39, math.inf), False, "is at least 2.39, with no upper limit"),
        ((-math.inf, math.inf), False, "has no limit"),
    ],
)
def test_a_range_keeps_the_digits_that_matter(ends, chance, phrase):
    assert Style.of([Interval(*ends)], chance).phrase(Interval(*ends)) == phrase


def test_rounding_is_always_to_the_safe_side():
    random = np.random.default_rng(0)
    for _ in range(500):
        lo = random.normal() * 10.0 ** random.integers(-15, 15)
        value = Interval(lo, lo + abs(lo) * 10 ** random.uniform(-3.9, 4))
        style = Style.of([value])

        def read(texts):
            return Interval(*(float(text.replace(",", "")) for text in texts))

        outer = read(style.ends(value))
        assert value in outer and outer.width <= 1.21 * value.width
        assert read(style.inward(value).split(" to ")) in value
        assert read([style.reached(lo, "upper", 0)] * 2).lo <= lo
        assert read([style.reached(lo, "lower", 0)] * 2).lo >= lo


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ("P(a - b > 1)", "the chance that a - b > 1"),
        ("P(a, when=b > 1)", "the chance of a, given b > 1,"),
        ("corr(maximum(a, b), c)", "Pearson's correlation of maximum(a, b) and c"),
        ("quantile(a + b, 0.995) - E(a)", "the 99.5% quantile of a + b, less the mean of a,"),
        ("E(a) * E(b)", "the value of E(a) * E(b)"),
        ("1 - P(a)", "the value of 1 - P(a)"),
    ],
)
def test_a_question_is_put_in_words(question, words):
    assert in_words(question) == words


def test_an_explanation_speaks_to_the_user_before_the_methods(coins):
    text = coins.explain()
    assert text.startswith("The chance that x + y >= 2 lies in [0.25, 0.4].")
    order = [text.index(part) for part in ("Given:", "How near", "What would narrow", "Method:")]
    assert order == sorted(order) and "accuracy=" not in text


def test_one_point_of_an_envelope_is_explained():
    total = envelope((discrete([0, 1]) + discrete([0, 1])).named("total"))
    text = total.explain(0, "upper")
    assert "The chance that total <= 0 lies in [0, 0.5]." in text
    assert "The upper cdf at 0 is sharp" in text and "lower cdf" not in text
    assert "lower cdf at 0" in total.explain(0) and "how the inputs move together" in text
    for wrong in (("a", "upper"), (0, "left")):
        with pytest.raises(InputError):
            total.explain(*wrong)


def test_the_worst_case_says_which_inputs_are_high_together():
    a, b, c = (denv.uniform(0, 1, name=name) for name in "abc")
    case = worst_case(bounds(P(a + b - c > 1.7)))
    assert "a and b are high together, while c is low" in case.sentence
    rows = {str(name): values for name, values in case.columns.items()}
    assert np.array_equal(case.marked, rows["a"] + rows["b"] - rows["c"] > 1.7)
    assert case.weights[case.marked].sum() == pytest.approx(case.attained, abs=0.015)
    assert case.picture("png").startswith(b"\x89PNG")


def test_rare_cases_are_seen_in_their_true_shares():
    a, b, c = event(3e-7, name="a"), event(1e-7, name="$b"), event(1e-3, name="c")
    case = worst_case(bounds(P(a | b | (a & c)), denv.otherwise_independent()))
    assert case.weights[case.marked].sum() == pytest.approx(4e-7, rel=0.1)
    assert "about 75% have a alone; about 25% have $b alone" in case.sentence
    assert b"<svg" in case.picture()


def test_the_lower_cdf_marks_the_cases_above():
    x, y = discrete([0, 1], name="x"), discrete([0, 1], name="y")
    case = worst_case(envelope(x + y), "lower", 1)
    assert case.attained == pytest.approx(0.5) and set(case.results[case.marked]) == {2}
    marked = case.figure().collections[1].get_offsets()
    assert np.all(marked == 1) and "x and y are high together" in case.sentence


def test_a_conditional_chance_is_told_in_the_users_words_and_ties_keep_their_correlation():
    x, y = discrete([0, 1], name="x"), discrete([0, 1], name="y")
    sentence = worst_case(bounds(P(x > 0, when=y > 0))).sentence
    assert "reaches 100%. In the cases where x > 0 and y > 0," in sentence
    assert "(rank correlation 1.00)" in sentence


def test_draws_as_a_table_reproduce_the_attained_value(coins):
    rows = coins.witness("upper").sample(50_000).to_dataframe()
    assert list(rows) == ["x", "y", "result"] and rows.result.equals(1.0 * (rows.x + rows.y >= 2))
    assert (rows.result.mean(), rows.x.corr(rows.y)) == pytest.approx((0.4, 0.6), abs=0.015)


def test_no_column_hides_another():
    names = ["x", "x", "x (2)", "result"]
    inputs = [discrete([k], name=name) for k, name in enumerate(names)]
    rows = bounds(E(sum(inputs))).witness().sample(1).to_dataframe()
    assert rows.iloc[0].to_dict() == {"x": 0, "x (3)": 1, "x (2)": 2, "result": 3, "result (2)": 6}


def test_saved_bounds_come_back_whole(coins, tmp_path):
    coins.save(first := tmp_path / "first.json")
    back = denv.load(first)
    assert isinstance(back, denv.Bounds) and tuple(back) == tuple(coins) and back.best_possible
    assert (back.sharp("lower"), back.sharp("upper")) == (
        coins.sharp("lower"),
        coins.sharp("upper"),
    )
    assert set(back.explain().splitlines()) < set(coins.explain().splitlines())
    assert json.loads(first.read_text())["denv"] == denv.__version__
    back.save(second := tmp_path / "second.json")
    assert second.read_text() == first.read_text()
    with pytest.raises(InputError, match="keeps no tableau"):
        back.witness()
    with pytest.raises(InputError, match="bounds on one number"):
        denv.Envelope.load(first)


def test_saved_bounds_keep_their_risk_and_an_infinite_end(tmp_path):
    answer = bounds(E(denv.from_data(range(30), confidence=0.95)))
    answer.save(path := tmp_path / "risky.json")
    json.loads(path.read_text(), parse_constant=pytest.fail)
    back = denv.load(path)
    assert (repr(back), back.confidence, back.guaranteed) == (repr(answer), 0.95, False)
    assert math.isinf(back.hi)


def test_the_stored_bounds_still_open():
    back = denv.load(STORED)
    assert tuple(back) == (1.696716724008951e-06, 0.05075490755953826)
    assert back.sharp("upper").lo == 0.05016961949108191 and back.confidence is None
    assert "0.7 <= corr(strength, load) <= 0.9" in back.explain()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade denv"),
        ({"ends": [0.3, 0.1]}, "lower one first"),
        ({"ends": [0, None]}, "not a number"),
        ({"ends": [0, "nan"]}, "not a number"),
        ({"attained": {"lower": None, "upper": 0.9}}, "outside its ends"),
        ({"attained": {"upper": 0.05}}, "'lower' is missing"),
        ({"attained": [0, 1]}, "listed under"),
        ({"confidence": 1.5}, "not a probability"),
        ({"question": 3}, "must be text"),
        ({"inputs": ["x"]}, "names and distributions"),
        ({"notes": [{"kind": "step", "text": None}]}, "must be text"),
        ({"notes": [3]}, "damaged"),
    ],
)
def test_damaged_bounds_are_refused(change, message, tmp_path):
    path = tmp_path / "damaged.json"
    path.write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(InputError, match=message):
        denv.load(path)
