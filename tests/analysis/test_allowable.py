"""The inverse question, against closed forms."""

import sys
from pathlib import Path

import pytest
from scipy import stats

import denv
from denv import E, P, allowable, normal, parameter, uniform
from denv.problem_files.language import Budget, evaluate
from denv.problem_files.problem_file import ProblemFile
from denv.problem_files.running import solve
from denv.questions.asking import as_statements
from denv.show.tables import shown


def test_it_errs_inward_on_both_sides():
    m = parameter(-10, 10)
    x = normal(m, 1)
    found = allowable(m, [P(x < 0) <= 0.01, denv.quantile(x, 0.5) <= 5])
    assert 0 <= found.lo - stats.norm.isf(0.01) < 0.02 and 4.98 < found.hi <= 5


def test_it_finds_a_hole_between_points_that_pass():
    m = parameter(0, 10)
    found = allowable(m, P(abs(uniform(0, 0.01) + m - 3.3) < 0.01) <= 0, bins=4)
    assert 3.31 <= found.lo < 3.33 and found.hi == 10


def test_it_finds_a_narrow_window():
    m = parameter(0, 100)
    found = allowable(m, E(normal(m, 1)).between(33.3, 33.4))
    assert found in denv.Interval(33.3, 33.4) and found.width > 0.099


def test_it_holds_for_every_value_of_the_other_parameters():
    m, other = parameter(0, 10), parameter(0, 1)
    found = allowable(m, E(m + other * (1 - other)) <= 5, bins=4)
    assert found.lo == 0 and 4.6 < found.hi <= 4.75


def test_it_says_how_near_the_best_value_came():
    m = parameter(0, 1, name="m")
    with pytest.raises(denv.Infeasible, match=r"nearest was 1, where .* lies in \[0.15865"):
        allowable(m, P(normal(m, 1) < 0) <= 0.01)


def test_mistakes_are_explained():
    m, x, y = parameter(0, 1), normal(0, 1), normal(0, 1)
    for arguments, words in [
        ((x, P(x < 0) <= 0.1), "is not one"),
        ((m, x < m), "limits a statistic"),
        ((m, denv.independent(x, y)), "limits a statistic"),
        ((m, P(x < 0) <= 0.9), "involves"),
    ]:
        with pytest.raises(denv.InputError, match=words):
            allowable(*arguments)


def test_a_problem_file_asks_it_under_each_scenario():
    text = """
    version = 1
    output = "a & b"
    [variables]
    p = "parameter(0, 1)"
    a = "event(p)"
    b = "event(p)"
    [questions]
    safe = "allowable(p, P(output) <= 0.09)"
    [scenarios.unknown]
    [scenarios.apart]
    given = ["independent(a, b)"]
    """
    outcomes = solve(ProblemFile(text, "safe.toml", Path()))
    for outcome, most in zip(outcomes, (0.09, 0.3), strict=True):
        assert list(outcome.answers) == ["probability", "safe"]
        assert 0.99 * most < outcome.answers["safe"].hi <= most


def test_a_search_that_uses_up_its_budget_says_so(monkeypatch):
    monkeypatch.setattr(sys.modules[allowable.__module__], "_MOST_WORK", 0)
    m = parameter(0, 10)
    with pytest.warns(UserWarning, match="more values may be provable"):
        found = allowable(m, P(normal(m, 1) < 0) <= 0.01)
    assert found.lo >= stats.norm.isf(0.01)


def test_a_strict_requirement_is_not_met_at_its_limit():
    """Half of the values pass 8 once c is past 8/3, and none until it is past 2."""
    c, x = parameter(0, 10), denv.discrete([1, 2, 3, 4])
    assert 2.66 < allowable(c, P(c * x > 8) < 0.5).hi <= 8 / 3
    assert 2 < allowable(c, P(c * x > 8) > 0).lo < 2.01


def test_a_narrow_range_far_from_zero_is_searched():
    m = parameter(24.99, 25.01)
    found = allowable(m, E(m).between(25.002, 25.007))
    assert 25.002 <= found.lo < 25.0021 and 25.0069 < found.hi <= 25.007


def test_it_prints_only_proved_values():
    m = parameter(95.031, 100.07)
    found = allowable(m, E(m) <= 200)
    assert (shown(found), f"{found:.0f}") == ("[95.04, 100]", "[96, 100]")
    m = parameter(1.21, 1.24)
    assert f"{allowable(m, E(m) <= 200):.1f}" == "[1.21, 1.24]"


@pytest.mark.parametrize(("symbols", "strict"), [("< <", [True]), ("<= <", [False, True])])
def test_a_chained_requirement_in_a_file_stays_strict(symbols, strict):
    text = "0.25 {} E(x) {} 0.75".format(*symbols.split())
    found = evaluate(text, {"x": uniform(0, 1)}, {"E": E}, Budget())
    assert [each.strict for each in as_statements(found)] == strict


def test_it_says_when_it_rests_on_a_search():
    m = parameter(0, 1)
    with pytest.warns(UserWarning, match="not guaranteed"):
        allowable(m, E(denv.apply(abs, m)) <= 2)


@pytest.mark.parametrize("ends", [(1, 50), (0.5, 50.5), (1, 1000)])
def test_a_count_is_searched_over_its_whole_numbers(ends):
    assert stats.binom.cdf(4, 7, 0.9) > 0.01 > stats.binom.cdf(4, 8, 0.9)
    n = parameter(*ends)
    working = denv.binomial(n, 0.9)
    enough = P(working < 5) <= 0.01
    assert allowable(n, enough) == (8, int(ends[1]))
    assert allowable(n, [enough, E(working) <= 20]) == (8, 22)


@pytest.mark.parametrize(
    ("count", "expected"), [(lambda n: n + 3, (5, 50)), (lambda n: n / 2, (16, 50))]
)
def test_a_formula_of_a_count(count, expected):
    n = parameter(1, 50)
    assert allowable(n, P(denv.binomial(count(n), 0.9) < 5) <= 0.01) == expected


def test_a_condition_that_is_impossible_at_one_end_rules_out_only_that_end():
    """The probability is 0.5 / (1 - m / 10) up to m = 5, and 1 from there."""
    m, x = parameter(0, 10), uniform(0, 1)
    found = allowable(m, P(x > 0.5, when=10 * x > m) >= 0.8)
    assert 3.75 <= found.lo < 3.8 and 9.9 < found.hi < 10
    with pytest.raises(denv.InputError, match="probability 0"):
        allowable(m, [E(m) <= 20, P(x > 0.5, when=x > m + 2) >= 0.8])
