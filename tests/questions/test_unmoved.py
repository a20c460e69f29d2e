"""Knowledge that narrowed nothing: either no method could use it, or denv did not."""

import warnings

import pytest

import denv
from denv import P, bounds, corr, uniform
from denv.planning.combining import common
from denv.planning.contracts import Answer
from denv.planning.notes import loss
from denv.questions import unmoved
from denv.questions.question import Question


def warnings_of(*question, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answer = bounds(*question, **options)
    return answer, [str(warning.message) for warning in caught]


def in_one_line(explanation):
    return " ".join(explanation.split())


@pytest.fixture
def ignoring_statements(monkeypatch):
    """A planner whose only route for the statements gets nothing from them."""
    solve = Question.solve

    def weakly(question, planner, problem):
        useless = Answer(denv.Interval(0, 1), (loss("it is coarse"),), used=problem.origins)
        return common([useless, solve(question, planner, problem.given(()))])

    monkeypatch.setattr(Question, "solve", weakly)


def test_knowledge_that_no_method_could_use_gets_a_witness_and_no_warning(ignoring_statements):
    """The top tenths of all three can come together, and the rest be in any order."""
    x, y, z = (uniform(0, 1) for _ in range(3))
    answer, said = warnings_of(P(x + y + z > 2.85), [corr(x, y) >= -0.9, corr(y, z) >= -0.9])
    assert tuple(answer) == pytest.approx((0, 0.1), abs=1e-3) and not said
    verdict = "upper end is the same without the statements; the witness shows"
    assert verdict in in_one_line(answer.explain())


def test_knowledge_that_denv_wasted_is_reported_once(ignoring_statements):
    """With x + y always near 1, the total is almost never above 2.85."""
    x, y, z = (uniform(0, 1) for _ in range(3))
    question = P(x + y + z > 2.85), [corr(x, y) <= -0.99, corr(y, z) >= -0.9]
    answer, said = warnings_of(*question)
    assert said == ["denv could not use 2 statements to narrow this answer; see explain()"]
    verdict = "upper end is the same without the statements; denv may have failed"
    assert verdict in in_one_line(answer.explain())


def test_knowledge_that_narrows_the_answer_costs_no_search(monkeypatch):
    monkeypatch.setattr(unmoved, "attained", None)
    x, y, z = (uniform(0, 1) for _ in range(3))
    answer, said = warnings_of(P(x + y + z > 2.85), [corr(x, y) <= -0.99, corr(y, z) >= -0.9])
    assert answer.hi < 0.02 and not said


def test_an_end_that_moved_gets_no_verdict():
    x, y = uniform(0, 1), uniform(0, 1)
    text = in_one_line(bounds(P(x + y > 1.5), corr(x, y) <= -0.8).explain())
    assert "upper end is the same" not in text and "lower end is the same without corr(" in text
