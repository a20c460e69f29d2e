"""A seeded slice of the hunt, and proof that each of its checks can fail."""

import re
import signal
from dataclasses import replace

import pytest
from scipy import stats

from soundness.hunts.__main__ import main
from soundness.hunts.cases import KINDS, Case, draw_case
from soundness.hunts.continuous import clayton, gaussian, gumbel
from soundness.hunts.drawing import Dice
from soundness.hunts.judging import SPOILERS, judge, shrunk, write_up
from soundness.hunts.questions import Question, holds
from soundness.hunts.statements import Statement

SEED = 1
# The slice has no time limit, so that it is the same on any machine. These keep it quick.
CASES = {"finite": 40, "small": 45, "events": 40, "slack": 25, "continuous": 19, "closed-form": 26}
MOST_INPUTS = 6

COINS = Case(
    {"x0": "discrete([0, 1])", "x1": "discrete([0, 1])"},
    [],
    Question("bounds(P(x0 + x1 >= 2), given)", [holds("answer", 0, 0)], {}),
)
needs_cpu_timer = pytest.mark.skipif(not hasattr(signal, "SIGPROF"), reason="needs Unix")


def slice_of(kind):
    for number in range(CASES[kind]):
        if len((case := draw_case(kind, SEED, number)).inputs) <= MOST_INPUTS:
            yield number, case


@pytest.mark.parametrize("kind", KINDS)
def test_true_knowledge_gives_true_answers(kind):
    outcomes = [(number, case, judge(case)) for number, case in slice_of(kind)]
    faults = [
        write_up(case, outcome, kind, SEED, number)
        for number, case, outcome in outcomes
        if outcome.is_fault
    ]
    assert not faults, "\n".join(faults)
    assert sum(outcome.verdict == "fine" for *_, outcome in outcomes) > CASES[kind] / 2


@pytest.mark.parametrize(
    ("kind", "spoiler", "verdict"),
    [
        ("events", "narrow", "unsound"),
        ("closed-form", "nan", "unsound"),
        ("small", "narrow", "unsound"),
        ("small", "wide", "not best possible"),
        ("small", "witness", "witness"),
    ],
)
def test_spoilt_answers_are_caught(kind, spoiler, verdict):
    outcomes = (judge(case, spoil=SPOILERS[spoiler]) for _, case in slice_of(kind))
    assert any(outcome.verdict == verdict for outcome in outcomes)


@pytest.mark.parametrize(
    ("statement", "verdict"),
    [
        ("comonotone(x0, x1)", "unsound"),
        ("E(x0) >= 0.9", "called infeasible"),
        ("independent(x0)", "true input rejected"),
        ("1 / 0", "crash"),
    ],
)
def test_a_fault_is_written_as_a_short_script_that_fails(statement, verdict):
    case = replace(COINS, statements=[Statement("E(x1) <= 0.7"), Statement(statement)])
    case, outcome = shrunk(case, judge(case))
    script = write_up(case, outcome, "small", 7, 31)
    assert script.startswith(f"# {verdict}: --kind small --seed 7 --case 31\n")
    assert f"given = [{statement}]" in script
    with pytest.raises(Exception) as raised:
        exec(script, {})
    assert raised.type is AssertionError or outcome.detail.startswith(raised.type.__name__)


@needs_cpu_timer
def test_a_slow_call_is_skipped():
    endless = replace(COINS, question=Question("max(k for k in range(10**15))", [], {}))
    assert judge(endless, patience=0.05).verdict == "slow"


@needs_cpu_timer
def test_the_command_exits_with_1_on_a_fault(capsys):
    one_case = ["--kind", "events", "--seed", str(SEED), "--case", "0"]
    assert main(one_case) == 0
    assert main([*one_case, "--spoil", "nan"]) == 1
    assert capsys.readouterr().out.count(draw_case("events", SEED, 0).question.call) == 2


@pytest.mark.parametrize("link", [clayton, gaussian, gumbel])
def test_a_sampled_copula_has_the_kendall_correlation_that_is_stated(link):
    u, w = stats.qmc.Sobol(2, scramble=False).random(4096)[1:].T
    v, facts = link(Dice(SEED), u, w)
    stated = float(re.search(r"kendall=([-.\d]+)", " ".join(facts))[1])
    assert stats.kendalltau(u, v)[0] == pytest.approx(stated, abs=0.005)
    assert stats.kstest(v, "uniform")[0] < 0.01
