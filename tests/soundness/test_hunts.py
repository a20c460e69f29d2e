"""A seeded slice of the hunt, and proof that each of its checks can fail."""

import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from denv import Statistic
from denv.expressions.canonical import canonical
from denv.intervals.arrays import Ranges
from denv.marginals.focal import Focal
from denv.planning import ladder, planner
from denv.planning.contracts import Answer
from denv.planning.execution import Execution
from denv.planning.rewrites import stand_ins
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.questions.asking import pose
from soundness.hunts.__main__ import main
from soundness.hunts.cases import Case
from soundness.hunts.continuous import clayton, gaussian, gumbel
from soundness.hunts.drawing import Dice
from soundness.hunts.judging import SPOILERS, judge, shrunk, write_up
from soundness.hunts.kinds import draw_case
from soundness.hunts.questions import Question, holds
from soundness.hunts.routes import ROUTES
from soundness.hunts.statements import Statement

SEED = 1
# The slice has no time limit, so that it is the same on any machine. These keep it quick.
# It leaves out parameters, since each such case splits their ranges for seconds.
CASES = {
    "finite": 14,
    "small": 30,
    "events": 25,
    "slack": 12,
    "random-sets": 6,
    "nested-groups": 2,
    "rounding": 25,
    "continuous": 5,
    "routes": 2,
    "sampled": 3,
    "mixtures": 4,
    "closed-form": 15,
}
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


@pytest.mark.parametrize("kind", CASES)
def test_true_knowledge_gives_true_answers(kind):
    outcomes = [(number, case, judge(case)) for number, case in slice_of(kind)]
    faults = [
        write_up(case, outcome, kind, SEED, number)
        for number, case, outcome in outcomes
        if outcome.is_fault
    ]
    assert not faults, "\n".join(faults)
    assert sum(outcome.verdict == "fine" for *_, outcome in outcomes) >= CASES[kind] / 2


class Reached(Exception):
    pass


def name_of(step):
    """Its path below its family of routes."""
    return re.sub(r"^denv\.planning\.routes\.\w+\.", "", f"{step.__module__}.{step.__name__}")


def plan_only(target, given, bins=None, **options):
    target = target.simplified() if isinstance(target, Statistic) else canonical(target)
    planner.Planner(Execution()).plan(pose(target, given, bins))


FINDERS = [
    *ladder.ALONE,
    *ladder.WHOLE,
    *ladder.WITHOUT_TABLEAU,
    *(step for role, step in ladder.STEPS if role not in (ladder.REWRITE, ladder.RELAX)),
    *(step for _, step in ladder.EXTRAS),
]


@pytest.mark.parametrize("step", FINDERS, ids=name_of)
def test_the_hunt_reaches_every_step_that_finds_routes(step, monkeypatch):
    def watched(problem, context):
        if step(problem, context):
            raise Reached
        return []

    def watching(each):
        return watched if each is step else each

    for table in ("ALONE", "WHOLE", "WITHOUT_TABLEAU"):
        monkeypatch.setattr(ladder, table, list(map(watching, getattr(ladder, table))))
    for table in ("STEPS", "EXTRAS"):
        monkeypatch.setattr(ladder, table, [(r, watching(s)) for r, s in getattr(ladder, table)])
    # Planning is slow only where it solves, so parts are left unknown and tableaux unchecked.
    monkeypatch.setattr(TableauRoute, "check", lambda route: None)
    unknown = Ranges.of([-np.inf, -np.inf], [np.inf, np.inf]), np.full(2, 0.5)
    monkeypatch.setattr(stand_ins, "_as_elements", lambda *_: (Answer(Focal(*unknown)), False))
    with pytest.raises(Reached):
        for number in range(20):
            case = Dice(number).entry({ROUTES[name_of(step)]: 1}, tries=500)
            script = re.sub(r"answer = \w+", "plan_only", case.script)
            exec(script, {"plan_only": plan_only})


@pytest.mark.parametrize(
    ("kind", "spoiler", "verdict"),
    [
        ("events", "narrow", "unsound"),
        ("closed-form", "nan", "unsound"),
        ("small", "narrow", "unsound"),
        ("small", "wide", "not best possible"),
        ("small", "witness", "witness"),
        ("small", "draws", "witness"),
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
