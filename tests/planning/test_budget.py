"""Whenever the work is stopped, by its budget or by the clock, the answer is sound and says so."""

import itertools
import math
import random
import time
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import denv
from denv import E, P, bounds, corr, envelope, lognormal, quantile, shortfall
from denv.cli.main import main
from denv.planning.execution import Execution
from denv_solvers import budget
from denv_solvers.budget import Limit, Spent

SIGMA, RHO, DRAWS = 0.3, 0.5, 200_000


def formula(x, maximum):
    return maximum(x[0] + x[1], x[2] * x[3]) + x[0]


def linked_model():
    """Four lognormals with a Gaussian copula, what is true of them, and draws of their result."""
    xs = [lognormal(mu=0, sigma=SIGMA) for _ in range(4)]
    pearson = math.expm1(RHO * SIGMA**2) / math.expm1(SIGMA**2)
    known = [corr(a, b).between(pearson - 0.02, pearson + 0.02) for a, b in itertools.pairwise(xs)]
    matrix = RHO + (1 - RHO) * np.eye(4)
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(4), matrix, DRAWS).T
    return formula(xs, denv.maximum), known, formula(np.exp(SIGMA * scores), np.maximum)


def test_work_is_refused_before_it_is_done():
    with budget.at_most(10) as outer:
        budget.spend(4)
        with budget.share_of_rest(0.5), pytest.raises(Spent):
            budget.spend(3)
            budget.spend(1)
        assert budget.work_left() == 3
        with budget.without_limit():
            budget.spend(100)
    assert (outer.spent, outer.ran_out) == (107, {Limit.WORK})


@pytest.mark.filterwarnings("ignore:denv could not use")
@pytest.mark.parametrize("work", [0, 20_000, 150_000])
def test_any_budget_gives_a_sound_answer(work):
    z, known, draws = linked_model()
    top = np.sort(draws)[int(0.9 * DRAWS) :]
    truths = [
        (P(z > 4), np.mean(draws > 4)),
        (E(z), draws.mean()),
        (quantile(z, 0.9), top[0]),
        (shortfall(z, 0.9), top.mean()),
    ]
    for asked, truth in truths:
        with budget.at_most(work):
            answer = bounds(asked, known)
        assert answer.lo - 0.01 <= truth <= answer.hi + 0.01, asked
        assert math.isfinite(answer.width) and not answer.best_possible
    with budget.at_most(work):
        band = envelope(z, known)
        assert "the budget of work stopped some methods short; accuracy=" in band.explain()
    for level in (0.1, 0.5, 0.9):
        assert level in band.cdf(float(np.quantile(draws, level)))


@pytest.mark.filterwarnings("ignore:denv could not use")
@pytest.mark.parametrize("kind", ["strong", "epistemic"])
def test_a_search_under_a_kind_of_independence_may_be_cut_short(kind):
    a, b = denv.interval(-1, 1), denv.discrete([-1, 1], [0.25, 0.75])
    with pytest.warns(UserWarning, match="time_limit=0 ran out"):
        answer = bounds(E(a * b), denv.independent(a, b, kind=kind), time_limit=0)
    assert answer.lo <= -0.5 and answer.hi >= 0.5 and not answer.best_possible


def test_a_sweep_that_is_cut_short_keeps_what_it_proved():
    x, y = denv.normal(0, 1), denv.uniform(0, 2)
    known, at = denv.spearman(x, y).between(0.5, 0.6), np.linspace(-3, 1, 9)
    with budget.at_most(math.inf) as whole_work:
        whole = envelope(x - y, known, bins=30)
    with budget.at_most(0.7 * whole_work.spent):
        part = envelope(x - y, known, bins=30)
    nothing = envelope(x - y, bins=30)
    assert all(whole.cdf(z).lo >= part.cdf(z).lo - 0.011 for z in at)
    assert all(whole.cdf(z).hi <= part.cdf(z).hi + 0.011 for z in at)
    widths = [sum(band.cdf(z).width for z in at) for band in (whole, part, nothing)]
    assert widths[0] < widths[1] < widths[2]


@pytest.mark.filterwarnings("ignore:denv could not use")
def test_a_question_that_runs_out_gives_the_same_numbers_on_a_slower_machine(monkeypatch):
    def solved():
        z, known, _ = linked_model()
        with budget.at_most(150_000) as allowance:
            return tuple(bounds(quantile(z, 0.9), known)), allowance.spent, allowance.ran_out

    first, ticks = solved(), iter(range(0, 10**12, 1000))
    for clock in ("process_time", "perf_counter"):
        monkeypatch.setattr(time, clock, lambda: next(ticks))
    monkeypatch.setattr(budget, "time", type("Slow", (), {"monotonic": lambda: next(ticks)}))
    assert solved() == first and first[2] == {Limit.WORK}


def test_a_fault_tree_too_large_for_its_diagram_is_answered():
    dice = random.Random(1)
    layer = events = [denv.event(0.02) for _ in range(90)]
    states = dict(zip(events, np.random.default_rng(0).random((90, 50_000)) < 0.02, strict=True))
    for depth, size in enumerate([80, 60, 30, 9, 3, 1]):
        gates = []
        for _ in range(size):
            a, b, c = dice.sample(layer, 3)
            gates.append(a & b if depth % 2 else a | b | c)
            held = states[a] & states[b] if depth % 2 else states[a] | states[b] | states[c]
            states[gates[-1]] = held
        layer = gates
    with budget.at_most(300_000), warnings.catch_warnings(action="ignore"):
        answer = bounds(P(layer[0]), denv.otherwise_independent())
        assert "accuracy= raises it" in answer.explain()
    assert answer.lo <= states[layer[0]].mean() <= answer.hi < 1


def test_a_time_limit_that_has_run_out_is_reported():
    z, known, draws = linked_model()
    with pytest.warns(UserWarning, match="time_limit=0 ran out; the answer is sound"):
        answer = bounds(quantile(z, 0.9), known, accuracy=1e-4, time_limit=0)
    assert np.quantile(draws, 0.9) in answer and math.isfinite(answer.width)
    assert "the time limit stopped some methods short" in answer.explain()
    with pytest.warns(UserWarning, match="time_limit=0 ran out"):
        assert 0.5 in envelope(z, known, time_limit=0).cdf(float(np.median(draws)))


def test_draws_and_parameters_heed_a_time_limit():
    xs = [denv.normal(denv.parameter(0, 1), 1), denv.normal(0, 1), denv.normal(0, 1)]
    truths = stats.norm.sf(3, [0, 1], math.sqrt(3))
    with pytest.warns(UserWarning, match="time_limit=0 ran out"):
        answer = bounds(P(sum(xs) > 3), denv.independent(xs), confidence=0.99, time_limit=0)
    assert answer.lo <= truths[0] and truths[1] <= answer.hi


def test_a_search_that_ran_out_of_time_can_be_asked_again():
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    answer = bounds(P(x + y > 1.5), corr(x, y) <= 0)
    with pytest.warns(UserWarning, match="time_limit=0 ran out before the search did"):
        hurried = answer.sharp(time_limit=0)
    assert answer.sharp() in hurried and answer.sharp().width < 0.02 < hurried.width


def test_a_generous_time_limit_changes_nothing():
    x, y, limit = denv.uniform(0, 1), denv.uniform(0, 1), denv.parameter(0, 2)
    question = P(x + y > 1.5), corr(x, y) <= 0
    assert bounds(*question, time_limit=1e6) == bounds(*question)
    requirement = P(x > limit) <= 0.25
    assert denv.allowable(limit, requirement, time_limit=1e6) == denv.allowable(limit, requirement)


def test_allowable_out_of_time_claims_only_what_it_proved():
    x, y, limit = denv.uniform(0, 1), denv.uniform(0, 1), denv.parameter(0, 3)
    with pytest.warns(UserWarning, match="time_limit=0 ran out"):
        proved = denv.allowable(limit, P(x + y > limit) <= 0.5, time_limit=0)
    assert proved.lo >= 1.5


@pytest.mark.parametrize("limit", [-1, math.nan, "2", True])
def test_a_time_limit_must_be_seconds(limit):
    x, size = denv.uniform(0, 1), denv.parameter(0, 1)
    for call in (
        lambda: bounds(E(x), time_limit=limit),
        lambda: envelope(x, time_limit=limit),
        lambda: bounds(E(x)).sharp(time_limit=limit),
        lambda: envelope(x).sharp(0.5, time_limit=limit),
        lambda: denv.allowable(size, P(x > size) <= 0.5, time_limit=limit),
    ):
        with pytest.raises(denv.InputError, match="time_limit must be a number of seconds"):
            call()


def test_a_file_and_the_command_line_take_a_time_limit(tmp_path):
    path = tmp_path / "quick.toml"
    body = 'output = "x + y"\ngiven = "corr(x, y) <= 0"\n[variables]\n'
    body += 'x = "uniform(0, 1)"\ny = "normal(0, 1)"\n'
    path.write_text(f"version = 1\ntime_limit = 0\n{body}")
    assert "time_limit=0 ran out" in CliRunner().invoke(main, ["run", str(path)]).output
    path.write_text(f"version = 1\n{body}")
    hurried = CliRunner().invoke(main, ["run", str(path), "--time-limit", "0"])
    assert hurried.exit_code == 0 and "time_limit=0 ran out" in hurried.output
    refused = CliRunner().invoke(main, ["run", str(path), "--time-limit", "-3"])
    assert refused.exit_code == 2 and "number of seconds" in refused.output
    path.write_text(f"version = 1\ntime_limit = nan\n{body}")
    assert "time_limit" in CliRunner().invoke(main, ["run", str(path)]).output


def test_a_bar_shows_before_the_first_long_solve_ends(capsys):
    with Execution(progress=True):
        budget.spend(1)
        assert "denv" in capsys.readouterr().err


def test_an_earlier_question_changes_no_later_answer():
    def steps(after_another):
        soil = denv.from_data(["<5", "<5", "<5", 6, 9, 12, 15, 22, 30, 41, 66, 120])
        dose = soil * lognormal(median=50, gsd=2) / lognormal(mean=16, sd=3) / 1000
        in_memory = [envelope(dose)] if after_another else []
        in_memory.append(envelope(dose, denv.otherwise_independent()))
        return in_memory[-1]._rising.values.tolist()

    assert steps(True) == steps(False)


def test_a_time_limit_stops_the_transforms_of_a_compound(monkeypatch):
    monkeypatch.setattr(budget, "_GRACE_SECONDS", 0)
    year = denv.compound(denv.poisson(2), lognormal(mu=0, sigma=1))
    with pytest.warns(UserWarning, match="time_limit=0 ran out"):
        hurried = bounds(quantile(year, 0.99), accuracy=0.01, time_limit=0)
        hurried.sharp(time_limit=0)
    assert "fine" not in vars(year.marginal)
    later = bounds(quantile(year, 0.99))
    assert later in hurried and 17.52 in later and later.width < 0.1
